"""Profile likelihoods: each value is walked outwards both ways, and all the walks advance in one batch."""

import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...runtime import progress
from .._axes import Axes
from .._polish import LocalOptima, polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem

_ROUNDS = 60
_PASSES = 4
# A walk aims to raise the root of the deviance by this much a step.
_RISE = 0.4
_LONGEST_STEP = 0.1
_SHORTEST_STEP = 1e-9


class HalfProfile:
    """A walk outwards along the coordinate `k`, with a step that adapts to how fast the deviance rises."""

    def __init__(self, axes: Axes, k: int, sign: int, origin: Floats, deviance: float, error: float) -> None:
        self._axes, self.k, self.sign = axes, k, sign
        # A phase may go once round its circle.
        self._limit = origin[k] + sign if axes.circular[k] else float(sign > 0)
        self.here, self._heading = origin, np.zeros_like(origin)
        self._step = np.clip(_RISE * error, _SHORTEST_STEP, _LONGEST_STEP / 2)
        self.path = [(origin[k], deviance)]
        self.end = origin[k]  # of the interval
        # What ends the interval. A "failure" is one of the runs.
        self.stop: Literal["data", "bound", "constraint", "failure", "unfinished"]
        self.stop = "bound" if self.end == self._limit else "unfinished"

    def guesses(self) -> Floats:
        """The next point if the walk goes straight ahead, and if only its own coordinate moves."""
        guesses = self._axes.confined(np.stack([self.here + self._step * self._heading, self.here]))
        reach = min(self.sign * self.here[self.k] + self._step, self.sign * self._limit)
        guesses[:, self.k] = self.sign * reach
        return guesses

    def record(self, point: Floats, deviance: float, threshold: float) -> None:
        """Take or refuse a new point, and choose the next step."""
        position = point[self.k]
        step = min(self._step, abs(position - self.end))
        if deviance >= INFEASIBLE:
            self._step = step / 3
            if step < 1e-4:
                self.stop = "constraint" if np.isfinite(deviance) else "failure"
            return
        rise = _root(deviance) - _root(self.path[-1][1])
        if rise > 2.5 * _RISE and step > _SHORTEST_STEP:
            self._step = step * max(_RISE / rise, 0.1)
            return
        move = point - self.here
        move[self._axes.phases] -= np.round(move[self._axes.phases])
        self._heading, self.here, self.end = move / max(step, _SHORTEST_STEP), point, position
        self._step = min(step * _RISE / max(rise, _RISE / 3), _LONGEST_STEP)
        self.path.append((position, deviance))
        if deviance > threshold:
            # One more step, back to where the walk seems to have crossed, will place that more exactly.
            self.stop, self._step = "data", -abs(self._crossing(threshold) - position)
        elif position == self._limit:
            self.stop = "bound"

    def refine(self, point: Floats, deviance: float, threshold: float) -> None:
        if deviance < INFEASIBLE:
            self.path.insert(-1, (point[self.k], deviance))
        self.end = self._crossing(threshold)

    def _crossing(self, threshold: float) -> float:
        past = next(k for k, (_, deviance) in enumerate(self.path) if deviance > threshold)
        (before, below), (after, above) = self.path[past - 1 : past + 1]
        return float(np.interp(_root(threshold), [_root(below), _root(above)], [before, after]))


def _root(deviance: float) -> float:
    """It is linear in the position where the likelihood is normal."""
    return math.sqrt(max(deviance, 0))


class Profiles(NamedTuple):
    best: Floats
    loss: float
    halves: dict[tuple[int, int], HalfProfile]  # by coordinate and sign


def profiles(
    problem: FitProblem, starts: Floats, errors: Floats, coordinates: list[int], threshold: float
) -> Profiles:
    """Follow each coordinate until the deviance passes the threshold. `errors` suggests the first steps.

    Every point met below the threshold is evidence. A side is walked again from any such point that lies beyond
    its end, as happens with a second optimum, and all of them are if a better optimum turns up.
    """
    starts = with_best_noise(problem, starts)
    seen, losses, *_ = polish(problem, starts, iterations=100, tolerance=1e-4, racing=True)
    axes, least = problem.space.axes, np.inf
    halves: dict[tuple[int, int], HalfProfile] = {}
    for _ in range(_PASSES):
        if losses.min() < least - 0.02:
            top = polish(problem, seen[[losses.argmin()]])
            seen, losses = np.vstack([seen, top.points]), np.append(losses, top.losses)
            best, least, halves = top.points[0], float(top.losses[0]), {}
        for k in set(coordinates).intersection(axes.phases):
            # Cut the circle in the middle of the arc that the interval leaves out.
            middle = (halves[k, -1].end + halves[k, 1].end) / 2 if halves else best[k]
            seen[:, k] -= np.round(seen[:, k] - middle)
        inside, origins = seen[losses < least + 0.49 * threshold], {}
        for k, sign in itertools.product(coordinates, (-1, 1)):
            farthest = inside[(sign * inside[:, k]).argmax()]
            if not halves or sign * (farthest[k] - halves[k, sign].end) > 1e-6:
                origins[k, sign] = farthest if halves else best
        if not origins:
            break
        deviances = 2 * (problem.losses(np.array([*origins.values()])) - least)
        walks = [
            HalfProfile(axes, k, sign, origins[k, sign], deviance, errors[k])
            for (k, sign), deviance in zip(origins, deviances, strict=True)
        ]
        for met in _walk(problem, walks, least, threshold):
            seen, losses = np.vstack([seen, met.points]), np.append(losses, met.losses)
        for (k, sign), walk in zip(origins, walks, strict=True):
            if earlier := halves.get((k, sign)):
                walk.path[:0] = [each for each in earlier.path if sign * (origins[k, sign][k] - each[0]) > 0]
            halves[k, sign] = walk
    return Profiles(best, least, halves)


def _walk(
    problem: FitProblem, walks: list[HalfProfile], least: float, threshold: float
) -> Iterator[LocalOptima]:
    """Take the walks to their ends, and give every optimum that they meet."""
    for _ in progress(range(_ROUNDS), "profiles"):
        if not (going := [walk for walk in walks if walk.stop == "unfinished"]):
            break
        met = _advance(problem, going)
        for walk, point, loss in zip(going, met.points, met.losses, strict=True):
            walk.record(point, 2 * (loss - least), threshold)
        yield met
    if crossed := [walk for walk in walks if walk.stop == "data"]:
        met = _advance(problem, crossed)
        for walk, point, loss in zip(crossed, met.points, met.losses, strict=True):
            walk.refine(point, 2 * (loss - least), threshold)
        yield met


def _advance(problem: FitProblem, walks: list[HalfProfile]) -> LocalOptima:
    """The optimum one step further along each walk, from the better of its guesses."""
    guesses = np.array([walk.guesses() for walk in walks])
    choice = problem.losses(guesses.reshape(-1, problem.size)).reshape(-1, 2).argmin(axis=1)
    starts = guesses[np.arange(len(walks)), choice]
    movable = np.array([np.arange(problem.size) != walk.k for walk in walks])
    return polish(problem, starts, movable=movable, iterations=40, tolerance=1e-3)
