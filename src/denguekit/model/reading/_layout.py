"""The first phase of reading a model file: its settings, its tables, and the limits on their sizes."""

import re
from collections.abc import Mapping

from ..._checks import check_name, short_repr
from ...data import DAYS
from ...errors import InputError
from ...expressions import refusal
from ...files import check_format

FORMAT = 2
MAX_STATES = 1_000
MAX_ENTRIES = 20_000
MAX_ELEMENTS = 300_000  # of one table, with its strata written out
MAX_OPERATIONS = 4_000_000  # of writing out all expressions

_SETTINGS = ("format", "name", "about", "time_unit", "start", "period", "importation")
_DERIVATIVE = ("order", "derivative", "fractal")
_FIRST_TABLES = (
    *("states", "parameters", "controls", "forcing", "definitions"),
    *("equations", "new_infections", "observables", "objective"),
)
_LATER_TABLES = ("strata", "functions", "transitions", "events", "past", "diffusion", "constraints")
_TABLES = (*_FIRST_TABLES, *_LATER_TABLES)
# This list cannot grow, or some files would no longer load. Any other function gives way to a model's own name.
_RESERVED = ("t", "pi", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "step")
_UNITS = {
    **dict.fromkeys(("d", "daily"), "day"),
    **dict.fromkeys(("w", "wk", "weekly"), "week"),
    **dict.fromkeys(("mo", "mon", "mth", "monthly"), "month"),
    **dict.fromkeys(("y", "yr", "yearly", "annual"), "year"),
}
NAME = r"[^\W\d]\w{0,99}"

Sections = dict[str, dict[str, object]]  # each table's entries, by its title


class Allowance:
    """The operations that are left for one file. Work is counted before it is done."""

    def __init__(self) -> None:
        self._left = MAX_OPERATIONS

    def spend(self, operations: int, line: str, place: str) -> None:
        self._left -= operations
        if self._left < 0:
            problem = f"written out, the model would pass the limit of {MAX_OPERATIONS:,} operations,"
            if operations > MAX_OPERATIONS:
                problem += f" with {'over 1e15' if operations > 1e15 else f'{operations:,}'}"
            remedy = "Use fewer strata, nested sums or calls, or name repeated parts under [definitions]."
            raise refusal(problem, line, remedy, place)


def checked_sections(file: Mapping[str, object], place: str) -> Sections:
    """A file's tables. One that it lacks is empty."""
    sections: Sections = {title: {} for title in _TABLES}
    for key, entry in file.items():
        if check_name(key, (*_SETTINGS, *_DERIVATIVE, *_TABLES), place, "key") in _TABLES:
            if not isinstance(entry, dict):
                raise InputError(f"{key} is {short_repr(entry)}. Make it a table, headed [{key}].", place)
            sections[key] = entry
    check_format(file, FORMAT, place)
    if file["format"] == 1 and (later := [title for title in _LATER_TABLES if title in file]):
        problem = f"[{later[0]}] is not part of format 1."
        raise InputError(f"{problem} To use it, set format = 2 at the top of the file.", place)
    time_unit(file, place)
    if not sections["states"]:
        raise InputError("there are no states. List them under [states], with their values.", place)
    for title, entries in sections.items():
        if len(entries) > (limit := min(most_elements(title), MAX_ENTRIES)):
            raise InputError(f"[{title}] has {len(entries):,} entries. The limit is {limit:,}.", place)
    return sections


def most_elements(title: str) -> int:
    if title in ("states", "observables"):
        return MAX_STATES
    return MAX_ELEMENTS if title in ("parameters", "definitions", "transitions") else MAX_ENTRIES


def time_unit(file: Mapping[str, object], place: str) -> str:
    """The file's unit of time, which it may write as "Days" or "yr"."""
    if "time_unit" not in file:
        raise InputError('time_unit is missing. Add time_unit = "day", or week, month or year.', place)
    word = str(file["time_unit"]).lower().strip().removesuffix("(s)").removesuffix(".").removesuffix("s")
    unit = _UNITS.get(word, word)
    return unit if unit in DAYS else check_name(file["time_unit"], DAYS, f"{place}, time_unit", "unit")


def check_new_name(name: str, place: str) -> str:
    """The name, if a model can give it to something."""
    if not re.fullmatch(NAME, name):
        remedy = "Use up to 100 letters, digits and underscores, starting with a letter."
        raise InputError(f"{short_repr(name)} is not a name. {remedy}", place)
    if name in _RESERVED:
        raise InputError(f"{name!r} has a fixed meaning in expressions. Use another name.", place)
    return name


def checked_text(entry: object, place: str) -> str:
    if not isinstance(entry, str):
        raise InputError(f"{short_repr(entry)} is not text. Put it in quotes.", place)
    return entry


def checked_flag(fields: Mapping[str, object], key: str, place: str) -> bool:
    if not isinstance(flag := fields.get(key, False), bool):
        raise InputError(f"{key} is {short_repr(flag)}. Give true or false.", place)
    return flag
