"""Pictures of sensitivity indices, R0 and families of runs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors
from matplotlib.figure import Figure

from ..._checks import check_int, listing, short_repr
from ...analysis.equilibria import time_inputs
from ...api import r0
from ...errors import InputError, SolverError
from ...files import PathLike
from ...model import Model, load_model
from ._figures import COLOURS, GREY, entitle, panels, plain, time_label
from ._labels import MAX_CURVES, R0_LABEL, chosen_names, infected_states, label_of

MAX_BARS = 40


def plot_indices(indices: pd.Series | pd.DataFrame) -> Figure:
    """Bars, the largest first, for the result of `sensitivity_indices`, `prcc` or `sobol_indices`.

    Indices over time are drawn as lines. Normalised indices of exactly 0 are left out.
    """
    if isinstance(indices, pd.Series):
        frame, title = indices.to_frame("index"), f"normalised sensitivity index of {R0_LABEL}"
        frame = frame[frame["index"] != 0] if indices.any() else frame
        kinds = {"index": ""}
    elif isinstance(indices, pd.DataFrame) and {"prcc", "total"} & set(indices.columns):
        frame, output = indices, indices.attrs.get("output", "output")
        kinds = {"prcc": ""} if "prcc" in frame else {"first": "first_", "total": "total_"}
        title = "PRCC with " if "prcc" in frame else "Sobol index for "
        title += R0_LABEL if output == "r0" else plain(output)
    else:
        raise InputError(
            f"plot_indices: {short_repr(indices)} is not the result of sensitivity_indices, prcc or sobol_indices."
        )
    if frame.index.nlevels == 2:
        return _indices_over_time(frame, kinds, title)
    largest = frame.iloc[np.argsort(-frame[list(kinds)[-1]].abs().to_numpy(), kind="stable")[:MAX_BARS]]
    figure, (axis,) = panels(size=(6.4, 1.1 + 0.2 * (1 + len(kinds) / 2) * len(largest)))
    for position, (kind, prefix) in enumerate(kinds.items()):
        values, height = largest[kind].to_numpy(), 0.72 / len(kinds)
        rows = np.arange(len(values)) + (position - (len(kinds) - 1) / 2) * height
        colour = COLOURS[2 * position] if prefix else np.where(values > 0, COLOURS[1], COLOURS[0])
        bars = axis.barh(rows, values, height, color=colour, label="first order" if kind == "first" else kind)
        if f"{prefix}low" in largest:
            axis.hlines(rows, largest[f"{prefix}low"], largest[f"{prefix}high"], color="black", linewidth=1)
        else:
            axis.bar_label(bars, fmt="%+.3g", padding=3, fontsize="small")
    axis.set_yticks(range(len(largest)), [plain(name) for name in largest.index])
    axis.set_ylim(len(largest) - 0.4, -0.6)
    axis.use_sticky_edges = False
    axis.margins(x=0.05 if len(kinds) > 1 else 0.16)
    axis.axvline(0, color=GREY, linewidth=0.8)
    axis.grid(axis="y", visible=False)
    axis.set_xlabel(title + (f" (the largest {MAX_BARS} of {len(frame)})" if len(frame) > MAX_BARS else ""))
    if len(kinds) > 1:
        axis.legend(frameon=False, loc="lower right")
    return figure


def _indices_over_time(frame: pd.DataFrame, kinds: dict[str, str], title: str) -> Figure:
    figure, axes = panels(len(kinds), size=(6.4 if len(kinds) == 1 else 4.6, 4.0))
    names = frame[list(kinds)[-1]].abs().groupby(level=1).max().nlargest(14).index
    for axis, (kind, prefix) in zip(axes, kinds.items(), strict=True):
        for name in names:
            part = frame.xs(name, level=1)
            (line,) = axis.plot(part.index, part[kind], label=plain(name))
            low, high = part[f"{prefix}low"], part[f"{prefix}high"]
            axis.fill_between(part.index, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        axis.set(xlabel="time", ylabel=f"{kind} {title}" if prefix else title)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _family(model: Model, family: Any, place: str) -> tuple[str, np.ndarray]:
    from ...sweeps import sample_matrix

    names, matrix = sample_matrix(model, family)
    if len(names) != 1 or not 0 < len(matrix) <= MAX_CURVES:
        raise InputError(
            f"{place}: {len(matrix):,} values of {listing(names)} will not do. Give one name with from 1 to "
            f"{MAX_CURVES} values, such as {{'b': [0.3, 0.5, 0.7]}}."
        )
    return names[0], matrix[:, 0]


def _draw_family(
    figure: Figure, curves: Sequence[tuple[Any, Any, Any]], name: str, values: np.ndarray
) -> None:
    """Curves, as (axis, x, a y for each value), with a legend or, if there are many, a colour bar."""
    many = len(values) > len(COLOURS)
    scale, shades = colors.Normalize(values.min(), values.max()), colormaps["viridis"]
    for axis, x, ys in curves:
        for value, y in zip(values, ys, strict=True):
            style = {"color": shades(scale(value)), "linestyle": "-"} if many else {}
            axis.plot(x, y, label=plain(f"{name} = {value:.6g}"), **style)
    axes = [axis for axis, _, _ in curves]
    if many:
        from matplotlib.cm import ScalarMappable

        figure.colorbar(ScalarMappable(scale, shades), ax=axes, label=plain(name))
    else:
        axes[0].legend(frameon=False, fontsize="small")


def plot_r0(
    model: Model | PathLike,
    ranges: Mapping[str, tuple[float, float]],
    *,
    family: Mapping[str, Sequence[float]] | None = None,
    points: int | None = None,
    log: bool | Collection[str] = False,
) -> Figure:
    """R0 over the `ranges` of two parameters as contours, or of one as a curve, with the line R0 = 1.

    With one parameter, `family` gives a second and the values for which to draw a curve each.
    """
    from ...sweeps import Design

    model = load_model(model)
    if not isinstance(ranges, Mapping) or len(ranges) not in ((1, 2) if family is None else (1,)):
        raise InputError(
            f"ranges: {short_repr(ranges)} will not do. Give two, such as {{'b': (0, 1), 'mu': (1, 5)}}, or one, "
            "with or without a `family`."
        )
    timed = time_inputs(model, list(model.spec.equations.values()))
    points = (25 if timed else 151) if points is None else check_int(points, "points", 2, 2000)
    design = Design.grid(ranges, points, log=log)
    grid = {name: column.to_numpy() for name, column in design.to_frame().items()}
    figure, (axis,) = panels()
    first, *others = design.names
    if others:
        _contours(figure, axis, model, grid, points)
        axis.set_yscale("log" if others[0] in design.box.log else "linear")
    else:
        if family is None:
            axis.plot(grid[first], r0(model, grid))
        else:
            name, values = _family(model, family, "family")
            if name == first:
                raise InputError(f"family: {name} is on the axis already. Name another parameter.")
            samples = {first: np.tile(grid[first], len(values)), name: np.repeat(values, points)}
            _draw_family(figure, [(axis, grid[first], r0(model, samples).reshape(-1, points))], name, values)
        axis.axhline(1, color=GREY, linestyle="--", linewidth=1)
        axis.set_ylabel(R0_LABEL)
    axis.set(xlabel=label_of(model, first), xscale="log" if first in design.box.log else "linear")
    return figure


def _contours(figure: Figure, axis: Any, model: Model, grid: dict[str, np.ndarray], points: int) -> None:
    x, y, z = (column.reshape(points, points) for column in (*grid.values(), r0(model, grid)))
    if np.isnan(z).all():
        raise SolverError(f"plot_r0: R0 is undefined over the whole of these ranges of {listing(grid)}.")
    low, high = np.nanmin(z), np.nanmax(z)
    # Blue where the disease dies out and red where it spreads, with white at the threshold.
    scale = colors.TwoSlopeNorm(1, min(low, 0.999), max(high, 1.001))
    filled = axis.contourf(x, y, z, levels=14, cmap="RdBu_r", norm=scale)
    bar = figure.colorbar(filled, ax=axis, label=R0_LABEL)
    if low < 1 < high:
        line = axis.contour(x, y, z, levels=[1], colors="black", linewidths=1.6)
        axis.clabel(line, fmt={1: f"{R0_LABEL} = 1"})
        bar.add_lines(line)
    own = [float(model.inputs.resolve()[name]) for name in grid]
    if x.min() <= own[0] <= x.max() and y.min() <= own[1] <= y.max():
        axis.plot(
            *own, "o", color="black", markerfacecolor="white", label="the model's values", clip_on=False
        )
        axis.legend(
            loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", borderaxespad=0
        )
    axis.set_ylabel(label_of(model, list(grid)[1]))
    axis.grid(visible=False)


def plot_family(
    model: Model | PathLike,
    family: Mapping[str, Sequence[float]],
    times: Any,
    *,
    outputs: str | Sequence[str] | None = None,
    **options: Any,
) -> Figure:
    """A run for each value of one parameter, as in ``{"b": [0.3, 0.5, 0.7]}``, with a panel an output.

    The outputs are by default the infected states. `options` go to `sweep`.
    """
    from ...api import sweep

    model = load_model(model)
    name, values = _family(model, family, "family")
    names = chosen_names(outputs, (*model.states, *model.observables), infected_states(model), "outputs")
    runs = sweep(model, {name: values}, times, names, **options)
    figure, axes = panels(len(names), columns=2 if len(names) == 4 else 3)
    curves = []
    for axis, output in zip(axes, names, strict=True):
        # A flow at t = 0 covers no time.
        drawn = runs.times > (0 if output in model.spec.flows else -1)
        curves.append((axis, runs.times[drawn], runs[output][:, drawn]))
        entitle(axis, label_of(model, output))
        axis.set_xlabel(time_label(model.time_unit))
    _draw_family(figure, curves, name, values)
    return figure
