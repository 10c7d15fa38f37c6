"""The pictures that only the papers have: flow diagrams, counts, and runs side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import sympy
from matplotlib.figure import Figure

from ..._arrays import Floats
from ...data import period_labels, period_starts
from ...model import Model
from ._figures import COLOURS, GREY, date_axis, entitle, legend_above, name_label, panels, time_label

# From a state to a state. None is the world outside the model.
Flows = dict[tuple[str | None, str | None], sympy.Expr]

_INCHES = np.array([2.6, 1.3])  # of one unit of the places
_REACH = 0.62  # of an arrow to or from outside, in inches
_DIRECTIONS = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])


def credited(figure: Figure, paper: str, number: str, title: str) -> Figure:
    """The figure with its caption, which is below because many have their legend above."""
    figure.supxlabel(f"{paper}, after Figure {number}: {title}", fontsize="medium")
    return figure


def plot_counts(cases: pd.DataFrame) -> Figure:
    figure, (axis,) = panels()
    width = 0.8 / cases.shape[1]
    for k, name in enumerate(cases):
        axis.bar(np.arange(len(cases)) - 0.4 + k * width, cases[name], width, align="edge", label=name)
    axis.set_xticks(range(len(cases)), period_labels(cases))
    axis.set_ylabel("cases")
    axis.grid(axis="x", visible=False)
    return legend_above(figure)


def plot_refit(cases: pd.DataFrame, printed: pd.DataFrame, fitted: pd.DataFrame) -> Figure:
    """The running sums that the papers show, beside the counts of each period, whose errors those hide."""
    starts = period_starts(cases)
    figure, axes = panels(2 * cases.shape[1], columns=2, size=(4.6, 3.2))
    for name, summed, single in zip(cases, axes[::2], axes[1::2], strict=True):
        for label, predicted, style in (("printed values", printed, "-"), ("fitted again", fitted, "--")):
            running = predicted[name].where(cases[name].notna()).cumsum()
            summed.plot(starts, running, linestyle=style, label=label)
            single.plot(starts, predicted[name], linestyle=style)
        for axis, counts, what in ((summed, cases.cumsum(), "running sum"), (single, cases, "each period")):
            axis.plot(starts, counts[name], "o", color="black", markersize=4, label="counts")
            entitle(axis, f"{name}, {what}")
            axis.set_ylim(bottom=0)
            date_axis(axis, 7)
    return legend_above(figure)


def plot_variants(
    model: Model, changes: Sequence[Mapping[str, float]], runs: Sequence[pd.DataFrame]
) -> Figure:
    """A panel for each column of the runs, with a line for each set of changed values."""
    figure, axes = panels(runs[0].shape[1])
    for k, (values, run) in enumerate(zip(changes, runs, strict=True)):
        label = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        for axis, name in zip(axes, run.columns, strict=True):
            axis.plot(run.index, run[name], color=COLOURS[k], linestyle=("-", "--")[k % 2], label=label)
            entitle(axis, name_label(model, name))
            axis.set_xlabel(time_label(model.time_unit))
    return legend_above(figure)


def plot_flows(
    model: Model, flows: Flows, forces: Mapping[str, sympy.Expr], places: Mapping[str, Sequence[float]]
) -> Figure:
    """A box for each state at its place, with the infected ones in another colour, and an arrow a flow."""
    at = {name: _INCHES * place for name, place in places.items()}
    low, high = np.min(list(at.values()), axis=0) - (1.7, 0.9), np.max(list(at.values()), axis=0) + 0.9
    figure, (axis,) = panels(size=tuple(high - low + (0, 0.9)))
    axis.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axis.set_axis_off()
    boxes = {}
    for name, point in at.items():
        colour = COLOURS[1] if name in model.spec.new_infections else COLOURS[0]
        box = {"boxstyle": "round,pad=0.5", "facecolor": (colour, 0.15), "edgecolor": colour}
        symbol = _maths(sympy.Symbol(name))
        boxes[name] = axis.text(point[0], point[1], symbol, ha="center", va="center", size=12, bbox=box)
    taken: dict[str | None, list[Floats]] = {name: [] for name in at}
    for (source, target), rate in flows.items():
        if source and target:
            start, end = at[source], at[target]
            heading = (end - start) / np.hypot(*(end - start))
            taken[source].append(heading)
            taken[target].append(-heading)
            # Off the middle, where two arrows may cross.
            label, across, up = start + 0.36 * (end - start), "center", "center"
        else:
            name = str(source or target)
            heading = _free_direction(taken[name], entering=not source)
            taken[name].append(heading)
            label = at[name] + _REACH * heading
            start, end = (at[name], label) if source else (label, at[name])
            across = {-1: "right", 0: "center", 1: "left"}[heading[0]]
            up = {-1: "top", 0: "center", 1: "bottom"}[heading[1]]
        states = {"patchA": source, "patchB": target}
        ends = {key: boxes[state].get_bbox_patch() for key, state in states.items() if state}
        axis.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": GREY, **ends}, zorder=4)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axis.text(label[0], label[1], _maths(rate), bbox=backing, zorder=5, ha=across, va=up)
    laws = [sympy.Eq(sympy.Symbol(name), force, evaluate=False) for name, force in forces.items()]
    entitle(axis, "      ".join(map(_maths, laws)))
    return figure


def _free_direction(taken: list[Floats], entering: bool) -> Floats:
    """The first direction that is clear of the box's other arrows. Births come from the left if they can."""
    order: list[Floats] = list(_DIRECTIONS[[2, 1, 0, 3]] if entering else _DIRECTIONS)
    return min(order, key=lambda way: max([0.75, *(float(way @ other) for other in taken)]))


def _maths(expression: sympy.Expr) -> str:
    return f"${sympy.latex(expression)}$".replace(r"\frac", r"\dfrac")
