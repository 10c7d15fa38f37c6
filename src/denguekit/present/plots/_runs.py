"""Pictures of one run and of a sweep."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._arrays import Floats
from ..._checks import as_list
from ...data import opens_month
from ...errors import InputError, SolverError
from ...model import Model, check_among, dates_at, elements_of, is_flow, labels_of, note_on, whole_families
from ...solve import Solution
from ...sweeps import SweepResult
from ._figures import COLOURS, entitle, name_label, panels, plain, time_axis

MAX_PANELS = 48
# Up to this many runs are drawn one by one: quantiles of so few would mislead.
_FEW = 7
_FEW_STRATA = 6  # each of which has a colour


def _chosen(
    model: Model, outputs: Sequence[str] | None, known: Sequence[str], panels_each: int = 1
) -> list[str]:
    wanted = whole_families(model.spec, known) if outputs is None else as_list(outputs)
    names = [check_among(model.spec, name, known, "plot", "output") for name in wanted]
    most = MAX_PANELS // panels_each
    if not 0 < len(names) <= most:
        raise InputError(f"{len(names)} outputs will not do. Name 1 to {most} in `outputs`.", "plot")
    return names


def _label(axis: Axes, model: Model, name: str, times: Floats) -> None:
    spec = model.spec
    entitle(axis, name_label(model, name))
    unit = note_on(spec, spec.units, name)
    if is_flow(spec, name):
        spans = np.diff(times[_drawn(model, name, times)], prepend=0)
        even = np.allclose(spans, spans[0], rtol=1e-6, atol=0)
        span = model.time_unit if f"{spans[0]:.4g}" == "1" else f"{spans[0]:.4g} {model.time_unit}s"
        dates = dates_at(model, np.append(0, times[times > 0]))
        if (
            dates is not None
            and opens_month(dates)
            and (np.diff(dates.astype("datetime64[M]")).astype(int) == 1).all()
        ):
            even, span = True, "month"
        unit += f" per {span}" if even else " since the time before"
    axis.set_ylabel(plain(unit.strip()))
    axis.ticklabel_format(axis="y", useOffset=False)


def _drawn(model: Model, name: str, times: Floats) -> slice:
    """The times to draw. A flow at t = 0 covers no time, and would show as a fall to zero."""
    return slice(1 if is_flow(model.spec, name) and len(times) > 1 and times[0] == 0 else 0, None)


def plot_run(run: Solution, outputs: Sequence[str] | None = None) -> Figure:
    """A panel an output, over time. That of a family has its strata too."""
    names = _chosen(run.model, outputs, run.outputs)
    figure, axes = panels(len(names))
    for axis, name in zip(axes, names, strict=True):
        drawn = _drawn(run.model, name, run.times)
        times = time_axis(axis, run.model, run.times[drawn])
        draw = functools.partial(axis.plot, times, marker="o" if len(run.times) < 15 else "", markersize=3)
        strata = elements_of(run.model.spec, name)
        if len(strata) == 1 or not set(strata) <= set(run.outputs):
            draw(run[name][drawn])
        elif len(strata) <= _FEW_STRATA:
            for element in strata:
                draw(run[element][drawn], linewidth=1.2, label=plain(", ".join(labels_of(element))))
            draw(run[name][drawn], color="black", linestyle="--", linewidth=1, label="sum")
        else:
            # Beside their sum, so many would lie flat on the axis.
            each = np.transpose([run[element][drawn] for element in strata])
            lines = draw(
                each, color=COLOURS[0], linestyle="-", linewidth=0.6, alpha=max(0.3, 2 / len(strata) ** 0.5)
            )
            lines[0].set_label(f"each of {len(strata)} strata")
            draw(each.mean(axis=1), color="black", linestyle="--", linewidth=1.2, label="their mean")
        if len(axis.lines) > 1:
            axis.legend(frameon=False, fontsize="x-small")
        _label(axis, run.model, name, run.times)
    return figure


def plot_sweep(runs: SweepResult, outputs: Sequence[str] | None = None) -> Figure:
    """A panel an output, or a panel a summary, from the runs that are ok."""
    names = _chosen(runs.model, outputs, runs.outputs, len(runs.summaries) or 1)
    good = int(runs.ok.sum())
    if not good:
        raise SolverError("plot: the sweep has no run that is ok. See its `reasons`.")
    figure = _histograms(runs, names) if runs.summaries else _trajectories(runs, names, good)
    failed = f"; {len(runs) - good:,} failed and are left out" if good < len(runs) else ""
    figure.suptitle(plain(f"{runs.model.name}: {good:,} runs{failed}"))
    return figure


def _trajectories(runs: SweepResult, names: list[str], good: int) -> Figure:
    figure, axes = panels(len(names))
    for axis, name in zip(axes, names, strict=True):
        drawn = _drawn(runs.model, name, runs.times)
        times, values = time_axis(axis, runs.model, runs.times[drawn]), runs[name][:, drawn]
        marker = "o" if len(times) == 1 else ""
        if good <= _FEW:
            for row in np.flatnonzero(runs.ok).tolist():
                axis.plot(times, values[row], marker=marker, label=_run_label(runs, row))
        else:
            # A time at a time, so that the results are never copied whole.
            levels = [np.percentile(column[runs.ok], [2.5, 25, 50, 75, 97.5]) for column in values.T]
            least, low, median, high, most = np.transpose(levels)
            axis.plot(times, median, color=COLOURS[0], marker=marker, label="median")
            axis.fill_between(times, low, high, color=COLOURS[0], alpha=0.35, label="middle 50%")
            axis.fill_between(times, least, most, color=COLOURS[0], alpha=0.15, label="middle 95%")
        _label(axis, runs.model, name, runs.times)
    axes[0].legend(frameon=False, fontsize="small")
    return figure


def _run_label(runs: SweepResult, row: int) -> str:
    if len(runs.samples) > 2:
        return f"run {row}"
    return plain(", ".join(f"{name} = {values[row]:.4g}" for name, values in runs.samples.items()))


def _histograms(runs: SweepResult, names: list[str]) -> Figure:
    pairs, unit = list(itertools.product(names, runs.summaries)), runs.model.time_unit
    figure, axes = panels(len(pairs), columns=len(runs.summaries) if len(runs.summaries) > 1 else 3)
    for axis, (name, summary) in zip(axes, pairs, strict=True):
        values = runs[f"{name}_{summary}"][runs.ok]
        low, high = values.min(), values.max()
        if summary != "peak_time" and 0 < low < high / 1000:
            edges = np.geomspace(low, high, 41)
            axis.set_xscale("log")
        else:
            margin = 0 if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 0.5
            edges = np.linspace(low - margin, high + margin, 41)
        axis.hist(values, edges.tolist(), color=COLOURS[0])
        titles = {"peak_time": f"time of the peak of {name} ({unit}s)", "final": f"final {name}"}
        axis.set(xlabel=plain(titles.get(summary, f"{summary} of {name}")), ylabel="runs")
    return figure
