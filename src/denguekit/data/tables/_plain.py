"""Tables other than case counts: parameter samples, forcing series, costs and effects."""

import os
from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._checks import check_name, short_repr
from ...errors import InputError
from ...files import PathLike
from .._vocabulary import is_missing, is_plain_total
from .._words import fold
from ._cells import is_fault
from ._doubts import warn_of_table
from ._frames import frame_table
from ._numbers import decimal_mark, is_number, read_numbers
from ._sources import file_table
from ._table import TextTable


def read_table(
    source: PathLike | pd.DataFrame,
    *,
    numeric: bool | Collection[str] = False,
    text: Collection[str] = (),
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The table in a text file, a spreadsheet or a DataFrame, without titles, notes, blank rows and totals.

    The columns that `numeric` names (True for all) must be there and be full of finite numbers. They are
    found in any letter case, and come back spelled as asked. Any other column is floats if it holds only
    numbers and gaps, and else text; those that `text` names are always text. Unnamed columns are left out.
    """
    if decimal is not None:
        check_name(decimal, (".", ","), "decimal", "mark")
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, warn_of_table)
    elif isinstance(source, str | os.PathLike):
        table = file_table(source, os.fspath(source), sheet, encoding, warn_of_table)
    else:
        raise InputError(f"{short_repr(source)} is not a table. Give a file's path or a DataFrame.")
    names = {k: name for k, name in enumerate(table.names) if name}
    for name in names.values():
        table.find(name, "header")
    texts = {k for k, name in names.items() if fold(name) in map(fold, text)}
    if isinstance(numeric, bool):
        required = set(names) - texts if numeric else set()
    else:
        wanted = [numeric] if isinstance(numeric, str) else numeric
        asked = {table.find(name, "header"): name for name in wanted}
        names, required = names | asked, set(asked)
    if not texts and decimal != "," and (floats := _plain_floats(source, table)) is not None:
        return pd.DataFrame(floats[:, list(names)], columns=list(names.values()))
    return _converted(table, names, required, texts, decimal)


def _plain_floats(source: object, table: TextTable) -> Floats | None:
    """The whole table at once, if it is all finite numbers: samples have no repeats to gain from."""
    if not isinstance(source, pd.DataFrame):
        return table.floats() if all(table.numeric) else None
    plain = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in source.dtypes)
    return floats if plain and np.isfinite(floats := source.to_numpy(float)).all() else None


def _holds_numbers(texts: list[str]) -> bool:
    """Whether a column is numbers and gaps. A lone "none" is a name."""
    filled = [text for text in texts if not is_missing(text)]
    return all(map(is_number, filled)) if filled else not any(texts)


def _converted(
    table: TextTable, names: dict[int, str], required: set[int], texts: set[int], decimal: str | None
) -> pd.DataFrame:
    table.load(names)
    kept = np.logical_or.reduce([table[k].test(bool) for k in names])
    kept &= ~np.logical_and.reduce([table[k].test(table.names[k].__eq__) for k in names])
    rows = np.flatnonzero(kept)
    if len(rows) > 1 and is_plain_total(table[min(names)].text(rows[-1])):
        rows = rows[:-1]
    table.refuse_faults(sorted(required | texts), rows)
    # In the other columns, which the caller may never look at, a spreadsheet's faults are gaps.
    columns = {k: table[k].emptied(np.flatnonzero(table[k].test_words(is_fault))).take(rows) for k in names}
    numbers = [k for k in columns if k in required or (k not in texts and _holds_numbers(columns[k].texts))]
    decimal = decimal or decimal_mark(
        [text for k in numbers for text in columns[k].texts],
        partial(table.locate, numbers),
        lambda text: "." if table.separator in (",", " ", "") and "." in text else None,
    )
    result = {}
    for k, (codes, cells) in columns.items():
        if k not in numbers:
            result[names[k]] = np.array(cells, dtype=object)[codes]
            continue
        values = read_numbers(cells, decimal)
        for code in np.flatnonzero(np.isnan(values)):
            cell = cells[code]
            if k in required or not is_missing(cell):
                fault = f"{short_repr(cell)} is not a finite number" if cell else "the cell is empty"
                place = table.cell(rows[(codes == code).argmax()], k)
                raise InputError(f"{fault}. Write a number there, or remove the row.", place)
        result[names[k]] = values[codes]
    return pd.DataFrame(result)
