"""What the slopes at a fit say about its values: which have no effect, and which stand in for each other."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Booleans, Floats
from .._findings import Caveat, Finding
from ..solve import SolverOptions
from ._observation_models import LEAST_MEAN
from ._polish import with_best_noise
from ._problem import INFEASIBLE, FitProblem

# The precision of a uniform distribution over a unit interval, which is all that the bounds alone say.
_BOUNDS_PRECISION = 12
# A value can be stood in for if others reproduce all but this share of its effect.
_UNEXPLAINED = 0.02
# So it can if the share is below this, and is lost in the noise when the value changes by a factor of e.
_UNEXPLAINED_IN_NOISE = 0.25


class ConfoundedGroup(NamedTuple):
    """Values that the data cannot tell apart, and their powers in the product that the data see, if there is one."""

    names: tuple[str, ...]
    powers: tuple[float, ...] = ()


class LaplaceApproximation:
    """A problem's likelihood around a point, to second order, at the noise that suits the point best."""

    def __init__(self, fitted: FitProblem, point: Floats) -> None:
        self.problem = problem = fitted.under_likelihood()
        points = with_best_noise(problem, point[None])
        self.space, self.point, self.noise = problem.space, points[0], problem.noise(points[0])
        means = problem.means(points)
        self.means = means[0]
        self._root_weights = np.sqrt(problem.loss.weights(self.means, problem.counts, self.noise))
        self.effects = problem.jacobians(points, means)[0] * self._root_weights
        curvatures, self._axes = np.linalg.eigh(self.effects @ self.effects.T)
        precisions = np.maximum(curvatures, 0) + _BOUNDS_PRECISION
        self.errors = np.sqrt(self._axes**2 @ (1 / precisions))
        # A value that the data do not see takes no degree of freedom from them.
        used = float((1 - _BOUNDS_PRECISION / precisions).sum())
        self.freedom = max(len(self.means) - used, 1.0)

    @functools.cached_property
    def _reach(self) -> Floats:
        """The most that each value can change each mean, alone and within its bounds. NaN if a run fails."""
        size, grid = self.space.size, np.linspace(0, 1, 8)
        points = np.tile(self.point, (size, len(grid), 1))
        points[np.arange(size), :, np.arange(size)] = grid
        changes = self.problem.means(points.reshape(size * len(grid), -1)) - self.means
        return np.asarray(np.abs(changes).reshape(size, len(grid), -1).max(axis=1))

    @functools.cached_property
    def inert(self) -> tuple[str, ...]:
        """The values that change the means by no more than a solver's error does."""
        inert = self._reach.max(axis=1) <= 2e-6 * np.abs(self.means).max()
        return tuple(itertools.compress(self.space.names, inert))

    @functools.cached_property
    def insensitive(self) -> tuple[str, ...]:
        """Those, and the values whose every effect is lost in the noise."""
        faint = np.linalg.norm(self._reach * self._root_weights, axis=1) < 0.5
        return tuple(name for k, name in enumerate(self.space.names) if faint[k] or name in self.inert)

    def held_by_bounds(self, point: Floats) -> list[int]:
        """The coordinates at which a point is on a bound. A value that has no effect may rest anywhere."""
        sides = self.space.axes.on_bounds(point)
        return [k for k, name in enumerate(self.space.names) if sides[k] and name not in self.insensitive]

    @functools.cached_property
    def groups(self) -> tuple[ConfoundedGroup, ...]:
        """First the sets whose members all have the same effect, then those that mimic each other jointly."""
        names, axes, lengths = self.space.names, self.space.axes, np.linalg.norm(self.effects, axis=1)
        # A value known to within a few percent is determined, however alike the effects are.
        # A phase has no size of its own, so a radian stands in.
        sizes = np.abs(axes.values(self.point) - axes.pivots)
        per_log = np.where(axes.circular, 0.5 / np.pi, sizes / axes.slopes(self.point))
        vague = (self.errors > 0.1 * per_log) | (self.errors > 0.1)
        in_noise = 1 / (lengths * np.maximum(per_log, 0.1) + 1e-100)
        allowed = np.clip(in_noise, _UNEXPLAINED, _UNEXPLAINED_IN_NOISE)
        left = [k for k in range(len(names)) if names[k] not in self.insensitive and lengths[k] > 0]
        shapes = self.effects / np.maximum(lengths, 1e-300)[:, None]
        groups, leaders = [], []
        for leader in sorted(left, key=lambda k: -lengths[k]):
            if leader in left:
                alike = [k for k in left if _unexplained(shapes, k, [leader]) < allowed[k] and vague[k]]
                alike = sorted({leader, *alike})
                left = [k for k in left if k not in alike]
                leaders.append(alike)
                if len(alike) > 1:
                    powers = self._powers(alike, leader, per_log)
                    groups.append(ConfoundedGroup(tuple(names[k] for k in alike), powers))
        return (*groups, *self._joint_groups(shapes, leaders, vague))

    def _joint_groups(self, shapes: Floats, sets: list[list[int]], vague: Booleans) -> list[ConfoundedGroup]:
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
            overlapping = [old for old in merged if old & found]
            merged = [*(old for old in merged if old not in overlapping), found.union(*overlapping)]
        return [ConfoundedGroup(tuple(self.space.names[k] for k in sorted(found))) for found in merged]

    def _powers(self, alike: list[int], leader: int, per_log: Floats) -> tuple[float, ...]:
        """The powers in the product that the effects point to, such as (1, 1, -1) for a * b / c."""
        axes = self.space.axes
        if ((axes.values(self.point) <= 0) | axes.circular | (axes.pivots != 0))[alike].any():
            return ()
        powers = self.effects[alike] @ self.effects[leader] * per_log[alike]
        powers = np.round(4 * powers / powers[np.abs(powers).argmax()]) / 4
        return tuple((powers * np.sign(powers[0])).tolist()) if powers.all() else ()

    def undetermined_values(self, point: Floats, kind: type[Finding]) -> Iterator[Finding]:
        """The values that the data do not see, that stand in for each other, or that a bound or a rule holds."""
        space = self.space
        yield from (kind("fit.no_effect", names=(name,)) for name in self.inert)
        if faint := tuple(name for name in self.insensitive if name not in self.inert):
            yield kind("fit.faint_effect", names=faint)
        yield from (kind("fit.confounded", names=group.names, powers=group.powers) for group in self.groups)
        if held := self.held_by_bounds(point):
            names, are_upper = tuple(space.names[k] for k in held), point[held] > 0.5
            bounds = np.where(are_upper, space.axes.high[held], space.axes.low[held])
            yield kind("fit.on_bounds", names=names, are_upper=tuple(are_upper), bounds=tuple(bounds))
        distances, _ = space.linearise_constraints(point[None], np.ones((1, space.size), bool))
        for rule in dict.fromkeys(itertools.compress(space.rules, distances[0] < 1e-4)):
            yield kind("fit.on_constraint", constraint=rule)

    def phases_cut_off(self, names: Iterable[str]) -> Iterator[Finding]:
        """Of values whose fit or interval reaches a bound, the phases, with the bounds that would let them wrap."""
        space = self.space
        for name in names:
            if name not in self.insensitive and (period := space.period_beyond_bounds(name)):
                bounds, (least, most) = space.bounds[name], space.model.valid.get(name, (-np.inf, np.inf))
                fits = most - least >= period
                first = min(bounds[0], most - period) if fits else bounds[0]
                yield Caveat("fit.cut_phase", name=name, period=period, bounds=bounds, first=first, fits=fits)

    def tolerates(self, settings: Sequence[SolverOptions]) -> bool:
        """Whether another solver's whole error around the point is within a twentieth of the noise."""
        points = np.vstack([self.point, self.draws(7, np.random.default_rng(0))])
        means = self.problem.means(points)
        errors = np.abs(self.problem.solved_with(settings).means(points) - means)
        # The loss of a count far above its mean changes with the mean's relative error, however small the mean.
        counts = self.problem.counts
        is_stray = self.problem.logged & (counts > 10 * self.means)
        weights = np.where(is_stray, counts / np.maximum(means, LEAST_MEAN), self._root_weights)
        return bool(np.linalg.norm(np.minimum(errors * weights, 1), axis=1).max() <= 0.05)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Points from the normal approximation, cut to the bounds. They spread where data say little."""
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
            shares = scipy.special.ndtr((np.stack([low, np.maximum(high, low)]) - mean) / deviation)
            step = mean + deviation * scipy.special.ndtri(rng.uniform(*shares))
            here = (here + step.clip(low, high)[:, None] * axis).clip(0, 1)
        points = self.space.project_feasible(np.hstack([here, np.tile(self.point[size:], (count, 1))]))
        return np.where((self.problem.losses(points) < INFEASIBLE)[:, None], points, self.point)


def _unexplained(shapes: Floats, k: int, others: list[int]) -> float:
    """The share of one effect that no mixture of the others reproduces."""
    basis = shapes[others].T
    return float(np.linalg.norm(shapes[k] - basis @ np.linalg.lstsq(basis, shapes[k])[0]))
