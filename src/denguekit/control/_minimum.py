"""A local minimum as it is followed from grid to grid, and the error that its changes imply."""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._arrays import Floats
from ._solution import NO_PATHS, UNKNOWN, DescentLog, Paths, Totals

_SLOWEST = 0.97  # the greatest ratio of successive changes that is summed


class DescentSummary(NamedTuple):
    """A descent on one grid, as csrc/control/descent.pxi gives it."""

    objective: float = math.nan
    measures: Sequence[float] = ()
    gap: float = math.nan
    size: float = math.nan  # what the objective would be if no cost were negative
    iterations: int = 0
    unstable_rate: float = 0  # the fastest that made a pass unstable; else 0
    first_objective: float = math.nan  # before the descent
    best_level: int = 0  # after a cold start, the number from 0 of the best constant level
    concavity: float = 0  # and the most by which two neighbours' objectives fall short of twice a level's
    state_change: float = 0  # from the coarser grid, under the same controls
    switching_loss: float = 0  # what the controls would gain by switching within a step
    negative_state: int = 0  # the number, from 1, of a state that went negative


class GridConvergence(NamedTuple):
    """How a problem's errors fall as its steps are halved."""

    ratio: float  # the least share of an error that is left
    is_smooth: bool
    extrapolate_from: int  # steps
    rtol: float


_UNSOLVED = DescentSummary()


@dataclass(eq=False)
class LocalMinimum:
    """Its arrays have a row for each node. Before a cold start, it has no controls."""

    controls: Floats
    summary: DescentSummary = _UNSOLVED
    coarse_states: Floats | None = None  # on the grid that was halved, until it is solved on this one
    paths: Paths = NO_PATHS  # until it is solved on the search's grid
    totals: list[Totals[float]] = field(default_factory=list)  # by grid
    changes: list[Totals[float]] = field(default_factory=list)
    logs: list[DescentLog] = field(default_factory=list)

    @property
    def is_solved(self) -> bool:
        return self.paths is not NO_PATHS

    def record(self, paths: Paths, summary: DescentSummary, log: DescentLog) -> None:
        """Take in a descent. One that went on from the last, on the same grid, is joined to it."""
        if self.is_solved:
            first, earlier = self.summary, self.logs.pop()
            summary = summary._replace(
                iterations=first.iterations + summary.iterations,
                first_objective=first.first_objective,
                best_level=first.best_level,
                concavity=first.concavity,
                state_change=first.state_change,
            )
            log = DescentLog(
                log.steps, earlier.objectives[:-1] + log.objectives, earlier.residuals[:-1] + log.residuals
            )
            del self.totals[-1], self.changes[-1:]
        totals = Totals(summary.objective, *summary.measures)
        if self.totals:
            coarse, between = self.totals[-1], summary.first_objective
            measures = map(abs, map(operator.sub, summary.measures, coarse[1:]))
            # The finer grid's effect on the states and its gain from finer controls must not hide each other.
            change = abs(between - coarse.objective) + abs(between - totals.objective)
            self.changes.append(Totals(change, *measures))
        self.paths, self.controls, self.summary = paths, paths.controls, summary
        self.coarse_states = None
        self.totals.append(totals)
        self.logs.append(log)

    def estimate(self, law: GridConvergence) -> tuple[Totals[float], Totals[float]]:
        """The totals, and the grid's error in each."""
        totals, last = self.totals[-1], self.summary
        if not self.changes:
            return totals, UNKNOWN
        by_total = zip(*self.changes[-3:], strict=True)
        errors = [remaining_error(changes, law.ratio, law.is_smooth) for changes in by_total]
        if len(self.controls) > law.extrapolate_from:
            scales = totals._replace(objective=last.size)
            by_grid = zip(*self.totals, strict=True)
            pairs = [
                _extrapolated(values, error) if error > law.rtol * abs(scale) else (values[-1], error)
                for values, error, scale in zip(by_grid, errors, scales, strict=True)
            ]
            totals, errors = Totals(*(value for value, _ in pairs)), [error for _, error in pairs]
        # A loss at the switches that falls steadily is part of what was extrapolated.
        error, *measures = errors
        error += max(last.switching_loss - 3 * abs(totals.objective - last.objective), 0)
        return totals, Totals(error, *measures)


def remaining_error(changes: Sequence[float], ratio: float, is_smooth: bool = True) -> float:
    """The sum of the changes still to come, if each is at least `ratio` times the last, or as the last two are."""
    last = changes[-1]
    if len(changes) > 1 and (before := changes[-2]):
        # One change can be small by chance. At a kink that is common, unless the last three fall steadily.
        is_steady = len(changes) > 2 and before**2 / 1.5 <= last * changes[-3] <= 1.5 * before**2
        least = min(ratio, 0.5) ** 2 if is_smooth else ratio if is_steady else max(ratio, 0.75)
        last, ratio = max(last, least * before), max(ratio, min(last / before, _SLOWEST))
    # The slower the series, the less sure its sum, so the margin grows from 1.5 to over 2.
    return (1.25 + ratio) * last * ratio / (1 - ratio)


def _extrapolated(values: Sequence[float], error: float) -> tuple[float, float]:
    """The last value and its error, or Aitken's limit and a smaller error if five approach it in geometric steps."""
    steps = [new - old for old, new in itertools.pairwise(values[-5:])]
    if len(steps) < 4 or not all(steps):
        return values[-1], error
    ratios = [new / old for old, new in itertools.pairwise(steps)]
    if not (min(ratios) > 0.2 and max(ratios) < min(_SLOWEST, 1.1 * min(ratios))):
        return values[-1], error
    limits = [x + step * r / (1 - r) for x, step, r in zip(values[-3:], steps[1:], ratios, strict=True)]
    changes = [abs(new - old) for old, new in itertools.pairwise(limits)]
    left = remaining_error(changes, max(ratios[-1], 0.5)) + 0.01 * abs(steps[-1])
    return (limits[-1], left) if left < error else (values[-1], error)
