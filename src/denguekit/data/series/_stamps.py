"""The time of each row of a series: a date with its time of day, a period, or a plain number."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Floats, Integers
from ..._checks import option, short_repr
from ...errors import InputError
from .._row_times import row_dates, row_numbers
from .._vocabulary import END, START, unit_of
from .._words import vocabulary_of, words
from ..counts.layout import in_calendar_years
from ..tables import CodedColumn, TextTable, first_rows, read_numbers
from ..times import DAY, MOMENT, Calendar, Moments, PartialDate, parse_clock, split_clock
from ._options import SeriesOptions
from ._readings import Rows

# What a column of the time of day is called, with the seconds in its unit. HR may also be relative humidity.
_CLOCK_WORDS = {
    **dict.fromkeys(
        vocabulary_of("hour hours hr hh hhmm hora horas heure jam pukul stunde uhrzeit ora giờ"), 3600
    ),
    **dict.fromkeys(vocabulary_of("minute minutes mi mn min minuto menit"), 60),
}
_SHAPES = str.maketrans("123456789Pp", "000000000Aa")
_DOTTED = re.compile(r"\d\d?\.(19|20)\d\d|[12][.,]\d{3}")  # a month or a year, as in 03.2024 or 2,024
_CLOCK_TEXT = re.compile(r"\d\d?:\d\d(?!\d).{0,16}")


def calendar_of(options: SeriesOptions) -> Calendar:
    return Calendar(
        options.year, options.period, options.weeks, options.dayfirst, fiscal_year=options.fiscal_year
    )


def clock_unit(table: TextTable, position: int) -> int | None:
    """The seconds that a column counts in, if it holds the hour, the minute or a time such as 15:30."""
    cells = table.examples[position][:50]
    if not cells or unit_of(table.names[position]) == "date" or any(split_clock(cell)[1] for cell in cells):
        return None
    if 2 * sum(bool(_CLOCK_TEXT.fullmatch(cell)) for cell in cells) > len(cells):
        return 3600
    first, *rest = words(table.names[position]) or [""]
    return _CLOCK_WORDS.get(first) if set(rest) <= {"utc", "gmt", "lst", "local", "of", "day"} else None


def row_times(
    table: TextTable, rows: Integers, times: Sequence[int], calendar: Calendar, decimal: str
) -> Rows:
    """The times that these columns give together, without values as yet."""
    if len(times) == 1 and (numbers := _numbers(table, rows, times[0], calendar, decimal)) is not None:
        return _unix_times(numbers) or Rows(numbers, np.empty(0))
    clocks = [k for k in times if clock_unit(table, k) or k == _unnamed_hour(table, times)]
    if not (dates := [k for k in times if k not in clocks]):
        raise table.error(f"a time of day needs a date. Name its column too, with {option('time')}.")
    split = {k: _split(table[k]) for k in dates}
    if len(texts := split[dates[-1]][0].texts) > 2000:
        # Once a year of dates has told the day from the month, the rest need be parsed in only one way.
        with suppress(InputError):
            calendar.parse_column(texts[:400], table.names[dates[-1]], lambda _: table.place)
    by_date = replace(
        table, fetch=lambda wanted: [split[k][0] if k in split else table[k] for k in wanted], _columns={}
    )
    codes, distinct = row_dates(by_date, rows, dates, calendar, len(dates) > 1)
    if len(dates) == 2:
        distinct = in_calendar_years(table, distinct, codes, calendar.fiscal_year)
    examples = rows[first_rows(codes)]
    start, stop = date_moments(table, distinct, examples, dates[-1], calendar)
    seconds, offsets = np.zeros(len(rows)), np.full(len(rows), np.nan)
    # A date's own time of day gives way to a column that has one: spreadsheets add midnight to every date.
    for k, column in [(k, table[k]) for k in clocks] or [(dates[0], split[dates[0]][1])]:
        own, zones = _clock_seconds(table, rows, k, column, k in clocks)
        seconds, offsets = seconds + own, np.fmin(offsets, zones)
    closing = len(dates) == 1 and table.mentions(dates[0], END) and not table.mentions(dates[0], START)
    return Rows(
        start[codes] + np.round(seconds * 1e6).astype("timedelta64[us]"),
        np.empty(0),
        stop[codes] if (stop - start > DAY).any() else None,
        None if np.isnan(offsets).all() else offsets,
        closing,
    )


def date_moments(
    table: TextTable, dates: Sequence[PartialDate], rows: Integers, position: int, calendar: Calendar
) -> tuple[Moments, Moments]:
    """When each date starts and stops. A refusal names its cell among these rows."""
    by_day = replace(calendar, period="day")
    spans = by_day.spans(dates, lambda at: table.cell(rows[at], position), False)
    start, stop = (ends.astype("datetime64[D]").astype(MOMENT) for ends in spans)
    return start, stop


def _unnamed_hour(table: TextTable, times: Sequence[int]) -> int | None:
    """A number that is listed after a whole date, or after a year, a month and a day, can only be the hour."""
    if len(times) == 2 and table.numeric[times[1]] and not unit_of(table.names[times[1]]):
        is_whole = not table.numeric[times[0]] or all(
            len(cell) == 8 for cell in table.examples[times[0]][:20]
        )
        return times[1] if is_whole else None
    return times[3] if len(times) == 4 else None


def _numbers(
    table: TextTable, rows: Integers, position: int, calendar: Calendar, decimal: str
) -> Floats | None:
    """Each row's number, unless the column holds dates, which include years and codes such as 20240131."""
    column = table[position].take(rows)
    sample = read_numbers(column.texts[:200], decimal)
    if 2 * np.isnan(sample).sum() > len(sample) or calendar.year:
        return None
    numbers = read_numbers(column.texts, decimal)
    if _unix_times(numbers):
        return numbers[column.codes]
    if numbers.min() > 1e9:
        return None
    is_small = numbers.min() < 1000 and not all(map(_DOTTED.fullmatch, column.texts))
    # Years follow each other, as the chosen times 1825 and 2190 of a schedule do not.
    is_sparse = numbers.max() < 10_000 and np.diff(np.unique(numbers)).min(initial=np.inf) > 10
    if is_small or (is_sparse and unit_of(table.names[position]) != "year"):
        return numbers[column.codes]
    return row_numbers(table, rows, position, calendar)


