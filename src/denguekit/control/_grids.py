"""The time grids of control problems."""

from __future__ import annotations

import numpy as np

from ..model import evaluate
from ..solve import Problem

_SETTLING = 0.05  # the share of the steps over which they lengthen


def edges(problem: Problem, sample: np.ndarray, horizon: float) -> np.ndarray:
    """The times within the horizon at which a problem's equations jump or have a kink."""
    values = problem.model._resolved(dict(zip(problem.names, sample, strict=True)))
    times = np.append(problem.knots, evaluate(problem.kernel.system.edges.jumps, values))
    return np.unique(times[(times > 1e-12 * horizon) & (times < (1 - 1e-12) * horizon)])


def graded(steps: int) -> np.ndarray:
    """A grid from 0 to 1 whose first steps are a tenth as long as the rest, which are 5% longer than even ones.

    Fast compartments, such as mosquitoes, settle at the start, and an even grid makes nearly all its error there.
    """
    even = np.arange(steps + 1) / steps
    nodes = even + 0.9 * _SETTLING * np.expm1(-even / _SETTLING)
    return nodes / nodes[-1]


def grid(horizon: float, steps: int, breaks: np.ndarray) -> np.ndarray:
    """A nearly even grid with two nodes at each break, so that the controls can jump there too."""
    ends = np.concatenate([[0], breaks, [horizon]])
    # Each stretch gets one step, and then its share of the rest.
    spare = steps - 2 * len(breaks) - 1
    counts = 1 + np.diff(np.round(spare * ends / horizon)).astype(int)
    return np.concatenate([np.linspace(a, b, n + 1) for a, b, n in zip(ends, ends[1:], counts, strict=False)])


def carried_over(old: np.ndarray, controls: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Controls on another grid. Of two nodes at one time, the first takes the value from before it."""
    before = np.append(new[:-1] == new[1:], False)
    return np.array([np.interp(np.where(before, new * (1 - 1e-14), new), old, row) for row in controls])


def doubled(controls: np.ndarray) -> np.ndarray:
    """Controls on a smooth grid of twice as many steps."""
    fine = np.empty((len(controls), 2 * controls.shape[1] - 1))
    fine[:, ::2] = controls
    fine[:, 1::2] = (fine[:, :-1:2] + fine[:, 2::2]) / 2
    return fine
