"""The equilibria found so far: each one checked, judged and listed once."""

from typing import Literal, NamedTuple

import numpy as np

from ..._arrays import Booleans, Complexes, Floats
from ...expressions import Values
from ...numerics import equilibrated, jacobian_batches
from ._residual import RESIDUAL_TOLERANCE
from ._system import EquilibriumSystem

# An infinite slope is stood in for by one this many times the largest finite one.
_STEEP = 1e6


class Equilibrium(NamedTuple):
    point: Floats
    eigenvalues: Complexes  # within the conserved totals, the rightmost first
    stability: Literal["stable", "unstable", "neutral"]
    isolated: bool
    doubt: str = ""  # why stability is unknown, if it is. `stability` is then that of ordinary equations.


def classify_equilibrium(
    system: EquilibriumSystem, point: Floats, values: Values, isolated: bool = True
) -> Equilibrium:
    slopes, steepest = system.linearised(point, values)[1], np.inf
    if not np.isfinite(slopes).all():
        # The slope of a root is infinite at 0, and that of a quotient may be known only from beside 0.
        nearby = system.linearised(np.where(point == 0, 1e-30 * system.typical, point), values)[1]
        slopes = np.where(np.isnan(slopes), nearby, slopes)
        steepest = _STEEP * (np.abs(slopes[np.isfinite(slopes)]).max(initial=0) or 1)
        slopes = np.clip(slopes, -steepest, steepest)
    spectrum, sign, doubt = system.stability.verdict(point, slopes, values)
    spectrum = np.where(np.abs(spectrum) > steepest / 10, np.copysign(np.inf, spectrum.real), spectrum)
    if sign < 0:
        return Equilibrium(point, spectrum, "stable", isolated, doubt)
    return Equilibrium(point, spectrum, "unstable" if sign > 0 else "neutral", isolated, doubt)


def _distinct(points: Floats, tolerance: float, known: Floats) -> Floats:
    """The finite points, less those within a relative tolerance of a known point or of an earlier one."""
    points = points[np.isfinite(points).all(axis=1)]
    for point in known:
        points = points[(np.abs(points - point) > tolerance * np.abs(point)).any(axis=1)]
    kept = []
    while len(points):
        kept.append(points[0])
        points = points[(np.abs(points - points[0]) > tolerance * np.abs(points[0])).any(axis=1)]
    return np.reshape(kept, (len(kept), points.shape[1]))


class _Continuum(NamedTuple):
    base: Floats
    constant: Booleans  # the states that do not change along it
    straight: bool


