"""Columns that tell rows apart and may be a time, though their names do not say so."""

import re
from collections.abc import Sequence

import numpy as np

from ...._arrays import Floats
from ...._checks import listing, option
from ....errors import InputError
from ... import _vocabulary as vocabulary
from ..._vocabulary import MONTHS, is_total, unit_of
from ..._words import mentions, words
from ...tables import TextTable, first_rows, group_codes, varies_within
from ...times import is_season, numbered_labels, parse_date, resemble_months
from .._options import CaseOptions
from ..layout import ColumnRoles, plain_counts
from ._sums import Aggregation

_HALF_YEARS = frozenset({"semester", "semestre", "half"})
_PERIODS = _HALF_YEARS | vocabulary.TIME
_DIVISIONS = ("quarter", "month", "week", "day")
_OTHER = "part of the year"
_REVISION = "date of revision"


def may_be_time(table: TextTable, position: int, roles: ColumnRoles) -> bool:
    """Whether a column of labels holds times or seasons."""
    cells, name = table.examples[position][:20], table.names[position]
    # W1 and Q1 may be a ward and a quarter of a town.
    is_place = table.mentions(position, vocabulary.PLACE_OR_GROUP | vocabulary.BIRTH) and not unit_of(name)
    if position in (*roles.summed, *roles.groups, *roles.filters) or is_place or not cells:
        return False
    are_times = (
        is_season(cell) or (not cell.isdigit() and parse_date(cell, "week", False)) for cell in cells
    )
    return position in roles.kinds or all(are_times) or bool(_unit_of_labels(table, position))


def _unit_of_labels(table: TextTable, position: int) -> str | None:
    """Whether labels that cannot be read are weeks or months all the same, by their heading or by their number."""
    name, texts = (
        table.names[position],
        [text for text in table[position].texts[:60] if text and not is_total(text)],
    )
    if (unit := unit_of(name)) in vocabulary.WITHIN_YEAR and len(words(name)) < 3 and len(name) > 2:
        return unit
    if not texts or any(mentions(text, vocabulary.PLACE_OR_GROUP) for text in (name, texts[0])):
        return None
    if sorted(numbered_labels(texts) or []) in (list(range(1, 53)), list(range(1, 54))):
        return "week"
    if len(texts) > 3 and all(re.search(r"\d", text) and MONTHS.keys() & words(text) for text in texts):
        return _OTHER
    return "month" if resemble_months(texts) else None


def check_labels_of_years(
    table: TextTable, roles: ColumnRoles, options: CaseOptions, key: Sequence[int]
) -> None:
    """Codes or labels under a heading that names no place may be weeks if a year has 52, or months if it has 12."""
    for k in key if options.time is None and not roles.counts[0].times else ():
        texts = [text for text in table[k].texts[:60] if text and not is_total(text)]
        if k in roles.summed or any(
            mentions(text, vocabulary.PLACE_OR_GROUP) for text in (table.names[k], *texts[:1])
        ):
            continue
        is_numbered = texts == [str(number + 1) for number in range(len(texts))]
        if is_numbered and len(texts) in (52, 53):
            raise _question(table, roles, options, k, "week", texts)
        if len(texts) == 12 and (is_numbered or (not table.numeric[k] and texts != sorted(texts))):
            table.doubt("counts.twelve_labels", column=table.names[k], year=table.names[roles.times[0]])


def ask_if_time(
    cells: Aggregation, roles: ColumnRoles, options: CaseOptions, days: float | None, columns: Sequence[int]
) -> None:
    """Refuse to add over any of these columns that looks like a time, beside periods of so many days."""
    table = cells.table
    units = {k: None if k in roles.filters else _time_unit(cells, roles, k, days) for k in columns}
    for k, unit in units.items():
        # A user who names the time wants whatever is finer added up.
        if unit is None or (unit in (*_DIVISIONS, _OTHER) and options.time is not None and days is not None):
            continue
        # Numbers that go with the codes of places only number those places.
        if any(not units[other] and _correspond(cells, k, other) for other in columns):
            continue
        raise _question(table, roles, options, k, unit, table[k].take(cells.row).texts)


def _question(
    table: TextTable,
    roles: ColumnRoles,
    options: CaseOptions,
    position: int,
    unit: str,
    values: Sequence[str],
) -> InputError:
    span = f"{values[0]} to {values[-1]}" if len(values) > 4 else listing(values)
    return table.error(
        f"the rows of one period differ in column {table.quoted(position)} ({span}), which looks like a {unit}, so "
        f"they are not added. {_remedy(table, roles, options, position, unit, values[-1])} If it holds places or "
        f"groups, or the sums are wanted, give {option('sum_over', table.names[position])}."
    )


