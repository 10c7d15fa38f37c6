"""Solving a model for many parameter sets."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import SeriesLike
from .._checks import as_list, listing
from .._findings import Caveat
from ..files import PathLike
from ..model import Model, load_model
from ..present import warn_of
from ..present.wording import failure_counts
from ..runtime import Executor
from ..solve import SolverOptions
from ..sweeps import (
    SamplesLike,
    StoredSweep,
    SweepResult,
    folder_path,
    open_folder,
    plan_sweep,
    read_folder,
    read_part,
    reasons_by_status,
    run_sweep,
    sweep_frame,
)
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Sweep(SweepResult):
    """The runs of a sweep.

    ``runs["I"]`` has shape (runs, times). If summaries were asked for, ``runs["I_peak"]`` has shape (runs,).
    """

    @functools.cached_property
    def reasons(self) -> NDArray[np.object_]:
        """Why each run failed, or "" if it did not."""
        return np.array(reasons_by_status(self.arrays.status), object)[self.arrays.status]

    def __repr__(self) -> str:
        kept = f"{listing(self.summaries)} of " if self.summaries else ""
        return (
            f"<Sweep of {self.model.name!r}: {len(self):,} runs over {listing(self.names)}; {kept}"
            f"{listing(self.outputs)} at {len(self.times):,} times; {failure_counts(self.arrays.failures.items())}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """The samples, the results, "ok" and "reason": a row a run and time, or a row a run for summaries."""
        return sweep_frame(self)

    def plot(self, outputs: Sequence[str] | None = None) -> Figure:
        """The median and spread of the runs that are ok, over time; or a histogram of each summary."""
        from ..present.plots import plot_sweep

        return plot_sweep(self, outputs)


class SweepFolder(StoredSweep):
    """A folder that `sweep_to_folder` wrote. Iterating over it gives a DataFrame for each finished file.

    `runs` is how many runs the sweep has and `done` how many are finished. `failures` counts the failed ones
    by reason, and `settings` says how the sweep was made.
    """

    def __init__(self, folder: PathLike) -> None:
        super().__init__(**vars(open_folder(folder_path(folder))))

    def __repr__(self) -> str:
        done = f"{self.done:,} of {self.runs:,} runs done" if self.done < self.runs else f"{self.runs:,} runs"
        return f"<SweepFolder {str(self.path)!r}: {done}; {failure_counts(self.failures.items())}>"

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (read_part(self.path, start, self.columns).to_pandas() for start in self.parts)

    def to_frame(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The whole sweep as one table, or some of its columns. An unfinished sweep is refused."""
        return read_folder(self, self.columns if columns is None else as_list(columns))


@checks_keywords
def sweep(
    model: Model | PathLike,
    samples: SamplesLike,
    times: ArrayLike,
    outputs: Sequence[str] | None = None,
    *,
    summaries: Sequence[str] | bool | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str = "fast",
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
    options = SolverOptions(method, step, rtol, atol, history)
    job = plan_sweep(load_model(model), samples, times, outputs, summaries, options, controls, forcing)
    result = run_sweep(job, threads, executor)
    warn_of(result.findings)
    return Sweep(**vars(result))


@checks_keywords
def sweep_to_folder(
    model: Model | PathLike,
    samples: SamplesLike,
    times: ArrayLike,
    outputs: Sequence[str] | None = None,
    *,
    folder: PathLike,
    summaries: Sequence[str] | bool | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str = "fast",
) -> SweepFolder:
    """As `sweep`, but the results go to a folder of Parquet files as they come.

    The same call again computes only what is missing, on any threads or executor. A folder that was made with
    other settings, or that holds other files, is refused and left as it is.
    """
    from ..sweeps import stream_sweep

    path = folder_path(folder)
    options = SolverOptions(method, step, rtol, atol, history)
    job = plan_sweep(load_model(model), samples, times, outputs, summaries, options, controls, forcing)
    stream_sweep(job, path, threads, executor, warn_of)
    result = SweepFolder(path)
    if result.failures:
        warn_of([Caveat("sweep.failed", runs=result.runs, failures=tuple(result.failures.items()))])
    return result
