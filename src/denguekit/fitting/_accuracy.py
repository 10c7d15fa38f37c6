"""Settings of the solver from cheap to accurate, and the checks that a cheap one is good enough."""

from __future__ import annotations

import math

import numpy as np

from .._core.losses import LEAST_MEAN
from ..codegen import kernel_for
from ..model import Model
from ..solve import InitialValueProblem
from ._problem import INFEASIBLE, Problem
from ._runner import Setting

# The largest relative errors in the fitted values that a search, a polish and a reported fit may have.
SEARCH_ERROR = 1e-2
POLISH_ERROR = 1e-4
REPORTED_ERROR = 1e-3

_PILOT_ERROR = 1e-3
# With more steps than this, RK4 is no cheaper than the adaptive solver.
_MOST_FIXED_STEPS = 256
_MOST_FRACTIONAL_STEPS = 2**13


def accurate(model: Model) -> Setting:
    """The setting that the others are measured against."""
    return [{"rtol": rtol} for rtol in ((1e-6, 1e-4) if model.order else (1e-10, 1e-7))]


def rough(model: Model) -> Setting:
    """A setting that gets the order of magnitude right."""
    return [{"rtol": 1e-2 if model.order else 1e-4}]


def ladder(problem: Problem) -> list[Setting]:
    """Settings from coarse to fine, starting at the cheapest that solves the best of a trial sample well."""
    fractional, span = problem.space.model.order is not None, float(problem.times[-1])
    period = float(np.median(np.diff(problem.times)))
    longest = _longest_step(problem)
    if fractional and longest < span / _MOST_FRACTIONAL_STEPS:
        return [[{"rtol": rtol}] for rtol in (1e-3, 1e-4, 1e-5)]
    if fractional:
        # Halves of a period put a step's end on every period's edge.
        first = period / 2.0 ** math.ceil(math.log2(16 * period / span))
        steps = [first / 2**k for k in range(int(math.log2(_MOST_FRACTIONAL_STEPS * first / span)) + 1)]
        steps = [h for h in steps if h <= longest] or steps[-1:]
        fixed = [({"method": "implicit", "step": h}, {"method": "implicit", "step": h / 4}) for h in steps]
        sample, truth = _pilot(problem.solved_with(fixed[min(5, len(fixed) - 1)]))
    else:
        steps = [period / parts for parts in (1, 2, 4, 8, 12, 16, 24)]
        fixed = [
            ({"method": "rk4", "step": h}, {"rtol": 1e-4})
            for h in steps
            if span / _MOST_FIXED_STEPS <= h <= longest
        ]
        sample, truth = _pilot(problem.solved_with([{"rtol": 1e-5}]))

    def will_do(setting: Setting) -> bool:
        found = np.sort(errors(problem.solved_with(setting[:1]), sample, truth))
        return bool(len(found) and found[3 * len(found) // 4] <= _PILOT_ERROR)

    if fractional:
        return [*fixed[next((k for k, setting in enumerate(fixed[:5]) if will_do(setting)), 5) :: 2]] or [
            fixed[-1]
        ]
    cheap = next(([setting] for setting in fixed if will_do(setting)), [[{"rtol": 1e-4}]])
    return [*cheap, [{"rtol": 1e-6}], [{"rtol": 1e-9}]]


def _longest_step(problem: Problem) -> float:
    """The longest fixed step that is safe from a model's seasons, and 0 if it has smooth or recurring pulses.

    A trial sample cannot be trusted to show these, since its best points may be those that have no pulse.
    """
    space = problem.space
    if kernel_for(space.model).guards:
        return 0.0
    timing = InitialValueProblem(space.model, space.names, float(problem.times[-1]))
    return timing.longest_step(space.axes.values(space.start()))


def _pilot(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The best of a fixed sample of points, with their means."""
    points = problem.completed(problem.space.scatter(48, np.random.default_rng(0)))
    points = problem.space.restored(points, np.ones(points.shape, bool))
    means = problem.means(points)
    losses = problem.score(points, means)
    best = losses.argsort(kind="stable")[: min(16, (losses < INFEASIBLE).sum())]
    return points[best], means[best]


def errors(problem: Problem, points: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The largest relative error of each point's predictions; infinite if either run failed.

    A prediction below a thousandth of the largest is judged against that, unless the loss gives it more weight.
    """
    size = np.abs(truth)
    floor = np.abs(problem.targets) if problem.kind == "mape" else 1e-3 * size.max(axis=1)[:, None] + 1e-100
    floor = np.where(problem.logged, LEAST_MEAN, floor)
    found = np.abs(problem.means(points) - truth) / np.maximum(size, floor)
    return np.nan_to_num(found.max(axis=1), nan=np.inf, posinf=np.inf)


def spot_check(problem: Problem, points: np.ndarray) -> list[str]:
    """A warning, if a solver that suited the fit does not suit the outermost points found around it."""
    outermost = points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]
    truth = problem.solved_with(accurate(problem.space.model)).means(outermost)
    error = errors(problem, outermost, truth).max()
    if error <= SEARCH_ERROR:
        return []
    return [
        f"Away from the fit, the solver is out by up to {error:.2g} of the model's values, so the ends of "
        "the intervals are in doubt. Fit again with a small rtol or step."
    ]
