"""The time grids of control problems. The time of a jump is there twice, so that the controls can jump too."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from ..codegen import core
from ._problem import MOST_STEPS

_SETTLING = 0.05  # the share of the steps over which they lengthen
_APART = 1e-10  # the share of the horizon within which two edges are one
_JUMP = 1e-8  # the share of the horizon that an implicit rule takes to cross a jump
# Nodes within an end step, as shares of it: two for each of the first halvings, and then one.
_LAYERS = np.concatenate([np.outer(0.5 ** np.arange(6), [0.75, 0.5]).ravel(), 0.5 ** np.arange(7, 32)])
_OPENING_LAYERS = 24
_SAFE_REACH = 2.4  # a rate times a step, for RK4


class ControlSchedule(NamedTuple):
    """Controls by node and name, which are linear between the times."""

    times: Floats
    controls: Floats

    def at(self, times: Floats) -> Floats:
        """The controls on another grid."""
        new, old = separate_jumps(times), separate_jumps(self.times)
        return np.column_stack([np.interp(new, old, row) for row in self.controls.T])


class Grid:
    """The times of the nodes. A sample's strategies share their grids, so each is halved only once."""

    def __init__(self, times: Floats) -> None:
        self.times, self.steps = times, len(times) - 1
        self._jumps = np.count_nonzero(times[1:] == times[:-1])
        self._finer: Grid | None = None

    def finer(self) -> "Grid":
        """The grid with every step halved, but for the jumps."""
        if self._finer is None:
            self._finer = Grid(self.bisected(self.times[:, np.newaxis])[:, 0])
        return self._finer

    def bisected(self, values: Floats) -> Floats:
        """Values by node and name, on the finer grid."""
        fine = np.empty((2 * self.steps + 1 - self._jumps, values.shape[1]))
        core.fill_bisected(values, self.times, fine)
        return fine


def break_times(edges: Floats, horizon: float) -> Floats:
    """Those of a run's edges that are apart from each other and from the horizon's ends."""
    is_apart = np.diff(edges, prepend=0) > _APART * horizon
    return edges[is_apart & (edges < (1 - _APART) * horizon)]


def stable_steps(reach: float, steps: int, breaks: int) -> int:
    """A count above `steps` that bears a rate, of which `reach` is the product with the horizon.

    It is 2^k or 1.5 times that, so that similar problems share lanes.
    """
    needed = min(max(reach / _SAFE_REACH + 2 * breaks, 1.5 * steps), 4.0 * MOST_STEPS)
    power = 1 << math.floor(math.log2(needed - 1))
    return 3 * power // 2 if 2 * needed <= 3 * power else 2 * power


@functools.lru_cache(maxsize=32)
def graded(steps: int) -> Floats:
    """A grid from 0 to 1 whose first steps are a tenth as long as the rest, which are 5% longer than even ones.

    Fast compartments, such as mosquitoes, settle at the start, and an even grid makes nearly all its error there.
    """
    even = np.arange(steps + 1) / steps
    nodes = even + 0.9 * _SETTLING * np.expm1(-even / _SETTLING)
    nodes /= nodes[-1]
    nodes.flags.writeable = False
    return nodes


def with_breaks(horizon: float, steps: int, breaks: Floats) -> Floats:
    """A nearly even grid with two nodes at each break."""
    ends = np.concatenate([[0], breaks, [horizon]])
    # Each stretch gets one step, and then its share of the rest.
    spare = steps - 2 * len(breaks) - 1
    counts = 1 + np.diff(np.round(spare * ends / horizon)).astype(int)
    return np.concatenate([np.linspace(a, b, n + 1) for a, b, n in zip(ends, ends[1:], counts, strict=False)])


def balance(times: Floats, most: int) -> Floats:
    """A grid with four steps in even the shortest stretch, and with steps that lengthen gradually from there.

    A brief pulse and its tails then need no fine grid elsewhere. It stops short of `most` steps.
    """
    for depth in range(24):
        steps = np.diff(times)
        proper = np.flatnonzero(steps)
        if depth < 2:
            stretch = np.cumsum(steps == 0)[proper]
            is_long = np.bincount(stretch)[stretch] < 4
        else:
            padded = np.concatenate([[np.inf], steps[proper], [np.inf]])
            is_long = steps[proper] > 3 * np.minimum(padded[:-2], padded[2:])
        split = proper[is_long]
        if len(steps) + len(split) > most or (depth >= 2 and not split.size):
            break
        times = np.insert(times, split + 1, times[split] + steps[split] / 2)
    return times


def layer_counts(steps: int, both_ends: bool) -> tuple[int, int]:
    """How many of the steps `add_boundary_layers` can have at each end."""
    return min(steps // 3, _OPENING_LAYERS), min(steps // 3, len(_LAYERS)) if both_ends else 0


def add_boundary_layers(times: Floats, first: int, last: int) -> Floats:
    """A grid with so many more steps, which shrink geometrically towards its start and its end.

    A fractional model's states are singular at the start, and under a terminal cost its costates are so at the end.
    A stiff model's transients ring unless some step is about as short as they are.
    """
    horizon, steps, opening, closing = times[-1], len(times) + first + last, _LAYERS[:first], _LAYERS[:last]
    # Steps that are powers of two can be halved exactly, until they near the horizon's own rounding error.
    depth = 2.0 ** np.floor(np.log2(horizon - times[-2])) * closing
    if depth.size and depth[-1] < (least := 2e-11 * horizon / steps):
        depth = np.geomspace(depth[0], min(least * 64, depth[0] / 2), len(depth))
    return np.concatenate([[0], times[1] * opening[::-1], times[1:-1], horizon - depth, [horizon]])


def widen_jumps(times: Floats) -> Floats:
    """A grid whose jumps take a very short step, as the implicit rule needs."""
    steps = np.diff(times)
    first = np.flatnonzero(steps == 0)
    half = np.minimum(_JUMP * times[-1] / 2, np.minimum(steps[first - 1], steps[first + 1]) / 64)
    times = times.copy()
    times[first] -= half
    times[first + 1] += half
    return times


def separate_jumps(times: Floats) -> Floats:
    """The times, with the first of the two at each jump moved to just before it."""
    return np.where(np.append(times[:-1] == times[1:], False), times * (1 - 1e-12), times)
