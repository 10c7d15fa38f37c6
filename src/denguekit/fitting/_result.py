"""The result of a fit."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import listing
from ..data import period_labels
from ..files import json_ready
from ..forecasting import Forecast, holdout_score, predictions
from . import _appraisal
from ._local import Local
from ._polish import polish
from ._problem import INFEASIBLE, Problem
from ._runner import Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .uncertainty import Identifiability, Uncertainty

LOSSES = {
    "sse": "sum of squares",
    "mape": "MAPE (%)",
    "poisson": "negative log-likelihood (Poisson)",
    "negbin": "negative log-likelihood (negative binomial)",
}


class Outcome(NamedTuple):
    searched: Problem
    working: Problem  # accurate enough for intervals, and quick
    reported: Problem
    point: np.ndarray
    loss: float
    converged: bool
    solver_error: float
    history: list[float]
    rivals: np.ndarray  # the search's other good points
    troubles: list[str]


class Fit:
    """A fitted model: `values` by name, the `model` that has them, and the `loss` that they reach."""

    def __init__(self, outcome: Outcome, method: str, seed: int) -> None:
        problem = outcome.reported
        self._outcome, self._space, self._data = outcome, problem.space, problem.data
        self._values = dict(
            zip(self._space.names, self._space.axes.reported(outcome.point).tolist(), strict=True)
        )
        self.model = self._space.model.with_values(self._values)
        self.loss: float = outcome.loss + problem.constant
        self.loss_name: str = problem.kind
        self.cumulative: bool = problem.cumulative
        self.method, self.seed = method, seed
        self.converged: bool = outcome.converged
        self.evaluations: int = problem.runs[0]
        self.dispersion = float(problem.noise(outcome.point)) if problem.kind == "negbin" else None
        history = np.minimum.accumulate(outcome.history)
        self.history: np.ndarray = np.where(history < INFEASIBLE, history + problem.constant, np.nan)

    def __repr__(self) -> str:
        values = listing(f"{name} = {value:.4g}" for name, value in self._values.items())
        loss = f"{'cumulative ' * self.cumulative}{LOSSES[self.loss_name]} {self.loss:.6g}"
        return f"<Fit of {self.model.name!r}: {loss}{'' if self.converged else ', not converged'}; {values}>"

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each free name."""
        return dict(self._values)

    @property
    def observe(self) -> Mapping[str, str]:
        """The output that each column of counts was compared with."""
        return MappingProxyType(self._data.observe)

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, or None if the loss is no likelihood. "sse" counts as a normal one."""
        problem = self._outcome.reported
        if problem.is_likelihood:
            return 2 * self.loss + 2 * problem.size
        if problem.kind != "sse" or self.cumulative or not self.loss:
            return None
        counts = len(problem.counts)
        return counts * (math.log(2 * math.pi * self.loss / counts) + 1) + 2 * (problem.size + 1)

    @property
    def _periods(self) -> dict[str, float]:
        """The period of each value that wraps."""
        periods = zip(self._space.names, self._space.axes.periods.tolist(), strict=True)
        return {name: period for name, period in periods if period}

    def _in_words(self, name: str, *ends: float) -> tuple[list[float], str]:
        """Points of an interval as they lie within the bounds, and words to add if it passes a period's end."""
        k, axes = self._space.names.index(name), self._space.axes
        first, last = (float(end[k]) for end in axes.ends)
        if not axes.circular[k] or first <= min(ends) <= max(ends) <= last:
            return list(ends), ""
        return [first + (end - first) % (last - first) for end in ends], ", across the end of its period"

    def _with_bounds_tightened(self) -> pd.DataFrame:
        """The values fitted again with each bound that holds one moved in by a tenth, a row for each.

        The first row, named "", has the bounds as they are.
        """
        space, point = self._space, self._outcome.point
        values, sides = space.axes.values(point), space.axes.on_bounds(point)
        held = [
            k for k, side in enumerate(sides) if side and values[k] and space.names[k] not in self._local.idle
        ]
        if not held:
            return pd.DataFrame([self._values], [""])
        inwards = space.axes.points(
            values + 0.1 * np.abs(values) * np.where(point[: space.size] > 0.5, -1, 1)
        )
        starts = np.tile(point, (len(held) + 1, 1))
        movable, moved = np.ones(starts.shape, bool), (1 + np.arange(len(held)), held)
        starts[moved], movable[moved] = inwards[held], False
        ends = polish(self._outcome.working, starts, movable=movable, iterations=60, tolerance=1e-3).points
        return pd.DataFrame(space.axes.reported(ends), ["", *(space.names[k] for k in held)], space.names)

    @functools.cached_property
    def _local(self) -> Local:
        return Local(self._outcome.working.likelihood(), self._outcome.point)

    @functools.cached_property
    def _quick(self) -> Setting:
        """The solver for drawing samples: the search's, if its error is lost in the noise of the counts."""
        cheap = self._outcome.searched.runner.setting
        return cheap if self._local.tolerates(cheap) else self._outcome.working.runner.setting

    @functools.cached_property
    def _fitted(self) -> np.ndarray:
        """The model's value for each series and period, whether counted, missing or held out."""
        problem, point, data = self._outcome.reported, self._outcome.point[None], self._data
        fitted = predictions(problem, point, data.edges)[0]
        if np.isnan(fitted).any():
            # The run failed, which it can do only after the last count that was fitted.
            periods = np.flatnonzero(data.used.any(axis=0))[-1] + 1
            fitted[:, :periods] = predictions(problem, point, data.edges[: periods + 1])[0]
        if problem.logged.any():
            # The means that the loss was found from, which follow a tail further down.
            fitted[data.used] = problem.means(point)[0]
        return fitted

    @property
    def table(self) -> pd.DataFrame:
        """A row for each free name: its "value", its bounds "low" and "high", its "scale" and "on_bound"."""
        space = self._space
        columns = {
            "value": list(self._values.values()),
            "low": space.axes.low,
            "high": space.axes.high,
            "scale": np.where(space.axes.logarithmic, "log", "linear"),
            "on_bound": space.axes.on_bounds(self._outcome.point),
        }
        return pd.DataFrame(columns, pd.Index(space.names, name="name"))

    @property
    def errors(self) -> pd.DataFrame:
        """A row for each series: "mape", "mae" and "rmse" per period, and the same of the running sums.

        MAPE is in percent, over the counts that are not zero.
        """
        return _appraisal.errors(self._data, self._fitted)

    @property
    def score(self) -> pd.DataFrame | None:
        """Each series' error over the held-out periods, if there are any, beside a naive forecast's."""
        return holdout_score(self.model, self._data, self._fitted)

    @property
    def statements(self) -> list[str]:
        """What was fitted and how well, in plain words."""
        return _appraisal.statements(self)

    @property
    def caveats(self) -> list[str]:
        """The reasons for doubt that the results themselves show, in plain words."""
        return _appraisal.caveats(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each series and period: "observed", "fitted", "residual" and "held_out"."""
        data = self._data
        index = pd.MultiIndex.from_product(
            [data.series, period_labels(data.cases)], names=["series", "period"]
        )
        columns = {
            "observed": data.counts.flatten(),
            "fitted": self._fitted.flatten(),
            "residual": (data.counts - self._fitted).ravel(),
            "held_out": np.tile(np.arange(len(data.cases)) >= data.fitted_periods, len(data.series)),
        }
        return pd.DataFrame(columns, index)

    def summary(self) -> dict[str, Any]:
        """The settings and results as plain values, ready for JSON."""
        score = self.score
        return json_ready(
            model=self.model.name,
            observe=self._data.observe,
            bounds=self._space.bounds,
            periods=self._periods,
            constraints=self._space.constraints,
            method=self.method,
            seed=self.seed,
            loss_name=self.loss_name,
            cumulative=self.cumulative,
            holdout=self._data.holdout,
            loss=self.loss,
            aic=self.aic,
            values=self._values,
            dispersion=self.dispersion,
            converged=self.converged,
            evaluations=self.evaluations,
            solver_error=self._outcome.solver_error,
            errors=self.errors.to_dict("index"),
            score=None if score is None else score.to_dict("index"),
            statements=self.statements,
            caveats=self.caveats,
        )

    def identifiability(self, names: Sequence[str] | None = None, *, level: float = 0.95) -> Identifiability:
        """Profile-likelihood intervals for the named values, or all, and what the data cannot determine."""
        from .uncertainty import identifiability

        return identifiability(self, names, level)

    def bootstrap(
        self,
        replicates: int = 200,
        *,
        level: float = 0.95,
        seed: int = 0,
        threads: int | None = None,
        executor: Any = None,
    ) -> Uncertainty:
        """Simulate counts from the fit, and fit each set again under the same loss.

        The work runs on `threads`, or on `executor`: a ``concurrent.futures`` executor or a Dask client.
        Neither changes the result.
        """
        from .uncertainty import bootstrap

        return bootstrap(self, replicates, level, seed, threads, executor)

    def mcmc(
        self,
        steps: int | None = None,
        *,
        walkers: int | None = None,
        samples: int = 2000,
        level: float = 0.95,
        seed: int = 0,
    ) -> Uncertainty:
        """Sample the posterior with emcee, under priors that are uniform on each value's scale.

        By default the chains run until they pass the diagnostics, for at most 5,000 steps. At most `samples`
        evenly spaced draws are kept.
        """
        from .uncertainty import mcmc

        return mcmc(self, steps, walkers, samples, level, seed)

    def forecast(self, periods: int = 0, *, level: float = 0.95, seed: int = 0) -> Forecast:
        """The fit, carried `periods` past the data. Its bands hold the counts' noise alone.

        The `forecast` of a bootstrap or of MCMC adds the uncertainty of the values.
        """
        return Forecast(self, self._local.problem, self._local.point[None], periods, level, seed)

    def plot(self) -> Figure:
        """The counts against the fit, with a band for their noise, and any running sums fitted."""
        return self.forecast().plot()

    def plot_residuals(self) -> Figure:
        """Standardised residuals over time, and against the normal quantiles that they should follow."""
        from ..present.plots import plot_residuals

        return plot_residuals(self)

    def plot_progress(self) -> Figure:
        """The least loss after each generation or iteration."""
        from ..present.plots import plot_progress

        return plot_progress(
            self.history, self.loss, f"{'cumulative ' * self.cumulative}{LOSSES[self.loss_name]}"
        )
