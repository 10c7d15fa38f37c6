"""The cells of counts that the user asks for, and the period of each."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._checks import listing, short_repr, suggestion
from ..errors import InputError
from ._calendar import Calendar
from ._columns import Counts
from ._header import is_datum
from ._moments import YEARS, Moment, heading, moment
from ._numbers import decimal_mark, is_number, read_numbers
from ._sources import cell_text
from ._table import Column, Table, combine, firsts, warn
from ._words import DASHES, END, MISSING, NOTE, START, TOTAL, fold, is_total, says, unit_of

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.+Z-]+$")
_SPELLINGS = "Write it like 2024, 2024-03, 2024-W09 or 2024-03-31"


@dataclass
class Entries:
    """For each cell of counts: its row, its column, and its period's start and stop."""

    row: np.ndarray
    position: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    def __getitem__(self, kept: np.ndarray) -> "Entries":
        return Entries(*(getattr(self, item.name)[kept] for item in fields(self)))


def as_list(value: Any) -> list[Any]:
    """An option that takes one item or several."""
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if several else [] if value is None else [value]


def matching_rows(table: Table, filters: Mapping[int, Any], count: int) -> np.ndarray:
    """The rows that pass every filter."""
    rows = np.arange(count)
    for position, wanted in filters.items():
        column = table[position].take(rows)
        keys = np.array([_key(text) for text in column.texts], dtype=object)
        passing = np.zeros(len(keys), bool)
        for item in as_list(wanted) or [""]:
            matches = keys == _key(cell_text(item))
            if not matches.any():
                known = sorted(set(filter(None, column.texts)))
                advice = suggestion(item, known[:2000])
                left = "" if len(rows) == count else "left by the filters before "
                raise InputError(
                    f"{table.place}: where: no row {left}has {short_repr(item)} in column "
                    f"{short_repr(table.names[position])}. {advice + ' ' if advice.startswith('Did') else ''}"
                    f"Its values are: {listing(known, 60) or 'all blank'}."
                )
            passing |= matches
        rows = rows[passing[column.codes]]
    return rows


def _key(text: str) -> str:
    return re.sub(r"^0*(\d+)(?:[.,]0+)?$", r"\1", fold(text))


def data_rows(table: Table, rows: np.ndarray, times: Sequence[int], counts: Sequence[Counts]) -> np.ndarray:
    """The rows that are not blank, notes, repeats of the header, or totals over time."""
    blank = np.logical_and.reduce([table[column.position].test_words(_is_blank) for column in counts])
    first = counts[0].position
    dropped = np.logical_and.reduce(
        [table[k].test(table.headings[k][-1:].__contains__) for k in [first, *times, counts[-1].position]]
    )
    dropped &= bool(times) or table[0].test(table.headings[0][-1:].__contains__)
    if times:
        empty = np.flatnonzero(blank)
        dropped[empty] |= np.logical_and.reduce(
            [table[k].take(empty).test_words(_is_timeless) for k in times]
        )
        dropped |= _totals_over_time(table, times)
        # Units may stand under the headings.
        dropped[0] |= len(dropped) > 1 and not any(is_datum(table[k].text(0)) for k in [*times, first])
    elif not blank[rows].all():
        dropped |= blank
        if len(empty := rows[(blank & ~_unlabelled(table, counts))[rows]]):
            warn(
                f"{table.place}, row {table.row(empty[0])}: there are no counts, so the row was left out "
                f"({len(empty):,} such rows in all). Check that it is a heading, or a place without cases."
            )
    if not len(rows := rows[~dropped[rows]]):
        raise InputError(
            f"{table.place}: there are no rows of counts. Check the table, and the filters if any."
        )
    return rows


