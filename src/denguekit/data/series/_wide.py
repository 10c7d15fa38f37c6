"""Wide tables, in which each column holds a month, a year or a day."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..._arrays import Floats, Integers
from .._row_times import row_dates
from .._vocabulary import unit_of
from .._words import fold
from ..counts.layout import in_calendar_years
from ..tables import TextTable, first_rows, is_number
from ..times import DAY, ROMAN, Calendar, PartialDate, parse_date
from ._options import SeriesOptions
from ._readings import Rows
from ._stamps import date_moments

_UNIT_OF_COUNT = {12: "month", 31: "day", 52: "week", 53: "week"}
_INITIALS = {"month": ("m", "t", "th", "b"), "day": ("d", "h", "j"), "week": ("w",)}
_MONTH_ROWS = [
    list(map(fold, ROMAN)),
    *map(list, ["jfmamjjasond", "efmamjjasond"]),
]
_NUMBERED = re.compile(r"(\D+?)[ _.-]?(\d\d?)")


def headed_periods(table: TextTable, options: SeriesOptions) -> dict[int, PartialDate]:
    """The columns of a wide table, with the month, the year or the day that each heading gives."""
    if options.layout == "long" or (options.value is not None and options.layout == "auto"):
        return {}
    lowest = [fold(parts[-1]) if parts else "" for parts in table.headings]
    numbers = [int(text) for text in lowest if text.isdecimal() and len(text) < 3]
    unit = _UNIT_OF_COUNT.get(len(numbers), options.period)
    headed = _headed_in_order(table, lowest, options.layout == "wide") or {
        k: found for k, text in enumerate(lowest) if (found := parse_date(text, unit))
    }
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


def _headed_in_order(table: TextTable, headings: list[str], is_wide: bool) -> dict[int, PartialDate]:
    """Headings that are periods only as a whole row: I to XII, J F M, or D1 to D31."""
    for first in range(len(headings) - 11):
        if headings[first : first + 12] in _MONTH_ROWS:
            return {first + k: PartialDate(month=k + 1) for k in range(12)}
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    for k, found in enumerate(map(_NUMBERED.fullmatch, headings)):
        if found:
            numbered[found[1]][k] = found[2]
    for word, columns in numbered.items():
        unit = _UNIT_OF_COUNT.get(len(columns))
        if not unit or sorted(map(int, columns.values())) != list(range(1, len(columns) + 1)):
            continue
        # Stations are numbered too, but only days stop short in some of the rows.
        last = table.examples[max(columns, key=lambda k: int(columns[k]))]
        share = sum(is_number(cell) and cell[0] != "-" for cell in last) / len(table.sample)
        if (
            is_wide
            or unit_of(word) == unit
            or word in _INITIALS[unit]
            or (unit == "day" and 0.4 < share < 0.7)
        ):
            return {k: date for k, number in columns.items() if (date := parse_date(number, unit))}
    return {}


def wide_rows(
    table: TextTable,
    rows: Integers,
    times: Sequence[int],
    headed: Mapping[int, PartialDate],
    values: Floats,
    calendar: Calendar,
) -> tuple[Rows, Integers]:
    """The cells of a wide table, column by column, and the row of each."""
    codes, by_row = row_dates(table, rows, times, calendar, True)
    headings = list(headed.values())
    if all(date.day and not date.month for date in headings) and all(date.day == 1 for date in by_row):
        by_row = [date._replace(day=None) for date in by_row]  # A month is written as its first day.
    dates = [own.completed(heading) for heading in headings for own in by_row]
    cells = np.arange(len(headed))[:, None] * len(by_row) + codes
    # Months are listed along the rows if they are the headings.
    listed = cells.T if headings[0].unit == "month" else cells
    if times and not (headings[0].year and headings[0].month):
        dates = in_calendar_years(table, dates, listed.ravel(), calendar.fiscal_year)
    # The 30th of February has a cell too.
    exists = np.array([_exists(date._replace(year=date.year or calendar.year)) for date in dates])
    examples = np.tile(rows[first_rows(codes)], len(headed))[exists]
    real = [date for date, is_real in zip(dates, exists, strict=True) if is_real]
    start, stop = date_moments(table, real, examples, [*times, *headed][0], calendar)
    kept, at = exists[cells.ravel()], (np.cumsum(exists) - 1)[cells.ravel()]
    stops = stop[at[kept]] if (stop - start > DAY).any() else None
    return Rows(start[at[kept]], values[kept], stops), np.tile(rows, len(headed))[kept]


def _exists(date: PartialDate) -> bool:
    try:
        return not (date.day and date.month and date.year) or bool(Calendar().span(date))
    except ValueError:
        return False
