"""The steps that vary a model's values around the fit: the sweep, and global sensitivity."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_int, check_name, finite, interval, positive
from .._findings import Finding
from ..analysis.sensitivity import ConstantOutputError
from ..api import prcc, sobol_indices, sweep
from ..data import period_edges
from ..errors import InputError, SolverError
from ..expressions import ZERO, names_in, substitute
from ..present import counted, joined, percent
from ..present.chapters import DESCRIBED
from ..present.report import Picture, Section, Table
from ..solve import Solver
from ..sweeps import SUMMARIES, Design
from ._ranges import Ranges, around
from ._step import ModelRun, Settings, Step, StepResult, names, table

MAX_VALUES = 20_000_000
_MOST_OUTPUTS = 12
_TIMES = 41
_KEYS = ("ranges", "spread", "runs", "outputs", "end", "rtol")
_QUANTILES = {"p2.5": 0.025, "p25": 0.25, "median": 0.5, "p75": 0.75, "p97.5": 0.975}
_SUMMARIES = {
    "peak": "the peak of {}",
    "peak_time": "the time of the peak of {}",
    "final": "the final level of {}",
    "integral": "the total of {}",
}


def _counted_outputs(run: ModelRun) -> list[str]:
    """What the counts were compared with, or else what looks most like them."""
    spec = run.model.spec
    fitted = run.plan.get("fit", {}).get("observe", {}).values()
    return list(dict.fromkeys(fitted or run.model.observables or spec.new_infections or spec.states))


def _active(run: ModelRun) -> list[str]:
    """The parameters that a run without control depends on."""
    model = run.model
    spec, idle = model.spec, {name: ZERO for name in model.controls if _is_idle(run, name)}
    roots = [*spec.equations.values(), *spec.flows.values(), *spec.levels.values()]
    used = {*names_in(substitute(roots, idle)), *names_in(spec.starts.values()), model.order}
    return [name for name in model.parameters if name in used]


def _is_idle(run: ModelRun, control: str) -> bool:
    return not run.model.inputs.values[control] and control not in run.model.inputs.series


def _around(run: ModelRun, varied: Iterable[str], spread: float) -> Ranges:
    model = run.model
    bounds = {**model.controls, **model.bounds, **run.plan.get("fit", {}).get("free", {})}
    ranges = around(model, varied, spread, bounds)
    if not ranges:
        raise InputError("ranges: every value is 0, so a share of it varies nothing. Give ranges.")
    return ranges


def _times(run: ModelRun, settings: Settings) -> np.ndarray:
    """The periods' edges where a flow is counted, so that its values compare with the counts."""
    if "end" in settings:
        return np.linspace(0, settings["end"], _TIMES)
    assert run.cases is not None
    edges = period_edges(run.cases, run.model.time_unit)
    is_even = np.diff(edges).max() < 1.5 * np.diff(edges).min()
    return edges if run.model.spec.flows and is_even else np.linspace(0, edges[-1], _TIMES)


def _end(run: ModelRun) -> float | None:
    return run.model.horizon or run.model.period


def _plan_runs(run: ModelRun, given: Settings, spread: float) -> Settings:
    """The settings that both steps have."""
    model, settings = run.model, dict(given)
    if "ranges" in given:
        if "spread" in given:
            raise InputError("spread: it has no effect beside ranges. Keep one of the two.")
        spans = table(given["ranges"], "ranges", "ranges = { beta = [0.1, 0.5] }")
        check_int(len(spans), "the number of ranges", 1, 1000)
        for name, span in spans.items():
            model.spec.check_slot(name, "ranges")
            for end in interval(span, f"ranges, {name}"):
                model.with_values({name: end})
    elif not 0 < finite(settings.setdefault("spread", spread), "spread") < 1:
        raise InputError(
            f"spread: {given['spread']:g} will not do. Give a share between 0 and 1, such as 0.1."
        )
    if "end" in given or (run.cases is None and _end(run)):
        settings["end"] = positive(given.get("end", _end(run)), "end")
    settings.setdefault("rtol", 1e-4)
    Solver(model, _times(run, settings) if _has_times(run, settings) else [1], rtol=settings["rtol"])
    return settings


def _has_times(run: ModelRun, settings: Settings) -> bool:
    return run.cases is not None or "end" in settings or bool(_end(run))


def _obstacle(run: ModelRun, step: str) -> Finding | None:
    given = run.given.get(step, {})
    if not _active(run) and "ranges" not in given:
        return Finding("study.no_parameters")
    if _has_times(run, given) or (step == "sensitivity" and run.model.spec.new_infections):
        return None
    return Finding("study.no_end", step=step)


