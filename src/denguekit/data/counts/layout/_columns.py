"""Which columns hold the times and the counts."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from ...._checks import as_list, listing, option
from ... import _vocabulary as vocabulary
from ..._time_columns import time_columns, time_kinds, unnamed_years
from ..._vocabulary import WITHIN_YEAR, is_identifier, says_cumulative
from ..._words import words
from ...tables import TextTable, group_count
from ...times import Calendar
from .._options import CaseOptions
from ._printed import printed_groups
from ._wide import CountColumn, period_columns, wide_counts

_DESCRIBING = vocabulary.PERSON | vocabulary.PLACE_OR_GROUP


class ColumnRoles(NamedTuple):
    """The part that each column plays, by position."""

    times: list[int]
    counts: list[CountColumn]  # none if each row is one case
    groups: list[int]
    filters: dict[int, object]  # the values to keep
    summed: list[int]  # those that the user says are places or groups
    kinds: dict[int, str]  # as `time_kinds` gives them
    labels: list[int]  # text or times that can tell rows apart
    others: list[int]
    is_line_list: bool
    is_printed: bool
    absent_is_zero: bool


def column_roles(table: TextTable, options: CaseOptions, calendar: Calendar) -> ColumnRoles:
    """The roles that the user names, and those that the table leaves no doubt of."""
    times = list(dict.fromkeys(table.find(name, "time") for name in as_list(options.time)))
    groups = [table.find(name, "by") for name in as_list(options.by)]
    summed = [table.find(name, "sum_over") for name in as_list(options.sum_over)]
    filters = {table.find(name, "where"): wanted for name, wanted in (options.where or {}).items()}
    values = as_list(options.value)
    is_plain = not (groups or summed or options.line_list or options.layout == "wide") and times in ([], [0])
    printed = printed_groups(table) if is_plain else {}
    kinds = {k: kind for k, kind in time_kinds(table).items() if k not in printed and k not in summed}
    wide = [] if options.layout == "long" or printed else period_columns(table, options.layout == "wide")
    headed = {column.position for column in wide}
    if (sides := _wide_sides(table, wide, times, kinds, options)) is not None:
        counts, times = wide_counts(table, wide, values), times or sides
    else:
        positions = dict.fromkeys(table.find(name, "value") for name in values)
        free = {k: kind for k, kind in kinds.items() if k not in groups and k not in positions}
        chosen = time_columns(table, times, free or kinds, calendar)
        times = chosen if times else _without_reporting_week(table, chosen, kinds)
        counts = [CountColumn(k, printed.get(k, table.names[k])) for k in positions]
        counts = counts or [CountColumn(k, name) for k, name in printed.items() if k not in filters]
        if not counts and not options.line_list:
            counts = _long_counts(table, times, {*times, *kinds, *groups, *filters, *summed}, options)
    if isinstance(options.value, str | int) or (not values and counts and counts[0].times):
        counts = [column._replace(measure="cases") for column in counts]
    counted = {column.position for column in counts}
    if clash := {*times, *counted}.intersection([*groups, *summed]) or counted.intersection(times):
        raise table.error(f"column {table.quoted(min(clash))} has two uses. Give it one.")
    rest = sorted(set(range(len(table.names))) - {*times, *counted} - headed - set(printed))
    labels = [
        k for k in rest if (table.examples[k] and not table.numeric[k]) or k in (*groups, *summed, *kinds)
    ]
    # A total's label may stand in a column of row numbers.
    labels = sorted({*labels, table.leftmost} if table.leftmost in rest else labels)
    is_line_list = bool(options.line_list) or not counts
    if is_line_list and options.cumulative:
        raise table.error(f"a line list has no running totals. Leave out {option('cumulative')}.")
    table.load([*times, *counted, *filters, *groups, *([] if is_line_list else labels)])
    absent_is_zero = options.absent == "zero" or (is_line_list and options.absent is None)
    others = [k for k in rest if k not in labels]
    return ColumnRoles(
        times,
        counts,
        groups,
        filters,
        summed,
        kinds,
        labels,
        others,
        is_line_list,
        bool(printed),
        absent_is_zero,
    )


def _wide_sides(
    table: TextTable, wide: list[CountColumn], times: list[int], kinds: dict[int, str], options: CaseOptions
) -> list[int] | None:
    """The columns that complete the headings' periods, or None if the table is not wide."""
    # A wide table may have the years down its side and the months along its top, or the other way round.
    headed_years = any(len(text) > 3 and any(map(str.isdigit, text[3:])) for c in wide for text in c.times)
    sides = [k for k, kind in kinds.items() if kind in (WITHIN_YEAR if headed_years else ("year",))]
    headed = {column.position for column in wide}
    is_named = {table.names[k] for k in headed}.intersection(map(str, as_list(options.value)))
    # One date on every row is that of the report.
    kinds = {k: kind for k, kind in kinds.items() if kind != "whole" or not _is_constant(table.examples[k])}
    is_long = (
        "whole" in kinds.values() or table.names[0].startswith("period") or is_named or options.line_list
    )
    if options.layout != "wide" and (len(wide) < 2 or is_long or not set(times or kinds) <= set(sides)):
        return None
    if not (sides or headed_years or options.year) and len(years := unnamed_years(table, headed)) == 1:
        return years
    return [k for k in sides if k not in headed]


