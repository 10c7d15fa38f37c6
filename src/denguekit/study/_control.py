"""The steps that find the best interventions, and say which is worth its cost and how surely."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._checks import check_int, positive
from .._findings import Finding
from ..api import Comparison, compare_strategies
from ..control import chosen_view, control_problem, strategy_set, views_of
from ..errors import SolverError
from ..present import sentence
from ..present.chapters import StrategyChapter
from ._step import ModelRun, Settings, Step, StepResult, text

_OPTIONS = ("horizon", "bounds", "rtol", "max_iterations", "starts")
_MOST_SAMPLES = 10_000
_MOST_INTERVALS = 1024


@dataclass(frozen=True)
class EconomicsSettings:
    view: str
    willingness: float | None


def _compared(run: ModelRun) -> tuple[Comparison, StrategyChapter]:
    assert run.comparison is not None
    chosen = run.comparison.strategy_set
    return run.comparison, StrategyChapter(run.glossary, chosen, CONTROL.settings(run).get("currency"))


def _no_controls(run: ModelRun) -> Finding | None:
    return None if run.model.controls and run.model.horizon else Finding("study.no_controls")


def _no_effects(run: ModelRun) -> Finding | None:
    return _no_controls(run) or (None if views_of(run.model) else Finding("study.no_effects"))


def _plan_control(run: ModelRun, given: Settings) -> Settings:
    text(given.get("currency", ""), "currency")
    problem = control_problem(run.model, **{key: given[key] for key in _OPTIONS if key in given})
    strategy_set(problem, given.get("strategies"), given.get("baseline"))
    return given | {"horizon": problem.horizon}


def _least_objective(found: Comparison) -> list[str]:
    """The converged strategies whose objectives are within the solver's error of the least."""
    table = found.table
    objective = table["objective"][table["converged"] & table.get("feasible", True)]
    if objective.empty and found.model.spec.constraints:
        nearest = found.solved(0, found.strategies[-1]).solution
        if nearest.failure and nearest.is_infeasible:
            raise SolverError(f"control: under {found.strategies[-1]}, {sentence(nearest.failure)}.")
    if objective.empty:
        raise SolverError("control: no strategy converged. Raise max_iterations, or check the objective.")
    error = found.errors["objective"][objective.index]
    return list(objective.index[objective - objective.min() <= error + error.iloc[objective.argmin()]])


def _thinned(path: pd.DataFrame) -> pd.DataFrame:
    """Evenly chosen rows of a fine grid, with its last one and both sides of every jump."""
    rows = np.arange(len(path))
    is_even = rows % -(-rows[-1] // _MOST_INTERVALS) == 0
    return path.take(np.flatnonzero(is_even | (rows == rows[-1]) | path.index.duplicated(False)))


def _run_control(run: ModelRun, settings: Settings) -> StepResult:
    options = {key: value for key, value in settings.items() if key != "currency"}
    run.comparison = compare_strategies(run.model, **options, **run.workers)
    found, chapter = _compared(run)
    tied = _least_objective(found)
    run.best = best = min(tied, key=lambda name: len(found.strategy_set.active[name]))
    run.best_label = chapter.label(best)
    solutions, is_fitted = found.solutions, run.fit is not None
    paths = {name: _thinned(each.to_frame(dates=bool(run.model.start))) for name, each in solutions.items()}
    section = chapter.control(found.table, best, tied, solutions, paths, is_fitted, found.constraints)
    results = {"baseline": found.baseline, "best": best, "converged": found.converged}
    tables = {"strategies": found.table.to_dict("index"), "errors": found.errors.to_dict("index")}
    if run.model.spec.constraints:
        tables["constraints"] = {name: each.constraints.to_dict("index") for name, each in solutions.items()}
    return StepResult({**results, **tables}, section)


def _plan_economics(run: ModelRun, given: Settings) -> EconomicsSettings:
    view = chosen_view(run.model, text(given.get("view", ""), "view"))
    if "willingness" in given:
        positive(given["willingness"], "willingness")
    return EconomicsSettings(view.name, given.get("willingness"))


def _run_economics(run: ModelRun, settings: EconomicsSettings) -> StepResult:
    (found, chapter), view = _compared(run), chosen_view(run.model, settings.view)
    views = sorted(views_of(run.model), key=lambda other: other != view)
    tables = {each: (found.icer(each.name), found.icer_steps(each.name)) for each in views}
    frame = tables[view][0]
    frontier = frame[frame["status"] == "frontier"].sort_values(view.effect, kind="stable")
    # The cheapest option, and then each that has a ratio and is no duplicate.
    steps = frontier.dropna(subset="icer").drop_duplicates(["icer", "versus"])
    ladder = pd.concat([frontier.iloc[:1], steps])
    choice = ladder.index[~(ladder["icer"] > settings.willingness)][-1] if settings.willingness else None
    draw = functools.partial(found.plot_frontier, view.name)
    records = {
        each.name: {"label": found.views[each.name], "strategies": icers.to_dict("index")}
        for each, (icers, _) in tables.items()
    }
    section = chapter.economics(view, tables, ladder, run.best, settings.willingness, choice, draw)
    return StepResult({"view": view.name, "choice": choice, "views": records}, section)


def _plan_acceptability(run: ModelRun, given: Settings) -> Settings:
    return {"samples": check_int(given.get("samples", 100), "samples", 10, _MOST_SAMPLES)}


def _leaders(best: pd.DataFrame) -> pd.DataFrame:
    """Each stretch of willingness to pay over which one strategy is best on average."""
    stretches = best.reset_index().groupby((best["strategy"] != best["strategy"].shift()).cumsum().to_numpy())
    return stretches.agg(
        strategy=("strategy", "first"),
        willingness_from=("willingness", "min"),
        willingness_to=("willingness", "max"),
        highest_probability=("probability", "max"),
    )


def _run_acceptability(run: ModelRun, settings: Settings) -> StepResult:
    assert run.uncertainty is not None
    (found, chapter), economics = _compared(run), COST_EFFECTIVENESS.settings(run)
    view, price, samples = economics.view, economics.willingness, run.uncertainty.samples
    rows = np.linspace(0, len(samples) - 1, min(settings["samples"], len(samples))).astype(int)
    spread = found.evaluate(samples.iloc[rows], **run.workers)
    curves, used = spread.acceptability(view=view), int(spread.ok.sum())
    leaders = _leaders(curves.best)
    at_price = spread.acceptability([price], view=view) if price else None
    at = at_price.best.reset_index().to_dict("records")[0] if at_price else None
    results = {"view": view, "samples": used, "at": at, "best": leaders.to_dict("records")}
    return StepResult(results, chapter.acceptability(view, used, leaders, at_price, curves, spread.table))


_KEYS = ("strategies", "baseline", "currency", *_OPTIONS)
CONTROL: Step[Settings] = Step("control", _KEYS, _plan_control, _run_control, obstacle=_no_controls)
COST_EFFECTIVENESS: Step[EconomicsSettings] = Step(
    "cost_effectiveness", ("view", "willingness"), _plan_economics, _run_economics, ("control",), _no_effects
)
_NEEDS = ("cost_effectiveness", "uncertainty")
ACCEPTABILITY = Step("acceptability", ("samples",), _plan_acceptability, _run_acceptability, _NEEDS)
