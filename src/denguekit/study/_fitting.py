"""The steps that fit a model, say how far its values can be trusted, and carry it past its counts."""

import numpy as np

from .._checks import check_int, check_name
from .._findings import Caveat, Finding
from ..api import Fit, fit, r0
from ..errors import InputError, collected_warnings
from ..fitting import checked_problem, given_solver
from ..fitting.search import SearchOptions, checked_search
from ..fitting.uncertainty import MAX_REPLICATES
from ..forecasting import MAX_PERIODS, periods_within, usual_horizon
from ..model import reach
from ..present import chapters, warn_of
from ._step import ModelRun, Settings, Step, StepResult, names, options_of, results_of

_SAMPLERS = {"bootstrap": ("replicates",), "mcmc": ("steps", "walkers", "samples")}
_R0_CHANGE = 0.01


def bounds_that_set_r0(run: ModelRun) -> list[str]:
    """The values whose bound, a tenth tighter, gives a fit with another R0."""
    if run.fit is None or len(refits := run.fit.optimum.with_bounds_tightened()) == 1:
        return []
    with collected_warnings():
        values = r0(run.model, refits)
    return list(refits.index[np.abs(values - values[0]) > _R0_CHANGE * values[0]])


def _fit_of(run: ModelRun) -> Fit:
    assert run.fit is not None
    return run.fit


def _plan_fit(run: ModelRun, given: Settings) -> Settings:
    """The settings, checked without searching, with what `fit` would choose."""
    others = dict(given)
    solver = given_solver(*(others.pop(key, None) for key in ("solver", "step", "rtol", "atol", "history")))
    search = checked_search(**{key: others.pop(key) for key in SearchOptions._fields if key in given})
    problem = checked_problem(run.model, run.cases, solver, **others)
    chosen = {"observe": problem.data.observe, "free": problem.space.bounds, "loss": problem.loss.name}
    return {**given, **chosen, "method": search.method}


def _run_fit(run: ModelRun, settings: Settings) -> StepResult:
    assert run.cases is not None
    found = fit(run.model, run.cases, **settings, seed=run.seed, threads=run.threads)
    run.fit, run.model = found, found.model
    section = chapters.fit_section(
        run.glossary, found, lambda: found.forecast(level=run.level, seed=run.seed).plot()
    )
    return StepResult(results_of(found.summary()), section)


def _plan_identifiability(run: ModelRun, given: Settings) -> Settings:
    free = list(FIT.settings(run)["free"])
    return {"names": names(given.get("names", free), free, "names", "free value")}


def _run_identifiability(run: ModelRun, settings: Settings) -> StepResult:
    found = _fit_of(run).identifiability(**settings, level=run.level)
    return StepResult(results_of(found.summary()), chapters.identifiability_section(run.glossary, found))


def _plan_uncertainty(run: ModelRun, given: Settings) -> Settings:
    method = check_name(given.pop("method", "bootstrap"), _SAMPLERS, "method", "method")
    size = len(FIT.settings(run)["free"]) + 1
    limits = {
        "replicates": (10, MAX_REPLICATES),
        "steps": (20, 1_000_000),
        "walkers": (max(8, 2 * size), 2048),
        "samples": (10, 1_000_000),
    }
    for key, value in given.items():
        if key not in _SAMPLERS[method]:
            raise InputError(f"the method {method!r} has no such option. Change one of the two.", key)
        given[key] = check_int(value, key, *limits[key])
    return {"method": method, **({"replicates": 200} if method == "bootstrap" else {}), **given}


def _run_uncertainty(run: ModelRun, settings: Settings) -> StepResult:
    options: Settings = settings | {"level": run.level, "seed": run.seed}
    if options.pop("method") == "bootstrap":
        found = _fit_of(run).bootstrap(**options, threads=run.threads, executor=run.executor)
    else:
        found = _fit_of(run).mcmc(**options)
    run.uncertainty = found
    return StepResult(results_of(found.summary()), chapters.uncertainty_section(run.glossary, found))


def _plan_forecast(run: ModelRun, given: Settings) -> Settings:
    assert run.cases is not None
    return {"periods": check_int(given.get("periods", usual_horizon(run.cases)), "periods", 0, MAX_PERIODS)}


def _run_forecast(run: ModelRun, settings: Settings) -> StepResult:
    assert run.cases is not None
    (end, series), wanted = reach(run.model.inputs), settings["periods"]
    if (periods := periods_within(run.cases, wanted, run.model.time_unit, end)) < wanted:
        timeline = run.model.inputs.timeline
        # The series ends with the period that holds its last moment.
        last = str(timeline.dates(end - 1e-3).astype("datetime64[D]")) if timeline else f"t = {end:g}"
        warn_of([Caveat("study.forecast_cut", series=series, periods=periods, wanted=wanted, last=last)])
    found = (run.uncertainty or _fit_of(run)).forecast(periods, level=run.level, seed=run.seed)
    return StepResult(results_of(found.summary()), chapters.forecast_section(run.glossary, found))


FIT: Step[Settings] = Step(
    "fit",
    options_of(fit, "seed", "threads"),
    _plan_fit,
    _run_fit,
    obstacle=lambda run: Finding("study.no_cases") if run.cases is None else None,
)
IDENTIFIABILITY = Step("identifiability", ("names",), _plan_identifiability, _run_identifiability, ("fit",))
_SAMPLER_KEYS = ("method", *_SAMPLERS["bootstrap"], *_SAMPLERS["mcmc"])
UNCERTAINTY = Step("uncertainty", _SAMPLER_KEYS, _plan_uncertainty, _run_uncertainty, needs=("fit",))
FORECAST = Step("forecast", ("periods",), _plan_forecast, _run_forecast, needs=("fit",))
