"""The stages of a fit: search cheaply, polish, and finish accurately."""

from __future__ import annotations

import numpy as np

from ..._checks import listing, short_repr
from ...errors import InputError, SolverError
from ...solve import reason
from .. import _accuracy
from .._axes import Axes
from .._polish import polish, with_best_noise
from .._problem import INFEASIBLE, Problem
from .._result import Outcome
from ._knees import fitted_knees, knees_at, search_knees
from ._outbreaks import with_outbreaks_in_turn
from ._pivots import bound_pivots
from ._search import Effort, Found, Method

_FINALISTS = 4
_RIVALS = 32
_POLISHES = 5
_SEARCHES = 3
# A knee at a bound is worth a search of its own if it is within this share of the range.
_STEEP = 5e-4


def optimum(reported: Problem, is_chosen: bool, how: Method, effort: Effort, seed: int) -> Outcome:
    """Search and polish with cheap solvers, or the one the user chose, and check their accuracy."""
    probe = reported if is_chosen else reported.solved_with(_accuracy.rough(reported.space.model))
    attempts, failures = [], []
    for axes in _axes_to_search(probe):
        try:
            attempts += _attempts(reported.on(axes), probe.on(axes), is_chosen, how, effort, seed)
        except SolverError as failure:
            failures.append(failure)
    if not attempts:
        raise failures[0]
    searched, working, found, gap, knees = min(attempts, key=lambda attempt: _rank(attempt[0], attempt[2]))

    if how.polished:
        points, converged, history = _polished(working, found.points[:_FINALISTS])
        history = found.history + history
    else:
        points, history = with_best_noise(working, found.points[:_FINALISTS]), found.history
        points = points[[working.losses(points).argmin()]]
        converged = bool(
            searched.is_settled(np.array([history[3 * effort.generations // 4]]), found.losses[:1])[0]
        )

    # The axes that suited a search of the whole range give way to those that suit the fit.
    old = working.space.axes
    axes = old.centred(points[0]).with_knees(fitted_knees(working, points[0], knees))
    searched, working, reported = (problem.on(axes) for problem in (searched, working, reported))
    points = axes.converted(points, old)
    if how.polished and (axes.knees != old.knees).any():
        points, converged, polishing = _polished(working, points)
        history = history + polishing
    points = _within_bounds(working, points, how.polished)

    means = reported.means(points)
    losses = reported.score(points, means)
    _refuse_failure(reported, Found(points, losses, history))
    truth = (
        reported.solved_with(_accuracy.accurate(reported.space.model)).means(points) if is_chosen else means
    )
    error = float(_accuracy.errors(working if how.polished else searched, points, truth)[0])

    troubles = []
    if is_chosen and error > _accuracy.REPORTED_ERROR:
        troubles.append(
            f"With the solver options given, the fitted values are out by {error:.2g} of their size, so the "
            "fit partly reflects the solver's error. Use a smaller step or rtol, or leave the options out."
        )
    elif not is_chosen and max(gap, error) > _accuracy.SEARCH_ERROR:
        troubles.append(
            f"The search's solver was out by {max(gap, error):.2g} of the fitted values. The loss reported "
            "is accurate, but a better fit may exist. Fit again with a small rtol or step."
        )
    if impossible := reported.impossible(means[0]):
        others = f" and {len(impossible) - 1:,} more" * (len(impossible) > 1)
        troubles.append(
            f"The model expects no cases where some were counted ({impossible[0]}{others}), so the loss is "
            "infinite and the fit has not converged. The search may have missed the values that explain those "
            "counts: narrow the bounds around plausible values. If the model cannot explain them, add a "
            "background rate to what is counted, or mark them as missing."
        )
    if how.polished and not converged:
        troubles.append(
            "The fit was still improving when it stopped. Fit again from `fit.model`, free fewer values, or "
            "narrow their bounds."
        )
    return Outcome(
        searched=searched,
        working=working,
        reported=reported,
        point=points[0],
        loss=np.inf if impossible else float(losses[0]),
        converged=converged and not impossible,
        solver_error=error,
        history=history,
        rivals=axes.converted(found.points[found.losses < INFEASIBLE][:_RIVALS], old),
        troubles=troubles,
    )


def _axes_to_search(probe: Problem) -> list[Axes]:
    """Axes with knees at 0, and others with knees at any bounds beside which a value acts steeply.

    Both are searched, since a share p can matter near 0 through p and near 1 through 1 - p.
    """
    plain, pivots = probe.space.axes, bound_pivots(probe.space)
    choices = [plain.with_knees(search_knees(probe))]
    if pivots.any():
        knees = search_knees(probe.on(plain.with_pivots(pivots)))
        if (moved := (pivots != 0) & (knees < _STEEP * (plain.high - plain.low))).any():
            knees = np.where(moved | (pivots == 0), knees, choices[0].knees)
            choices.append(plain.with_pivots(np.where(moved, pivots, 0)).with_knees(knees))
    return choices


def _attempts(
    reported: Problem, probe: Problem, is_chosen: bool, how: Method, effort: Effort, seed: int
) -> list[tuple[Problem, Problem, Found, float, np.ndarray]]:
    """The result of each search, with the knees at its best point."""
    axes, attempts = reported.space.axes, []
    for _ in range(_SEARCHES):
        searched, working, found, gap = _search(reported.on(axes), is_chosen, how, effort, seed)
        knees = knees_at(probe, axes.values(found.points[:1]))
        attempts.append((searched, working, found, gap, knees))
        # Beside the values that were found, another may prove to act at a size that the search never tried.
        if not (100 * knees < np.minimum(axes.knees, 0.1 * (axes.high - axes.low))).any():
            break
        axes = axes.with_knees(np.minimum(axes.knees, knees))
    return attempts


def _rank(searched: Problem, found: Found) -> float:
    """A search's least loss. In a tie, axes with a pivot at a bound win only if the optimum is beside one."""
    axes, loss = searched.space.axes, found.losses[:1]
    if not axes.pivots.any():
        return float(loss[0])
    is_beside = np.abs(axes.values(found.points[0]) - axes.pivots) < 0.01 * (axes.high - axes.low)
    margin = -0.1 if is_beside[axes.pivots != 0].any() else 0.1
    return float((loss + margin * searched.resolution(loss))[0])


def _search(
    reported: Problem, is_chosen: bool, how: Method, effort: Effort, seed: int
) -> tuple[Problem, Problem, Found, float]:
    """The problem as it was searched, one accurate enough to polish, the points found, and the search's error."""
    accurate = reported.solved_with(_accuracy.accurate(reported.space.model)) if is_chosen else reported
    ladder = [reported] if is_chosen else [*map(reported.solved_with, _accuracy.ladder(reported))]
    # A search whose solver proves too coarse at its answer is made again on the next rung.
    for searched in ladder[:3]:
        found = how.search(searched.with_rough_slopes(), effort, rng := np.random.default_rng(seed))
        if how.polished:
            found = with_outbreaks_in_turn(searched, found, rng)
        _refuse_failure(searched, found)
        best, truth = found.points[:1], accurate.means(found.points[:1])
        if (gap := _accuracy.errors(searched, best, truth)[0]) <= _accuracy.SEARCH_ERROR:
            break
    finer = ladder[1:] or ladder
    working = next(
        (p for p in finer if _accuracy.errors(p, best, truth) <= _accuracy.POLISH_ERROR), finer[-1]
    )
    return searched, working, found, gap


def _polished(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, bool, list[float]]:
    """The best optimum below the points, as one row; whether it converged; and the losses on the way."""
    history: list[float] = []
    for _ in range(_POLISHES):
        points, losses, converged, polishing = polish(problem, points)
        history += polishing
        points = points[[best := losses.argmin()]]
        if converged[best]:
            break
    return points, bool(converged[best]), history


def _within_bounds(problem: Problem, points: np.ndarray, is_polished: bool) -> np.ndarray:
    """The point, with any phase moved out of the gap that its bounds leave, and the rest fitted to that."""
    axes, size = problem.space.axes, problem.space.size
    values = axes.reported(points)
    movable = np.ones(points.shape, bool)
    movable[:, :size] = values == axes.values(points)
    if movable.all():
        return points
    points = np.where(movable, points, np.hstack([axes.points(values), points[:, size:]]))
    return polish(problem, points, movable=movable).points if is_polished else points


def _refuse_failure(problem: Problem, found: Found) -> None:
    """Say why, if a search found no usable point."""
    if found.losses.min() < INFEASIBLE:
        return
    space = problem.space
    slack = space.slack(found.points)
    allowed = (slack >= 0).all(axis=1)
    if not allowed.any():
        broken = dict.fromkeys(
            rule for rule, met in zip(space.rules, slack.min(axis=0) >= 0, strict=True) if not met
        )
        raise InputError(
            f"constraints: no values within the bounds were found that meet {listing(map(short_repr, broken))}. "
            "Loosen the constraints, or widen the bounds."
        )
    _, status = problem.runner.run(space.axes.values(found.points[allowed][:8]), 1)
    why = listing(sorted({reason(code) for code in status if code})) or "gave values far beyond the counts"
    remedy = "Narrow the bounds, and check the model with simulate."
    if len(setting := problem.runner.setting) == 1 and "step" in setting[0]:
        remedy = f"The step {setting[0]['step']:g} may be too large to be stable: try a smaller one. {remedy}"
    raise SolverError(f"fit: no run of {space.model.name!r} within the bounds succeeded ({why}). {remedy}")
