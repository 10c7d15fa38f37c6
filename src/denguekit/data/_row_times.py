"""The time that each row of a table gives: a date, or a plain number."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from .._arrays import Floats, Integers
from .._checks import option, short_repr
from ..errors import InputError
from ._vocabulary import unit_of
from .tables import CodedColumn, TextTable, first_rows, group_codes, read_numbers
from .times import (
    BUDDHIST_YEARS,
    YEARS,
    Calendar,
    PartialDate,
    day_of_year,
    numbered_labels,
    parse_date,
    short_year,
    unknown_names,
    weeks_in_their_years,
)

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.+Z-]+$")
_DAY_OF_YEAR = "day of the year"
SPELLINGS = "Write it like 2024, 2024-03, 2024-W09 or 2024-03-31"


def row_dates(
    table: TextTable, rows: Integers, times: Sequence[int], calendar: Calendar, in_parts: bool
) -> tuple[Integers, list[PartialDate]]:
    """The distinct dates that these columns give together, in order of appearance, and which each row has.

    `in_parts` says that no one column need give the whole date.
    """
    # Last days go first: they tell the day from the month where first days, such as 01/02/2024, cannot.
    units = _units(table, times, calendar) if in_parts else [None] * len(times)
    columns = list(zip(times, units, strict=True))
    parts = [_column_dates(table, rows, k, unit, calendar, in_parts) for k, unit in reversed(columns)][::-1]
    codes = group_codes([np.zeros(len(rows), np.int8), *(codes for codes, _ in parts)])
    dates = [joined_date([dates[own[row]] for own, dates in parts], table) for row in first_rows(codes)]
    if len(times) == 2 and all(found.year and found.unit == "week" for found in dates):
        return weeks_in_their_years(codes, dates)
    return codes, dates


def _units(table: TextTable, times: Sequence[int], calendar: Calendar) -> list[str | None]:
    """What the columns count, where their names do not say, or say too little.

    Three columns are a year, a month and a day in one of the usual orders, and a day beside only a year is a day
    of the year.
    """
    units = [_unit_of_part(table, k) for k in times]
    if len(times) == 3 and "year" in units and not {"week", "quarter", "date"}.intersection(units):
        month_first = units[0] == "year" or calendar.dayfirst is False
        left = [unit for unit in (("month", "day") if month_first else ("day", "month")) if unit not in units]
        return [unit or (left.pop(0) if left else None) for unit in units]
    if len(times) == 2 and "year" in units:
        other = 1 - units.index("year")
        largest = np.fmax.reduce(read_numbers(table[times[other]].texts, "."))
        if units[other] == "day" or (not units[other] and (largest > 53 or calendar.period == "day")):
            return [_DAY_OF_YEAR if at == other else None for at in range(2)]
    # A wide table's headings may give the month that a column of days lacks.
    return [unit if unit == "day" else None for unit in units]


def _unit_of_part(table: TextTable, position: int) -> str | None:
    unit, cells = unit_of(table.names[position]), table.examples[position][:30]
    if unit == "date" and cells and all(cell.isdecimal() and len(cell) < 3 for cell in cells):
        return "day"
    if not unit and cells and (found := parse_date(cells[0])):
        return (
            "year" if found.unit == "year" else "month" if found == PartialDate(month=found.month) else None
        )
    return unit


def row_numbers(table: TextTable, rows: Integers, position: int, calendar: Calendar) -> Floats | None:
    """Each row's number, if the time column only counts periods and has no calendar."""
    column, unit = table[position].take(rows), unit_of(table.names[position])
    numbers = read_numbers(column.texts, ".")
    if np.isnan(numbers).any():
        numbers = np.fmin(numbers, read_numbers(column.texts, ","))
    finite = numbers[~np.isnan(numbers)]
    if 2 * len(finite) <= len(numbers) or (calendar.year and (unit or calendar.period)):
        return None
    years = np.isin(finite, YEARS)
    if unit == "year" or (unit is None and np.ptp(finite) < 60):
        years |= np.isin(finite, BUDDHIST_YEARS)
    counts_up = len(finite) > 500 and unit != "year"
    calendrical = 2 * years.sum() >= len(finite) and unit != "day" and not counts_up
    coded = np.median(finite) > 10_000 and finite.min() > 1000 and unit != "day"
    if calendrical or coded or _dotted(column.texts, unit or calendar.period):
        return None
    if np.isnan(numbers).any():
        raise _not_a_time(table, rows[np.isnan(numbers)[column.codes].argmax()], position)
    return numbers[column.codes]


