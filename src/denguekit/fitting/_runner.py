"""Solving batches for a fit: a cheap solver first, and finer ones for the runs that it fails."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..solve import Solver
from ._space import Space

# Options for a solver, and then for any that take over the runs which it fails.
Setting = Sequence[Mapping[str, Any]]


class Runner:
    """Runs sets of free values. A run that fails only because a step is too coarse is not lost."""

    def __init__(self, space: Space, times: np.ndarray, outputs: Sequence[str], setting: Setting) -> None:
        self.setting = setting
        self._solvers = [Solver(space.model, times, space.names, outputs, **options) for options in setting]

    def run(self, samples: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """The values by output, sample and time, and each run's status."""
        values, status = self._solvers[0].run(samples, threads)
        for solver in self._solvers[1:]:
            if np.count_nonzero(status):
                failed = np.flatnonzero(status)
                values[:, failed], status[failed] = solver.run(samples[failed], 1)
        return values, status
