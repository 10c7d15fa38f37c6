"""A search for equilibria along curves on which every equation but one holds.

One state is held at each of many values, and the other equations are solved. Where the held state's own equation
changes sign there is an equilibrium, however narrow the region from which Newton's method would find it. This is
the usual reduction to one equation in the force of infection, done with numbers. A window in a state may be
narrower than the gaps between the values, so each curve is scanned again, closely, about every switch and peak on it.
"""

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from ...numerics import bracketed_roots
from ._newton import LogNewton

_SIDE = np.array([1e-4, 0.01, 0.06, 0.15, 0.3, 0.5, 0.8, 1.2, 1.7, 2.4, 3.3, 4.5, 6, 8, 11, 15, 20, 26])
OFFSETS = np.concatenate([-_SIDE[::-1], _SIDE])  # in the held state's logarithm
_CLOSE = np.array([1e-7, 1e-6, 1e-5, 1e-4, 4e-4, 1.5e-3, 5e-3, 0.015, 0.04, 0.1, 0.25, 0.6, 1.5])
_CLOSE_OFFSETS = np.concatenate([-_CLOSE[::-1], _CLOSE])
_ROUNDING = 1e-13
_CUTS, _SHARES = 7, np.arange(1, 12) / 12


def scan_curves(newton: LogNewton, bases: Floats, held: Integers, solved: Booleans) -> Floats:
    """The equilibria on the curve through each base. `solved` marks the bases that are equilibria already."""
    points, heights = _sample_curves(newton, bases, held, OFFSETS)
    found = _roots(newton, points, heights, held, solved)
    centres, held = _centres(newton, points, held)
    if not len(held):
        return found
    points, heights = _sample_curves(newton, centres, held, _CLOSE_OFFSETS)
    return np.vstack([found, _roots(newton, points, heights, held, np.zeros(len(held), bool))])


def _sample_curves(
    newton: LogNewton, bases: Floats, held: Integers, offsets: Floats
) -> tuple[Floats, Floats]:
    """Points on each curve, and the held state's residual. Where that is NaN, the point is only a guess."""
    count, size = bases.shape
    starts = newton.moved(bases[:, None, :], offsets[:, None] * np.eye(size)[held][:, None, :])
    points, heights = newton.relaxed(starts.reshape(-1, size), np.repeat(held, len(offsets)))
    points = points.reshape(starts.shape)
    return np.where(np.isnan(points), starts, points), heights.reshape(count, -1)


def _centres(newton: LogNewton, points: Floats, held: Integers) -> tuple[Floats, Integers]:
    """Where the curves pass the middle of a switch or a peak, and the state that is held at each such point."""
    levels = newton.levels(points)
    curves, cells, which = np.nonzero((levels[:, :-1] < 0) != (levels[:, 1:] < 0))
    first, last, held = points[curves, cells], points[curves, cells + 1], held[curves]
    if not len(held):
        return first, held

    def on_curve(shares: Floats, rows: Integers) -> Floats:
        guesses = first[rows] + shares[:, None] * (last[rows] - first[rows])
        relaxed = newton.relaxed(guesses, held[rows])[0]
        return np.where(np.isnan(relaxed), guesses, relaxed)

    def level(shares: Floats, rows: Integers) -> Floats:
        return newton.levels(on_curve(shares, rows))[np.arange(len(rows)), which[rows]]

    heights = np.array([levels[curves, cells + side, which] for side in (0, 1)])
    shares = bracketed_roots(level, np.indices(heights.shape)[0], heights, 1e-8)
    rows = np.flatnonzero(np.isfinite(shares))
    centres, held = on_curve(shares[rows], rows), held[rows]
    kept = np.unique(np.column_stack([held, centres]).astype(np.float32), axis=0, return_index=True)[1]
    return centres[kept], held[kept]


def _roots(newton: LogNewton, points: Floats, heights: Floats, held: Integers, solved: Booleans) -> Floats:
    """The equilibria between the points of each curve, but for the one at the middle of those that are `solved`."""
    heights[np.abs(heights) < _ROUNDING] = np.nan
    crossed = heights[:, :-1] * heights[:, 1:] < 0
    sizes = np.pad(np.nan_to_num(np.abs(heights), nan=np.inf), ((0, 0), (1, 1)))
    # Two close roots show only as a dip, and a root may lie just past the last point that could be solved.
    left, middle, right = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
    dips = (middle <= np.minimum(left, right)) & (middle < 0.99 * np.maximum(left, right)) & (middle > 1e-9)
    dips[:, :-1] &= ~crossed
    dips[:, 1:] &= ~crossed
    crossed[solved, crossed.shape[1] // 2] = False
    curves, cells = np.nonzero(crossed)
    pairs = curves[:, None], cells[:, None] + np.arange(2)
    roots = _cut_brackets(newton, points[pairs], heights[pairs], held[curves])
    return np.vstack([roots, newton.roots(points[dips & np.isfinite(heights)])])


def _cut_brackets(newton: LogNewton, ends: Floats, heights: Floats, held: Integers) -> Floats:
    """Points from which to polish the root in each bracket. `ends` is (brackets, 2, states)."""
    each = np.arange(len(held))
    roots = newton.relaxed(_secant(ends, heights), np.full(len(held), -1))[0]
    missed = ~((roots[each, held] - ends[each, 0, held]) * (roots[each, held] - ends[each, 1, held]) <= 0)
    ends, heights, held = ends[missed], heights[missed], held[missed]
    # Newton's method leaps over a steep switch, so such a bracket is cut down until the switch is gentle within it.
    for _ in range(_CUTS):
        if not len(held):
            break
        guesses = ends[:, :1] + _SHARES[:, None] * (ends[:, 1:] - ends[:, :1])
        points, inner = newton.relaxed(guesses.reshape(-1, ends.shape[2]), np.repeat(held, len(_SHARES)))
        points = np.hstack([ends[:, :1], points.reshape(guesses.shape), ends[:, 1:]])
        inner = np.hstack([heights[:, :1], inner.reshape(len(held), -1), heights[:, 1:]])
        crossed = inner[:, :-1] * inner[:, 1:] <= 0
        kept = np.flatnonzero(crossed.any(axis=1))[:, None]
        pairs = crossed.argmax(axis=1)[kept] + [0, 1]
        ends, heights, held = points[kept, pairs], inner[kept, pairs], held[kept[:, 0]]
    return np.vstack([roots, _secant(ends, heights)])


def _secant(ends: Floats, heights: Floats) -> Floats:
    return ends[:, 0] + heights[:, :1] / (heights[:, :1] - heights[:, 1:]) * (ends[:, 1] - ends[:, 0])
