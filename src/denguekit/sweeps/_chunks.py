"""Solving a sweep chunk by chunk, on threads or on an executor."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._arrays import Floats, Integers
from ..runtime import Executor, in_chunks, map_tasks, thread_count
from ._designs import Design
from ._job import SweepJob
from ._result import RunArrays
from ._summaries import summarise

Result = TypeVar("Result")

_CHUNK_BYTES = 8_000_000
_BLOCK_BYTES = 1_000_000
_LANES = 8
_MOST_RUNS = 65_536


@dataclass(frozen=True, eq=False)
class SweepChunk:
    """Consecutive runs of a sweep, with all that a worker needs to solve them."""

    job: SweepJob  # with the whole design, or with only this chunk's rows of a matrix
    start: int
    stop: int
    threads: int
    abandoned: threading.Event | None  # set once nobody waits for the chunk; an event cannot be pickled

    def solve(self) -> RunArrays:
        source, runs = self.job.source, self.stop - self.start
        samples = source.matrix(self.start, self.stop) if isinstance(source, Design) else source
        values, status = np.empty(self.job.shape(runs)), np.empty(runs, np.uint8)
        grain = _power_of_two_within(max(_LANES, runs // (4 * self.threads)))
        in_chunks(
            lambda rows, _: self._fill(samples[rows], values[:, rows], status[rows]),
            runs,
            self.threads,
            grain,
        )
        return RunArrays(samples, values, status)

    def _fill(self, samples: Floats, results: Floats, status: Integers) -> None:
        solver, summaries = self.job.solver, self.job.summaries
        if not summaries:
            status[:] = solver.run(samples, out=results, stop=self.abandoned)[1]
            return
        # A block's trajectories stay in the cache until they are reduced. A power of two fills the lanes.
        size = _power_of_two_within(_BLOCK_BYTES // (8 * len(solver.outputs) * len(solver.times)))
        flows, each = solver.model.spec.flows, np.split(results, len(solver.outputs))
        for first in range(0, len(samples), size):
            rows = slice(first, first + size)
            values, status[rows] = solver.run(samples[rows], stop=self.abandoned)
            for name, trajectories, out in zip(solver.outputs, values, each, strict=True):
                summarise(trajectories, solver.times, name in flows, summaries, out[:, rows])


def _power_of_two_within(limit: int) -> int:
    return 1 << (max(1, limit).bit_length() - 1)


def chunk_size(runs: int, numbers_a_run: int, chunks: int, least: int) -> int:
    """A power of two that cuts the runs into at most this many chunks, unless those are too large."""
    wanted = 1 << (max(least, -(-runs // chunks)) - 1).bit_length()
    return min(wanted, _power_of_two_within(_CHUNK_BYTES // (8 * numbers_a_run)), _MOST_RUNS)


@contextlib.contextmanager
def map_chunks(
    function: Callable[[SweepChunk], Result],
    job: SweepJob,
    starts: Iterable[int],
    size: int,
    threads: int | None,
    executor: Executor | None,
) -> Iterator[Iterator[Result]]:
    """A context that gives ``function(chunk)`` for the chunk at each start. Leaving stops the work."""
    workers, at_once, threads_each, abandoned = thread_count(threads), 1, 1, None
    if executor is None:
        # Few chunks are under way, each on several threads, so that memory does not grow with the cores.
        at_once = max((4, 3, 2), key=lambda count: workers // count * count) if workers > 1 else 1
        threads_each, abandoned = workers // at_once, threading.Event()

    def chunk(start: int) -> SweepChunk:
        stop = min(start + size, len(job))
        part = job if isinstance(job.source, Design) else replace(job, source=job.source[start:stop])
        return SweepChunk(part, start, stop, threads_each, abandoned)

    results = map_tasks(function, map(chunk, starts), threads=at_once, executor=executor)
    try:
        yield results
    finally:
        if abandoned is not None:
            abandoned.set()
        results.close()
