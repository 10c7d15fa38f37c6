"""The result of a fit: its errors, and the reasons for doubt that its values and residuals show."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..model import Model
from ._observations import Observations, covered_periods
from ._optimum import Optimum


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    optimum: Optimum
    model: Model
    loss: float
    loss_name: str
    cumulative: bool
    method: str
    seed: int
    converged: bool
    evaluations: int
    history: Floats
    solver_error: float
    warnings: tuple[Finding, ...]
    search_findings: tuple[Finding, ...]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.warnings, *self.search_findings, *self._appraisal())

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each free name."""
        return self.optimum.values

    @property
    def noise(self) -> dict[str, float]:
        """The fitted value of each of the likelihood's own parameters."""
        return {name: value.item() for name, value in self.optimum.problem.noise(self.optimum.point).items()}

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, or None if the loss is no likelihood. "sse" counts as a normal one."""
        problem = self.optimum.problem
        return None if self.cumulative else problem.loss.aic(self.loss, problem.size, len(problem.counts))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each free name: its "value", its bounds "low" and "high", its "scale" and "on_bound"."""
        space = self.optimum.problem.space
        columns = {
            "value": list(self.values.values()),
            "low": space.axes.low,
            "high": space.axes.high,
            "scale": np.where(space.axes.logarithmic, "log", "linear"),
            "on_bound": space.axes.on_bounds(self.optimum.point),
        }
        return pd.DataFrame(columns, pd.Index(space.names, name="name"))

    @property
    def errors(self) -> pd.DataFrame:
        """A row for each series: "mape", "mae" and "rmse" per period, and the same of the running sums.

        MAPE is in percent, over the counts that are not zero.
        """
        data, rows = self.optimum.problem.data, []
        for counts, means, used in zip(data.counts, self.optimum.means, data.used, strict=True):
            summed = _measures(counts[used].cumsum(), means[used].cumsum())
            row = {"periods": int(used.sum()), **_measures(counts[used], means[used])}
            rows.append(row | {f"cumulative_{name}": value for name, value in summed.items()})
        return pd.DataFrame(rows, pd.Index(data.series, name="series"))

    def to_frame(self) -> pd.DataFrame:
        """A row for each series and period: "observed", "fitted", "residual" and "held_out"."""
        data, means = self.optimum.problem.data, self.optimum.means
        held_out = np.isin(np.arange(len(data.cases)), range(data.fitted_periods, data.counted_periods))
        columns = {"observed": data.counts, "fitted": means, "residual": data.counts - means}
        return data.tabulate(data.cases, **columns, held_out=held_out)

    def _appraisal(self) -> Iterator[Finding]:
        problem, point, laplace = self.optimum.problem, self.optimum.point, self.optimum.laplace
        space, data, errors = problem.space, problem.data, self.errors
        yield from (Finding("fit.errors", series=name, **errors.loc[name]) for name in data.series)
        if problem.is_likelihood:
            yield from problem.likelihood.findings(laplace.means, **problem.noise(point))
        yield from (Finding("fit.phase", name=name, period=period) for name, period in space.periods.items())
        if np.isnan(self.optimum.means[:, : covered_periods(self.optimum.model, data.cases)]).any():
            yield Caveat("fit.fails_later")
        yield from laplace.undetermined_values(point, Caveat)
        is_near = np.minimum(point, 1 - point)[: space.size] < 2 * laplace.errors
        yield from laplace.phases_cut_off(itertools.compress(space.names, is_near))
        if len(problem.counts) <= space.size:
            yield Caveat("fit.few_counts", values=space.size, counts=len(problem.counts))
        if problem.cumulative:
            yield Caveat("fit.running_sums", **errors[["mape", "cumulative_mape"]].mean())
        if problem.loss.of_counts and not data.are_counts:
            yield Caveat("fit.not_counts")
        if problem.is_likelihood and not problem.loss.noise:
            pearson = (problem.counts - laplace.means) ** 2 / problem.likelihood.variances(laplace.means, {})
            if (ratio := pearson.sum() / laplace.freedom) > 1 + 3 * (2 / laplace.freedom) ** 0.5:
                yield Caveat("fit.overdispersed", ratio=ratio, likelihood=problem.loss.title)
        yield from _of_residuals(data, self.optimum.residuals, errors["rmse"].to_numpy())


def _measures(counts: Floats, means: Floats) -> dict[str, float]:
    misses, counted = np.abs(means - counts), counts != 0
    mape = 100 * np.abs(misses[counted] / counts[counted]).mean() if counted.any() else np.nan
    return {"mape": mape, "mae": misses.mean(), "rmse": np.sqrt((misses**2).mean())}


def _of_residuals(data: Observations, standardised: Floats, rmse: Floats) -> Iterator[Finding]:
    for row, (name, used, residuals) in enumerate(zip(data.series, data.used, standardised, strict=True)):
        counts, lengths = data.counts[row, used], np.diff(data.edges)[used]
        flat = counts.sum() / lengths.sum() * lengths if data.is_flow[row] else counts.mean()
        if 0 < np.sqrt(((counts - flat) ** 2).mean()) <= 1.01 * rmse[row]:
            yield Caveat("fit.no_better_than_constant", series=name)
        pairs = used[1:] & used[:-1]
        if pairs.sum() >= 10 and (spread := (residuals[used] ** 2).mean()) > 0.1:
            correlation = (residuals[1:] * residuals[:-1])[pairs].mean() / spread
            if correlation > max(0.25, 2.6 / pairs.sum() ** 0.5):
                yield Caveat("fit.autocorrelated", series=name, correlation=min(correlation, 1))
