"""Profile likelihoods: each value is walked outwards both ways, and all the walks advance in one batch."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..._arrays import Floats, Integers
from ...runtime import progress
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem

_ROUNDS = 60
_PASSES = 4
# A walk aims to raise the root of the deviance by this much a step.
_RISE = 0.4
_LONGEST_STEP = 0.1
_SHORTEST_STEP = 1e-9

# What ends an interval. A "failure" is one of the runs.
Stop = Literal["data", "bound", "constraint", "failure", "unfinished"]


class HalfProfile(NamedTuple):
    """One half of a profile, from the inside outwards."""

    positions: Floats
    losses: Floats
    last: Floats  # the outermost point
    end: float  # where the interval ends
    stop: Stop


class Profiles(NamedTuple):
    best: Floats
    loss: float
    sides: list[HalfProfile]  # the lower and the upper half for each coordinate in turn


def profiles(
    problem: FitProblem, starts: Floats, errors: Floats, coordinates: list[int], cutoff: float
) -> Profiles:
    """Follow each coordinate until the loss has risen by `cutoff`. `errors` suggests the first steps.

    Every point met below the cutoff is evidence. A side is walked again from any such point that lies beyond
    its end, as happens with a second optimum, and all of them are if a better optimum turns up.
    """
    seen, losses, *_ = polish(problem, with_best_noise(problem, starts), iterations=100, tolerance=1e-4)
    axes, signs = np.repeat(coordinates, 2), np.tile([-1, 1], len(coordinates))
    sides: dict[int, HalfProfile] = {}
    least = np.inf
    for _ in range(_PASSES):
        if losses.min() < least - 0.02:
            top = polish(problem, seen[[losses.argmin()]])
            seen, losses = np.vstack([seen, top.points]), np.append(losses, top.losses)
            best, least, sides = top.points[0], float(top.losses[0]), {}
        for k in range(0, len(axes), 2):
            if problem.space.axes.circular[axes[k]]:
                # Cut the circle in the middle of the arc that the interval leaves out.
                middle = (sides[k].end + sides[k + 1].end) / 2 if sides else best[axes[k]]
                seen[:, axes[k]] -= np.round(seen[:, axes[k]] - middle)
        inside = np.flatnonzero(losses < least + 0.98 * cutoff)
        farthest = inside[(seen[inside][:, axes] * signs).argmax(axis=0)]
        beyond = [k for k in sides if signs[k] * (seen[farthest[k], axes[k]] - sides[k].end) > 1e-6]
        walks = beyond if sides else list(range(len(axes)))
        if not walks:
            break
        origins = seen[farthest[walks]] if sides else np.tile(best, (len(walks), 1))
        walker = _Continuation(problem, origins, axes[walks], signs[walks], least, cutoff)
        for k, side in zip(walks, walker.run(_RISE * errors[axes[walks]]), strict=True):
            earlier = sides.get(k, side)
            kept = signs[k] * (side.positions[0] - earlier.positions) > 0
            positions = np.append(earlier.positions[kept], side.positions)
            sides[k] = side._replace(positions=positions, losses=np.append(earlier.losses[kept], side.losses))
        seen, losses = np.vstack([seen, *walker.seen]), np.concatenate([losses, *walker.seen_losses])
    return Profiles(best, least, [sides[k] for k in range(len(axes))])


class _Continuation:
    """The walks, each with a step that adapts to how fast its loss rises."""

    def __init__(
        self,
        problem: FitProblem,
        origins: Floats,
        axes: Integers,
        signs: Integers,
        least: float,
        cutoff: float,
    ) -> None:
        self.problem, self.axes, self.signs, self.least = problem, axes, signs, least
        self.goal = (2 * cutoff) ** 0.5
        # A phase may go once round its circle.
        self.circular = problem.space.axes.circular
        self.limits = np.where(self.circular[axes], origins[np.arange(len(axes)), axes] + signs, signs > 0)
        self.here, self.heading = origins.copy(), np.zeros_like(origins)
        losses = problem.losses(origins)
        self.paths = [[(origins[k, axis], losses[k])] for k, axis in enumerate(axes)]
        self.stops: list[Stop] = ["unfinished"] * len(origins)
        self.seen: list[Floats] = []
        self.seen_losses: list[Floats] = []

    def root(self, loss: float) -> float:
        """The root of the deviance, which is linear in the position where the likelihood is normal."""
        return math.sqrt(max(2 * (loss - self.least), 0))

    def run(self, steps: Floats) -> list[HalfProfile]:
        steps = steps.clip(_SHORTEST_STEP, _LONGEST_STEP / 2)
        for _ in progress(range(_ROUNDS), "profiles"):
            for k, path in enumerate(self.paths):
                if self.stops[k] == "unfinished" and path[-1][0] == self.limits[k]:
                    self.stops[k] = "bound"
            rows = np.flatnonzero([stop == "unfinished" for stop in self.stops])
            if not len(rows):
                break
            for row, point, loss in zip(rows.tolist(), *self._advance(rows, steps[rows]), strict=True):
                steps[row] = self._record(row, point, loss, steps[row])
        self._refine()
        return [self._side(k) for k in range(len(self.paths))]

    def _refine(self) -> None:
        """Add a point where each walk seems to have crossed the cutoff, to place that more exactly."""
        rows = np.flatnonzero([stop == "data" for stop in self.stops])
        if not len(rows):
            return
        back = np.array([-abs(self._crossing(k) - self.paths[k][-1][0]) for k in rows.tolist()])
        for k, point, loss in zip(rows, *self._advance(rows, back), strict=True):
            if loss < INFEASIBLE:
                self.paths[k].insert(-1, (point[self.axes[k]], loss))

    def _crossing(self, k: int) -> float:
        """Where a walk that has passed the cutoff first did so."""
        roots = [self.root(loss) for _, loss in self.paths[k]]
        past = int(np.argmax(np.array(roots) > self.goal))
        (before, _), (after, _) = self.paths[k][past - 1 : past + 1]
        return float(np.interp(self.goal, roots[past - 1 : past + 1], [before, after]))

    def _advance(self, rows: Integers, steps: Floats) -> tuple[Floats, Floats]:
        """The optimum one step further on, from straight ahead or the last point, whichever is better."""
        problem, each, axes = self.problem, np.arange(len(rows)), self.axes[rows]
        guesses = np.stack([self.here[rows] + steps[:, None] * self.heading[rows], self.here[rows]])
        guesses = problem.space.axes.confined(guesses)
        signs, limits = self.signs[rows], self.limits[rows]
        guesses[:, each, axes] = signs * np.minimum(signs * self.here[rows, axes] + steps, signs * limits)
        choice = problem.losses(guesses.reshape(-1, problem.size)).reshape(2, -1).argmin(axis=0)
        starts, movable = guesses[choice, each], np.arange(problem.size) != axes[:, None]
        points, losses, *_ = polish(problem, starts, movable=movable, iterations=40, tolerance=1e-3)
        self.seen.append(points)
        self.seen_losses.append(losses)
        return points, losses

    def _record(self, k: int, point: Floats, loss: float, step: float) -> float:
        """Take or refuse one walk's new point, and return its next step."""
        position, last = self.paths[k][-1]
        step = min(step, abs(point[self.axes[k]] - position))
        if loss >= INFEASIBLE:
            if step < 1e-4:
                self.stops[k] = "constraint" if np.isfinite(loss) else "failure"
            return step / 3
        rise = self.root(loss) - self.root(last)
        if rise > 2.5 * _RISE and step > _SHORTEST_STEP:
            return step * max(_RISE / rise, 0.1)
        move, wrapped = point - self.here[k], np.flatnonzero(self.circular)
        move[wrapped] -= np.round(move[wrapped])
        self.heading[k], self.here[k] = move / max(step, _SHORTEST_STEP), point
        self.paths[k].append((point[self.axes[k]], loss))
        if self.root(loss) > self.goal:
            self.stops[k] = "data"
        return min(step * _RISE / max(rise, _RISE / 3), _LONGEST_STEP)

    def _side(self, k: int) -> HalfProfile:
        positions, losses = np.array(self.paths[k]).T
        end = self._crossing(k) if self.stops[k] == "data" else positions[-1]
        return HalfProfile(positions, losses, self.here[k], float(end), self.stops[k])