def _totals_over_time(table: Table, times: Sequence[int]) -> np.ndarray:
    """Rows labelled as totals that have no time, or that close the table, where a year may be summed too."""
    totals = np.logical_or.reduce([table[k].test_words(is_total) for k in times])
    if (untimed := np.logical_or.reduce([table[k].test_words(_is_blank) for k in times]) & ~totals).any():
        table.load(labels := [k for k, numeric in enumerate(table.numeric) if k == 0 or not numeric])
        for k in labels:
            totals[untimed] |= table[k].take(np.flatnonzero(untimed)).test_words(is_total)
    if TOTAL.fullmatch(fold(table[table.leftmost].text(-1))):
        totals[-1] |= any((table[k].codes == table[k].codes[-1]).sum() == 1 for k in times)
    return totals


def _unlabelled(table: Table, counts: Sequence[Counts]) -> np.ndarray | np.bool_:
    labels = range(counts[0].position)
    return np.logical_and.reduce([table[k].test_words(_is_blank) for k in labels]) if labels else np.True_


def _is_blank(text: str) -> bool:
    return text.lower() in MISSING


def _is_timeless(text: str) -> bool:
    return bool(not re.search(r"\d", text) or len(text) > 30 or NOTE.match(fold(text))) and not moment(text)


def numbered_periods(table: Table, rows: np.ndarray, position: int, calendar: Calendar) -> np.ndarray | None:
    """Each row's number, if the time column only counts periods and has no calendar."""
    column, unit = table[position].take(rows), unit_of(table.names[position])
    numbers = read_numbers(column.texts, ".")
    if np.isnan(numbers).any():
        numbers = np.fmin(numbers, read_numbers(column.texts, ","))
    finite = numbers[~np.isnan(numbers)]
    if 2 * len(finite) <= len(numbers) or (calendar.year and (unit or calendar.period)):
        return None
    years = (finite >= YEARS[0]) & (finite <= YEARS[-1]) & (finite % 1 == 0)
    counts_up = len(finite) > 500 and unit != "year"
    calendrical = 2 * years.sum() >= len(finite) and unit != "day" and not counts_up
    coded = np.median(finite) > 10_000 and finite.min() > 1000 and unit != "day"
    if calendrical or coded or _dotted(column.texts, unit):
        return None
    if np.isnan(numbers).any():
        raise _not_a_time(table, rows[np.isnan(numbers)[column.codes].argmax()], position)
    return numbers[column.codes]


def _dotted(texts: Sequence[str], unit: str | None) -> bool:
    """Whether the numbers are times with a mark in them, as in 03.2024, 2024.03 or the year 2,024."""
    forms = {"year": r"[12][.,]\d{3}", "month": r"(19|20)\d\d\.\d\d", "week": r"(19|20)\d\d\.\d\d"}
    pattern = re.compile(rf"\d\d?\.(19|20)\d\d|{forms.get(unit or '', '')}")
    return all(map(pattern.fullmatch, texts))


def _not_a_time(table: Table, row: int, position: int) -> InputError:
    text = table[position].text(row)
    return InputError(
        f"{table.cell(row, position)}: {f'{short_repr(text)} is not a time' if text else 'the time is missing'}. "
        f"{_SPELLINGS}, or choose another column with time=."
    )


def dated_entries(
    table: Table, rows: np.ndarray, times: Sequence[int], counts: Sequence[Counts], calendar: Calendar
) -> Entries:
    """Every cell of counts in these rows, in the period that its row and its headings give together."""
    partial = len(times) > 1 or bool(counts[0].times)
    # Last days go first: they tell the day from the month where first days, such as 01/02/2024, cannot.
    parts = [_row_moments(table, rows, k, calendar, partial) for k in reversed(times)][::-1]
    codes = combine([np.zeros(len(rows), np.int8), *(codes for codes, _ in parts)])
    examples = firsts(codes)
    by_row = [_joined([moments[codes[row]] for codes, moments in parts], table) for row in examples]
    by_column = _heading_moments(table, counts, calendar)
    distinct = _numbering(by_column)

    def place(at: int) -> str:
        row, column = divmod(at, len(distinct))
        if times:
            return table.cell(rows[examples[row]], times[-1])
        position = counts[by_column.index(list(distinct)[column])].position
        return f"{table.place}, column {short_repr(table.names[position])}"

    closing = len(times) == 1 and says(table.names[times[0]], END) and not says(table.names[times[0]], START)
    start, stop = calendar.spans(
        [one.completed(other) for one in by_row for other in distinct], place, closing
    )
    at = (codes * len(distinct) + np.array([distinct[found] for found in by_column])[:, None]).ravel()
    return entries_of(rows, counts, start[at], stop[at])


