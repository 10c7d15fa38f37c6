"""The step that finds R0 with its interval, the equilibria, the threshold and the bifurcations."""

import numpy as np

from ..analysis.continuation import check_parameter_range
from ..api import analyse, effective_r, r0, simulate
from ..data import period_edges
from ..errors import InputError, SolverError, collected_warnings
from ..fitting import covered_periods
from ..present import warn_of
from ..present.chapters import EffectiveNumbers, R0Interval, analysis_section
from ._fitting import bounds_that_set_r0
from ._step import ModelRun, Settings, Step, StepResult, results_of

_MOST_SAMPLES = 1000


def _plan(run: ModelRun, given: Settings) -> Settings:
    if "parameter" in given:
        check_parameter_range(run.model, given["parameter"], given.get("span"))
    elif "span" in given:
        raise InputError('a range needs a parameter. Add parameter = "NAME".', "span")
    return given


def _interval(run: ModelRun, misleads: bool) -> R0Interval | None:
    """R0 over the fit's samples."""
    if run.uncertainty is None:
        return None
    samples = run.uncertainty.samples
    with collected_warnings() as caught:
        values = r0(run.model, samples.iloc[:: -(-len(samples) // _MOST_SAMPLES)])
    # That R0 misleads about the initial state, or leaves out an event, need be said only once.
    if not misleads or np.isnan(values).any():
        warn_of(finding for finding in caught if finding.code != "r0.event")
    if not len(values := values[np.isfinite(values)]):
        return None
    low, median, high = np.quantile(values, [(1 - run.level) / 2, 0.5, (1 + run.level) / 2])
    return R0Interval(run.level, low, median, high, (values > 1).mean(), len(values))


def _effective(run: ModelRun) -> EffectiveNumbers | None:
    if run.fit is None or run.cases is None:
        return None
    cases = run.cases.iloc[: covered_periods(run.model, run.fit.optimum.problem.data.cases)]
    times = period_edges(cases, run.model.time_unit)[:-1]
    values = np.asarray(effective_r(simulate(run.model, times)), float)
    return EffectiveNumbers(cases, times, values) if np.isfinite(values).all() else None


def _run(run: ModelRun, settings: Settings) -> StepResult:
    found = analyse(run.model, **settings)
    if settings and "bifurcation" in found.refused and ("span" in settings or found.r0 is None):
        raise SolverError(found.refused["bifurcation"])
    interval, bounds, effective = None, [], None
    if found.reproduction:
        interval = _interval(run, found.reproduction.mismatch is not None)
        bounds, effective = bounds_that_set_r0(run), _effective(run)
    results = results_of(found.to_dict()) | {"r0_interval": interval and vars(interval), "effective_r": None}
    if effective:
        values = effective.values
        results["effective_r"] = {"lowest": values.min(), "highest": values.max(), "last": values[-1]}
    return StepResult(results, analysis_section(run.glossary, found, interval, bounds, effective))


ANALYSIS = Step("analysis", ("parameter", "span"), _plan, _run)
