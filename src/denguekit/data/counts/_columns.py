"""Which columns hold the times and the counts."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..._checks import as_list, listing, option, short_repr, suggestion
from .. import _vocabulary as vocabulary
from .._time_columns import time_columns, time_kinds
from .._vocabulary import WITHIN_YEAR, fold, is_plain_total, mentions, words
from ..tables import PRINTED, TextTable
from ..times import Calendar, parse_date, split_heading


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
        times = time_columns(table, times, free, calendar)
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
