"""The numbers in the columns of a series. Unlike counts, a million of them may all be different."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._arrays import Floats, Integers
from ..._checks import option, short_repr
from ...errors import InputError
from .._vocabulary import DASHES, ZEROS, is_missing
from .._words import fold
from ..tables import TextTable, cell_fault, decimal_mark, is_number, read_numbers
from ._options import SeriesOptions

# What stands for no rain, or for too little to measure.
_NO_RAIN = ZEROS | {"t", "tr", "trace", "ttu", "ip", "traza", "trazas", "traco"}
_DECIMALS = re.compile(r"-?\d+([.,])(\d\d?|\d{4,})")
_FLAGGED = re.compile(r"[+-]0\d{3},\d")


def series_decimal(table: TextTable, rows: Integers, positions: Sequence[int]) -> str:
    """The decimal mark that these columns show, or else that of the other columns, or else the separator's."""

    def usual(text: str) -> str | None:
        others = [cell for k, cells in enumerate(table.examples) if table.numeric[k] for cell in cells]
        if len(marks := {found[1] for found in map(_DECIMALS.fullmatch, others) if found}) == 1:
            return marks.pop()
        return "." if table.separator in (",", " ", "") and "." in text else None

    # The first rows mostly settle it. A later cell with the other mark is refused when it is read.
    texts = [text for k in positions for text in table[k].take(rows[:10_000]).texts]
    if flagged := next(filter(_FLAGGED.fullmatch, texts[:50]), None):
        raise InputError(
            f"{short_repr(flagged)} looks like a value and its quality code, as in NOAA's hourly files. Keep only the "
            f"value, or give {option('decimal', ',')} if it is one number.",
            table.locate(positions, flagged),
        )
    if not any(map(_DECIMALS.fullmatch, texts)):
        texts = [text for k in positions for text in table[k].take(rows).texts]
    return decimal_mark(texts, partial(table.locate, positions), usual)


def column_values(
    table: TextTable, rows: Integers, position: int, decimal: str, options: SeriesOptions
) -> Floats:
    """Each row's number, or NaN where its cell says that there is none."""
    codes, texts = table[position].take(rows)
    numbers = read_numbers(texts, decimal)
    declared = {fold(code) for code in options.missing or () if isinstance(code, str)}
    if declared:
        numbers[[fold(text) in declared for text in texts]] = np.nan
    for code in np.flatnonzero(np.isnan(numbers)):
        text = texts[code]
        if is_missing(text) or fold(text) in declared or (text in DASHES and options.dash == "missing"):
            continue
        if not (fold(text) in _NO_RAIN or (text in DASHES and options.dash == "zero")):
            place = table.cell(rows[(codes == code).argmax()], position)
            raise InputError(cell_fault(text) or f"{short_repr(text)} {_fault(text, decimal)}", place)
        numbers[code] = 0
    return numbers[codes]


def _fault(text: str, decimal: str) -> str:
    if text in DASHES:
        zero, missing = option("dash", "zero"), option("dash", "missing")
        return f"is ambiguous: it may be zero or a missing value. Give {zero} or {missing}."
    mark = f" with the decimal mark {decimal!r}" if is_number(text) else ""
    return (
        f"is not a number{mark}. Correct it, or give {option('missing', [text[:80]])} if it means no value."
    )
