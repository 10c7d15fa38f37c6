"""The equilibria of a system as curves over one parameter: their coordinates, and points on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._arrays import Booleans, Complexes, Floats, Integers
from ...expressions import JacobianEvaluator, Tape, magnitudes, switches
from ...numerics import NewtonIterate, equilibrated, newton, stability_margins, stability_signs
from ..equilibria import EquilibriumSystem

# A scaled state this near to 0 has no sign that can be trusted.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class CurvePoint:
    """An equilibrium. `at` holds the states and then the parameter; `u` is the same, scaled."""

    u: Floats
    at: Floats
    tangent: Floats
    spectrum: Complexes  # the most unstable first
    angle: float
    noise: float  # of the eigenvalues
    orientation: float  # the sign of the bordered determinant, which changes where branches cross
    critical: bool = False

    @cached_property
    def margins(self) -> Floats:
        """How far each eigenvalue is on the unstable side."""
        return stability_margins(self.spectrum, angle=self.angle)

    @cached_property
    def signs(self) -> Floats:
        return stability_signs(self.spectrum, angle=self.angle, noise=self.noise)

    @cached_property
    def singular(self) -> bool:
        """Whether an eigenvalue is 0, or is lost in the rounding of a far larger one."""
        return bool((stability_signs(-np.abs(self.spectrum), noise=self.noise) == 0).any())

    def reversed(self) -> Self:
        return replace(self, tangent=-self.tangent, orientation=-self.orientation)

    @property
    def stable(self) -> bool:
        return not self.critical and bool((self.signs < 0).all())


class EquilibriumCurve:
    """States and the parameter are scaled by asinh, so that small values count too. The range is 4 long or more."""

    def __init__(
        self, system: EquilibriumSystem, name: str, span: tuple[float, float], typical: Floats
    ) -> None:
        self.system, self.names = system, [*system.states, name]
        self._slopes = JacobianEvaluator(system.residual, self.names)
        self._rates = Tape(list(system.rates.values()))
        steep, kinks = switches(system.residual, self.names)
        self._steep, self._kinks = Tape(steep), Tape(kinks + magnitudes(kinks))
        sizes = np.where(typical > 0, typical, np.abs(system.start))
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
        knee = parameter_knee(span, system.values[name])
        self.knees: Floats = np.append(np.where(system.signed, 0.2, 2e-3) * sizes, knee)
        ends = np.arcsinh(np.array(span) / knee)
        stretch = max(4 / (ends[1] - ends[0]), 0.25)
        self.weights: Floats = np.append(np.full(len(sizes), len(sizes) ** -0.5), stretch)
        self.ends = self.weights[-1] * ends
        self.axis = np.eye(len(self.names))[-1]

    def scaled(self, at: Floats) -> Floats:
        return self.weights * np.arcsinh(at / self.knees)

    def unscaled(self, u: Floats) -> Floats:
        return self.knees * np.sinh(u / self.weights)

    def _values(self, at: Floats) -> dict[str, float]:
        return self.system.values | dict(zip(self.names, at, strict=True))

    def from_end(self, point: CurvePoint) -> float:
        """How far the parameter is from the nearer end of its range."""
        return float(np.abs(self.ends - point.u[-1]).min())

    def inside(self, point: CurvePoint) -> bool:
        return bool(self.system.is_feasible(point.u[:-1]))

    def corrected(self, guess: Floats, normal: Floats, moving: Booleans) -> CurvePoint | None:
        """The equilibrium in the plane through `guess`, with its tangent on the side of `normal`."""
        system, rows = self.system, moving[:-1].copy()
        rows[system.pivots] = system.weights[:, moving[:-1]].any(axis=1)
        block, unsigned = np.ix_(rows, moving), np.append(~system.signed, False)
        point, before = None, np.inf

        def step(points: Floats, _: Integers) -> NewtonIterate:
            nonlocal point, before
            u = np.where(unsigned & (points[0] < 0) & (points[0] > -_ROUNDING), 0, points[0])
            at = self.unscaled(u)
            values = self._values(at)
            residual, slopes = self._slopes(values)
            matrix, sizes = equilibrated((slopes * (np.hypot(at, self.knees) / self.weights))[block])
            matrix = np.vstack([matrix, normal[moving]])
            right, solved = np.zeros((len(matrix), 2)), np.zeros((len(u), 2))
            right[:-1, 0], right[-1, 1] = residual[rows] / sizes, 1
            if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
                return NewtonIterate(points, False, True)
            try:
                solved[moving] = np.linalg.solve(matrix, right)
            except np.linalg.LinAlgError:
                solved[moving] = np.linalg.lstsq(matrix, right)[0]
            change, tangent = solved.T
            length = np.abs(change).max()
            # A small eigenvalue has its sign only once the point is right to rounding.
            settled, before = length < 1e-14 or max(length, before) < 1e-10, length
            # Near a singular point, steps are mostly rounding error, and the residual must decide.
            if not (settled or (length < 1e-6 and system.is_equilibrium(at[:-1], values, 1e-14))):
                return NewtonIterate(u - change, False, length > 0.5)
            spectrum = system.stability.roots(at[:-1], slopes[:, :-1], values)
            if np.isfinite(spectrum).all() and np.abs(right[:, 0]).max() <= 1e-6:
                angle = float(system.stability.angle(values))
                spectrum = spectrum[np.argsort(-stability_margins(spectrum, angle=angle))]
                noise = 100 * float(system.eigenvalue_noise(at[:-1], values))
                # A total whose pivot stays at zero comes on top of the other equations.
                sign = np.linalg.slogdet(matrix)[0] if len(matrix) == moving.sum() else 0.0
                tangent = tangent / np.linalg.norm(tangent)
                point = CurvePoint(u, at, tangent, spectrum, angle, noise, sign)
            return NewtonIterate(points, True)

        newton(step, np.where(moving, guess, 0)[None], 12)
        return point

    def halfway(self, here: CurvePoint, there: CurvePoint, moving: Booleans) -> CurvePoint | None:
        chord = there.u - here.u
        middle = here.u + chord / 2
        point = self.corrected(middle, chord / np.linalg.norm(chord), moving)
        return point if point and np.linalg.norm(point.u - middle) < np.linalg.norm(chord) / 2 else None

    def moving_from(self, at: Floats) -> Booleans:
        """What changes along a branch through here: a state stays at zero only if nothing feeds it."""
        moving = np.append(at[:-1] != 0, True)
        while True:
            nearby = at + np.where(moving, self.knees * np.linspace(0.01, 0.02, len(at)), 0)
            grown = moving | np.append(np.abs(self._rates(self._values(nearby))) > 0, True)
            if (grown == moving).all():
                return moving
            moving = grown

    def newly_positive(self, point: CurvePoint, moving: Booleans) -> Booleans:
        """The states that were taken to stay at zero, but that a switch has begun to feed."""
        if moving.all():
            return ~moving
        return np.append(~moving[:-1] & (np.abs(self._rates(self._values(point.at))) > 0), False)

    def switches_fast(self, here: CurvePoint, there: CurvePoint) -> bool:
        """Whether a step could have passed over a steep switch or a narrow peak."""
        first, second = (np.clip(self._steep(self._values(p.at)), -1e8, 1e8) for p in (here, there))
        return bool((np.abs(np.arcsinh(first) - np.arcsinh(second)) > 1.2).any())

    def passes_kink(self, here: CurvePoint, there: CurvePoint) -> bool:
        sides = []
        for point in (here, there):
            gaps, sizes = self._kinks(self._values(point.at)).reshape(2, -1)
            sides.append(np.sign(gaps) * (np.abs(gaps) > 1e-14 * sizes))
        return bool((sides[0] * sides[1] < 0).any())

    def eigenvector(self, point: CurvePoint, rank: int | None = None) -> Floats:
        """That of the given place in the spectrum, or else that of the eigenvalue nearest zero; scaled."""
        root = 0 if rank is None else point.spectrum[rank]
        vector = np.append(self.system.stability.mode(point.at[:-1], self._values(point.at), root), 0)
        vector *= self.weights / np.hypot(point.at, self.knees)
        return np.where(np.abs(vector) < 1e-11 * np.abs(vector).max(), 0, vector)


def parameter_knee(span: tuple[float, float], own: float) -> float:
    """The size below which the parameter is spaced evenly, and above which in its logarithm."""
    low, high = span
    if low * high > 0:
        return min(abs(low), abs(high))
    # A range from 0 to 1 says nothing of the size of a rate such as 1e-8, but the model's own value does.
    return float(np.clip(abs(own) or np.inf, 1e-15 * (high - low), (high - low) / 20))
