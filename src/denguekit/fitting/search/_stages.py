"""The stages of a fit: search cheaply, polish, and finish accurately."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._checks import listing, short_repr
from ..._findings import Caveat, Finding
from ...errors import InputError, SolverError
from ...solve import reason
from .._accuracy import (
    POLISH_ERROR,
    REPORTED_ERROR,
    SEARCH_ERROR,
    fixed_step_settings,
    rough_solver,
    solver_errors,
    solver_ladder,
)
from .._estimate import Estimate
from .._observation_models import LEAST_MEAN
from .._optimum import Optimum
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, FitProblem
from .._solvers import accurate
from ._knees import axes_to_search, fitted_knees, knees_at
from ._methods import SEARCH_METHODS, Candidates, SearchOptions, best_of
from ._outbreaks import with_outbreaks_in_turn

_FINALISTS = 4
_RUNNERS_UP = 32
_POLISHES = 5
_SEARCHES = 3
_LONG = 5000  # runs


class _Attempt(NamedTuple):
    """One search, on one set of axes."""

    searched: FitProblem
    working: FitProblem  # accurate enough to polish
    found: Candidates
    error: float  # of the search's solver, at the best point
    knees: Floats  # at the best point

    def rank(self) -> float:
        """The least loss. In a tie, axes with a pivot at a bound win only if the optimum is beside one."""
        axes, loss = self.searched.space.axes, self.found.losses[:1]
        if not axes.pivots.any():
            return float(loss[0])
        is_beside = np.abs(axes.values(self.found.points[0]) - axes.pivots) < 0.01 * (axes.high - axes.low)
        margin = -0.1 if is_beside[axes.pivots != 0].any() else 0.1
        return float((loss + margin * self.searched.resolution(loss))[0])


def estimate(problem: FitProblem, solver_given: bool, options: SearchOptions) -> Estimate:
    """Search and polish with cheap solvers, or with the problem's own if the user gave it, and check their accuracy."""
    method, model = SEARCH_METHODS[options.method], problem.space.model
    probe = problem if solver_given else problem.solved_with([rough_solver(model)])
    attempt = _best_attempt(problem, probe, solver_given, options)
    searched, working, found = attempt.searched, attempt.working, attempt.found
    if method.is_polished:
        points, converged, polishing = _polished(working, found.points[:_FINALISTS])
    else:
        points, polishing = best_of(working, with_best_noise(working, found.points[:_FINALISTS]), 1), []
        earlier = np.array([found.history[3 * options.generations // 4]])
        converged = bool(searched.is_settled(earlier, found.losses[:1])[0])

    # The axes that suited a search of the whole range give way to those that suit the fit.
    old = working.space.axes
    axes = replace(old.centred(points[0]), knees=fitted_knees(working, points[0], attempt.knees))
    searched, working, problem = (each.on(axes) for each in (searched, working, problem))
    points = axes.converted(points, old)
    if method.is_polished and (axes.knees != old.knees).any():
        points, converged, further = _polished(working, points)
        polishing += further
    points = _within_bounds(working, points, method.is_polished)

    means = problem.means(points)
    losses = problem.score(points, means)
    _refuse_failure(problem, points, losses)
    truth = problem.solved_with(accurate(model)).means(points) if solver_given else means
    error = float(solver_errors(working if method.is_polished else searched, points, truth)[0])

    warnings: list[Finding] = []
    if solver_given and error > REPORTED_ERROR:
        warnings.append(Caveat("fit.given_solver_error", error=error))
    elif not solver_given and max(attempt.error, error) > SEARCH_ERROR:
        warnings.append(Caveat("fit.search_solver_error", error=max(attempt.error, error)))
    # The true loss of a count that has no chance is infinite.
    impossible = problem.logged & (means[0] <= LEAST_MEAN)
    if place := problem.data.first_place(impossible):
        warnings.append(Caveat("fit.impossible_counts", place=place, others=int(impossible.sum()) - 1))
    if method.is_polished and not converged:
        warnings.append(Caveat("fit.polish_unfinished"))
    sizes = {"values": problem.space.size, "counts": len(problem.counts)}
    aim = {"loss": problem.loss.title, "is_likelihood": problem.is_likelihood, "summed": problem.cumulative}
    findings = [Finding("fit.method", model=model.name, method=method.title, **sizes, **aim)]
    if not (converged or method.is_polished or impossible.any()):
        findings.append(Caveat("fit.search_unfinished"))

    runners_up = axes.converted(found.points[found.losses < INFEASIBLE][:_RUNNERS_UP], old)
    optimum = Optimum(problem, working, searched.chain.settings, probe.chain.settings, points[0], runners_up)
    history, constant = np.minimum.accumulate(found.history + polishing), problem.constant
    return Estimate(
        optimum=optimum,
        model=optimum.model,
        loss=np.inf if impossible.any() else float(losses[0]) + constant,
        loss_name=problem.loss.name,
        cumulative=problem.cumulative,
        method=options.method,
        seed=options.seed,
        converged=converged and not impossible.any(),
        evaluations=problem.runs.total,
        history=np.where(history < INFEASIBLE, history + constant, np.nan),
        solver_error=error,
        warnings=tuple(warnings),
        search_findings=tuple(findings),
    )


def _best_attempt(
    problem: FitProblem, probe: FitProblem, solver_given: bool, options: SearchOptions
) -> _Attempt:
    attempts, failures = [], []
    for axes in axes_to_search(probe):
        tried = []
        try:
            for _ in range(_SEARCHES):
                tried.append(_search(problem.on(axes), probe.on(axes), solver_given, options))
                # Beside the values that were found, another may prove to act at a size that was never tried.
                if not (100 * tried[-1].knees < np.minimum(axes.knees, 0.1 * (axes.high - axes.low))).any():
                    break
                axes = replace(axes, knees=np.minimum(axes.knees, tried[-1].knees))
            attempts += tried
        except SolverError as failure:
            failures.append(failure)
    if not attempts:
        raise failures[0]
    return min(attempts, key=_Attempt.rank)


def _search(problem: FitProblem, probe: FitProblem, solver_given: bool, options: SearchOptions) -> _Attempt:
    method = SEARCH_METHODS[options.method]
    reference = problem.solved_with(accurate(problem.space.model)) if solver_given else problem
    rungs = (problem.solved_with([setting]) for setting in solver_ladder(problem.space.model))
    ladder = [problem] if solver_given else [*rungs]
    # Only a search that takes no slopes can do with a fixed step, and only a long one repays its trial.
    is_plain = not (solver_given or method.is_polished) and options.population * options.generations >= _LONG
    fixed = fixed_step_settings(probe) if is_plain else None
    # A search whose solver proves too coarse at its answer is made again on the next rung.
    for searched in [problem.solved_with(fixed), *ladder] if fixed else ladder:
        rng = np.random.default_rng(options.seed)
        found = method.search(searched.with_rough_slopes(), options, rng)
        if method.is_polished:
            found = with_outbreaks_in_turn(searched, found, rng)
        _refuse_failure(searched, found.points, found.losses)
        best, truth = found.points[:1], reference.means(found.points[:1])
        if (error := solver_errors(searched, best, truth)[0]) <= SEARCH_ERROR:
            break
    finer = ladder[ladder.index(searched) :] if searched in ladder else ladder
    working = next((rung for rung in finer if solver_errors(rung, best, truth) <= POLISH_ERROR), finer[-1])
    return _Attempt(searched, working, found, error, knees_at(probe, problem.space.axes.values(best)))


def _polished(problem: FitProblem, points: Floats) -> tuple[Floats, bool, list[float]]:
    """The best optimum below the points, as one row; whether it converged; and the losses on the way."""
    history: list[float] = []
    for _ in range(_POLISHES):
        points, losses, converged, polishing = polish(problem, points, racing=True)
        history += polishing
        points = points[[best := losses.argmin()]]
        if converged[best]:
            break
    return points, bool(converged[best]), history


def _within_bounds(problem: FitProblem, points: Floats, is_polished: bool) -> Floats:
    """The point, with any phase moved out of the gap that its bounds leave, and the rest fitted to that."""
    axes, size = problem.space.axes, problem.space.size
    values = axes.reported(points)
    movable = np.ones(points.shape, bool)
    movable[:, :size] = values == axes.values(points)
    if movable.all():
        return points
    points = np.where(movable, points, np.hstack([axes.points(values), points[:, size:]]))
    return polish(problem, points, movable=movable).points if is_polished else points


def _refuse_failure(problem: FitProblem, points: Floats, losses: Floats) -> None:
    """Say why, if a search found no usable point."""
    if losses.min() < INFEASIBLE:
        return
    space = problem.space
    slack = space.slack(points)
    allowed = (slack >= 0).all(axis=1)
    if not allowed.any():
        broken = dict.fromkeys(itertools.compress(space.rules, slack.min(axis=0) < 0))
        raise InputError(
            f"constraints: no values within the bounds were found that meet {listing(map(short_repr, broken))}. "
            "Loosen the constraints, or widen the bounds."
        )
    _, status = problem.chain.run(space.axes.values(points[allowed][:8]), 1)
    why = listing(sorted({reason(code) for code in status if code})) or "gave values far beyond the counts"
    remedy = "Narrow the bounds, and check the model with simulate."
    if len(settings := problem.chain.settings) == 1 and (step := settings[0].step):
        remedy = f"The step {step:g} may be too large to be stable: try a smaller one. {remedy}"
    raise SolverError(f"fit: no run of {space.model.name!r} within the bounds succeeded ({why}). {remedy}")
