"""Which columns of a table tell the time."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from .._checks import listing, option
from . import _vocabulary as vocabulary
from ._vocabulary import WITHIN_YEAR, is_identifier, unit_of
from ._words import mentions, spelling, words
from .tables import TextTable
from .times import Calendar, PartialDate, bare_time, is_season, parse_date, short_year, split_heading

# Years that a column without a telling name may hold. A wider range would take in the codes of places.
_RECENT = range(1950, 2061)
_PATTERN = frozenset({"yy", "mm", "dd", "dy"})


def time_columns(table: TextTable, named: list[int], kinds: dict[int, str], calendar: Calendar) -> list[int]:
    """The columns that the user names, completed; or else those among `kinds` that leave no doubt."""
    return _completed(table, named or _choose_time(table, kinds), kinds, calendar)


def _completed(table: TextTable, times: list[int], kinds: dict[int, str], calendar: Calendar) -> list[int]:
    """The time columns, with the year that a month needs or the last day that goes with a first."""
    if len(times) == 1 and (last := end_column(table, times[0], kinds)) is not None:
        return [*times, last]
    is_partial = all(kinds.get(k) in (*WITHIN_YEAR, "day") for k in times) and [*map(kinds.get, times)] != [
        "day"
    ]
    if calendar.year or not is_partial:
        return times
    years = [k for k, kind in kinds.items() if kind == "year"] or unnamed_years(table, times)
    return [*years, *times] if len(years) == 1 else times


def unnamed_years(table: TextTable, taken: Collection[int]) -> list[int]:
    """The columns that hold a run of recent years, under a name that says nothing of them or of anything else."""
    numeric = [k for k, is_numeric in enumerate(table.numeric) if is_numeric and k not in taken]
    telling = vocabulary.MEASURED | vocabulary.VAGUE_COUNT | vocabulary.BIRTH | vocabulary.PLACE_OR_GROUP
    found = []
    for k in numeric if len(numeric) > 1 else ():
        dates = [parse_date(cell, "year") for cell in set(table.examples[k])]
        years = sorted(date.year or 0 for date in dates if date and date.unit == "year")
        if len(years) == len(dates) and years[0] in _RECENT and years[-1] in _RECENT:
            is_run = years[-1] - years[0] < 2 * len(years)
            found += (
                [k] if is_run and not table.mentions(k, telling) and not is_identifier(table.names[k]) else []
            )
    return found


def time_kinds(table: TextTable) -> dict[int, str]:
    """The columns that could tell the time: "whole" periods, a "year", "month" and so on, or a "number"."""
    kinds = {k: kind for k in range(len(table.names)) if (kind := _time_kind(table, k))}
    return {k: kind for k, kind in kinds.items() if not _is_lookalike(table, k, kinds)}


def _is_lookalike(table: TextTable, position: int, kinds: dict[int, str]) -> bool:
    """Whether the other columns show that one only resembles a time."""
    name, cells, kind = table.names[position], table.examples[position], kinds[position]
    others = {k: other for k, other in kinds.items() if k != position}
    if kind == "whole":
        return bool(others) and all(map(is_season, cells)) and len(set(cells)) > 1
    if kind == "year" and not unit_of(name):
        # Beside a column that is called the year, other numbers near 2000 are codes.
        return any(other == "year" and unit_of(table.names[k]) for k, other in others.items())
    if not table.numeric[position]:
        return False
    if _PATTERN.intersection(words(name)):
        # These are also millimetres, and demam dengue.
        is_bare = len(words(name)) == 1 and "year" in (kind, *others.values())
        has_fellow = any(spelling(table.names[k]) in {*_PATTERN, "yyyy", "mo"} for k in others)
        counts_up = len(set(cells)) > 2 and advances(cells) and (kind != "day" or "month" in others.values())
        return not (is_bare and (has_fellow or counts_up or kind == "year"))
    if kind == "day" and (len(words(name)) > 1 or name.lower().endswith("s")) and "month" in others.values():
        # With one row to a month, this is a number of days.
        months = [k for k, other in others.items() if other in ("year", "month")]
        return len({tuple(row[k] for k in months) for row in table.sample if len(row) > max(months)}) == len(
            cells
        )
    # Beside dates, SE may be Sergipe, W the west and T the temperature.
    return len(name) <= 2 and "whole" in others.values() and not advances(cells)


def _time_kind(table: TextTable, position: int) -> str | None:
    name, is_numeric = table.names[position], table.numeric[position]
    unit = unit_of(name)
    cells = [bare_time(cell, unit) for cell in list(dict.fromkeys(table.examples[position]))[:30]]
    timely = unit or mentions(name, vocabulary.TIME)
    if not cells or mentions(name, vocabulary.BOOKKEEPING | vocabulary.MEASURED | vocabulary.BIRTH):
        return None
    unlikely = position != table.leftmost or mentions(name, vocabulary.IDENTIFIER) or split_heading(name)[0]
    if is_numeric and not timely and unlikely:
        return None
    dates = (parse_date(cell, unit) or parse_date(cell, unit or "week", False) for cell in cells)
    found = list(filter(None, dates))
    # Labels may read as times: "Out" is October in Portuguese, and W1 is also a ward.
    is_label = (len(set(found)) == 1 and len(found) < len(cells)) or mentions(name, vocabulary.PLACE_OR_GROUP)
    is_coincidence = is_label and not timely and not any(date.year for date in found)
    if 2 * len(found) >= len(cells) and not is_coincidence and (timely or not is_numeric or found[0].year):
        if not unit and is_numeric and not found[0].year:
            return "number"
        whole = sum(bool(m.year and m.unit != "year") for m in found)
        return "whole" if 2 * whole >= len(found) else found[0].unit
    if unit == "year" and all(map(short_year, cells)):
        return "year"
    if unit == "date" and all(parse_date(cell, "day") for cell in cells):
        return "day"
    if timely and is_numeric:
        return unit if unit and unit not in ("date", "year") else "number"
    return "whole" if unit == "date" and any(map(str.isdigit, "".join(cells))) else None


def advances(cells: Sequence[str]) -> bool:
    """Whether a column's whole numbers mostly change by one, as those of weeks or years do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9]
    steps = [after - before for before, after in pairwise(numbers) if after != before]
    return 2 * max(steps.count(1), steps.count(-1)) >= len(steps) and 2 * len(numbers) > len(cells)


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
    if chosen := _whole_time(table, starts) if "whole" in starts.values() else _time_in_parts(table, starts):
        return chosen
    if kinds:
        whole = sorted(
            (k for k in kinds if kinds[k] == "whole"), key=lambda k: len(set(table.examples[k])) == 1
        )
        parts = [k for unit in ("year", "month") for k in kinds if kinds[k] == unit]
        names, wanted = (
            [table.names[k] for k in some] for some in (kinds, whole[:1] or parts[:2] or [*kinds][:1])
        )
        remedy = option("time", wanted if len(wanted) > 1 else wanted[0])
        raise table.error(f"several columns could be the time: {listing(names)}. Choose, as with {remedy}.")
    counting = table.examples[0][:3] in ([*"012"], [*"123"]) and not table.mentions(0, vocabulary.IDENTIFIER)
    if len(years := unnamed_years(table, ())) == 1:
        return years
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
    # A date that never changes is that of the station or the report.
    first, *others = [k for k in named if len(set(table.examples[k])) > 1] or named or whole
    variety = {k: len(set(table.examples[k])) for k in kinds if kinds[k] in ("whole", "year", "month")}
    finest = variety[first] == max(variety.values())
    return [first] if finest and all(_agree(table, first, k) for k in others) else []