def _is_constant(cells: list[str]) -> bool:
    return len(cells) > 1 and len(set(cells)) == 1


def _without_reporting_week(table: TextTable, times: list[int], kinds: dict[int, str]) -> list[int]:
    """A yearly table may say up to which week each place has reported. That week is no period."""
    if sorted(kinds.get(k, "") for k in times) != ["week", "year"]:
        return times
    week, year = sorted(times, key=kinds.__getitem__)
    rows = [row for row in table.sample if len(row) >= len(table.names) and row[year]]
    places = [k for k, is_numeric in enumerate(table.numeric) if not is_numeric and k not in times]
    weeks = Counter(row[week] for row in rows if row[week])
    is_yearly = len({tuple(row[k] for k in (year, *places)) for row in rows}) == len(rows)
    if (
        len({row[year] for row in rows}) < 3
        or not is_yearly
        or 2 * max(weeks.values(), default=0) <= weeks.total()
    ):
        return times
    table.doubt("counts.reporting_week", week=table.names[week], year=table.names[year])
    return [year]


def _long_counts(
    table: TextTable, times: list[int], taken: Collection[int], options: CaseOptions
) -> list[CountColumn]:
    """The columns of counts in a long table, if there is one sensible choice. A line list has none."""
    free = [k for k, name in enumerate(table.names) if name and k not in taken]
    numeric = [k for k in free if table.numeric[k] and not is_identifier(table.names[k])]
    likely = [k for k in numeric if not table.mentions(k, vocabulary.NOT_COUNT | vocabulary.BIRTH)]
    if options.line_list is None and _lists_persons(table, times, free, options):
        table.doubt("counts.line_list")
        return []
    if len(likely) > 1 and all(table.mentions(k, vocabulary.SEXES) for k in likely):
        return [CountColumn(k, table.names[k]) for k in likely]
    named = [
        k for k in free if table.mentions(k, vocabulary.COUNT) and not table.mentions(k, vocabulary.NOT_COUNT)
    ]
    vague = [k for k in likely if table.mentions(k, vocabulary.VAGUE_COUNT)]
    # A count column full of text is still the count column, and its cells then get the message.
    one_word = [k for k in named if len(words(table.names[k])) == 1]
    only_text = (
        free
        if len(free) == 1 and not table.numeric[free[0]] and not table.mentions(free[0], _DESCRIBING)
        else []
    )
    choice = [k for k in named if k in likely] or vague or one_word or likely or only_text
    choice = [k for k in choice if not says_cumulative(table.names[k])] or choice
    if len(choice) == 1:
        return [CountColumn(choice[0], "cases")]
    names = [table.names[k] for k in choice or numeric]
    fault = "several columns could be the counts" if choice else "no column is clearly the counts"
    remedies = [f"Choose with {option('value')}, from: {listing(names, 40)}."] if names else []
    if not choice or not {*named, *vague}.intersection(choice):
        remedies.insert(len(choice), f"If each row is one case, give {option('line_list', True)}.")
    raise table.error(" ".join([f"{fault}.", *remedies]))


def _may_count(table: TextTable, position: int) -> bool:
    """Whether a column is empty or has a cell that starts with a digit, as counts do however they are written."""
    cells = table.examples[position]
    return not cells or any(cell.lstrip("<>~=≤≥ ")[:1].isdigit() for cell in cells)


def _lists_persons(table: TextTable, times: list[int], free: list[int], options: CaseOptions) -> bool:
    """Whether the columns describe persons, none of them could be a count, and rows share their periods."""
    described = [k for k in range(len(table.names)) if table.mentions(k, vocabulary.PERSON)]
    # A heading such as "age 5-14" has counts under it.
    ages = [
        k
        for k in free
        if table.numeric[k] and table.mentions(k, vocabulary.AGE) and not _has_digits(table, k)
    ]
    for k in free:
        is_worded = table.mentions(k, vocabulary.COUNT | vocabulary.VAGUE_COUNT)
        is_serial = ages and table.examples[k] == [
            str(row + 1) for row in range(max(len(table.examples[k]), 4))
        ]
        describes = table.mentions(k, _DESCRIBING) and not is_worded and not _has_digits(table, k)
        is_age = k in ages and not table.mentions(k, vocabulary.COUNT)
        is_other = is_identifier(table.names[k]) or describes or is_age or is_serial
        if not is_other and (table.numeric[k] or (is_worded and _may_count(table, k))):
            return False
    # A table of counts has one row for each period and group.
    labels = [*times, *(k for k in free if not table.numeric[k] and not is_identifier(table.names[k]))]
    alike = {tuple(row[k] for k in labels) for row in table.sample if len(row) > max(labels)}
    if not described or not (ages or len(alike) < sum(len(row) > max(labels) for row in table.sample)):
        return False
    table.load(times)
    periods = [table[k].codes for k in times]
    return group_count(periods) < len(periods[0]) or options.period is not None


def _has_digits(table: TextTable, position: int) -> bool:
    return any(map(str.isdigit, table.names[position]))
