"""Pictures of a fit and of its uncertainty."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import scipy
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._arrays import Booleans, Floats
from ..._checks import check_name
from ...data import DAYS, period_edges, period_starts
from ...errors import InputError
from ...fitting import Estimate, Observations, Optimum
from ...fitting.uncertainty import ProfileIntervals, ValueSamples
from ...forecasting import PredictionBands
from .._numbers import format_level
from ..wording import loss_label
from ._figures import COLOURS, GREY, by_decades, date_axis, entitle, panels, plain, time_label

MAX_SERIES = 24
MAX_PAIRED = 12
BLUE, RED = COLOURS[:2]
_Times = NDArray[np.datetime64] | Floats


def _series_count(data: Observations) -> int:
    if (count := len(data.series)) > MAX_SERIES:
        raise InputError(f"{count} series are past the limit of {MAX_SERIES}. Use to_frame().", "plot")
    return count


def _time_axis(axis: Axes, cases: pd.DataFrame, time_unit: str) -> None:
    if period_starts(cases).dtype.kind == "M":
        date_axis(axis)
    else:
        axis.set_xlabel(time_label(str(cases.index.name) if cases.index.name in DAYS else time_unit))


def _value_axis(axis: Axes, which: str, logarithmic: bool, values: "pd.Series[float]") -> None:
    """A logarithmic axis only where the values span enough for its labels."""
    if logarithmic and values.max() > 30 * values.min():
        by_decades(axis, which, 4)
    else:
        getattr(axis, f"{which}axis").set_major_locator(ticker.MaxNLocator(3))
        getattr(axis, f"{which}axis").set_major_formatter(ticker.StrMethodFormatter("{x:.5g}"))


def plot_forecast(forecast: PredictionBands) -> Figure:
    """A panel a series, and beside it the running sums if those were fitted."""
    problem, unit = forecast.optimum.problem, forecast.optimum.model.time_unit
    data, across, level = problem.data, 1 + problem.cumulative, format_level(forecast.level)
    count = across * _series_count(data)
    figure, axes = panels(count, 2, (7.2, 4.0) if count == 1 else (4.8, 3.2))
    starts, lengths = period_starts(forecast.calendar), np.diff(period_edges(forecast.calendar, unit))
    held = np.arange(len(starts)) >= data.fitted_periods
    for row, (_, counts) in enumerate(forecast.table.drop(columns="part").groupby("series", sort=False)):
        # Counts over periods of very different lengths are comparable only as rates.
        as_rates = data.is_flow[row] and lengths.max() > 1.5 * lengths.min()
        band = {key: counts[key].to_numpy() / (lengths if as_rates else 1) for key in counts.columns}
        axis, name = axes[across * row], data.series[row]
        shade = partial(axis.fill_between, starts, color=BLUE, lw=0)
        shade(band["low"], band["high"], alpha=0.15, label=f"{level} of counts")
        if forecast.has_samples:
            shade(band["mean_low"], band["mean_high"], alpha=0.3, label=f"{level} interval of the mean")
        _curve_and_counts(axis, starts, band["mean"], band["observed"], held)
        entitle(axis, plain(name))
        axis.set_ylabel(plain(f"{data.observe[name]} per {unit}" if as_rates else data.observe[name]))
        if problem.cumulative:
            counted = counts["observed"].notna().to_numpy()
            mean, observed = counts[["mean", "observed"]].to_numpy()[counted].cumsum(axis=0).T
            _curve_and_counts(axes[2 * row + 1], starts[counted], mean, observed, held[counted])
            entitle(axes[2 * row + 1], plain(f"{name}, running sum"))
    for axis in axes:
        _time_axis(axis, data.cases, unit)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False, fontsize="small")
    return figure


def _curve_and_counts(axis: Axes, starts: _Times, mean: Floats, observed: Floats, held: Booleans) -> None:
    size = 4 if len(starts) < 80 else 2.5
    axis.plot(starts, mean, "-", color=BLUE, label="fit")
    axis.plot(starts[~held], observed[~held], "o", color="black", ms=size, label="counts")
    if np.isfinite(observed[held]).any():
        axis.plot(starts[held], observed[held], "o", color=RED, mfc="none", ms=size + 1, label="held out")
    if held.any():
        first, before = starts[held][0], starts[~held][-1]
        axis.axvline(first - (first - before) / 2, color=GREY, lw=0.8, linestyle=":")


def plot_residuals(optimum: Optimum) -> Figure:
    """For each series, the residuals over time and their normal quantile plot."""
    data, starts = optimum.problem.data, period_starts(optimum.problem.data.cases)
    figure, axes = panels(2 * _series_count(data), 2, (4.4, 3.0))
    for row, (name, residuals) in enumerate(zip(data.series, optimum.residuals, strict=True)):
        over_time, quantiles, used = axes[2 * row], axes[2 * row + 1], data.used[row]
        over_time.axhspan(-1.96, 1.96, color=BLUE, alpha=0.1, lw=0)
        over_time.axhline(0, color=GREY, lw=0.8)
        over_time.plot(starts[used], residuals[used], "o", color=BLUE, markersize=3)
        entitle(over_time, plain(name))
        over_time.set_ylabel("standardised residual")
        _time_axis(over_time, data.cases, optimum.model.time_unit)
        expected = scipy.special.ndtri((np.arange(used.sum()) + 0.5) / used.sum())
        quantiles.axline((0, 0), slope=1, color=GREY, lw=0.8)
        quantiles.plot(expected, np.sort(residuals[used]), "o", color=BLUE, markersize=3)
        quantiles.set(xlabel="normal quantile", ylabel="standardised residual")
    return figure


def plot_progress(fit: Estimate) -> Figure:
    """The search's least loss, and the loss reported."""
    figure, (axis,) = panels()
    history, loss = fit.history, fit.loss
    axis.plot(history, label="best so far")
    axis.axhline(loss, color=GREY, lw=0.8, linestyle="--", label=f"final: {loss:.6g}")
    if np.isfinite(history).any() and np.nanmax(history) > 30 * min(np.nanmin(history), loss) > 0:
        by_decades(axis, "y")
    axis.set(xlabel="generation or iteration", ylabel=loss_label(fit.optimum.problem))
    axis.legend(frameon=False)
    return figure


