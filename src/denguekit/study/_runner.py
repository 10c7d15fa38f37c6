"""Running a study's steps, so that one that fails loses no other."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import short_repr
from .._findings import Caveat, Finding
from ..api import Fit
from ..errors import InputError, SolverError, collected_warnings
from ..files import PathLike
from ..present import warn_of
from ..present.report import Images, Paint, Picture, StepOutcome, once, painter
from ..runtime import Executor, progress, showing, thread_count, worker_count
from ._folder import REPORT, staged
from ._format import STEPS, read_study
from ._output import chapter, write_picture, write_results, write_tables
from ._step import ModelRun, Step


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A finished study.

    `folder` holds its files, and `report` is the page's path. `results` is what results.json holds, and `fits`
    has each model's `Fit` by its name in the study. `ok` is false if a step failed; ``results["failed"]`` says
    which, and why.
    """

    folder: Path
    results: dict[str, Any]
    fits: Mapping[str, Fit]

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    @property
    def ok(self) -> bool:
        return not self.results["failed"]

    def __repr__(self) -> str:
        failed = "".join(f"; {entry['step']} failed for {entry['model']}" for entry in self.results["failed"])
        return f"<StudyResult {self.results['title']!r}: {self.report}{failed}>"


def run_study(
    study: PathLike,
    *,
    out: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> StudyResult:
    """Run a study, by a built-in's name or its file's path, and write its report, tables and figures.

    They go to the folder `out`, by default ``out/NAME``, and replace an earlier run's only when all are written.
    The whole file is checked before any step runs, and a fault in it raises `InputError`. A step that fails
    later loses no other: the report says so, the result's `ok` is false, and there is a `ResultWarning`.

    `threads` and `executor` are those of `sweep`, and do not change the results.
    """
    if not isinstance(out, str | os.PathLike | None) or out == "":
        raise InputError(f"{short_repr(out)} is not a folder's path. Give one, or leave it out.", "out")
    worker_count(threads, executor)
    plan = read_study(study)
    folder, chapters = Path("out", plan.name) if out is None else Path(out), []
    with staged(folder) as scratch, painter(thread_count(threads) > 1) as paint:
        runner = _Runner(scratch, paint, sum(len(run.plan) for run in plan.runs))
        for run in plan.runs:
            run.threads, run.executor = threads, executor
            chapters.append(chapter(run, runner.outcomes(run)))
        runner.write_pictures()
        results = write_results(plan, chapters, scratch)
    warn_of([*runner.warnings, *(Caveat("study.step_failed", **failure) for failure in results["failed"])])
    return StudyResult(folder, results, {run.name: run.fit for run in plan.runs if run.fit})


class _Runner:
    """Runs steps and writes their files. `warnings` are those that the steps gave."""

    def __init__(self, folder: Path, paint: Paint, steps: int) -> None:
        self.folder, self.paint, self.steps, self.begun = folder, paint, steps, 0
        self.warnings: list[Finding] = []
        self.pending: list[tuple[str, StepOutcome, Picture, Callable[[], Images]]] = []

    def outcomes(self, run: ModelRun) -> list[StepOutcome]:
        outcomes: dict[str, StepOutcome] = {}
        for name, step in STEPS.items():
            if name in run.left_out:
                outcomes[name] = StepOutcome(name, "skipped", run.left_out[name])
            elif name in run.plan:
                self.begun += 1
                # After a failed fit, other steps would pass off the model file's values as results.
                needs = [need for need in ("fit", *step.needs) if need in run.plan and need != name]
                if lacking := [need for need in needs if outcomes[need].results is None]:
                    reason = Finding("study.needs_unfinished", step=lacking[0])
                    outcomes[name] = StepOutcome(name, "skipped", reason)
                else:
                    outcomes[name] = self._attempt(run, step)
        return list(outcomes.values())

    def _attempt(self, run: ModelRun, step: Step[Any]) -> StepOutcome:
        if showing():
            print(f"[{self.begun}/{self.steps}] {run.name}: {step.name}", file=sys.stderr)
        outcome = StepOutcome(step.name)
        # A step reports what is not finite itself, in words.
        with collected_warnings() as caught, np.errstate(all="ignore"):
            with _failing(outcome):
                outcome.results, outcome.section = step.run(run, step.settings(run))
            section = outcome.section
            write_tables(section.tables, self.folder, run.name)
            for picture in section.pictures:
                with _failing(outcome):
                    try:
                        self.pending.append((run.name, outcome, picture, self.paint(picture.draw())))
                    except InputError as error:  # There is too much for one picture.
                        note = Finding("study.figure_left_out", name=picture.name, error=str(error))
                        section.notes.append(note)
        for found in once(caught):
            self.warnings.append(Caveat("study.step_warned", model=run.name, step=step.name, finding=found))
        caveats = once([*caught, *section.caveats])
        outcome.section = replace(section, caveats=caveats, notes=once(section.notes, caveats), pictures=[])
        return outcome

    def write_pictures(self) -> None:
        # From the last back, so as to meet the second process halfway.
        for model, outcome, picture, wait in progress(self.pending[::-1], "figures"):
            with _failing(outcome):
                write_picture(picture, images := wait(), self.folder, model)
                outcome.section.pictures.insert(0, replace(picture, images=images))


@contextmanager
def _failing(outcome: StepOutcome) -> Iterator[None]:
    """Note a step's failure, and go on. A fault of the disk ends the run, since nothing could be kept."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ConnectionError | TimeoutError):
            outcome.reason = Finding("study.cluster_lost", error=str(error))
        elif isinstance(error, OSError):
            raise
        elif isinstance(error, InputError | SolverError):
            outcome.reason = Finding("study.refused", error=str(error))
        else:
            outcome.reason = Finding("study.crashed", kind=type(error).__name__, error=str(error))
        outcome.status = "failed"
