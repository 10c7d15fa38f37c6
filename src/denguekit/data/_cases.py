"""Case counts by reporting period."""

import os

import numpy as np
import pandas as pd

from .._arrays import Integers
from .._checks import option, short_repr
from .._findings import Reporter
from ..errors import InputError
from ..files import PathLike, locate
from ._calendar import Calendar
from ._columns import ColumnRoles, CountColumn, end_column, period_columns, time_kinds
from ._entries import (
    Entries,
    data_rows,
    dated_entries,
    entries_of,
    matching_rows,
    numbered_periods,
    read_counts,
    within,
)
from ._periods import all_edges, calendar_index, index_labels, number_index, span_labels
from ._sources import file_table, frame_table
from ._spacing import DAYS, Times, month_of, number_spans
from ._sums import Aggregation, decumulate, refuse_mixtures, refuse_overlaps, without_totals
from ._table import TextTable, first_rows, group_codes
from ._vocabulary import CUMULATIVE, mentions, unit_of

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
    rows = matching_rows(table, roles.filters, len(table[roles.counts[0].position].codes))
    entries, dated = _entries(table, data_rows(table, rows, roles.times, roles.counts), roles, calendar)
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
        _refuse_overlaps(table, entries, roles)

    edges, index = _periods(table, entries, roles, dated, calendar.period)
    cells, groups = _cells(table, entries, roles, edges, index, decimal, dash)
    if not add_repeats:
        cells.check_repeats(roles.labels, roles.others)
    cells.drop_unnamed_total([k for k in roles.labels if k not in roles.filters])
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
        table.doubt("sparse", present=present, periods=len(index))
    return cases


def case_table(
    source: PathLike | pd.DataFrame | pd.Series,
    sheet: str | int | None,
    encoding: str | None,
    find_time: bool,
    report: Reporter,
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


def _entries(
    table: TextTable, rows: Integers, roles: ColumnRoles, calendar: Calendar
) -> tuple[Entries, bool]:
    """The cells of counts with their periods, and whether those are dates rather than numbers."""
    single = len(roles.times) == 1 and not roles.counts[0].times
    numbers = numbered_periods(table, rows, roles.times[0], calendar) if single else None
    if numbers is None:
        if single and table.names[roles.times[0]] == "period" and len(rows) == 1:
            calendar.period = calendar.period or "day"
        return dated_entries(table, rows, roles.times, roles.counts, calendar), True
    distinct, order = np.unique(numbers, return_inverse=True)
    keys = [order, *(table[group].codes[rows] for group in roles.groups)]
    for k in (k for k, kind in roles.kinds.items() if kind in ("whole", "year")):
        if group_codes([*keys, table[k].codes[rows]]).max() > group_codes(keys).max():
            raise table.error(
                f"the numbers in column {table.quoted(roles.times[0])} start again as column {table.quoted(k)} "
                f"goes on. Give that as {option('time')}, or keep one run with {option('where')}."
            )
    start, stop = (np.tile(ends[order], len(roles.counts)) for ends in number_spans(distinct))
    return entries_of(rows, roles.counts, start, stop), False


def _refuse_overlaps(table: TextTable, entries: Entries, roles: ColumnRoles) -> None:
    refuse_overlaps(table, entries, roles.labels)
    # A column of years hides the mixture of yearly and monthly rows that their own first and last days show.
    for first in set(roles.kinds) - set(roles.times):
        if (last := end_column(table, first, roles.kinds)) is not None:
            try:
                own = dated_entries(
                    table, np.unique(entries.row), [first, last], [CountColumn(0, "")], Calendar()
                )
            except InputError:
                continue
            refuse_overlaps(table, own, roles.labels)


def _periods(
    table: TextTable, entries: Entries, roles: ColumnRoles, dated: bool, period: str | None
) -> tuple[Times, pd.Index]:
    start, at = np.unique(entries.start, return_index=True)
    edges = all_edges(start, entries.stop[at], dated, table.place)
    if dated:
        return edges, calendar_index(edges)
    unit = period or unit_of(table.names[roles.times[0]])
    if unit == "quarter":
        raise table.error(
            f"the quarters have no year. Give {option('year')}, such as {option('year', 2024)}."
        )
    return edges, number_index(edges, unit if unit in DAYS else None)


def _cells(
    table: TextTable,
    entries: Entries,
    roles: ColumnRoles,
    edges: Times,
    index: pd.Index,
    decimal: str | None,
    dash: str | None,
) -> tuple[Aggregation, list[str]]:
    """The entries sorted into the cells of the result, and the names of its columns."""
    period = np.searchsorted(edges, entries.start)
    free = [k for k in roles.labels if k not in roles.filters]
    refuse_mixtures(table, entries.row, period, [k for k in free if k not in roles.groups])
    kept = without_totals(table, entries.row, period, free)
    entries, period = entries.take(kept), period[kept]

    measures = list(dict.fromkeys(column.measure for column in roles.counts))
    measure_of = np.zeros(len(table.names), np.int32)
    for column in roles.counts:
        measure_of[column.position] = measures.index(column.measure)
    keys = [table[k].take(entries.row).merged() for k in roles.groups]
    group = group_codes([measure_of[entries.position], *(key.codes for key in keys)])
    if len(index) * (int(group.max()) + 1) > MAX_CELLS:
        raise table.error(f"periods times groups is past the limit of {MAX_CELLS:,}. Check {option('by')}.")
    names = []
    for at in first_rows(group):
        measure = [measures[measure_of[entries.position[at]]]] if len(measures) > 1 or not keys else []
        names.append(" / ".join(measure + [key.text(at) or "(blank)" for key in keys]))

    def name(cell: int) -> str:
        at, column = divmod(int(cell), len(names))
        return index_labels(index[at : at + 1])[0] + (f" ({names[column]})" if len(names) > 1 else "")

    counts, shape = read_counts(table, entries, decimal, dash), (len(index), len(names))
    return Aggregation(table, entries.row, counts, period * len(names) + group, shape, name), names
