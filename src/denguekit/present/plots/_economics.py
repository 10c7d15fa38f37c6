"""The cost-effectiveness plane and the acceptability curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...economics import Options, classify, read_options
from ._figures import COLOURS, GREY, panels, plain

_MAX_LABELS = 28
_MAX_CURVES = 16
_MAX_CLOUD = 1000
_MARKS = {
    "frontier": {"marker": "o", "color": COLOURS[0], "label": "on the frontier"},
    "extended": {"marker": "^", "color": COLOURS[4], "label": "beaten by a mix of two"},
    "dominated": {"marker": "X", "color": COLOURS[1], "label": "dominated"},
}


def plot_frontier(
    table: Any, *, baseline: str | None = None, cost: str = "cost", effect: str = "effect"
) -> Figure:
    """The cost-effectiveness plane with its frontier. The arguments are those of `icer`."""
    _, options = read_options(table, baseline, cost, effect)
    figure, (axis,) = panels()
    _draw_plane(axis, options, (0.0, 0.0), cost, effect)
    return figure


def plot_clouds(means: Options, costs: np.ndarray, effects: np.ndarray, cost: str, effect: str) -> Figure:
    """The plane of the means, over a cloud of samples for each strategy."""
    figure, (axis,) = panels()
    drawn = slice(None, None, -(-costs.shape[1] // _MAX_CLOUD))
    for this in range(len(costs)):
        style = {"color": COLOURS[this % len(COLOURS)], "alpha": 0.3, "linewidth": 0, "rasterized": True}
        axis.scatter(effects[this, drawn], costs[this, drawn], 8, **style)
    _draw_plane(axis, means, (means.effect[means.start], means.cost[means.start]), cost, effect)
    return figure


def _draw_plane(axis: Any, options: Options, origin: tuple[float, float], cost: str, effect: str) -> None:
    status = classify(options)["status"].to_numpy()
    points = np.column_stack([options.effect, options.cost]) - origin
    order = np.argsort(points[:, 0], kind="stable")
    frontier = order[status[order] == "frontier"]
    axis.plot(*points[frontier].T, color=COLOURS[0], linewidth=1.4)
    for kind, style in _MARKS.items():
        if (status == kind).any():
            axis.scatter(
                *points[status == kind].T, 55, edgecolor="white", zorder=3 + (kind == "frontier"), **style
            )
    axis.margins(0.12)
    axis.set_xlabel(plain(effect).replace("_", " "))
    axis.set_ylabel(plain(cost).replace("_", " "))
    axis.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    named = order if len(order) <= _MAX_LABELS else frontier[:: -(-len(frontier) // _MAX_LABELS)]
    _name_points(axis, points[named], [options.names[this] for this in named], status[named] == "frontier")


def _name_points(axis: Any, points: np.ndarray, names: list[str], efficient: np.ndarray) -> None:
    """Write the names beside the points. Points too close to tell apart share one list."""
    limits = np.array([axis.get_xlim(), axis.get_ylim()])
    places = (points - limits[:, 0]) / np.ptp(limits, axis=1)
    free = np.ones(len(points), bool)
    for this in range(len(points)):
        if not free[this]:
            continue
        group = np.flatnonzero(free & (abs(places - places[this]) < (0.06, 0.04)).all(axis=1))
        free[group] = False
        lines = [
            _short(names[other]) + (" (frontier)" if len(group) > 1 and efficient[other] else "")
            for other in group
        ]
        # The frontier rises to the right and has nothing below it, so these sides are clear of its line.
        right = efficient[group].any() or places[this, 0] < 0.15
        below = efficient[group].any() and (len(group) == 1 or places[this, 1] > 0.3)
        axis.annotate(
            "\n".join(lines),
            points[this],
            xytext=(5 if right else -4, -5 if below else 4),
            textcoords="offset points",
            ha="left" if right else "right",
            va="top" if below else "bottom",
            fontsize="small",
        )


def _short(name: str) -> str:
    return plain(name if len(name) <= 30 else name[:29] + "…")


def plot_curves(curve: pd.DataFrame, best: pd.DataFrame, effect: str) -> Figure:
    """A curve for each strategy, with the one of highest mean benefit marked."""
    figure, (axis,) = panels(size=(7.4, 4.0))
    marker = "o" if len(curve) < 15 else ""
    drawn = curve.columns[curve.columns.isin(curve.max().nlargest(_MAX_CURVES).index)]
    for name in drawn:
        axis.plot(curve[name], marker=marker, markersize=4, label=_short(name))
    band = {"color": GREY, "alpha": 0.25, "linewidth": 7, "linestyle": "-", "zorder": 1}
    axis.plot(best["probability"], label="highest mean benefit", **band)
    if left_out := curve.shape[1] - len(drawn):
        axis.plot([], [], " ", label=f"{left_out:,} less likely are left out")
    axis.set_ylim(-0.03, 1.03)
    axis.set_xlabel(f"willingness to pay per {plain(effect)}")
    axis.set_ylabel("probability of being the best choice")
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure
