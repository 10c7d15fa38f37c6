"""Case counts by reporting period."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_int, check_name, short_repr
from ..errors import InputError
from ..files import PathLike, locate
from ._calendar import Calendar
from ._columns import Counts, choose_counts, choose_time, choose_wide, end_column, period_columns, time_kinds
from ._entries import (
    Entries,
    as_list,
    data_rows,
    dated_entries,
    entries_of,
    matching_rows,
    numbered_periods,
    read_counts,
    within,
)
from ._index import all_edges, calendar_index, number_index
from ._moments import YEARS
from ._periods import index_labels, span_labels
from ._sources import file_table, frame_table
from ._spacing import month_of, number_spans
from ._sums import Cells, per_period, refuse_mixtures, refuse_overlaps, without_totals
from ._table import Table, combine, firsts, warn
from ._units import DAYS
from ._words import CUMULATIVE, says, unit_of

MAX_CELLS = 20_000_000
_CHOICES = {
    "layout": ("auto", "long", "wide"),
    "period": ("day", "week", "month", "quarter", "year"),
    "weeks": ("iso", "mmwr"),
    "decimal": (".", ","),
    "dash": ("zero", "missing"),
}


def read_cases(
    source: PathLike | pd.DataFrame | pd.Series,
    *,
    time: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    layout: str = "auto",
    year: int | None = None,
    start: Any = None,
    end: Any = None,
    cumulative: bool | None = None,
    period: str | None = None,
    weeks: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    add_repeats: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Case counts from a built-in's name, a CSV, TSV, xlsx, xls or ods file, or a DataFrame.

    The result has a row for each period, in order, with NaN where the count is missing. It has a column for
    each group, or else the one column ``cases``. Rows that share a period and a group, such as districts, are
    added. Whatever could be read in two ways raises `InputError`, which names the option that settles it.

    Parameters
    ----------
    time
        The column of periods, or several: a year and a month, week or quarter; a first and a last day.
    value
        The column of counts, or a list of one for each group. In a wide table, a heading under each period.
    by
        The column or columns whose values are the groups.
    where
        The rows to keep, as ``{column: value or list of values}``.
    layout
        "long" if the periods are in a column, "wide" if they are headings.
    year
        The year of months or weeks that have none.
    start, end
        The first and last time to keep, such as ``2018``, ``"2018-03"`` or ``"2018-03-31"``.
    cumulative
        Whether the counts are running totals, to be turned into counts per period.
    period
        "day", "week", "month", "quarter" or "year": what a date or a bare number stands for.
    weeks
        "iso" for weeks from Monday, or "mmwr" for epidemiological weeks from Sunday.
    dayfirst
        Whether 01/02/2024 is the first of February.
    decimal
        The decimal mark, "." or ",". The other is then the thousands mark.
    dash
        Whether a dash is "zero" or "missing".
    add_repeats
        Whether to add rows of one period that no column tells apart.
    sheet
        A spreadsheet's sheet, by name or by number from 1.
    encoding
        A text file's code page, if it is not Unicode or Windows-1252.
    """
    for option, choice in zip(_CHOICES, (layout, period, weeks, decimal, dash), strict=True):
        if choice is not None:
            check_name(choice, _CHOICES[option], option, "choice")
    for option, flag in ("cumulative", cumulative), ("dayfirst", dayfirst), ("add_repeats", add_repeats):
        if flag is not None and not isinstance(flag, bool | np.bool_):
            raise InputError(f"{option}: {short_repr(flag)} is neither true nor false. Give one of them.")
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where: {short_repr(where)} is not a mapping. Write it as {{column: value}}.")
    year = None if year is None else check_int(year, "year", YEARS[0], YEARS[-1])
    calendar = Calendar(year, period, weeks, None if dayfirst is None else bool(dayfirst))

    table = _open(source, sheet, encoding, time is None and layout != "wide")
    plan = _plan(table, time, value, by, where or {}, layout, calendar)
    rows = matching_rows(table, plan.filters, len(table[plan.counts[0].position].codes))
    entries, dated = _entries(table, data_rows(table, rows, plan.times, plan.counts), plan, calendar)
    wanted = within(entries, start, end, calendar if dated else None)
    if not wanted.any():
        first, last = entries.start.min(keepdims=True), entries.stop.max(keepdims=True)
        covered = span_labels(first, last)[0] if dated else f"{first[0]:g} to {entries.start.max():g}"
        raise InputError(f"{table.place}: no period lies between start and end. The table covers {covered}.")
    span = entries.start[wanted].min(), entries.stop[wanted].max()
    # A running total needs the period before the first one wanted.
    entries = entries[entries.stop <= span[1] if cumulative else wanted]
    if dated:
        _refuse_overlaps(table, entries, plan)

    edges, index = _periods(table, entries, plan, dated, period)
    cells, groups = _cells(table, entries, plan, edges, index, decimal, dash)
    if not add_repeats:
        cells.check_repeats(plan.labels, plan.others)
    cells.drop_unnamed_total([k for k in plan.labels if k not in plan.filters])
    counts = cells.sums(need_all=bool(cumulative))
    if cumulative:
        years = month_of((edges[:-1] + edges[1:]) // 2) // 12 if dated else None
        counts = per_period(counts, years, cells.name, table.place)
    elif cumulative is None and says(name := table.names[plan.counts[0].position], CUMULATIVE):
        raise InputError(
            f"{table.place}: column {short_repr(name)} seems to hold running totals. Give cumulative=True to "
            "turn them into counts per period, or cumulative=False to keep them."
        )
    cases = pd.DataFrame(counts, index=index, columns=groups).iloc[np.searchsorted(edges, span[0]) :]
    if cases.isna().all(axis=None):
        raise InputError(f"{table.place}: every count is missing. Check value= and the filters, if any.")
    present = np.count_nonzero(np.bincount(cells.cell // len(groups)))
    if 2 * present < len(index):
        warn(
            f"{table.place}: only {present:,} of {len(index):,} periods have a row. Look for a mistyped time."
        )
    return cases


@dataclass
class _Plan:
    """The part that each column plays."""

    times: list[int]
    counts: list[Counts]
    groups: list[int]
    filters: dict[int, Any]
    kinds: dict[int, str]
    labels: list[int]
    others: list[int]


def _open(source: Any, sheet: str | int | None, encoding: str | None, find_time: bool) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame("cases")
    if not isinstance(source, pd.DataFrame):
        return file_table(locate(source, "cases", "case series"), os.fspath(source), sheet, encoding)
    index = source.index
    if index.names == [None] and index.dtype.kind in "iu":
        table = frame_table(source)
        if not find_time or not all(table.numeric) or time_kinds(table) or period_columns(table, False):
            return table
    if isinstance(index, pd.PeriodIndex | pd.IntervalIndex) or (
        index.names == [None] and index.dtype.kind in "iufM"
    ):
        source = source.rename_axis("period" if find_time else index.name or "period")
    elif find_time and index.name in DAYS and index.dtype.kind in "iuf":
        source = source.rename_axis(f"period ({index.name})")
    return frame_table(source.reset_index(allow_duplicates=True))


def _plan(
    table: Table, time: Any, value: Any, by: Any, where: Mapping[str, Any], layout: str, calendar: Calendar
) -> _Plan:
    kinds = time_kinds(table)
    times = list(dict.fromkeys(table.find(name, "time") for name in as_list(time)))
    groups = [table.find(name, "by") for name in as_list(by)]
    filters = {table.find(name, "where"): wanted for name, wanted in where.items()}
    wide = [] if layout == "long" else period_columns(table, layout == "wide")
    # A wide table may have the years down its side and the months along its top, or the other way round.
    headed_years = any(len(text) > 3 and any(map(str.isdigit, text[3:])) for c in wide for text in c.times)
    sides = [
        k
        for k, kind in kinds.items()
        if kind in (("month", "week", "quarter") if headed_years else ("year",))
    ]
    named = {table.names[column.position] for column in wide} & {str(name) for name in as_list(value)}
    plainly_long = "whole" in kinds.values() or table.names[0].startswith("period") or named
    if layout == "wide" or (len(wide) > 1 and not plainly_long and set(times or kinds) <= set(sides)):
        counts = choose_wide(table, wide, as_list(value))
        times = times or [k for k in sides if k not in [column.position for column in wide]]
    else:
        free = {k: kind for k, kind in kinds.items() if k not in groups}
        times = _completed(table, times or choose_time(table, free), free, calendar)
        positions = dict.fromkeys(table.find(name, "value") for name in as_list(value))
        counts = [Counts(k, table.names[k]) for k in positions]
        counts = counts or choose_counts(table, {*times, *kinds, *groups, *filters})
    if isinstance(value, str | int) or (not as_list(value) and counts[0].times):
        counts = [column._replace(measure="cases") for column in counts]
    used = {*times, *(column.position for column in counts)}
    if clash := used.intersection(groups) or set(times).intersection(column.position for column in counts):
        raise InputError(
            f"{table.place}: column {short_repr(table.names[clash.pop()])} has two uses. Give it one."
        )
    rest = sorted(set(range(len(table.names))) - used - {column.position for column in wide})
    labels = [k for k in rest if (table.examples[k] and not table.numeric[k]) or k in groups or k in kinds]
    # A total's label may stand in a column of row numbers.
    labels = sorted({*labels, table.leftmost} - used if table.leftmost in rest else labels)
    table.load([*used, *labels, *filters])
    return _Plan(times, counts, groups, filters, kinds, labels, [k for k in rest if k not in labels])


def _completed(table: Table, times: list[int], kinds: dict[int, str], calendar: Calendar) -> list[int]:
    """The time columns, with the year that a month needs or the last day that goes with a first."""
    if len(times) == 1 and (last := end_column(table, times[0], kinds)) is not None:
        return [*times, last]
    years = [k for k, kind in kinds.items() if kind == "year"]
    if (
        all(kinds.get(k) in ("month", "week", "quarter") for k in times)
        and len(years) == 1
        and not calendar.year
    ):
        return [*years, *times]
    return times


def _entries(table: Table, rows: np.ndarray, plan: _Plan, calendar: Calendar) -> tuple[Entries, bool]:
    """The cells of counts with their periods, and whether those are dates rather than numbers."""
    single = len(plan.times) == 1 and not plan.counts[0].times
    numbers = numbered_periods(table, rows, plan.times[0], calendar) if single else None
    if numbers is None:
        if single and table.names[plan.times[0]] == "period" and len(rows) == 1:
            calendar.period = calendar.period or "day"
        return dated_entries(table, rows, plan.times, plan.counts, calendar), True
    distinct, order = np.unique(numbers, return_inverse=True)
    for k, kind in plan.kinds.items():
        keys = [order, *(table[group].codes[rows] for group in plan.groups)]
        if kind in ("whole", "year") and combine([*keys, table[k].codes[rows]]).max() > combine(keys).max():
            raise InputError(
                f"{table.place}: the numbers in column {short_repr(table.names[plan.times[0]])} start again as "
                f"column {short_repr(table.names[k])} goes on. Give that as time=, or keep one run with where=."
            )
    start, stop = (np.tile(ends[order], len(plan.counts)) for ends in number_spans(distinct))
    return entries_of(rows, plan.counts, start, stop), False


def _refuse_overlaps(table: Table, entries: Entries, plan: _Plan) -> None:
    refuse_overlaps(table, entries, plan.labels)
    # A column of years hides the mixture of yearly and monthly rows that their own first and last days show.
    for first in set(plan.kinds) - set(plan.times):
        if (last := end_column(table, first, plan.kinds)) is not None:
            try:
                own = dated_entries(table, np.unique(entries.row), [first, last], [Counts(0, "")], Calendar())
            except InputError:
                continue
            refuse_overlaps(table, own, plan.labels)


def _periods(
    table: Table, entries: Entries, plan: _Plan, dated: bool, period: str | None
) -> tuple[np.ndarray, pd.Index]:
    start, at = np.unique(entries.start, return_index=True)
    edges = all_edges(start, entries.stop[at], dated, table.place)
    if dated:
        return edges, calendar_index(edges)
    unit = period or unit_of(table.names[plan.times[0]])
    if unit == "quarter":
        raise InputError(f"{table.place}: the quarters have no year. Give year=, such as year=2024.")
    return edges, number_index(edges, unit if unit in DAYS else None)


def _cells(
    table: Table,
    entries: Entries,
    plan: _Plan,
    edges: np.ndarray,
    index: pd.Index,
    decimal: str | None,
    dash: str | None,
) -> tuple[Cells, list[str]]:
    """The entries sorted into the cells of the result, and the names of its columns."""
    period = np.searchsorted(edges, entries.start)
    free = [k for k in plan.labels if k not in plan.filters]
    refuse_mixtures(table, entries.row, period, [k for k in free if k not in plan.groups])
    kept = without_totals(table, entries.row, period, free)
    entries, period = entries[kept], period[kept]

    measures = list(dict.fromkeys(column.measure for column in plan.counts))
    measure_of = np.zeros(len(table.names), np.int32)
    for column in plan.counts:
        measure_of[column.position] = measures.index(column.measure)
    keys = [table[k].take(entries.row).merged() for k in plan.groups]
    group = combine([measure_of[entries.position], *(key.codes for key in keys)])
    if len(index) * (int(group.max()) + 1) > MAX_CELLS:
        raise InputError(
            f"{table.place}: periods times groups is past the limit of {MAX_CELLS:,}. Check by=."
        )
    names = [
        " / ".join(
            [measures[measure_of[entries.position[at]]]] * (len(measures) > 1 or not keys)
            + [key.text(at) or "(blank)" for key in keys]
        )
        for at in firsts(group)
    ]

    def name(cell: int) -> str:
        at, column = divmod(int(cell), len(names))
        return index_labels(index[at : at + 1])[0] + (f" ({names[column]})" if len(names) > 1 else "")

    counts = read_counts(table, entries, decimal, dash)
    return Cells(
        table, entries.row, counts, period * len(names) + group, (len(index), len(names)), name
    ), names
