"""A local minimum as it is followed from grid to grid, and the error that its changes imply."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ._accuracy import extrapolated, remainder
from ._outcome import UNKNOWN


class Summary(NamedTuple):
    """A descent on one grid, as csrc/control/descent.pxi gives it. The measures follow."""

    objective: float
    gap: float
    size: float  # what the objective would be if no cost were negative
    iterations: float
    rate: float  # the fastest that made a pass unstable; else 0
    opening: float  # the objective before the descent
    level: float  # after a cold start, the number from 0 of the best constant level
    concavity: float  # and the most by which two neighbours' objectives fall short of twice a level's
    state_change: float  # from the coarser grid, under the same controls
    unresolved: float  # what the controls would gain by switching within a step
    negative: float  # the number, from 1, of a state that went negative


_UNSOLVED = Summary(*[math.nan] * len(Summary._fields))


class Convergence(NamedTuple):
    """How a problem's errors fall as its steps are halved."""

    ratio: float  # the least share of an error that is left
    is_smooth: bool
    extrapolate_from: int  # steps
    rtol: float


@dataclass(eq=False)
class Candidate:
    """A local minimum, followed from grid to grid. Its arrays have a row for each node."""

    controls: np.ndarray
    coarse_states: np.ndarray | float = math.nan  # NaN at the new nodes
    paths: np.ndarray | None = None  # None until it is solved on the search's grid
    summary: Summary = _UNSOLVED
    totals: list[list[float]] = field(default_factory=list)  # by grid
    changes: list[list[float]] = field(default_factory=list)
    history: list[tuple[int, np.ndarray]] = field(default_factory=list)

    def record(self, paths: np.ndarray, row: list[float], log: np.ndarray) -> None:
        self.summary = summary = Summary(*row[: len(Summary._fields)])
        totals = [summary.objective, *row[len(summary) :]]
        if self.totals:
            changes = [abs(new - old) for new, old in zip(totals, self.totals[-1], strict=True)]
            # The finer grid's effect on the states and its gain from finer controls must not hide each other.
            changes[0] = abs(summary.opening - self.totals[-1][0]) + abs(summary.opening - summary.objective)
            self.changes.append(changes)
        self.totals.append(totals)
        self.paths, self.controls = paths, paths[:, : self.controls.shape[1]]
        self.history.append((len(paths) - 1, log[: int(summary.iterations) + 1].copy()))

    def resume(self, paths: np.ndarray, row: list[float], log: np.ndarray) -> None:
        """Record a descent that went on from the last one, as if the two were one."""
        first, (_, earlier) = self.summary, self.history.pop()
        second = Summary(*row[: len(first)])
        whole = second._replace(
            iterations=first.iterations + second.iterations,
            opening=first.opening,
            level=first.level,
            concavity=first.concavity,
            state_change=first.state_change,
        )
        del self.totals[-1], self.changes[-1:]
        self.record(paths, [*whole, *row[len(whole) :]], np.concatenate([earlier[:-1], log]))

    def is_near(self, controls: np.ndarray, times: np.ndarray, share: float) -> bool:
        """Whether each of other controls is on average within a share of its own largest size."""
        a, b = (np.ascontiguousarray(x.T) for x in (self.controls, controls))
        distance = np.abs(a - b)[:, 1:] @ (times[1:] - times[:-1])
        return bool((distance <= share * times[-1] * np.maximum(np.abs(a), np.abs(b)).max(axis=1)).all())

    def estimate(self, law: Convergence) -> tuple[list[float], list[float]]:
        """The objective and the measures, and the grid's error in each."""
        totals, last = list(self.totals[-1]), self.summary
        if not self.changes:
            return totals, UNKNOWN
        errors = [
            remainder(changes, law.ratio, law.is_smooth) for changes in zip(*self.changes[-3:], strict=True)
        ]
        if len(self.controls) > law.extrapolate_from:
            scales = [last.size, *map(abs, totals[1:])]
            for k, values in enumerate(zip(*self.totals, strict=True)):
                limit = extrapolated(values) if errors[k] > law.rtol * scales[k] else None
                if limit and limit[1] < errors[k]:
                    totals[k], errors[k] = limit
        # A loss at the switches that falls steadily is part of what was extrapolated.
        errors[0] += max(last.unresolved - 3 * abs(totals[0] - last.objective), 0)
        return totals, errors
