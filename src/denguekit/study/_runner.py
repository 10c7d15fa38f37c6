"""Running a study's steps, so that one that fails loses no other."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import short_repr
from ..errors import InputError, SolverError, collected_warnings, warn
from ..files import PathLike
from ..present import sentence
from ..present.report import Images, Paint, Picture, Section, painter
from ..runtime import progress, showing, thread_count, worker_count
from ._folder import staged
from ._format import STEPS, read_study
from ._output import write_picture, write_results, write_tables
from ._overview import chapter
from ._result import StudyResult
from ._step import Step, Subject


def run_study(
    study: PathLike, *, out: PathLike | None = None, threads: int | None = None, executor: Any = None
) -> StudyResult:
    """Run a study, by a built-in's name or its file's path, and write its report, tables and figures.

    They go to the folder `out`, by default ``out/NAME``, and replace an earlier run's only when all are written.
    The whole file is checked before any step runs, and a fault in it raises `InputError`. A step that fails
    later loses no other: the report says so, the result's `ok` is false, and there is a `ResultWarning`.

    `threads` and `executor` are those of `sweep`, and do not change the results.
    """
    if not isinstance(out, str | os.PathLike | None) or out == "":
        raise InputError(f"out: {short_repr(out)} is not a folder's path. Give one, or leave it out.")
    worker_count(threads, executor)
    plan = read_study(study)
    folder, chapters = Path("out", plan.name) if out is None else Path(out), []
    with staged(folder) as scratch, painter(thread_count(threads) > 1) as paint:
        run = _Run(scratch, paint, sum(len(subject.plan) for subject in plan.subjects))
        for subject in plan.subjects:
            subject.threads, subject.executor = threads, executor
            chapters.append(chapter(subject, run.sections(subject)))
        run.write_pictures()
        results = write_results(plan, chapters, scratch)
    failures = ["{model}, {step}: the step failed: {reason}".format(**entry) for entry in results["failed"]]
    for trouble in run.warnings + failures:
        warn(trouble, stacklevel=2)
    return StudyResult(folder, results, {s.name: s.fit for s in plan.subjects if s.fit})


class _Run:
    """Runs steps and writes their files. `warnings` are those that the steps gave."""

    def __init__(self, folder: Path, paint: Paint, steps: int) -> None:
        self.folder, self.paint, self.steps, self.begun = folder, paint, steps, 0
        self.warnings: list[str] = []
        self.pending: list[tuple[str, Section, Picture, Callable[[], Images]]] = []

    def sections(self, subject: Subject) -> list[Section]:
        sections: dict[str, Section] = {}
        for name, step in STEPS.items():
            if name in subject.left_out:
                sections[name] = Section(status="skipped", reason=subject.left_out[name])
            elif name in subject.plan:
                self.begun += 1
                # After a failed fit, other steps would pass off the model file's values as results.
                needs = [need for need in ("fit", *step.needs) if need in subject.plan and need != name]
                if lacking := [need for need in needs if sections[need].results is None]:
                    reason = f"it needs the step {lacking[0]!r}, which did not finish."
                    sections[name] = Section(status="skipped", reason=reason)
                else:
                    sections[name] = self._attempt(subject, step)
            if section := sections.get(name):
                section.step, section.title, section.question = name, step.title, step.question
                section.settings = subject.plan.get(name, {})
        return list(sections.values())

    def _attempt(self, subject: Subject, step: Step) -> Section:
        if showing():
            print(f"[{self.begun}/{self.steps}] {subject.name}: {step.name}", file=sys.stderr)
        section = Section()
        # A step reports what is not finite itself, in words.
        with collected_warnings() as caught, np.errstate(all="ignore"):
            with _failing(section):
                section = step.run(subject, subject.plan[step.name])
            write_tables(section.tables, self.folder, subject.name)
            for picture in section.pictures:
                with _failing(section):
                    try:
                        self.pending.append((subject.name, section, picture, self.paint(picture.draw())))
                    except InputError as error:  # There is too much for one picture.
                        section.notes.append(f"The figure {picture.name!r} is left out: {error}")
        warned = list(dict.fromkeys(map(sentence, caught)))
        self.warnings += [f"{subject.name}, {step.name}: {text}" for text in warned]
        section.pictures = []
        section.caveats = list(dict.fromkeys([*warned, *section.caveats]))
        section.notes = [note for note in section.notes if note not in section.caveats]
        return section

    def write_pictures(self) -> None:
        # From the last back, so as to meet the second process halfway.
        for model, section, picture, images in progress(self.pending[::-1], "figures"):
            with _failing(section):
                write_picture(picture, images(), self.folder, model)
                section.pictures.insert(0, picture)


@contextmanager
def _failing(section: Section) -> Iterator[None]:
    """Note a failure in the section, and go on. A fault of the disk ends the run, since nothing could be kept."""
    try:
        yield
    except OSError as error:
        if not isinstance(error, ConnectionError | TimeoutError):
            raise
        section.status, section.reason = "failed", f"the cluster was lost ({error})."
    except Exception as error:
        is_worded = isinstance(error, InputError | SolverError)
        section.status = "failed"
        section.reason = str(error) if is_worded else f"{type(error).__name__}: {error}".rstrip(": ")
