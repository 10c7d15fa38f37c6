"""Levenberg and Marquardt's method on many starting points or data sets at once."""

from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats, Integers
from ..codegen import fit_kernels
from ._problem import INFEASIBLE, FitProblem

# Each iteration tries its damping times each of these, in one batch.
_TRIALS = np.array([0.1, 1.0, 10.0])
_PATIENCE = 3
_KEPT_PROMISE = 0.5
_UNDAMPED = 1e-13
# Steps converge only linearly where the residuals are large, so more may be left than the next one promises.
_PROMISED_SHARE = 0.3
# A row has joined a better one within this distance in each coordinate, and so many units of log-likelihood.
_JOINED_DISTANCE, _JOINED_LOSS = 0.03, 3
_LEADERS = 64
# A gain is too little for a row that lags behind the best by this many times as much.
_HOPELESS = 300


class LocalOptima(NamedTuple):
    points: Floats
    losses: Floats
    converged: Booleans
    history: list[float]  # the least loss after each iteration


class _Linearised(NamedTuple):
    """Points with the slopes and weights of their residuals. Neighbouring rows may share those two."""

    points: Floats
    means: Floats
    targets: Floats
    movable: Booleans
    jacobians: Floats
    weights: Floats

    def part(self, rows: Booleans) -> "_Linearised":
        return _Linearised(*(each[rows] for each in self))  # type: ignore[arg-type]  # Each keeps its type.


