"""Whether R0, which is taken at a disease-free state, misleads about an outbreak from the initial state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..._checks import listing
from ...expressions import Tape, Values
from ...numerics import eigenvalues, solve, spectral_radius
from ..equilibria import initial_expressions
from ._infection import Infection

# The time that the uninfected have to reach the disease-free state, in lengths of the longest infected stage.
GENERATIONS = 4

# Takes a disease-free state for each sample.
OfStates = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Mismatch:
    """An R0 beside the reproduction number of the initial state, and the states that make most of the difference."""

    r0: float
    initial_r: float
    states: Mapping[str, tuple[float, float]]  # where R0 is taken, and at the start
    periodic: bool

    @property
    def about(self) -> str:
        """The initial state's number, to two digits."""
        return f"{float(f'{self.initial_r:.2g}'):g}"

    def __str__(self) -> str:
        taken, first = (
            listing(f"{name} = {pair[side]:,.6g}" for name, pair in self.states.items()) for side in (0, 1)
        )
        where = (
            "along the disease-free cycle that starts at" if self.periodic else "at the disease-free state"
        )
        return (
            f"R0 = {self.r0:.4g} is taken {where} {taken}, which is far from the initial state "
            f"{first}. At the initial state the reproduction number is about {self.about}, and "
            "that is the one that governs an early outbreak. Use effective_r to follow it along a run."
        )


def _understates(r0: np.ndarray, number: np.ndarray) -> np.ndarray:
    return (number > 1) & (number > np.where(r0 < 0.99, 1.5, 3) * r0)


def _overstates(infection: Infection, r0: np.ndarray, number: np.ndarray) -> np.ndarray:
    if infection.after_infection.sum() > len(infection.infected):
        return (r0 > 1) & (r0 > np.where(number < 0.9, 3, 8) * number)
    # With no state for the recovered, few susceptibles may only mean that the rest are immune, which R0 ignores.
    return (r0 > 1) & (r0 > np.where(number < 0.5, 3, 20) * number)


def mismatches(
    infection: Infection,
    values: Values,
    r0: np.ndarray,
    points: np.ndarray,
    number: OfStates,
    later: OfStates,
) -> dict[int, Mismatch]:
    """The samples whose R0, taken at `points`, misleads.

    `number` gives the reproduction number at other states, and `later` where they are a few generations on. A
    difference that is gone by then, as when mosquitoes start below their carrying capacity, is no matter.
    """
    whole, states = infection.whole, infection.healthy.states
    starts = initial_expressions(infection.model, infection.varying)
    given = Tape([starts[state] for state in whole.states])(values, r0.shape)
    uninfected = np.isin(whole.states, states)
    actual, naive = given[:, uninfected], Tape([infection.naive[state] for state in states])(values, r0.shape)
    # Susceptibles that are missing because they are ill or immune do not make a state far from the disease-free one.
    absent = (
        given[:, infection.after_infection].sum(axis=1, keepdims=True) * infection.susceptible[uninfected]
    )
    restored = np.maximum(naive, np.minimum(naive + absent, points))
    with np.errstate(all="ignore"):
        first, unspent = number(actual), number(restored)
        least = np.minimum(first, unspent)
        low, high = _understates(r0, least), _overstates(infection, r0, np.maximum(first, unspent))
        if not (low | high).any():
            return {}
        lasting = number(later(np.where(low[:, None], actual, restored)))
        # However soon it comes, an R0 of next to 0 tells only that the susceptibles or the vectors run out.
        low &= _understates(r0, lasting) | (r0 < np.minimum(least / 10, 0.99))
        high &= _overstates(infection, r0, lasting)
        gaps = np.nan_to_num(np.abs(actual - points) / (np.abs(actual) + np.abs(points)))
    found = {}
    for row in np.flatnonzero(low | high).tolist():
        ranked = np.argsort(
            -(gaps[row] + (gaps[row] > 0.1) * infection.susceptible[uninfected]), kind="stable"
        )
        named = sorted(k for k in ranked[:4] if gaps[row, k] > 0.1 * gaps[row].max())
        pairs = {states[k]: (float(points[row, k]), float(actual[row, k])) for k in named}
        found[row] = Mismatch(float(r0[row]), float(first[row]), pairs, bool(infection.clocks))
    return found


def longest_stage(moves: np.ndarray) -> np.ndarray:
    """The mean time in the infected stage that is slowest to empty."""
    return 1 / eigenvalues(moves).real.min(axis=-1)


def steady_mismatches(
    infection: Infection, values: Values, r0: np.ndarray, points: np.ndarray
) -> dict[int, Mismatch]:
    """`mismatches` for a model without time. Its approach to the disease-free state is taken as linear."""
    system = infection.healthy

    def number(states: np.ndarray) -> np.ndarray:
        new, moves = infection.matrices(states, values)
        return spectral_radius(solve(moves, new))

    def later(states: np.ndarray) -> np.ndarray:
        slopes = system.linearised(points, values)[1]
        slopes[:, system.pivots] = -system.weights[:, system.free] @ slopes[:, system.free]
        step = GENERATIONS * longest_stage(infection.matrices(points, values)[1])[:, None, None] / 32
        eye = np.broadcast_to(np.eye(len(system.states)), slopes.shape)
        # Steps of the implicit Euler method stand for the matrix exponential.
        flow = np.linalg.matrix_power(solve(eye - step * slopes, eye), 32)
        return points + (flow @ (states - points)[..., None])[..., 0]

    return mismatches(infection, values, r0, points, number, later) if system.states else {}
