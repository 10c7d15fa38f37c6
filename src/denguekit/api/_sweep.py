"""Solving a model for many parameter sets."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import SeriesLike
from .._checks import listing
from ..files import PathLike
from ..model import Model, dates_at, in_brief, load_model, with_families
from ..present import warn_of
from ..present.wording import failure_counts
from ..runtime import Executor
from ..solve import SolverOptions
from ..sweeps import SamplesLike, SweepResult, plan_sweep, reasons_by_status, run_sweep, sweep_frame
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..data import Moments


class Sweep(SweepResult):
    """The runs of a sweep.

    ``runs["I"]`` has shape (runs, times). If summaries were asked for, ``runs["I_peak"]`` has shape (runs,).

    With strata, "I" is the sum of "I[north]" and the rest, and "I_peak" the peak of that sum. Unless "I" was among
    the outputs, the runs are solved again for that peak when it is first asked for.
    """

    @functools.cached_property
    def _sums(self) -> dict[str, SweepResult]:
        return {}

    def _of_sum(self, output: str) -> SweepResult:
        if output not in self._sums:
            known = with_families(self.model.spec, self.outputs)
            sums = [name for name in (output, *known) if name not in self.outputs and name not in self._sums]
            job = plan_sweep(self.model, self.samples, self.times, sums, self.summaries, self._options)
            self._sums.update(dict.fromkeys(sums, run_sweep(job)))
        return self._sums[output]

    @functools.cached_property
    def reasons(self) -> NDArray[np.object_]:
        """Why each run failed, or "" if it did not."""
        return np.array(reasons_by_status(self.arrays.status), object)[self.arrays.status]

    def __repr__(self) -> str:
        kept = f"{listing(self.summaries)} of " if self.summaries else ""
        return (
            f"<Sweep of {self.model.name!r}: {len(self):,} runs over {listing(in_brief(self.names))}; {kept}"
            f"{listing(in_brief(self.outputs))} at {len(self.times):,} times; "
            f"{failure_counts(self.arrays.failures.items())}>"
        )

    @property
    def dates(self) -> Moments | None:
        """The date of each of the `times`, as ``datetime64``, or None if the model has no `start`."""
        return dates_at(self.model, self.times)

    def to_frame(self, *, dates: bool = False) -> pd.DataFrame:
        """The samples, the results, "ok" and "reason": a row a run and time, or a row a run for summaries.

        `dates` adds the column "date" to a table that has times.
        """
        return sweep_frame(self, dates=dates)

    def plot(self, outputs: Sequence[str] | None = None) -> Figure:
        """The median and spread of the runs that are ok, over time; or a histogram of each summary."""
        from ..present.plots import plot_sweep

        return plot_sweep(self, outputs)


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
    parameters, initial values such as "I(0)", or controls. A name that has strata gives its value to
    all of them. Only the `outputs` are stored (by default every state and observable). With `summaries`, any of
    "peak", "peak_time", "final" and "integral" or True for all, each trajectory is reduced to those and dropped.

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
