"""The parts of a report. Every string is plain text, except a chapter's `equations`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..._findings import Finding

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ._painter import Images

# Each step's title, and the question that it answers.
_TOPICS = {
    "fit": ("The fit to the counts", "Does the model match the counts?"),
    "identifiability": ("What the counts determine", "What do the counts tell us?"),
    "uncertainty": ("Uncertainty of the fitted values", ""),
    "forecast": ("Forecast", "What comes next?"),
    "analysis": ("Reproduction number and equilibria", "Can infection keep spreading?"),
    "sweep": ("Runs around the model's values", ""),
    "sensitivity": ("Global sensitivity", "What matters most?"),
    "control": ("Optimal interventions", "Which intervention is best?"),
    "cost_effectiveness": ("Cost-effectiveness", "Is it worth the cost?"),
    "acceptability": ("How sure the choice is", "Is it worth the cost?"),
}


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


@dataclass
class Table:
    """A CSV file. The page shows the columns that have `headings`, which carry the units."""

    name: str
    title: str
    frame: pd.DataFrame  # its index is left out
    headings: Mapping[str, str] = field(default_factory=dict)
    folded: bool = False  # whether the page keeps it closed until it is asked for
    file: str = ""


@dataclass
class Picture:
    """A figure. It is drawn after its step, so that a fault in it loses no result."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    folded: bool = False
    files: tuple[str, ...] = ()
    images: Images | None = None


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

    step: str
    status: Literal["done", "failed", "skipped"] = "done"
    reason: Finding | None = None
    results: Mapping[str, object] | None = None
    section: Section = field(default_factory=Section)

    @property
    def title(self) -> str:
        return _TOPICS[self.step][0]

    @property
    def question(self) -> str:
        return _TOPICS[self.step][1]


@dataclass
class Chapter:
    """All that was found with one model."""

    name: str
    about: str
    source: str  # the counts, in a sentence
    caveats: list[Finding]
    steps: list[StepOutcome]
    values: Table
    equations: Mapping[str, str]  # by title, as MathML that is safe in a page
    settings: Mapping[str, Mapping[str, Any]]  # by the study file's table

    @property
    def answers(self) -> dict[str, list[str]]:
        """The findings, by their question."""
        answers: dict[str, list[str]] = {}
        for step in self.steps:
            if step.section.answers:
                answers.setdefault(step.question, []).extend(step.section.answers)
        return answers

    @property
    def doubts(self) -> list[Finding]:
        """Every caveat, once."""
        return once([*self.caveats, *(caveat for step in self.steps for caveat in step.section.caveats)])


@dataclass
class Report:
    title: str
    about: str
    overview: Section  # what holds across the models
    chapters: list[Chapter]
    facts: Mapping[str, Any]  # the seed and the versions
