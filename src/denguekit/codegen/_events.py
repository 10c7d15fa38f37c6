"""Events as the expressions that csrc/runs/events.pxi needs."""

from collections.abc import Callable, Collection, Sequence

from ..expressions import ONE, Expr, apply, names_in, number, substitute, symbol
from ..model import ModelSpec
from ._delays import NEVER
from ._edges import along_series, by_stretch


class Events:
    """A model's events. `prepared` writes expressions as the kernel's other routines have them.

    A condition that is watched has `edges`: solvers land on its changes in time as on any other, and on the roots of
    its switches, which are the triggers. One that is only tested at an event's times needs none.
    """

    def __init__(
        self,
        spec: ModelSpec,
        prepared: Callable[[list[Expr]], list[Expr]],
        fixed: Collection[str],
        series: Sequence[str],
    ) -> None:
        self.names = list(spec.events)
        self._events = events = [event.rewritten(prepared) for event in spec.events.values()]
        self._series = series
        self.has_conditions = any(event.when for event in events)
        watched, self.edges = by_stretch([(not e.at and e.when) or ONE for e in events], fixed, series)
        self.conditions = [
            along_series([event.when], series)[0] if event.at and event.when else condition
            for event, condition in zip(events, watched, strict=True)
        ]
        never = number(NEVER)
        self.schedule = [time or never for event in events for time in (event.at, event.every, event.until)]
        self.flags = [f"fires({k})" for k in range(len(events))]

    def states_after(self, states: Sequence[str]) -> list[Expr]:
        """The states after the events whose flags are 1, one event after another."""
        values = {name: symbol(name) for name in states}
        for event, flag in zip(self._events, map(symbol, self.flags), strict=True):
            nodes = along_series(list(event.changes.values()), self._series)
            nodes = substitute(nodes, {name: values[name] for name in names_in(nodes) if name in values})
            for name, new in zip(event.changes, nodes, strict=True):
                values[name] = apply("times", flag, new) + apply("times", 1 - flag, values[name])
        return list(values.values())