class EquilibriumSet:
    """`found` has the equilibria, without the copies that lie about a multiple root or on a continuum."""

    def __init__(self, system: EquilibriumSystem, values: Values) -> None:
        self.system, self.values = system, values
        self.found: list[Equilibrium] = []
        self._continua: list[_Continuum] = []

    def add(self, points: Floats) -> None:
        """Take in those of the points that prove to be new equilibria."""
        system = self.system
        known = np.reshape([state.point for state in self.found], (-1, len(system.states)))
        points = _distinct(points[system.is_feasible(points)], 1e-6, known)
        if not len(points):
            return
        points = np.vstack([self._verified(points[rows]) for rows in jacobian_batches(*points.shape)])
        points = _distinct(points, 1e-7, known)
        # A continuum is shown by its simplest point, and of those by the nearest to the initial state.
        distances = np.abs(points - system.start).sum(axis=1)
        points = points[np.lexsort([distances, np.count_nonzero(points, axis=1)])]
        for continuum in self._continua:
            points = points[~self._lie_on(points, continuum)]
        while len(points):
            point, points = points[0], points[1:]
            scale = self._scale(point)
            flat = self._flat_directions(point, scale)
            if self._is_copy(point, scale, singular=bool(len(flat))):
                continue
            # Where the equations are flat, a small residual does not put a root near. Only rounding may be left.
            if len(flat) and not system.is_equilibrium(point, self.values, 3e-14, self._rounding(point)):
                continue
            isolated = not (len(flat) and self._on_continuum(point, flat[-1] * scale, scale))
            # Far out, a steady inflow is lost in the rounding of terms that cancel, and mimics a continuum.
            if not isolated and (flat * (np.abs(point) > 1e3 * system.typical.max())).any():
                continue
            self.found.append(classify_equilibrium(system, point, self.values, isolated))
            if not isolated:
                along = point + 0.1 * np.linspace(1, 0.5, len(flat)) @ flat * scale
                straight = bool(system.is_equilibrium(along, self.values, 1e-9))
                self._continua.append(_Continuum(point, np.asarray(~flat.any(axis=0)), straight))
                points = points[~self._lie_on(points, self._continua[-1])]

    def _verified(self, points: Floats) -> Floats:
        system, values = self.system, self.values
        points = system.refine(points, values)
        # A signed state has no face on which it is exactly 0, and would only approach it.
        tiny = system.signed & (np.abs(points) < 1e-13 * system.typical)
        snapped = np.where(tiny, 0, points)
        points = np.where(system.is_equilibrium(snapped, values)[:, None], snapped, points)
        points = points[system.is_feasible(points)]
        return points[system.is_equilibrium(points, values, atol=self._rounding(points))]

    def _rounding(self, points: Floats) -> Floats:
        """The residual that the rounding of the states alone can leave, which on a steep switch is much."""
        slopes = self.system.linearised(points, self.values)[1]
        return np.asarray(1e-15 * np.nan_to_num(np.abs(slopes * points[..., None, :]), posinf=0).sum(axis=-1))

    def _scale(self, point: Floats) -> Floats:
        start = np.abs(self.system.start)
        return np.maximum(np.abs(point), np.where(start == 0, start.max() or 1.0, start))

    def _flat_directions(self, point: Floats, scale: Floats) -> Floats:
        slopes = equilibrated(self.system.linearised(point, self.values)[1] * scale)[0]
        if not np.isfinite(slopes).all():
            return slopes[:0]
        _, singular, vectors = np.linalg.svd(slopes)
        flat = vectors[singular < 1e-7]
        return np.where(np.abs(flat) > 1e-9, flat, 0)

    def _is_copy(self, point: Floats, scale: Floats, singular: bool) -> bool:
        """Whether a point is a known multiple root, found less exactly."""
        others = np.reshape([state.point for state in self.found], (-1, len(point)))
        others = others[(np.abs(others - point) < 1e-4 * scale).all(axis=1)]
        if not len(others):
            return False
        close = np.abs(others - point) <= 1e-4 * np.where(self.system.signed, scale, np.abs(others))
        if singular and close.all(axis=1).any():
            return True
        # Just past a threshold, the endemic state is as near to the disease-free one, but the rates between are not 0.
        middles = (others + point) / 2
        return bool(self.system.is_equilibrium(middles, self.values, 2 * RESIDUAL_TOLERANCE).any())

    def _on_continuum(self, point: Floats, direction: Floats, scale: Floats) -> bool:
        """Whether two steps of different lengths along a direction, either way, lead to equilibria that far off."""
        steps = np.array([[0.004, 0.02], [-0.004, -0.02]])
        others = self.system.refine(point + steps[..., None] * direction, self.values, steps=30)
        shares = np.linalg.norm((others - point) / scale, axis=-1) / np.abs(steps)
        reached = self.system.is_equilibrium(others, self.values) & (shares > 0.5) & (shares < 2)
        return bool(reached.all(axis=1).any())

    def _lie_on(self, points: Floats, continuum: _Continuum) -> Booleans:
        """Which equilibria belong to a continuum. Its infected part counts as another than its disease-free end."""
        base, constant, straight = continuum
        alike: Booleans = ((points != 0) == (base != 0))[:, self.system.infected].all(axis=1)
        if straight:
            between = base + np.array([0.382, 0.707])[:, None, None] * (points - base)
            return alike & self.system.is_equilibrium(between, self.values, 1e-9).all(axis=0)
        return alike & np.isclose(points, base, rtol=1e-6, atol=0)[:, constant].all(axis=1)
