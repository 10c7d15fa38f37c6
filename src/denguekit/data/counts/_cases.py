"""Case counts by reporting period: the steps from a source to its counts, in their order."""

import os

import numpy as np
import pandas as pd

from ..._checks import option
from ..._findings import Reporter
from ...files import PathLike, locate
from .._vocabulary import unit_of
from ..tables import TextTable, file_table
from ..times import DAYS, Calendar, Spans, Times, all_edges, calendar_index, number_index, span_labels
from ._account import note_result
from ._longer_periods import fit_into_longer, longer_periods
from ._options import CaseOptions
from ._provisional import blank_provisional, warn_if_late
from .adding import added_counts, refuse_overlaps, without_longer_totals
from .layout import ColumnRoles, Entries, column_roles, counts_table, note_dropped, read_entries, within


def case_counts(
    source: PathLike | pd.DataFrame | pd.Series, options: CaseOptions, report: Reporter
) -> pd.DataFrame:
    """A row for each period and a column for each group. Doubts and the account of the reading go to `report`."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = counts_table(source, options, report)
    else:
        path = locate(source, "cases", "case series")
        table = file_table(
            path, os.fspath(source), options.sheet, options.encoding, report, options.add_repeats
        )
    calendar = options.calendar()
    roles = column_roles(table, options, calendar)
    table.count_once(column.position for column in roles.counts)
    calendar.dates_are_events = roles.absent_is_zero or roles.is_line_list
    entries, is_dated = read_entries(table, roles, calendar)
    dates = calendar if is_dated else None
    entries = without_longer_totals(table, entries, roles) if is_dated else entries
    is_finer = is_dated and fit_into_longer(entries, roles, calendar)

    spans = calendar.enclosing(entries.start) if is_finer else (entries.start, entries.stop)
    kept, first = _wanted(table, entries, spans, options, dates)
    if dates:
        refuse_overlaps(table, kept, roles)
    edges = all_edges(kept.start, kept.stop, is_dated, table.place)
    index = calendar_index(edges) if dates else number_index(edges, _unit(table, roles, calendar))
    counts, groups = added_counts(table, roles, options, kept, edges, index)
    skipped = int(np.searchsorted(edges, first))
    cases, edges = pd.DataFrame(counts, index, groups).iloc[skipped:], edges[skipped:]
    if is_finer:
        cases, edges = longer_periods(
            table, cases, edges, calendar, roles.absent_is_zero, options.add_repeats
        )
    if cases.isna().all(axis=None):
        raise table.error(f"every count is missing. Check {option('value')} and the filters, if any.")

    if options.provisional is not None:
        cases = blank_provisional(table, cases, edges, options.provisional, dates)
    elif kept.stop.max() == entries.stop.max():
        warn_if_late(table, cases, edges, is_dated)
    note_result(table, cases, calendar)
    return cases


def _wanted(
    table: TextTable, entries: Entries, spans: Spans, options: CaseOptions, dates: Calendar | None
) -> tuple[Entries, Times]:
    """The entries that are needed for the periods from `start` to `end`, and when the first of those starts."""
    wanted = within(spans, "start", options.start, dates) & within(spans, "end", options.end, dates)
    if not wanted.any():
        first, last = entries.start.min(keepdims=True), entries.stop.max(keepdims=True)
        covered = span_labels(first, last)[0] if dates else f"{first[0]:g} to {entries.start.max():g}"
        raise table.error(f"no period lies between start and end. The table covers {covered}.")
    # A running total needs the period before the first one wanted.
    kept = entries.stop <= entries.stop[wanted].max() if options.cumulative else wanted
    note_dropped(table, "outside", entries.row[~kept & (np.bincount(entries.row, kept) == 0)[entries.row]])
    return entries.take(kept), entries.start[wanted].min()


def _unit(table: TextTable, roles: ColumnRoles, calendar: Calendar) -> str | None:
    """The model's unit of time that numbered periods count, if that is known."""
    unit = calendar.period or unit_of(table.names[roles.times[0]])
    if unit == "quarter":
        remedy = f"Give {option('year')}, such as {option('year', 2024)}."
        raise table.error(f"the quarters have no year. {remedy}")
    return unit if unit in DAYS else None
