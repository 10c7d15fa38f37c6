"""Solving a model for many parameter sets."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files import PathLike
from ..model import Model
from ..runtime import allocate, check_size, progress, showing, worker_count
from ._designs import Design
from ._job import Job, Piece, result_shape
from ._runs import Sweep, failure_counts, warn_of_failures

if TYPE_CHECKING:
    import pandas as pd

_REMEDY = (
    "Ask for fewer outputs or times, keep only summaries, or stream to disk with sweep_to_folder "
    "(on the command line, --out FOLDER)."
)


def sweep(
    model: Model | PathLike,
    samples: pd.DataFrame | Mapping[str, Any] | Design | PathLike,
    times: Any,
    outputs: Sequence[str] | None = None,
    *,
    summaries: Sequence[str] | bool | None = None,
    threads: int | None = None,
    executor: Any = None,
    controls: Mapping[str, Any] | None = None,
    forcing: Mapping[str, Any] | None = None,
    **options: Any,
) -> Sweep:
    """Solve a model once for each sample.

    `samples` is a DataFrame, a mapping from name to array, a `Design` or a table's path. Its names are
    parameters, initial values such as "I(0)", or controls. Only the `outputs` are stored (by default every
    state and observable). With `summaries`, any of "peak", "peak_time", "final" and "integral" or True for
    all, each trajectory is reduced to those and dropped.

    The work runs on `threads` (by default all cores), or on `executor`: a ``concurrent.futures`` executor or
    a Dask client. Neither changes the result. `controls`, `forcing` and the solver's options (`method`,
    `step`, `rtol`, `atol`, `history`) are those of `simulate`.

    A run that fails is marked in `ok` and `reasons`, with one `ResultWarning` for the whole sweep.
    """
    workers = worker_count(threads, executor)
    job = Job(model, samples, times, outputs, summaries, controls, forcing, options)
    solver, runs = job.solver, job.runs
    shape = result_shape(solver, job.summaries, runs)
    what = f"The result of {runs:,} runs"
    check_size(math.prod(shape) + runs * len(solver.names), what, _REMEDY)
    results = allocate(shape, what, _REMEDY)
    if executor is None and not job.summaries and runs and not showing():
        matrix = job.source._matrix() if isinstance(job.source, Design) else job.source
        _, status = solver.run(matrix, workers, results)
    else:
        matrix, status = _in_pieces(job, results, workers, threads, executor)
    warn_of_failures(failure_counts(status), runs)
    return Sweep(solver, job.summaries, matrix, results, status)


def _in_pieces(
    job: Job, results: np.ndarray, workers: int, threads: int | None, executor: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in the results. Returns the samples and each run's status."""
    shape = (job.runs, len(job.solver.names))
    matrix = allocate(shape, "The samples", _REMEDY) if isinstance(job.source, Design) else job.source
    status = np.empty(job.runs, np.uint8)
    size = job.piece_size(8 * workers, least=8)
    starts = range(0, job.runs, size)
    with job.map(Piece.solve, starts, size, threads, executor) as solved:
        for start, piece in zip(starts, progress(solved, "sweep", len(starts)), strict=True):
            rows = slice(start, start + size)
            matrix[rows], results[:, rows], status[rows] = piece
    return matrix, status
