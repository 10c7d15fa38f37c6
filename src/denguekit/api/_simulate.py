"""Solving a model once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import SeriesLike
from .._checks import as_list, listing
from ..files import PathLike
from ..model import Model, dates_at, in_brief, load_model, with_dates, with_inputs
from ..present import warn_of
from ..solve import Solution, Solver, SolverOptions, solve_once
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ..data import Moments


class Run(Solution):
    """One solution. ``run[name]`` is a state's or an observable's values at `times`.

    With strata, ``run["I[north]"]`` is one of them, ``run["I"]`` their sum, and ``run["Y[north,*]"]`` the sum
    over one index.

    A flow at a time is its integral since the time before, or since 0 for the first. `stats` has the `method`
    that was used, its `steps`, how many were `accepted` and `rejected`, and its `evaluations` and `jacobians`.
    """

    def __repr__(self) -> str:
        times = self.times
        span = f"{len(times):,} times from {times[0]:g} to {times[-1]:g} {self.model.time_unit}s"
        return f"<Run of {self.model.name!r}: {span}; {listing(in_brief(self.outputs))}{'' if self.ok else '; not ok'}>"

    @property
    def dates(self) -> Moments | None:
        """The date of each of the `times`, as ``datetime64``, or None if the model has no `start`."""
        return dates_at(self.model, self.times)

    def to_frame(self, outputs: Sequence[str] | None = None, *, dates: bool = False) -> pd.DataFrame:
        """A row for each time, which is the index, and a column for each output. `dates` adds one, "date".

        `outputs` chooses the columns, which may be sums over strata.
        """
        import pandas as pd

        names = list(self.outputs) if outputs is None else list(map(str, as_list(outputs)))
        values = (
            self._values
            if outputs is None
            else np.reshape([self[name] for name in names], (-1, len(self.times)))
        )
        frame = pd.DataFrame(values.T, pd.Index(self.times, name="t"), names, copy=True)
        return with_dates(frame, self.model, self.times) if dates else frame

    def plot(self, outputs: Sequence[str] | None = None) -> Figure:
        """A panel for each output or family of strata, against time, or against the date if the model has a start."""
        from ..present.plots import plot_run

        return plot_run(self, outputs)


@checks_keywords
def simulate(
    model: Model | PathLike,
    times: ArrayLike,
    *,
    outputs: Sequence[str] | None = None,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str = "fast",
) -> Run:
    """Solve a model from t = 0, and give the `outputs` at the `times`: by default every state and observable.

    The `times` may be dates if the model has a `start`.

    `controls` and `forcing` map names to numbers or to series: a pandas Series indexed by time, or a pair
    (times, values). The options are:

    - `method`: "auto"; for ordinary models "dopri5", "dop853", "rodas4", "rk4" or "rk4-graded"; for fractional
      ones "rectangle", "pece" or "implicit". The last five need a `step`.
    - `step`: with "auto", it selects "rk4" or "implicit".
    - `rtol` (1e-6) and `atol`, for the methods that choose their steps. Without `atol`, a state keeps its relative
      accuracy however small it gets.
    - `history`: "fast" or "direct", for fractional models.

    A run that fails raises `SolverError`. If the equations themselves take a state below zero, or are
    too chaotic to be followed to the end, there is a `ResultWarning` and `ok` is false.
    """
    model = load_model(model)
    if controls is not None or forcing is not None:
        model = with_inputs(model, controls, forcing)
    options = SolverOptions(method, step, rtol, atol, history)
    solution = solve_once(Solver(model, times, (), outputs, options))
    warn_of(solution.findings)
    return Run(**vars(solution))
