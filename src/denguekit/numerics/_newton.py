"""The loop of Newton's method, for many starting points at once. Each use brings its own step."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats, Integers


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
