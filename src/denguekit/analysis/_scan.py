"""A search for equilibria along curves on which every equation but one holds.

One state is held at each of many values, and the other equations are solved. Where the held state's own equation
changes sign there is an equilibrium, however narrow the region from which Newton's method would find it. This is
the usual reduction to one equation in the force of infection, done with numbers.
"""

from __future__ import annotations

import numpy as np

from ._newton import LogNewton

_SIDE = np.array([1e-4, 0.01, 0.06, 0.15, 0.3, 0.5, 0.8, 1.2, 1.7, 2.4, 3.3, 4.5, 6, 8, 11, 15, 20, 26])
OFFSETS = np.concatenate([-_SIDE[::-1], _SIDE])  # in the held state's logarithm
_ROUNDING = 1e-13
_CUTS, _SHARES = 7, np.arange(1, 12) / 12


def scanned(newton: LogNewton, bases: np.ndarray, held: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """The equilibria on the curve through each base. `solved` marks the bases that are equilibria already."""
    count, size = bases.shape
    starts = newton.moved(bases[:, None, :], OFFSETS[:, None] * np.eye(size)[held][:, None, :])
    points, heights = newton.relaxed(starts.reshape(-1, size), np.repeat(held, len(OFFSETS)))
    points, heights = points.reshape(starts.shape), heights.reshape(count, -1)
    heights[np.abs(heights) < _ROUNDING] = np.nan
    crossed = heights[:, :-1] * heights[:, 1:] < 0
    sizes = np.pad(np.nan_to_num(np.abs(heights), nan=np.inf), ((0, 0), (1, 1)))
    # Two close roots show only as a dip, and a root may lie just past the last point that could be solved.
    left, middle, right = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
    dips = (middle <= np.minimum(left, right)) & (middle < 0.99 * np.maximum(left, right)) & (middle > 1e-9)
    dips[:, :-1] &= ~crossed
    dips[:, 1:] &= ~crossed
    crossed[solved, len(_SIDE) - 1] = False
    curves, cells = np.nonzero(crossed)
    pairs = curves[:, None], cells[:, None] + np.arange(2)
    roots = _between(newton, points[pairs], heights[pairs], held[curves])
    return np.vstack([roots, newton.roots(points[dips])])


def _between(newton: LogNewton, ends: np.ndarray, heights: np.ndarray, held: np.ndarray) -> np.ndarray:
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


def _secant(ends: np.ndarray, heights: np.ndarray) -> np.ndarray:
    return ends[:, 0] + heights[:, :1] / (heights[:, :1] - heights[:, 1:]) * (ends[:, 1] - ends[:, 0])
