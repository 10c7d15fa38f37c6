"""Solving a sweep chunk by chunk, on threads or on an executor."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Integers, SeriesLike
from ..model import Model, is_flow
from ..runtime import Executor, allocate, check_size, in_chunks, map_tasks, progress, showing, worker_count
from ..solve import SolverOptions
from ._designs import Design
from ._job import SweepJob, plan_sweep
from ._result import RunArrays, SweepResult
from ._samples import SamplesLike
from ._summaries import summarise

Result = TypeVar("Result")

_CHUNK_BYTES = 8_000_000
_BLOCK_BYTES = 1_000_000
_LANES = 8
_FEWEST_RUNS, _MOST_RUNS = 32, 65_536
_REMEDY = (
    "Ask for fewer outputs or times, keep only summaries, or stream to disk with sweep_to_folder "
    "(on the command line, --out FOLDER)."
)


class SweepChunk(NamedTuple):
    """Consecutive runs of a sweep, with all that a worker needs to solve them."""

    job: SweepJob  # with the whole design, or with only this chunk's rows of a matrix
    start: int
    stop: int
    threads: int
    abandoned: threading.Event | None  # set once nobody waits for the chunk; an event cannot be pickled

    def solve(self) -> RunArrays:
        return self.solve_into(_empty_arrays(self.job, self.stop - self.start))

    def solve_into(self, arrays: RunArrays) -> RunArrays:
        """Each thread generates, solves and reduces its own rows, straight into the result."""
        source, solver = self.job.source, self.job.solver

        def fill(rows: slice, stop: threading.Event | None) -> None:
            if isinstance(source, Design):
                arrays.samples[rows] = source.matrix(self.start + rows.start, self.start + rows.stop)
            self._fill(
                arrays.samples[rows], arrays.values[:, rows], arrays.status[rows], self.abandoned or stop
            )

        # A solver copies the runs that it solves again or takes differences of, so it gets only so many at once.
        most = _CHUNK_BYTES // (8 * (len(solver.outputs) * len(solver.times) + len(solver.names)))
        if runs := len(arrays.status):
            in_chunks(fill, runs, self.threads, most=max(most, _FEWEST_RUNS))
        return arrays

    def _fill(self, samples: Floats, results: Floats, status: Integers, stop: threading.Event | None) -> None:
        solver, summaries = self.job.solver, self.job.summaries
        if not summaries:
            status[:] = solver.run(samples, out=results, stop=stop)[1]
            return
        # A block's trajectories stay in the cache until they are reduced. A power of two fills the lanes.
        size = _power_of_two_within(_BLOCK_BYTES // (8 * len(solver.outputs) * len(solver.times)))
        flows = [is_flow(solver.model.spec, name) for name in solver.outputs]
        each = np.split(results, len(solver.outputs))
        for first in range(0, len(samples), size):
            rows = slice(first, first + size)
            values, status[rows] = solver.run(samples[rows], stop=stop)
            for flow, trajectories, out in zip(flows, values, each, strict=True):
                summarise(trajectories, solver.times, flow, summaries, out[:, rows])


def _empty_arrays(job: SweepJob, runs: int) -> RunArrays:
    """Room for so many runs. A job's matrix of samples is used as it is."""
    source, names, what = job.source, len(job.solver.names), f"The result of {runs:,} runs"
    check_size(runs * (math.prod(job.shape(1)) + names), what, _REMEDY)
    values = allocate(job.shape(runs), what, _REMEDY)
    samples = allocate((runs, names), "The samples", _REMEDY) if isinstance(source, Design) else source
    return RunArrays(samples, values, np.empty(runs, np.uint8))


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
    workers: int,
    executor: Executor | None,
) -> Iterator[Iterator[Result]]:
    """A context that gives ``function(chunk)`` for the chunk at each start. Leaving stops the work."""
    at_once, threads_each, abandoned = 1, 1, None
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


def run_sweep(job: SweepJob, threads: int | None = None, executor: Executor | None = None) -> SweepResult:
    """Solve every run. Those that fail are marked, and counted in a finding."""
    workers, runs = worker_count(threads, executor), len(job)
    samples, values, status = whole = _empty_arrays(job, runs)
    if executor is None and not showing():
        return job.result(SweepChunk(job, 0, runs, workers, None).solve_into(whole))
    size = chunk_size(runs, math.prod(job.shape(1)) + len(job.solver.names), 8 * workers, least=_LANES)
    starts = range(0, runs, size)
    with map_chunks(SweepChunk.solve, job, starts, size, workers, executor) as solved:
        for start, arrays in zip(starts, progress(solved, "sweep", len(starts)), strict=True):
            rows = slice(start, start + size)
            samples[rows], values[:, rows], status[rows] = arrays
    return job.result(whole)


class SweepOptions(NamedTuple):
    """The options that an analysis takes from its user, and passes on to its sweeps."""

    threads: int | None = None
    executor: Executor | None = None
    controls: Mapping[str, SeriesLike] | None = None
    forcing: Mapping[str, SeriesLike] | None = None
    method: str = "auto"
    step: float | None = None
    rtol: float | None = None
    atol: float | None = None
    history: str = "fast"

    @property
    def given(self) -> list[str]:
        """The names of those that are not at their defaults."""
        return [name for name, default in self._field_defaults.items() if getattr(self, name) != default]

    def sweep(
        self,
        model: Model,
        samples: SamplesLike,
        times: ArrayLike,
        outputs: Sequence[str],
        summaries: Sequence[str] | None = None,
    ) -> SweepResult:
        options = SolverOptions(self.method, self.step, self.rtol, self.atol, self.history)
        job = plan_sweep(model, samples, times, outputs, summaries, options, self.controls, self.forcing)
        return run_sweep(job, self.threads, self.executor)