def _correspond(cells: Aggregation, one: int, other: int) -> bool:
    """Whether two columns' values pair off, and often enough for that to be no accident."""
    ours, theirs = cells.codes(one), cells.codes(other)
    recur = len(ours) >= 2 * len(np.unique(ours))
    return recur and not varies_within([ours], theirs) and not varies_within([theirs], ours)


def _time_unit(cells: Aggregation, roles: ColumnRoles, position: int, days: float | None) -> str | None:
    """What a column would count if it were a time."""
    table, example = cells.table, [*cells.table.examples[position], ""][0]
    if table.mentions(position, vocabulary.BOOKKEEPING):
        return _REVISION
    lacks_year = days is None or not _has_years(table, roles)
    has_divisions = days is None or days > 9
    if not table.numeric[position]:
        if is_season(example) and position not in roles.kinds:
            return "season" if lacks_year else None
        found = parse_date(example, unit_of(table.names[position]) or "week", False)
        return (found.unit if found else _unit_of_labels(table, position)) if has_divisions else None
    numbers = plain_counts(table[position])[cells.row]
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if len(distinct) < 2:
        return None
    low, high = distinct[0], distinct[-1]
    # Short years are many places' codes too, and are only suspected beside months or weeks.
    is_divided = any(roles.kinds.get(k) in vocabulary.WITHIN_YEAR for k in roles.times) or days is not None
    are_short = is_divided and (10 <= low < high <= 40 or 100 <= low < high <= 125)
    are_years = are_short or all(parse_date(f"{end:.0f}") for end in (low, high))
    if lacks_year and are_years and high - low < 2 * len(distinct):
        return "year"
    if days is None or not has_divisions or high > 366 or (low < 1 and high < 50):
        return None
    if (named := unit_of(table.names[position])) in _DIVISIONS:
        return named
    if (
        days > 300
        and (high == 13 or table.mentions(position, _HALF_YEARS))
        and table.mentions(position, _PERIODS)
    ):
        return _OTHER
    if days > 300:
        return "month" if high <= 12 else "week" if high <= 53 else "day" if high >= 365 else None
    return _division_of_month(cells, np.nan_to_num(numbers))


def _division_of_month(cells: Aggregation, numbers: Floats) -> str | None:
    """A week of the year keeps to one or two months, and the days stop where each month does."""
    period, values = cells.period, numbers.astype(np.int64)
    months = np.bincount(values[first_rows(group_codes([period % 12, values]))])
    if 6 < values.max() <= 53 and months.max() <= 2 and (months == 1).sum() > (months > 0).sum() / 2:
        return "week" if np.ptp(period) else None
    highest = np.zeros(period.max() + 1, np.int64)
    np.maximum.at(highest, period, values)
    return "day" if highest.max() == 31 and np.isin(highest, (28, 29, 30)).any() else None


def _has_years(table: TextTable, roles: ColumnRoles) -> bool:
    """Whether the table gives its periods' years itself."""
    texts = [*(cell for k in roles.times for cell in table.examples[k][:1]), *roles.counts[0].times]
    return any(re.search(r"\d{4}|\d\D+\d+\D+\d|[^\W\d]{3}\W\d\d$", text) for text in texts)


def _remedy(
    table: TextTable, roles: ColumnRoles, options: CaseOptions, position: int, unit: str, last: str
) -> str:
    """The options that read a column as the time that it looks like."""
    name, times = table.names[position], [table.names[k] for k in roles.times]
    years = [table.names[k] for k in roles.times if roles.kinds.get(k, "year") == "year"]
    if unit == _OTHER:
        return f"If so, add a column with each period's first day, and name it with {option('time')}."
    if roles.kinds.get(position) == "whole":
        return f"If so, give {option('time', name)}."
    if unit == "year" and len(times) == 1 and len(last) > 2:
        is_known = roles.kinds.get(roles.times[0]) in vocabulary.WITHIN_YEAR
        period = "" if is_known else f' and {option("period", "month")} or "week"'
        instead = f", and leave out {option('year')}" if options.year else ""
        return f"If so, give {option('time', [name, *times])}{period}{instead}."
    # The weeks of a month, numbered 1 to 5, have no dates.
    is_of_year = years == times or unit == "day" or (unit == "week" and position not in roles.kinds)
    if unit in _DIVISIONS and len(years) == 1 and is_of_year and not roles.counts[0].times:
        parts = [*times, name] if unit == "day" else [*years, name]
        period = f" and {option('period', unit)}" if len(parts) == 2 else ""
        return f"If so, give {option('time', parts)}{period}."
    return f"Keep one, as with {option('where', {name: last})}."
