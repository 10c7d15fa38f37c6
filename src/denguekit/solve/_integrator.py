"""One pass of a method over a batch of runs, by the compiled solvers."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats, Integers
from ..codegen import core
from ..runtime import in_chunks
from ._methods import Method, Task, default_stiff
from ._status import MAY_BE_ROUGH, MAY_BE_STIFF


class Runs(NamedTuple):
    values: Floats  # by output, run and time; NaN for a run that failed
    status: Integers


class Checkpoints(NamedTuple):
    """Where runs stand, a row for each."""

    states: Floats
    memories: Floats  # whatever else the method needs to go on


class Batch(NamedTuple):
    """Runs to be filled in. With checkpoints, they start from those states, and the memories are renewed."""

    samples: Floats
    values: Floats
    status: Integers
    monitor: core.Monitor
    checkpoints: Checkpoints | None = None

    def part(self, runs: Booleans | slice) -> Batch:
        own = Checkpoints(*(rows[runs] for rows in self.checkpoints)) if self.checkpoints else None
        return Batch(self.samples[runs], self.values[:, runs], self.status[runs], self.monitor, own)

    def solve_some(self, solve: Callable[[Batch], None], chosen: Booleans) -> None:
        count = np.count_nonzero(chosen)
        if 0 < count < len(chosen):
            solve(part := self.part(chosen))
            self.values[:, chosen], self.status[chosen] = part.values, part.status
            if self.checkpoints and part.checkpoints:
                self.checkpoints.memories[chosen] = part.checkpoints.memories
        elif count:
            solve(self)

    def solve_on_threads(self, solve: Callable[[Batch], None], threads: int) -> None:
        def solve_rows(rows: slice, stop: threading.Event | None) -> None:
            solve(self.part(rows)._replace(monitor=core.Monitor(stop)))

        in_chunks(solve_rows, len(self.samples), threads)


class Integrator:
    """A method with its task. Its fallback takes over the runs that it gives up, and the stiff method stiff ones."""

    def __init__(self, method: Method, task: Task) -> None:
        self.method, self.task = method, task
        self._idle: list[list[core.Trajectories]] = []  # compiled solvers that no thread is using

    def solved(self, samples: Floats, monitor: core.Monitor) -> Runs:
        shape = len(self.task.outputs.names), len(samples), len(self.task.times)
        batch = Batch(samples, np.empty(shape), np.empty(len(samples), np.uint8), monitor)
        self.solve(batch)
        return Runs(batch.values, batch.status)

    def solve(self, batch: Batch) -> None:
        samples, values, status, monitor, _ = batch
        try:
            blocks = self._idle.pop()
        except IndexError:
            blocks = [self.method.solver(self.task)]
        while len(blocks) < min(blocks[0].together, -(-len(samples) // core.WIDTH)):
            blocks.append(self.method.solver(self.task))
        monitor.method = self.method.name
        core.solve(blocks, batch)
        self._idle.append(blocks)
        for k in self.task.outputs.totals:
            values[k] = np.diff(values[k], prepend=0)
        if not np.count_nonzero(status):
            return
        stiff = MAY_BE_STIFF[status]
        if self._fallback:
            stiff &= ~(unfinished := MAY_BE_ROUGH[status])
            batch.solve_some(self._fallback.solve, unfinished)
        if self.task.reports_stiffness:
            batch.solve_some(self._stiff.solve, stiff)

    @functools.cached_property
    def _fallback(self) -> Integrator | None:
        return Integrator(self.method.fallback(self.task), self.task) if self.method.fallback else None

    @functools.cached_property
    def _stiff(self) -> Integrator:
        return Integrator(default_stiff(self.task), self.task._replace(reports_stiffness=False))
