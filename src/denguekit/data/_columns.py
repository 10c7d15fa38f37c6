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
from ._vocabulary import WITHIN_YEAR, fold, is_plain_total, mentions, unit_of, words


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
    sides = [k for k, kind in kinds.items() if kind in (WITHIN_YEAR if headed_years else ("year",))]
    headed, values = {column.position for column in wide}, as_list(value)
    named = {table.names[k] for k in headed}.intersection(map(str, values))
    plainly_long = "whole" in kinds.values() or table.names[0].startswith("period") or named
    if layout == "wide" or (len(wide) > 1 and not plainly_long and set(times or kinds) <= set(sides)):
        counts = _choose_wide(table, wide, values)
        times = times or [k for k in sides if k not in headed]
    else:
        free = {k: kind for k, kind in kinds.items() if k not in groups}
        times = _completed(table, times or _choose_time(table, free), free, calendar)
        positions = dict.fromkeys(table.find(name, "value") for name in values)
        counts = [CountColumn(k, table.names[k]) for k in positions]
        counts = counts or _choose_counts(table, {*times, *kinds, *groups, *filters})
    if isinstance(value, str | int) or (not values and counts[0].times):
        counts = [column._replace(measure="cases") for column in counts]
    used = {*times, *(column.position for column in counts)}
    if clash := used.intersection(groups) or set(times).intersection(column.position for column in counts):
        raise table.error(f"column {table.quoted(clash.pop())} has two uses. Give it one.")
    rest = sorted(set(range(len(table.names))) - used - headed)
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
    lacks_year = not calendar.year and all(kinds.get(k) in WITHIN_YEAR for k in times)
    return [*years, *times] if lacks_year and len(years) == 1 else times


def time_kinds(table: TextTable) -> dict[int, str]:
    """The columns that could tell the time: "whole" periods, a "year", "month" and so on, or a "number"."""
    kinds = {}
    for k, (name, examples) in enumerate(zip(table.names, table.examples, strict=True)):
        unit, cells = unit_of(name), list(dict.fromkeys(examples))[:30]
        timely = unit or mentions(name, vocabulary.TIME)
        if not cells or mentions(name, vocabulary.BOOKKEEPING | vocabulary.MEASURED):
            continue
        unlikely = k != table.leftmost or mentions(name, vocabulary.IDENTIFIER) or split_heading(name)[0]
        if table.numeric[k] and not timely and unlikely:
            continue
        dates = (parse_date(cell, unit) or parse_date(cell, unit or "week", False) for cell in cells)
        found = list(filter(None, dates))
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
    if not table.mentions(start, vocabulary.START):
        return None
    stem = set(words(table.names[start])) - vocabulary.START
    ends = [k for k in kinds if table.mentions(k, vocabulary.END)]
    return next((k for k in ends if set(words(table.names[k])) - vocabulary.END == stem), None)


def _choose_time(table: TextTable, kinds: dict[int, str]) -> list[int]:
    """The columns that tell the time, if there is one sensible choice."""
    ends = {end_column(table, k, kinds) for k in kinds}
    starts = {k: kind for k, kind in kinds.items() if k not in ends}
    if chosen := _whole_time(table, starts) if "whole" in starts.values() else _time_in_parts(starts):
        return chosen
    if kinds:
        names = listing(table.names[k] for k in kinds)
        raise table.error(f"several columns could be the time: {names}. Choose with {option('time')}.")
    counting = table.examples[0][:3] in ([*"012"], [*"123"]) and not table.mentions(0, vocabulary.IDENTIFIER)
    if counting and all(table.numeric) and len(table.names) > 1:
        return [0]
    raise table.error(
        f"no column holds years, months, weeks or dates. Name one with {option('time')}, or give "
        f"{option('layout', 'wide')} if the periods are the headings. The columns are: {table.listing}."
    )


def _whole_time(table: TextTable, kinds: dict[int, str]) -> list[int]:
    """The column of whole periods, unless another is finer (the time of the export, say) or disagrees."""
    whole = [k for k, kind in kinds.items() if kind == "whole"]
    named = [k for k in whole if unit_of(table.names[k]) or table.mentions(k, vocabulary.TIME)]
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


def _choose_counts(table: TextTable, taken: Collection[int]) -> list[CountColumn]:
    """The columns of counts in a long table, if there is one sensible choice."""
    free = [k for k, name in enumerate(table.names) if name and k not in taken]
    worded = [k for k in free if table.mentions(k, vocabulary.COUNT)]
    # `denguekit cases` prints a series as its periods and then a column of numbers for each group.
    numbers = (table.numeric[k] or not table.examples[k] for k in range(1, len(table.names)))
    is_printed = table.names[0] in PRINTED and all(table.names) and all(numbers)
    if is_printed and free and not (len(free) == 1 and worded):
        return [CountColumn(k, re.sub(r"^'(?=\s*[=+\-@])", "", table.names[k])) for k in free]
    numeric = [k for k in free if table.numeric[k] and not table.mentions(k, vocabulary.IDENTIFIER)]
    likely = [k for k in numeric if not table.mentions(k, vocabulary.NOT_COUNT)]
    if len(likely) > 1 and all(table.mentions(k, vocabulary.SEXES) for k in likely):
        return [CountColumn(k, table.names[k]) for k in likely]
    named = [k for k in worded if not table.mentions(k, vocabulary.NOT_COUNT)]
    vague = [k for k in likely if table.mentions(k, vocabulary.VAGUE_COUNT)]
    # A count column full of text is still the count column, and its cells then get the message.
    one_word = [k for k in named if len(words(table.names[k])) == 1]
    only_text = free if len(free) == 1 and not table.numeric[free[0]] else []
    choice = [k for k in named if k in likely] or vague or one_word or likely or only_text
    choice = [k for k in choice if not table.mentions(k, vocabulary.CUMULATIVE)] or choice
    if len(choice) == 1:
        return [CountColumn(choice[0], "cases")]
    names = listing((table.names[k] for k in choice or numeric or free), 40)
    fault = "several columns could be the counts" if choice else "no column is clearly the counts"
    raise table.error(f"{fault}. Choose with {option('value')}, from: {names or 'none'}.")


def period_columns(table: TextTable, numbered: bool) -> list[CountColumn]:
    """The columns whose headings are periods. With `numbered`, a bare number is one too."""
    periods, rests = {}, {}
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
            periods[k], rests[k] = tuple(times), rest
    rests = {k: rest for k, rest in rests.items() if not any(map(is_plain_total, rest))} or rests
    shared = set.intersection(*(set(map(fold, rest)) for rest in rests.values())) if rests else set()
    own = {k: [part for part in rest if fold(part) not in shared] or rest[-1:] for k, rest in rests.items()}
    return [CountColumn(k, " ".join(measure), periods[k]) for k, measure in own.items()]


def _choose_wide(table: TextTable, columns: list[CountColumn], value: list[object]) -> list[CountColumn]:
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
            problem = f"the heading {table.quoted(k)} stands among the periods but is not one."
            raise table.error(f"{problem} Correct it, or remove the column.")
