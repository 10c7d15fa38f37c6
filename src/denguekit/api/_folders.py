"""Sweeping into a folder, and reading it back."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from .._arrays import SeriesLike
from .._findings import Caveat
from ..errors import collected_warnings
from ..files import PathLike
from ..model import Model, load_model
from ..present import warn_of
from ..present.wording import failure_counts
from ..runtime import Executor
from ..solve import SolverOptions
from ..sweeps import SamplesLike, StoredSweep, folder_path, mixed_methods, plan_sweep, stream_sweep
from ._keywords import checks_keywords


class SweepFolder(StoredSweep):
    """A folder that `sweep_to_folder` wrote. Iterating over it gives a DataFrame for each finished file.

    `runs` is how many runs the sweep has and `done` how many are finished. `failures` counts the failed ones
    by reason, and `settings` says how the sweep was made. `solved_by` has the ranges of runs that each method
    and release solved, and there is a `ResultWarning` if it has more than one.
    """

    def __init__(self, folder: PathLike) -> None:
        super().__init__(folder)
        warn_of(mixed_methods(self.path, self.solved_by))

    def __repr__(self) -> str:
        done = f"{self.done:,} of {self.runs:,} runs done" if self.done < self.runs else f"{self.runs:,} runs"
        return f"<SweepFolder {str(self.path)!r}: {done}; {failure_counts(self.failures.items())}>"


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
    path = folder_path(folder)
    options = SolverOptions(method, step, rtol, atol, history)
    job = plan_sweep(load_model(model), samples, times, outputs, summaries, options, controls, forcing)
    stream_sweep(job, path, threads, executor, warn_of)
    # Mixed methods have been reported already, before the work began.
    with collected_warnings():
        result = SweepFolder(path)
    if result.failures:
        warn_of([Caveat("sweep.failed", runs=result.runs, failures=tuple(result.failures.items()))])
    return result