def plot_profiles(result: ProfileIntervals) -> Figure:
    """A panel a value."""
    space, count = result.laplace.space, len(result.table)
    figure, axes = panels(count, 3 if count <= 9 else 4, None if count == 1 else (3.2, 2.4))
    for axis, (name, row) in zip(axes, result.table.iterrows(), strict=True):
        curve = result.curves[result.curves["name"] == name]
        axis.axvspan(row["low"], row["high"], color=BLUE, alpha=0.1, lw=0)
        axis.axhline(result.threshold, color=GREY, lw=0.8, linestyle="--")
        axis.plot(curve["value"], curve["deviance"], "-", color=BLUE)
        axis.plot(row["value"], 0, "o", color=RED, markersize=4, clip_on=False)
        entitle(axis, plain(f"{name}: {row['status']}"))
        axis.set_ylim(-0.04 * result.threshold, 1.5 * result.threshold)
        _value_axis(axis, "x", space.axes.logarithmic[space.names.index(name)], curve["value"])
    # One row of small panels is not as tall as the label is long.
    gap, level = "\n" if 1 < count <= 3 else " ", format_level(result.level)
    figure.supylabel(f"deviance{gap}(dashes: the {level} limit)", size="medium", ma="center")
    return figure


def plot_pairs(result: ValueSamples, names: Sequence[str] | None) -> Figure:
    """Histograms down the diagonal, and pairs of samples below it. The fit is marked in red."""
    space, samples, best = result.optimum.problem.space, result.unwrapped, result.optimum.values
    names = space.names[:8] if names is None else [names] if isinstance(names, str) else list(names)
    for name in names:
        check_name(name, space.names, "plot", "free value")
    if not 0 < (count := len(names)) <= MAX_PAIRED:
        raise InputError(f"plot: {count} values will not do. Name from 1 to {MAX_PAIRED} in `names`.")
    size = None if count == 1 else (max(1.5, 5 / count),) * 2
    figure, axes = panels(count * count, count, size, triangular=True)
    logarithmic = dict(zip(space.names, space.axes.logarithmic, strict=True))
    for axis, row, column in zip(axes, *np.tril_indices(count), strict=True):
        x, y = names[column], names[row]
        _value_axis(axis, "x", logarithmic[x], samples[x])
        if row == column:
            spaced = np.geomspace if axis.get_xscale() == "log" else np.linspace
            ends = samples[x].min(), samples[x].max()
            axis.hist(samples[x], list(spaced(*ends, 25)) if ends[0] < ends[1] else 1, color=BLUE, alpha=0.7)
            axis.axvline(best[x], color=RED, lw=1)
            axis.set_yticks([])
        else:
            _value_axis(axis, "y", logarithmic[y], samples[y])
            alpha = float(np.clip(200 / len(samples), 0.1, 0.6))
            axis.plot(samples[x], samples[y], "o", color=BLUE, ms=2, mew=0, alpha=alpha, rasterized=True)
            axis.plot(best[x], best[y], "+", color=RED)
        axis.tick_params(labelsize="x-small", labelbottom=row == count - 1, labelleft=column == 0)
        axis.tick_params(axis="x", labelrotation=45 if count > 3 else 0)
        axis.set(xlabel=plain(x) if row == count - 1 else "", ylabel=plain(y) if column == 0 < row else "")
    return figure
