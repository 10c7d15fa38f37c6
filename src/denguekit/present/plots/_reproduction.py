"""Pictures of sensitivity indices, R0 and families of runs."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import cm, colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._arrays import Floats
from ...data import Moments
from ...model import Model, elements_of, is_flow
from ...sweeps import SweepResult
from ._figures import COLOURS, GREY, entitle, name_label, panels, plain, time_axis
from ._labels import R0_LABEL

MAX_BARS = 40


def draw_indices(indices: "pd.Series[float] | pd.DataFrame") -> Figure:
    """Bars for normalised indices, partial rank correlations or Sobol's indices; or lines, if they are over time."""
    # Each kind of index has the prefix of the columns that hold its interval.
    if isinstance(indices, pd.Series):
        frame, title = indices.to_frame("index"), f"normalised sensitivity index of {R0_LABEL}"
        frame = frame[frame["index"] != 0] if indices.any() else frame
        kinds = {"index": ""}
    else:
        frame, output = indices, indices.attrs.get("output", "output")
        kinds = {"prcc": ""} if "prcc" in frame else {"first": "first_", "total": "total_"}
        title = "PRCC with " if "prcc" in frame else "Sobol index for "
        title += R0_LABEL if output == "r0" else plain(output)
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


def _curves(axis: Axes, x: Floats | Moments, ys: Floats, name: str, values: Floats) -> None:
    """A curve for each value of a parameter. If there are more than colours, they are shaded by their value."""
    for value, y, shade in zip(values, ys, _shades(values).to_rgba(values), strict=True):
        (line,) = axis.plot(x, y, label=plain(f"{name} = {value:.6g}"))
        if len(values) > len(COLOURS):
            line.set(color=shade, linestyle="-")


def _key(figure: Figure, axes: Sequence[Axes], name: str, values: Floats) -> None:
    """The legend of some `_curves`, or their colour bar."""
    if len(values) > len(COLOURS):
        figure.colorbar(_shades(values), ax=axes, label=plain(name))
    else:
        axes[0].legend(frameon=False, fontsize="small")


def _shades(values: Floats) -> cm.ScalarMappable:
    return cm.ScalarMappable(colors.Normalize(values.min(), values.max()), "viridis")


def draw_r0_curves(model: Model, grid: Mapping[str, Floats], r0: Floats, log: Collection[str]) -> Figure:
    """R0 against the first name of the grid, with a row for each value of the second, if there is one."""
    figure, (axis,) = panels()
    first, *others = grid
    if others:
        _curves(axis, grid[first][0], r0, others[0], values := grid[others[0]][:, 0])
        _key(figure, [axis], others[0], values)
    else:
        axis.plot(grid[first][0], r0[0])
    axis.axhline(1, color=GREY, linestyle="--", linewidth=1)
    axis.set(xlabel=name_label(model, first), xscale="log" if first in log else "linear", ylabel=R0_LABEL)
    return figure


def draw_r0_contours(model: Model, grid: Mapping[str, Floats], r0: Floats, log: Collection[str]) -> Figure:
    """R0 over a grid of two names, with the threshold and the model's own values."""
    figure, (axis,) = panels()
    (x, y), low, high = grid.values(), np.nanmin(r0), np.nanmax(r0)
    # Blue where the disease dies out and red where it spreads, with white at the threshold.
    scale = colors.TwoSlopeNorm(1, min(low, 0.999), max(high, 1.001))
    filled = axis.contourf(x, y, r0, levels=14, cmap="RdBu_r", norm=scale)
    bar = figure.colorbar(filled, ax=axis, label=R0_LABEL)
    if low < 1 < high:
        line = axis.contour(x, y, r0, levels=[1], colors="black", linewidths=1.6)
        axis.clabel(line, fmt={1: f"{R0_LABEL} = 1"})
        bar.add_lines(line)
    values = model.inputs.resolve()
    # A name with strata has a value of its own only if they all share it.
    each = [{float(values[slot]) for slot in elements_of(model.spec, name)} for name in grid]
    own = [shared.pop() if len(shared) == 1 else np.nan for shared in each]
    if x.min() <= own[0] <= x.max() and y.min() <= own[1] <= y.max():
        axis.plot(*own, "ko", markerfacecolor="white", label="the model's values", clip_on=False)
        axis.legend(
            loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", borderaxespad=0
        )
    for letter, name in zip("xy", grid, strict=True):
        spacing = "log" if name in log else "linear"
        axis.set(**{f"{letter}label": name_label(model, name), f"{letter}scale": spacing})
    axis.grid(visible=False)
    return figure


def draw_family(runs: SweepResult, outputs: Sequence[str]) -> Figure:
    """A panel for each output of a sweep over one parameter."""
    model, [(name, values)] = runs.model, runs.samples.items()
    figure, axes = panels(len(outputs), columns=2 if len(outputs) == 4 else 3)
    for axis, output in zip(axes, outputs, strict=True):
        # A flow at t = 0 covers no time.
        drawn = runs.times > (0 if is_flow(model.spec, output) else -1)
        _curves(axis, time_axis(axis, model, runs.times[drawn]), runs[output][:, drawn], name, values)
        entitle(axis, name_label(model, output))
    _key(figure, axes, name, values)
    return figure
