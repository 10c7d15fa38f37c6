"""The first phase of reading a model file: its keys, its sizes and its names."""

import re
from collections.abc import Mapping

from .._checks import check_name, short_repr
from ..data import DAYS
from ..errors import InputError
from ..files import check_format

FORMAT = 2
MAX_STATES = 1_000
MAX_ENTRIES = 20_000

NAMING = ("states", "parameters", "controls", "forcing", "definitions")
_SETTINGS = (
    "format",
    "name",
    "about",
    "time_unit",
    "start",
    "period",
    "importation",
    "order",
    "derivative",
    "fractal",
)
_TABLES = (
    *NAMING,
    "equations",
    "new_infections",
    "observables",
    "objective",
    "events",
    "past",
    "constraints",
)
# This list cannot grow, or some files would no longer load. Any other function gives way to a model's own name.
_RESERVED = ("t", "pi", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "step")

Sections = dict[str, dict[str, object]]  # each table's entries, by its title


def checked_sections(file: Mapping[str, object], place: str) -> Sections:
    """A file's tables. One that it lacks is empty."""
    sections: Sections = {title: {} for title in _TABLES}
    for key, entry in file.items():
        if check_name(key, (*_SETTINGS, *_TABLES), place, "key") in _TABLES:
            if not isinstance(entry, dict):
                raise InputError(f"{key} is {short_repr(entry)}. Make it a table, headed [{key}].", place)
            sections[key] = entry
    check_format(file, FORMAT, place)
    if "time_unit" not in file:
        raise InputError('time_unit is missing. Add time_unit = "day", or week, month or year.', place)
    check_name(file["time_unit"], DAYS, f"{place}, time_unit", "unit")
    if not sections["states"]:
        raise InputError("there are no states. List them under [states], with their values.", place)
    for title, entries in sections.items():
        limit = MAX_STATES if title in ("states", "observables") else MAX_ENTRIES
        if len(entries) > limit:
            raise InputError(f"[{title}] has {len(entries):,} entries. The limit is {limit:,}.", place)
    owners: dict[str, str] = {}
    for title in (*NAMING, "observables"):
        where = f"{place}, [{title}]"
        for name in sections[title]:
            if not re.fullmatch(r"[^\W\d]\w{0,99}", name):
                remedy = "Use up to 100 letters, digits and underscores, starting with a letter."
                raise InputError(f"{short_repr(name)} is not a name. {remedy}", where)
            if name in _RESERVED:
                raise InputError(f"{name!r} has a fixed meaning in expressions. Use another name.", where)
            # An observable may report the definition or series of the same name.
            if name in owners and (title != "observables" or owners[name] not in ("forcing", "definitions")):
                raise InputError(f"{name!r} is in [{owners[name]}] too. Rename one of them.", where)
            owners[name] = title
    return sections