def _unix_times(numbers: Floats) -> Rows | None:
    """The moments, in UTC, if numbers count seconds or milliseconds since 1970. Codes such as 1999123123 are larger."""
    for per_second in 1, 1000:
        if numbers.min() / per_second > 3e8 and numbers.max() / per_second < 1.9e9:
            moments = np.round(numbers * (1e6 / per_second)).astype(np.int64).astype(MOMENT)
            return Rows(moments, np.empty(0), offsets=np.zeros(len(numbers)))
    return None


def _split(column: CodedColumn) -> tuple[CodedColumn, CodedColumn]:
    """A column's dates and its times of day. A million different cells have far fewer of either."""
    texts = column.texts
    # Cells that differ only in their digits, or as AM and PM do, are cut at the same place.
    joined = "\0".join(texts) + "\0"
    shapes, width = joined.translate(_SHAPES), len(texts[0]) + 1
    if (
        joined.isascii()
        and shapes == shapes[:width] * len(texts)
        and sum(map(shapes[:width].count, "0Aa")) < 19
    ):
        letters = np.frombuffer(joined.encode(), np.uint8).reshape(-1, width)
        cut = len(split_clock(texts[0])[0])
        parts = [_fixed_part(texts, letters, part) for part in (slice(cut), slice(cut, None))]
    else:
        each = shapes.split("\0")[:-1]
        cut_of = {
            shape: len(split_clock(text)[0]) for shape, text in dict(zip(each, texts, strict=True)).items()
        }
        cuts = list(map(cut_of.__getitem__, each))
        parts = [
            CodedColumn.of([text[:cut] for text, cut in zip(texts, cuts, strict=True)]),
            CodedColumn.of([text[cut:] for text, cut in zip(texts, cuts, strict=True)]),
        ]
    dates, clocks = (CodedColumn(part.codes[column.codes], part.texts) for part in parts)
    return dates, clocks


def _fixed_part(texts: Sequence[str], letters: NDArray[np.uint8], part: slice) -> CodedColumn:
    """The same part of texts of one shape. What differs in them, taken as one number, tells the parts apart."""
    number = np.zeros(len(texts), np.int64)
    for column in letters[:, part].T:
        if chr(column[0]).isdigit():
            number = 10 * number + (column - ord("0"))
        elif (column != column[0]).any():
            number = 2 * number + (column != column[0])
    codes = pd.factorize(number)[0]
    return CodedColumn(codes, [texts[first][part].strip() for first in first_rows(codes)])


def _clock_seconds(
    table: TextTable, rows: Integers, position: int, column: CodedColumn, is_own_column: bool
) -> tuple[Floats, Floats]:
    """Each row's seconds since midnight, and its zone's offset."""
    codes, texts = column.take(rows)
    if is_own_column and clock_unit(table, position) == 60:
        texts = [f"0:{text:0>2}" for text in texts]
    elif is_own_column and any(len(text) > 2 and text.isdigit() for text in texts):
        texts = [text.zfill(4) if text.isdigit() else text for text in texts]  # 30 is then 00:30.
    clocks = [parse_clock(text) for text in texts]
    if None in clocks:
        row = rows[(codes == clocks.index(None)).argmax()]
        problem = f"{short_repr(table[position].text(row))} has no time of day that can be read. Write it like 15:30."
        raise InputError(problem, table.cell(row, position))
    seconds, offsets = np.array(clocks).T
    return seconds[codes], offsets[codes]
