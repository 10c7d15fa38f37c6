"""Pictures of phase space, bifurcations and the effective reproduction number."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._checks import check_name
from ...analysis.continuation import BifurcationDiagram
from ...errors import InputError
from ...model import elements_of, with_families
from ._figures import COLOURS, GREY, date_axis, entitle, legend_above, name_label, panels, plain, time_label
from ._labels import R0_LABEL, chosen_names, infected_states

_MARKS = {"transcritical": "o", "fold": "s", "hopf": "^", "nonsmooth": "D"}


def plot_portrait(names: Sequence[str], paths: Floats, equilibria: Mapping[bool, Sequence[Floats]]) -> Figure:
    """`paths` is (runs, names, times). The equilibria are by whether they are stable, and far ones are left out."""
    figure, (axis,) = panels(size=(6.4, 5.0), projection="3d" if len(names) == 3 else None)
    for index, path in enumerate(paths):
        colour = COLOURS[index if len(paths) < len(COLOURS) else 0]
        axis.plot(*path, color=colour, linestyle="-", linewidth=1.2)
        axis.plot(*path[:, :1], ".", color=colour, markersize=8)
    handles = [Line2D([], [], marker=".", markersize=8, color=GREY, linestyle="", label="start")]
    low, high = np.nanmin(paths, axis=(0, 2)), np.nanmax(paths, axis=(0, 2))
    middle, reach = (low + high) / 2, 1.5 * (high - low) + 1e-9 * high
    for stable, every in equilibria.items():
        if points := [point for point in every if (np.abs(point - middle) <= reach).all()]:
            face, label = ("black", "stable equilibrium") if stable else ("white", "equilibrium, not stable")
            layer = 6 if stable else 5
            handles += axis.plot(*np.transpose(points), "ko", mfc=face, ms=7, label=label, zorder=layer)
    axis.set(**{f"{letter}label": plain(name) for letter, name in zip("xyz", names, strict=False)})
    if len(names) == 3:
        axis.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]  # Axes3D has no stubs.
        axis.locator_params(nbins=4)
        axis.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure


def plot_bifurcation(diagram: BifurcationDiagram, states: str | Sequence[str] | None, against: str) -> Figure:
    """A panel a state. Stable branches are solid, and unstable ones dashed."""
    check_name(against, ("value", "r0"), "against", "axis")
    model, along, special = diagram.model, diagram.branch_points, diagram.special_points
    infected = [name for name in infected_states(model) if name in along.states]
    names = chosen_names(states, with_families(model.spec, along.states), infected, "states")
    x, special_x = (along.r0, special.r0) if against == "r0" else (along.value, special.value)
    if np.isnan(x).all():
        raise InputError("this model has no R0 over the range. Draw against='value'.", "against")
    figure, axes = panels(len(names), columns=2 if len(names) == 4 else 3)
    # A piece with a bifurcation at one end is as stable as its other end.
    joined, stable = along.branch[1:] == along.branch[:-1], along.stable[1:] | along.stable[:-1]
    cuts = np.flatnonzero((stable[1:] != stable[:-1]) | ~joined[1:] | ~joined[:-1]) + 1
    runs = [run for run in np.split(np.arange(len(joined)), cuts) if len(run) and joined[run[0]]]
    for axis, name in zip(axes, names, strict=True):
        y, special_y = (
            np.sum([x.states[n] for n in elements_of(model.spec, name)], axis=0) for x in (along, special)
        )
        for run in runs:
            rows = slice(run[0], run[-1] + 2)
            if stable[run[0]]:
                axis.plot(x[rows], y[rows], "-", color=COLOURS[0], label="stable", zorder=3)
            else:
                axis.plot(x[rows], y[rows], "--", color=COLOURS[1], label="unstable", zorder=2)
        for kind, marker in _MARKS.items():
            if (chosen := special.kind == kind).any():
                label, heights = "Hopf" if kind == "hopf" else kind, special_y[chosen]
                axis.plot(special_x[chosen], heights, marker, color="black", label=label, zorder=4)
        # A state that is constant would otherwise be magnified until its rounding errors fill the panel.
        if np.ptp(y) < 1e-8 * abs(y[0]):
            axis.set_ylim(*sorted([0.95 * y[0], 1.05 * y[0]]))
        axis.set_xlabel(R0_LABEL if against == "r0" else name_label(model, diagram.parameter))
        entitle(axis, name_label(model, name))
        axis.locator_params(axis="x", nbins=5)
    return legend_above(figure, 5)


def plot_effective(times: NDArray[np.float64 | np.datetime64], values: Floats, time_unit: str) -> Figure:
    """The effective reproduction number against times or dates, with a line at 1."""
    figure, (axis,) = panels(size=(6.4, 2.8))
    axis.plot(times, values, color=COLOURS[0])
    axis.axhline(1, color=GREY, linestyle="--", linewidth=1)
    axis.set_ylabel("effective R")
    if times.dtype.kind == "M":
        date_axis(axis)
    else:
        axis.set_xlabel(time_label(time_unit))
    return figure
