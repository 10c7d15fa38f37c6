"""Wide tables, in which each column holds a month, a year or a day."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._arrays import Floats, Integers
from ..._checks import option
from .._row_times import row_dates
from .._time_columns import time_kinds
from .._vocabulary import unit_of
from .._words import fold
from ..tables import TextTable, first_rows, is_number
from ..times import DAY, Calendar, PartialDate, parse_date
from ._options import SeriesOptions
from ._readings import Rows
from ._stamps import date_moments

_UNIT_OF_COUNT = {12: "month", 31: "day", 52: "week", 53: "week"}
_INITIALS = {"month": ("m", "t", "th", "b"), "day": ("d", "h", "j"), "week": ("w",)}
_MONTH_ROWS = [
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"],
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
        if not unit or list(map(int, columns.values())) != list(range(1, len(columns) + 1)):
            continue
        # Stations are numbered too, but only days stop short in some of the rows.
        last = table.examples[max(columns)]
        share = sum(is_number(cell) and cell[0] != "-" for cell in last) / len(table.sample)
        if (
            is_wide
            or unit_of(word) == unit
            or word in _INITIALS[unit]
            or (unit == "day" and 0.4 < share < 0.7)
        ):
            return {k: date for k, number in columns.items() if (date := parse_date(number, unit))}
    return {}


def wide_times(table: TextTable, named: list[int], headed: Collection[int]) -> tuple[TextTable, list[int]]:
    """The columns that tell the rest of the time. A "date" that only numbers the days is renamed in the table."""
    kinds = {k: kind for k, kind in time_kinds(table).items() if k not in headed}
    days = [k for k, kind in kinds.items() if kind == "number" and unit_of(table.names[k]) == "date"]
    if days:
        table = replace(
            table, headings=[("day",) if k in days else own for k, own in enumerate(table.headings)]
        )
    return table, named or [k for k, kind in kinds.items() if kind != "number" or k in days]


def wide_rows(
    table: TextTable,
    rows: Integers,
    times: Sequence[int],
    headed: Mapping[int, PartialDate],
    values: Floats,
    calendar: Calendar,
    fiscal_year: str | None,
) -> tuple[Rows, Integers]:
    """The cells of a wide table, column by column, and the row of each."""
    codes, by_row = row_dates(table, rows, times, calendar, True)
    headings = list(headed.values())
    if all(date.day and not date.month for date in headings) and all(date.day == 1 for date in by_row):
        by_row = [date._replace(day=None) for date in by_row]  # A month is written as its first day.
    shifts = _year_shifts(table, headings, by_row, fiscal_year) or _year_shifts(
        table, by_row, headings, fiscal_year
    )
    dates = [own.completed(heading) for heading in headings for own in by_row]
    if shifts:
        dates = [date._replace(year=date.year and date.year + shifts[date.month]) for date in dates]
    # The 30th of February has a cell too.
    exists = np.array([_exists(date._replace(year=date.year or calendar.year)) for date in dates])
    examples = np.tile(rows[first_rows(codes)], len(headed))[exists]
    real = [date for date, is_real in zip(dates, exists, strict=True) if is_real]
    start, stop = date_moments(table, real, examples, [*times, *headed][0], calendar)
    cells = (np.arange(len(headed))[:, None] * len(by_row) + codes).ravel()
    kept, at = exists[cells], (np.cumsum(exists) - 1)[cells]
    stops = stop[at[kept]] if (stop - start > DAY).any() else None
    return Rows(start[at[kept]], values[kept], stops), np.tile(rows, len(headed))[kept]


def _year_shifts(
    table: TextTable, months: Sequence[PartialDate], years: Sequence[PartialDate], fiscal_year: str | None
) -> dict[int | None, int]:
    """What to add to the year for each month, where the months run past December, as in a water year."""
    if any(date.year or not date.month for date in months) or not all(date.year for date in years):
        return {}
    order = list(dict.fromkeys(date.month or 0 for date in months))
    falls = [at for at, (one, other) in enumerate(pairwise(order), 1) if other < one]
    if len(falls) != 1 or order[-1] > order[0] or fiscal_year == "calendar":
        return {}
    if fiscal_year is None:
        start, end, same = (option("fiscal_year", choice) for choice in ("start", "end", "calendar"))
        raise table.error(
            f"the months run from {order[0]} past December to {order[-1]}, so they may lie in two years. Give "
            f"{start} if the year is that of the first month, {end} if it is that of the last, or {same} if it is "
            "that of them all."
        )
    return {month: (at >= falls[0]) - (fiscal_year == "end") for at, month in enumerate(order)}


def _exists(date: PartialDate) -> bool:
    try:
        return not (date.day and date.month and date.year) or bool(Calendar().span(date))
    except ValueError:
        return False
