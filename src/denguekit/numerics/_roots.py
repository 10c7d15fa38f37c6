"""Roots of many functions of one variable, a batch of evaluations at a time."""

from collections.abc import Callable

import numpy as np

from .._arrays import Booleans, Floats, Integers
from ._newton import NewtonIterate, newton

_SECANT_STEPS = 16


def bracketed_roots(
    function: Callable[[Floats, Integers], Floats], ends: Floats, heights: Floats, tolerance: float
) -> Floats:
    """A root of each function between its `ends`, or NaN. `ends` and `heights` are (2, functions).

    `function` takes points, and the numbers of the functions to which they belong. The secant method settles
    nearly every smooth one. Only the others go to SciPy, whose import takes longer than most analyses.
    """
    low, high = np.sort(ends, axis=0)

    def secant(pairs: Floats, rows: Integers) -> NewtonIterate:
        (a, b), (fa, fb) = pairs.transpose(1, 2, 0)
        x = b - fb * (b - a) / (fb - fa)
        inside, settled, fx = (low[rows] <= x) & (x <= high[rows]), np.abs(x - b) <= tolerance, fb.copy()
        if (going := inside & ~settled).any():
            fx[going] = function(x[going], rows[going])
        return NewtonIterate(np.transpose([[b, x], [fb, fx]], (2, 0, 1)), inside & settled, ~inside)

    bracketed = np.sign(heights).prod(axis=0) < 0
    with np.errstate(all="ignore"):
        pairs, solved = newton(
            secant, np.stack([ends.T, heights.T], 1), _SECANT_STEPS, [np.flatnonzero(bracketed)]
        )
    roots: Floats = np.select([solved, *(heights == 0)], [pairs[:, 0, 1], *ends], np.nan)
    if len(left := np.flatnonzero(bracketed & ~solved & ~np.isnan(pairs[:, 1, 1]))):
        from scipy.optimize.elementwise import find_root

        found = find_root(function, (low[left], high[left]), args=(left,), tolerances={"xatol": tolerance})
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