def entries_of(rows: np.ndarray, counts: Sequence[Counts], start: np.ndarray, stop: np.ndarray) -> Entries:
    """The cells of these rows, column by column."""
    positions = np.array([column.position for column in counts], np.int32)
    return Entries(np.tile(rows, len(counts)), np.repeat(positions, len(rows)), start, stop)


def _joined(moments: Sequence[Moment], table: Table) -> Moment:
    """One moment from the parts in several columns. Two whole dates are a period's first and last day."""
    whole = [found for found in moments if found.year and found.unit != "year"]
    if len(whole) == 2 and whole[0].unit == whole[1].unit:
        first, last = sorted(whole, key=lambda found: [part or 0 for part in found[:5]])
        return first._replace(until=last)
    joined = whole[0] if whole else Moment()
    for found in [] if whole else moments:
        if any(ours and theirs for ours, theirs in zip(joined, found, strict=True)):
            raise InputError(
                f"{table.place}: two of the time columns give the {found.unit}. Choose with time=."
            )
        joined = joined.completed(found)
    return joined


def _row_moments(
    table: Table, rows: np.ndarray, position: int, calendar: Calendar, partial: bool
) -> tuple[np.ndarray, list[Any]]:
    codes, texts = table[position]
    if _TIMESTAMP.match(texts[0]):
        # A million different timestamps may be only a few thousand days.
        days = Column.of([text[:10] if _TIMESTAMP.match(text) else text for text in texts])
        codes, texts = days.codes[codes], days.texts
    # The whole column is read, since rows that the filters drop may be the ones to tell day from month.
    moments = calendar.moments(texts, table.names[position], lambda text: table.locate(text, [position]))
    if partial and all(found.unit == "year" for found in moments if found):
        # A year is often written once, beside its first month.
        written = np.where(table[position].test(bool), np.arange(len(codes)), 0)
        codes = codes[np.maximum.accumulate(written)]
    codes = codes[rows]
    if (bad := np.array([found is None for found in moments])[codes]).any():
        row = rows[bad.argmax()]
        if partial and table[position].text(row).isdigit() and not unit_of(table.names[position]):
            raise InputError(
                f'{table.cell(row, position)}: say what it counts, with period="month" or "week".'
            )
        raise _not_a_time(table, row, position)
    numbering = _numbering(moments)
    return np.array([numbering[found] for found in moments])[codes], list(numbering)


def _numbering(moments: Iterable[Any]) -> dict[Any, int]:
    return {found: at for at, found in enumerate(dict.fromkeys(moments))}


def _heading_moments(table: Table, counts: Sequence[Counts], calendar: Calendar) -> list[Moment]:
    texts = list(dict.fromkeys(text for column in counts for text in column.times))
    bare = [
        text.replace(heading(text)[1], "", 1).strip(" _.-") if heading(text)[0] else text for text in texts
    ]
    numbers = sum(text.isdigit() and len(text) < 3 for text in bare)
    name = (
        calendar.period
        or unit_of(counts[0].measure)
        or {12: "month", 52: "week", 53: "week"}.get(numbers, "")
    )
    if numbers and not name:
        raise InputError(
            f'{table.place}: the headings are numbers. Say what they count: period="month" or "week".'
        )
    read = calendar.moments(bare, name, lambda text: f"{table.place}, header")
    known = {text: found or heading(text)[0] for text, found in zip(texts, read, strict=True)}
    seen: dict[tuple[Moment, str], int] = {}
    for position, measure, times in counts:
        parts = [known[text] for text in times]
        if not all(parts):
            raise InputError(
                f"{table.place}: the heading {short_repr(table.names[position])} is no period. Correct it."
            )
        other = seen.setdefault((_joined([part for part in parts if part], table), measure), position)
        if other != position:
            raise InputError(
                f"{table.place}: columns {other + 1} and {position + 1} are both for "
                f"{short_repr(table.names[position])}. Give each period one column, with its year in the heading."
            )
    return [found for found, _ in seen]