def polish(
    problem: FitProblem,
    starts: Floats,
    *,
    targets: Floats | None = None,
    movable: Booleans | None = None,
    iterations: int = 240,
    tolerance: float = 1e-6,
    racing: bool = False,
) -> LocalOptima:
    """The local optimum below each start. Only the coordinates marked `movable` change.

    A row has converged when an undamped step promises less than `tolerance` units of log-likelihood or their
    equivalent, when it gains less than that several times running, or if its last quarter of the iterations
    gained too little to matter. With `racing`, only the best optima are wanted: a row also stops once it has joined
    a better one, or gains too little to catch up. Otherwise no row's result depends on the other rows.
    """
    movable = np.ones(starts.shape, bool) if movable is None else movable
    descent = _Descent(problem, problem.space.project_feasible(starts, movable), targets, movable)
    losses, stalls, history = descent.losses, descent.stalls, []
    block = problem.rows_at_once(problem.size + 2 * len(_TRIALS))
    for iteration in range(iterations):
        if iteration in (0, 3 * iterations // 4):
            earlier = losses.copy()
        if not len(rows := ((stalls < _PATIENCE) & (losses < INFEASIBLE)).nonzero()[0]):
            break
        least = tolerance * problem.resolution(losses[rows])
        if racing:
            least = np.maximum(least, (losses[rows] - losses.min()) / _HOPELESS)
        for first in range(0, len(rows), block):
            descent.iterate(rows[first : first + block], least[first : first + block])
        if racing:
            stalls[descent.followers(rows)] = _PATIENCE
        history.append(float(losses.min()))
    converged = (stalls >= _PATIENCE) | problem.is_settled(earlier, losses)
    return LocalOptima(descent.points, losses, converged, history)


class _Descent:
    """Where each row stands. `stalls` counts its latest iterations that gained too little."""

    def __init__(
        self, problem: FitProblem, points: Floats, targets: Floats | None, movable: Booleans
    ) -> None:
        self._problem, self._movable = problem, movable
        self.points, self._means = points, problem.means(points)
        self.losses = problem.score(points, self._means, targets)
        self._targets = np.broadcast_to(problem.targets, self._means.shape) if targets is None else targets
        self._damping, self.stalls = np.full(len(points), 1e-4), np.zeros(len(points), int)

    def iterate(self, rows: Integers, least: Floats) -> None:
        """Take a step in some rows, in each of which a gain up to `least` is too little."""
        problem, before, movable = self._problem, self.losses[rows], self._movable[rows]
        means, targets = self._means[rows], np.ascontiguousarray(self._targets[rows])
        points, losses = _tune_noise(problem, self.points[rows], means, before, targets)
        self.points[rows], self.losses[rows] = points, losses
        jacobians = problem.jacobians(points, means, movable[:, : problem.space.size])
        weights = problem.loss.weights(means, targets, problem.noise(points))
        local = _Linearised(points, means, targets, movable, jacobians, weights)
        _, promised = _steps(problem, local, np.full((len(rows), 1), _UNDAMPED))
        if (is_done := np.abs(promised) + (before - losses) <= _PROMISED_SHARE * least).any():
            self.stalls[rows[is_done]] = _PATIENCE
            rows, before, least, local = (
                rows[~is_done],
                before[~is_done],
                least[~is_done],
                local.part(~is_done),
            )
        if len(rows):
            gains = self._move(rows, local)
            # A small gain that is several times that of the next trial shows too much damping, not an optimum.
            held_back = (gains[:, 0] > 3 * gains[:, 1]) & (gains[:, 1] > 2 * gains[:, 2]) & (gains[:, 2] > 0)
            is_small = before - self.losses[rows] <= least
            self.stalls[rows] = np.where(is_small, self.stalls[rows] + ~held_back, 0)

    def _move(self, rows: Integers, local: _Linearised) -> Floats:
        """Take each row's best trial if that is better, and return what each trial gained."""
        damping = self._damping[rows]
        points, means, losses = _trials(self._problem, local, self.losses[rows], damping[:, None] * _TRIALS)
        gains = self.losses[rows, None] - losses.reshape(len(rows), -1)
        choice, better = gains.argmax(axis=1), gains.max(axis=1) > 0
        moved, chosen = rows[better], (np.arange(len(rows)) * len(_TRIALS) + choice)[better]
        self.points[moved], self._means[moved] = points[chosen], means[chosen]
        self.losses[moved] = losses[chosen]
        self._damping[rows] = (damping * np.where(better, _TRIALS[choice], 300)).clip(1e-15, 1e15)
        return gains

    def followers(self, rows: Integers) -> Integers:
        """The rows that are so near a better one that they would only follow it to its optimum."""
        space, leaders = self._problem.space, self.losses.argsort(kind="stable")[:_LEADERS]
        losses = np.minimum(self.losses[leaders], INFEASIBLE)
        lags = (self.losses[rows, None] - losses) / self._problem.resolution(losses)
        behind, ahead = ((lags > 0) & (lags < _JOINED_LOSS)).nonzero()
        gaps = np.abs(self.points[rows[behind], : space.size] - self.points[leaders[ahead], : space.size])
        gaps = np.where(space.axes.circular, np.minimum(gaps, 1 - gaps), gaps)
        return rows[behind[(gaps < _JOINED_DISTANCE).all(axis=1)]]


def _steps(problem: FitProblem, local: _Linearised, dampings: Floats) -> tuple[Floats, Floats]:
    """A step for each damping, and the fall in the loss that it promises."""
    space, free = problem.space, local.movable[:, : problem.space.size]
    slacks, normals = space.linearise_constraints(local.points, free)
    # A phase has no faces to stop at. Seen from the middle, it may move half a period either way.
    seen_from = np.where(space.axes.circular, 0.5, local.points[:, : space.size])
    kind = fit_kernels.AbsoluteStep if problem.loss.is_percentage else fit_kernels.SquaresStep
    step, residuals = kind(space.size, len(problem.counts), len(space.rules)), local.means - local.targets
    steps, falls = step(seen_from, local.jacobians, residuals, local.weights, slacks, normals, dampings)
    return steps * free, falls


def _trials(
    problem: FitProblem, local: _Linearised, losses: Floats, dampings: Floats
) -> tuple[Floats, Floats, Floats]:
    """The points to try next, a row for each point and each of its dampings, with their means and losses.

    A step that keeps its promise is followed by another, with the same slopes. Any other has left a curved valley.
    It is taken again from its start, with the curvature that it met added to the residuals: a second-order correction.
    """
    space, movable = problem.space, local.movable.repeat(len(_TRIALS), axis=0)
    starts, means, targets = (each.repeat(len(_TRIALS), axis=0) for each in local[:3])

    def tried(starts: Floats, means: Floats) -> tuple[Floats, ...]:
        steps, promised = _steps(problem, _Linearised(starts, means, targets, movable, *local[4:]), dampings)
        points = starts.copy()
        points[:, : space.size] += steps
        points = space.project_feasible(np.where(movable, space.axes.confined(points), points), movable)
        means = problem.means(points)
        return steps, promised, points, means, problem.score(points, means, targets)

    steps, promised, *first = tried(starts, means)
    goes_on = (losses.repeat(len(_TRIALS)) - first[2] > _KEPT_PROMISE * promised)[:, None]
    undone = np.where(goes_on, 0, steps).reshape(*dampings.shape, -1) @ local.jacobians
    corrected = first[1] - undone.reshape(means.shape)
    _, _, points, means, scores = tried(np.where(goes_on, first[0], starts), corrected)
    worse = (scores > first[2]).nonzero()[0]
    points[worse], means[worse], scores[worse] = (each[worse] for each in first)
    return points, means, scores


def _tune_noise(
    problem: FitProblem, points: Floats, means: Floats, losses: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """One guarded Newton step in each noise parameter, which needs no solving. Returns points and losses."""
    h = 0.02
    for k, span in enumerate(problem.noise_spans, problem.space.size):
        along = (np.arange(problem.size) == k) / span
        below, above = (problem.score(points + side * along, means, targets) for side in (-h, h))
        slope, curvature = (above - below) / (2 * h), (above - 2 * losses + below) / h**2
        # The floor on the curvature keeps a step within a factor of e^1.5.
        step = -slope / np.maximum(curvature, np.abs(slope) / 1.5 + 1e-300)
        trials = np.clip(points + step[:, None] * along, 0, 1)
        trial_losses = problem.score(trials, means, targets)
        better = trial_losses < losses
        points, losses = np.where(better[:, None], trials, points), np.where(better, trial_losses, losses)
    return points, losses


def with_best_noise(problem: FitProblem, points: Floats) -> Floats:
    """The points, with the noise that suits each best."""
    points = problem.completed(points)
    if problem.loss.noise:
        means = problem.means(points)
        losses = problem.score(points, means)
        rows, losses = np.flatnonzero(losses < INFEASIBLE), losses[losses < INFEASIBLE]
        for _ in range(25):
            points[rows], tuned = _tune_noise(problem, points[rows], means[rows], losses, problem.targets)
            # A row that did not move would only repeat its step.
            rows, losses = rows[tuned < losses], tuned[tuned < losses]
            if not len(rows):
                break
    return points
