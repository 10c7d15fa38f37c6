"""Tables whose headings are periods."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from ...._checks import listing, option, short_repr, suggestion
from ... import _vocabulary as vocabulary
from ..._vocabulary import is_plain_total
from ..._words import fold, mentions
from ...tables import TextTable
from ...times import ROMAN, PartialDate, parse_date, split_heading, without_note


class CountColumn(NamedTuple):
    """A column of counts: what it counts and, in a wide table, the headings that say when."""

    position: int
    measure: str
    times: tuple[str, ...] = ()


def period_columns(table: TextTable, numbered: bool) -> list[CountColumn]:
    """The columns whose headings are periods. With `numbered`, a bare number is one too."""
    periods, rests = {}, {}
    for k, parts in enumerate(_spelled_out(table.headings, numbered)):
        times, rest = [], []
        for part in parts:
            time, beside = split_heading(part)
            if not time and parse_date(part, "week", False) and (numbered or len(part) > 2):
                time, beside = parse_date(part, "week", False), ""
            if time:
                times.append(part)
            if beside:
                rest.append(beside)
        if times and (table.numeric[k] or not table.examples[k] or not rest):
            periods[k], rests[k] = tuple(times), rest
    rests = {k: rest for k, rest in rests.items() if not any(map(is_plain_total, rest))} or rests
    shared = set.intersection(*(set(map(fold, rest)) for rest in rests.values())) if rests else set()
    own = {k: [part for part in rest if fold(part) not in shared] or rest[-1:] for k, rest in rests.items()}
    return [CountColumn(k, " ".join(measure), periods[k]) for k, measure in own.items()]


def _spelled_out(headings: list[tuple[str, ...]], numbered: bool) -> list[tuple[str, ...]]:
    """The headings, with periods that have a note in brackets or only a letter and a number written out."""
    parts = list(dict.fromkeys(part for column in headings for part in column))
    noted = {part: without_note(part) for part in parts if without_note(part) != part}
    # A note that tells two columns apart says what they count.
    is_note = len({noted.get(part, part) for part in parts}) == len(parts)
    spelled = noted if is_note and not any(mentions(part, vocabulary.MEASURED) for part in noted) else {}
    # S and M are for semana and minggu, and T for tháng. Only more than twelve are sure to be weeks.
    weeks, months = (
        [part for part in parts if re.fullmatch(rf"(?i)[{letters}] ?\d\d?", part)] for letters in ("sm", "t")
    )
    if len(weeks) > 12 or (numbered and all(part[0] in "Ss" for part in weeks)):
        spelled |= {part: f"week {part[1:].strip()}" for part in weeks}
    if len(months) == 12:
        spelled |= {part: f"month {part[1:].strip()}" for part in months}
    if set(ROMAN) <= set(parts):
        spelled |= {numeral: f"month {number}" for numeral, number in ROMAN.items()}
    return [tuple(spelled.get(part, part) for part in column) for column in headings]


def wide_counts(table: TextTable, columns: list[CountColumn], value: list[object]) -> list[CountColumn]:
    """The period columns of the measures that `value` names, or of the only one that can be the cases."""
    if not columns:
        raise table.error(
            f"no heading is a period, such as 2019, Jan or 2019-W01. The columns are: "
            f"{table.listing}. If the periods are in a column, give {option('layout', 'long')}."
        )
    measures = {fold(column.measure): column.measure for column in reversed(columns)}
    known = list(dict.fromkeys(measures[fold(column.measure)] for column in columns))
    for name in value:
        if fold(str(name)) not in measures:
            advice = suggestion(name, known) if any(known) else "Each period has one column, so leave it out."
            raise table.error(f"value: no period has a column {short_repr(name)}. {advice}")
    wanted = [fold(str(name)) for name in value or _cases_among(table, known)]
    chosen = [
        c._replace(measure=measures[name]) for name in wanted for c in columns if fold(c.measure) == name
    ]
    _refuse_strays(
        table, sorted(column.position for column in chosen), {column.position for column in columns}
    )
    return _without_subtotals(chosen)


def _without_subtotals(columns: list[CountColumn]) -> list[CountColumn]:
    """The columns, but for a quarter or a year that stands beside its own months, weeks or quarters."""
    dates = [reduce(PartialDate.completed, map(_heading_date, c.times), PartialDate()) for c in columns]
    divided = {
        (c.measure, found.year, 0) for c, found in zip(columns, dates, strict=True) if found.unit != "year"
    }
    months = Counter(
        (c.measure, found.year, (found.month + 2) // 3)
        for c, found in zip(columns, dates, strict=True)
        if found.month
    )
    return [
        column
        for column, found in zip(columns, dates, strict=True)
        if not (found.unit == "year" and found.year and (column.measure, found.year, 0) in divided)
        and not (found.unit == "quarter" and months[column.measure, found.year, found.quarter or 0] >= 3)
    ]


def _heading_date(text: str) -> PartialDate:
    return split_heading(text)[0] or parse_date(text, "week", False) or PartialDate()


def _cases_among(table: TextTable, measures: Sequence[str]) -> Sequence[str]:
    likely = [name for name in measures if not mentions(name, vocabulary.NOT_COUNT)]
    if len(measures) == 1:
        return measures
    if len(likely) == 1 and (not likely[0] or mentions(likely[0], vocabulary.COUNT)):
        return likely
    example = next((name for name in likely if mentions(name, vocabulary.COUNT)), measures[0])
    raise table.error(
        f"each period has several columns: {listing(map(repr, measures))}. They may count "
        f"different things, so they are not added. Choose, as with {option('value', example)}."
    )


def _refuse_strays(table: TextTable, positions: Sequence[int], headed: set[int]) -> None:
    """A misspelt period would otherwise pass for a missing one."""
    for k in sorted(set(range(max(positions[0] - 1, 0), min(positions[-1] + 2, len(table.names)))) - headed):
        name = fold(table.names[k])
        if not table.numeric[k] or mentions(name, vocabulary.SUM | vocabulary.NOT_COUNT) or "%" in name:
            continue
        is_inside = positions[0] < k < positions[-1]
        neighbours = [fold(table.names[near]) for near in positions if abs(near - k) < 4] if is_inside else []
        nearly = difflib.get_close_matches(
            name, vocabulary.MONTHS, 1, 0.6 if is_inside and len(name) < 5 else 0.85
        )
        if nearly or difflib.get_close_matches(name, neighbours, 1, 0.6) or (is_inside and not name):
            problem = f"the heading {table.quoted(k)} stands among the periods but is not one."
            raise table.error(f"{problem} Correct it, or remove the column.")
        if is_inside:
            table.doubt("counts.among_periods", heading=table.quoted(k))
