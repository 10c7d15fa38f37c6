"""Whether R0, which is taken at a disease-free state, misleads about an outbreak from the initial state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ..._findings import Caveat
from ...expressions import Tape, Values
from ...numerics import solve
from ._linearisation import DiseaseFreeLinearisation

# The time that the uninfected have to reach the disease-free state, in lengths of the longest infected stage.
GENERATIONS = 4

# Takes a disease-free state for each sample.
OfStates = Callable[[Floats], Floats]


class Mismatch(NamedTuple):
    """An R0 beside the reproduction number of the initial state, and the states that make most of the difference."""

    r0: float
    initial_r: float
    taken_at: dict[str, float]
    at_start: dict[str, float]
    periodic: bool

    @property
    def caveat(self) -> Caveat:
        return Caveat("r0.mismatch", **self._asdict())


def _understates(r0: Floats, number: Floats) -> Booleans:
    return (number > 1) & (number > np.where(r0 < 0.99, 1.5, 3) * r0)


def _overstates(linearisation: DiseaseFreeLinearisation, r0: Floats, number: Floats) -> Booleans:
    if linearisation.roles.after_infection.sum() > len(linearisation.infected):
        return (r0 > 1) & (r0 > np.where(number < 0.9, 3, 8) * number)
    # With no state for the recovered, few susceptibles may only mean that the rest are immune, which R0 ignores.
    return (r0 > 1) & (r0 > np.where(number < 0.5, 3, 20) * number)


def mismatches(
    linearisation: DiseaseFreeLinearisation,
    values: Values,
    r0: Floats,
    points: Floats,
    number: OfStates,
    later: OfStates,
) -> list[Mismatch | None]:
    """For each sample, how its R0, taken at `points`, misleads; or None.

    `number` gives the reproduction number at other states, and `later` where they are a few generations on. A
    difference that is gone by then, as when mosquitoes start below their carrying capacity, is no matter.
    """
    full, states, roles = linearisation.full, linearisation.disease_free.states, linearisation.roles
    given = Tape([linearisation.starts[state] for state in full.states])(values, r0.shape)
    uninfected = np.isin(full.states, states)
    actual, naive = given[:, uninfected], linearisation.naive_states(values, len(r0))
    # Susceptibles that are missing because they are ill or immune do not make a state far from the disease-free one.
    susceptible = roles.susceptible[uninfected]
    absent = given[:, roles.after_infection].sum(axis=1, keepdims=True) * susceptible
    restored = np.maximum(naive, np.minimum(naive + absent, points))
    found: list[Mismatch | None] = [None] * len(r0)
    with np.errstate(all="ignore"):
        first, unspent = number(actual), number(restored)
        least = np.minimum(first, unspent)
        low, high = _understates(r0, least), _overstates(linearisation, r0, np.maximum(first, unspent))
        if not (low | high).any():
            return found
        lasting = number(later(np.where(low[:, None], actual, restored)))
        # However soon it comes, an R0 of next to 0 tells only that the susceptibles or the vectors run out.
        low &= _understates(r0, lasting) | (r0 < np.minimum(least / 10, 0.99))
        high &= _overstates(linearisation, r0, lasting)
        gaps = np.nan_to_num(np.abs(actual - points) / (np.abs(actual) + np.abs(points)))
    periodic = linearisation.is_periodic
    for row in np.flatnonzero(low | high).tolist():
        ranked = np.argsort(-(gaps[row] + (gaps[row] > 0.1) * susceptible), kind="stable")
        named = sorted(k for k in ranked[:4] if gaps[row, k] > 0.1 * gaps[row].max())
        taken_at, at_start = ({states[k]: float(x[row, k]) for k in named} for x in (points, actual))
        found[row] = Mismatch(float(r0[row]), float(first[row]), taken_at, at_start, periodic)
    return found


def steady_mismatches(
    linearisation: DiseaseFreeLinearisation, values: Values, r0: Floats, points: Floats
) -> list[Mismatch | None]:
    """`mismatches` for a model without time. Its approach to the disease-free state is taken as linear."""
    system = linearisation.disease_free

    def number(states: Floats) -> Floats:
        return linearisation.matrices(states, values).effective_number()

    def later(states: Floats) -> Floats:
        slopes = system.linearised(points, values)[1]
        slopes[:, system.pivots] = -system.weights[:, system.free] @ slopes[:, system.free]
        step = GENERATIONS * linearisation.matrices(points, values).longest_stage()[:, None, None] / 32
        eye = np.broadcast_to(np.eye(len(system.states)), slopes.shape)
        # Steps of the implicit Euler method stand for the matrix exponential.
        flow = np.linalg.matrix_power(solve(eye - step * slopes, eye), 32)
        return np.asarray(points + (flow @ (states - points)[..., None])[..., 0])

    return mismatches(linearisation, values, r0, points, number, later) if system.states else [None] * len(r0)
