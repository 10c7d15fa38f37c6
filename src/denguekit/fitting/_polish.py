"""Levenberg and Marquardt's method on many starting points or data sets at once."""

from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats
from .._core.marquardt import damped_steps
from ._problem import INFEASIBLE, FitProblem

# Each iteration tries its damping times each of these, in one batch.
_TRIALS = np.array([0.1, 1.0, 10.0])
_PATIENCE = 3


class LocalOptima(NamedTuple):
    points: Floats
    losses: Floats
    converged: Booleans
    history: list[float]  # the least loss after each iteration


def polish(
    problem: FitProblem,
    starts: Floats,
    *,
    targets: Floats | None = None,
    movable: Booleans | None = None,
    iterations: int = 240,
    tolerance: float = 1e-6,
) -> LocalOptima:
    """The local optimum below each start. No row's result depends on the other rows.

    Only the coordinates marked `movable` change. A row has converged when it gains less than `tolerance`
    units of log-likelihood, or their equivalent, several times running, or if its last quarter of the
    iterations gained too little to matter.
    """
    movable = np.ones(starts.shape, bool) if movable is None else movable
    if targets is None:
        targets = np.broadcast_to(problem.targets, (len(starts), len(problem.counts)))
    block = problem.rows_at_once(problem.size + 2 * len(_TRIALS))
    blocks = (slice(first, first + block) for first in range(0, len(starts), block))
    parts = [_descend(problem, starts[k], targets[k], movable[k], iterations, tolerance) for k in blocks]
    points, losses, converged, history = map(np.concatenate, zip(*parts, strict=True))
    return LocalOptima(points, losses, converged, history.tolist())


def _descend(
    problem: FitProblem, starts: Floats, targets: Floats, movable: Booleans, iterations: int, tolerance: float
) -> LocalOptima:
    points = problem.space.project_feasible(starts, movable)
    means, targets = problem.means(points), np.ascontiguousarray(targets)
    losses = problem.score(points, means, targets)
    damping, stalls = np.full(len(points), 1e-4), np.zeros(len(points), int)
    history = []
    for iteration in range(iterations):
        if iteration in (0, 3 * iterations // 4):
            earlier = losses.copy()
        rows = np.flatnonzero((stalls < _PATIENCE) & (losses < INFEASIBLE))
        if not len(rows):
            break
        before, wanted = losses[rows], targets[rows]
        points[rows], losses[rows] = _tune_noise(problem, points[rows], means[rows], before, wanted)
        dampings = damping[rows, None] * _TRIALS
        trials, fitted, scores = _trials(problem, points[rows], means[rows], wanted, movable[rows], dampings)
        gains = losses[rows, None] - scores.reshape(dampings.shape)
        choice = gains.argmax(axis=1)
        chosen = np.arange(len(rows)) * len(_TRIALS) + choice
        better = gains.max(axis=1) > 0
        moved, chosen = rows[better], chosen[better]
        points[moved], means[moved], losses[moved] = trials[chosen], fitted[chosen], scores[chosen]
        damping[rows] = np.clip(damping[rows] * np.where(better, _TRIALS[choice], 300), 1e-15, 1e15)
        # A small gain that is several times that of the next trial shows too much damping, not an optimum.
        held_back = (gains[:, 0] > 3 * gains[:, 1]) & (gains[:, 1] > 2 * gains[:, 2]) & (gains[:, 2] > 0)
        small = before - losses[rows] <= tolerance * problem.resolution(before)
        stalls[rows] = np.where(small, stalls[rows] + ~held_back, 0)
        history.append(float(losses.min()))
    return LocalOptima(points, losses, (stalls >= _PATIENCE) | problem.is_settled(earlier, losses), history)


def _trials(
    problem: FitProblem, points: Floats, means: Floats, targets: Floats, movable: Booleans, dampings: Floats
) -> tuple[Floats, Floats, Floats]:
    """The points to try next, a row for each point and each of its dampings, with their means and losses.

    A straight step leaves a curved valley. A second one, with the same slopes, returns to its floor.
    """
    space, is_absolute = problem.space, problem.loss.is_percentage
    jacobians = problem.jacobians(points, means) * movable[:, : space.size, None]
    weights = problem.loss.weights(means, targets, problem.noise(points))
    rows = np.arange(len(points)).repeat(len(_TRIALS))
    points, means, targets, movable = points[rows], means[rows], targets[rows], movable[rows]
    free, steps = movable[:, : space.size], np.empty((len(points), space.size))
    tried = []
    for _ in range(2):
        slacks, normals = space.linearise_constraints(points, free)
        # A phase has no faces to stop at. Seen from the middle, it may move half a period either way.
        seen_from = np.where(space.axes.circular, 0.5, points[:, : space.size])
        damped_steps(
            seen_from, jacobians, means - targets, weights, is_absolute, slacks, normals, dampings, steps
        )
        points = points.copy()
        points[:, : space.size] += np.where(free & np.isfinite(steps), steps, 0)
        points = space.project_feasible(np.where(movable, space.axes.confined(points), points), movable)
        means = problem.means(points)
        tried.append((points, means, problem.score(points, means, targets)))
    worse = tried[1][2] > tried[0][2]
    for first, second in zip(*tried, strict=True):
        second[worse] = first[worse]
    return tried[1]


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
