"""Seeing that more controls never do worse than a subset of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from ..codegen import core
from ._search import ControlSearch
from ._solution import ControlSolution, Totals, distinct_minima


def respect_subsets(
    samples: Floats,
    bounds: Floats,
    searches: list[ControlSearch],
    solutions: list[ControlSolution],
    run: Callable[[list[ControlSearch]], list[ControlSolution]],
) -> None:
    """Replace each solution that is worse than that of a problem of the same sample with bounds within its own."""
    pairs, rtol = _beaten(samples, bounds, solutions), searches[0].problem.rtol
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
        pairs = _beaten(samples, bounds, solutions)
    for k, j in pairs:
        # What is left is the grids' error. The smaller problem's controls are a solution of the larger too.
        own, better = solutions[k], solutions[j]
        errors = Totals(*np.maximum(own.errors, better.errors).tolist())
        solutions[k] = replace(
            better, errors=errors, residual=own.residual, other_minima=own.other_minima, failure=own.failure
        )


def _beaten(samples: Floats, bounds: Floats, solutions: list[ControlSolution]) -> list[tuple[int, int]]:
    objectives = [(s.totals.objective, math.inf if s.failure else s.totals.objective) for s in solutions]
    return core.beaten_by_subsets(samples, bounds, np.array(objectives))
