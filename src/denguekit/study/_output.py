"""Writing a study's tables, figures, report and results.json."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._findings import Caveat
from .._version import __version__
from ..codegen import active_build
from ..data import period_labels
from ..files import atomic, csv_text, json_text, write_text
from ..fitting import counted_periods
from ..model import Model, initial
from ..present import chapters, sentence
from ..present.chapters import CountsSummary
from ..present.report import Chapter, Images, Picture, Section, StepOutcome, Table, page
from ..runtime import library_versions
from ._folder import REPORT, RESULTS, files_in
from ._format import Study
from ._step import ModelRun, recorded

FORMAT = 1


def write_tables(tables: Iterable[Table], folder: Path, model: str = "") -> None:
    for table in tables:
        write_text(folder / table.file(model), csv_text(table.frame, index=False))


def write_picture(picture: Picture, images: Images, folder: Path, model: str) -> None:
    for file, content in zip(picture.files(model), (images.png, images.svg), strict=True):
        with atomic(folder / file) as scratch:
            scratch.write_bytes(content)


def _cases(run: ModelRun) -> pd.DataFrame | None:
    """The counts that are fitted, or all if there is no fit."""
    if run.cases is None:
        return None
    fitted = run.fit_settings.get("observe")
    return run.cases[[name for name in run.cases if not fitted or str(name) in fitted]]


def _counts(cases: pd.DataFrame) -> CountsSummary:
    labels, totals = period_labels(cases), {str(name): total for name, total in cases.sum().items()}
    missing = int(cases.isna().to_numpy().sum())
    return CountsSummary(len(cases), labels[0].split("/")[0], labels[-1].split("/")[-1], missing, totals)


def _values(model: Model) -> dict[str, float]:
    return {**model.parameters, **{initial(name): value for name, value in model.states.items()}}


def chapter(run: ModelRun, steps: list[StepOutcome]) -> Chapter:
    values, given, fitted = _values(run.model), run.given.get("values", {}), run.fit.values if run.fit else {}
    assumed = [name for name in values if name in given or name not in run.model.spec.starts]
    extent = "nothing" if not fitted else "all" if set(assumed) <= set(fitted) else "some"
    inputs = {"model": {"model": run.given["model"]}, "cases": run.given.get("cases", {})}
    cases = _cases(run)
    return Chapter(
        name=run.name,
        model=run.model,
        source=""
        if cases is None
        else chapters.counts_sentence(_counts(cases), len(cases) - counted_periods(cases)),
        caveats=[*run.caveats, Caveat(f"study.{extent}_fitted")],
        steps=steps,
        values=chapters.values_table(run.glossary, values, fitted, given),
        settings=recorded(inputs | run.plan),
    )


def _row(run: ModelRun, part: Chapter) -> dict[str, object]:
    results = {step.name: step.results for step in part.steps}
    analysis = results.get("analysis") or {}
    interval = analysis.get("r0_interval") or {}
    row: dict[str, object] = {"model": run.name}
    if run.fit and results.get("fit"):
        row |= {"free_values": len(run.fit.values), "aic": run.fit.aic}
        row |= {name: run.fit.errors[name].mean() for name in ("mape", "cumulative_mape")}
    row |= {"r0": analysis.get("r0"), "r0_low": interval.get("low"), "r0_high": interval.get("high")}
    return row | {"best_strategy": run.best_label}


def _overview(runs: list[ModelRun], parts: list[Chapter]) -> Section:
    frame = pd.DataFrame(list(map(_row, runs, parts)))
    frame = frame.astype(dict.fromkeys(frame.columns.difference(["model", "best_strategy"]), float))
    fits = [run.fit for run in runs if run.fit]
    # Errors can be compared only between fits to the very same counts.
    counts = [fit.to_frame()[["observed", "held_out"]] for fit in fits]
    same_counts = len(fits) == len(runs) and all(map(counts[0].equals, counts))
    return chapters.overview_section(frame, parts, same_counts, len({fit.loss_name for fit in fits}) == 1)


def _step(step: StepOutcome, part: Chapter) -> dict[str, object]:
    section = step.section
    return {
        "status": step.status,
        "reason": step.reason and sentence(step.reason),
        "settings": part.settings.get(step.name, {}),
        "findings": section.answers,
        "caveats": list(map(sentence, section.caveats)),
        "notes": list(map(sentence, section.notes)),
        "files": [table.file(part.name) for table in section.tables]
        + [file for picture in section.pictures for file in picture.files(part.name)],
    }


def _model(run: ModelRun, part: Chapter) -> dict[str, object]:
    model, counts = run.model, None if (cases := _cases(run)) is None else _counts(cases)
    return {
        "model": {
            "name": model.name,
            "source": run.given["model"],
            "time_unit": model.time_unit,
            "start": recorded(model.start),
            "values": _values(model),
        },
        "cases": counts and {"settings": part.settings["cases"], **counts._asdict()},
        "caveats": list(map(sentence, part.all_caveats)),
        "steps": {step.name: _step(step, part) for step in part.steps},
        **{step.name: step.results for step in part.steps if step.results is not None},
    }


def write_results(study: Study, parts: list[Chapter], folder: Path) -> dict[str, Any]:
    """Write the report and then results.json, whose content is returned."""
    overview = _overview(study.runs, parts) if len(parts) > 1 else Section()
    write_tables(overview.tables, folder)
    for part in parts:
        write_tables([part.values], folder, part.name)
    versions = {"denguekit": __version__, "build": active_build(), **library_versions("matplotlib")}
    facts = {"seed": study.seed, **versions}
    write_text(folder / REPORT, page(study.title, study.about, overview, parts, facts))
    failed = [
        {"model": part.name, "step": step.name, "reason": sentence(step.reason)}
        for part in parts
        for step in part.steps
        if step.status == "failed" and step.reason
    ]
    results = {
        "format": FORMAT,
        "title": study.title,
        "about": study.about,
        "ok": not failed,
        "failed": failed,
        "seed": study.seed,
        "level": study.level,
        "versions": {**versions, "emcee": None},  # The format has this key, though emcee is not used.
        "findings": overview.answers,
        "models": {run.name: _model(run, part) for run, part in zip(study.runs, parts, strict=True)},
        "files": sorted([RESULTS, *files_in(folder)]),
    }
    write_text(folder / RESULTS, text := json_text(results))
    stored: dict[str, Any] = json.loads(text)
    return stored
