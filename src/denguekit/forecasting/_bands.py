"""Bands around a fit and beyond it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..data import period_edges
from ..errors import SolverError
from ..fitting import Optimum, covered_periods
from ..model import check_coverage
from ._calendar import extended
from ._scoring import holdout_score

_DRAWS = 4000
_SOLVER_ERROR = 1e-3
_MOST_NUMBERS = 8_000_000


class ExpectedCount(NamedTuple):
    period: str
    mean: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class PredictionBands:
    optimum: Optimum
    level: float
    calendar: pd.DataFrame  # its index has every period
    table: pd.DataFrame
    has_samples: bool  # whether the bands hold the uncertainty of the values too
    warnings: tuple[Finding, ...]

    @property
    def score(self) -> pd.DataFrame | None:
        """The fit's `score`, with "coverage": the share of held-out counts inside the band."""
        if (score := holdout_score(self.optimum)) is None:
            return None
        return score.assign(coverage=self._inside("held out").groupby("series").mean())

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.warnings, *self._coverage(), *self._outlook())

    def _inside(self, part: str) -> "pd.Series[bool]":
        """Whether each count of a part lies in its band."""
        rows = self.table[(self.table["part"] == part) & self.table["observed"].notna()]
        return rows["observed"].between(rows["low"], rows["high"])

    def _coverage(self) -> Iterator[Finding]:
        if not self.has_samples:
            yield Caveat("forecast.noise_alone")
        fitted, held = self._inside("fitted"), self._inside("held out")
        yield Finding("forecast.fitted_coverage", inside=fitted.sum(), counts=len(fitted), level=self.level)
        if len(held):
            yield Finding("forecast.held_out_coverage", inside=held.sum(), counts=len(held), level=self.level)
            if scipy.special.bdtr(held.sum(), len(held), self.level) < 0.01:
                yield Caveat("forecast.overconfident")

    def _outlook(self) -> Iterator[Finding]:
        future = self.table[self.table["part"] == "future"].reset_index()
        for name, rows in future.groupby("series", sort=False):
            ahead = tuple(map(ExpectedCount, rows["period"], rows["mean"], rows["low"], rows["high"]))
            yield Finding("forecast.outlook", series=name, ahead=ahead, peak=ahead[rows["mean"].argmax()])


def prediction_bands(
    optimum: Optimum, points: Floats, periods: int, level: float, seed: int
) -> PredictionBands:
    """Bands over the data and `periods` past them, from points of the likelihood's problem."""
    data, problem, has_samples = optimum.problem.data, optimum.laplace.problem, len(points) > 1
    covered = covered_periods(optimum.model, data.cases)
    calendar = extended(data.cases, periods) if periods else data.cases.iloc[:covered]
    future = len(calendar) - data.counted_periods
    edges = period_edges(calendar, optimum.model.time_unit)
    check_coverage(
        optimum.model.inputs, edges[-1], "the counts and the forecast are", "forecast fewer periods"
    )
    draws = int(np.clip(_MOST_NUMBERS // calendar.size, 200, _DRAWS))
    points = points[:: -(-len(points) // draws)]
    best, cheap = (each.predictions(optimum.point[None], edges)[0] for each in (optimum.problem, problem))
    # A solver that suited the counts may not suit what follows them, such as a later trough or pulse.
    if not np.abs(cheap - best).max() <= _SOLVER_ERROR * np.abs(best).max():
        problem = problem.solved_with(optimum.problem.chain.settings)
    means = problem.predictions(points, edges)
    good = ~np.isnan(means.max(axis=(1, 2)))
    if np.isnan(best).any() or not good.any():
        raise SolverError(
            "forecast: the fitted model fails before the last period. Look at it with simulate."
        )
    means, points, rng = means[good], points[good], np.random.default_rng(seed)
    picks = np.arange(draws // len(means) * len(means)) % len(means)
    counts = problem.likelihood.simulate(means[picks], problem.noise(points[picks, None]), rng)
    tails = (1 - level) / 2, (1 + level) / 2
    mean_low, mean_high = np.quantile(means, tails, axis=0)
    low, high = np.quantile(counts, tails, axis=0, method="inverted_cdf")
    table = data.tabulate(
        calendar,
        part=["fitted"] * data.fitted_periods + ["held out"] * data.holdout + ["future"] * future,
        observed=np.pad(
            data.counts[:, : data.counted_periods], ((0, 0), (0, future)), constant_values=np.nan
        ),
        mean=best,
        mean_low=mean_low,
        mean_high=mean_high,
        low=low,
        high=high,
    )
    failures: tuple[Finding, ...] = (
        () if good.all() else (Caveat("forecast.runs_failed", failed=(~good).sum(), runs=len(good)),)
    )
    if (lowest := best.min()) < -_SOLVER_ERROR * np.abs(best).max():
        failures += (Caveat("forecast.negative", lowest=float(lowest)),)
    return PredictionBands(optimum, level, calendar, table, has_samples, failures)
