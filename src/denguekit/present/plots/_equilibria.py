"""Pictures of phase space and bifurcations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._checks import check_int, check_name, listing
from ...analysis.equilibria import autonomous_system, initial_states
from ...api import find
from ...errors import InputError
from ...files import PathLike
from ...model import Model, load_model
from ._figures import COLOURS, GREY, entitle, panels, plain
from ._labels import MAX_CURVES, R0_LABEL, chosen_names, infected_states, label_of

if TYPE_CHECKING:
    from ...analysis.continuation import Bifurcation

_MARKS = {"transcritical": "o", "fold": "s", "hopf": "^", "nonsmooth": "D"}


def plot_phase(
    model: Model | PathLike, states: Sequence[str], times: Any, *, starts: Any = None, **options: Any
) -> Figure:
    """Runs in the plane of two states, or the space of three, with the equilibria that lie near them.

    `starts` are initial states, as for `basins`; by default the model's own. `options` go to `sweep`.
    """
    from ...api import sweep

    model = load_model(model)
    names = chosen_names(states, model.states, (), "states")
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
            system = autonomous_system(model.with_values(dict(zip(varied, row, strict=True))))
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
    names = chosen_names(
        states, columns, [name for name in infected_states(result.model) if name in columns], "states"
    )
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
        axis.set_xlabel(R0_LABEL if against == "r0" else label_of(result.model, result.parameter))
        entitle(axis, label_of(result.model, name))
        axis.locator_params(axis="x", nbins=5)
    handles, labels = axes[0].get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=5, frameon=False)
    return figure
