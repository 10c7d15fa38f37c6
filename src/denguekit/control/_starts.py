"""The controls from which further descents start, where the first may have found a poor local minimum."""

from __future__ import annotations

import functools

import numpy as np

FEW_STARTS, ALL_STARTS = 9, 33  # The first is the best constant level, and the others fill whole lanes.
MOST_STARTS = 1000
_PARTS = 24  # of the horizon, in each of which a start is constant
# The minimum that holds an epidemic just under its threshold can be reached from a narrow band of levels only.
_LEVELS = np.array([16, 0, 8, 12, 4, 14, 9, 7, 10, 6, 2, 13, 5, 11, 15, 3, 1, 0.25]) / 16
_CAMPAIGNS = ((0, 18, 0.6), (3, 24, 1), (12, 24, 1), (0, 12, 1), (6, 18, 0.6), (0, 4, 1), (0, 21, 0.6))


@functools.lru_cache(maxsize=64)
def _shares(free: tuple[bool, ...], count: int) -> np.ndarray:
    """Shares of the range, by start, part of the horizon and control. A longer list begins with a shorter one."""
    q, part = sum(free), np.arange(_PARTS)[:, np.newaxis]
    shapes: list[np.ndarray | float] = [*_LEVELS[:5], *(np.eye(q)[:6] if q > 1 else ()), *_LEVELS[5:]]
    shapes += [level * ((first <= part) & (part < last)) for first, last, level in _CAMPAIGNS]
    random = np.random.default_rng(0)
    while len(shapes) < count:
        first, last = np.sort(random.integers(-4, _PARTS + 4, (2, q)), axis=0)
        shapes.append(np.where((first <= part) & (part <= last), random.uniform(0.3, 1, q), 0.0))
    shares = np.zeros((count, _PARTS, len(free)))
    for share, shape in zip(shares, shapes, strict=False):
        share[:, list(free)] = shape
    return shares


def starts(bounds: np.ndarray, times: np.ndarray, count: int) -> np.ndarray:
    """Controls by start, node and control: constants, each control alone, campaigns, and then random campaigns."""
    low, span = np.array([_searched(*pair) for pair in bounds.tolist()]).T
    values = low + span * _shares(tuple((span > 0).tolist()), count)
    parts = (times * (_PARTS * (1 - 1e-12) / times[-1])).astype(np.intp)
    return np.minimum(values, bounds[:, 1]).take(parts, axis=1)


def _searched(low: float, high: float) -> tuple[float, float]:
    """The lower end and the length of the range that starts cover."""
    if high - low < np.inf:
        return low, high - low
    return (low if low > -np.inf else high - 2 if high < np.inf else -1), 2
