"""Pictures of a fit and of its uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from ..._checks import check_name
from ...data import DAYS, period_starts
from ...errors import InputError
from ...fitting import residual_scores
from .._numbers import format_level
from ._figures import COLOURS, GREY, by_decades, entitle, panels, plain, time_label

if TYPE_CHECKING:
    from ...fitting import Fit
    from ...fitting.uncertainty import Identifiability, Uncertainty
    from ...forecasting import Forecast

MAX_SERIES = 24
MAX_PAIRED = 12
BLUE, RED = COLOURS[:2]


def _series(fit: Fit) -> tuple[str, ...]:
    if len(fit._data.series) > MAX_SERIES:
        raise InputError(
            f"plot: {len(fit._data.series)} series are past the limit of {MAX_SERIES}. Use to_frame()."
        )
    return fit._data.series


def _time_axis(axis: Any, fit: Fit, starts: np.ndarray) -> None:
    if starts.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        axis.xaxis.set_major_locator(locator)
        axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        unit = fit._data.cases.index.name
        axis.set_xlabel(time_label(unit if unit in DAYS else fit.model.time_unit))


def _value_axis(axis: Any, which: str, logarithmic: bool, values: Any) -> None:
    """A logarithmic axis only where the values span enough for its labels."""
    if logarithmic and values.max() > 30 * values.min():
        by_decades(axis, which, 4)
    else:
        getattr(axis, f"{which}axis").set_major_locator(ticker.MaxNLocator(3))
        getattr(axis, f"{which}axis").set_major_formatter(ticker.StrMethodFormatter("{x:.5g}"))


def plot_forecast(forecast: Forecast) -> Figure:
    """A panel a series, and beside it the running sums if those were fitted."""
    fit, starts, level = forecast._fit, forecast._starts, format_level(forecast.level)
    data, across = fit._data, 1 + fit.cumulative
    figure, axes = panels(
        across * len(_series(fit)), 2, (7.2, 4.0) if across * len(data.series) == 1 else (4.8, 3.2)
    )
    lengths, held = forecast._lengths, np.arange(len(starts)) >= data.fitted_periods
    for row, name in enumerate(data.series):
        # Counts over periods of very different lengths are comparable only as rates.
        as_rates = data.is_flow[row] and lengths.max() > 1.5 * lengths.min()
        band = {key: values[row] / (lengths if as_rates else 1) for key, values in forecast._bands.items()}
        axis = axes[across * row]
        axis.fill_between(
            starts, band["low"], band["high"], color=BLUE, alpha=0.15, lw=0, label=f"{level} of counts"
        )
        if forecast._has_samples:
            low, high = band["mean_low"], band["mean_high"]
            axis.fill_between(
                starts, low, high, color=BLUE, alpha=0.3, lw=0, label=f"{level} interval of the mean"
            )
        _curve_and_counts(axis, starts, band["mean"], band["observed"], held)
        entitle(axis, plain(name))
        axis.set_ylabel(plain(data.observe[name] + f" per {fit.model.time_unit}" * bool(as_rates)))
        if fit.cumulative:
            observed, mean = forecast._bands["observed"][row], forecast._bands["mean"][row]
            counted = ~np.isnan(observed)
            sums = mean[counted].cumsum(), observed[counted].cumsum()
            _curve_and_counts(axes[2 * row + 1], starts[counted], *sums, held[counted])
            entitle(axes[2 * row + 1], plain(f"{name}, running sum"))
    for axis in axes:
        _time_axis(axis, fit, starts)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize="small",
    )
    return figure


def _curve_and_counts(
    axis: Any, starts: np.ndarray, mean: np.ndarray, observed: np.ndarray, held: np.ndarray
) -> None:
    size = 4 if len(starts) < 80 else 2.5
    axis.plot(starts, mean, "-", color=BLUE, label="fit")
    axis.plot(starts[~held], observed[~held], "o", color="black", markersize=size, label="counts")
    if np.isfinite(observed[held]).any():
        axis.plot(
            starts[held], observed[held], "o", color=RED, mfc="none", markersize=size + 1, label="held out"
        )
    if held.any():
        axis.axvline(
            starts[held][0] - (starts[held][0] - starts[~held][-1]) / 2, color=GREY, lw=0.8, linestyle=":"
        )


def plot_residuals(fit: Fit) -> Figure:
    """For each series, the residuals over time and their normal quantile plot."""
    from scipy.special import ndtri

    data, starts = fit._data, period_starts(fit._data.cases)
    figure, axes = panels(2 * len(_series(fit)), 2, (4.4, 3.0))
    for row, (name, residuals) in enumerate(zip(data.series, residual_scores(fit), strict=True)):
        over_time, quantiles, used = axes[2 * row], axes[2 * row + 1], data.used[row]
        over_time.axhspan(-1.96, 1.96, color=BLUE, alpha=0.1, lw=0)
        over_time.axhline(0, color=GREY, lw=0.8)
        over_time.plot(starts[used], residuals[used], "o", color=BLUE, markersize=3)
        entitle(over_time, plain(name))
        over_time.set_ylabel("standardised residual")
        _time_axis(over_time, fit, starts)
        expected = ndtri((np.arange(used.sum()) + 0.5) / used.sum())
        quantiles.axline((0, 0), slope=1, color=GREY, lw=0.8)
        quantiles.plot(expected, np.sort(residuals[used]), "o", color=BLUE, markersize=3)
        quantiles.set(xlabel="normal quantile", ylabel="standardised residual")
    return figure


def plot_progress(history: np.ndarray, loss: float, label: str) -> Figure:
    """The search's least loss, and the loss reported."""
    figure, (axis,) = panels()
    axis.plot(history, label="best so far")
    axis.axhline(loss, color=GREY, lw=0.8, linestyle="--", label=f"final: {loss:.6g}")
    if np.isfinite(history).any() and np.nanmax(history) > 30 * min(np.nanmin(history), loss) > 0:
        by_decades(axis, "y")
    axis.set(xlabel="generation or iteration", ylabel=label)
    axis.legend(frameon=False)
    return figure


