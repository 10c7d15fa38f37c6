"""Bands around a fit and beyond it, and the score of a forecast against a naive one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_int, check_level
from ..data import DAYS, period_edges, period_labels, period_starts
from ..errors import SolverError, warn
from ..files import json_ready
from ..fitting import Observations, Problem, Runner, draw
from ..model import Model
from ..present import format_brief, format_level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..fitting import Fit

MAX_PERIODS = 10_000
_DRAWS = 4000
_SOLVER_ERROR = 1e-3
_MOST_NUMBERS = 8_000_000


def predictions(problem: Problem, points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The model's values as (points, series, periods between the edges). NaN if a run failed."""
    data = problem.data
    # A level needs no time past the start of the last period.
    times = edges if data.is_flow.any() else edges[:-1]
    runner = Runner(problem.space, times, data.outputs, problem.runner.setting)
    values, status = runner.run(problem.space.axes.values(points), 1)
    values[:, status != 0] = np.nan
    rows = zip(data.output, data.is_flow.astype(int), strict=True)
    return np.stack([values[k, :, first : first + len(edges) - 1] for k, first in rows], axis=1)


class Forecast:
    """The model's mean for each period with its interval, and the interval in which a count should fall.

    `table` has a row for each series and period, and the columns "part" ("fitted", "held out" or "future"),
    "observed", "mean", "mean_low", "mean_high", "low" and "high". The mean is the fit's own.
    """

    def __init__(
        self, fit: Fit, likelihood: Problem, points: np.ndarray, periods: int, level: float, seed: int
    ) -> None:
        data = fit._data
        periods, self.level = check_int(periods, "periods", 0, MAX_PERIODS), check_level(level)
        rng = np.random.default_rng(check_int(seed, "seed", 0))
        self._fit, self._has_samples = fit, len(points) > 1
        frame = _extended(data.cases, periods)
        self._starts, edges = period_starts(frame), period_edges(frame, fit.model.time_unit)
        self._lengths = np.diff(edges)
        draws = int(np.clip(_MOST_NUMBERS // frame.size, 200, _DRAWS))
        points = points[:: -(-len(points) // draws)]
        best = predictions(fit._outcome.reported, fit._outcome.point[None], edges)[0]
        # A solver that suited the counts may not suit what follows them, such as a later trough or pulse.
        cheap = predictions(likelihood, fit._outcome.point[None], edges)[0]
        if not np.abs(cheap - best).max() <= _SOLVER_ERROR * np.abs(best).max():
            likelihood = likelihood.solved_with(fit._outcome.reported.runner.setting)
        means = predictions(likelihood, points, edges)
        good = ~np.isnan(means).any(axis=(1, 2))
        if np.isnan(best).any() or not good.any():
            raise SolverError(
                "forecast: the fitted model fails before the last period. Look at it with simulate."
            )
        self._troubles = [
            f"{(~good).sum():,} of {len(good):,} runs failed, and the bands leave them out."
        ] * (not good.all())
        for trouble in self._troubles:
            warn(trouble, stacklevel=3)
        means, noise = means[good], likelihood.noise(points[good])
        picks = np.arange(draws // len(means) * len(means)) % len(means)
        counts = draw(likelihood.kind, means[picks], noise[picks, None, None], rng)
        tails = (1 - self.level) / 2, (1 + self.level) / 2
        parts = ["fitted"] * data.fitted_periods + ["held out"] * data.holdout + ["future"] * periods
        observed = np.pad(data.counts, ((0, 0), (0, periods)), constant_values=np.nan)
        self._bands = {"observed": observed, "mean": best}
        self._bands |= zip(("mean_low", "mean_high"), np.quantile(means, tails, axis=0), strict=True)
        self._bands |= zip(
            ("low", "high"), np.quantile(counts, tails, axis=0, method="inverted_cdf"), strict=True
        )
        index = pd.MultiIndex.from_product([data.series, period_labels(frame)], names=["series", "period"])
        columns = {name: band.flatten() for name, band in self._bands.items()}
        self.table = pd.DataFrame({"part": parts * len(data.series), **columns}, index)

    def __repr__(self) -> str:
        parts = self.table["part"].value_counts(sort=False) // len(self._fit._data.series)
        periods = ", ".join(f"{count:,} {part}" for part, count in parts.items())
        return f"<Forecast of {self._fit.model.name!r}: periods {periods}; {format_level(self.level)} bands>"

    def _inside(self, part: str) -> pd.Series:
        """Whether each count of a part lies in its band."""
        rows = self.table[(self.table["part"] == part) & self.table["observed"].notna()]
        return rows["observed"].between(rows["low"], rows["high"])

    @property
    def score(self) -> pd.DataFrame | None:
        """The fit's `score`, with "coverage": the share of held-out counts inside the band."""
        score = self._fit.score
        return (
            None
            if score is None
            else score.assign(coverage=self._inside("held out").groupby("series").mean())
        )

    @property
    def statements(self) -> list[str]:
        """How the bands compare with the counts, and what they expect next, in plain words."""
        found = [
            f"{inside.sum():,} of the {len(inside):,} {part.replace(' ', '-')} counts lie in the "
            f"{format_level(self.level)} band."
            for part in ("fitted", "held out")
            if len(inside := self._inside(part))
        ]
        for name, rows in self.table[self.table["part"] == "future"].groupby("series", sort=False):
            peak = rows.iloc[rows["mean"].argmax()]
            found.append(
                f"Over the next {len(rows):,} period{'s' * (len(rows) > 1)} the model expects {name} to be "
                f"highest in {peak.name[1]}, at {format_brief(peak['mean'])} ({format_brief(peak['low'])} to "
                f"{format_brief(peak['high'])})."
            )
        return found

    @property
    def caveats(self) -> list[str]:
        """The reasons to doubt the bands, in plain words."""
        from scipy.special import bdtr

        found = list(self._troubles)
        if not self._has_samples:
            found.append(
                "The bands hold the noise of the counts alone, and not the uncertainty of the fitted values."
            )
        inside = self._inside("held out")
        if len(inside) and bdtr(int(inside.sum()), len(inside), self.level) < 0.01:
            found.append(
                "Far more held-out counts fall outside the band than should, so the forecast is "
                "overconfident."
            )
        return found

    def summary(self) -> dict[str, Any]:
        """The results beyond the fitted periods as plain values, ready for JSON."""
        score = self.score
        return json_ready(
            level=self.level,
            periods=self.table[self.table["part"] != "fitted"].reset_index().to_dict("records"),
            score=None if score is None else score.to_dict("index"),
            statements=self.statements,
            caveats=self.caveats,
        )

    def plot(self) -> Figure:
        """The counts against the mean and its bands."""
        from ..present.plots import plot_forecast

        return plot_forecast(self)


def _extended(cases: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The table with further periods, each like its last."""
    index = cases.index
    if not periods:
        return cases
    if isinstance(index, pd.PeriodIndex):
        future = pd.period_range(index[-1] + 1, periods=periods)
    elif isinstance(index, pd.IntervalIndex):
        left, right = (_continued(cases, ends, periods) for ends in (index.left, index.right))
        future = pd.IntervalIndex.from_arrays(left, right, index.closed)
    else:
        index = index if index.dtype.kind in "iuf" else pd.DatetimeIndex(index)
        future = _continued(cases, index, periods)
    return pd.DataFrame(np.nan, index.append(future).rename(index.name), cases.columns)


def _continued(cases: pd.DataFrame, times: pd.Index, periods: int) -> pd.Index:
    """The times that follow the last one, a period apart."""
    ahead = np.arange(1, periods + 1)
    if not isinstance(times, pd.DatetimeIndex):
        length = np.diff(period_edges(cases.rename_axis(None), "day"))[-1]
        return pd.Index(times[-1] + ahead * length)
    months = np.diff(period_edges(cases, "month"))[-1]
    if not np.isclose(months, round(months), rtol=1e-9, atol=0):
        step = pd.DateOffset(seconds=round(months * DAYS["month"] * 86_400))
    elif times[-1].is_month_end:
        step = pd.offsets.MonthEnd(round(months))
    else:
        step = pd.DateOffset(months=round(months))
    return pd.DatetimeIndex([times[-1] + step * k for k in ahead.tolist()])


def holdout_score(model: Model, data: Observations, fitted: np.ndarray) -> pd.DataFrame | None:
    """Each series' errors over its held-out counts, beside those of a naive forecast."""
    if not data.holdout:
        return None
    season = model.period or DAYS["year"] / DAYS[model.time_unit]
    rows = {}
    for row, name in enumerate(data.series):
        held = data.fitted_periods + np.flatnonzero(~np.isnan(data.counts[row, data.fitted_periods :]))
        if len(held):
            naive, kind = _naive(data, row, held, season)
            misses, naive_misses = (
                np.abs(guess - data.counts[row, held]) for guess in (fitted[row, held], naive)
            )
            rows[name] = {
                "periods": len(held),
                "mae": misses.mean(),
                "rmse": np.sqrt((misses**2).mean()),
                "naive": kind,
                "naive_mae": naive_misses.mean(),
                "naive_rmse": np.sqrt((naive_misses**2).mean()),
                "relative_mae": misses.mean() / naive_misses.mean() if naive_misses.any() else np.inf,
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("series")


def _naive(data: Observations, row: int, held: np.ndarray, season: float) -> tuple[np.ndarray, str]:
    """For each held-out period, the latest fitted count at its time of the season, or else the last one."""
    lengths = np.diff(data.edges)
    middles, used = data.edges[:-1] + lengths / 2, data.used[row]
    sources = np.full(len(held), -1)
    if lengths[held].max() < season / 1.5:
        for seasons_back in range(int(data.edges[-1] / season), 0, -1):
            earlier = np.searchsorted(data.edges, middles[held] - seasons_back * season, "right") - 1
            sources = np.where((earlier >= 0) & used[earlier], earlier, sources)
    seasonal = sources >= 0
    sources[~seasonal] = np.flatnonzero(used)[-1]
    naive = data.counts[row, sources] * (lengths[held] / lengths[sources] if data.is_flow[row] else 1)
    return naive, "seasonal" if seasonal.all() else "partly seasonal" if seasonal.any() else "last count"


def score_statements(score: pd.DataFrame | None) -> list[str]:
    """A holdout's score in words."""
    rivals = {
        "seasonal": "repeating the last season",
        "partly seasonal": "repeating the last season, or the last count where that has none",
        "last count": "repeating the last count",
    }
    return [
        f"On {row['periods']} held-out period{'s' * (row['periods'] > 1)} of {name}, the forecast is out by "
        f"{format_brief(row['mae'])} on average, which is {'better' if row['relative_mae'] < 1 else 'no better'} "
        f"than the {format_brief(row['naive_mae'])} of {rivals[row['naive']]}."
        for name, row in (() if score is None else score.dropna().iterrows())
    ]
