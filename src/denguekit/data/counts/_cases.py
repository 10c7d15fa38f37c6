"""Case counts by reporting period."""

import os

import numpy as np
import pandas as pd

from ..._arrays import Floats, Integers
from ..._checks import option
from ..._findings import Reporter
from ...files import PathLike, locate
from .._vocabulary import unit_of
from ..tables import TextTable, file_table, first_rows, group_codes
from ..times import (
    DAYS,
    Times,
    all_edges,
    calendar_index,
    index_labels,
    month_of,
    number_index,
    span_labels,
)
from ._account import note_columns, note_result
from ._options import CaseOptions
from ._provisional import first_provisional, late_periods
from .adding import (
    Aggregation,
    Strata,
    ask_if_running,
    carry_forward,
    check_against,
    decumulate,
    drop_unnamed_totals,
    find_strata,
    labelled_totals,
    refuse_mixtures,
    refuse_overlaps,
)
from .layout import (
    ColumnRoles,
    Entries,
    column_roles,
    counts_table,
    note_dropped,
    read_counts,
    read_entries,
    within,
)

MAX_CELLS = 20_000_000


def case_counts(
    source: PathLike | pd.DataFrame | pd.Series, options: CaseOptions, report: Reporter
) -> pd.DataFrame:
    """A row for each period and a column for each group. Doubts and the account of the reading go to `report`."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = counts_table(source, options, report)
    else:
        path = locate(source, "cases", "case series")
        table = file_table(path, os.fspath(source), options.sheet, options.encoding, report)
    return _Reading(table, options).cases()


class _Reading:
    """The steps from a table to its counts, in their order."""

    def __init__(self, table: TextTable, options: CaseOptions) -> None:
        self.table, self.options, self.calendar = table, options, options.calendar()
        self.roles = column_roles(table, options, self.calendar)
        self.absent_is_zero = options.absent == "zero" or (self.roles.is_line_list and options.absent is None)
        self.calendar.dates_are_events = self.absent_is_zero or self.roles.is_line_list
        self.entries, is_dated = read_entries(table, self.roles, self.calendar)
        self.dates = self.calendar if is_dated else None
        lengths = self.entries.stop - self.entries.start
        # Days, and whatever a line list gives, are added up to the period that is asked for.
        is_finer = self.roles.is_line_list and lengths.max() < 0.9 * _DAYS.get(options.period or "", 0)
        self.is_regrouped = is_dated and (self.calendar.is_daily or is_finer)

    def cases(self) -> pd.DataFrame:
        table, options = self.table, self.options
        entries, first, is_to_the_end = self._wanted()
        if self.dates:
            refuse_overlaps(table, entries, self.roles)
        edges = all_edges(entries.start, entries.stop, bool(self.dates), table.place)
        counts, groups = self._counts(entries, edges)
        skipped = int(np.searchsorted(edges, first))
        counts, edges = counts[skipped:], edges[skipped:]
        if self.is_regrouped:
            counts, edges = self._regrouped(counts, edges)
        if np.isnan(counts).all():
            raise table.error(f"every count is missing. Check {option('value')} and the filters, if any.")
        index = self._index(edges)
        if options.provisional is not None:
            if (at := first_provisional(counts, edges, options.provisional, self.dates)) < len(counts):
                table.note(
                    "counts.provisional",
                    first=index_labels(index[at : at + 1])[0],
                    total=np.nansum(counts[at:]),
                )
                counts[at:] = np.nan
        elif is_to_the_end:
            self._warn_if_late(counts, edges, index)
        cases = pd.DataFrame(counts, index=index, columns=groups)
        note_result(table, cases, self.calendar)
        return cases

    def _wanted(self) -> tuple[Entries, float, bool]:
        """The entries from `start` to `end`, the start of the first, and whether they reach the table's end."""
        entries, options = self.entries, self.options
        spans = self.calendar.enclosing(entries.start) if self.is_regrouped else (entries.start, entries.stop)
        wanted = within(spans, "start", options.start, self.dates) & within(
            spans, "end", options.end, self.dates
        )
        if not wanted.any():
            first, last = entries.start.min(keepdims=True), entries.stop.max(keepdims=True)
            covered = (
                span_labels(first, last)[0] if self.dates else f"{first[0]:g} to {entries.start.max():g}"
            )
            raise self.table.error(f"no period lies between start and end. The table covers {covered}.")
        start, stop = entries.start[wanted].min(), entries.stop[wanted].max()
        # A running total needs the period before the first one wanted.
        kept = entries.stop <= stop if options.cumulative else wanted
        note_dropped(
            self.table,
            "outside",
            np.setdiff1d(entries.row[~kept], entries.row[kept]) if not kept.all() else entries.row[:0],
        )
        return entries.take(kept), start, bool(stop == entries.stop.max())

    def _index(self, edges: Times) -> pd.Index:
        if self.dates:
            return calendar_index(edges)
        unit = self.calendar.period or unit_of(self.table.names[self.roles.times[0]])
        if unit == "quarter":
            raise self.table.error(
                f"the quarters have no year. Give {option('year')}, such as {option('year', 2024)}."
            )
        return number_index(edges, unit if unit in DAYS else None)

    def _counts(self, entries: Entries, edges: Times) -> tuple[Floats, list[str]]:
        """The counts by period and group, and the groups' names."""
        table, roles, options = self.table, self.roles, self.options
        period = np.searchsorted(edges, entries.start)
        refuse_mixtures(table, roles, entries.row, period)
        has_totals = options.totals is not False and not roles.is_line_list
        labels = [k for k in roles.labels if k not in roles.filters and has_totals]
        is_total = labelled_totals(table, entries.row, period, labels)
        totals = entries.take(is_total)
        note_dropped(table, "total", totals.row)
        cells = self._cells(entries.take(~is_total), period[~is_total], self._index(edges))
        days = float(np.median(np.diff(edges))) if self.dates else None
        strata = Strata([], []) if roles.is_line_list else find_strata(cells, roles, options, days)
        if has_totals:
            drop_unnamed_totals(cells, strata, bool(is_total.any()))
            check_against(cells, totals, period[is_total], labels)
        note_columns(table, roles, strata.columns)

        years = month_of((edges[:-1] + edges[1:]) // 2) // 12 if self.dates else None
        if options.cumulative is None and not roles.is_line_list:
            ask_if_running(cells, roles, strata.key, years)
        counts = cells.sums(self.absent_is_zero, need_all=bool(options.cumulative))
        if options.cumulative:
            counts = decumulate(
                carry_forward(cells, strata.key, years) if self.absent_is_zero else counts, cells, years
            )
            table.note("counts.differenced")
        present = np.count_nonzero(np.bincount(cells.cell // len(cells.groups)))
        if 2 * present < len(counts) and options.absent is None and not roles.is_line_list:
            table.doubt("counts.sparse", present=present, periods=len(counts))
        elif self.absent_is_zero:
            self._warn_if_stray(entries, period, edges)
        return counts, cells.groups

    def _cells(self, entries: Entries, period: Integers, index: pd.Index) -> Aggregation:
        table, options = self.table, self.options
        group, groups = _groups(table, entries, self.roles, len(index))
        if self.roles.counts:
            counts = read_counts(table, entries.row, entries.position, options.decimal, options.dash)
        else:
            counts = np.ones(len(entries.row))
        return Aggregation(table, entries.row, counts, period * len(groups) + group, index, groups)

    def _warn_if_stray(self, entries: Entries, period: Integers, edges: Times) -> None:
        """A mistyped year would otherwise stretch the series with zeros."""
        used = np.flatnonzero(np.bincount(period))
        if not self.dates or len(used) < 2:
            return
        at = int((gaps := np.diff(edges[used])).argmax())
        is_before = period <= used[at]
        stray = is_before if 2 * is_before.sum() < len(period) else ~is_before
        if gaps[at] > max(400, np.ptp(edges) / 4, 3 * np.diff(edges).max()) and stray.mean() <= 0.2:
            row = self.table.row(entries.row[stray.argmax()])
            self.table.doubt("counts.stray_time", row=row, rows=int(stray.sum()), years=gaps[at] / 365.25)

    def _regrouped(self, counts: Floats, edges: Times) -> tuple[Floats, Times]:
        """The counts added up to the `period` that the user asks for."""
        start, stop = self.calendar.enclosing(edges[:-1])
        if (edges[1:] > stop).any():
            raise self.table.error(
                f"the table's periods do not fit into {self.options.period}s. Leave out {option('period')}, or name "
                f"a column of dates with {option('time')}."
            )
        opens = np.flatnonzero(np.diff(start, prepend=start[0] - 1))
        longer = np.append(start[opens], stop[-1])
        if self.absent_is_zero:
            return np.add.reduceat(counts, opens), longer
        days = np.add.reduceat(~np.isnan(counts) * np.diff(edges)[:, None], opens)
        is_partial = (days < np.diff(longer)[:, None]) & (days > 0)
        if is_partial.any():
            at = int(is_partial.any(axis=1).argmax())
            code = "counts.days_absent" if self.options.add_repeats else "counts.days_missing"
            period = index_labels(calendar_index(longer)[at : at + 1])[0]
            self.table.doubt(code, period=period, periods=int(is_partial.any(axis=1).sum()))
        is_missing = (days == 0) | (is_partial & (not self.options.add_repeats))
        return np.where(is_missing, np.nan, np.add.reduceat(np.nan_to_num(counts), opens)), longer

    def _warn_if_late(self, counts: Floats, edges: Times, index: pd.Index) -> None:
        counted = int(np.flatnonzero(~np.isnan(counts).all(axis=1))[-1]) + 1
        days = float(edges[counted] - edges[counted - 1]) * (
            1 if self.dates else DAYS.get(str(index.name), np.inf)
        )
        totals = counts[:counted].sum(axis=1)
        if days < 32 and (late := late_periods(totals, days)):
            first = index_labels(index[counted - late : counted - late + 1])[0]
            self.table.doubt(
                "counts.late", periods=late, first=first, last=totals[-1], before=totals[-late - 1]
            )


_DAYS = {**DAYS, "quarter": DAYS["year"] / 4}


def _groups(table: TextTable, entries: Entries, roles: ColumnRoles, rows: int) -> tuple[Integers, list[str]]:
    """Each entry's column in a result of so many rows, and the names of the columns."""
    measures = list(dict.fromkeys(column.measure for column in roles.counts)) or ["cases"]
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
