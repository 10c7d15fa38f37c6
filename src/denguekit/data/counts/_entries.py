"""The cells of counts that the user asks for, and the period of each."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from ..._checks import option, short_repr
from ...errors import InputError
from .._filters import matching_rows
from .._row_times import SPELLINGS, joined_date, numbered, row_dates, row_numbers
from .._vocabulary import (
    DASHES,
    END,
    NOTE,
    START,
    fold,
    is_missing,
    is_plain_total,
    is_total,
    mentions,
    unit_of,
)
from ..tables import (
    CodedColumn,
    TextTable,
    cell_fault,
    cell_text,
    decimal_mark,
    first_rows,
    is_datum,
    is_number,
    read_numbers,
    varies_within,
)
from ..times import Calendar, PartialDate, Times, number_spans, parse_date, split_heading
from ._columns import ColumnRoles, CountColumn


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
    rows, times, counts = _data_rows(table, roles), roles.times, roles.counts
    single = len(times) == 1 and not counts[0].times
    numbers = row_numbers(table, rows, times[0], calendar) if single else None
    if numbers is None:
        if single and table.names[times[0]] == "period" and len(rows) == 1:
            calendar.period = calendar.period or "day"
        return dated_entries(table, rows, times, counts, calendar), True
    distinct, order = np.unique(numbers, return_inverse=True)
    keys = [order, *(table[group].codes[rows] for group in roles.groups)]
    for k, kind in roles.kinds.items():
        if kind in ("whole", "year") and varies_within(keys, table[k].codes[rows]):
            raise table.error(
                f"the numbers in column {table.quoted(times[0])} start again as column {table.quoted(k)} "
                f"goes on. Give that as {option('time')}, or keep one run with {option('where')}."
            )
    start, stop = (np.tile(ends[order], len(counts)) for ends in number_spans(distinct))
    return _entries_of(rows, counts, start, stop), False


def _data_rows(table: TextTable, roles: ColumnRoles) -> Integers:
    """The rows that pass the filters, and are not blank, notes, repeats of the header, or totals over time."""

    def repeats_heading(k: int) -> Booleans:
        return table[k].test(table.headings[k][-1:].__contains__)

    times, counts = roles.times, [column.position for column in roles.counts]
    blank, first = np.logical_and.reduce([table[k].test_words(is_missing) for k in counts]), counts[0]
    rows = matching_rows(table, roles.filters, len(blank))
    dropped = np.logical_and.reduce([repeats_heading(k) for k in [first, *(times or [0]), counts[-1]]])
    if times:
        empty = np.flatnonzero(blank)
        timeless = [table[k].take(empty).test_words(_is_timeless) for k in times]
        dropped[empty] |= np.logical_and.reduce(timeless)
        dropped |= _totals_over_time(table, times)
        # Units may stand under the headings.
        dropped[0] |= len(dropped) > 1 and not any(is_datum(table[k].text(0)) for k in [*times, first])
    elif not blank[rows].all():
        dropped |= blank
        unlabelled = np.logical_and.reduce([table[k].test_words(is_missing) for k in range(first)])
        if len(empty := rows[(blank & ~unlabelled)[rows]]):
            table.doubt("counts.rows_without_counts", row=table.row(empty[0]), rows=len(empty))
    if not len(rows := np.compress(~dropped[rows], rows)):
        raise table.error("there are no rows of counts. Check the table, and the filters if any.")
    return rows


def _totals_over_time(table: TextTable, times: Sequence[int]) -> Booleans:
    """Rows labelled as totals that have no time, or that close the table, where a year may be summed too."""
    totals: Booleans = np.logical_or.reduce([table[k].test_words(is_total) for k in times])
    if (untimed := np.logical_or.reduce([table[k].test_words(is_missing) for k in times]) & ~totals).any():
        table.load(labels := [k for k, numeric in enumerate(table.numeric) if k == 0 or not numeric])
        for k in labels:
            totals[untimed] |= table[k].take(np.flatnonzero(untimed)).test_words(is_total)
    if is_plain_total(table[table.leftmost].text(-1)):
        totals[-1] |= any((table[k].codes == table[k].codes[-1]).sum() == 1 for k in times)
    return totals


def _is_timeless(text: str) -> bool:
    is_prose = not re.search(r"\d", text) or len(text) > 30 or NOTE.match(fold(text))
    return bool(is_prose) and not parse_date(text)


def dated_entries(
    table: TextTable, rows: Integers, times: Sequence[int], counts: Sequence[CountColumn], calendar: Calendar
) -> Entries:
    """Every cell of counts in these rows, in the period that its row and its headings give together."""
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

    name = table.names[times[0]] if len(times) == 1 else ""
    closing = mentions(name, END) and not mentions(name, START)
    cells = [one.completed(other) for one in by_row for other in distinct]
    start, stop = calendar.spans(cells, place, closing)
    at = (codes * len(distinct) + np.array([distinct[found] for found in by_column])[:, None]).ravel()
    return _entries_of(rows, counts, start[at], stop[at])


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


def within(entries: Entries, side: str, bound: object, calendar: Calendar | None) -> Booleans:
    """Which entries the "start" or the "end" keeps. Without a calendar, the bound is a period's number."""
    if bound is None:
        return np.ones(len(entries.row), bool)
    text, quoted = cell_text(bound), short_repr(bound)
    if calendar is None:
        if math.isnan(number := float(read_numbers([text], ".")[0])):
            raise InputError(f"{quoted} is not a number, and the periods are. Give a number.", side)
        return entries.start >= number if side == "start" else entries.start <= number
    [found] = replace(calendar).parse_column([text], "", lambda _: side)
    try:
        first, stop = calendar.span(found or PartialDate())
    except ValueError:
        raise InputError(f"{quoted} is not a time. {SPELLINGS}.", side) from None
    # A date keeps the period it falls in. A week belongs to the month or year that holds most of it.
    if stop - first == 1:
        return entries.stop > first if side == "start" else entries.start < stop
    middle = (entries.start + entries.stop) / 2
    return middle > first if side == "start" else middle < stop


