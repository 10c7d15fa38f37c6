"""Which columns hold the times and the counts."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from .._checks import as_list, listing, option, short_repr, suggestion
from . import _vocabulary as vocabulary
from ._calendar import Calendar
from ._dates import parse_date, split_heading
from ._header import PRINTED
from ._table import TextTable
from ._vocabulary import fold, mentions, unit_of, words


class CountColumn(NamedTuple):
    """A column of counts: what it counts and, in a wide table, the headings that say when."""

    position: int
    measure: str
    times: tuple[str, ...] = ()


class ColumnRoles(NamedTuple):
    """The part that each column plays, by position."""

    times: list[int]
    counts: list[CountColumn]
    groups: list[int]
    filters: dict[int, object]  # the values to keep
    kinds: dict[int, str]  # as `time_kinds` gives them
    labels: list[int]  # text or times that can tell rows apart
    others: list[int]


def column_roles(
    table: TextTable,
    time: object,
    value: object,
    by: object,
    where: Mapping[str, object],
    layout: str,
    calendar: Calendar,
) -> ColumnRoles:
    """The roles that the user names, and those that the table leaves no doubt of."""
    kinds = time_kinds(table)
    times = list(dict.fromkeys(table.find(name, "time") for name in as_list(time)))
    groups = [table.find(name, "by") for name in as_list(by)]
    filters = {table.find(name, "where"): wanted for name, wanted in where.items()}
    wide = [] if layout == "long" else period_columns(table, layout == "wide")
    # A wide table may have the years down its side and the months along its top, or the other way round.
    headed_years = any(len(text) > 3 and any(map(str.isdigit, text[3:])) for c in wide for text in c.times)
    sides = [
        k
        for k, kind in kinds.items()
        if kind in (("month", "week", "quarter") if headed_years else ("year",))
    ]
    named = {table.names[column.position] for column in wide} & {str(name) for name in as_list(value)}
    plainly_long = "whole" in kinds.values() or table.names[0].startswith("period") or named
    if layout == "wide" or (len(wide) > 1 and not plainly_long and set(times or kinds) <= set(sides)):
        counts = _choose_wide(table, wide, as_list(value))
        times = times or [k for k in sides if k not in [column.position for column in wide]]
    else:
        free = {k: kind for k, kind in kinds.items() if k not in groups}
        times = _completed(table, times or _choose_time(table, free), free, calendar)
        positions = dict.fromkeys(table.find(name, "value") for name in as_list(value))
        counts = [CountColumn(k, table.names[k]) for k in positions]
        counts = counts or _choose_counts(table, {*times, *kinds, *groups, *filters})
    if isinstance(value, str | int) or (not as_list(value) and counts[0].times):
        counts = [column._replace(measure="cases") for column in counts]
    used = {*times, *(column.position for column in counts)}
    if clash := used.intersection(groups) or set(times).intersection(column.position for column in counts):
        raise table.error(f"column {table.quoted(clash.pop())} has two uses. Give it one.")
    rest = sorted(set(range(len(table.names))) - used - {column.position for column in wide})
    labels = [k for k in rest if (table.examples[k] and not table.numeric[k]) or k in groups or k in kinds]
    # A total's label may stand in a column of row numbers.
    labels = sorted({*labels, table.leftmost} - used if table.leftmost in rest else labels)
    table.load([*used, *labels, *filters])
    return ColumnRoles(times, counts, groups, filters, kinds, labels, [k for k in rest if k not in labels])


def _completed(table: TextTable, times: list[int], kinds: dict[int, str], calendar: Calendar) -> list[int]:
    """The time columns, with the year that a month needs or the last day that goes with a first."""
    if len(times) == 1 and (last := end_column(table, times[0], kinds)) is not None:
        return [*times, last]
    years = [k for k, kind in kinds.items() if kind == "year"]
    if (
        all(kinds.get(k) in ("month", "week", "quarter") for k in times)
        and len(years) == 1
        and not calendar.year
    ):
        return [*years, *times]
    return times


def time_kinds(table: TextTable) -> dict[int, str]:
    """The columns that could tell the time: "whole" periods, a "year", "month" and so on, or a "number"."""
    kinds = {}
    for k, (name, examples) in enumerate(zip(table.names, table.examples, strict=True)):
        unit, cells = unit_of(name), list(dict.fromkeys(examples))[:30]
        timely = unit or mentions(name, vocabulary.TIME)
        if (
            mentions(
                name, vocabulary.BOOKKEEPING | vocabulary.COUNT | vocabulary.NOT_COUNT | vocabulary.CUMULATIVE
            )
            or not cells
        ):
            continue
        unlikely = k != table.leftmost or mentions(name, vocabulary.IDENTIFIER) or split_heading(name)[0]
        if table.numeric[k] and not timely and unlikely:
            continue
        found = [
            m for cell in cells if (m := parse_date(cell, unit) or parse_date(cell, unit or "week", False))
        ]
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


def end_column(table: TextTable, start: int, kinds: Collection[int]) -> int | None:
    """The column that gives the last day of the periods that another column starts."""
    if not mentions(table.names[start], vocabulary.START):
        return None
    stem = set(words(table.names[start])) - vocabulary.START
    ends = (
        k
        for k in kinds
        if mentions(table.names[k], vocabulary.END) and set(words(table.names[k])) - vocabulary.END == stem
    )
    return next(ends, None)


def _choose_time(table: TextTable, kinds: dict[int, str]) -> list[int]:
    """The columns that tell the time, if there is one sensible choice."""
    ends = {end_column(table, k, kinds) for k in kinds}
    starts = {k: kind for k, kind in kinds.items() if k not in ends}
    if chosen := _whole_time(table, starts) if "whole" in starts.values() else _time_in_parts(starts):
        return chosen
    if kinds:
        names = listing(table.names[k] for k in kinds)
        raise table.error(f"several columns could be the time: {names}. Choose with {option('time')}.")
    counting = table.examples[0][:3] in ([*"012"], [*"123"]) and not mentions(
        table.names[0], vocabulary.IDENTIFIER
    )
    if counting and all(table.numeric) and len(table.names) > 1:
        return [0]
    raise table.error(
        f"no column holds years, months, weeks or dates. Name one with {option('time')}, or give "
        f"{option('layout', 'wide')} if the periods are the headings. The columns are: {table.listing}."
    )


def _whole_time(table: TextTable, kinds: dict[int, str]) -> list[int]:
    """The column of whole periods, unless another is finer (the time of the export, say) or disagrees."""
    whole = [k for k, kind in kinds.items() if kind == "whole"]
    named = [k for k in whole if unit_of(table.names[k]) or mentions(table.names[k], vocabulary.TIME)]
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


def _agree(table: TextTable, one: int, other: int) -> bool:
    """Whether two columns are a date and the label of its week or month."""
    units = {unit_of(table.names[k]) for k in (one, other)}
    pairs = {(row[one], row[other]) for row in table.sample if len(row) > max(one, other)}
    return len(units) == 2 and len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def _is_printed(table: TextTable) -> bool:
    """Whether a table has the form in which `denguekit cases` prints a series."""
    return table.names[0] in PRINTED and all(
        name and (numeric or not examples)
        for name, numeric, examples in list(zip(table.names, table.numeric, table.examples, strict=True))[1:]
    )


def _choose_counts(table: TextTable, taken: Collection[int]) -> list[CountColumn]:
    """The columns of counts in a long table, if there is one sensible choice."""
    free = [k for k, name in enumerate(table.names) if name and k not in taken]
    if (
        _is_printed(table)
        and free
        and not (len(free) == 1 and mentions(table.names[free[0]], vocabulary.COUNT))
    ):
        return [CountColumn(k, re.sub(r"^'(?=\s*[=+\-@])", "", table.names[k])) for k in free]
    numeric = [k for k in free if table.numeric[k] and not mentions(table.names[k], vocabulary.IDENTIFIER)]
    likely = [k for k in numeric if not mentions(table.names[k], vocabulary.NOT_COUNT)]
    if len(likely) > 1 and all(mentions(table.names[k], vocabulary.SEXES) for k in likely):
        return [CountColumn(k, table.names[k]) for k in likely]
    named = [
        k
        for k in free
        if mentions(table.names[k], vocabulary.COUNT) and not mentions(table.names[k], vocabulary.NOT_COUNT)
    ]
    vague = [k for k in likely if mentions(table.names[k], vocabulary.VAGUE_COUNT)]
    # A count column full of text is still the count column, and its cells then get the message.
    choice = [k for k in named if k in likely] or [
        k for k in named if len(words(table.names[k])) == 1 and not vague
    ]
    choice = choice or vague or likely or (free if len(free) == 1 and not table.numeric[free[0]] else [])
    choice = [k for k in choice if not mentions(table.names[k], vocabulary.CUMULATIVE)] or choice
    if len(choice) == 1:
        return [CountColumn(choice[0], "cases")]
    names = listing((table.names[k] for k in choice or numeric or free), 40)
    fault = "several columns could be the counts" if choice else "no column is clearly the counts"
    raise table.error(f"{fault}. Choose with {option('value')}, from: {names or 'none'}.")


def period_columns(table: TextTable, numbered: bool) -> list[CountColumn]:
    """The columns whose headings are periods. With `numbered`, a bare number is one too."""
    found = []
    for k, parts in enumerate(table.headings):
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
            found.append((k, tuple(times), rest))
    found = [
        entry for entry in found if not any(vocabulary.TOTAL.fullmatch(fold(part)) for part in entry[2])
    ] or found
    shared = set.intersection(*(set(map(fold, rest)) for *_, rest in found)) if found else set()
    return [
        CountColumn(
            k, " ".join(part for part in rest if fold(part) not in shared) or " ".join(rest[-1:]), times
        )
        for k, times, rest in found
    ]


def _choose_wide(
    table: TextTable, columns: Sequence[CountColumn], value: Sequence[object]
) -> list[CountColumn]:
    """The period columns of the measures that `value` names, or of the only one."""
    if not columns:
        raise table.error(
            f"no heading is a period, such as 2019, Jan or 2019-W01. The columns are: "
            f"{table.listing}. If the periods are in a column, give {option('layout', 'long')}."
        )
    _refuse_strays(table, [column.position for column in columns])
    measures = {fold(column.measure): column.measure for column in reversed(columns)}
    known = list(dict.fromkeys(measures[fold(column.measure)] for column in columns))
    if len(known) > 1 and not value:
        raise table.error(
            f"each period has several columns: {listing(map(repr, known))}. They may count "
            f"different things, so they are not added. Choose with {option('value')}."
        )
    wanted = [fold(str(name)) for name in value] or list(measures)
    for name in value:
        if fold(str(name)) not in measures:
            advice = suggestion(name, known) if any(known) else "Each period has one column, so leave it out."
            raise table.error(f"value: no period has a column {short_repr(name)}. {advice}")
    return [c._replace(measure=measures[name]) for name in wanted for c in columns if fold(c.measure) == name]


def _refuse_strays(table: TextTable, positions: Sequence[int]) -> None:
    """A misspelt period would otherwise pass for a missing one."""
    for k in set(range(max(positions[0] - 1, 0), min(positions[-1] + 2, len(table.names)))) - set(positions):
        name = fold(table.names[k])
        if not table.numeric[k] or mentions(name, vocabulary.SUM):
            continue
        nearly = difflib.get_close_matches(name, vocabulary.MONTHS, 1, 0.85)
        if nearly or positions[0] < k < positions[-1]:
            raise table.error(
                f"the heading {table.quoted(k)} stands among the periods but is not "
                "one. Correct it, or remove the column."
            )
