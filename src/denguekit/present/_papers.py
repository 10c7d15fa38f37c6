"""What is reported of a paper that was recomputed, and its text for a terminal."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from ._numbers import format_level
from ._tables import text_table

UNEXPLAINED = "No reason is known."
_WIDTH = 110


@dataclass(frozen=True)
class ComparedValue:
    """One published value beside ours. Either may be a word, such as "stable", and then has no difference."""

    row: str
    column: str
    published: str  # as printed, which tells its precision
    ours: float | str
    difference: float  # ours less the published
    relative_difference: float  # as a share of the published value's size
    verdict: str
    reason: str


@dataclass(frozen=True)
class ComparedTable:
    name: str
    title: str
    corrected: bool  # computed with a value that the paper used but does not print
    values: Mapping[str, float]
    remark: str
    entries: list[ComparedValue]


@dataclass(frozen=True)
class Reproduction:
    """One paper, recomputed. The fields are the keys of its results.json."""

    model: str
    credit: str
    supplied: str
    left_out: str
    # How many values have each verdict: from the paper "as printed", and "corrected" if any table is.
    outcome: Mapping[str, Mapping[str, int]]
    tables: list[ComparedTable]


def refit_remark(printed: pd.DataFrame, ours: pd.DataFrame) -> str:
    """The errors of the printed values, and of those that were fitted again."""
    return (
        f"On the running sums, the printed values give a sum of squares of {printed['sse'].sum():.4g} "
        f"and a MAPE of {printed['mape'].mean():.2f}%; ours give {ours['sse'].sum():.4g} "
        f"and {ours['mape'].mean():.2f}%."
    )


def paper_text(paper: Reproduction) -> str:
    head = f"{paper.model}\n{'=' * len(paper.model)}\n{_wrapped(paper.credit)}"
    head += _wrapped(paper.supplied) + _wrapped(f"Nothing to recompute: {paper.left_out}")
    return "\n".join([head, *map(_table_text, paper.tables)])


def outcome_text(papers: Iterable[Reproduction], close: float) -> str:
    """The count of each verdict, and what it means. `close` is the largest relative difference of that verdict."""
    meanings = {
        "agrees": "ours rounds to the printed digits",
        "close": f"within {format_level(close)}",
        "differs": "does not reproduce",
        "undetermined": "the counts, or the solver's accuracy, do not fix the value",
    }
    rows: list[list[object]] = [["paper", "inputs", *meanings]]
    for each in papers:
        rows += ([each.model, inputs, *map(counts.get, meanings)] for inputs, counts in each.outcome.items())
    key = text_table([f"{verdict}:", meaning] for verdict, meaning in meanings.items())
    return f"Outcome\n=======\n{text_table(rows)}\n{key}"


def _wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first)) + "\n"


def _table_text(table: ComparedTable) -> str:
    reasons = dict.fromkeys(entry.reason for entry in table.entries if entry.reason)
    marks = {reason: f"[{number}]" for number, reason in enumerate(reasons, 1)}
    several = len({entry.column for entry in table.entries}) > 1
    rows = [["", "", "published", "ours", "difference", "relative", "", ""]]
    for entry in table.entries:
        column = entry.column if several else ""
        rows.append([entry.row, column, *_numbers(entry), entry.verdict, marks.get(entry.reason, "")])
    text = _wrapped(table.title) + text_table(rows, "  ", right=range(2, 6))
    text += "".join(_wrapped(reason, f"  {mark} ") for reason, mark in marks.items())
    return text + (_wrapped(table.remark, "  ") if table.remark else "")


def _numbers(entry: ComparedValue) -> list[str]:
    if isinstance(entry.ours, str):
        return [entry.published, entry.ours, "", ""]
    # Two digits more than the paper prints, and at least six.
    digits = max(6, len(entry.published.partition("e")[0].replace(".", "").lstrip("-0")) + 2)
    formats = [(entry.ours, f".{digits}g"), (entry.difference, "+.3g"), (entry.relative_difference, "+.2%")]
    ours, *gaps = ("" if math.isnan(value) else format(value, spec) for value, spec in formats)
    # What is left of an exact agreement is rounding, and differs from one processor to the next.
    is_exact = abs(entry.relative_difference) < 1e-12 or not entry.difference
    return [entry.published, ours, *(["0", ""] if is_exact else gaps)]
