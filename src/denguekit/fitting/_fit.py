"""`fit`: check the arguments, search cheaply, finish accurately."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._files import PathLike
from ..errors import InputError, SolverError, check_name, finite, listing, shown, warn, whole
from ..model import Model, load_model
from ..solve import reason, thread_count
from . import _accuracy
from ._knees import fitted_knees, knees_at, search_knees
from ._observations import Observations
from ._outbreaks import with_outbreaks_in_turn
from ._polish import polish, with_best_noise
from ._problem import INFEASIBLE, Problem
from ._result import LOSSES, Fit, Outcome
from ._search import METHODS, Effort, Found, Method
from ._space import Space

MAX_POPULATION = 100_000
MAX_GENERATIONS = 1_000_000
_SOLVER = {"solver": "method", "step": "step", "rtol": "rtol", "atol": "atol", "history": "history"}
_FINALISTS = 4
_RIVALS = 32
_POLISHES = 5
_SEARCHES = 3


def fit(
    model: Model | PathLike,
    cases: pd.DataFrame | pd.Series | PathLike,
    *,
    observe: Mapping[str, str] | str | None = None,
    free: Mapping[str, Any] | Sequence[str] | None = None,
    constraints: Sequence[str] | str | None = None,
    loss: str | None = None,
    cumulative: bool = False,
    holdout: int = 0,
    method: str = "auto",
    population: int | None = None,
    generations: int | None = None,
    crossover: float = 0.5,
    mutation: float = 0.05,
    seed: int = 0,
    threads: int | None = None,
    solver: str | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str | None = None,
) -> Fit:
    """Fit a model to counts. Time 0 is the start of their first period, and missing counts are left out.

    Parameters
    ----------
    cases
        What `read_cases` returns, or a built-in's name or a path for it to read.
    observe
        The state or observable that each column counts, as ``{column: output}``. By default columns are
        matched by name, and a single column with the model's only flow.
    free
        What to fit: ``{name: (low, high)}``, or names whose bounds the model gives. By default, all that it
        gives bounds for. Parameters, initial values such as "I(0)", constant controls and the order can be
        free.
    constraints
        Inequalities among the model's values, such as ``"beta_hu > beta_ha"``.
    loss
        "negbin", "poisson", "sse" or "mape" (in percent). By default "negbin", or "sse" for running sums and
        for data that are not whole numbers.
    cumulative
        Whether to compare running sums, of the counts and of the model alike.
    holdout
        How many of the last periods to keep out of the fit, so that its forecast can be scored on them.
    method
        "auto", "ga", "de" or "least-squares".
    population, generations
        The size of the search. Each method has its own defaults.
    crossover, mutation
        The share of the genetic algorithm's population that breeds, and the share of children that mutate.
    seed, threads
        The same seed gives the same fit on any number of threads.
    solver, step, rtol, atol, history
        The solver's method and options, as in `simulate`. By default the fit chooses and checks its own.
    """
    problem, effort, is_chosen = _checked(locals())
    seed = whole(seed, "seed", 0)
    problem.runner.warn_of_uncounted_flows(stacklevel=2)
    outcome = _solve(problem, is_chosen, METHODS[method], effort, seed)
    for trouble in outcome.troubles:
        warn(trouble, stacklevel=2)
    return Fit(outcome, method, seed)


def planned(model: Model, cases: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments of `fit` without searching. Returns the options, with what `fit` would choose."""
    given = {**(fit.__kwdefaults__ or {}), **options, "model": model, "cases": cases}
    problem, _, _ = _checked(given)
    chosen = {"observe": problem.data.observe, "free": problem.space.bounds, "loss": problem.kind}
    return {**options, **chosen, "method": given["method"]}


def _checked(given: Mapping[str, Any]) -> tuple[Problem, Effort, bool]:
    """From the arguments of `fit`: the problem, the size of the search, and whether the user chose the solver."""
    model = load_model(given["model"])
    data = Observations(model, given["cases"], given["observe"], given["holdout"])
    space = Space(model, given["free"], given["constraints"], data.outputs)
    kind = _loss(given["loss"], given["cumulative"], data)
    check_name(given["method"], METHODS, "method", "method")
    how, population, generations = METHODS[given["method"]], given["population"], given["generations"]
    effort = Effort(
        whole(how.population if population is None else population, "population", 5, MAX_POPULATION),
        whole(how.generations if generations is None else generations, "generations", 1, MAX_GENERATIONS),
        _share(given["crossover"], "crossover", 0.01),
        _share(given["mutation"], "mutation", 0),
    )
    chosen = {option: given[name] for name, option in _SOLVER.items() if given[name] is not None}
    setting = [chosen] if chosen else _accuracy.accurate(model)
    problem = Problem(space, data, kind, bool(given["cumulative"]), setting, thread_count(given["threads"]))
    return problem, effort, bool(chosen)


def _loss(loss: Any, cumulative: Any, data: Observations) -> str:
    if not isinstance(cumulative, bool | np.bool_):
        raise InputError(f"cumulative: {shown(cumulative)} is neither true nor false. Give one of them.")
    if loss is None:
        return "negbin" if data.are_counts and not cumulative else "sse"
    check_name(loss, LOSSES, "loss", "loss")
    if cumulative and loss not in ("sse", "mape"):
        raise InputError(
            f"loss: {loss!r} is a likelihood of independent counts, which running sums are not. Leave out "
            "cumulative, or use loss='sse' or 'mape'."
        )
    return loss


def _share(value: Any, place: str, least: float) -> float:
    if not least <= (share := finite(value, place)) <= 1:
        raise InputError(f"{place}: {share:g} will not do. Give a share from {least:g} to 1.")
    return share


def _solve(reported: Problem, is_chosen: bool, how: Method, effort: Effort, seed: int) -> Outcome:
    """Search and polish with cheap solvers, or the one the user chose, and check their accuracy."""
    plain = reported.space.axes
    probe = reported if is_chosen else reported.solved_with(_accuracy.rough(reported.space.model))
    axes = plain.with_knees(search_knees(probe))
    attempts = []
    for _ in range(_SEARCHES):
        searched, working, found, gap = _search(reported.on(axes), is_chosen, how, effort, seed)
        knees = knees_at(probe, axes.values(found.points[:1]))
        attempts.append((searched, working, found, gap, knees))
        # Beside the values that were found, another may prove to act at a size that the search never tried.
        if not (100 * knees < np.minimum(axes.knees, 0.1 * (axes.high - axes.low))).any():
            break
        axes = plain.with_knees(np.minimum(axes.knees, knees))
    searched, working, found, gap, knees = min(attempts, key=lambda attempt: attempt[2].losses[0])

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
            "infinite. The values fit the other counts. Add a background rate to what is counted, or mark "
            "those counts as missing."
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
        converged=converged,
        solver_error=error,
        history=history,
        rivals=axes.converted(found.points[found.losses < INFEASIBLE][:_RIVALS], old),
        troubles=troubles,
    )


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
            f"constraints: no values within the bounds were found that meet {listing(map(shown, broken))}. "
            "Loosen the constraints, or widen the bounds."
        )
    _, status = problem.runner.run(space.axes.values(found.points[allowed][:8]), 1)
    why = listing(sorted({reason(code) for code in status if code})) or "gave values far beyond the counts"
    remedy = "Narrow the bounds, and check the model with simulate."
    if len(setting := problem.runner.setting) == 1 and "step" in setting[0]:
        remedy = f"The step {setting[0]['step']:g} may be too large to be stable: try a smaller one. {remedy}"
    raise SolverError(f"fit: no run of {space.model.name!r} within the bounds succeeded ({why}). {remedy}")
