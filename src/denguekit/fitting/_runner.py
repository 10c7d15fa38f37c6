"""Solving batches for a fit: a cheap solver first, and finer ones for the runs that it fails."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._findings import Finding
from ..model import initial
from ..solve import Solver, Status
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
        self._has_failures = False  # Most fits have none, and need not look at the initial values.

    def run(self, samples: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """The values by output, sample and time, and each run's status."""
        if self._has_failures and (impossible := self._start_negative(samples)).any():
            # Such a run has failed already, and can take millions of steps to blow up.
            _, times, _, outputs = self._problem
            values = np.full((len(outputs), len(samples), len(times)), np.nan)
            status = np.full(len(samples), Status.NEGATIVE, np.uint8)
            values[:, ~impossible], status[~impossible] = self._solved(samples[~impossible], threads)
            return values, status
        return self._solved(samples, threads)

    def _start_negative(self, samples: np.ndarray) -> np.ndarray:
        model, _, names, _ = self._problem
        values, spec = model.inputs.resolve(dict(zip(names, samples.T, strict=True))), model.spec
        starts = np.array([np.broadcast_to(values[initial(name)], len(samples)) for name in spec.states])
        unsigned = [name not in spec.signed for name in spec.states]
        return (starts[unsigned] < -1e-3 * np.abs(starts).max(axis=0)).any(axis=0)

    def _solved(self, samples: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        values, status = self._solvers[0].run(samples, threads)
        for solver in self._solvers[1:]:
            if np.count_nonzero(status):
                failed = np.flatnonzero(status)
                values[:, failed], status[failed] = solver.run(samples[failed], 1)
        self._has_failures = self._has_failures or bool(np.count_nonzero(status))
        return values, status

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._solvers[0].findings

    @functools.cached_property
    def tails(self) -> Solver | None:
        """A solver that follows a tail as far as numbers go, unless the setting has a step or `atol` of its own."""
        options = self.setting[0] if "rtol" in self.setting[0] else self.setting[-1]
        if self._problem[0].order or not options.keys().isdisjoint(("step", "atol")):
            return None
        return Solver(*self._problem, **options, atol=_LEAST)
