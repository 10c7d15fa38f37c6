"""A search that takes in the counts one outbreak at a time.

After a deep trough, the smallest change in a value moves the next outbreak by a season. The loss over all the
counts is then a field of narrow pits, but the earlier outbreaks show where the right one lies.
"""

from __future__ import annotations

import numpy as np

from .._local import Local
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, Problem
from ._search import Effort, Found, automatic, ranked, scattered

# The counts have a trough where they fall below this share of the peaks on both sides, and likewise the model.
_COUNTS_DEPTH = 1e-2
_MODEL_DEPTH = 1e-12
_TRIAL_RUNS = 32
_MOST_STAGES = 8
_DRAWS = 192
_KEPT = 12
_FIRST_EFFORT = Effort(64, 40, 0.5, 0.05)


def with_outbreaks_in_turn(problem: Problem, found: Found, rng: np.random.Generator) -> Found:
    """What a search found, with the optima of this one if the counts and the model both have deep troughs."""
    ends = _trough_ends(problem)
    if not len(ends) or not _has_troughs(problem, rng):
        return found
    shorter = problem.until(ends[0])
    best = automatic(shorter, _FIRST_EFFORT, rng)
    for longer in (*map(problem.until, ends[1:]), problem):
        if best.losses[0] >= INFEASIBLE:
            return found
        best, shorter = _carried_on(shorter, longer, best, rng), longer
    points, losses = np.vstack([found.points, best.points]), np.append(found.losses, best.losses)
    return ranked(points, losses, [*found.history, float(best.losses[0])])


def _carried_on(shorter: Problem, longer: Problem, found: Found, rng: np.random.Generator) -> Found:
    """The optima over more counts, from points that the earlier counts allow."""
    draws = Local(shorter.likelihood(), found.points[0]).draws(_DRAWS, rng)
    # Twice the spread, as the normal approximation is poor along a curved ridge.
    draws[::2] = 2 * draws[::2] - draws.mean(axis=0)
    draws = longer.completed(longer.space.axes.confined(draws))
    starts = np.vstack([found.points[:_KEPT], ranked(draws, longer.losses(draws), []).points[:_KEPT]])
    optima = polish(longer, with_best_noise(longer, starts), iterations=30, tolerance=1e-3)
    return ranked(optima.points, optima.losses, [])


def _in_troughs(series: np.ndarray, depth: float) -> np.ndarray:
    """Where rows of values lie this far below both an earlier and a later one."""
    before = np.fmax.accumulate(series, axis=1)
    after = np.fmax.accumulate(series[:, ::-1], axis=1)[:, ::-1]
    return series < depth * np.minimum(before, after)


def _trough_ends(problem: Problem) -> np.ndarray:
    """The periods at which outbreaks start after a trough: the first few, and then ever more sparsely."""
    data = problem.data
    periods = np.flatnonzero(data.used.any(axis=0))
    counts = np.where(data.used, data.counts, 0).sum(axis=0)[periods]
    # Stray cases do not end a trough, nor count as an outbreak.
    is_low = _in_troughs(counts[None], _COUNTS_DEPTH)[0]
    high = np.flatnonzero(counts > _COUNTS_DEPTH * counts.max())
    lows_so_far = is_low.cumsum()[high]
    starts = high[1:][np.diff(lows_so_far) > 0]
    if not len(starts):
        return starts
    # A stage stops in the last period that is still low.
    lows = np.flatnonzero(is_low)
    ends = periods[lows[np.searchsorted(lows, starts) - 1]] + 1
    return ends[np.unique(np.geomspace(1, len(ends), _MOST_STAGES).round().astype(int)) - 1]


def _has_troughs(problem: Problem, rng: np.random.Generator) -> bool:
    values, _ = problem.runner.run(
        problem.space.axes.values(scattered(problem, _TRIAL_RUNS, rng)), problem.threads
    )
    problem.runs[0] += _TRIAL_RUNS
    return bool(_in_troughs(values.sum(axis=0), _MODEL_DEPTH).any())
