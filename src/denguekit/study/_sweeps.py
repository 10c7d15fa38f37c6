"""The steps that vary a model's values around the fit: the sweep, and global sensitivity."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._checks import check_int, check_name, finite, interval, positive
from .._findings import Finding
from ..analysis import sensitivity
from ..api import prcc, sobol_indices, sweep
from ..data import period_edges
from ..errors import InputError, SolverError
from ..expressions import ZERO, names_in, substitute
from ..fitting import covered_periods
from ..model import (
    Model,
    ModelSpec,
    by_family,
    is_flow,
    slots_of,
    tidied,
    whole_families,
    with_dates,
    with_families,
)
from ..present import chapters
from ..solve import Solver, SolverOptions
from ..sweeps import SUMMARIES, Design, Ranges, result_names, source_of
from ._ranges import ranges_around
from ._step import ModelRun, Settings, Step, StepResult, names, table, texts

MAX_VALUES = 20_000_000
_MOST_OUTPUTS = 12
_MOST_VARIED = 150
_TIMES = 41
_KEYS = ("ranges", "spread", "runs", "outputs", "end", "rtol")
_QUANTILES = {"p2.5": 0.025, "p25": 0.25, "median": 0.5, "p75": 0.75, "p97.5": 0.975}
_METHODS = {"prcc": prcc, "sobol": sobol_indices}


@dataclass(frozen=True)
class SamplingSettings:
    ranges: Ranges | None
    spread: float | None  # in place of ranges, the share by which each value varies
    end: float | None  # None if the runs follow the counts, or have no length
    rtol: float
    method: str | None = None
    outputs: tuple[str, ...] = ()
    runs: int = 0


def _counted_outputs(run: ModelRun) -> list[str]:
    """What the counts were compared with, or else what looks most like them."""
    spec, fitted = run.model.spec, run.fit_settings.get("observe", {}).values()
    return whole_families(
        spec, dict.fromkeys(fitted or run.model.observables or spec.new_infections or spec.states)
    )


def _active(model: Model) -> list[str]:
    """The parameters that a run without control depends on, but for the largest families if there are too many."""
    spec, inputs = model.spec, model.inputs
    idle = {name: ZERO for name in spec.controls if not inputs.values[name] and name not in inputs.series}
    roots = [*spec.dynamics, *spec.flows.values(), *spec.levels.values()]
    used = {*names_in(substitute(roots, idle)), *names_in(spec.starts.values()), *spec.derivative_parameters}
    active = [name for name in model.parameters if name in used]
    for family in sorted(by_family(active).values(), key=len, reverse=True):
        if len(active) > _MOST_VARIED and 1 < len(family) < len(active):
            active = list(itertools.filterfalse(set(family).__contains__, active))
    return active


def _ranges(run: ModelRun, settings: SamplingSettings, varied: Iterable[str]) -> Ranges:
    model = run.model
    bounds = {**model.controls, **model.bounds, **run.fit_settings.get("free", {})}
    if ranges := settings.ranges or ranges_around(model, varied, settings.spread or 0, bounds):
        return ranges
    raise InputError("every value is 0, so a share of it varies nothing. Give ranges.", "ranges")


def _times(run: ModelRun, end: float | None) -> Floats:
    """The periods' edges where a flow is counted, so that its values compare with the counts."""
    if end:
        return np.linspace(0, end, _TIMES)
    if run.cases is None:
        return np.ones(1)  # Only R0 can be asked for.
    edges = period_edges(run.cases.iloc[: covered_periods(run.model, run.cases)], run.model.time_unit)
    is_even = np.diff(edges).max() < 1.5 * np.diff(edges).min()
    return edges if run.model.spec.flows and is_even else np.linspace(0, edges[-1], _TIMES)


def _has_times(run: ModelRun, given: Settings) -> bool:
    return run.cases is not None or "end" in given or bool(run.model.horizon or run.model.period)


def _obstacle(run: ModelRun, step: str, needs_times: bool) -> Finding | None:
    given = run.given.get(step, {})
    if not _active(run.model) and "ranges" not in given:
        return Finding("study.no_parameters")
    return Finding("study.no_end", step=step) if needs_times and not _has_times(run, given) else None


def _plan_runs(run: ModelRun, given: Settings, default_spread: float) -> SamplingSettings:
    """The settings that both steps have."""
    model, ranges, spread = run.model, None, None
    if "ranges" in given:
        if "spread" in given:
            raise InputError("it has no effect beside ranges. Keep one of the two.", "spread")
        ranges = table(given["ranges"], "ranges", "ranges = { beta = [0.1, 0.5] }")
        check_int(len(ranges), "the number of ranges", 1, 1000)
        for name, span in ranges.items():
            slots_of(model.spec, name, "ranges")
            for value in interval(span, f"ranges, {name}"):
                model.with_values({name: value})
    elif not 0 < (spread := finite(given.get("spread", default_spread), "spread")) < 1:
        raise InputError(f"{spread:g} will not do. Give a share between 0 and 1, such as 0.1.", "spread")
    end = given.get("end", (model.horizon or model.period) if run.cases is None else None)
    end, rtol = None if end is None else positive(end, "end"), given.get("rtol", 1e-4)
    Solver(model, _times(run, end), options=SolverOptions(rtol=rtol))
    return SamplingSettings(ranges, spread, end, rtol)


