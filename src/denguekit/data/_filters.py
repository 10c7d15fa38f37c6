"""The rows that `where` keeps."""

import re
from collections.abc import Mapping

import numpy as np

from .._arrays import Integers
from .._checks import as_list, listing, nearest, short_repr
from ._words import fold
from .tables import TextTable, cell_text


def matching_rows(table: TextTable, filters: Mapping[int, object], count: int) -> Integers:
    """The rows that pass every filter."""
    rows = np.arange(count)
    for position, wanted in filters.items():
        column = table[position].take(rows)
        keys = np.array([_key(text) for text in column.texts], dtype=object)
        passing = np.zeros(len(keys), bool)
        for item in as_list(wanted) or [""]:
            matches = keys == _key(cell_text(item))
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
