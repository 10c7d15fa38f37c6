"""The rows that `where` keeps."""

import re
from collections.abc import Mapping

import numpy as np

from .._arrays import Integers
from .._checks import as_list, listing, nearest, short_repr
from ._words import fold
from .tables import TextTable, cell_text

_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def matching_rows(table: TextTable, filters: Mapping[int, object], count: int) -> Integers:
    """The rows that pass every filter."""
    rows = np.arange(count)
    for position, wanted in filters.items():
        table.refuse_faults([position], rows)
        column = table[position].take(rows)
        keys = np.array([_key(text) for text in column.texts], dtype=object)
        passing = np.zeros(len(keys), bool)
        for item in as_list(wanted) or [""]:
            matches = keys == (key := _key(cell_text(item)))
            if _DAY.fullmatch(key):
                # A day stands for all its times.
                matches |= np.array([text.startswith(f"{key}T") for text in column.texts])
            if not matches.any():
                known = sorted(set(filter(None, column.texts)))
                meant = nearest(item, known[:2000])
                advice = "" if meant is None else f"Did you mean {meant!r}? "
                left = "" if len(rows) == count else "left by the filters before "
                raise table.error(
                    f"where: no row {left}has {short_repr(item)} in column {table.quoted(position)}. {advice}"
                    f"Its values are: {listing(known, 60) or 'all blank'}."
                )
            passing |= matches
        rows = rows[passing[column.codes]]
    return rows


def _key(text: str) -> str:
    return re.sub(r"^0*(\d+)(?:[.,]0+)?$", r"\1", fold(text))
