"""Which columns hold the times and the counts."""

import difflib
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .._checks import listing, short_repr, suggestion
from ..errors import InputError
from . import _words
from ._header import PRINTED
from ._moments import heading, moment
from ._table import Table
from ._words import fold, says, unit_of, words


class Counts(NamedTuple):
    """A column of counts: what it counts and, in a wide table, the headings that say when."""

    position: int
    measure: str
    times: tuple[str, ...] = ()


def time_kinds(table: Table) -> dict[int, str]:
    """The columns that could tell the time: "whole" periods, a "year", "month" and so on, or a "number"."""
    kinds = {}
    for k, (name, examples) in enumerate(zip(table.names, table.examples, strict=True)):
        unit, cells = unit_of(name), list(dict.fromkeys(examples))[:30]
        timely = unit or says(name, _words.TIME)
        if says(name, _words.BOOKKEEPING | _words.COUNT | _words.NOT_COUNT | _words.CUMULATIVE) or not cells:
            continue
        unlikely = k != table.leftmost or says(name, _words.IDENTIFIER) or heading(name)[0]
        if table.numeric[k] and not timely and unlikely:
            continue
        found = [m for cell in cells if (m := moment(cell, unit) or moment(cell, unit or "week", False))]
        if 2 * len(found) >= len(cells) and (timely or not table.numeric[k] or found[0].year):
            whole = sum(bool(m.year and m.unit != "year") for m in found)
            kinds[k] = "whole" if 2 * whole >= len(found) else found[0].unit
            if not unit and table.numeric[k] and not found[0].year:
                kinds[k] = "number"
        elif timely and table.numeric[k]:
            kinds[k] = unit if unit and unit not in ("date", "year") else "number"
        elif unit == "date":
            kinds[k] = "whole"
    return kinds


def end_column(table: Table, start: int, kinds: Collection[int]) -> int | None:
    """The column that gives the last day of the periods that another column starts."""
    if not says(table.names[start], _words.START):
        return None
    stem = set(words(table.names[start])) - _words.START
    ends = (
        k
        for k in kinds
        if says(table.names[k], _words.END) and set(words(table.names[k])) - _words.END == stem
    )
    return next(ends, None)


def choose_time(table: Table, kinds: dict[int, str]) -> list[int]:
    """The columns that tell the time, if there is one sensible choice."""
    ends = {end_column(table, k, kinds) for k in kinds}
    starts = {k: kind for k, kind in kinds.items() if k not in ends}
    if chosen := _whole_time(table, starts) if "whole" in starts.values() else _time_in_parts(starts):
        return chosen
    if kinds:
        names = listing(table.names[k] for k in kinds)
        raise InputError(f"{table.place}: several columns could be the time: {names}. Choose with time=.")
    counting = table.examples[0][:3] in ([*"012"], [*"123"]) and not says(table.names[0], _words.IDENTIFIER)
    if counting and all(table.numeric) and len(table.names) > 1:
        return [0]
    raise InputError(
        f"{table.place}: no column holds years, months, weeks or dates. Name one with time=, or give "
        f'layout="wide" if the periods are the headings. The columns are: {table.listing}.'
    )


def _whole_time(table: Table, kinds: dict[int, str]) -> list[int]:
    """The column of whole periods, unless another is finer (the time of the export, say) or disagrees."""
    whole = [k for k, kind in kinds.items() if kind == "whole"]
    named = [k for k in whole if unit_of(table.names[k]) or says(table.names[k], _words.TIME)]
    first, *others = named or whole
    variety = {k: len(set(table.examples[k])) for k in kinds if kinds[k] in ("whole", "year", "month")}
    finest = variety[first] == max(variety.values())
    return [first] if finest and all(_agree(table, first, k) for k in others) else []


def _time_in_parts(kinds: dict[int, str]) -> list[int]:
    """A year and a quarter, month, week or month and day; or else the one column that numbers the periods."""
    parts = {k: kind for k, kind in kinds.items() if kind != "number"} or kinds
    if "month" in parts.values():
        parts = {k: kind for k, kind in parts.items() if kind != "quarter"}
    units = set(parts.values())
    fit = len(units - {"year"}) < 2 or units - {"year"} == {"month", "day"}
    return list(parts) if fit and len(units) == len(parts) else []


def _agree(table: Table, one: int, other: int) -> bool:
    """Whether two columns are a date and the label of its week or month."""
    units = {unit_of(table.names[k]) for k in (one, other)}
    pairs = {(row[one], row[other]) for row in table.sample if len(row) > max(one, other)}
    return len(units) == 2 and len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def is_printed(table: Table) -> bool:
    """Whether a table has the form in which `denguekit cases` prints a series."""
    return table.names[0] in PRINTED and all(
        name and (numeric or not examples)
        for name, numeric, examples in list(zip(table.names, table.numeric, table.examples, strict=True))[1:]
    )


