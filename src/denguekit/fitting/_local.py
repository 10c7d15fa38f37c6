"""What the slopes at a fit say about its values: which have no effect, and which stand in for each other."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from .._core.losses import LEAST_MEAN
from ..present import joined
from ._polish import with_best_noise
from ._problem import INFEASIBLE, Problem
from ._runner import Setting

# The precision of an even spread over a unit interval, which is all that the bounds alone say.
_BOUNDS_PRECISION = 12
# A value can be stood in for if others reproduce all but this share of its effect.
_UNEXPLAINED = 0.02
# So it can if the share is below this, and is lost in the noise when the value changes by a factor of e.
_UNEXPLAINED_IN_NOISE = 0.25


class Group(NamedTuple):
    """Values that the data cannot tell apart, and the combination of them that it sees, if that is simple."""

    names: tuple[str, ...]
    combination: str | None


class Local:
    """The likelihood around a point, to second order."""

    def __init__(self, likelihood: Problem, point: np.ndarray) -> None:
        self.problem, self.space = likelihood, likelihood.space
        points = with_best_noise(likelihood, point[None])
        self.point, self.noise = points[0], float(likelihood.noise(points)[0])
        means = likelihood.means(points)
        self.means = means[0]
        self._root_weights = np.sqrt(likelihood.weights(points, means, likelihood.targets)[0])
        self.effects = likelihood.jacobians(points, means)[0] * self._root_weights
        curvatures, self._axes = np.linalg.eigh(self.effects @ self.effects.T)
        precisions = np.maximum(curvatures, 0) + _BOUNDS_PRECISION
        self.errors = np.sqrt(self._axes**2 @ (1 / precisions))
        # A value that the data do not see takes no degree of freedom from them.
        used = float((1 - _BOUNDS_PRECISION / precisions).sum())
        self.freedom = max(len(self.means) - used, 1.0)

    @functools.cached_property
    def _reach(self) -> np.ndarray:
        """The most that each value can change each mean, alone and within its bounds. NaN if a run fails."""
        size, grid = self.space.size, np.linspace(0, 1, 8)
        points = np.tile(self.point, (size, len(grid), 1))
        points[np.arange(size), :, np.arange(size)] = grid
        changes = self.problem.means(points.reshape(size * len(grid), -1)) - self.means
        return np.abs(changes).reshape(size, len(grid), -1).max(axis=1)

    @functools.cached_property
    def inert(self) -> tuple[str, ...]:
        """The values that change the means by no more than a solver's error does."""
        inert = self._reach.max(axis=1) <= 2e-6 * np.abs(self.means).max()
        return tuple(itertools.compress(self.space.names, inert))

    @functools.cached_property
    def idle(self) -> tuple[str, ...]:
        """Those, and the values whose every effect is lost in the noise."""
        faint = np.linalg.norm(self._reach * self._root_weights, axis=1) < 0.5
        return tuple(
            name for name, lost in zip(self.space.names, faint, strict=True) if lost or name in self.inert
        )

    @functools.cached_property
    def groups(self) -> tuple[Group, ...]:
        """First the sets whose members all have the same effect, then those that mimic each other jointly."""
        names, lengths = self.space.names, np.linalg.norm(self.effects, axis=1)
        axes = self.space.axes
        # A value known to within a few percent is determined, however alike the effects are.
        # A phase has no size of its own, so a radian stands in.
        sizes = np.abs(axes.values(self.point) - axes.pivots)
        per_log = np.where(axes.circular, 0.5 / np.pi, sizes / axes.slopes(self.point))
        vague = (self.errors > 0.1 * per_log) | (self.errors > 0.1)
        allowed = np.clip(
            1 / (lengths * np.maximum(per_log, 0.1) + 1e-100), _UNEXPLAINED, _UNEXPLAINED_IN_NOISE
        )
        left = [k for k in range(len(names)) if names[k] not in self.idle and lengths[k] > 0]
        shapes = self.effects / np.maximum(lengths, 1e-300)[:, None]
        groups, leaders = [], []
        for leader in sorted(left, key=lambda k: -lengths[k]):
            if leader in left:
                alike = [k for k in left if _unexplained(shapes, k, [leader]) < allowed[k] and vague[k]]
                alike = sorted({leader, *alike})
                left = [k for k in left if k not in alike]
                leaders.append(alike)
                if len(alike) > 1:
                    groups.append(
                        Group(tuple(names[k] for k in alike), self._product(alike, leader, per_log))
                    )
        return (*groups, *self._joint_groups(shapes, leaders, vague))

    def _joint_groups(self, shapes: np.ndarray, sets: list[list[int]], vague: np.ndarray) -> list[Group]:
        """Each set's effect against the fewest earlier sets that reproduce it. Overlapping findings merge."""
        basis: list[int] = []
        members = {alike[0]: alike for alike in sets}
        merged: list[set[int]] = []
        for k in members:
            if not (basis and vague[k] and _unexplained(shapes, k, basis) < _UNEXPLAINED):
                basis.append(k)
                continue
            needed = list(basis)
            for other in reversed(basis):
                fewer = [j for j in needed if j != other]
                if fewer and _unexplained(shapes, k, fewer) < _UNEXPLAINED:
                    needed = fewer
            found = {member for j in (k, *needed) for member in members[j]}
            merged = [
                *(old for old in merged if not old & found),
                found.union(*(old for old in merged if old & found)),
            ]
        return [Group(tuple(self.space.names[k] for k in sorted(found)), None) for found in merged]

    def _product(self, alike: list[int], leader: int, per_log: np.ndarray) -> str | None:
        """The product of powers that the effects point to, such as "a * b / c"."""
        space, values = self.space, self.space.axes.values(self.point)[alike]
        if (values <= 0).any() or space.axes.circular[alike].any() or space.axes.pivots[alike].any():
            return None
        powers = self.effects[alike] @ self.effects[leader] * per_log[alike]
        powers = np.round(4 * powers / powers[np.abs(powers).argmax()]) / 4
        if not powers.all():
            return None
        powers *= np.sign(powers[0])
        text = ""
        for k, power in zip(alike, powers, strict=True):
            text += f" {'*' if power > 0 else '/'} {space.names[k]}" + (
                f"^{abs(power):g}" * bool(abs(power) != 1)
            )
        return text[3:]

    def statements(self) -> list[str]:
        """The findings, in words."""
        found = [f"{name} cannot be estimated: it has no effect on what was counted." for name in self.inert]
        if faint := [name for name in self.idle if name not in self.inert]:
            found.append(
                f"{joined(faint)} cannot be estimated: near the fit, no change within the bounds has an "
                "effect that these data could show."
            )
        for names, combination in self.groups:
            why = f"near the fit, the data see little more than {combination}"
            why = why if combination else "a change in one can be made up for by the others"
            found.append(f"{joined(names)} cannot be told apart: {why}.")
        return found

    def tolerates(self, setting: Setting) -> bool:
        """Whether another solver's whole error around the point is within a twentieth of the noise."""
        points = np.vstack([self.point, self.draws(7, np.random.default_rng(0))])
        means = self.problem.means(points)
        errors = np.abs(self.problem.solved_with(setting).means(points) - means)
        # The loss of a count far above its mean changes with the mean's relative error, however small the mean.
        counts = self.problem.counts
        is_stray = self.problem.logged & (counts > 10 * self.means)
        weights = np.where(is_stray, counts / np.maximum(means, LEAST_MEAN), self._root_weights)
        return bool(np.linalg.norm(np.minimum(errors * weights, 1), axis=1).max() <= 0.05)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points from the normal approximation, cut to the bounds. They spread where data say little."""
        from scipy.special import ndtr, ndtri

        size, centre = self.space.size, self.point[: self.space.size]
        precision = self.effects @ self.effects.T + 0.1 * np.eye(size)
        here = np.tile(centre.clip(1e-9, 1 - 1e-9), (count, 1))
        # Gibbs sampling mixes fast along the principal axes, and gets out of corners along the coordinates.
        for axis in np.tile(np.vstack([np.eye(size), self._axes.T]), (6, 1)):
            deviation = (axis @ precision @ axis) ** -0.5
            mean = (centre - here) @ precision @ axis * deviation**2
            moving = np.abs(axis) > 1e-12
            ends = np.stack([-here[:, moving], 1 - here[:, moving]]) / axis[moving]
            low, high = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
            shares = rng.uniform(
                ndtr((low - mean) / deviation), ndtr((np.maximum(high, low) - mean) / deviation)
            )
            here = (here + np.clip(mean + deviation * ndtri(shares), low, high)[:, None] * axis).clip(0, 1)
        points = np.hstack([here, np.tile(self.point[size:], (count, 1))])
        points = self.space.restored(points, np.ones(points.shape, bool))
        return np.where((self.problem.losses(points) < INFEASIBLE)[:, None], points, self.point)


def _unexplained(shapes: np.ndarray, k: int, others: list[int]) -> float:
    """The share of one effect that no mixture of the others reproduces."""
    basis = shapes[others].T
    return float(np.linalg.norm(shapes[k] - basis @ np.linalg.lstsq(basis, shapes[k])[0]))
