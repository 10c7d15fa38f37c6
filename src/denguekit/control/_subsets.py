"""Seeing that more controls never do worse than a subset of them."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ._search import ControlSearch
from ._solution import ControlSolution, Totals, distinct_minima


def respect_subsets(
    searches: list[ControlSearch],
    solutions: list[ControlSolution],
    run: Callable[[list[ControlSearch]], list[ControlSolution]],
) -> None:
    """Replace each solution that is worse than that of a problem of the same sample with bounds within its own."""
    by_sample = defaultdict(list)
    for k, search in enumerate(searches):
        by_sample[search.sample.tobytes()].append(k)
    nests = [_NestedProblems(members, searches) for members in by_sample.values() if len(members) > 1]
    pairs = [pair for nest in nests for pair in nest.beaten(solutions)]
    # Each round can carry a better minimum to the strategies with one more control.
    for _ in searches[0].bounds:
        objectives, rtol = [solution.totals.objective for solution in solutions], searches[0].problem.rtol
        clear = [(k, j) for k, j in pairs if not math.isclose(objectives[k], objectives[j], rel_tol=rtol)]
        if not clear:
            break
        again = run([searches[k].restarted(solutions[j]) for k, j in clear])
        for (k, _), new in zip(clear, again, strict=True):
            if new.totals.objective < objectives[k]:
                worse = [*solutions[k].other_minima, *([] if solutions[k].failure else [objectives[k]])]
                others = distinct_minima(new.totals.objective, worse, abs(objectives[k]))
                solutions[k] = replace(new, other_minima=others)
        pairs = [pair for nest in nests for pair in nest.beaten(solutions)]
    for k, j in pairs:
        # What is left is the grids' error. The smaller problem's controls are a solution of the larger too.
        own, better = solutions[k], solutions[j]
        errors = Totals(*np.maximum(own.errors, better.errors).tolist())
        solutions[k] = replace(
            better, errors=errors, residual=own.residual, other_minima=own.other_minima, failure=own.failure
        )


class _NestedProblems:
    """The problems of one sample, and whose bounds lie within whose."""

    def __init__(self, members: list[int], searches: list[ControlSearch]) -> None:
        self.members = members
        low, high = np.array([searches[k].bounds for k in members]).transpose(2, 0, 1)
        # A root's zero is kept at a margin, which must not hide that a control can be left unused.
        slack = 1e-11 * np.where(np.isfinite(high - low), high - low, 1)[:, np.newaxis]
        self.holds = ((low[:, np.newaxis] - slack <= low) & (high <= high[:, np.newaxis] + slack)).all(axis=2)

    def beaten(self, solutions: list[ControlSolution]) -> list[tuple[int, int]]:
        """Each problem that is worse than a smaller one, with the best of those."""
        own = [solutions[k] for k in self.members]
        sound = np.where(self.holds, [math.inf if s.failure else s.totals.objective for s in own], math.inf)
        worse = np.flatnonzero(sound.min(axis=1) < [solution.totals.objective for solution in own])
        return [(self.members[k], self.members[sound[k].argmin()]) for k in worse]
