"""The search methods. Each evaluates whole batches, and hands its best points on to a finer solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._core.genetic import breed, replace_worst
from ...runtime import progress
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, Problem

_ESCAPES = 4
_DISPLACEMENTS = 4


class Effort(NamedTuple):
    population: int
    generations: int
    crossover: float
    mutation: float


class Found(NamedTuple):
    points: np.ndarray  # from best to worst
    losses: np.ndarray
    history: list[float]  # the least loss after each generation or iteration


def ranked(points: np.ndarray, losses: np.ndarray, history: list[float]) -> Found:
    order = losses.argsort(kind="stable")
    return Found(points[order], losses[order], history)


def scattered(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    points = problem.completed(problem.space.scatter(count, rng))
    return problem.space.restored(points, np.ones(points.shape, bool))


def _own_start(problem: Problem) -> np.ndarray:
    return problem.completed(problem.space.start()[None])


def genetic(problem: Problem, effort: Effort, rng: np.random.Generator) -> Found:
    """The genetic algorithm of Herdicho et al. (BAREKENG, 2025), with the operators of csrc/fitting/genetic.pyx."""
    population = scattered(problem, effort.population, rng)
    population, losses, history = ranked(population, problem.losses(population), [])
    history.append(float(losses[0]))
    children, circular = np.empty_like(population), np.zeros(problem.size, np.uint8)
    circular[: problem.space.size] = problem.space.axes.circular
    for seed in progress(rng.integers(2**63, size=effort.generations).tolist(), "fit", effort.generations):
        breed(population, children, circular, seed, effort.crossover, effort.mutation)
        child_losses = problem.losses(children)
        replace_worst(population, losses, children, child_losses, child_losses.argsort(kind="stable"))
        history.append(float(losses[0]))
    return Found(population, losses, history)


def evolution(problem: Problem, effort: Effort, rng: np.random.Generator) -> Found:
    """SciPy's differential evolution."""
    from scipy.optimize import differential_evolution

    history: list[float] = []
    ticks = progress(range(effort.generations), "fit", effort.generations)

    def record(intermediate_result: Any) -> None:
        history.append(float(intermediate_result.fun))
        next(ticks, None)

    def losses(columns: np.ndarray) -> np.ndarray:
        # SciPy takes the spread of the losses, so they must be finite.
        return np.minimum(problem.losses(np.ascontiguousarray(columns.T).clip(0, 1)), 3 * INFEASIBLE)

    result = differential_evolution(
        losses,
        [(0, 1)] * problem.size,
        strategy="randtobest1bin",
        maxiter=effort.generations,
        recombination=0.9,
        init=scattered(problem, effort.population, rng),
        tol=1e-9,
        rng=rng,
        callback=record,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return ranked(result.population.clip(0, 1), result.population_energies, history)


def least_squares(problem: Problem, effort: Effort, rng: np.random.Generator) -> Found:
    """SciPy's bounded least squares, from the model's own values and from the best of a random sample."""
    sample = scattered(problem, effort.population, rng)
    starts = np.vstack([_own_start(problem), ranked(sample, problem.losses(sample), []).points[:3]])
    ends = [
        _solved_by_scipy(problem, start, effort.generations) for start in progress(starts, "fit", len(starts))
    ]
    points = with_best_noise(problem, problem.space.restored(np.array(ends), np.ones(starts.shape, bool)))
    return ranked(points, problem.losses(points), [])


def _solved_by_scipy(problem: Problem, start: np.ndarray, iterations: int) -> np.ndarray:
    """Minimise squared residuals scaled as the loss would scale them at the data. Rules are ignored."""
    from scipy import optimize

    targets, size = problem.targets[0], problem.space.size
    scale = {"sse": np.abs(targets).max(), "mape": np.abs(targets)}.get(problem.kind)
    scale = np.sqrt(np.abs(targets) + 1) if scale is None else scale

    def residuals(point: np.ndarray) -> np.ndarray:
        return (problem.means(point[None])[0] - targets) / scale

    def jacobian(point: np.ndarray) -> np.ndarray:
        return (problem.jacobians(point[None], problem.means(point[None]))[0] / scale).T

    # SciPy moves a start off its bounds, and refuses one whose residuals are not finite.
    inside = start[:size].clip(1e-9, 1 - 1e-9)
    if not np.abs(residuals(inside)).max() < 1e50:
        return start
    axes = problem.space.axes
    bounds = np.where(axes.circular, -np.inf, 0), np.where(axes.circular, np.inf, 1)
    with np.errstate(all="ignore"):
        result = optimize.least_squares(residuals, inside, jacobian, bounds, max_nfev=iterations, gtol=None)
    return np.append(axes.confined(result.x), start[size:])


def automatic(problem: Problem, effort: Effort, rng: np.random.Generator) -> Found:
    """The genetic algorithm, then local searches from its best, from the model's values and from a sample."""
    bred = genetic(problem, effort, rng)
    sample = scattered(problem, 8 * effort.population, rng)
    fresh = ranked(sample, problem.losses(sample), []).points[: effort.population // 2]
    starts = with_best_noise(problem, np.vstack([bred.points[:1], _own_start(problem), fresh]))
    optima = polish(problem, starts, iterations=40, tolerance=1e-3)
    found = ranked(optima.points, optima.losses, bred.history + optima.history)
    for _ in range(_ESCAPES):
        leader = found.losses[:1]
        optima = polish(problem, _displaced(problem, found.points[0], rng), iterations=40, tolerance=1e-3)
        points, losses = np.vstack([found.points, optima.points]), np.append(found.losses, optima.losses)
        found = ranked(points, losses, found.history + optima.history)
        if leader[0] >= INFEASIBLE or problem.is_settled(leader, found.losses[:1])[0]:
            break
    return found


def _displaced(problem: Problem, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Copies of a point, each with one value drawn afresh.

    A rate that has sunk too low to matter has no slope, so a local search alone would never raise it again.
    """
    count = _DISPLACEMENTS * problem.space.size
    points, changed = np.tile(point, (count, 1)), (np.arange(count), np.arange(count) // _DISPLACEMENTS)
    points[changed] = problem.space.scatter(count, rng)[changed]
    return with_best_noise(problem, points)


class Method(NamedTuple):
    search: Callable[[Problem, Effort, np.random.Generator], Found]
    title: str
    population: int
    generations: int
    polished: bool


METHODS = {
    "auto": Method(automatic, "a global search and a local polish", 64, 80, True),
    "ga": Method(genetic, "a genetic algorithm", 100, 200, False),
    "de": Method(evolution, "differential evolution and a local polish", 100, 200, True),
    "least-squares": Method(least_squares, "bounded least squares", 256, 200, True),
}
