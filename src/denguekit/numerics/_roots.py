"""Roots of many functions of one variable, a batch of evaluations at a time."""

from collections.abc import Callable

import numpy as np

from .._arrays import Booleans, Floats, Integers
from ._newton import NewtonIterate, newton

_SECANT_STEPS = 50


def bracketed_roots(
    function: Callable[[Floats, Integers], Floats], ends: Floats, heights: Floats, tolerance: float
) -> Floats:
    """A root of each function between its `ends`, or NaN. `ends` and `heights` are (2, functions).

    `function` takes points, and the numbers of the functions to which they belong. Anderson and Björck's secant
    method settles nearly all. Only the others go to SciPy, whose import takes longer than most analyses.
    """

    def secant(brackets: Floats, rows: Integers) -> NewtonIterate:
        a, b, fa, fb = brackets.T
        x, fx = b - fb * (b - a) / (fb - fa), np.full(len(rows), np.nan)
        settled = np.abs(x - b) <= tolerance
        if (going := np.isfinite(x) & ~settled).any():
            fx[going] = function(x[going], rows[going])
        crossed, shrink = np.sign(fx) != np.sign(fb), 1 - fx / fb
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa * np.where(shrink > 0.01, shrink, 0.5))
        return NewtonIterate(np.column_stack([a, x, fa, fx]), settled, np.isnan(fx))

    bracketed = np.sign(heights).prod(axis=0) < 0
    with np.errstate(all="ignore"):
        last, solved = newton(
            secant, np.vstack([ends, heights]).T, _SECANT_STEPS, [np.flatnonzero(bracketed)]
        )
    a, b, _, fb = last.T
    roots: Floats = np.select([solved, *(heights == 0)], [b, *ends], np.nan)
    if len(left := np.flatnonzero(bracketed & ~np.isnan(fb))):
        from scipy.optimize.elementwise import find_root

        found = find_root(function, (a[left], b[left]), args=(left,), tolerances={"xatol": tolerance})
        roots[left] = np.where(found.success, found.x, np.nan)
    return roots


def may_hide_roots(lengths: Floats, heights: Floats) -> Booleans:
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
