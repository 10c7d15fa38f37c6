"""One pass of a method over a batch of runs, by the compiled solvers."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Integers
from ..codegen import core
from ._methods import STIFF_METHOD, Method, Task
from ._status import Status

_MAY_BE_STIFF = np.isin(range(len(Status)), [Status.STIFF, Status.STALLED, Status.EXHAUSTED])


class Runs(NamedTuple):
    values: Floats  # by output, run and time; NaN for a run that failed
    status: Integers


class Checkpoints(NamedTuple):
    """Where runs stand, a row for each."""

    states: Floats
    memories: Floats  # whatever else the method needs to go on

    def of(self, runs: Integers | slice) -> Checkpoints:
        return Checkpoints(self.states[runs], self.memories[runs])


class Integrator:
    """A method with its task. If the task reports stiffness, the stiff method takes over the runs that do."""

    def __init__(self, method: Method, task: Task) -> None:
        self.method, self.task = method, task
        totals = task.problem.kernel.totals
        self._totals = [k for k, place in enumerate(task.picks.tolist()) if place in totals] if totals else []
        self._idle: list[list[core.Trajectories]] = []  # compiled solvers that no thread is using

    def solved(self, samples: Floats, monitor: core.Monitor) -> Runs:
        shape = len(self.task.picks), len(samples), len(self.task.times)
        runs = Runs(np.empty(shape), np.empty(len(samples), np.uint8))
        self.solve(samples, runs, monitor)
        return runs

    def solve(
        self, samples: Floats, runs: Runs, monitor: core.Monitor, checkpoints: Checkpoints | None = None
    ) -> None:
        """Fill in the runs. With checkpoints, start from their states, and renew their memories."""
        values, status = runs
        try:
            blocks = self._idle.pop()
        except IndexError:
            blocks = []
        most = core.INTERLEAVED_BLOCKS if self.method.is_interleaved else 1
        while len(blocks) < min(most, -(-len(samples) // core.WIDTH)):
            blocks.append(self.method.solver(self.task))
        monitor.method = self.method.name
        core.solve(blocks, samples, values, status, monitor, checkpoints)
        self._idle.append(blocks)
        for k in self._totals:
            values[k] = np.diff(values[k], prepend=0)
        if self.task.reports_stiffness and np.count_nonzero(status):
            solve_some(
                self._stiff.solve, np.flatnonzero(_MAY_BE_STIFF[status]), samples, runs, monitor, checkpoints
            )

    @functools.cached_property
    def _stiff(self) -> Integrator:
        return Integrator(STIFF_METHOD, self.task._replace(reports_stiffness=False))


def solve_some(
    solve: Callable[[Floats, Runs, core.Monitor, Checkpoints | None], None],
    chosen: Integers,
    samples: Floats,
    runs: Runs,
    monitor: core.Monitor,
    checkpoints: Checkpoints | None,
) -> None:
    """Fill in the chosen runs only."""
    if len(chosen) == len(samples):
        solve(samples, runs, monitor, checkpoints)
    elif len(chosen):
        part = Runs(np.empty((len(runs.values), len(chosen), runs.values.shape[2])), runs.status[chosen])
        own = checkpoints.of(chosen) if checkpoints else None
        solve(samples[chosen], part, monitor, own)
        runs.values[:, chosen], runs.status[chosen] = part
        if checkpoints and own:
            checkpoints.memories[chosen] = own.memories
