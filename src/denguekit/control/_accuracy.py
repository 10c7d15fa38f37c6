"""What is left of a total's error, judged from its changes over grids whose steps are halved."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

_SLOWEST = 0.97


def remainder(changes: Sequence[float], ratio: float, is_smooth: bool = True) -> float:
    """The sum of the changes still to come, if each is at least `ratio` times the last, or as the last two are."""
    if not changes:
        return math.nan
    last = changes[-1]
    if len(changes) > 1 and (before := changes[-2]):
        # One change can be small by chance. At a kink that is common, unless the last three fall steadily.
        is_steady = len(changes) > 2 and before**2 / 1.5 <= last * changes[-3] <= 1.5 * before**2
        least = min(ratio, 0.5) ** 2 if is_smooth else ratio if is_steady else max(ratio, 0.75)
        last, ratio = max(last, least * before), max(ratio, min(last / before, _SLOWEST))
    # The slower the series, the less sure its sum, so the margin grows from 1.5 to over 2.
    return (1.25 + ratio) * last * ratio / (1 - ratio)


def extrapolated(values: Sequence[float]) -> tuple[float, float] | None:
    """Aitken's limit and its error, if the last five values approach one in steady geometric steps."""
    steps = [new - old for old, new in itertools.pairwise(values[-5:])]
    if len(steps) < 4 or not all(steps):
        return None
    ratios = [new / old for old, new in itertools.pairwise(steps)]
    if not (min(ratios) > 0.2 and max(ratios) < min(_SLOWEST, 1.1 * min(ratios))):
        return None
    limits = [x + step * r / (1 - r) for x, step, r in zip(values[-3:], steps[1:], ratios, strict=True)]
    changes = [abs(new - old) for old, new in itertools.pairwise(limits)]
    return limits[-1], remainder(changes, max(ratios[-1], 0.5)) + 0.01 * abs(steps[-1])