def _plan_sweep(run: ModelRun, given: Settings) -> Settings:
    model, settings = run.model, _plan_runs(run, given, 0.1)
    chosen = given.get("outputs", _counted_outputs(run)[:6])
    settings["outputs"] = names(chosen, [*model.observables, *model.states], "outputs", "state or observable")
    check_int(len(settings["outputs"]), "the number of outputs", 1, _MOST_OUTPUTS)
    most = MAX_VALUES // (len(settings["outputs"]) * len(_times(run, settings)))
    settings["runs"] = check_int(given.get("runs", min(1000, most)), "runs", 10, most)
    return settings


def _varied_how(settings: Settings, ranges: Ranges, what: str) -> str:
    how = (
        f"by up to {percent(settings['spread'])} either way"
        if "spread" in settings
        else "over the given ranges"
    )
    return f"With {counted(len(ranges), what)} varied {how}"


def _run_sweep(run: ModelRun, settings: Settings) -> StepResult:
    fitted = list(run.fit.values) if run.fit else []
    ranges = settings.get("ranges") or _around(run, fitted or _active(run), settings["spread"])
    times, outputs = _times(run, settings), settings["outputs"]
    design = Design.latin_hypercube(ranges, settings["runs"], seed=run.seed)
    runs = sweep(run.model, design, times, outputs, rtol=settings["rtol"], **run.workers)
    if not runs.ok.any():
        raise SolverError(f"sweep: every run failed ({runs.reasons[0]}). Narrow the ranges.")
    bands, totals, each = [], {}, design.to_frame()
    for name in outputs:
        is_flow = name in run.model.spec.flows
        # A flow at time 0 covers no time.
        values, kept = runs[name][:, is_flow:], times[is_flow:]
        levels = np.quantile(values[runs.ok], list(_QUANTILES.values()), axis=0)
        bands.append(
            pd.DataFrame({"output": name, "time": kept, **dict(zip(_QUANTILES, levels, strict=True))})
        )
        total = values.sum(axis=1) if is_flow else np.trapezoid(values, kept)
        each[f"total {name}"] = np.where(runs.ok, total, np.nan)
        totals[name] = dict(
            zip(_QUANTILES, np.quantile(total[runs.ok], list(_QUANTILES.values())), strict=True)
        )
    first, response = totals[outputs[0]], []
    if first["p2.5"] > 0:
        response = [
            f"{_varied_how(settings, ranges, 'fitted value' if fitted and 'spread' in settings else 'value')}, "
            f"the total of {run.glossary.called(outputs[0])} runs from {percent(1 - first['p2.5'] / first['median'])} "
            f"below its median to {percent(first['p97.5'] / first['median'] - 1)} above it, in 95% of runs."
        ]
    spans = run.glossary.described(pd.DataFrame.from_dict(ranges, "index", float, ["low", "high"]))
    section = Section(
        notes=[
            *response,
            "A sweep shows how the model responds to its values. It is not an interval for the counts.",
        ],
        tables=[
            Table(
                "sweep-ranges", "Ranges of the sweep", spans, DESCRIBED | {"low": "From", "high": "To"}, True
            ),
            Table("sweep", "The spread of the runs at each time:", pd.concat(bands)),
            Table("sweep-runs", "Each run's values and totals:", each),
        ],
        pictures=[Picture("sweep", f"The spread of {len(runs):,} runs, from the model's start.", runs.plot)],
    )
    return StepResult(
        {"runs": len(runs), "failed": int((~runs.ok).sum()), "ranges": ranges, "totals": totals}, section
    )


def _measures(run: ModelRun) -> dict[str, str]:
    """Each output that sensitivity can be found for, in words."""
    model = run.model
    outputs = (*model.observables, *model.states)
    found = {
        f"{o}_{kind}": _SUMMARIES[kind].format(run.glossary.called(o)) for o in outputs for kind in SUMMARIES
    }
    return ({"r0": "R₀"} if model.spec.new_infections else {}) | found


