"""Seeing that more controls never do worse than a subset of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Booleans
from ._search import ControlSearch
from ._solution import ControlSolution, Totals, distinct_minima


def respect_subsets(
    searches: list[ControlSearch],
    solutions: list[ControlSolution],
    run: Callable[[list[ControlSearch]], list[ControlSolution]],
) -> None:
    """Replace each solution that is worse than that of a problem of the same sample with bounds within its own."""
    contains, rtol = _nesting(searches), searches[0].problem.rtol
    pairs = _beaten(contains, solutions)
    # Each round can carry a better minimum to the strategies with one more control.
    for _ in searches[0].bounds:
        objectives = [solution.totals.objective for solution in solutions]
        clear = [(k, j) for k, j in pairs if not math.isclose(objectives[k], objectives[j], rel_tol=rtol)]
        if not clear:
            break
        again = run([searches[k].restarted(solutions[j]) for k, j in clear])
        for (k, _), new in zip(clear, again, strict=True):
            if new.totals.objective < objectives[k]:
                worse = [*solutions[k].other_minima, *([] if solutions[k].failure else [objectives[k]])]
                others = distinct_minima(new.totals.objective, worse, abs(objectives[k]))
                solutions[k] = replace(new, other_minima=others)
        pairs = _beaten(contains, solutions)
    for k, j in pairs:
        # What is left is the grids' error. The smaller problem's controls are a solution of the larger too.
        own, better = solutions[k], solutions[j]
        errors = Totals(*np.maximum(own.errors, better.errors).tolist())
        solutions[k] = replace(
            better, errors=errors, residual=own.residual, other_minima=own.other_minima, failure=own.failure
        )


def _nesting(searches: list[ControlSearch]) -> Booleans:
    """Whether the problem of a row has the sample of that of a column, and bounds that contain its bounds."""
    keys = [search.sample.tobytes() for search in searches]
    sample = np.array([keys.index(key) for key in keys])
    low, high = np.array([search.bounds for search in searches]).transpose(2, 0, 1)
    # A root's zero is kept at a margin, which must not hide that a control can be left unused.
    slack = 1e-11 * np.where(np.isfinite(high - low), high - low, 1)
    is_within = ((low - slack)[:, np.newaxis] <= low) & (high <= (high + slack)[:, np.newaxis])
    return np.asarray(is_within.all(axis=2) & (sample[:, np.newaxis] == sample))


def _beaten(contains: Booleans, solutions: list[ControlSolution]) -> list[tuple[int, int]]:
    """Each problem that is worse than a smaller one, with the best of those."""
    sound = np.where(contains, [math.inf if s.failure else s.totals.objective for s in solutions], math.inf)
    worse = np.flatnonzero(sound.min(axis=1) < [solution.totals.objective for solution in solutions])
    return [(k, int(sound[k].argmin())) for k in worse.tolist()]
