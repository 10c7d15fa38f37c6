"""The decaying exponentials that stand for a fractional kernel's long lags.

The kernel t^(a-1) is the Laplace transform of s^-a, and the trapezoid rule in log s turns that integral into a
sum of exponentials, good to about 1e-10. Rates below 1 / steps hardly decay within a run, so infinitely many of
them are interpolated by a few. The rates do not depend on the order, so lanes of any orders share them, and
csrc/fractional/history.pxi works out each lane's weights.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats

_RATIO = 0.38  # the step in log s
_FASTEST = 3.0  # leaves e^-24 at a lag of 8
_SLOW = 9
_TAIL = 80
_BATCH = 8


class Modes(NamedTuple):
    rates: Floats
    decay: Floats  # by mode, over 0 to 8 steps
    shares: Floats  # of each rate in the tail, among the slow modes
    ratio: float  # the step in log s
    cutoff: float  # the rate at which the tail starts


@functools.lru_cache(maxsize=64)
def modes(steps: int) -> Modes:
    quick = math.ceil(math.log(_FASTEST * (steps + _BATCH)) / _RATIO)
    quick += -(quick + _SLOW) % 4  # The kernel takes four modes at a time.
    nodes = _FASTEST * np.exp(-_RATIO * np.arange(quick + _TAIL))
    # Chebyshev's points, down to the rate 0.
    points = (1 + np.cos(np.linspace(0, np.pi, _SLOW))) / 2
    gaps = np.subtract.outer(nodes[quick:] / nodes[quick], points)
    shares = np.column_stack(
        [np.prod(np.delete(gaps, k, 1) / np.delete(points[k] - points, k), axis=1) for k in range(_SLOW)]
    )
    rates = np.concatenate([nodes[:quick], nodes[quick] * points])
    return Modes(rates, np.exp(-np.outer(rates, np.arange(_BATCH + 1))), shares, _RATIO, nodes[quick])