def within(entries: Entries, start: Any, end: Any, calendar: Calendar | None) -> np.ndarray:
    """Which entries lie from `start` to `end`, both included. Without a calendar these are period numbers."""
    kept = np.ones(len(entries.row), bool)
    for option, bound in ("start", start), ("end", end):
        if bound is None:
            continue
        text = cell_text(bound)
        if calendar is None:
            if math.isnan(number := read_numbers([text], ".")[0]):
                raise InputError(
                    f"{option}: {short_repr(bound)} is not a number, and the periods are. Give a number."
                )
            kept &= entries.start >= number if option == "start" else entries.start <= number
            continue
        found = replace(calendar).moments([text], "", lambda _, option=option: option)[0]  # type: ignore[misc]
        try:
            first, stop = calendar.span(found or Moment())
        except ValueError:
            raise InputError(f"{option}: {short_repr(bound)} is not a time. {_SPELLINGS}.") from None
        # A date keeps the period it falls in. A week belongs to the month or year that holds most of it.
        middle = (entries.start + entries.stop) / 2
        if option == "start":
            kept &= (entries.stop > first) if stop - first == 1 else (middle > first)
        else:
            kept &= (entries.start < stop) if stop - first == 1 else (middle < stop)
    return kept


def read_counts(table: Table, entries: Entries, decimal: str | None, dash: str | None) -> np.ndarray:
    """Each entry's count, or NaN where it is missing."""
    order = np.argsort(entries.position, kind="stable")
    positions, cuts = np.unique(entries.position[order], return_index=True)
    chunks = dict(zip(positions.tolist(), np.split(order, cuts[1:]), strict=True))
    columns: dict[int, Column] = {k: table[k].take(entries.row[chunk]) for k, chunk in chunks.items()}
    decimal = decimal or decimal_mark(
        [text for k in columns for text in table[k].texts],
        lambda text: table.locate(text, columns),
        _usual_mark(table),
    )
    counts = np.empty(len(order))
    for k, (codes, texts) in columns.items():
        numbers = read_numbers(texts, decimal)
        for code in np.flatnonzero(~(numbers >= 0)):
            text = texts[code]
            if text in DASHES and (dash := dash or _dash(table, columns)):
                numbers[code] = 0 if dash == "zero" else np.nan
            elif not _is_blank(text):
                place = table.cell(entries.row[chunks[k][(codes == code).argmax()]], k)
                raise InputError(f"{place}: {short_repr(text)} {_fault(text, numbers[code], decimal)}")
        counts[chunks[k]] = numbers[codes]
    return counts


def _fault(text: str, number: float, decimal: str) -> str:
    if text in DASHES:
        return 'is ambiguous: it may be zero or a missing count. Give dash="zero" or dash="missing".'
    if number < 0:
        return (
            "is negative, and a count cannot be. Correct it, or leave the cell empty if the count is unknown."
        )
    mark = f" with the decimal mark {decimal!r}" if is_number(text) else ""
    return f"is not a number{mark}. Write a count, or leave the cell empty if the count is unknown."


def _usual_mark(table: Table) -> Callable[[str], str | None]:
    """Counts are whole, so a mark is for thousands wherever the rest of the file agrees."""

    def usual(text: str) -> str | None:
        other = "." if "," in text else ","
        decimals = re.compile(rf"-?\d+[{other}](\d\d?|\d{{4,}})")
        agrees = any(decimals.fullmatch(cell) for cells in table.examples for cell in cells)
        return other if agrees or (other, table.separator) == (".", ",") else None

    return usual


def _dash(table: Table, positions: Iterable[int]) -> str | None:
    """Official cross-tabulations, which have totals and never print 0, write a dash for zero."""
    totals = any(TOTAL.fullmatch(fold(text)) for text in [*table.names, *table[0].texts[-5:]])
    return "zero" if totals and not any("0" in table[k].texts for k in positions) else None
