"""OpenDocument spreadsheets.

calamine leaves out their merged cells and errors, and spells out every repeat of an empty row, so they are read here.
"""

import datetime
import re
from array import array
from collections import defaultdict
from itertools import count
from xml.parsers import expat

import numpy as np

from .._cells import UNCALCULATED, cell_text
from ._sheet import MAX_SHEET_CELLS, Merge, Sheet, too_many_cells, unreadable

_OFFICE, _TABLE, _TEXT = (
    f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0 " for name in ("office", "table", "text")
)
_SHEET, _ROW, _PARAGRAPH = _TABLE + "table", _TABLE + "table-row", _TEXT + "p"
_CELLS = {_TABLE + "table-cell", _TABLE + "covered-table-cell"}
_SPACES = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}
_VALUE, _FORMULA, _REPEATS = _OFFICE + "value", _TABLE + "formula", _TABLE + "number-columns-repeated"
_DOWN, _ACROSS = _TABLE + "number-rows-spanned", _TABLE + "number-columns-spanned"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_MAX_FAULTS = 2_000_000


def ods_sheets(content: bytes, place: str) -> list[Sheet]:
    """The sheets in the part content.xml."""
    reader, parser = _OdsReader(place), expat.ParserCreate(namespace_separator=" ")

    def refuse(*_: object) -> None:
        raise unreadable(place, "it declares entities")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = reader.characters, refuse
    parser.Parse(content.lstrip(), True)
    return reader.sheets


class _OdsReader:
    """Takes the parser's events. Empty cells and rows only move its position."""

    def __init__(self, place: str) -> None:
        self.place, self.from_1904 = place, False
        self.sheets: list[Sheet] = []
        self.room = MAX_SHEET_CELLS
        self.cell: dict[str, str] | None = None
        self.words: list[str] = []
        self.depth = 0  # of the elements within a cell
        self.in_paragraph = False
        self.row_repeats, self.row_codes = 1, array("i")
        self._begin_sheet("")

    def _begin_sheet(self, name: str) -> None:
        self.name, self.row, self.column, self.width = name, 0, 0, 0
        self.code_of: defaultdict[str, int] = defaultdict(count(1).__next__, {"": 0})
        self.runs: list[tuple[int, int, array[int]]] = []  # a first row, its repeats and its codes
        self.filled_rows = 0
        self.merges: list[Merge] = []
        self.faults: dict[tuple[int, int], str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.cell is not None:
            self.depth += 1
            # Paragraphs that lie deeper belong to comments and drawings.
            if tag == _PARAGRAPH and self.depth == 1:
                self.in_paragraph = True
                self.words.append("\n")
            elif tag in _SPACES:
                self.characters(_SPACES[tag] * min(int(attributes.get(_TEXT + "c", 1)), 20))
        elif tag in _CELLS:
            self.cell, self.words = attributes, []
        elif tag == _ROW:
            self.row_repeats = max(int(attributes.get(_TABLE + "number-rows-repeated", 1)), 1)
            self.column, self.row_codes = 0, array("i")
        elif tag == _SHEET:
            self._begin_sheet(attributes.get(_TABLE + "name", ""))
        elif tag == _TABLE + "null-date":
            self.from_1904 = attributes.get(_TABLE + "date-value", "").startswith("1904")

    def characters(self, text: str) -> None:
        if self.in_paragraph:
            self.words.append(text)

    def end(self, tag: str) -> None:
        if self.depth:
            self.depth -= 1
            self.in_paragraph &= self.depth > 0
        elif self.cell is not None:
            self._end_cell(self.cell)
            self.cell = None
        elif tag == _ROW:
            if self.row_codes:
                self.runs.append((self.row, self.row_repeats, self.row_codes))
                self.filled_rows += self.row_repeats
            self.row += self.row_repeats
        elif tag == _SHEET:
            self._end_sheet()

    def _end_cell(self, cell: dict[str, str]) -> None:
        row, column, shown = self.row, self.column, "".join(self.words).strip()
        repeats = max(int(cell.get(_REPEATS, 1)), 1)
        self.column += repeats
        cause = None
        if _FORMULA in cell and _ERROR.fullmatch(shown):
            cause = shown
        elif _FORMULA in cell and not self.words and not any(key.endswith("value") for key in cell):
            cause = UNCALCULATED
        if not (text := cause or _value(cell, shown)):
            return
        self.width = max(self.width, self.column)
        too_many = cause and len(self.faults) + repeats * self.row_repeats > _MAX_FAULTS
        if too_many or (self.filled_rows + self.row_repeats) * self.width > self.room:
            raise too_many_cells(self.place, self.name, row + self.row_repeats - 1, self.width - 1)
        self.row_codes.extend([0] * (column - len(self.row_codes)) + [self.code_of[text]] * repeats)
        if cause:
            rows = range(row, row + self.row_repeats)
            self.faults |= {(at, k): cause for at in rows for k in range(column, self.column)}
        if _DOWN in cell or _ACROSS in cell:
            down, across = (max(int(cell.get(key, 1)), 1) for key in (_DOWN, _ACROSS))
            self.merges.append((row, row + down - 1, column, column + across - 1))

    def _end_sheet(self) -> None:
        rows, codes = np.empty(self.filled_rows, np.int64), np.zeros((self.filled_rows, self.width), np.int32)
        self.room -= codes.size
        at = 0
        for row, repeats, cells in self.runs:
            rows[at : at + repeats], codes[at : at + repeats, : len(cells)] = (
                np.arange(row, row + repeats),
                cells,
            )
            at += repeats
        self.sheets.append(Sheet(self.name, rows, codes, list(self.code_of), self.merges, self.from_1904))
        self.sheets[-1].add_faults(self.faults)


def _value(cell: dict[str, str], shown: str) -> str:
    if cell.get(_VALUE) and cell.get(_OFFICE + "value-type") not in ("string", "boolean", "date", "time"):
        return cell_text(float(cell[_VALUE]))
    if date := cell.get(_OFFICE + "date-value"):
        try:
            return cell_text(datetime.datetime.fromisoformat(date) + datetime.timedelta(seconds=0.5))
        except (ValueError, OverflowError):
            return date
    if clock := re.fullmatch(r"PT(\d+)H(\d\d)M(\d\d)[.\d]*S", cell.get(_OFFICE + "time-value", "")):
        return ":".join(clock.groups())
    if truth := cell.get(_OFFICE + "boolean-value"):
        return truth.capitalize()
    return cell_text(cell.get(_OFFICE + "string-value") or shown)