def _time_in_parts(table: TextTable, kinds: dict[int, str]) -> list[int]:
    """A year with its finest division; or else the one column that numbers the periods."""
    parts: dict[str, int] = {}
    for k, kind in ({k: kind for k, kind in kinds.items() if kind != "number"} or kinds).items():
        # The same part may be given twice: a month's number and its name, or the year in two eras.
        if parts.setdefault(kind, k) != k and _parsed(table, k, kind) != _parsed(table, parts[kind], kind):
            return []
    if "month" in parts and "day" in parts:
        divisions = ["month", "day"]
    elif "week" in parts and "month" in parts:
        weeks = [
            date.week or 0 for date in _parsed(table, parts["week"], "week") if not isinstance(date, str)
        ]
        divisions = ["week"] if max(weeks, default=0) > 6 else ["week", "month"]
    else:
        divisions = [unit for unit in parts if unit != "year" and (unit != "quarter" or len(parts) < 3)]
        divisions = ["month"] if {*divisions} == {"month", "quarter"} else divisions
    if len(divisions) > 1 and divisions != ["month", "day"]:
        return []
    return [k for unit, k in parts.items() if unit in ("year", *divisions)]


def _parsed(table: TextTable, position: int, unit: str) -> list[PartialDate | str]:
    return [parse_date(bare_time(cell, unit), unit) or cell for cell in table.examples[position]]


def _agree(table: TextTable, one: int, other: int) -> bool:
    """Whether two columns are a date and the label of its week or month."""
    units = {unit_of(table.names[k]) for k in (one, other)}
    pairs = {(row[one], row[other]) for row in table.sample if len(row) > max(one, other)}
    return len(units) == 2 and len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
