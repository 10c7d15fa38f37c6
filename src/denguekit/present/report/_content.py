"""The parts of a report. Every string is plain text, except a chapter's `equations`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ._painter import Images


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


@dataclass
class Section:
    """One step's outcome.

    `findings`, which answer the `question`, and `caveats` open the report. `notes` stay with the details.
    """

    step: str = ""
    title: str = ""
    question: str = ""
    status: str = "done"  # or "failed", or "skipped"
    reason: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, Any] | None = None
    headlines: list[Headline] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


@dataclass
class Chapter:
    """All that was found with one model."""

    name: str
    about: str
    source: str  # the counts, in a sentence
    caveats: list[str]
    sections: list[Section]
    values: Table
    equations: Mapping[str, str]  # by title, as MathML that is safe in a page
    settings: Mapping[str, Mapping[str, Any]]  # by the study file's table

    @property
    def answers(self) -> dict[str, list[str]]:
        """The findings, by their question."""
        answers: dict[str, list[str]] = {}
        for section in self.sections:
            if section.findings:
                answers.setdefault(section.question, []).extend(section.findings)
        return answers

    @property
    def doubts(self) -> list[str]:
        """Every caveat, once."""
        return list(dict.fromkeys([*self.caveats, *(text for s in self.sections for text in s.caveats)]))


@dataclass
class Report:
    title: str
    about: str
    overview: Section  # what holds across the models
    chapters: list[Chapter]
    facts: Mapping[str, Any]  # the seed and the versions