def _outputs(
    chosen: object, spec: ModelSpec, summaries: Sequence[str] = (), others: Sequence[str] = ()
) -> tuple[str, ...]:
    """Some of a model's outputs, or of their summaries, or of the `others`."""
    given = [name for name in texts(chosen, "outputs") if source_of(spec, name, spec.outputs, summaries)]
    known = [*others, *result_names(with_families(spec, spec.outputs), summaries), *given]
    kind = "output" if summaries else "state or observable"
    outputs = tuple(map(tidied, names(chosen, known, "outputs", kind)))
    check_int(len(outputs), "the number of outputs", 1, _MOST_OUTPUTS)
    return outputs


def _plan_sweep(run: ModelRun, given: Settings) -> SamplingSettings:
    settings = _plan_runs(run, given, 0.1)
    outputs = _outputs(given.get("outputs", _counted_outputs(run)[:6]), run.model.spec)
    most = MAX_VALUES // (len(outputs) * len(_times(run, settings.end)))
    runs = check_int(given.get("runs", min(1000, most)), "runs", 10, most)
    return replace(settings, outputs=outputs, runs=runs)


def _run_sweep(run: ModelRun, settings: SamplingSettings) -> StepResult:
    fitted = list(run.fit.values) if run.fit else []
    ranges, times = _ranges(run, settings, fitted or _active(run.model)), _times(run, settings.end)
    design = Design.latin_hypercube(ranges, settings.runs, seed=run.seed)
    runs = sweep(run.model, design, times, settings.outputs, rtol=settings.rtol, **run.workers)
    if not runs.ok.any():
        raise SolverError(f"every run failed ({runs.reasons[0]}). Narrow the ranges.", "sweep")

    def quantiles(values: Floats) -> dict[str, Floats]:
        levels = np.quantile(values[runs.ok], list(_QUANTILES.values()), axis=0)
        return dict(zip(_QUANTILES, levels, strict=True))

    bands, totals, each = [], {}, design.to_frame()
    for name in settings.outputs:
        is_counted = is_flow(run.model.spec, name)
        # A flow at time 0 covers no time.
        values, kept = (runs[name][:, 1:], times[1:]) if is_counted else (runs[name], times)
        band = pd.DataFrame({"output": name, "time": kept, **quantiles(values)})
        bands.append(with_dates(band, run.model, kept) if run.model.start else band)
        total = np.asarray(values.sum(axis=1) if is_counted else np.trapezoid(values, kept))
        each[f"total {name}"], totals[name] = np.where(runs.ok, total, np.nan), quantiles(total)
    first = {level: float(total) for level, total in totals[settings.outputs[0]].items()}
    section = chapters.sweep_section(
        run.glossary, runs, ranges, settings.spread, bool(fitted), pd.concat(bands), each, first
    )
    failed = int((~runs.ok).sum())
    return StepResult({"runs": len(runs), "failed": failed, "ranges": ranges, "totals": totals}, section)


def _plan_sensitivity(run: ModelRun, given: Settings) -> SamplingSettings:
    model, settings, has_times = run.model, _plan_runs(run, given, 0.2), _has_times(run, given)
    method = check_name(given.get("method", "prcc"), _METHODS, "method", "method")
    chosen = given.get("outputs", f"{_counted_outputs(run)[0]}_integral" if has_times else "r0")
    outputs = _outputs(chosen, model.spec, list(SUMMARIES), ["r0"] if model.spec.new_infections else [])
    if outputs != ("r0",) and not has_times:
        raise InputError("without counts or a horizon, the runs have no length. Add an `end`.", "outputs")
    size, is_sobol = len(settings.ranges or _active(model)), method == "sobol"
    most = MAX_VALUES // (size + len(_times(run, settings.end))) // (size + 2 if is_sobol else 1)
    usual = 1024 if is_sobol else max(1000, 2 * size)
    runs = check_int(given.get("runs", usual), "runs", max(8, size + 3), most)
    if is_sobol:
        sensitivity.check_power_of_two(runs)
    return replace(settings, method=method, outputs=outputs, runs=runs)


def _run_sensitivity(run: ModelRun, settings: SamplingSettings) -> StepResult:
    ranges, times, frames = _ranges(run, settings, _active(run.model)), _times(run, settings.end), {}
    method = partial(_METHODS[str(settings.method)], runs=settings.runs, level=run.level, seed=run.seed)
    of_runs = partial(method, times=times, rtol=settings.rtol, **run.workers)
    for output in settings.outputs:
        try:
            frames[output] = (method if output == "r0" else of_runs)(run.model, ranges, output=output)
        except sensitivity.ConstantOutputError:
            frames[output] = pd.DataFrame()
    indices = {output: frame.to_dict("index") for output, frame in frames.items()}
    section = chapters.sensitivity_section(run.glossary, ranges, settings.spread, frames)
    return StepResult({"method": settings.method, "ranges": ranges, "indices": indices}, section)


SWEEP = Step("sweep", _KEYS, _plan_sweep, _run_sweep, obstacle=lambda run: _obstacle(run, "sweep", True))
SENSITIVITY = Step(
    "sensitivity",
    ("method", *_KEYS),
    _plan_sensitivity,
    _run_sensitivity,
    obstacle=lambda run: _obstacle(run, "sensitivity", not run.model.spec.new_infections),
)