def _dotted(texts: Sequence[str], unit: str | None) -> bool:
    """Whether the numbers are times with a mark in them, as in 03.2024, 2024.03 or the year 2,024."""
    forms = {"year": r"[12][.,]\d{3}"} | dict.fromkeys(("month", "week"), r"(19|20)\d\d\.\d\d?")
    pattern = re.compile(rf"\d\d?\.(19|20)\d\d|{forms.get(unit or '', '')}")
    return all(map(pattern.fullmatch, texts))


def _not_a_time(table: TextTable, row: int, position: int) -> InputError:
    text = table[position].text(row)
    fault = f"{short_repr(text)} is not a time" if text else "the time is missing"
    remedy = f"{SPELLINGS}, or choose another column with {option('time')}"
    return InputError(f"{fault}. {remedy}.", table.cell(row, position))


def joined_date(dates: Sequence[PartialDate], table: TextTable) -> PartialDate:
    """One date from the parts in several columns. Two whole dates are a period's first and last day."""
    whole = [found for found in dates if found.year and found.unit != "year"]
    if len(whole) == 2 and whole[0].unit == whole[1].unit:
        first, last = sorted(whole, key=lambda found: [part or 0 for part in found[:5]])
        return first._replace(until=last)
    if whole:
        return whole[0]
    joined = PartialDate()
    for found in dates:
        if any(ours and theirs for ours, theirs in zip(joined, found, strict=True)):
            raise table.error(f"two of the time columns give the {found.unit}. Choose with {option('time')}.")
        joined = joined.completed(found)
    if joined.year and joined.day and not (joined.month or joined.week or joined.quarter):
        return day_of_year(joined.year, joined.day) or joined
    return joined


def _column_dates(
    table: TextTable, rows: Integers, position: int, unit: str | None, calendar: Calendar, in_parts: bool
) -> tuple[Integers, list[PartialDate]]:
    codes, texts = table[position]
    if _TIMESTAMP.match(texts[0]):
        # A million different timestamps may be only a few thousand days.
        days = CodedColumn.of([text[:10] if _TIMESTAMP.match(text) else text for text in texts])
        codes, texts = days.codes[codes], days.texts
    # The whole column is read, since rows that the filters drop may be the ones to tell day from month.
    if unit == _DAY_OF_YEAR:
        numbers = read_numbers(texts, ".").tolist()
        dates = [PartialDate(day=int(day)) if day in range(1, 367) else None for day in numbers]
    elif in_parts and unit_of(unit or table.names[position]) == "year" and any(map(short_year, texts)):
        dates = [short_year(text) or parse_date(text, "year") for text in texts]
    else:
        dates = calendar.parse_column(texts, unit or table.names[position], partial(table.locate, [position]))
    named = unit or unit_of(table.names[position]) or calendar.period
    if named in ("month", "week") and dates.count(None) > 1 and (guessed := unknown_names(texts, named)):
        if numbered_labels([text for text, found in zip(texts, guessed, strict=True) if found]) is None:
            first = next(text for text, found in zip(texts, guessed, strict=True) if found)
            table.doubt("table.months_by_order", column=table.quoted(position), first=short_repr(first))
        dates = guessed
    if in_parts and all(found.unit == "year" for found in dates if found):
        # A year is often written once, beside its first month.
        codes = CodedColumn(codes, texts).filled_down().codes
    codes = codes[rows]
    if (bad := np.array([found is None for found in dates])[codes]).any():
        row = rows[bad.argmax()]
        if in_parts and table[position].text(row).isdigit() and not unit_of(table.names[position]):
            remedy = f'say what it counts, with {option("period", "month")} or "week".'
            raise InputError(remedy, table.cell(row, position))
        raise _not_a_time(table, row, position)
    numbering = numbered(filter(None, dates))
    return np.array([numbering[found] if found else -1 for found in dates])[codes], list(numbering)


def numbered(dates: Iterable[PartialDate]) -> dict[PartialDate, int]:
    return {found: at for at, found in enumerate(dict.fromkeys(dates))}
