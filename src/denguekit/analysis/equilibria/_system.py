"""A model's own system of equilibria, and what its events and its derivative mean for them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._checks import listing
from ..._findings import Caveat
from ...errors import InputError
from ...model import Model, refusal
from ._equations import prepared, time_inputs
from ._events import active_events, changed_totals, merged_strata, stops
from ._residual import SteadyEquations
from ._stability import LinearStability


class EquilibriumSystem(SteadyEquations):
    """Equations for equilibria, with the test of their stability."""

    @cached_property
    def stability(self) -> LinearStability:
        return LinearStability(self)


def autonomous_system(model: Model, varying: Sequence[str] = ()) -> EquilibriumSystem:
    """The model's own system. One that depends on time is refused."""
    nodes = prepared(model, model.spec.equations.values(), varying, zeros=(), as_written=False)
    if timed := time_inputs(model, nodes):
        raise InputError(
            f"the equations depend on time (through {listing(timed)}), so there are no equilibria. Make the "
            "forcing constant, for instance with a seasonal amplitude of 0.",
            model.spec.place,
        )
    system = EquilibriumSystem.of(model, dict(zip(model.spec.states, nodes, strict=True)), varying)
    for name, event in active_events(model, varying).items():
        if (
            event.every is not None
            and not stops(event)
            and not event.changes.keys().isdisjoint(system.states)
        ):
            raise InputError(
                "with timed events that repeat for ever there are no equilibria. Give this one an end with `until`, "
                "or use a copy of the model without it.",
                model.spec.place,
                f"[events] {name}",
            )
    _check_totals(system)
    return system


def _check_totals(system: EquilibriumSystem) -> None:
    """Refuse a total that the rates would conserve, but the derivative does not."""
    spec, step = system.model.spec, "the search for equilibria"
    if not (spec.derivative.has_memory or spec.fractal):
        return
    values = system.values | {name: system.values[name] * (1 - 1e-9) for name in system.varying}
    orders = np.broadcast_to(system.stability.orders(values), len(system.states))
    if system.has_transit and ((orders < 1).any() or system.stability.doubt(values)):
        raise refusal(spec, step, "delays", "inside a conserved total of a fractional model")
    if any(np.ptp(orders[row != 0]) > 0 for row in system.weights):
        raise refusal(spec, step, "an order for each state", "within a total that the rates conserve")


def event_caveats(system: EquilibriumSystem) -> tuple[Caveat, ...]:
    """For each event that the system's equilibria leave out, the states in which its effect would last."""
    model, states, varying = system.model, system.states, system.varying
    return merged_strata(
        Caveat(
            "equilibria.event",
            event=name,
            stops=stops(event),
            lasting=changed_totals(model, event.changes, states, system.weights, varying),
        )
        for name, event in active_events(model, varying).items()
        if not event.changes.keys().isdisjoint(states)
    )
