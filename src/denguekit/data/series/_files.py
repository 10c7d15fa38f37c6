"""The series in a file: its columns, its rows and its numbers."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ..._arrays import Integers
from ..._checks import as_list, listing, option
from ...files import PathLike
from .._filters import matching_rows
from .._time_columns import time_kinds
from .._vocabulary import is_identifier, is_total
from .._words import fold, mentions, vocabulary_of
from ..tables import CodedColumn, TextTable, file_table, is_number, warn_of_table
from ..times import parse_date
from ._cleaning import cleaned
from ._climatology import yearly_columns, yearly_rows
from ._columns import long_columns
from ._notations import filled_down, with_plain_times, without_suffixes
from ._options import SeriesOptions
from ._readings import Readings, Rows
from ._stamps import calendar_of, row_times
from ._values import column_values, series_decimal
from ._wide import headed_periods, wide_rows

_DIGIT = re.compile(r"\d")
_STATION = vocabulary_of(
    "station stn site city location stasiun lokasi kota estación estação ciudad cidade ville trạm"
)
_STATISTIC = re.compile(r"(min|max|maks|mean|avg|sum|std|ann|moy|prom|desv|medi|norm|rata)[\w. ]*")


def file_readings(path: PathLike, options: SeriesOptions) -> Readings:
    """The series in a text file or a spreadsheet."""
    table = file_table(path, os.fspath(path), options.sheet, options.encoding, warn_of_table)
    table, calendar = with_plain_times(table, options), calendar_of(options)
    filters = {table.find(name, "where"): wanted for name, wanted in options.where.items()}
    named = list(dict.fromkeys(table.find(name, "time") for name in as_list(options.time) if name != ""))
    if headed := headed_periods(table, options):
        times = named or [k for k, kind in time_kinds(table).items() if k not in headed and kind != "number"]
        columns = list(headed)
    else:
        times, value = long_columns(table, named, [*filters], calendar, options)
        columns = [value]
    notes = [*table.above, table.names[columns[0]], *table.below]
    if not (headed or filters or options.year) and (found := _plain_rows(table, times, columns[0], options)):
        return cleaned(replace(found, notes=notes), options, True)
    table.load([*times, *columns, *filters])
    table = reduce(without_suffixes, columns, filled_down(table, times))
    rows = _data_rows(table, times, columns, filters)
    if not table.separator:  # Only a spreadsheet has formulas.
        table.refuse_faults(times, rows)
    decimal = options.decimal or series_decimal(
        table, rows, [*columns, *(k for k in times if table.numeric[k])]
    )
    values = np.concatenate([column_values(table, rows, k, decimal, options) for k in columns])
    if not headed:
        found = yearly_rows(table, rows, times, values, options) or replace(
            row_times(table, rows, times, calendar, decimal), values=values
        )
    elif not (times or options.year) and (found := yearly_columns(headed, values)):
        rows = np.tile(rows, len(headed))
    else:
        found, rows = wide_rows(table, rows, times, headed, values, calendar)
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
