"""Pictures of sensitivity, R0, families of runs, phase space and bifurcations."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._checks import check_int, check_name, listing, short_repr
from ...analysis.equilibria import autonomous, clocks, initial_states
from ...analysis.reproduction import r0
from ...api import find
from ...errors import InputError, SolverError
from ...files import PathLike
from ...model import Model, load_model
from ._figures import COLOURS, GREY, entitle, panels, plain, time_label

if TYPE_CHECKING:
    from ...analysis.continuation import Bifurcation

MAX_BARS = 40
MAX_PANELS = 24
MAX_CURVES = 200
_R0 = "$R_0$"
_MARKS = {"transcritical": "o", "fold": "s", "hopf": "^", "nonsmooth": "D"}


def _chosen(names: Any, known: Collection[str], default: Sequence[str], place: str) -> list[str]:
    names = list(default if names is None else np.atleast_1d(np.asarray(names, object)))
    for name in names:
        check_name(name, known, place)
    if not 0 < len(names) <= MAX_PANELS:
        raise InputError(f"{place}: {len(names)} names will not do. Give from 1 to {MAX_PANELS}.")
    return names


def _label(model: Model, name: str) -> str:
    about = model.spec.about.get(name, "")
    return plain(f"{name}: {about}" if 0 < len(about) <= 36 else name)


def _infected(model: Model) -> list[str]:
    return list(model.spec.new_infections or model.spec.states)[:6]


def plot_indices(indices: pd.Series | pd.DataFrame) -> Figure:
    """Bars, the largest first, for the result of `sensitivity_indices`, `prcc` or `sobol_indices`.

    Indices over time are drawn as lines. Normalised indices of exactly 0 are left out.
    """
    if isinstance(indices, pd.Series):
        frame, title = indices.to_frame("index"), f"normalised sensitivity index of {_R0}"
        frame = frame[frame["index"] != 0] if indices.any() else frame
        kinds = {"index": ""}
    elif isinstance(indices, pd.DataFrame) and {"prcc", "total"} & set(indices.columns):
        frame, output = indices, indices.attrs.get("output", "output")
        kinds = {"prcc": ""} if "prcc" in frame else {"first": "first_", "total": "total_"}
        title = "PRCC with " if "prcc" in frame else "Sobol index for "
        title += _R0 if output == "r0" else plain(output)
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
    timed = clocks(model, list(model.spec.equations.values()))
    points = (25 if timed else 151) if points is None else check_int(points, "points", 2, 2000)
    design = Design.grid(ranges, points, log=log)
    grid = {name: column.to_numpy() for name, column in design.to_frame().items()}
    figure, (axis,) = panels()
    first, *others = design.names
    if others:
        _contours(figure, axis, model, grid, points)
        axis.set_yscale("log" if others[0] in design._log else "linear")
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
        axis.set_ylabel(_R0)
    axis.set(xlabel=_label(model, first), xscale="log" if first in design._log else "linear")
    return figure


def _contours(figure: Figure, axis: Any, model: Model, grid: dict[str, np.ndarray], points: int) -> None:
    x, y, z = (column.reshape(points, points) for column in (*grid.values(), r0(model, grid)))
    if np.isnan(z).all():
        raise SolverError(f"plot_r0: R0 is undefined over the whole of these ranges of {listing(grid)}.")
    low, high = np.nanmin(z), np.nanmax(z)
    # Blue where the disease dies out and red where it spreads, with white at the threshold.
    scale = colors.TwoSlopeNorm(1, min(low, 0.999), max(high, 1.001))
    filled = axis.contourf(x, y, z, levels=14, cmap="RdBu_r", norm=scale)
    bar = figure.colorbar(filled, ax=axis, label=_R0)
    if low < 1 < high:
        line = axis.contour(x, y, z, levels=[1], colors="black", linewidths=1.6)
        axis.clabel(line, fmt={1: f"{_R0} = 1"})
        bar.add_lines(line)
    own = [float(model.inputs.resolve()[name]) for name in grid]
    if x.min() <= own[0] <= x.max() and y.min() <= own[1] <= y.max():
        axis.plot(
            *own, "o", color="black", markerfacecolor="white", label="the model's values", clip_on=False
        )
        axis.legend(
            loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", borderaxespad=0
        )
    axis.set_ylabel(_label(model, list(grid)[1]))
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
    from ...sweeps import sweep

    model = load_model(model)
    name, values = _family(model, family, "family")
    names = _chosen(outputs, (*model.states, *model.observables), _infected(model), "outputs")
    runs = sweep(model, {name: values}, times, names, **options)
    figure, axes = panels(len(names), columns=2 if len(names) == 4 else 3)
    curves = []
    for axis, output in zip(axes, names, strict=True):
        # A flow at t = 0 covers no time.
        drawn = runs.times > (0 if output in model.spec.flows else -1)
        curves.append((axis, runs.times[drawn], runs[output][:, drawn]))
        entitle(axis, _label(model, output))
        axis.set_xlabel(time_label(model.time_unit))
    _draw_family(figure, curves, name, values)
    return figure


def plot_phase(
    model: Model | PathLike, states: Sequence[str], times: Any, *, starts: Any = None, **options: Any
) -> Figure:
    """Runs in the plane of two states, or the space of three, with the equilibria that lie near them.

    `starts` are initial states, as for `basins`; by default the model's own. `options` go to `sweep`.
    """
    from ...sweeps import sweep

    model = load_model(model)
    names = _chosen(states, model.states, (), "states")
    if len(set(names)) != len(names) or len(names) not in (2, 3):
        raise InputError(f"states: {listing(names)} will not do. Name two or three different states.")
    varied, matrix = initial_states(model, {names[0]: model.states[names[0]]} if starts is None else starts)
    check_int(len(matrix), "the number of starts", 1, MAX_CURVES)
    runs = sweep(model, dict(zip(varied, matrix.T, strict=True)), times, names, **options)
    paths = np.stack([runs[name] for name in names], axis=1)
    figure, (axis,) = panels(size=(6.4, 5.0), projection="3d" if len(names) == 3 else None)
    for index, path in enumerate(paths):
        colour = COLOURS[index if len(paths) < len(COLOURS) else 0]
        axis.plot(*path, color=colour, linestyle="-", linewidth=1.2)
        axis.plot(*path[:, :1], ".", color=colour, markersize=8)
    handles = [Line2D([], [], marker=".", markersize=8, color=GREY, linestyle="", label="start")]
    low, high = np.nanmin(paths, axis=(0, 2)), np.nanmax(paths, axis=(0, 2))
    # Where totals are conserved, each start has equilibria of its own.
    for stable, points in _equilibria_of(model, names, varied, matrix).items():
        points = [
            p for p in points if (np.abs(p - (low + high) / 2) <= 1.5 * (high - low) + 1e-9 * high).all()
        ]
        if points:
            style = {"color": "black", "markerfacecolor": "black" if stable else "white", "markersize": 7}
            label = "stable equilibrium" if stable else "equilibrium, not stable"
            handles += axis.plot(*np.transpose(points), "o", label=label, zorder=5 + stable, **style)
    axis.set(**{f"{letter}label": plain(name) for letter, name in zip("xyz", names, strict=False)})
    if len(names) == 3:
        axis.set_box_aspect(None, zoom=0.88)
        axis.locator_params(nbins=4)
        axis.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure


def _equilibria_of(
    model: Model, names: Sequence[str], varied: Sequence[str], matrix: np.ndarray
) -> dict[bool, list[np.ndarray]]:
    """The equilibria's coordinates, by whether they are stable; none if the model has none to find."""
    found: dict[bool, list[np.ndarray]] = {True: [], False: []}
    for row in matrix[: len(COLOURS)]:
        try:
            system = autonomous(model.with_values(dict(zip(varied, row, strict=True))))
            states = find(system)[0] if set(names) <= set(system.states) else []
        except InputError:
            break
        for state in states:
            if state.isolated:
                found[state.stability == "stable"].append(
                    state.point[[system.states.index(n) for n in names]]
                )
        if not len(system.weights):
            break
    return found


