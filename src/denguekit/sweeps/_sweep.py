"""Sweeping in memory."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import SeriesLike
from ..model import Model
from ..runtime import Executor, allocate, check_size, progress, showing, worker_count
from ._chunks import SweepChunk, chunk_size, map_chunks
from ._designs import Design
from ._job import SweepJob, plan_sweep
from ._result import RunArrays, SweepResult
from ._samples import SamplesLike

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
        solver = {name: getattr(self, name) for name in ("method", "step", "rtol", "atol", "history")}
        job = plan_sweep(
            model,
            samples,
            times,
            outputs,
            summaries,
            controls=self.controls,
            forcing=self.forcing,
            options=solver,
        )
        return run_sweep(job, self.threads, self.executor)
