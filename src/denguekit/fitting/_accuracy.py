"""Settings of the solver from cheap to accurate, and the checks that a cheap one is good enough."""

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats
from .._core.losses import LEAST_MEAN
from .._findings import Caveat, Finding
from ..codegen import kernel_for
from ..solve import InitialValueProblem, SolverOptions
from ._problem import INFEASIBLE, FitProblem
from ._solvers import accurate

# The largest relative errors in the fitted values that a search, a polish and a reported fit may have.
SEARCH_ERROR = 1e-2
POLISH_ERROR = 1e-4
REPORTED_ERROR = 1e-3

_PILOT_ERROR = 1e-3
# With more steps than this, RK4 is no cheaper than the adaptive solver.
_MOST_FIXED_STEPS = 256
_MOST_FRACTIONAL_STEPS = 2**13


def solver_ladder(problem: FitProblem) -> list[list[SolverOptions]]:
    """Chains of solvers from coarse to fine, starting at the cheapest that solves the best of a trial sample well."""
    span, period = float(problem.times[-1]), float(np.median(np.diff(problem.times)))
    longest = _longest_step(problem)
    if not problem.space.model.spec.derivative.has_memory:
        steps = [period / parts for parts in (1, 2, 4, 8, 12, 16, 24)]
        fixed = [[SolverOptions("rk4", h)] for h in steps if span / _MOST_FIXED_STEPS <= h <= longest]
        first = _first_accurate(problem.solved_with([SolverOptions(rtol=1e-5)]), fixed)
        coarse, *finer = ([SolverOptions(rtol=rtol)] for rtol in (1e-4, 1e-6, 1e-9))
        return [fixed[first] + coarse if first < len(fixed) else coarse, *finer]
    if longest < span / _MOST_FRACTIONAL_STEPS:
        return [[SolverOptions(rtol=rtol)] for rtol in (1e-3, 1e-4, 1e-5)]
    # Halves of a period put a step's end on every period's edge.
    largest = period / 2.0 ** math.ceil(math.log2(16 * period / span))
    steps = [largest / 2**k for k in range(int(math.log2(_MOST_FRACTIONAL_STEPS * largest / span)) + 1)]
    steps = [h for h in steps if h <= longest] or steps[-1:]
    fixed = [[SolverOptions("implicit", h), SolverOptions("implicit", h / 4)] for h in steps]
    return fixed[_first_accurate(problem.solved_with(fixed[:6][-1]), fixed[:5]) :: 2] or fixed[-1:]


def _longest_step(problem: FitProblem) -> float:
    """The longest fixed step that is safe from a model's seasons, and 0 if it has smooth or recurring pulses.

    A trial sample cannot be trusted to show these, since its best points may be those that have no pulse.
    """
    space = problem.space
    if kernel_for(space.model).guards:
        return 0.0
    timing = InitialValueProblem(space.model, space.names, float(problem.times[-1]))
    return timing.longest_step(space.axes.values(space.start())[0])


def _first_accurate(reference: FitProblem, chains: list[list[SolverOptions]]) -> int:
    """How many chains come before one whose first solver matches the reference at the best of a fixed sample."""
    points = reference.scatter(48, np.random.default_rng(0))
    means = reference.means(points)
    losses = reference.score(points, means)
    best = losses.argsort(kind="stable")[: min(16, (losses < INFEASIBLE).sum())]
    for k, chain in enumerate(chains):
        errors = np.sort(solver_errors(reference.solved_with(chain[:1]), points[best], means[best]))
        if len(errors) and errors[3 * len(errors) // 4] <= _PILOT_ERROR:
            return k
    return len(chains)


def solver_errors(problem: FitProblem, points: Floats, truth: Floats) -> Floats:
    """The largest relative error of each point's predictions; infinite if either run failed.

    A prediction below a thousandth of the largest is judged against that, unless the loss gives it more weight.
    """
    size = np.abs(truth)
    faint = 1e-3 * size.max(axis=1)[:, None] + 1e-100
    floor = np.abs(problem.targets) if problem.loss.is_percentage else faint
    floor = np.where(problem.logged, LEAST_MEAN, floor)
    found = np.abs(problem.means(points) - truth) / np.maximum(size, floor)
    return np.asarray(np.nan_to_num(found.max(axis=1), nan=np.inf, posinf=np.inf))


def spot_check(problem: FitProblem, points: Floats) -> Iterator[Finding]:
    """A caveat, if a solver that suited the fit does not suit the outermost points found around it."""
    outermost = points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]
    truth = problem.solved_with(accurate(problem.space.model)).means(outermost)
    if (error := solver_errors(problem, outermost, truth).max()) > SEARCH_ERROR:
        yield Caveat("intervals.solver_error", error=error)
