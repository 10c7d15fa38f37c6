"""A paper's figures, drawn from our results.

Each is listed under the paper's number for it, with a `kind`, a `title`, any `values` in place of the printed
ones, and the arguments of the kind's function here. Captions give few ranges, so those are mostly ours.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

import denguekit as dk

from ..api import simulate
from ..data import period_labels, period_starts
from ..model import Model
from ..present.plots import COLOURS, entitle, panels, plain, time_label
from ._diagram import plot_flows
from ._paper import Paper, Values


def _times(until: float) -> np.ndarray:
    """Closer together at the start, where runs move fastest."""
    return until * np.linspace(0, 1, 1001) ** 2


def _legend(figure: Figure, axis: Any) -> None:
    figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)


def _counts(paper: Paper, _: Model) -> Figure:
    figure, (axis,) = panels()
    cases, width = paper.cases, 0.8 / paper.cases.shape[1]
    for k, name in enumerate(cases):
        axis.bar(np.arange(len(cases)) - 0.4 + k * width, cases[name], width, align="edge", label=name)
    axis.set_xticks(range(len(cases)), period_labels(cases))
    axis.set_ylabel("cases")
    axis.grid(axis="x", visible=False)
    _legend(figure, axis)
    return figure


def _fit(paper: Paper, model: Model) -> Figure:
    """The running sums that the papers show, beside the counts of each period, whose errors those hide."""
    cases, models = paper.cases, {"printed values": model, "fitted again": paper.fit.model}
    starts = period_starts(cases)
    figure, axes = panels(2 * cases.shape[1], columns=2, size=(4.6, 3.2))
    for name, summed, single in zip(cases, axes[::2], axes[1::2], strict=True):
        for (label, fitted), style in zip(models.items(), ("-", "--"), strict=True):
            summed.plot(starts, paper.running_sums(fitted)[1][name], linestyle=style, label=label)
            single.plot(starts, paper.predicted(fitted)[name], linestyle=style)
        for axis, counts, what in ((summed, cases.cumsum(), "running sum"), (single, cases, "each period")):
            axis.plot(starts, counts[name], "o", color="black", markersize=4, label="counts")
            entitle(axis, f"{name}, {what}")
            axis.set_ylim(bottom=0)
            axis.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
            axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    _legend(figure, axes[0])
    return figure


def _side_by_side(
    paper: Paper, model: Model, runs: Sequence[Values], outputs: Sequence[str], solve: Callable[[Model], Any]
) -> Figure:
    """A panel for each output, with a line for each set of values."""
    figure, axes = panels(len(outputs))
    for k, values in enumerate(map(paper.values, runs)):
        result = solve(model.with_values(values))
        label = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        for axis, name in zip(axes, outputs, strict=True):
            axis.plot(result.times, result[name], color=COLOURS[k], linestyle=("-", "--")[k % 2], label=label)
            entitle(axis, plain(f"{name}: {model.spec.about[name]}"))
            axis.set_xlabel(time_label(model.time_unit))
    _legend(figure, axes[0])
    return figure


def _runs(paper: Paper, model: Model, runs: Sequence[Values], until: float) -> Figure:
    return _side_by_side(paper, model, runs, list(model.states), lambda one: simulate(one, _times(until)))


def _optima(paper: Paper, model: Model, runs: Sequence[Values], outputs: Sequence[str]) -> Figure:
    return _side_by_side(paper, model, runs, outputs, dk.optimal_control)


def _phase(paper: Paper, model: Model, states: Sequence[str], runs: Sequence[Values], until: float) -> Figure:
    return dk.plot_phase(model, states, _times(until), starts=[paper.values(run) for run in runs])


def _family(_: Paper, model: Model, family: Mapping[str, Any], until: float, **options: Any) -> Figure:
    return dk.plot_family(model, family, np.linspace(0, until, 201), **options)


def _bifurcation(_: Paper, model: Model, parameter: str, span: Any, states: Sequence[str]) -> Figure:
    return dk.bifurcation(model, parameter, span).plot(states, against="r0")


_KINDS: dict[str, Callable[..., Figure]] = {
    "diagram": lambda _, model, places: plot_flows(model, places),
    "counts": _counts,
    "fit": _fit,
    "r0": lambda _, model, **options: dk.plot_r0(model, **options),
    "family": _family,
    "runs": _runs,
    "phase": _phase,
    "bifurcation": _bifurcation,
    "states": lambda _, model, **options: dk.compare_strategies(model, **options).plot_states(),
    "controls": lambda _, model, **options: dk.compare_strategies(model, **options).plot(),
    "optima": _optima,
}


def draw(paper: Paper, number: str) -> Figure:
    options = dict(paper.file["figures"][number])
    kind, title, values = options.pop("kind"), options.pop("title"), options.pop("values", {})
    figure = _KINDS[kind](paper, paper.model(values), **options)
    # Below, because many figures have their legend above.
    figure.supxlabel(f"{paper.name}, after Figure {number}: {title}", fontsize="medium")
    return figure
