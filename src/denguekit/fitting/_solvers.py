"""Solving batches for a fit: a cheap solver first, and finer ones for the runs that it fails."""

import functools
from collections.abc import Sequence

import numpy as np

from .._arrays import Booleans, Floats
from ..model import Model, initial
from ..solve import DEFAULTS, Runs, Solver, SolverOptions, Status
from ._space import SearchSpace

# A value under this may have been set to 0, or have lost its relative accuracy.
FADED = 1e-40
_LEAST = 1e-280


def given_solver(
    solver: str | None, step: float | None, rtol: float | None, atol: float | None, history: str | None
) -> SolverOptions | None:
    """The solver that these arguments of `fit` ask for, or None if they leave the choice to it."""
    if all(option is None for option in (solver, step, rtol, atol, history)):
        return None
    method = DEFAULTS.method if solver is None else solver
    return SolverOptions(method, step, rtol, atol, DEFAULTS.history if history is None else history)


def accurate(model: Model) -> list[SolverOptions]:
    """The settings that all others are measured against."""
    tolerances = (1e-9, 1e-6) if model.spec.derivative.has_memory else (1e-10, 1e-7)
    return [SolverOptions(rtol=rtol) for rtol in tolerances]


class SolverChain:
    """Runs sets of free values. Each solver after the first takes over the runs that have failed so far."""

    def __init__(self, space: SearchSpace, times: Floats, settings: Sequence[SolverOptions]) -> None:
        self.settings, self._space, self._times = settings, space, times
        self.solvers = [self._solver(setting) for setting in settings]
        self._has_failures = False  # Most fits have none, and need not look at the initial values.

    def _solver(self, setting: SolverOptions) -> Solver:
        return Solver(self._space.model, self._times, self._space.names, self._space.outputs, setting)

    def run(self, samples: Floats, threads: int) -> Runs:
        if self._has_failures and (impossible := self._start_negative(samples)).any():
            # Such a run has failed already, and can take millions of steps to blow up.
            values = np.full((len(self._space.outputs), len(samples), len(self._times)), np.nan)
            status = np.full(len(samples), Status.NEGATIVE, np.uint8)
            values[:, ~impossible], status[~impossible] = self._solved(samples[~impossible], threads)
            return Runs(values, status)
        return self._solved(samples, threads)

    def _start_negative(self, samples: Floats) -> Booleans:
        model, spec = self._space.model, self._space.model.spec
        values = model.inputs.resolve(dict(zip(self._space.names, samples.T, strict=True)))
        starts = np.array([np.broadcast_to(values[initial(name)], len(samples)) for name in spec.states])
        unsigned = [name not in spec.signed for name in spec.states]
        return np.asarray((starts[unsigned] < -1e-3 * np.abs(starts).max(axis=0)).any(axis=0))

    def _solved(self, samples: Floats, threads: int) -> Runs:
        values, status = runs = self.solvers[0].run(samples, threads)
        for solver in self.solvers[1:]:
            if np.count_nonzero(status):
                failed = np.flatnonzero(status)
                values[:, failed], status[failed] = solver.run(samples[failed], 1)
        self._has_failures = self._has_failures or bool(np.count_nonzero(status))
        return runs

    @functools.cached_property
    def tails(self) -> Solver | None:
        """A solver that follows a tail as far as numbers go, unless the setting has a step or `atol` of its own."""
        setting = self.settings[-1 if self.settings[0].rtol is None else 0]
        if self._space.model.spec.derivative.has_memory or (setting.step, setting.atol) != (None, None):
            return None
        return self._solver(setting._replace(atol=_LEAST))
