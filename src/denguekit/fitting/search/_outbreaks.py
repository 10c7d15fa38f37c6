"""A search that takes in the counts one outbreak at a time.

After a deep trough, the smallest change in a value moves the next outbreak by a season. The loss over all the
counts is then a field of narrow pits, but the earlier outbreaks show where the right one lies.
"""

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from .._laplace import LaplaceApproximation
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem
from ._methods import Candidates, automatic, best_of, checked_search, ranked

# The counts have a trough where they fall below this share of the peaks on both sides, and likewise the model.
_COUNTS_DEPTH = 1e-2
_MODEL_DEPTH = 1e-12
_TRIAL_RUNS = 32
_MOST_STAGES = 8
_DRAWS = 192
_KEPT = 12
_FIRST_SEARCH = checked_search(generations=40)


def with_outbreaks_in_turn(problem: FitProblem, found: Candidates, rng: np.random.Generator) -> Candidates:
    """What a search found, with the optima of this one if the counts and the model both have deep troughs."""
    ends = _trough_ends(problem)
    if not len(ends) or not _has_troughs(problem, rng):
        return found
    shorter = problem.until(ends[0])
    best = automatic(shorter, _FIRST_SEARCH, rng)
    # Each stage starts from the points that the earlier counts allow.
    for longer in (*map(problem.until, ends[1:]), problem):
        if best.losses[0] >= INFEASIBLE:
            return found
        draws = LaplaceApproximation(shorter, best.points[0]).draws(_DRAWS, rng)
        # Twice the spread, as the normal approximation is poor along a curved ridge.
        draws[::2] = 2 * draws[::2] - draws.mean(axis=0)
        draws = longer.completed(longer.space.axes.confined(draws))
        starts = np.vstack([best.points[:_KEPT], best_of(longer, draws, _KEPT)])
        optima = polish(longer, with_best_noise(longer, starts), iterations=30, tolerance=1e-3)
        best, shorter = ranked(optima.points, optima.losses, []), longer
    return found.joined(best.points, best.losses, [float(best.losses[0])])


def _in_troughs(series: Floats, depth: float) -> Booleans:
    """Where rows of values lie this far below both an earlier and a later one."""
    before = np.fmax.accumulate(series, axis=1)
    after = np.fmax.accumulate(series[:, ::-1], axis=1)[:, ::-1]
    return series < depth * np.minimum(before, after)


def _trough_ends(problem: FitProblem) -> Integers:
    """The periods at which outbreaks start after a trough: the first few, and then ever more sparsely."""
    data = problem.data
    periods = np.flatnonzero(data.used.any(axis=0))
    counts = np.where(data.used, data.counts, 0).sum(axis=0)[periods]
    # Stray cases do not end a trough, nor count as an outbreak.
    is_low = _in_troughs(counts[None], _COUNTS_DEPTH)[0]
    high = np.flatnonzero(counts > _COUNTS_DEPTH * counts.max())
    lows_so_far = is_low.cumsum()[high]
    starts: Integers = high[1:][np.diff(lows_so_far) > 0]
    if not len(starts):
        return starts
    # A stage stops in the last period that is still low.
    lows = np.flatnonzero(is_low)
    ends: Integers = periods[lows[np.searchsorted(lows, starts) - 1]] + 1
    kept: Integers = np.unique(np.geomspace(1, len(ends), _MOST_STAGES).round().astype(int)) - 1
    return ends[kept]


def _has_troughs(problem: FitProblem, rng: np.random.Generator) -> bool:
    trials = problem.space.axes.values(problem.scatter(_TRIAL_RUNS, rng))
    values, _ = problem.chain.run(trials, problem.threads)
    problem.runs.total += _TRIAL_RUNS
    return bool(_in_troughs(values.sum(axis=0), _MODEL_DEPTH).any())
