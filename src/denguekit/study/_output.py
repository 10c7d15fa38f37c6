"""Writing a study's tables, figures, results.json and report."""

from __future__ import annotations

import datetime
import importlib.metadata
import json
import platform
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._version import __version__
from ..codegen import active_build
from ..files import atomic, csv_text, json_text, write_text
from ..present.report import Chapter, Images, Picture, Report, Section, Table, page
from ._folder import FIGURES, REPORT, RESULTS, TABLES, files_in
from ._format import Study
from ._overview import counts_of, overview, values_of
from ._step import Subject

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


def _plain(value: Any) -> Any:
    """Settings as JSON's own values. TOML's dates become text."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def _step(section: Section) -> dict[str, Any]:
    return {
        "status": section.status,
        "reason": section.reason or None,
        "settings": _plain(section.settings),
        "findings": section.findings,
        "caveats": section.caveats,
        "notes": section.notes,
        "files": [t.file for t in section.tables] + [file for p in section.pictures for file in p.files],
    }


def _model(subject: Subject, chapter: Chapter) -> dict[str, Any]:
    model, counts = subject.model, counts_of(subject)
    return {
        "model": {
            "name": model.name,
            "source": subject.given["model"],
            "time_unit": model.time_unit,
            "values": values_of(subject),
        },
        "cases": counts and {"settings": _plain(subject.given["cases"]), **counts},
        "caveats": chapter.doubts,
        "steps": {section.step: _step(section) for section in chapter.sections},
        **{section.step: section.results for section in chapter.sections if section.results is not None},
    }


def write_results(study: Study, chapters: list[Chapter], folder: Path) -> dict[str, Any]:
    """Write the report and then results.json, which is returned."""
    together = overview(study.subjects, chapters)
    write_tables(together.tables, folder)
    for chapter in chapters:
        write_tables([chapter.values], folder, chapter.name)
        chapter.settings = _plain(chapter.settings)
    versions = {
        "denguekit": __version__,
        "build": active_build(),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in _LIBRARIES},
    }
    facts = {"seed": study.seed, **versions}
    write_text(folder / REPORT, page(Report(study.title, study.about, together, chapters, facts)))
    failed = [
        {"model": chapter.name, "step": section.step, "reason": section.reason}
        for chapter in chapters
        for section in chapter.sections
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
            "findings": together.findings,
            "models": {s.name: _model(s, c) for s, c in zip(study.subjects, chapters, strict=True)},
            "files": sorted([RESULTS, *files_in(folder)]),
        }
    )
    write_text(folder / RESULTS, text)
    return json.loads(text)
