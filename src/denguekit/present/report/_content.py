"""The parts of a report. Every string is plain text, except the `equations`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, Literal, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ..._findings import Finding
from ...model import Model
from ..latex import mathml
from ._painter import Images

TABLES, FIGURES = "tables", "figures"  # the folders beside the page


def once(findings: Iterable[Finding], but: Iterable[Finding] = ()) -> list[Finding]:
    """Each finding once, without those in `but`. A caveat and a plain finding of the same fact are one."""
    said, kept = [(finding.code, finding.values) for finding in but], []
    for finding in findings:
        if (fact := (finding.code, finding.values)) not in said:
            said.append(fact)
            kept.append(finding)
    return kept


class Headline(NamedTuple):
    """A result that is set in large type."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """A CSV file. The page shows the columns that have `headings`, which carry the units."""

    name: str
    title: str
    frame: pd.DataFrame  # its index is left out
    headings: Mapping[str, str] = field(default_factory=dict)
    folded: bool = False  # whether the page keeps it closed until it is asked for

    def file(self, model: str) -> str:
        return str(PurePosixPath(TABLES, model, f"{self.name}.csv"))


@dataclass(frozen=True)
class Picture:
    """A figure. It is drawn after its step, so that a fault in it loses no result."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    folded_as: str = ""  # a title, if the page keeps it closed until it is asked for
    images: Images | None = None

    def files(self, model: str) -> list[str]:
        return [f"{FIGURES}/{model}/{self.name}.{kind}" for kind in ("png", "svg")]


@dataclass(frozen=True)
class Section:
    """What a step puts in the report. `answers` and `caveats` open the report, and `notes` stay with the details."""

    headlines: list[Headline] = field(default_factory=list)
    answers: list[str] = field(default_factory=list)
    caveats: list[Finding] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    equations: Mapping[str, str] = field(default_factory=dict)  # by title, as MathML that is safe in a page


@dataclass
class StepOutcome:
    """How a step ended."""

    name: str
    status: Literal["done", "failed", "skipped"] = "done"
    reason: Finding | None = None
    results: Mapping[str, Any] | None = None  # its entry in results.json
    section: Section = field(default_factory=Section)


@dataclass(frozen=True)
class Chapter:
    """All that was found with one model."""

    name: str
    model: Model
    source: str  # the counts, in a sentence
    caveats: list[Finding]
    steps: list[StepOutcome]
    values: Table
    settings: Mapping[str, Mapping[str, object]]  # by the study file's table

    @property
    def equations(self) -> dict[str, str]:
        """The model's and those that the steps found, without any that are too long to print."""
        own = {f"Equations, with time in {self.model.time_unit}s": mathml(self.model)}
        parts = [own, *(step.section.equations for step in self.steps)]
        return {title: text for part in parts for title, text in part.items() if text}

    @property
    def all_caveats(self) -> list[Finding]:
        """The model's own and its steps', each once."""
        return once([*self.caveats, *(caveat for step in self.steps for caveat in step.section.caveats)])
