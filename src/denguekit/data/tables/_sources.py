"""Opening whatever holds a table: a text file, a spreadsheet or a DataFrame."""

import datetime
import fnmatch
import io
import numbers
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks import listing, option, short_repr, suggestion
from ..._findings import Reporter
from ...errors import InputError
from ...files import PathLike, read_bytes
from .._vocabulary import fold, trim
from ..times import parse_date
from ._delimited import delimited_table
from ._header import as_lines, find_header, is_datum, is_footer
from ._numbers import is_number
from ._table import SAMPLE_ROWS, CodedColumn, TextTable

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MAX_BYTES = 300_000_000
MAX_SHEET_CELLS = 20_000_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def file_table(
    path: PathLike, place: str, sheet: str | int | None, encoding: str | None, report: Reporter
) -> TextTable:
    """The table in a file. Its first bytes say what kind it is, since exports often have the wrong ending."""
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith((_ZIP, _OLE)):
        return _sheet_table(_sheet_rows(raw, place, sheet), place, report)
    if sheet is not None:
        raise InputError(f"a text file has no sheets. Leave out {option('sheet')}.", place)
    return delimited_table(raw, place, encoding, report)


def frame_table(frame: pd.DataFrame, report: Reporter) -> TextTable:
    """The table of a DataFrame's columns. Messages number its rows from 1."""

    def column(cells: pd.Series) -> CodedColumn:
        try:
            codes, values = pd.factorize(cells, use_na_sentinel=False)
        except TypeError:
            codes, values = pd.factorize(cells.astype(str), use_na_sentinel=False)
        return CodedColumn(codes, [cell_text(value) for value in values.tolist()])

    def fetch(wanted: list[int]) -> list[CodedColumn]:
        return [column(frame.iloc[:, k]) for k in wanted]

    names = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    headings = [tuple(filter(None, map(cell_text, parts))) for parts in names]
    sample = [[cell_text(cell) for cell in row] for row in frame.iloc[:SAMPLE_ROWS].astype(object).to_numpy()]
    return TextTable("the DataFrame", headings, sample, 1, fetch, report)


def cell_text(value: object) -> str:
    """A typed cell as text that reads back in one way only."""
    if isinstance(value, str):
        return trim(value)
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        text = str(value).removesuffix(".0")
        # 1.234 could be taken for 1,234, and 1.2340 cannot.
        return text + "0" if "." in text and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, pd.Period) and value.freqstr not in ("Y-DEC", "Q-DEC", "M"):
        value = pd.Interval(value.start_time, (value + 1).start_time, "left")
    if isinstance(value, pd.Interval) and isinstance(value.left, pd.Timestamp):
        last = value.right.date() - datetime.timedelta(days=0 if value.closed == "both" else 1)
        return f"{value.left.date()}/{last}"
    return cell_text(value.left) if isinstance(value, pd.Interval) else str(value)


def _sheet_rows(raw: bytes, place: str, wanted: str | int | None) -> list[list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(_ZIP):
            _check_size(zipfile.ZipFile(io.BytesIO(raw)), place)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        known = names = book.sheet_names
        if wanted is not None:
            numbered = [name for k, name in enumerate(known, 1) if str(k) == str(wanted)]
            names = [name for name in known if fold(name) == fold(str(wanted))] or numbered
        sheets = {name: _filled(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"the spreadsheet cannot be read ({error}). Save it again as xlsx.", place) from None
    if not sheets:
        raise InputError(f"there is no sheet {short_repr(wanted)}. {suggestion(wanted, known)}", place)
    tables = [name for name, rows in sheets.items() if sum(any(map(is_datum, row)) for row in rows[:100]) > 1]
    if len(tables) > 1:
        raise InputError(
            f"several sheets hold tables: {listing(tables)}. Choose one with {option('sheet')}.", place
        )
    return sheets[tables[0]] if tables else max(sheets.values(), key=len)


def _check_size(archive: zipfile.ZipFile, place: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far from the table could take all the memory."""
    if sum(part.file_size for part in archive.filelist) > MAX_BYTES:
        raise InputError(f"unpacked, it is larger than the limit of {MAX_BYTES / 1e6:g} MB. Use CSV.", place)

    def corner(cells: Iterable[re.Match[bytes]]) -> tuple[str, int, int]:
        letters, row = b"A", 1
        for cell in cells:
            letters, row = max(letters, cell[1], key=lambda name: (len(name), name)), max(row, int(cell[2]))
        return letters.decode(), row, row * reduce(lambda count, letter: 26 * count + letter - 64, letters, 0)

    for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
        with archive.open(name) as part:
            stated = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', part.read(4000))
        # The stated size includes cells that are only formatted, which do no harm.
        if not stated or corner([stated])[2] > MAX_SHEET_CELLS:
            filled = re.finditer(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^<>/]*><(?!/)', archive.read(name))
            column, row, cells = corner(filled)
            if cells > MAX_SHEET_CELLS:
                raise InputError(
                    f"{place}: a sheet reaches {column}{row}, past the limit of {MAX_SHEET_CELLS:,} cells. "
                    "Delete stray cells outside the table, or use CSV."
                )


def _filled(sheet: "CalamineSheet") -> list[list[str]]:
    """A sheet's rows, with a label that is merged over several rows repeated in each."""
    text = lru_cache(100_000, typed=True)(cell_text)
    rows = [list(map(text, row)) for row in sheet.to_python(skip_empty_area=False)] if sheet.height else []
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or []:
        label = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        if label and (parse_date(label) or not is_number(label)):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = label
    return rows


def _sheet_table(rows: Sequence[Sequence[str]], place: str, report: Reporter) -> TextTable:
    headings, first = find_header(rows[: SAMPLE_ROWS + 100], place)
    body = list(rows[first:])
    while body and is_footer(body[-1], sum(map(bool, headings))):
        body.pop()

    def fetch(wanted: list[int]) -> list[CodedColumn]:
        return [CodedColumn.of([row[k] for row in body]) for k in wanted]

    above, below = as_lines(rows[: first - 1]), as_lines(rows[first + len(body) :])
    return TextTable(place, headings, body[:SAMPLE_ROWS], first + 1, fetch, report, above=above, below=below)