def read_counts(table: TextTable, entries: Entries, decimal: str | None, dash: str | None) -> Floats:
    """Each entry's count, or NaN where it is missing."""
    order = np.argsort(entries.position, kind="stable")
    positions, cuts = np.unique(entries.position[order], return_index=True)
    chunks = dict(zip(positions.tolist(), np.split(order, cuts[1:]), strict=True))
    columns: dict[int, CodedColumn] = {k: table[k].take(entries.row[chunk]) for k, chunk in chunks.items()}
    cells = (text for k in columns for text in table[k].texts)
    decimal = decimal or decimal_mark(cells, partial(table.locate, columns), partial(_usual_mark, table))
    counts = np.empty(len(order))
    for k, (codes, texts) in columns.items():
        numbers = read_numbers(texts, decimal)
        for code in np.flatnonzero(~(numbers >= 0)):
            text = texts[code]
            if text in DASHES and (dash := dash or _dash(table, columns)):
                numbers[code] = 0 if dash == "zero" else np.nan
            elif not is_missing(text):
                place = table.cell(entries.row[chunks[k][(codes == code).argmax()]], k)
                fault = cell_fault(text) or f"{short_repr(text)} {_fault(text, numbers[code], decimal)}"
                raise InputError(fault, place)
        counts[chunks[k]] = numbers[codes]
    return counts


def _fault(text: str, number: float, decimal: str) -> str:
    if text in DASHES:
        zero, missing = option("dash", "zero"), option("dash", "missing")
        return f"is ambiguous: it may be zero or a missing count. Give {zero} or {missing}."
    otherwise = "or leave the cell empty if the count is unknown"
    if number < 0:
        return f"is negative, and a count cannot be. Correct it, {otherwise}."
    mark = f" with the decimal mark {decimal!r}" if is_number(text) else ""
    return f"is not a number{mark}. Write a count, {otherwise}."


def _usual_mark(table: TextTable, text: str) -> str | None:
    """Counts are whole, so the mark in a text is for thousands wherever the rest of the file agrees."""
    other = "." if "," in text else ","
    decimals = re.compile(rf"-?\d+[{other}](\d\d?|\d{{4,}})")
    agrees = any(decimals.fullmatch(cell) for cells in table.examples for cell in cells)
    return other if agrees or (other, table.separator) == (".", ",") else None


def _dash(table: TextTable, positions: Iterable[int]) -> str | None:
    """Official cross-tabulations, which have totals and never print 0, write a dash for zero."""
    totals = any(map(is_plain_total, [*table.names, *table[0].texts[-5:]]))
    return "zero" if totals and not any("0" in table[k].texts for k in positions) else None
