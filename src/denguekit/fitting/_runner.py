"""Solving batches for a fit: a cheap solver first, and finer ones for the runs that it fails."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..solve import Solver
from ._space import Space

# Options for a solver, and then for any that take over the runs which it fails.
Setting = Sequence[Mapping[str, Any]]

# A value under this may have been set to 0, or have lost its relative accuracy.
FADED = 1e-40
_LEAST = 1e-280


class Runner:
    """Runs sets of free values. A run that fails only because a step is too coarse is not lost."""

    def __init__(self, space: Space, times: np.ndarray, outputs: Sequence[str], setting: Setting) -> None:
        self.setting = setting
        self._problem = space.model, times, space.names, outputs
        self._solvers = [Solver(*self._problem, **options) for options in setting]

    def run(self, samples: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """The values by output, sample and time, and each run's status."""
        values, status = self._solvers[0].run(samples, threads)
        for solver in self._solvers[1:]:
            if np.count_nonzero(status):
                failed = np.flatnonzero(status)
                values[:, failed], status[failed] = solver.run(samples[failed], 1)
        return values, status

    def warn_of_uncounted_flows(self, stacklevel: int) -> None:
        self._solvers[0].warn_of_uncounted_flows(stacklevel + 1)

    @functools.cached_property
    def tails(self) -> Solver | None:
        """A solver that follows a tail as far as numbers go, unless the setting has a step or `atol` of its own."""
        options = self.setting[0] if "rtol" in self.setting[0] else self.setting[-1]
        if self._problem[0].order or not options.keys().isdisjoint(("step", "atol")):
            return None
        return Solver(*self._problem, **options, atol=_LEAST)