def plot_bifurcation(result: Bifurcation, states: str | Sequence[str] | None, against: str) -> Figure:
    """A panel a state. Stable branches are solid, and unstable ones dashed."""
    check_name(against, ("value", "r0"), "against", "axis")
    (ours, columns), (special, at_special) = result._branches, result._points
    names = _chosen(states, columns, [name for name in _infected(result.model) if name in columns], "states")
    if np.isnan(ours[against]).all():
        raise InputError("against: this model has no R0 over the range. Draw against='value'.")
    figure, axes = panels(len(names), columns=2 if len(names) == 4 else 3)
    # A piece with a bifurcation at one end is as stable as its other end.
    joined = ours["branch"][1:] == ours["branch"][:-1]
    stable = ours["stable"][1:] | ours["stable"][:-1]
    cuts = np.flatnonzero((stable[1:] != stable[:-1]) | ~joined[1:] | ~joined[:-1]) + 1
    runs = [run for run in np.split(np.arange(len(joined)), cuts) if len(run) and joined[run[0]]]
    styles = {
        True: {"color": COLOURS[0], "linestyle": "-", "label": "stable", "zorder": 3},
        False: {"color": COLOURS[1], "linestyle": "--", "label": "unstable", "zorder": 2},
    }
    for axis, name in zip(axes, names, strict=True):
        for run in runs:
            rows = slice(run[0], run[-1] + 2)
            axis.plot(ours[against][rows], columns[name][rows], **styles[bool(stable[run[0]])])
        for kind, marker in _MARKS.items():
            if (rows_of_kind := special["kind"] == kind).any():
                x, y = special[against][rows_of_kind], at_special[name][rows_of_kind]
                axis.plot(x, y, marker, color="black", label=kind.replace("hopf", "Hopf"), zorder=4)
        axis.set_xlabel(_R0 if against == "r0" else _label(result.model, result.parameter))
        entitle(axis, _label(result.model, name))
        axis.locator_params(axis="x", nbins=5)
    handles, labels = axes[0].get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=5, frameon=False)
    return figure
