"""Which columns of a table hold the times of a series, and which its values."""

import re
from collections.abc import Sequence

import numpy as np

from ..._checks import as_list, listing, option
from ...errors import InputError
from .._time_columns import time_columns, time_kinds
from .._vocabulary import is_identifier, unit_of
from .._words import fold
from ..tables import (
    TextTable,
    is_number,
    read_numbers,
)
from ..times import Calendar
from ._options import SeriesOptions
from ._stamps import clock_unit

_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]$")
_WHOLE = re.compile(r"\d+([.,]0+)?")


def long_columns(
    table: TextTable, times: list[int], filters: Sequence[int], calendar: Calendar, options: SeriesOptions
) -> tuple[list[int], int]:
    """The columns of the time, and that of the values."""
    if len(as_list(options.value)) > 1:
        raise InputError(
            "a series has one column of values. Make an entry for each.", f"{options.place}, value"
        )
    value = next((_value_column(table, name) for name in as_list(options.value)), None)
    named = [k for k, name in enumerate(table.names) if name]
    if not times and _is_indexed_by_time(table, named):
        times, named = [0], [0, *named]
    # A measurement may begin years after the others.
    table.load(late := [k for k in named if not table.examples[k]])
    filled = [k for k in named if k not in late or len(named) == 2 or any(map(is_number, table[k].texts))]
    free = [k for k in filled if k != value and k not in filters]
    clocks = [k for k in free if clock_unit(table, k)]
    kinds = _time_parts(table, [k for k in filled if k != value and k not in clocks])
    if value is None and free and set(free) <= {*kinds, *clocks} and table.numeric[free[-1]]:
        kinds.pop(free[-1], None)  # Something must be the values, even under the heading "mm".
    if len(filled) == 1:
        raise table.error(
            f"there is only the column {table.quoted(filled[0])}. Give one of times and one of values."
        )
    if len(filled) == 2 and not times:
        is_reversed = value == filled[0] or (
            value is None and filled[1] in kinds and table.numeric[filled[0]]
        )
        times = [filled[is_reversed]]
    elif not times or (len(times) == 1 and table.examples[times[0]][:1] != ["0"]):
        times = time_columns(table, times, kinds, calendar)
    if not any(k in clocks for k in times):
        times = [*times, *_clock_columns(table, times, clocks)]
    if value is None:
        left = [k for k in free if k not in times] or free[-1:]
        numeric = [k for k in left if (table.numeric[k] or k in late) and not is_identifier(table.names[k])]
        measured = [k for k in numeric if k not in kinds] or numeric or left
        choice = [k for k in _columns_called(table, options.name) if k in left] or measured
        if len(choice) != 1:
            names = listing((table.names[k] for k in choice or filled), 40)
            fault = "several columns could be the values" if choice else "no column is left for the values"
            raise table.error(f"{fault}. Choose with {option('value')}, from: {names}.")
        [value] = choice
    if value in times:
        raise table.error(f"column {table.quoted(value)} has two uses. Give it one.")
    return times, value


def _is_indexed_by_time(table: TextTable, named: Sequence[int]) -> bool:
    """Whether a first column without a name, as pandas writes its index, holds the times and not only row numbers."""
    if table.names[0] or not table.examples[0]:
        return False
    if len(named) == 1 or (kinds := time_kinds(table)).get(0) == "whole":
        return True
    return set(kinds) <= {0} and not (np.diff(read_numbers(table.examples[named[0]], ".")) > 0).all()


def _value_column(table: TextTable, name: object) -> int:
    try:
        return table.find(name, "value")
    except InputError:
        if len(found := _columns_called(table, str(name))) != 1:
            raise
        return found[0]


def _columns_called(table: TextTable, name: str) -> list[int]:
    """The columns with this name, or else with it as one of their headings, with or without a unit in brackets."""
    return [k for k, own in enumerate(table.names) if fold(own) == fold(name)] or [
        k
        for k, parts in enumerate(table.headings)
        if any(fold(name) in (fold(part), fold(_BRACKETED.sub("", part))) for part in parts)
    ]


def _time_parts(table: TextTable, candidates: Sequence[int]) -> dict[int, str]:
    """The columns that could tell the time. Measurements such as "mm" or "rainy days" only sound as if they did."""
    kinds = {k: kind for k, kind in time_kinds(table).items() if k in candidates}
    fullest = max((len(table.examples[k]) for k in kinds), default=0)
    parts: dict[int, str] = {}
    for k, kind in kinds.items():
        cells = table.examples[k]
        is_part = kind not in ("whole", "number") and table.numeric[k]
        is_measured = is_part and any(is_number(cell) and not _WHOLE.fullmatch(cell) for cell in cells)
        is_legend = not table.numeric[k] and kind != unit_of(table.names[k]) and 2 * len(cells) < fullest
        if not (is_legend or (is_part and kind in parts.values()) or (is_measured and parts)):
            parts[k] = kind
    if "whole" in parts.values():
        return {k: kind for k, kind in parts.items() if kind == "whole"}
    return parts


def _clock_columns(table: TextTable, times: Sequence[int], clocks: Sequence[int]) -> list[int]:
    """The columns of the hour and the minute, if rows share a date. Otherwise they say when something was seen."""
    days = [tuple(row[k] for k in times) for row in table.sample if len(row) > max(times)]
    beside = [k for k in clocks if min(times) - 1 <= k <= max(times) + 2]
    hours, minutes = ([k for k in beside if clock_unit(table, k) == unit][:1] for unit in (3600, 60))
    if not hours or len(set(days)) == len(days):
        return []
    cells = table.examples[hours[0]]
    is_clock = all(not cell.isdigit() or int(cell) <= 24 for cell in cells) or max(map(len, cells)) > 3
    return [*hours, *(k for k in minutes if k == hours[0] + 1)] if is_clock else []
