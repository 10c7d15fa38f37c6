"""The controls from which further descents start, where the first may have found a poor local minimum."""

import functools

import numpy as np

from .._arrays import Floats

# Each count includes the first start, which is the best constant level. The others fill whole lanes.
FEW_STARTS, ALL_STARTS = 9, 33
_SCALES = 12
_PARTS = 24  # of the horizon, in each of which a start is constant
# The minimum that holds an epidemic just under its threshold can be reached from a narrow band of levels only.
_LEVELS = np.array([16, 0, 8, 12, 4, 14, 9, 7, 10, 6, 2, 13, 5, 11, 15, 3, 1, 0.25]) / 16
_CAMPAIGNS = ((0, 18, 0.6), (3, 24, 1), (12, 24, 1), (0, 12, 1), (6, 18, 0.6), (0, 4, 1), (0, 21, 0.6))


@functools.lru_cache(maxsize=64)
def _shares(free: tuple[bool, ...], has_top: tuple[bool, ...], count: int) -> Floats:
    """Shares of the range, by start, part of the horizon and control. A longer list begins with a shorter one."""
    q, part, random = sum(free), np.arange(_PARTS)[:, np.newaxis], np.random.default_rng(0)

    def campaign() -> Floats:
        first, last = np.sort(random.integers(-4, _PARTS + 4, (2, q)), axis=0)
        return np.where((first <= part) & (part <= last), random.uniform(0.3, 1, q), 0.0)

    shapes: list[Floats | float] = [*_LEVELS[:5], *(np.eye(q)[:6] if q > 1 else ()), *_LEVELS[5:]]
    shapes += [np.where((first <= part) & (part < last), level, 0.0) for first, last, level in _CAMPAIGNS]
    shapes += [campaign() for _ in range(ALL_STARTS - 1 - len(shapes))]
    # A range can be far too wide, and one with no top says nothing of the scale.
    shapes += [0.5 ** (4 + k) for k in range(1, _SCALES + 1)]
    if not all(has_top):
        shapes += [np.where(np.compress(free, has_top), 0.5, 2.0**k) for k in range(1, _SCALES + 1)]
    shapes += [campaign() for _ in range(count - len(shapes))]
    shares = np.zeros((count, _PARTS, len(free)))
    for share, shape in zip(shares, shapes, strict=False):
        share[:, list(free)] = shape
    return shares


def starts_with_scales(bounds: Floats) -> int:
    """The count of starts that takes in the levels on other scales."""
    return ALL_STARTS + _SCALES * (2 if np.isinf(bounds[:, 1]).any() else 1)


def starting_controls(bounds: Floats, times: Floats, count: int) -> Floats:
    """Controls by start, node and control: levels, each control alone, campaigns, other scales, more campaigns."""
    low, span = np.array([_searched_range(*pair) for pair in bounds.tolist()]).T
    shares = _shares(tuple((span > 0).tolist()), tuple(np.isfinite(bounds[:, 1]).tolist()), count)
    parts = (times * (_PARTS * (1 - 1e-12) / times[-1])).astype(np.intp)
    return np.asarray(np.minimum(low + span * shares, bounds[:, 1]).take(parts, axis=1))


def neighbours(controls: Floats, bounds: Floats) -> Floats:
    """For each free control, the same controls with that one given up, or if it is little used, taken up.

    A shared budget is often best spent on some strata in full and on the others not at all.
    """
    low, span = np.array([_searched_range(*pair) for pair in bounds.tolist()]).T
    free = np.flatnonzero(span > 0)
    shares = (controls[:, free] - low[free]) / span[free]
    use, found = shares.mean(axis=0), np.repeat([controls], len(free), axis=0)
    for trial, k, own in zip(found, free, use, strict=True):
        trial[:, k] = low[k] + (0 if own > use.max() / 2 else span[k] * shares[:, use.argmax()])
    return np.asarray(np.minimum(found, bounds[:, 1]))


def _searched_range(low: float, high: float) -> tuple[float, float]:
    """The lower end and the length of the range that starts cover."""
    if high - low < np.inf:
        return low, high - low
    return (low if low > -np.inf else high - 2 if high < np.inf else -1), 2
