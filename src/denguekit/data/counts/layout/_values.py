"""The numbers in the cells of counts."""

import re
from collections.abc import Iterable
from functools import partial

import numpy as np

from ...._arrays import Floats, Integers
from ...._checks import option, short_repr
from ....errors import InputError
from ..._vocabulary import DASHES, ZEROS, is_missing, is_plain_total, is_unreported
from ..._words import spelling
from ...tables import CodedColumn, TextTable, cell_fault, decimal_mark, is_number, read_numbers

# Publishers point to a footnote, which often says that the count is provisional.
_FOOTNOTE_MARKS = "*†‡ "


def read_counts(
    table: TextTable, rows: Integers, positions: Integers, decimal: str | None, dash: str | None
) -> Floats:
    """The count in each of these cells, or NaN where it is missing."""
    order = np.argsort(positions, kind="stable")
    distinct, cuts = np.unique(positions[order], return_index=True)
    chunks = dict(zip(distinct.tolist(), np.split(order, cuts[1:]), strict=True))
    cells = (text for k in chunks for text in table[k].texts)
    decimal = decimal or decimal_mark(cells, partial(table.locate, chunks), partial(_usual_mark, table))
    counts, unreported = np.empty(len(order)), []
    for k, chunk in chunks.items():
        codes, texts = table[k].take(rows[chunk])
        numbers = read_numbers(texts, decimal)
        for code in np.flatnonzero(~(numbers >= 0)):
            text = texts[code]
            if text in DASHES and (dash := dash or _dash(table, chunks)):
                numbers[code] = 0 if dash == "zero" else np.nan
            elif spelling(text) in ZEROS:
                numbers[code] = 0
            elif (marked := read_numbers([text.rstrip(_FOOTNOTE_MARKS)], decimal)[0]) >= 0:
                numbers[code] = marked
            elif not is_missing(text):
                place = table.cell(rows[chunk[(codes == code).argmax()]], k)
                fault = cell_fault(text) or f"{short_repr(text)} {_fault(text, numbers[code], decimal)}"
                raise InputError(fault, place)
            elif is_unreported(text):
                unreported += [(row, k) for row in rows[chunk[codes == code]].tolist()]
        counts[chunk] = numbers[codes]
    if unreported:
        row, k = min(unreported)
        table.doubt(
            "counts.unreported", place=table.cell(row, k), text=table[k].text(row), cells=len(unreported)
        )
    return counts


def plain_counts(column: CodedColumn) -> Floats:
    """Each cell as a whole number, with either mark for thousands, or else NaN. It refuses nothing."""
    point, comma = (read_numbers(column.texts, mark) for mark in ".,")
    numbers: Floats = np.fmax(
        np.where(point % 1 == 0, point, np.nan), np.where(comma % 1 == 0, comma, np.nan)
    )
    return numbers[column.codes]


def _fault(text: str, number: float, decimal: str) -> str:
    if text in DASHES:
        zero, missing = option("dash", "zero"), option("dash", "missing")
        return f"is ambiguous: it may be zero or a missing count. Give {zero} or {missing}."
    otherwise = "or leave the cell empty if the count is unknown"
    if number < 0:
        return f"is negative, and a count cannot be. Correct it, {otherwise}."
    mark = f" with the decimal mark {decimal!r}" if is_number(text) else ""
    return f"is not a number{mark}. Write a count, {otherwise}."


def _usual_mark(table: TextTable, text: str) -> str | None:
    """Counts are whole, so the mark in a text is for thousands wherever the rest of the file agrees."""
    other = "." if "," in text else ","
    decimals = re.compile(rf"-?\d+[{other}](\d\d?|\d{{4,}})")
    agrees = any(decimals.fullmatch(cell) for cells in table.examples for cell in cells)
    return other if agrees or (other, table.separator) == (".", ",") else None


def _dash(table: TextTable, positions: Iterable[int]) -> str | None:
    """Official cross-tabulations, which have totals and never print 0, write a dash for zero."""
    totals = any(map(is_plain_total, [*table.names, *table[0].texts[-5:]]))
    return "zero" if totals and not any("0" in table[k].texts for k in positions) else None
