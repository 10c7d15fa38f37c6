"""Settings of the solver from cheap to accurate, and the checks that a cheap one is good enough."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..errors import InputError
from ..model import Model
from ..solve import SolverOptions
from ._observation_models import LEAST_MEAN
from ._problem import FitProblem
from ._solvers import accurate

# The largest relative errors in the fitted values that a search, a polish and a reported fit may have.
SEARCH_ERROR = 1e-2
POLISH_ERROR = 1e-4
REPORTED_ERROR = 1e-3

_PARTS = (1, 2, 4, 8, 12)  # of a period, to try as fixed steps
_MOST_FIXED_STEPS = 128
_TRIAL_POINTS, _TRIAL_ERROR = 48, 1e-3


def rough_solver(model: Model) -> SolverOptions:
    """For work that takes no slopes, such as a probe for an order of magnitude."""
    return SolverOptions(rtol=1e-2 if model.spec.derivative.has_memory else 1e-4)


def solver_ladder(model: Model) -> list[SolverOptions]:
    """Settings from coarse to fine. A fractional run's cost rises faster with its digits, so it starts with fewer."""
    tolerances = (1e-3, 1e-5, 1e-7) if model.spec.derivative.has_memory else (1e-6, 1e-9)
    return [SolverOptions(rtol=rtol) for rtol in tolerances]


def fixed_step_settings(problem: FitProblem) -> list[SolverOptions] | None:
    """RK4 at the longest step that suits the best of a trial sample, and a solver for the runs that it fails.

    Where stability limits a short run's steps, this costs half as much as adaptive ones. None if it needs many.
    """
    model, period = problem.space.model, float(np.median(np.diff(problem.times, prepend=0)))
    steps = [
        period / parts for parts in _PARTS if 0 < parts * problem.times[-1] <= _MOST_FIXED_STEPS * period
    ]
    if model.spec.derivative.has_memory or model.spec.fractal or not steps:
        return None
    points = problem.scatter(_TRIAL_POINTS, np.random.default_rng(0))
    means = problem.means(points)
    best = problem.score(points, means).argsort(kind="stable")[: _TRIAL_POINTS // 3]
    for step in steps:
        setting = SolverOptions("rk4", step)
        try:
            errors = solver_errors(problem.solved_with([setting]), points[best], means[best])
        except InputError:  # The model needs another method, or a shorter step.
            continue
        if np.mean(errors <= _TRIAL_ERROR) > 0.75:
            return [setting, rough_solver(model)]
    return None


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
