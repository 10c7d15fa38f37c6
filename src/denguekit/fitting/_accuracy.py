"""Settings of the solver from cheap to accurate, and the checks that a cheap one is good enough."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..model import Model
from ..solve import SolverOptions
from ._observation_models import LEAST_MEAN
from ._problem import FitProblem
from ._solvers import accurate

# The largest relative errors in the fitted values that a search, a polish and a reported fit may have.
SEARCH_ERROR = 1e-2
POLISH_ERROR = 1e-4
REPORTED_ERROR = 1e-3


def rough_solver(model: Model) -> SolverOptions:
    """For work that takes no slopes, such as a probe for an order of magnitude."""
    return SolverOptions(rtol=1e-2 if model.spec.derivative.has_memory else 1e-4)


def solver_ladder(model: Model) -> list[SolverOptions]:
    """Settings from coarse to fine. A fractional run's cost rises faster with its digits, so it starts with fewer."""
    tolerances = (1e-3, 1e-5, 1e-7) if model.spec.derivative.has_memory else (1e-6, 1e-9)
    return [SolverOptions(rtol=rtol) for rtol in tolerances]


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
