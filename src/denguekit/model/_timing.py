"""The checks of delays and of events' times, which depend on a model's values."""

import numpy as np

from .._arrays import Booleans, Floats
from .._checks import listing
from ..errors import InputError
from ..expressions import Expr, Values, evaluate, names_in, refusal
from ._spec import ModelSpec


def check_timing(spec: ModelSpec, values: Values) -> None:
    """Refuse a negative delay, a time of an event that is not finite, and an `every` that is not above 0.

    The values of the parameters are numbers, or arrays of samples.
    """
    if not spec.lags and not spec.events:
        return
    nodes = [lag.length for lag in spec.lags]
    nodes += [node for event in spec.events.values() for node in event.times]
    found = dict(zip(nodes, map(np.ravel, evaluate(nodes, values)), strict=True))
    for length, line, entry in spec.lags:
        if fault := _fault(length, found[length], found[length] >= 0, values):
            raise negative_delay(fault, line, f"{spec.place}, {entry}")
    for name, event in spec.events.items():
        for key, node in event.parts.items():
            is_period = key == "every"
            if key != "when" and (
                fault := _fault(node, found[node], found[node] > 0 if is_period else True, values)
            ):
                ending = ", so the event would fire without end," if is_period else ""
                remedy = "Make it a finite time above 0." if is_period else "Make it a finite time."
                problem = f"`{key}` is {fault}{ending}"
                raise refusal(problem, event.line or name, remedy, f"{spec.place}, [events] {name}")


def negative_delay(length: str, line: str, place: str) -> InputError:
    remedy = "A delay cannot be negative: write t - tau, with a finite tau of 0 or more."
    return refusal(f"a delay is {length}", line, remedy, place)


def _fault(node: Expr, results: Floats, is_right: Booleans | bool, values: Values) -> str:
    """The first of a node's values that is wrong or not finite, with the parameters that give it."""
    if not (wrong := np.flatnonzero(~np.logical_and(np.isfinite(results), is_right))).size:
        return ""
    causes = []
    for name in names_in([node]):
        samples = np.ravel(values[name])
        causes.append(f"{name} = {samples[wrong[0] % len(samples)]:g}")
    return f"{results[wrong[0]]:g}" + (f" (with {listing(causes, 5)})" if causes else "")
