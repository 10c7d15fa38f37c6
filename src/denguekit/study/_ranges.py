"""Default ranges around a model's values, which stay where the model has a meaning."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from .._arrays import Floats
from ..expressions import ONE, Expr, dependents, ends_of, evaluate, replace, symbol, walk
from ..fitting import phase_periods
from ..model import Model, initial
from ..sweeps import Ranges

# A condition's value for each row of values. It holds where that is not negative.
Margin = Callable[[Floats], Floats]

_MOST_OSCILLATING = 4


def ranges_around(model: Model, varied: Iterable[str], spread: float, bounds: Ranges) -> Ranges:
    """Each value plus and minus a share of itself, within its bounds. A value of 0 has no such range.

    A phase has no size, so it moves by that share of half its period, and may pass its bounds.
    """
    values, ranges = model.inputs.resolve(), {}
    periods = phase_periods(model, bounds, model.observables)
    for name in varied:
        value = float(values[name])
        reach = spread * (periods[name] / 2 if name in periods else abs(value))
        least, most = (-np.inf, np.inf) if name in periods else bounds.get(name, (-np.inf, np.inf))
        ranges[name] = max(value - reach, min(least, value)), min(value + reach, max(most, value))
    return valid_ranges(model, ranges)


def valid_ranges(model: Model, ranges: Ranges, *, jointly: bool = True) -> Ranges:
    """The ranges, narrowed towards the model's values until all within them is valid. Empty ones are left out.

    Unless `jointly`, each is judged with the others at the model's values.
    """
    valid = dict.fromkeys(model.spec.exponent_parameters, (0.0, 1.0))
    names, values = list(ranges), model.inputs.resolve()
    own = np.array([values[name] for name in names], float)
    ends = np.array(list(ranges.values()), float).reshape(-1, 2).T
    for limits in (valid, model.valid):
        ends = np.clip(ends, *np.reshape([limits.get(name, (-np.inf, np.inf)) for name in names], (-1, 2)).T)
    for condition in _conditions(model):

        def margin(rows: Floats, condition: Expr = condition) -> Floats:
            [found] = evaluate([condition], model.inputs.resolve(dict(zip(names, rows.T, strict=True))))
            return np.broadcast_to(np.nan_to_num(found, nan=-np.inf), len(rows))

        if margin(own[None])[0] >= 0:
            _narrow(ends, own, margin, jointly)
    return {name: (low, high) for name, (low, high) in zip(names, ends.T.tolist(), strict=True) if low < high}


def _narrow(ends: Floats, own: Floats, margin: Margin, jointly: bool) -> None:
    """Move in the ends that make a margin negative: first each alone, then those of the worst corner together."""
    each = np.arange(len(own))

    def alone() -> Floats:
        return np.array([margin(np.where(np.eye(len(own)), side, own)) for side in ends])

    for side, k in np.argwhere(alone() < 0):
        ends[side, k] = _farthest(own, np.where(each == k, ends[side], own), margin)[k]
    if jointly:
        margins = alone()
        worst, lowers = margins.argmin(axis=0), margins.min(axis=0) < margin(own[None])
        corner = _farthest(own, np.where(lowers, ends[worst, each], own), margin)
        for k in np.flatnonzero(lowers & (corner != ends[worst, each])):
            # A factor such as the population shrinks a margin, but cannot change its sign.
            if margin((wider := np.where(each == k, ends[worst, each], corner))[None])[0] >= 0:
                corner = wider
        ends[worst[lowers], each[lowers]] = corner[lowers]


def _farthest(own: Floats, target: Floats, margin: Margin) -> Floats:
    """The last point on the way to the target before the margin turns negative."""
    if margin(target[None])[0] >= 0:
        return target
    near, far = own, target
    for _ in range(10):
        points = np.linspace(near, far, 65)
        first = max(int((margin(points) < 0).argmax()), 1)
        near, far = points[first - 1], points[first]
    # A limit such as 1 should read as 1.
    rounded = np.where(target == own, own, [float(f"{value:.12g}") for value in near])
    return rounded if margin(rounded[None])[0] >= 0 else near


def _conditions(model: Model) -> list[Expr]:
    """Expressions in the model's values that its equations take to be at least 0.

    They are the initial values, the delays, factors such as 1 - efficacy or 1 + amplitude * cos(t) at its
    extremes, and sums under a root, a logarithm or a division.
    """
    spec = model.spec
    sums: list[Expr] = []
    roots = [*spec.dynamics, *spec.flows.values(), *spec.levels.values(), *spec.starts.values()]
    for node in walk(roots):
        if node.op in ("mul", "div", "pow"):
            sums += filter(_is_complement, node.args if node.op == "mul" else [node.args[0]])
        is_root = node.op == "pow" and not (node.args[1].op == "number" and node.args[1].value % 1 == 0)
        if is_root or node.op in ("sqrt", "log", "div"):
            operand = node.args[1] if node.op == "div" else node.args[0]
            if _is_sum(operand):
                sums.append(operand)
    moving = [*spec.states, *model.inputs.series, "t"]
    timed = dependents(sums, ["t"])
    found = [symbol(initial(state)) for state in spec.states if state not in spec.signed]
    found += [node.args[1] for node in spec.delays]
    for node in dict.fromkeys(sums):
        parts = walk([node], lambda part: bool(ends_of(part)))
        oscillating = [part for part in parts if part in timed and ends_of(part)]
        if len(oscillating) <= _MOST_OSCILLATING:
            for extremes in itertools.product(*map(ends_of, oscillating)):
                found += replace([node], dict(zip(oscillating, extremes, strict=True)))
    unsteady = dependents(found, moving)
    return [node for node in dict.fromkeys(found) if node not in unsteady]


def _is_sum(node: Expr) -> bool:
    return node.op in ("add", "sub")


def _is_complement(node: Expr) -> bool:
    """Whether it is a sum that has 1 as a term."""
    sums = filter(_is_sum, walk([node], stop=lambda part: not _is_sum(part)))
    return any(part.args[0] is ONE or (part.op == "add" and part.args[1] is ONE) for part in sums)
