"""A paper's tables, with our value beside each published one. The rule that judges them is the same for all."""

import math
from dataclasses import asdict, replace
from decimal import Decimal, InvalidOperation
from pathlib import Path

import pandas as pd

from .._version import __version__
from ..files import csv_text, json_text, write_text
from ..present import UNEXPLAINED, ComparedTable, ComparedValue, Reproduction, refit_remark
from ._measures import MEASURES, Cell
from ._paper import Paper, PublishedTable

FORMAT = 1
CLOSE = 0.01
_VERDICTS = ("agrees", "close", "differs", "undetermined")


def judge(published: str, ours: float | str) -> tuple[float, float, str]:
    """The difference, the relative difference and the verdict."""
    try:
        printed = Decimal(published)
    except InvalidOperation:
        return math.nan, math.nan, "agrees" if ours == published else "differs"
    difference = float(ours) - float(printed)
    relative = difference / abs(float(printed)) if printed else math.nan
    if math.isnan(difference):
        verdict = "undetermined"
    elif abs(difference) <= 0.5 * 10.0 ** int(printed.as_tuple().exponent):
        verdict = "agrees"
    else:
        verdict = "close" if abs(relative) <= CLOSE else "differs"
    return difference, relative, verdict


def _compared(cell: Cell, published: str) -> ComparedValue:
    table, measure = cell.table, cell.table.measure or cell.column
    ours = MEASURES[measure](cell)
    ours = ours if isinstance(ours, str) else float(ours)
    difference, relative, verdict = judge(published, ours)
    if measure == "fitted":
        # Where along a flat valley a search stops is chance, and so would any agreement be.
        verdict = "undetermined"
    key = table.reasons.get(f"{cell.row}, {cell.column}") or table.reasons.get(cell.row) or table.reason
    reason = "" if verdict == "agrees" else cell.paper.file["reasons"][key] if key else UNEXPLAINED
    return ComparedValue(cell.row, cell.column, published, ours, difference, relative, verdict, reason)


def recompute(paper: Paper, table: PublishedTable) -> ComparedTable:
    blank, entries, remark = replace(table, published={}), [], ""
    for row, texts in table.published.items():
        for column, text in zip(table.columns, texts, strict=True):
            if text:
                model = paper.model(table.values, table.vary.get(row, {}), table.vary.get(column, {}))
                entries.append(_compared(Cell(paper, blank, list(table.published), row, column, model), text))
    if table.columns == ["fitted"]:
        remark = refit_remark(paper.errors(paper.model()), paper.errors(paper.fit.model))
    values = paper.values(table.values)
    return ComparedTable(table.name, table.title, table.corrected, values, remark, entries)


def reproduce_paper(paper: Paper) -> Reproduction:
    tables = [recompute(paper, table) for table in paper.tables]
    outcome: dict[str, dict[str, int]] = {}
    for table in tables:
        inputs = "corrected" if table.corrected else "as printed"
        counts = outcome.setdefault(inputs, dict.fromkeys(_VERDICTS, 0))
        for entry in table.entries:
            counts[entry.verdict] += 1
    file = paper.file
    return Reproduction(paper.name, file["credit"], file["supplied"], file["left_out"], outcome, tables)


def save_tables(found: Reproduction, folder: Path) -> None:
    """Write results.json, and a CSV file for each table."""
    results = {"format": FORMAT, "version": __version__, **asdict(found)}
    write_text(folder / "results.json", json_text(results))
    for table in found.tables:
        frame = pd.DataFrame(table.entries)
        # As text, a negative number would be quoted against being read as a formula.
        frame["published"] = pd.to_numeric(frame["published"], errors="coerce").fillna(frame["published"])
        write_text(folder / f"{table.name}.csv", csv_text(frame, index=False))
