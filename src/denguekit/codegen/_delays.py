"""Delays as a solver gives them: a state's past is an input, which csrc/runs/past.pxi sets before each evaluation."""

import numpy as np

from ..expressions import TIME, Expr, apply, replace, substitute, symbol
from ..model import ModelSpec, initial

NEVER = 1e300  # a time that no run reaches
# A shorter delay counts as none, since no step could get between a jump and its echo.
_SHORTEST = 1e-9


class Delays:
    """`rows` are the states whose past is kept. Each of the `terms` is a place in `lags` and one in `rows`."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        states = _numbered([node.args[0] for node in spec.delays])
        lags = _numbered([node.args[1] for node in spec.delays])
        self._nodes = sorted(spec.delays, key=lambda node: lags[node.args[1]])
        self.lags = [lag + NEVER * apply("step", lag) * _is_none(lag) for lag in lags]
        places = {name: row for row, name in enumerate(spec.states)}
        self.rows = np.array([places[state.name] for state in states], np.intc)
        self.terms = np.array([(lags[node.args[1]], states[node.args[0]]) for node in self._nodes], np.intc)
        self.names = [f"past({k})" for k in range(len(self._nodes))]

    @property
    def slopes(self) -> dict[str, Expr]:
        return {name: symbol(f"{name}'") for name in self.names}

    @property
    def inputs(self) -> tuple[str, ...]:
        return *self.names, *(slope.name for slope in self.slopes.values())

    @property
    def unsigned(self) -> list[str]:
        """The inputs that only a solver's error takes below 0."""
        pairs = zip(self.names, self._nodes, strict=True)
        return [name for name, node in pairs if node.args[0].name not in self._spec.signed]

    def written_out(self, roots: list[Expr]) -> list[Expr]:
        """The roots with each delayed state as its input, or before t = 0 as what the model says it was."""
        values = {}
        for name, node, (k, _) in zip(self.names, self._nodes, self.terms, strict=True):
            state, lag = node.args
            then = TIME - self.lags[k]
            has_begun = apply("step", then)
            is_before = 1 - _is_none(lag) - has_begun
            if given := self._spec.past.get(state.name):
                before = apply("times", is_before, substitute([given], {"t": then})[0])
            else:
                before = is_before * symbol(initial(state.name))
            values[node] = has_begun * symbol(name) + before + _is_none(lag) * state
        return replace(roots, values)


def _numbered(nodes: list[Expr]) -> dict[Expr, int]:
    return {node: k for k, node in enumerate(dict.fromkeys(nodes))}


def _is_none(lag: Expr) -> Expr:
    return apply("step", _SHORTEST - lag)