def choose_counts(table: Table, taken: Collection[int]) -> list[Counts]:
    """The columns of counts in a long table, if there is one sensible choice."""
    free = [k for k, name in enumerate(table.names) if name and k not in taken]
    if is_printed(table) and free and not (len(free) == 1 and says(table.names[free[0]], _words.COUNT)):
        return [Counts(k, re.sub(r"^'(?=\s*[=+\-@])", "", table.names[k])) for k in free]
    numeric = [k for k in free if table.numeric[k] and not says(table.names[k], _words.IDENTIFIER)]
    likely = [k for k in numeric if not says(table.names[k], _words.NOT_COUNT)]
    if len(likely) > 1 and all(says(table.names[k], _words.SEXES) for k in likely):
        return [Counts(k, table.names[k]) for k in likely]
    named = [
        k for k in free if says(table.names[k], _words.COUNT) and not says(table.names[k], _words.NOT_COUNT)
    ]
    vague = [k for k in likely if says(table.names[k], _words.VAGUE_COUNT)]
    # A count column full of text is still the count column, and its cells then get the message.
    choice = [k for k in named if k in likely] or [
        k for k in named if len(words(table.names[k])) == 1 and not vague
    ]
    choice = choice or vague or likely or (free if len(free) == 1 and not table.numeric[free[0]] else [])
    choice = [k for k in choice if not says(table.names[k], _words.CUMULATIVE)] or choice
    if len(choice) == 1:
        return [Counts(choice[0], "cases")]
    names = listing((table.names[k] for k in choice or numeric or free), 40)
    fault = "several columns could be the counts" if choice else "no column is clearly the counts"
    raise InputError(f"{table.place}: {fault}. Choose with value=, from: {names or 'none'}.")


def period_columns(table: Table, numbered: bool) -> list[Counts]:
    """The columns whose headings are periods. With `numbered`, a bare number is one too."""
    found = []
    for k, parts in enumerate(table.headings):
        times, rest = [], []
        for part in parts:
            time, beside = heading(part)
            if not time and moment(part, "week", False) and (numbered or len(part) > 2):
                time, beside = moment(part, "week", False), ""
            if time:
                times.append(part)
            if beside:
                rest.append(beside)
        if times and (table.numeric[k] or not table.examples[k] or not rest):
            found.append((k, tuple(times), rest))
    found = [
        entry for entry in found if not any(_words.TOTAL.fullmatch(fold(part)) for part in entry[2])
    ] or found
    shared = set.intersection(*(set(map(fold, rest)) for *_, rest in found)) if found else set()
    return [
        Counts(k, " ".join(part for part in rest if fold(part) not in shared) or " ".join(rest[-1:]), times)
        for k, times, rest in found
    ]


def choose_wide(table: Table, columns: Sequence[Counts], value: Sequence[object]) -> list[Counts]:
    """The period columns of the measures that `value` names, or of the only one."""
    if not columns:
        raise InputError(
            f"{table.place}: no heading is a period, such as 2019, Jan or 2019-W01. The columns are: "
            f'{table.listing}. If the periods are in a column, give layout="long".'
        )
    _refuse_strays(table, [column.position for column in columns])
    measures = {fold(column.measure): column.measure for column in reversed(columns)}
    known = list(dict.fromkeys(measures[fold(column.measure)] for column in columns))
    if len(known) > 1 and not value:
        raise InputError(
            f"{table.place}: each period has several columns: {listing(map(repr, known))}. They may count "
            "different things, so they are not added. Choose with value=."
        )
    wanted = [fold(str(name)) for name in value] or list(measures)
    for name in value:
        if fold(str(name)) not in measures:
            advice = suggestion(name, known) if any(known) else "Each period has one column, so leave it out."
            raise InputError(f"{table.place}: value: no period has a column {short_repr(name)}. {advice}")
    return [c._replace(measure=measures[name]) for name in wanted for c in columns if fold(c.measure) == name]


def _refuse_strays(table: Table, positions: Sequence[int]) -> None:
    """A misspelt period would otherwise pass for a missing one."""
    for k in set(range(max(positions[0] - 1, 0), min(positions[-1] + 2, len(table.names)))) - set(positions):
        name = fold(table.names[k])
        if not table.numeric[k] or says(name, _words.SUM):
            continue
        nearly = difflib.get_close_matches(name, _words.MONTHS, 1, 0.85)
        if nearly or positions[0] < k < positions[-1]:
            raise InputError(
                f"{table.place}: the heading {short_repr(table.names[k])} stands among the periods but is not "
                "one. Correct it, or remove the column."
            )
