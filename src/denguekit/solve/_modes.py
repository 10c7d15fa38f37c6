"""The decaying exponentials that stand for a fractional kernel's long lags.

The kernel t^(a-1) is the Laplace transform of s^-a, and the trapezoid rule in log s turns that integral into a
sum of exponentials. Rates under 1 / duration hardly decay within a run, so infinitely many of them are interpolated by
a few. The rates do not depend on the order, so lanes of any orders share them, and csrc/fractional/modes.pxi works out
each lane's weights.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._arrays import Floats, Integers
from ._radau import lagrange_basis, radau

# On an even grid the sum is good to about 1e-10.
_RATIO = 0.38  # the step in log s
_FASTEST = 3.0  # leaves e^-24 at a lag of 8
_SLOW = 9
_BATCH = 8

_FINER = 6  # the lattice of steps has this many points from one mode to the next
_FAR = 1e17  # Its tables go from the inverse of this to this.


class Modes(NamedTuple):
    rates: Floats  # the fastest first
    shares: Floats  # of each rate in the tail, among the slow modes
    ratio: float  # the step in log s
    cutoff: float  # the rate at which the tail starts


def _modes(fastest: float, ratio: float, quick: int, slow: Floats) -> Modes:
    """The `slow` rates are shares of the cutoff, from 1 down to 0."""
    nodes = fastest * np.exp(-ratio * np.arange(quick + math.ceil(30 / ratio)))
    gaps = np.subtract.outer(nodes[quick:] / nodes[quick], slow)
    shares = np.column_stack(
        [np.prod(np.delete(gaps, k, 1) / np.delete(slow[k] - slow, k), axis=1) for k in range(len(slow))]
    )
    return Modes(np.concatenate([nodes[:quick], nodes[quick] * slow]), shares, ratio, nodes[quick])


def _chebyshev_points(count: int) -> Floats:
    points: Floats = (1 + np.cos(np.linspace(0, np.pi, count))) / 2
    return points


class GridModes(NamedTuple):
    """The modes of an even grid, whose step is the unit of time."""

    modes: Modes
    decay: Floats  # by mode, over 0 to 8 steps


@functools.lru_cache(maxsize=64)
def grid_modes(steps: int) -> GridModes:
    quick = math.ceil(math.log(_FASTEST * (steps + _BATCH)) / _RATIO)
    quick += -(quick + _SLOW) % 4  # The kernel takes four modes at a time.
    modes = _modes(_FASTEST, _RATIO, quick, _chebyshev_points(_SLOW))
    return GridModes(modes, np.exp(-np.outer(modes.rates, np.arange(_BATCH + 1))))


class LatticeModes(NamedTuple):
    """The modes of collocation, whose run is the unit of time.

    What a step does to a mode depends only on x, the rate times the step. Rates and steps lie on one lattice in their
    logarithms, so that is a row of a table, whose index is the sum of theirs.
    """

    modes: Modes
    places: Integers  # each mode's row for a step as long as the run
    spacing: float  # of the lattice
    decays: Floats  # exp(-x c) at each node c; a last row gives nothing
    # The integral over the step of each node's polynomial times exp(-x (1 - u)); then exp(-x), and a 0 to make the
    # number of columns even. A last row leaves a mode as it is.
    gains: Floats
    negligible: int  # from this row on, a mode has died out before the first node
    forgetful: int  # and from this one on, it remembers only the last step
    stencil: int  # the rows that give a step that is off the lattice
    shortest: float  # of the steps


@functools.cache
def lattice_modes(size: int, digits: int, shortest: float) -> LatticeModes:
    """For a step with so many nodes, and a kernel that is good to so many digits."""
    nodes, exponent = radau(size, True).nodes, digits * math.log(10)
    ratio = math.pi**2 / (exponent + math.log(30))
    spacing = ratio / _FINER
    # Chebyshev's error for exp(-x) on (0, 1), and the lattice's points nearest to his.
    count = next(n for n in range(3, 20) if 20 * 4.0**-n / math.factorial(n) < 10.0 ** (1 - digits))
    slow = np.round(np.log(_chebyshev_points(count)[:-1]) / spacing).astype(int)
    negligible = (exponent - 2) / nodes[0] + 50
    quick = math.ceil(math.log(negligible / shortest) / ratio)
    modes = _modes(math.exp(quick * ratio), ratio, quick, np.append(np.exp(spacing * slow), 0))
    one = math.ceil(math.log(_FAR) / spacing)
    x = np.exp(spacing * np.arange(-one, one + 1))
    places = np.concatenate([one + _FINER * np.arange(quick, 0, -1), one + slow, [-one]]).astype(np.intc)
    stencil = 2 * math.ceil(digits / 2.5 + 0.5)
    gains = np.column_stack([_gains(nodes, x), np.where(x < 45, np.exp(-x), 0), np.zeros_like(x)])
    return LatticeModes(
        modes,
        places,
        spacing,
        np.vstack([np.exp(-np.outer(x, nodes)), np.zeros(size)]),
        np.vstack([gains, np.eye(1, size + 2, size)]),
        one + math.ceil(math.log(negligible) / spacing),
        one + math.ceil(math.log(45) / spacing) + stencil // 2,
        stencil,
        shortest,
    )


def _gains(nodes: Floats, x: Floats) -> Floats:
    """By Gauss's rule, over as much of the step's end as the exponential leaves."""
    points, weights = legendre.leggauss(36)
    reach = np.minimum(1, 45 / x)[:, None]
    back = reach * (points + 1) / 2
    weighted = reach * weights / 2 * np.exp(-x[:, None] * back)
    gains: Floats = np.einsum("xq,xqj->xj", weighted, lagrange_basis(nodes, 1 - back))
    return gains
