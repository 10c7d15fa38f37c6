"""The table of search methods. Each evaluates whole batches, and hands its best points on to a finer solver."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ..._arrays import Floats
from ..._checks import check_int, check_name, finite
from ..._core.genetic import breed, replace_worst
from ...errors import InputError
from ...runtime import progress
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem

MAX_POPULATION = 100_000
MAX_GENERATIONS = 1_000_000
CROSSOVER, MUTATION = 0.5, 0.05
# A population with this standard deviation has chosen its valley, which a local search descends far sooner.
_GATHERED = 0.05
_ESCAPES = 4
_DISPLACEMENTS = 4


class SearchOptions(NamedTuple):
    method: str
    population: int
    generations: int
    crossover: float
    mutation: float
    seed: int


class Candidates(NamedTuple):
    points: Floats  # from best to worst
    losses: Floats
    history: list[float]  # the least loss after each generation or iteration

    def joined(self, points: Floats, losses: Floats, history: list[float]) -> "Candidates":
        points, losses = np.vstack([self.points, points]), np.append(self.losses, losses)
        return ranked(points, losses, self.history + history)


def ranked(points: Floats, losses: Floats, history: list[float]) -> Candidates:
    order = losses.argsort(kind="stable")
    return Candidates(points[order], losses[order], history)


def best_of(problem: FitProblem, points: Floats, count: int) -> Floats:
    return points[problem.losses(points).argsort(kind="stable")[:count]]


def genetic(
    problem: FitProblem, options: SearchOptions, rng: np.random.Generator, least_spread: float = 0
) -> Candidates:
    """The genetic algorithm of Herdicho et al. (BAREKENG, 2025), with the operators of csrc/fitting/genetic.pyx.

    It stops early once the better half of the population has less than `least_spread` in most coordinates.
    """
    population = problem.scatter(options.population, rng)
    population, losses, _ = ranked(population, problem.losses(population), [])
    history = [float(losses[0])]
    children, circular = np.empty_like(population), np.zeros(problem.size, np.uint8)
    circular[: problem.space.size] = problem.space.axes.circular
    for seed in progress(rng.integers(2**63, size=options.generations).tolist(), "fit", options.generations):
        breed(population, children, circular, seed, options.crossover, options.mutation)
        child_losses = problem.losses(children)
        replace_worst(population, losses, children, child_losses, child_losses.argsort(kind="stable"))
        history.append(float(losses[0]))
        if least_spread and len(history) % 4 == 1 and losses[0] < INFEASIBLE:
            spreads = population[: len(population) // 2, : problem.space.size].std(axis=0)
            if (spreads < least_spread).mean() > 0.5:
                break
    return Candidates(population, losses, history)


def evolution(problem: FitProblem, options: SearchOptions, rng: np.random.Generator) -> Candidates:
    """SciPy's differential evolution."""
    history: list[float] = []
    ticks = progress(range(options.generations), "fit", options.generations)

    def record(intermediate_result: "scipy.optimize.OptimizeResult") -> None:
        history.append(float(intermediate_result.fun))
        next(ticks, None)

    def losses(columns: Floats, /) -> Floats:
        # SciPy takes the spread of the losses, so they must be finite.
        return np.minimum(problem.losses(np.ascontiguousarray(columns.T).clip(0, 1)), 3 * INFEASIBLE)

    result = scipy.optimize.differential_evolution(
        losses,  # type: ignore[arg-type]  # The stubs know no vectorised function.
        scipy.optimize.Bounds(np.zeros(problem.size), np.ones(problem.size)),
        strategy="randtobest1bin",
        maxiter=options.generations,
        recombination=0.9,
        init=problem.scatter(options.population, rng),
        tol=1e-9,
        rng=rng,
        callback=record,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return ranked(result.population.clip(0, 1), result.population_energies, history)


def least_squares(problem: FitProblem, options: SearchOptions, rng: np.random.Generator) -> Candidates:
    """SciPy's bounded least squares, from the model's own values and from the best of a random sample."""
    sample = problem.scatter(options.population, rng)
    starts = np.vstack([problem.completed(problem.space.start()), best_of(problem, sample, 3)])
    ticks = progress(starts, "fit", len(starts))
    ends = [_solved_by_scipy(problem, start, options.generations) for start in ticks]
    points = with_best_noise(problem, problem.space.project_feasible(np.array(ends)))
    return ranked(points, problem.losses(points), [])


def _solved_by_scipy(problem: FitProblem, start: Floats, runs: int) -> Floats:
    """Minimise squared residuals scaled as the loss would scale them at the data. Rules are ignored."""
    targets, size = problem.targets.ravel(), problem.space.size
    scale = problem.loss.residual_scale(targets)

    def residuals(point: Floats) -> Floats:
        return (problem.means(point[None]).ravel() - targets) / scale

    def jacobian(point: Floats) -> Floats:
        return (problem.jacobians(point[None], problem.means(point[None])).squeeze(0) / scale).T

    # SciPy moves a start off its bounds, and refuses one whose residuals are not finite.
    inside = start[:size].clip(1e-9, 1 - 1e-9)
    if not np.abs(residuals(inside)).max() < 1e50:
        return start
    axes = problem.space.axes
    bounds = np.where(axes.circular, -np.inf, 0), np.where(axes.circular, np.inf, 1)
    with np.errstate(all="ignore"):
        end = scipy.optimize.least_squares(residuals, inside, jacobian, bounds, max_nfev=runs, gtol=None)
    return np.append(axes.confined(end.x), start[size:])


def automatic(problem: FitProblem, options: SearchOptions, rng: np.random.Generator) -> Candidates:
    """The genetic algorithm, then local searches from its best, from the model's values and from a sample."""
    bred, own = genetic(problem, options, rng, _GATHERED), problem.completed(problem.space.start())
    fresh = best_of(problem, problem.scatter(8 * options.population, rng), options.population // 2)
    starts = with_best_noise(problem, np.vstack([bred.points[:1], own, fresh]))
    optima = polish(problem, starts, iterations=40, tolerance=1e-3, racing=True)
    found = ranked(optima.points, optima.losses, bred.history + optima.history)
    for _ in range(_ESCAPES):
        leader = found.losses[:1]
        starts = np.vstack([found.points[:1], _displaced(problem, found.points[0], rng)])
        optima = polish(problem, starts, iterations=40, tolerance=1e-3, racing=True)
        found = found.joined(optima.points, optima.losses, optima.history)
        if leader[0] >= INFEASIBLE or problem.is_settled(leader, found.losses[:1])[0]:
            break
    return found


def _displaced(problem: FitProblem, point: Floats, rng: np.random.Generator) -> Floats:
    """Copies of a point, each with one value drawn afresh.

    A rate that has sunk too low to matter has no slope, so a local search alone would never raise it again.
    """
    count = _DISPLACEMENTS * problem.space.size
    points, changed = np.tile(point, (count, 1)), (np.arange(count), np.arange(count) // _DISPLACEMENTS)
    points[changed] = problem.space.latin_hypercube(count, rng)[changed]
    return with_best_noise(problem, points)


class SearchMethod(NamedTuple):
    search: Callable[[FitProblem, SearchOptions, np.random.Generator], Candidates]
    title: str
    population: int
    generations: int
    is_polished: bool = True


SEARCH_METHODS = {
    "auto": SearchMethod(automatic, "a global search and a local polish", 64, 80),
    "ga": SearchMethod(genetic, "a genetic algorithm", 100, 200, is_polished=False),
    "de": SearchMethod(evolution, "differential evolution and a local polish", 100, 200),
    "least-squares": SearchMethod(least_squares, "bounded least squares", 256, 200),
}


def checked_search(
    method: str = "auto",
    population: int | None = None,
    generations: int | None = None,
    crossover: float = CROSSOVER,
    mutation: float = MUTATION,
    seed: int = 0,
) -> SearchOptions:
    """These arguments of `fit`, with the method's own size where none is given."""
    own = SEARCH_METHODS[check_name(method, SEARCH_METHODS, "method", "method")]
    return SearchOptions(
        method,
        check_int(own.population if population is None else population, "population", 5, MAX_POPULATION),
        check_int(own.generations if generations is None else generations, "generations", 1, MAX_GENERATIONS),
        _share(crossover, "crossover", 0.01),
        _share(mutation, "mutation", 0),
        check_int(seed, "seed", 0),
    )


def _share(value: object, place: str, least: float) -> float:
    if not least <= (share := finite(value, place)) <= 1:
        raise InputError(f"{share:g} will not do. Give a share from {least:g} to 1.", place)
    return share
