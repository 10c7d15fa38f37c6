"""Writing a study's tables, figures, results.json and report."""

from __future__ import annotations

import importlib.metadata
import json
import platform
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._version import __version__
from ..codegen import active_build
from ..files import atomic, csv_text, json_text, write_text
from ..present import sentence
from ..present.report import Chapter, Images, Picture, Report, StepOutcome, Table, page
from ._folder import FIGURES, REPORT, RESULTS, TABLES, files_in
from ._format import Study
from ._overview import counts_of, overview, values_of
from ._step import ModelRun, recorded

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "sympy", "llvmlite", "emcee", "matplotlib")


def write_tables(tables: Iterable[Table], folder: Path, model: str = "") -> None:
    for table in tables:
        table.file = Path(TABLES, model, f"{table.name}.csv").as_posix()
        write_text(folder / table.file, csv_text(table.frame, index=False))


def write_picture(picture: Picture, images: Images, folder: Path, model: str) -> None:
    picture.images = images
    picture.files = tuple(f"{FIGURES}/{model}/{picture.name}.{kind}" for kind in ("png", "svg"))
    for file, content in zip(picture.files, (images.png, images.svg), strict=True):
        with atomic(folder / file) as scratch:
            scratch.write_bytes(content)


def _step(run: ModelRun, step: StepOutcome) -> dict[str, Any]:
    section = step.section
    return {
        "status": step.status,
        "reason": step.reason and sentence(step.reason),
        "settings": recorded(run.plan.get(step.step, {})),
        "findings": section.answers,
        "caveats": list(map(sentence, section.caveats)),
        "notes": list(map(sentence, section.notes)),
        "files": [t.file for t in section.tables] + [file for p in section.pictures for file in p.files],
    }


def _model(run: ModelRun, chapter: Chapter) -> dict[str, Any]:
    model, counts = run.model, counts_of(run)
    return {
        "model": {
            "name": model.name,
            "source": run.given["model"],
            "time_unit": model.time_unit,
            "values": values_of(run),
        },
        "cases": counts and {"settings": recorded(run.given["cases"]), **counts},
        "caveats": list(map(sentence, chapter.doubts)),
        "steps": {section.step: _step(run, section) for section in chapter.steps},
        **{section.step: section.results for section in chapter.steps if section.results is not None},
    }


def write_results(study: Study, chapters: list[Chapter], folder: Path) -> dict[str, Any]:
    """Write the report and then results.json, which is returned."""
    together = overview(study.runs, chapters)
    write_tables(together.tables, folder)
    for chapter in chapters:
        write_tables([chapter.values], folder, chapter.name)
    versions = {
        "denguekit": __version__,
        "build": active_build(),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in _LIBRARIES},
    }
    facts = {"seed": study.seed, **versions}
    write_text(folder / REPORT, page(Report(study.title, study.about, together, chapters, facts)))
    failed = [
        {"model": chapter.name, "step": section.step, "reason": sentence(section.reason)}
        for chapter in chapters
        for section in chapter.steps
        if section.status == "failed"
    ]
    text = json_text(
        {
            "format": FORMAT,
            "title": study.title,
            "about": study.about,
            "ok": not failed,
            "failed": failed,
            "seed": study.seed,
            "level": study.level,
            "versions": versions,
            "findings": together.answers,
            "models": {s.name: _model(s, c) for s, c in zip(study.runs, chapters, strict=True)},
            "files": sorted([RESULTS, *files_in(folder)]),
        }
    )
    write_text(folder / RESULTS, text)
    return json.loads(text)