def _plan_sensitivity(run: ModelRun, given: Settings) -> Settings:
    settings, known = _plan_runs(run, given, 0.2), _measures(run)
    check_name(settings.setdefault("method", "prcc"), ("prcc", "sobol"), "method", "method")
    default = f"{_counted_outputs(run)[0]}_integral" if _has_times(run, settings) else "r0"
    settings["outputs"] = outputs = names(given.get("outputs", default), known, "outputs", "output")
    check_int(len(outputs), "the number of outputs", 1, _MOST_OUTPUTS)
    if outputs != ["r0"] and not _has_times(run, settings):
        raise InputError("outputs: without counts or a horizon, the runs have no length. Add an `end`.")
    size = len(settings.get("ranges") or _active(run))
    is_sobol = settings["method"] == "sobol"
    width = size + (len(_times(run, settings)) if _has_times(run, settings) else 1)
    most = MAX_VALUES // width // (size + 2 if is_sobol else 1)
    default_runs = 1024 if is_sobol else max(1000, 2 * size)
    settings["runs"] = runs = check_int(given.get("runs", default_runs), "runs", max(8, size + 3), most)
    if is_sobol and runs & (runs - 1):
        raise InputError(f"runs: {runs:,} is not a power of two. Give one, such as {1 << runs.bit_length()}.")
    return settings


def _drivers(run: ModelRun, frame: pd.DataFrame) -> str:
    """The three values that matter most, among those whose effect is clear."""
    if "prcc" in frame:
        clear = frame[(frame["low"] > 0) | (frame["high"] < 0)]["prcc"]
        top = clear[clear.abs().nlargest(3).index]
        ways = [(word, top.index[sign * top > 0]) for word, sign in (("rises", 1), ("falls", -1))]
        parts = [
            f"{word} most with {joined(map(run.glossary.called, found))}"
            for word, found in ways
            if len(found)
        ]
        return ", and ".join(parts) or "depends clearly on none of them"
    top = frame["total"][frame["total"] > 0].nlargest(3)
    shares = (
        f"{run.glossary.called(str(name))} at {percent(min(max(share, 0), 1))}" for name, share in top.items()
    )
    return (
        f"owes most of its variation to {joined(shares)}" if len(top) else "depends clearly on none of them"
    )


def _run_sensitivity(run: ModelRun, settings: Settings) -> StepResult:
    ranges = settings.get("ranges") or _around(run, _active(run), settings["spread"])
    is_prcc, words = settings["method"] == "prcc", _measures(run)
    headings = {"name": "Name", "meaning": "Meaning"}
    headings |= {"prcc": "PRCC", "low": "From", "high": "To", "p_value": "p-value"}
    headings |= {
        "first": "First-order index",
        "total": "Total index",
        "total_low": "From",
        "total_high": "To",
    }
    indices: dict[str, Any] = {}
    section = Section()
    for position, output in enumerate(settings["outputs"]):
        options = {
            "output": output,
            "runs": settings["runs"],
            "confidence": run.level,
            "seed": run.seed,
        }
        if output != "r0":
            options |= {"times": _times(run, settings), "rtol": settings["rtol"], **run.workers}
        varied = _varied_how(settings, ranges, "parameter")
        try:
            frame = (prcc if is_prcc else sobol_indices)(run.model, ranges, **options)
        except ConstantOutputError:
            indices[output] = {}
            section.answers.append(f"{varied}, {words[output]} does not change: it depends on none of them.")
            continue
        indices[output] = frame.to_dict("index")
        section.answers.append(f"{varied}, {words[output]} {_drivers(run, frame)}.")
        if idle := list(frame.index[frame["prcc" if is_prcc else "total"] == 0]):
            section.notes.append(
                f"{words[output][:1].upper()}{words[output][1:]} does not depend on {joined(idle)}."
            )
        caption = f"What drives {words[output]}. " + (
            "Bars to the right raise it, and bars to the left lower it; the longer, the more surely."
            if is_prcc
            else "Each bar is the share of its variance that a parameter explains, alone and with others."
        )
        # Some disks would take I_peak and i_peak for one file.
        is_twin = output.casefold() in map(str.casefold, settings["outputs"][:position])
        name = f"sensitivity-{output[:60]}" + f"-{position + 1}" * (is_twin or len(output) > 60)
        section.pictures.append(Picture(name, caption, functools.partial(run.glossary.plot_indices, frame)))
        title = f"Sensitivity of {words[output]}, with {run.glossary.interval}s"
        section.tables.append(Table(name, title, run.glossary.described(frame), headings, folded=True))
    return StepResult({"method": settings["method"], "ranges": ranges, "indices": indices}, section)


SWEEP = Step(
    "sweep",
    _KEYS,
    _plan_sweep,
    _run_sweep,
    obstacle=lambda run: _obstacle(run, "sweep"),
)
SENSITIVITY = Step(
    "sensitivity",
    ("method", *_KEYS),
    _plan_sensitivity,
    _run_sensitivity,
    obstacle=lambda run: _obstacle(run, "sensitivity"),
)
