"""Which columns of a table tell the time."""

from collections.abc import Collection

from .._checks import listing, option
from . import _vocabulary as vocabulary
from ._vocabulary import WITHIN_YEAR, mentions, unit_of, words
from .tables import TextTable
from .times import Calendar, parse_date, split_heading


def time_columns(table: TextTable, named: list[int], kinds: dict[int, str], calendar: Calendar) -> list[int]:
    """The columns that the user names, completed; or else those among `kinds` that leave no doubt."""
    return _completed(table, named or _choose_time(table, kinds), kinds, calendar)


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


def _completed(table: TextTable, times: list[int], kinds: dict[int, str], calendar: Calendar) -> list[int]:
    """The time columns, with the year that a month needs or the last day that goes with a first."""
    if len(times) == 1 and (last := end_column(table, times[0], kinds)) is not None:
        return [*times, last]
    years = [k for k, kind in kinds.items() if kind == "year"]
    lacks_year = not calendar.year and all(kinds.get(k) in WITHIN_YEAR for k in times)
    return [*years, *times] if lacks_year and len(years) == 1 else times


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
