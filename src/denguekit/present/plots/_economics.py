"""The cost-effectiveness plane and the acceptability curves."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._arrays import Booleans, Floats
from ...economics import Alternatives, Classification, NetBenefits
from ._figures import COLOURS, GREY, panels, plain

_MAX_LABELS = 28
_MAX_CURVES = 16
_MAX_CLOUD = 1000
_MARKS = {
    "frontier": ("o", COLOURS[0], "on the frontier"),
    "extended": ("^", COLOURS[4], "beaten by a mix of two"),
    "dominated": ("X", COLOURS[1], "dominated"),
}


def plot_plane(
    options: Alternatives, classes: list[Classification], cost: str, effect: str, cloud: Alternatives | None
) -> Figure:
    """The plane with its frontier. With a `cloud` of samples, all count from doing nothing."""
    figure, (axis,) = panels()
    costs, effects = options.increments() if cloud else (options.cost, options.effect)
    if cloud:
        drawn = slice(None, None, -(-cloud.cost.shape[1] // _MAX_CLOUD))
        for colour, y, x in zip(itertools.cycle(COLOURS), *cloud.increments()):
            axis.scatter(x[drawn], y[drawn], 8, color=colour, alpha=0.3, linewidth=0, rasterized=True)
    status, points = np.array([found.status for found in classes]), np.column_stack([effects, costs])
    order = np.argsort(points[:, 0], kind="stable")
    frontier = order[status[order] == "frontier"]
    axis.plot(*points[frontier].T, color=COLOURS[0], linewidth=1.4)
    for kind, (marker, colour, label) in _MARKS.items():
        if (status == kind).any():
            (x, y), layer = points[status == kind].T, 4 if kind == "frontier" else 3
            axis.scatter(x, y, 55, marker=marker, color=colour, label=label, edgecolor="white", zorder=layer)
    axis.margins(0.12)
    axis.set(xlabel=plain(effect).replace("_", " "), ylabel=plain(cost).replace("_", " "))
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    named = order if len(order) <= _MAX_LABELS else frontier[:: -(-len(frontier) // _MAX_LABELS)]
    _name_points(axis, points[named], [options.names[this] for this in named], status[named] == "frontier")
    return figure


def _name_points(axis: Axes, points: Floats, names: list[str], efficient: Booleans) -> None:
    """Write the names beside the points. Points too close to tell apart share one list."""
    limits = np.array([axis.get_xlim(), axis.get_ylim()])
    places = (points - limits[:, 0]) / np.ptp(limits, axis=1)
    free = np.ones(len(points), bool)
    for this in range(len(points)):
        if not free[this]:
            continue
        group = np.flatnonzero(free & (abs(places - places[this]) < (0.06, 0.04)).all(axis=1))
        free[group] = False
        mark = " (frontier)" if len(group) > 1 else ""
        text = "\n".join(_short(names[other]) + (mark if efficient[other] else "") for other in group)
        # The frontier rises to the right and has nothing below it, so these sides are clear of its line.
        is_right = efficient[group].any() or places[this, 0] < 0.15
        is_below = efficient[group].any() and (len(group) == 1 or places[this, 1] > 0.3)
        x, ha = (5, "left") if is_right else (-4, "right")
        y, va = (-5, "top") if is_below else (4, "bottom")
        axis.annotate(text, points[this], (x, y), textcoords="offset points", ha=ha, va=va, fontsize="small")


def _short(name: str) -> str:
    return plain(name if len(name) <= 30 else name[:29] + "…")


def plot_acceptability(benefits: NetBenefits, effect: str) -> Figure:
    """A curve for each strategy, with the one of highest mean benefit marked."""
    figure, (axis,) = panels(size=(7.4, 4.0))
    curve, best = benefits.curve, benefits.best
    marker = "o" if len(curve) < 15 else ""
    drawn = curve.columns[curve.columns.isin(curve.max().nlargest(_MAX_CURVES).index)]
    for name in drawn:
        axis.plot(curve[name], marker=marker, markersize=4, label=_short(name))
    label = "highest mean benefit"
    axis.plot(best["probability"], label=label, color=GREY, alpha=0.25, linewidth=7, linestyle="-", zorder=1)
    if left_out := curve.shape[1] - len(drawn):
        axis.plot([], [], " ", label=f"{left_out:,} less likely are left out")
    axis.set_xlabel(f"willingness to pay per {plain(effect)}")
    axis.set(ylabel="probability of being the best choice", ylim=(-0.03, 1.03))
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure
