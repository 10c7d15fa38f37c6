"""Tables in a spreadsheet's sheets."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..._arrays import Integers
from ..._checks import short_repr
from ..._findings import Caveat
from ...errors import InputError
from .._vocabulary import BIRTH, BOOKKEEPING, IDENTIFIER, MEASURED, TIME, VAGUE_COUNT, unit_of
from .._words import mentions
from ..times import parse_date, split_heading
from ._cells import is_fault
from ._extent import Extent, Request, find_extent
from ._grid import DIGIT, MAX_ROWS, Grid, is_datum, is_time
from ._numbers import is_number
from ._table import CodedColumn, TextTable
from .workbooks import Sheet, may_be_swapped, unswapped

# The days between the two origins that spreadsheets count dates from.
_DAYS_1900_TO_1904 = 1462
_SERIAL = re.compile(r"(\d{5})(\.\d+)?")


class SheetGrid(Grid):
    def __init__(self, sheet: Sheet) -> None:
        self.codes, self.texts = sheet.codes, np.array(sheet.texts, object)
        self.codes[(self.texts == "")[self.codes]] = 0
        kept = self.codes.any(axis=1)
        self.filled, self.codes = sheet.rows[kept], self.codes[kept]
        digits = np.fromiter(map(bool, map(DIGIT.search, sheet.texts)), bool)
        self.has_digit = np.logical_or.reduce(digits[self.codes], axis=1)

    def __getitem__(self, at: int) -> list[str]:
        cells: list[str] = self.texts[self.codes[self.filled.searchsorted(at)]].tolist()
        return cells


def holds_table(sheet: Sheet, rows: int) -> bool:
    """Whether a sheet has at least two rows with numbers or times among its first so many."""
    texts = (map(sheet.texts.__getitem__, row) for row in sheet.codes[sheet.rows < rows][:5000])
    with_data = (row for row in texts if any(is_datum(cell) and not is_fault(cell) for cell in row))
    return all(next(with_data, None) for _ in range(2))


def sheet_table(sheet: Sheet, request: Request) -> TextTable:
    """The table in a sheet."""
    grid = SheetGrid(sheet)
    merges = list(_merges(grid, sheet, request.place))
    _spread_words(grid, merges)
    extent = find_extent(grid, request)
    body = extent.body
    inside = (grid.filled >= body.start) & (grid.filled < body.stop) & ~np.isin(grid.filled, body.skipped)
    copies = _spread_labels(grid, [merge for merge in merges if inside[merge[0].start]], extent)
    if sheet.from_1904:
        _shift_serials(grid, np.flatnonzero(inside), extent.header.headings)

    def column(position: int) -> CodedColumn:
        codes = np.zeros(body.stop - body.start, np.int32)
        codes[grid.filled[inside] - body.start] = grid.codes[inside, position]
        numbered, used = pd.factorize(codes)
        found = CodedColumn(numbered, grid.texts[used].tolist())
        return CodedColumn.joined(
            [_with_dates_mended(found, " ".join(extent.header.headings[position]), request)]
        )

    if body.stop - body.start > MAX_ROWS:
        raise InputError(f"more rows than the limit of {MAX_ROWS:,}. Delete stray cells.", request.place)
    table = extent.table(lambda wanted: list(map(column, wanted)), "table.sheet", name=sheet.name)
    table.copies = {k: rows[rows < body.stop] - body.start for k, rows in copies.items()}
    return table


def _with_dates_mended(column: CodedColumn, name: str, request: Request) -> CodedColumn:
    """The column with the day and the month put back, where a spreadsheet program has exchanged them."""
    if mentions(name, BIRTH | BOOKKEEPING) or not may_be_swapped(column.texts):
        return column
    place = f"{request.place}, column {short_repr(name)}"
    if (texts := unswapped(*column)) is None:
        raise InputError(
            "the dates up to the 12th of a month are typed as dates and the later ones as text, so the spreadsheet "
            "program may have exchanged days and months. Check them against their source, and write them all like "
            "2024-01-31.",
            place,
        )
    if changed := [(old, new) for old, new in zip(column.texts, texts, strict=True) if old != new]:
        request.report([Caveat("table.swapped", place=place, typed=changed[0][0], meant=changed[0][1])])
    return CodedColumn(column.codes, texts)


_Merge = tuple[slice, slice, str]  # rows of the grid's codes, columns, and the text


def _merges(grid: SheetGrid, sheet: Sheet, place: str) -> Iterator[_Merge]:
    """The merged ranges that hold anything, cut to the rows and columns that do."""
    room, width = 2 * grid.codes.size, grid.codes.shape[1]
    for top, bottom, left, right in sheet.merges:
        first, stop = grid.filled.searchsorted([top, min(bottom, 2**40) + 1]).tolist()
        if first < stop and grid.filled[first] == top and left < width and grid.codes[first, left]:
            right = max(min(right, width - 1), left)
            if (room := room - (stop - first) * (right + 1 - left)) < 0:
                raise InputError("its merged cells overlap. Unmerge them, or save it as CSV.", place)
            yield slice(first, stop), slice(left, right + 1), grid.texts[grid.codes[first, left]]


def _spread_words(grid: SheetGrid, merges: Sequence[_Merge]) -> None:
    """Repeat merged words and dates in each of their rows, and a year over each of the months under it."""
    for rows, columns, text in merges:
        code = grid.codes[rows.start, columns.start]
        if not is_number(text):
            grid.codes[rows, columns.start] = code
        elif 0 < columns.start < columns.stop - 1 and is_time(text):
            below = grid.texts[grid.codes[rows.stop : rows.stop + 1, columns]].ravel()
            if sum(is_time(cell) and not is_number(cell) for cell in below) > 1:
                grid.codes[rows.start, columns] = code


def _spread_labels(grid: SheetGrid, merges: Sequence[_Merge], extent: Extent) -> dict[int, Integers]:
    """Fill the merged labels among the data. Returns the rows where a number was repeated, by column."""
    names = [" ".join(parts) for parts in extent.header.headings]
    numbers = defaultdict(list)
    for rows, columns, text in merges:
        if not is_number(text):
            # A note is merged across the whole table, and has no data beside it.
            if grid.codes[rows.start, columns.stop :].any():
                grid.codes[rows, columns] = grid.codes[rows.start, columns.start]
        elif rows.stop - rows.start > 1 and columns.start < len(names):
            numbers[columns.start].append(rows)
    copies = {}
    for k, ranges in sorted(numbers.items()):
        if _holds_labels(grid, k, ranges, names[k]):
            for rows in ranges:
                grid.codes[rows, k] = grid.codes[rows.start, k]
            copies[k] = np.concatenate([grid.filled[rows][1:] for rows in ranges])
    return copies


def _holds_labels(grid: SheetGrid, position: int, ranges: Sequence[slice], name: str) -> bool:
    """Whether a column's merged numbers are years or codes. A count must stay in its first row only."""
    if split_heading(name)[0] or mentions(name, MEASURED):
        return False
    if unit_of(name) or mentions(name, TIME | IDENTIFIER):
        return True
    if mentions(name, VAGUE_COUNT):
        return False
    blocks = [grid.texts[grid.codes[rows]] for rows in ranges[:20]]
    # A label has values to its right that belong to each of its rows.
    if not any(is_datum(cell) for block in blocks for cell in block[-1, position + 1 :]):
        return False
    if all(is_time(block[0, position]) for block in blocks):
        return True
    # Otherwise it must be the broadest of the labels, or look like a code.
    is_outermost = all(
        cell in ("", top) for block in blocks for top, cell in zip(*block[[0, -1], :position], strict=True)
    )
    lengths = {len(block[0, position]) for block in blocks}
    return is_outermost or (len(blocks) > 1 and len(lengths) == 1 and min(lengths) > 3)


def _shift_serials(grid: SheetGrid, rows: Integers, headings: Sequence[tuple[str, ...]]) -> None:
    """Count from 1900 the bare numbers that will be read as dates, in a workbook that counts from 1904."""
    for k, parts in enumerate(headings):
        name = " ".join(parts)
        if mentions(name, MEASURED) or not (unit_of(name) or mentions(name, TIME)):
            continue
        codes, used = pd.factorize(grid.codes[rows, k])
        texts = grid.texts[used]
        for at, serial in enumerate(map(_SERIAL.fullmatch, texts)):
            if serial and parse_date(serial[1], unit_of(name)):
                texts[at] = f"{int(serial[1]) + _DAYS_1900_TO_1904}{serial[2] or ''}"
        grid.codes[rows, k] = len(grid.texts) + codes
        grid.texts = np.concatenate([grid.texts, texts])
