"""Sweeping in memory."""

import math

import numpy as np

from ..runtime import Executor, allocate, check_size, progress, showing, worker_count
from ._chunks import SweepChunk, chunk_size, map_chunks
from ._designs import Design
from ._job import SweepJob
from ._result import RunArrays, SweepResult

_REMEDY = (
    "Ask for fewer outputs or times, keep only summaries, or stream to disk with sweep_to_folder "
    "(on the command line, --out FOLDER)."
)


def run_sweep(job: SweepJob, threads: int | None = None, executor: Executor | None = None) -> SweepResult:
    """Solve every run. Those that fail are marked, and counted in a finding."""
    workers, source, runs, names = (
        worker_count(threads, executor),
        job.source,
        len(job),
        len(job.solver.names),
    )
    what, numbers_a_run = f"The result of {runs:,} runs", math.prod(job.shape(1)) + names
    check_size(runs * numbers_a_run, what, _REMEDY)
    values = allocate(job.shape(runs), what, _REMEDY)
    if executor is None and not job.summaries and runs and not showing():
        samples = source.matrix(0, runs) if isinstance(source, Design) else source
        return job.result(RunArrays(samples, values, job.solver.run(samples, workers, values)[1]))
    samples = allocate((runs, names), "The samples", _REMEDY) if isinstance(source, Design) else source
    status, size = np.empty(runs, np.uint8), chunk_size(runs, numbers_a_run, 8 * workers, least=8)
    starts = range(0, runs, size)
    with map_chunks(SweepChunk.solve, job, starts, size, threads, executor) as solved:
        for start, arrays in zip(starts, progress(solved, "sweep", len(starts)), strict=True):
            rows = slice(start, start + size)
            samples[rows], values[:, rows], status[rows] = arrays
    return job.result(RunArrays(samples, values, status))
