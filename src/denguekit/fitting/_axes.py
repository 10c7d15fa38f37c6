"""How each coordinate of the unit cube, which every method searches, maps to a free value."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Booleans, Floats
from .._core.batches import SCALES, from_cube

_ON_BOUND = 1e-4


@dataclass(frozen=True, eq=False)
class Axes:
    """A coordinate is linear in its value, in its logarithm, in asinh((value - pivot) / knee), or circular.

    The inverse hyperbolic sine is linear within the knee and logarithmic beyond it, so it reaches both the
    pivot and a value very near it. Knees, pivots and turns change how the methods move, but never a prior or a
    result's meaning. A point may have further coordinates, which are left as they are.
    """

    low: Floats
    high: Floats
    logarithmic: Booleans
    periods: Floats  # of the phases, and otherwise 0
    knees: Floats  # infinite where there is none
    pivots: Floats  # 0 or a bound
    turns: Floats  # where a phase's coordinate starts, as a share of its period

    @cached_property
    def circular(self) -> Booleans:
        return self.periods > 0

    @cached_property
    def phases(self) -> list[int]:
        return np.flatnonzero(self.circular).tolist()

    @cached_property
    def _bent(self) -> Booleans:
        return np.isfinite(self.knees)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The range of the values: the bounds, or one period of a phase, from 0 if its bounds allow that."""
        first = np.maximum(self.low, np.minimum(0, self.high - self.periods))
        last = first + self.periods
        return np.where(self.circular, first, self.low), np.where(self.circular, last, self.high)

    @cached_property
    def span(self) -> Floats:
        """Each coordinate's length on its scale."""
        return self._scaled(self.ends[1]) - self._scaled(self.ends[0])

    @cached_property
    def _table(self) -> Floats:
        """A row for each coordinate, with the fields of the kernel's `Axis`."""
        bends = {"circle": self.circular, "asinh": self._bent, "log": self.logarithmic}
        scales = np.select(list(bends.values()), [SCALES[name] for name in bends], SCALES["linear"])
        origins = np.where(self.circular, self.turns, self._scaled(self.low))
        return np.column_stack([scales, *self.ends, origins, self.span, self.knees, self.pivots]).copy()

    def _scaled(self, values: Floats) -> Floats:
        plain = np.where(self.logarithmic, np.log(np.where(self.logarithmic, values, 1)), values)
        return np.where(self._bent, np.arcsinh((values - self.pivots) / self.knees), plain)

    def values(self, points: Floats) -> Floats:
        """The values at points of the cube. Its faces are the bounds exactly."""
        size = len(self.low)
        values = np.empty((*points.shape[:-1], size))
        from_cube(points.reshape(-1, points.shape[-1]), self._table, values.reshape(-1, size))
        return values

    def reported(self, points: Floats) -> Floats:
        """The values, with a phase that lies in a small gap between its bounds moved to the nearer one."""
        values = self.values(points)
        return np.where(2 * values > self.high + self.ends[1], self.low, np.minimum(values, self.high))

    def along(self, coordinate: int, positions: Floats, point: Floats) -> Floats:
        """One value at positions along its own coordinate. A phase runs on from the point's, without wrapping."""
        if not (period := self.periods[coordinate]):
            return self.values(np.outer(positions, np.ones(len(self.low))))[:, coordinate]
        here = self.values(point)[coordinate]
        here -= period * np.round((here - self.reported(point)[coordinate]) / period)
        return np.asarray(here + period * (positions - point[coordinate]))

    def points(self, values: Floats) -> Floats:
        """The points of the cube nearest to these values."""
        values = np.where(self.circular, values, np.clip(values, self.low, self.high))
        points = (self._scaled(values) - self._scaled(self.ends[0])) / self.span
        return np.where(self.circular, (points - self.turns) % 1, points)

    def slopes(self, points: Floats) -> Floats:
        """Each value's derivative in its coordinate."""
        values = self.values(points)
        plain = np.where(self.logarithmic, values, 1)
        return self.span * np.where(self._bent, np.hypot(values - self.pivots, self.knees), plain)

    def log_prior(self, points: Floats) -> Floats | float:
        """The log density, up to a constant, of a prior that is uniform in each value or in its logarithm."""
        if not self._bent.any():
            return 0.0
        bent = self._bent
        values = self.values(points)[:, bent]
        slopes = np.hypot(values - self.pivots[bent], self.knees[bent])
        return np.asarray(np.log(slopes / np.where(self.logarithmic[bent], values, 1)).sum(axis=1))

    def confined(self, points: Floats) -> Floats:
        """Points brought into the cube: a phase wraps, and any other coordinate stops at a face."""
        inside = points.clip(0, 1)
        for k in self.phases:
            inside[..., k] = points[..., k] % 1
        return inside

    def on_bounds(self, point: Floats) -> list[str]:
        """For each value, "low" or "high" if it sits on that bound, and else ""."""
        positions = np.where(self.circular, 0.5, point[: len(self.low)])
        return ["low" if u < _ON_BOUND else "high" if u > 1 - _ON_BOUND else "" for u in positions]

    def unwrapped(self, values: Floats, near: Floats) -> Floats:
        """Rows of values, with whole periods added to each phase so that its samples lie together, by `near`."""
        values = values.copy()
        for k in self.phases:
            turns = (values[:, k] - near[k]) / self.periods[k]
            mean = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
            values[:, k] -= self.periods[k] * np.round(turns - mean)
        return values

    def within_period(self, coordinate: int, values: Floats) -> tuple[tuple[float, ...], bool]:
        """Values of one arc as they lie within a phase's period, and whether the arc passes the end of that."""
        first, last = (end[coordinate] for end in self.ends)
        if not self.circular[coordinate] or first <= values.min() <= values.max() <= last:
            return tuple(values), False
        return tuple(first + (values - first) % (last - first)), True

    def centred(self, point: Floats) -> Self:
        """The same axes, with each circle cut opposite the point, so that its neighbourhood is in one piece."""
        turns = (self.turns + point[: len(self.low)] - 0.5) % 1
        return replace(self, turns=np.where(self.circular, turns, 0))

    def converted(self, points: Floats, source: Self) -> Floats:
        """Points of other axes with the same bounds and pivots, as points of these."""
        changed = np.flatnonzero((self.knees != source.knees) | (self.turns != source.turns))
        converted = points.copy()
        converted[..., changed] = self.points(source.values(points))[..., changed]
        return converted