def plot_profiles(result: Identifiability) -> Figure:
    """A panel a value."""
    space, count = result._fit._space, len(result.table)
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
    figure.supylabel(f"deviance (dashes: the {format_level(result.level)} limit)", fontsize="medium")
    return figure


def plot_pairs(result: Uncertainty, names: Sequence[str] | None) -> Figure:
    """Histograms down the diagonal, and pairs of samples below it. The fit is marked in red."""
    space, samples, best = result._fit._space, result._unwrapped, result._fit.values
    names = space.names[:8] if names is None else [names] if isinstance(names, str) else list(names)
    for name in names:
        check_name(name, space.names, "plot", "free value")
    if not 0 < (count := len(names)) <= MAX_PAIRED:
        raise InputError(f"plot: {count} values will not do. Name from 1 to {MAX_PAIRED} in `names`.")
    figure, axes = panels(count * count, count, None if count == 1 else (max(1.5, 5 / count),) * 2)
    logarithmic = dict(zip(space.names, space.axes.logarithmic, strict=True))
    for at, axis in enumerate(axes):
        row, column = divmod(at, count)
        if column > row:
            axis.remove()
            continue
        x, y = names[column], names[row]
        _value_axis(axis, "x", logarithmic[x], samples[x])
        if row == column:
            spaced = np.geomspace if axis.get_xscale() == "log" else np.linspace
            ends = samples[x].min(), samples[x].max()
            axis.hist(samples[x], spaced(*ends, 25) if ends[0] < ends[1] else 1, color=BLUE, alpha=0.7)
            axis.axvline(best[x], color=RED, lw=1)
            axis.set_yticks([])
        else:
            _value_axis(axis, "y", logarithmic[y], samples[y])
            alpha = float(np.clip(200 / len(samples), 0.1, 0.6))
            axis.plot(
                samples[x], samples[y], "o", color=BLUE, markersize=2, mew=0, alpha=alpha, rasterized=True
            )
            axis.plot(best[x], best[y], "+", color=RED)
        axis.tick_params(labelsize="x-small", labelbottom=row == count - 1, labelleft=column == 0)
        axis.tick_params(axis="x", labelrotation=45 * (count > 3))
        axis.set(xlabel=plain(x) * (row == count - 1), ylabel=plain(y) * (column == 0 < row))
    return figure
