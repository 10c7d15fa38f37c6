"""The series in a file: its columns, its rows and its numbers."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._arrays import Floats, Integers
from ..._checks import as_list, listing, option
from ...errors import InputError
from ...files import PathLike
from .._filters import matching_rows
from .._row_times import row_dates
from .._time_columns import time_columns, time_kinds
from .._vocabulary import fold, is_identifier, is_total
from .._words import mentions, vocabulary_of
from ..tables import (
    CodedColumn,
    TextTable,
    file_table,
    first_rows,
    is_number,
    warn_of_table,
)
from ..times import DAY, Calendar, PartialDate, parse_date
from ._cleaning import cleaned
from ._options import SeriesOptions
from ._readings import Readings, Rows
from ._stamps import calendar_of, clock_unit, date_moments, row_times
from ._values import column_values, series_decimal

_DIGIT = re.compile(r"\d")
_STATION = vocabulary_of(
    "station stn site city location stasiun lokasi kota estación estação ciudad cidade ville trạm"
)
_WHOLE = re.compile(r"\d+([.,]0+)?")
_STATISTIC = re.compile(r"(min|max|maks|mean|avg|sum|std|ann|moy)\w*\.?")


def file_readings(path: PathLike, options: SeriesOptions) -> Readings:
    """The series in a text file or a spreadsheet."""
    table = file_table(path, os.fspath(path), options.sheet, options.encoding, warn_of_table)
    calendar = calendar_of(options)
    filters = {table.find(name, "where"): wanted for name, wanted in options.where.items()}
    named = list(dict.fromkeys(table.find(name, "time") for name in as_list(options.time)))
    if headed := _headed_periods(table, options):
        times = named or [k for k, kind in time_kinds(table).items() if k not in headed and kind != "number"]
        columns = list(headed)
    else:
        times, value = _long_columns(table, named, [*filters], calendar, options)
        columns = [value]
    notes = [*table.above, *table.below]
    if not (headed or filters or options.year) and (found := _plain_rows(table, times, columns[0], options)):
        return cleaned(replace(found, notes=notes), options, True)
    table.load([*times, *columns, *filters])
    rows = _data_rows(table, times, columns, filters)
    table.refuse_faults(times, rows)
    decimal = options.decimal or series_decimal(
        table, rows, [*columns, *(k for k in times if table.numeric[k])]
    )
    values = np.concatenate([column_values(table, rows, k, decimal, options) for k in columns])
    if headed:
        found, rows = _wide_rows(table, rows, times, headed, values, calendar)
    else:
        found = replace(row_times(table, rows, times, calendar, decimal), values=values)
    _refuse_alternating_stations(table, rows, found, [*times, *columns, *filters])
    on_repeat = partial(_repeat_remedy, table, rows, [*times, *columns])
    return cleaned(replace(found, notes=notes, on_repeat=on_repeat), options, True)


def _plain_rows(table: TextTable, times: Sequence[int], value: int, options: SeriesOptions) -> Rows | None:
    """A whole table at once, if it is two columns of plain numbers whose times rise from 0 or before."""
    if len(table.names) > 2 or not all(table.numeric) or options.decimal == "," or options.missing:
        return None
    if (
        (floats := table.floats()) is None
        or floats[0, times[0]] > 0
        or np.diff(floats[:, times[0]]).min(initial=1) <= 0
    ):
        return None
    return Rows(floats[:, times[0]], floats[:, value])


def _long_columns(
    table: TextTable, times: list[int], filters: Sequence[int], calendar: Calendar, options: SeriesOptions
) -> tuple[list[int], int]:
    """The columns of the time, and that of the values."""
    if len(as_list(options.value)) > 1:
        raise InputError(
            "a series has one column of values. Make an entry for each.", f"{options.place}, value"
        )
    value = next((table.find(name, "value") for name in as_list(options.value)), None)
    filled = [
        k for k, name in enumerate(table.names) if name and (table.examples[k] or len(table.names) == 2)
    ]
    free = [k for k in filled if k != value and k not in filters]
    clocks = [k for k in free if clock_unit(table, k)]
    kinds = _time_parts(table, [k for k in filled if k != value and k not in clocks])
    if value is None and free and set(free) <= {*kinds, *clocks} and table.numeric[free[-1]]:
        kinds.pop(free[-1], None)  # Something must be the values, even under the heading "mm".
    if len(filled) == 1:
        raise table.error(
            f"there is only the column {table.quoted(filled[0])}. Give one of times and one of values."
        )
    if len(filled) == 2 and not times:
        is_reversed = value == filled[0] or (
            value is None and filled[1] in kinds and table.numeric[filled[0]]
        )
        times = [filled[is_reversed]]
    elif not times or (len(times) == 1 and table.examples[times[0]][:1] != ["0"]):
        times = time_columns(table, times, kinds, calendar)
    if not any(k in clocks for k in times):
        times = [*times, *_clock_columns(table, times, clocks)]
    if value is None:
        left = [k for k in free if k not in times] or free[-1:]
        numeric = [k for k in left if table.numeric[k] and not is_identifier(table.names[k])]
        measured = [k for k in numeric if k not in kinds] or numeric or left
        choice = [k for k in measured if fold(table.names[k]) == fold(options.name)] or measured
        if len(choice) != 1:
            names = listing((table.names[k] for k in choice or filled), 40)
            fault = "several columns could be the values" if choice else "no column is left for the values"
            raise table.error(f"{fault}. Choose with {option('value')}, from: {names}.")
        [value] = choice
    if value in times:
        raise table.error(f"column {table.quoted(value)} has two uses. Give it one.")
    return times, value


def _time_parts(table: TextTable, candidates: Sequence[int]) -> dict[int, str]:
    """The columns that could tell the time. Measurements such as "mm" or "rainy days" only sound as if they did."""
    kinds = {k: kind for k, kind in time_kinds(table).items() if k in candidates}
    fullest = max((len(table.examples[k]) for k in kinds), default=0)
    parts: dict[int, str] = {}
    for k, kind in kinds.items():
        cells = table.examples[k]
        is_part = kind not in ("whole", "number") and table.numeric[k]
        is_measured = is_part and any(is_number(cell) and not _WHOLE.fullmatch(cell) for cell in cells)
        is_legend = not table.numeric[k] and 2 * len(cells) < fullest
        if not (is_legend or (is_part and kind in parts.values()) or (is_measured and parts)):
            parts[k] = kind
    if "whole" in parts.values():
        return {k: kind for k, kind in parts.items() if kind == "whole"}
    return parts


def _clock_columns(table: TextTable, times: Sequence[int], clocks: Sequence[int]) -> list[int]:
    """The columns of the hour and the minute, if rows share a date. Otherwise they say when something was seen."""
    days = [tuple(row[k] for k in times) for row in table.sample if len(row) > max(times)]
    beside = [k for k in clocks if min(times) - 1 <= k <= max(times) + 2]
    hours, minutes = ([k for k in beside if clock_unit(table, k) == unit][:1] for unit in (3600, 60))
    if not hours or len(set(days)) == len(days):
        return []
    cells = table.examples[hours[0]]
    is_clock = all(not cell.isdigit() or int(cell) <= 24 for cell in cells) or max(map(len, cells)) > 3
    return [*hours, *(k for k in minutes if k == hours[0] + 1)] if is_clock else []


def _headed_periods(table: TextTable, options: SeriesOptions) -> dict[int, PartialDate]:
    """The columns of a wide table, with the month, the year or the day that each heading gives."""
    if options.layout == "long" or (options.value is not None and options.layout == "auto"):
        return {}
    lowest = [parts[-1] if parts else "" for parts in table.headings]
    numbers = [int(text) for text in lowest if text.isdecimal() and len(text) < 3]
    unit = {12: "month", 31: "day", 52: "week", 53: "week"}.get(len(numbers), options.period)
    headed = {k: found for k, text in enumerate(lowest) if (found := parse_date(text, unit))}
    if len(headed) < (1 if options.layout == "wide" else 2):
        if options.layout == "wide":
            raise table.error(
                f"no heading is a period, such as 2019 or Jan. The columns are: {table.listing}."
            )
        return {}
    if len(set(headed.values())) < len(headed):
        raise table.error(
            "several columns are for the same period. Give each one column, with one measurement."
        )
    return headed


def _wide_rows(
    table: TextTable,
    rows: Integers,
    times: Sequence[int],
    headed: Mapping[int, PartialDate],
    values: Floats,
    calendar: Calendar,
) -> tuple[Rows, Integers]:
    """The cells of a wide table, column by column, and the row of each."""
    codes, by_row = row_dates(table, rows, times, calendar, True)
    dates = [own.completed(heading) for heading in headed.values() for own in by_row]
    # The 30th of February has a cell too.
    exists = np.array([not (date.day and date.month and date.year) or _is_day(date) for date in dates])
    examples = np.tile(rows[first_rows(codes)], len(headed))[exists]
    real = [date for date, is_real in zip(dates, exists, strict=True) if is_real]
    start, stop = date_moments(table, real, examples, [*times, *headed][0], calendar)
    cells = (np.arange(len(headed))[:, None] * len(by_row) + codes).ravel()
    kept, at = exists[cells], (np.cumsum(exists) - 1)[cells]
    stops = stop[at[kept]] if (stop - start > DAY).any() else None
    return Rows(start[at[kept]], values[kept], stops), np.tile(rows, len(headed))[kept]


def _is_day(date: PartialDate) -> bool:
    try:
        Calendar().span(date)
    except ValueError:
        return False
    return True


def _data_rows(
    table: TextTable,
    times: Sequence[int],
    columns: Sequence[int],
    filters: Mapping[int, object],
) -> Integers:
    """The rows that pass the filters, and are not blank, headings, units, notes or summaries."""
    rows = matching_rows(table, filters, len(table[columns[0]].codes))
    if not times:
        return np.compress(np.logical_or.reduce([table[k].test(bool) for k in columns])[rows], rows)
    labels = {k: _labels(table[k]) for k in times}
    timeless = np.logical_and.reduce([labels[k].test(_is_timeless) for k in times])
    summary = np.logical_or.reduce([labels[k].test(_is_summary) for k in times])
    heading = np.logical_and.reduce([labels[k].test(table.headings[k][-1:].__contains__) for k in times])
    # A row with a number but no time is refused later, unless it only follows the last that has one.
    loose = np.flatnonzero(timeless & ~summary & ~heading)
    has_number = np.logical_or.reduce([table[k].take(loose).test(is_number) for k in columns])
    dropped = timeless | summary | heading
    is_labelled = np.logical_or.reduce([table[k].take(loose).test(bool) for k in {*times, table.leftmost}])
    last = np.flatnonzero(~dropped)[-1:]
    dropped[loose[has_number & ~(is_labelled & (loose > last.max(initial=len(dropped))))]] = False
    if not len(rows := np.compress(~dropped[rows], rows)):
        raise table.error(
            f"there are no rows with a time. Check {option('time')}, and {option('where')} if any."
        )
    return rows


def _labels(column: CodedColumn) -> CodedColumn:
    """The column with "0" for every text that starts with a digit, so that tests of its words are quick."""
    worded = [k for k, text in enumerate(column.texts) if not "0" <= text < ":"]
    codes = np.zeros(len(column.texts), np.int32)
    codes[worded] = np.arange(1, len(worded) + 1)
    return CodedColumn(codes[column.codes], ["0", *(column.texts[k] for k in worded)])


def _is_timeless(text: str) -> bool:
    return not _DIGIT.search(text) and not parse_date(text)


def _is_summary(text: str) -> bool:
    return is_total(text) or bool(_STATISTIC.fullmatch(fold(text)) and not parse_date(text))


def _refuse_alternating_stations(table: TextTable, rows: Integers, found: Rows, used: Sequence[int]) -> None:
    """Stations that report at different times repeat none, and would pass for one series. One may succeed another."""
    for k, headings in enumerate(table.headings):
        if k not in used and mentions(" ".join(headings[-1:]), _STATION):
            codes, labels = table[k].take(rows[np.argsort(found.times, kind="stable")])
            # "Station pressure" is a measurement, where a station's number has five digits or more.
            is_label = not table.numeric[k] or all(label.isdecimal() and len(label) > 4 for label in labels)
            if is_label and np.count_nonzero(np.diff(codes)) > max(2 * len(labels), len(rows) / 4):
                remedy = option("where", {table.names[k]: labels[0]})
                raise table.error(
                    f"column {table.quoted(k)} has {listing(labels, 10)}. Choose one, as with {remedy}."
                )


def _repeat_remedy(table: TextTable, rows: Integers, used: Sequence[int], repeats: Integers) -> str:
    """Advice on rows that share a time, from the column that best tells them apart."""
    rows = rows[repeats][:200]
    table.load(others := [k for k, name in enumerate(table.names) if name and k not in used])
    differing = [k for k in others if len(table[k].take(rows).texts) > 1]
    numbers = f"rows {table.row(rows.min())} and {table.row(rows.max())} of {table.place}"
    if not differing:
        return f"See {numbers}. Keep one row for each time, or choose rows with {option('where')}."
    k = min(
        differing, key=lambda k: (table.numeric[k] and not is_identifier(table.names[k]), len(table[k].texts))
    )
    name, labels = table.names[k], table[k].take(rows).texts
    return (
        f"Its rows differ in column {table.quoted(k)}, which has {listing(labels, 10)}. Choose with "
        f"{option('where', {name: labels[0]})}, or add the column to {option('time')} if it is a part of the time."
    )
