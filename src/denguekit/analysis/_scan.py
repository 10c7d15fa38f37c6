"""A search for equilibria along curves on which every equation but one holds.

One state is held at each of many values, and the other equations are solved. Where the held state's own equation
changes sign there is an equilibrium, however narrow the region from which Newton's method would find it. This is
the usual reduction to one equation in the force of infection, done with numbers.
"""

from __future__ import annotations

import numpy as np

from ._newton import LogNewton
from ._roots import bracketed_roots

_SIDE = np.array([1e-4, 0.01, 0.06, 0.15, 0.3, 0.5, 0.8, 1.2, 1.7, 2.4, 3.3, 4.5, 6, 8, 11, 15, 20, 26])
OFFSETS = np.concatenate([-_SIDE[::-1], _SIDE])  # in the held state's logarithm
_ROUNDING = 1e-13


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
    dips = (sizes[:, 1:-1] < 0.99 * np.minimum(sizes[:, :-2], sizes[:, 2:])) & (sizes[:, 1:-1] > 1e-9)
    dips |= (
        (sizes[:, 1:-1] <= sizes[:, :-2]) & (sizes[:, 1:-1] < 0.9 * sizes[:, 2:]) & (sizes[:, 1:-1] > 1e-9)
    )
    dips[:, :-1] &= ~crossed
    dips[:, 1:] &= ~crossed
    crossed[solved, len(_SIDE) - 1] = False
    curves, cells = np.nonzero(crossed)
    ends = np.array([points[curves, cells], points[curves, cells + 1]])
    roots = _between(
        newton, ends, np.array([heights[curves, cells], heights[curves, cells + 1]]), held[curves]
    )
    return np.vstack([roots, newton.roots(points[dips])])


def _between(newton: LogNewton, ends: np.ndarray, heights: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The point between each pair of ends at which the held state's equation changes sign."""
    latest = ends[0].copy()

    def height(shares: np.ndarray, which: np.ndarray) -> np.ndarray:
        guesses = ends[0, which] + shares[:, None] * (ends[1, which] - ends[0, which])
        latest[which], found = newton.relaxed(guesses, held[which])
        return found

    bracketed_roots(height, np.outer([0, 1], np.ones(len(held))), heights, 1e-11)
    return latest
