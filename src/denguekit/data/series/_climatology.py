"""Tables that give a usual year: a value for each month, week or day, and no year."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._arrays import Floats, Integers
from .._vocabulary import unit_of
from .._words import vocabulary_of, words
from ..tables import TextTable
from ..times import PartialDate, parse_date
from ._options import SeriesOptions
from ._readings import Rows

_IN_A_YEAR = {"month": (12,), "week": (52, 53), "day": (365, 366)}
_DAY_OF_YEAR = vocabulary_of("doy yday jday julian juliano year")


def yearly_rows(
    table: TextTable, rows: Integers, times: Sequence[int], values: Floats, options: SeriesOptions
) -> Rows | None:
    """The rows by their numbers from 1, if one column runs through the months, weeks or days of a year."""
    if len(times) != 1 or options.year or len(table[times[0]].texts) > 400:
        return None
    name, (codes, texts) = table.names[times[0]], table[times[0]].take(rows)
    is_of_year = not _DAY_OF_YEAR.isdisjoint(words(name))
    unit = unit_of(name) or ("day" if is_of_year else options.period)
    if is_numbered := all(text.isdecimal() and len(text) < 4 for text in texts):
        numbers = list(map(int, texts))
    else:
        unit = "week" if unit == "week" else "month"
        numbers = [_number(parse_date(text, unit), unit) for text in texts]
    if unit is None or options.period not in (None, unit) or not _fill_a_year(numbers, unit):
        return None
    is_model_time = is_numbered and unit == options.time_unit and not (unit == "day" and is_of_year)
    if is_model_time and unit == "day":
        return None  # These are the days of a run.
    return Rows(np.array(numbers, float)[codes], values, yearly=unit, is_model_time=is_model_time)


def yearly_columns(headed: Mapping[int, PartialDate], values: Floats) -> Rows | None:
    """The same for the cells of a wide table, column by column, if its headings are the twelve months."""
    numbers = [_number(date, "month") for date in headed.values()]
    if not _fill_a_year(numbers, "month"):
        return None
    return Rows(np.repeat(np.array(numbers, float), len(values) // len(numbers)), values, yearly="month")


def _number(date: PartialDate | None, unit: str) -> int:
    """The number of a month or a week that has no year, or else 0."""
    return (date.month or date.week or 0) if date and not date.year and date.unit == unit else 0


def _fill_a_year(numbers: Sequence[int], unit: str) -> bool:
    return any(set(numbers) == set(range(1, count + 1)) for count in _IN_A_YEAR.get(unit, ()))
