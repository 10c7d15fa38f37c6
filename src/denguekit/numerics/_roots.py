"""Many roots at once: the loop of Newton's method, to which each use brings its own step, and bracketing."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats, Integers

_SECANT_STEPS = 50


class NewtonIterate(NamedTuple):
    """A row for each point. A single flag stands for all the rows, which then go on or stop together."""

    points: Floats
    converged: Booleans | np.bool | bool
    failed: Booleans | bool = False


def newton(
    step: Callable[[Floats, Integers], NewtonIterate],
    starts: Floats,
    iterations: int,
    batches: Iterable[Integers] | None = None,
) -> tuple[Floats, Booleans]:
    """The last point from each start, and whether it converged.

    `step` is given the points that have neither converged nor failed, and their rows in `starts`. `batches` are
    sets of rows to take one after another; by default, all at once.
    """
    points, converged = np.array(starts, float), np.zeros(len(starts), bool)
    for rows in [np.arange(len(starts))] if batches is None else batches:
        for _ in range(iterations):
            if not len(rows):
                break
            points[rows], converged[rows], failed = step(points[rows], rows)
            rows = rows[~(converged[rows] | failed)]
    return points, converged


def jacobian_batches(count: int, size: int) -> list[Integers]:
    """The rows of `count` points with `size` unknowns, in batches whose Jacobians take little memory."""
    return np.array_split(np.arange(count), 1 + count * size**2 // 400_000)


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
    brackets = np.vstack([ends, heights]).T
    with np.errstate(all="ignore"):
        last, solved = newton(secant, brackets, _SECANT_STEPS, [np.flatnonzero(bracketed)])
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
    nearest = np.minimum(np.abs(first), np.abs(second))
    return np.where(first * second < 0, np.abs(rises) < 4 * strays, nearest < strays)
