"""The cells of counts that the user asks for, and the period of each."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._arrays import Booleans, Integers
from ...._checks import option, short_repr
from ....errors import InputError
from ..._row_times import SPELLINGS, joined_date, numbered, row_dates, row_numbers
from ..._vocabulary import END, START, unit_of
from ..._words import mentions, words
from ...tables import (
    TextTable,
    cell_text,
    first_rows,
    read_numbers,
    varies_within,
)
from ...times import Calendar, PartialDate, Spans, Times, number_spans, parse_date, split_heading
from ._columns import ColumnRoles
from ._fiscal import in_calendar_years
from ._rows import data_rows
from ._wide import CountColumn

_ONE_EACH = [CountColumn(0, "cases")]  # stands in where each row is a case


class Entries(NamedTuple):
    """For each cell of counts: its row, its column, and its period's start and stop."""

    row: Integers
    position: Integers
    start: Times
    stop: Times

    def take(self, kept: Booleans | Integers) -> "Entries":
        return Entries._make(field[kept] for field in self)


def read_entries(table: TextTable, roles: ColumnRoles, calendar: Calendar) -> tuple[Entries, bool]:
    """The cells of counts with their periods, and whether those are dates rather than numbers."""
    rows, times, counts = data_rows(table, roles), roles.times, roles.counts or _ONE_EACH
    single = len(times) == 1 and not counts[0].times
    numbers = row_numbers(table, rows, times[0], calendar) if single else None
    if numbers is None:
        if single and table.names[times[0]] == "period" and len(rows) == 1:
            calendar.period = calendar.period or "day"
        return dated_entries(table, rows, times, counts, calendar), True
    distinct, order = np.unique(numbers, return_inverse=True)
    keys = [order, *(table[group].codes[rows] for group in roles.groups)]
    for k, kind in roles.kinds.items():
        if kind in ("whole", "year") and k not in roles.summed and varies_within(keys, table[k].codes[rows]):
            raise table.error(
                f"the numbers in column {table.quoted(times[0])} start again as column {table.quoted(k)} "
                f"goes on. Give that as {option('time')}, or keep one run with {option('where')}."
            )
    # Where zeros have no rows, a step of two is a gap rather than a longer period.
    is_unit_step = calendar.dates_are_events and not (distinct % 1).any()
    spans = (distinct, distinct + 1) if is_unit_step else number_spans(distinct)
    start, stop = (np.tile(ends[order], len(counts)) for ends in spans)
    return _entries_of(rows, counts, start, stop), False


def dated_entries(
    table: TextTable, rows: Integers, times: Sequence[int], counts: Sequence[CountColumn], calendar: Calendar
) -> Entries:
    """Every cell of counts in these rows, in the period that its row and its headings give together."""
    counts = counts or _ONE_EACH
    codes, by_row = row_dates(table, rows, times, calendar, len(times) > 1 or bool(counts[0].times))
    examples = first_rows(codes)
    by_column = _heading_dates(table, counts, calendar)
    distinct = numbered(by_column)

    def place(at: int) -> str:
        row, column = divmod(at, len(distinct))
        if times:
            return table.cell(rows[examples[row]], times[-1])
        position = counts[by_column.index(list(distinct)[column])].position
        return f"{table.place}, column {table.quoted(position)}"

    closing = len(times) == 1 and _are_last_days(table, times[0])
    cells = [one.completed(other) for one in by_row for other in distinct]
    at = codes * len(distinct) + np.array([distinct[found] for found in by_column])[:, None]
    if len(times) + bool(counts[0].times) == 2:
        # Months are listed along the rows of a wide table if they are its headings.
        order = at.T if by_column[0].unit == "month" else at
        cells = in_calendar_years(table, cells, order.ravel(), calendar.fiscal_year)
    start, stop = calendar.spans(cells, place, closing)
    return _entries_of(rows, counts, start[at.ravel()], stop[at.ravel()])


def _are_last_days(table: TextTable, position: int) -> bool:
    """Whether dates close their periods: the heading says so, or they are the Saturdays of numbered weeks."""
    name = table.names[position]
    if mentions(name, START) or mentions(name, END) or words(name) == ("w", "e"):
        return not mentions(name, START)
    has_weeks = any(unit_of(other) == "week" for k, other in enumerate(table.names) if k != position)
    dates = [parse_date(cell) or parse_date(cell, None, False) for cell in table.examples[position][:20]]
    return has_weeks and len(set(dates)) > 2 and all(map(_is_saturday, dates))


def _is_saturday(found: PartialDate | None) -> bool:
    if not (found and found.year and found.month and found.day):
        return False
    # A date such as 07/01/2023 may have either part first.
    orders = [(found.month, found.day), (found.day, found.month)]
    return any(
        month <= 12 and (datetime.date(found.year, month, 1).weekday() + day - 1) % 7 == 5
        for month, day in orders
    )


def _entries_of(rows: Integers, counts: Sequence[CountColumn], start: Times, stop: Times) -> Entries:
    """The cells of these rows, column by column."""
    positions = np.array([column.position for column in counts], np.int32)
    return Entries(np.tile(rows, len(counts)), np.repeat(positions, len(rows)), start, stop)


def _heading_dates(table: TextTable, counts: Sequence[CountColumn], calendar: Calendar) -> list[PartialDate]:
    texts = list(dict.fromkeys(text for column in counts for text in column.times))
    split = {text: split_heading(text) for text in texts}
    bare = [text.replace(rest, "", 1).strip(" _.-") if date else text for text, (date, rest) in split.items()]
    numbers = sum(text.isdigit() and len(text) < 3 for text in bare)
    implied = {12: "month", 52: "week", 53: "week"}.get(numbers, "")
    name = calendar.period or unit_of(counts[0].measure) or implied
    if numbers and not name:
        choices = f'{option("period", "month")} or "week"'
        raise table.error(f"the headings are numbers. Say what they count: {choices}.")
    read = calendar.parse_column(bare, name, lambda text: f"{table.place}, header")
    known = {text: found or split[text][0] for text, found in zip(texts, read, strict=True)}
    seen: dict[tuple[PartialDate, str], int] = {}
    for position, measure, times in counts:
        parts = [known[text] for text in times]
        if not all(parts):
            raise table.error(f"the heading {table.quoted(position)} is no period. Correct it.")
        other = seen.setdefault((joined_date([part for part in parts if part], table), measure), position)
        if other != position:
            raise table.error(
                f"columns {other + 1} and {position + 1} are both for "
                f"{table.quoted(position)}. Give each period one column, with its year in the heading."
            )
    return [found for found, _ in seen]


def within(spans: Spans, side: str, bound: object, calendar: Calendar | None) -> Booleans:
    """Which periods lie up to the "end", or else from the bound on. Without a calendar, the bound is a number."""
    starts, stops = spans
    if bound is None:
        return np.ones(len(starts), bool)
    text, quoted = cell_text(bound), short_repr(bound)
    if calendar is None:
        if math.isnan(number := float(read_numbers([text], ".")[0])):
            raise InputError(f"{quoted} is not a number, and the periods are. Give a number.", side)
        return starts >= number if side != "end" else starts <= number
    [found] = replace(calendar).parse_column([text], "", lambda _: side)
    try:
        first, stop = calendar.span(found or PartialDate())
    except ValueError:
        raise InputError(f"{quoted} is not a time. {SPELLINGS}.", side) from None
    # A date keeps the period it falls in. A week belongs to the month or year that holds most of it.
    if stop - first == 1:
        return stops > first if side != "end" else starts < stop
    middle = (starts + stops) / 2
    return middle > first if side != "end" else middle < stop
