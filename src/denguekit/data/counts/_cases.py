"""Case counts by reporting period."""

import os

import numpy as np
import pandas as pd

from ..._arrays import Integers
from ..._checks import option, short_repr
from ..._findings import Reporter
from ...files import PathLike, locate
from .._time_columns import time_kinds
from .._vocabulary import CUMULATIVE, mentions, unit_of
from ..tables import TextTable, file_table, first_rows, frame_table, group_codes
from ..times import DAYS, Calendar, all_edges, calendar_index, month_of, number_index, span_labels
from ._columns import ColumnRoles, period_columns
from ._entries import Entries, read_counts, read_entries, within
from ._sums import Aggregation, decumulate, refuse_mixtures, refuse_overlaps, without_totals

CaseSource = PathLike | pd.DataFrame | pd.Series

MAX_CELLS = 20_000_000


def case_counts(
    table: TextTable,
    roles: ColumnRoles,
    calendar: Calendar,
    start: object,
    end: object,
    cumulative: bool | None,
    decimal: str | None,
    dash: str | None,
    add_repeats: bool,
) -> pd.DataFrame:
    """A row for each period and a column for each group. The options are those of `read_cases`."""
    entries, dated = read_entries(table, roles, calendar)
    dates = calendar if dated else None
    wanted = within(entries, "start", start, dates) & within(entries, "end", end, dates)
    if not wanted.any():
        first, last = entries.start.min(keepdims=True), entries.stop.max(keepdims=True)
        covered = span_labels(first, last)[0] if dated else f"{first[0]:g} to {entries.start.max():g}"
        raise table.error(f"no period lies between start and end. The table covers {covered}.")
    span = entries.start[wanted].min(), entries.stop[wanted].max()
    # A running total needs the period before the first one wanted.
    entries = entries.take(entries.stop <= span[1] if cumulative else wanted)
    if dated:
        refuse_overlaps(table, entries, roles)
    edges = all_edges(entries.start, entries.stop, dated, table.place)
    index = calendar_index(edges) if dated else number_index(edges, _unit(table, roles, calendar))

    period = np.searchsorted(edges, entries.start)
    free = [k for k in roles.labels if k not in roles.filters]
    refuse_mixtures(table, entries.row, period, [k for k in free if k not in roles.groups])
    kept = without_totals(table, entries.row, period, free)
    entries = entries.take(kept)
    group, groups = _groups(table, entries, roles, len(index))
    counts = read_counts(table, entries, decimal, dash)
    cells = Aggregation(table, entries.row, counts, period[kept] * len(groups) + group, index, groups)
    if not add_repeats:
        cells.check_repeats(roles.labels, roles.others)
    cells.drop_unnamed_total(free)
    counts = cells.sums(need_all=bool(cumulative))
    if cumulative:
        years = month_of((edges[:-1] + edges[1:]) // 2) // 12 if dated else None
        counts = decumulate(counts, years, cells.name, table.place)
    elif cumulative is None and mentions(name := table.names[roles.counts[0].position], CUMULATIVE):
        raise table.error(
            f"column {short_repr(name)} seems to hold running totals. Give {option('cumulative', True)} to "
            f"turn them into counts per period, or {option('cumulative', False)} to keep them."
        )
    cases = pd.DataFrame(counts, index=index, columns=groups).iloc[np.searchsorted(edges, span[0]) :]
    if cases.isna().all(axis=None):
        raise table.error(f"every count is missing. Check {option('value')} and the filters, if any.")
    present = np.count_nonzero(np.bincount(cells.cell // len(groups)))
    if 2 * present < len(index):
        table.doubt("counts.sparse", present=present, periods=len(index))
    return cases


def case_table(
    source: CaseSource, sheet: str | int | None, encoding: str | None, find_time: bool, report: Reporter
) -> TextTable:
    """The cells of a source of counts. A DataFrame's index becomes a column, unless it only numbers the rows."""
    if isinstance(source, pd.Series):
        source = source.to_frame("cases")
    if not isinstance(source, pd.DataFrame):
        return file_table(locate(source, "cases", "case series"), os.fspath(source), sheet, encoding, report)
    index = source.index
    if index.names == [None] and index.dtype.kind in "iu":
        table = frame_table(source, report)
        if not find_time or not all(table.numeric) or time_kinds(table) or period_columns(table, False):
            return table
    is_unnamed_time = index.names == [None] and index.dtype.kind in "iufM"
    if isinstance(index, pd.PeriodIndex | pd.IntervalIndex) or is_unnamed_time:
        source = source.rename_axis(["period" if find_time else index.name or "period"])
    elif find_time and index.name in DAYS and index.dtype.kind in "iuf":
        source = source.rename_axis(f"period ({index.name})")
    return frame_table(source.reset_index(allow_duplicates=True), report)


def _unit(table: TextTable, roles: ColumnRoles, calendar: Calendar) -> str | None:
    """The model's unit of time that numbered periods count, if that is known."""
    unit = calendar.period or unit_of(table.names[roles.times[0]])
    if unit == "quarter":
        remedy = f"Give {option('year')}, such as {option('year', 2024)}."
        raise table.error(f"the quarters have no year. {remedy}")
    return unit if unit in DAYS else None


def _groups(table: TextTable, entries: Entries, roles: ColumnRoles, rows: int) -> tuple[Integers, list[str]]:
    """Each entry's column in a result of so many rows, and the names of the columns."""
    measures = list(dict.fromkeys(column.measure for column in roles.counts))
    measure_of = np.zeros(len(table.names), np.int32)
    for column in roles.counts:
        measure_of[column.position] = measures.index(column.measure)
    keys = [table[k].take(entries.row).merged() for k in roles.groups]
    group = group_codes([measure_of[entries.position], *(key.codes for key in keys)])
    if rows * (int(group.max()) + 1) > MAX_CELLS:
        raise table.error(f"periods times groups is past the limit of {MAX_CELLS:,}. Check {option('by')}.")
    names = []
    for at in first_rows(group):
        measure = [measures[measure_of[entries.position[at]]]] if len(measures) > 1 or not keys else []
        names.append(" / ".join(measure + [key.text(at) or "(blank)" for key in keys]))
    return group, names
