"""The weighted sums of states that a model conserves, and the states that merely keep count."""

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..._arrays import Booleans, Floats
from ...expressions import Expr, Tape, columns, magnitudes, names_in, total
from ...model import Model, initial
from ...numerics import null_space
from ._equations import sample_time_inputs, time_inputs


def weighted_sum(weights: Floats, terms: Sequence[Expr]) -> Expr:
    return total(float(weights[k]) * terms[k] for k in np.flatnonzero(weights).tolist())


def random_states(start: Floats, count: int, seed: int = 0) -> Floats:
    """Positive states, log-uniform from below each starting value to above the largest."""
    top = np.abs(start).max(initial=0) or 1.0
    low = np.where(start == 0, top / 10, np.abs(start)) / 10
    return np.exp(np.random.default_rng(seed).uniform(np.log(low), np.log(3 * top), (count, len(start))))


def random_values(
    model: Model, roots: Sequence[Expr], varying: Sequence[str], count: int
) -> dict[str, Floats]:
    """The model's values, with random ones for time, the states and any other name in the expressions."""
    values = model.inputs.resolve()
    values |= {name: values[name] or 0.5 for name in varying}
    values |= sample_time_inputs(model, time_inputs(model, roots), count)
    others = [name for name in names_in(roots) if name not in values]
    typical = max(abs(values[initial(state)]) for state in model.spec.states)
    start = np.array([values.get(initial(name), typical) for name in others], float)
    return values | columns(others, random_states(start, count))


def vanishing(model: Model, roots: Sequence[Expr], varying: Sequence[str]) -> Booleans:
    """Whether each expression is 0, to rounding, whatever the states and the time."""
    both = Tape([*roots, *magnitudes(roots)])(random_values(model, roots, varying, 16), (16,))
    values, sizes = np.split(both, 2, axis=1)
    return np.asarray(~(np.abs(values) > 1e-12 * sizes).any(axis=0))


class ConservationLaws:
    """The rates at many random states and times. A sum of states is conserved if its rate vanishes at them all.

    It must also be kept by each set of `jumps`, which has an expression for each state. Any `pasts` are symbols that
    stand for delayed states, and are as random as those.
    """

    def __init__(
        self,
        model: Model,
        rates: Mapping[str, Expr],
        varying: Sequence[str],
        jumps: Sequence[Sequence[Expr]] = (),
        pasts: Sequence[str] = (),
    ) -> None:
        roots, values = [*rates.values(), *itertools.chain(*jumps)], model.inputs.resolve()
        self._places = {state: place for place, state in enumerate(rates)}
        self._known: dict[tuple[str, ...], Floats] = {}
        count = len(rates) + min(2 * len(rates), 200) + 24
        start = np.array([values[initial(state)] for state in rates], float)
        points, random = random_states(start, count), np.random.default_rng(1)
        # Some points lie near the start, in case the equations are undefined far from it.
        points[::3] = np.abs(start) * random.uniform(0.5, 1, points[::3].shape)
        values |= {name: (values[name] or 1) * random.uniform(0.5, 1, count) for name in varying}
        values |= sample_time_inputs(model, time_inputs(model, roots), count) | columns(list(rates), points)
        values |= {name: points.mean(axis=1) * random.uniform(0.01, 1, count) for name in pasts}
        rate, size = (
            Tape(nodes)(values, (count,)).reshape(count * (1 + len(jumps)), len(rates))
            for nodes in (roots, magnitudes(roots))
        )
        if not (finite := np.isfinite(rate).all(axis=1) & np.isfinite(size).all(axis=1)).all():
            rate, size = rate[finite], size[finite]
        self._scale = size.max(axis=0, initial=0)
        self._scale[self._scale == 0] = 1
        size /= self._scale
        rate /= self._scale
        rate /= size.max(axis=1, initial=1e-300)[:, None]
        self._rates = rate

    def weights(self, states: list[str]) -> Floats:
        """A row for each conserved sum of these states, in reduced echelon form."""
        if (key := tuple(states)) not in self._known:
            self._known[key] = self._weights([self._places[state] for state in states])
        return self._known[key]

    def _weights(self, chosen: list[int]) -> Floats:
        if not chosen or len(self._rates) <= len(chosen):
            return np.empty((0, len(chosen)))
        rows: Floats = _echelon(null_space(self._rates[:, chosen], 1e-12)) / self._scale[chosen]
        for row in rows:
            used = np.flatnonzero(row)
            row[used] = [_nearest_fraction(weight) for weight in row[used] / row[used[0]]]
        return rows


def _echelon(rows: Floats) -> Floats:
    done = 0
    for column in range(rows.shape[1]):
        if done == len(rows):
            break
        best = done + int(np.abs(rows[done:, column]).argmax())
        if abs(rows[best, column]) < 1e-9:
            rows[done:, column] = 0
            continue
        rows[[done, best]] = rows[[best, done]]
        pivot = rows[done] / rows[done, column]
        rows -= np.outer(rows[:, column], pivot)
        rows[done] = pivot
        done += 1
    return np.where(np.abs(rows) < 1e-10 * np.abs(rows).max(axis=1, keepdims=True), 0, rows)


def _nearest_fraction(weight: float) -> float:
    near = float(Fraction(weight).limit_denominator(100))
    return near if abs(near - weight) < 1e-7 * abs(weight) else weight


def without_counters(rates: Mapping[str, Expr], laws: ConservationLaws, needed: set[str]) -> list[str]:
    """The states, less running counts such as cumulative cases, which never settle and affect nothing.

    A state that no equation uses stays if a total needs it, as the recovered of a closed SIR model.
    """
    used = needed | set(names_in(rates.values()))
    kept = list(rates)
    idle = [state for state in kept if state not in used]
    if not idle or len(idle) == len(kept):
        return kept

    conserved = {state for state, column in zip(kept, laws.weights(kept).T, strict=True) if column.any()}
    kept = [state for state in kept if state in used or state in conserved]
    if len(rows := laws.weights(kept)) == 1:
        return kept
    wanted, dropped = np.array([state in conserved and state in used for state in kept]), set()
    for place, state in reversed(list(enumerate(kept))):
        if state not in used and (rest := _without(rows, place))[:, wanted].any(axis=0).all():
            rows = rest
            dropped.add(state)
    return [state for state in kept if state not in dropped]


def _without(rows: Floats, column: int) -> Floats:
    """Rows that span those combinations of the given ones which are 0 in a column."""
    if not len(holding := np.flatnonzero(rows[:, column])):
        return rows
    rows, first, others = rows.copy(), holding[0], holding[1:]
    taken = np.outer(rows[others, column] / rows[first, column], rows[first])
    rows[others] = np.where(np.isclose(rows[others], taken, rtol=1e-7, atol=0), 0, rows[others] - taken)
    rows[first] = 0
    return rows
