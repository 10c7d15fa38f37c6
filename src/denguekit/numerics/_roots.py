"""Roots of many functions of one variable, a batch of evaluations at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# Takes points, and the numbers of the functions to which they belong.
Batched = Callable[[np.ndarray, np.ndarray], np.ndarray]


def bracketed_roots(function: Batched, ends: np.ndarray, heights: np.ndarray, tolerance: float) -> np.ndarray:
    """Anderson and Björck's method. `ends` and `heights` are (2, functions). A failure is NaN.

    SciPy's root finders would add half a second of imports to every analysis.
    """
    (a, b), (fa, fb) = np.array(ends, float), np.array(heights, float)
    roots = np.where(fa == 0, a, np.where(fb == 0, b, np.nan))
    active = np.flatnonzero(np.sign(fa) * np.sign(fb) < 0)
    a, b, fa, fb = a[active], b[active], fa[active], fb[active]
    for _ in range(100):
        x = b - fb * (b - a) / (fb - fa)
        done = np.abs(x - b) <= tolerance
        roots[active[done]] = x[done]
        going = ~done & np.isfinite(x)
        active, x, a, b, fa, fb = (item[going] for item in (active, x, a, b, fa, fb))
        if not len(active):
            break
        fx = function(x, active)
        crossed, shrink = np.sign(fx) != np.sign(fb), 1 - fx / fb
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa * np.where(shrink > 0.01, shrink, 0.5))
        b, fb = x, fx
    return roots


def may_hide_roots(lengths: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """For each interval and function, whether it could hold more roots than the signs at its ends show.

    `heights` is (points, functions). The bend at an interval's ends bounds how far a function strays from its chord.
    """
    if len(lengths) < 2:
        return np.ones(heights[1:].shape, bool)
    lengths = lengths[:, None]
    rises = np.diff(heights, axis=0)
    bends = np.abs(np.diff(rises / lengths, axis=0)) / (lengths[:-1] + lengths[1:])
    bends = np.pad(bends, ((1, 1), (0, 0)))
    # This is four times what a parabola would stray, which also covers a corner.
    strays = np.fmax(bends[:-1], bends[1:]) * lengths**2
    first, second = heights[:-1], heights[1:]
    return np.where(
        first * second < 0, np.abs(rises) < 4 * strays, np.minimum(np.abs(first), np.abs(second)) < strays
    )
