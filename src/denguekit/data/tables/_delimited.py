"""Tables in text files."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._checks import option, short_repr
from ..._findings import Caveat, Reporter
from ...errors import InputError
from ...files import decode
from .._vocabulary import NOTE, fold, trim
from ._header import as_lines, find_header, is_datum, is_footer
from ._table import SAMPLE_ROWS, CodedColumn, TextTable

MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
_WINDOW = 1_000_000
_PIECE_CELLS = 1_000_000
_reader = partial(csv.reader, skipinitialspace=True)
# Binary data, or the opening of HTML, XML, PDF or JSON.
_NOT_A_TABLE = re.compile(rb"[\x01-\x08]|\A\s*(<[!?a-zA-Z]{4}|%PDF|[\[{]\s*[\[{\"].*:)")


def delimited_table(raw: bytes, place: str, encoding: str | None, report: Reporter) -> TextTable:
    """The table in a text file's content."""
    raw = _utf8(raw, place, encoding, report)
    if raw.count(b"\n") > MAX_ROWS:
        raise InputError(f"more rows than the limit of {MAX_ROWS:,}. Keep only the rows you need.", place)
    lines = [line.decode() for line in islice(io.BytesIO(raw), SAMPLE_ROWS + 100)]
    if any(len(line) > _WINDOW for line in lines):
        raise InputError(f"a line is longer than the limit of {_WINDOW:,} characters. Is it a table?", place)
    if declared := re.match(r'"?sep=(.)"?\W*$', lines[0] if lines else ""):
        separator, lines[0] = declared[1], " " * (len(lines[0]) - 1) + "\n"
    else:
        separator = _separator(lines)
    reader = _reader(lines, delimiter=separator)
    try:
        records = [([trim(cell) for cell in row] or [""], reader.line_num) for row in reader]
    except csv.Error as error:
        where = f"{place}, row {reader.line_num}"
        raise InputError(f"not a table ({error}). Check the quotes.", where) from None
    rows = [row for row, _ in records]
    if any(len(row) > MAX_COLUMNS for row in rows):
        raise InputError(f"more columns than the limit of {MAX_COLUMNS:,}. Keep only those you need.", place)
    headings, first = find_header(rows, place)
    skipped = sum(len(line.encode()) for line in lines[: records[first - 1][1]])
    stop = _data_end(raw, skipped, separator, len(headings))
    body = _Body(memoryview(raw)[skipped:stop], separator, len(headings), place, first + 1)
    sample = rows[first:][: min(SAMPLE_ROWS, raw.count(b"\n", skipped, stop) + 1) if stop > skipped else 0]
    above, below = as_lines(rows[: first - 1]), list(filter(None, raw[stop:].decode().splitlines()))
    return TextTable(
        place, headings, sample, first + 1, body.columns, report, separator, body.floats, above, below
    )


class _Body:
    """The rows of data, which compiled parsers read a piece at a time, so that Ctrl-C is seen."""

    def __init__(self, content: memoryview, separator: str, width: int, place: str, first_row: int) -> None:
        # pandas is given a header of numbers, one longer than the real one: a row that overflows then shows.
        self.content = separator.join(map(str, range(width + 1))).encode() + b"\n" + content
        self.separator, self.width, self.place, self.first_row = separator, width, place, first_row

    def _pieces(self, positions: list[int]) -> Iterator[pd.DataFrame]:
        try:
            yield from pd.read_csv(
                io.BytesIO(self.content),
                sep=self.separator,
                usecols=positions,
                dtype=object,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                na_filter=False,
                low_memory=False,
                chunksize=_PIECE_CELLS // self.width,
            )
        except pd.errors.ParserError as error:
            place, fault = self.place, str(error)
            if found := re.search(r"string starting at row (\d+)", fault):
                place, fault = f"{place}, row {int(found[1]) + self.first_row - 1}", "a quote is never closed"
            raise InputError(f"{fault}. Check the quotes and separators.", place) from None

    def columns(self, positions: list[int]) -> list[CodedColumn]:
        pieces = [
            [CodedColumn.of(cells.to_numpy()) for _, cells in piece.items()]
            for piece in self._pieces([*positions, self.width])
        ]
        *columns, extra = map(CodedColumn.joined, zip(*pieces, strict=True))
        if any(extra.texts):
            row = int(extra.test(bool).argmax())
            raise InputError(
                f"{self.place}, row {row + self.first_row}: {short_repr(extra.text(row))} lies beyond the "
                f"header's {self.width} columns. Name its column, or quote any {self.separator!r} in a cell."
            )
        return columns

    def floats(self) -> Floats | None:
        """All the cells, exactly, if they are plain finite numbers between commas."""
        if self.separator != ",":
            return None
        lines, pieces = filter(bytes.strip, islice(io.BytesIO(self.content), 1, None)), []
        try:
            while piece := list(islice(lines, _PIECE_CELLS // self.width)):
                pieces.append(np.loadtxt(piece, delimiter=",", comments=None, ndmin=2))
            numbers = np.concatenate(pieces)
        except ValueError:
            return None
        return numbers if numbers.shape[1] == self.width and np.isfinite(numbers).all() else None


def _utf8(raw: bytes, place: str, encoding: str | None, report: Reporter) -> bytes:
    guessed = encoding is None and (not raw.isascii() or b"\0" in raw[:400])
    try:
        recoded = decode(raw).encode() if guessed else raw
        if encoding is not None:
            recoded = raw.decode(encoding).encode()
    except (LookupError, TypeError, UnicodeError) as error:
        named = option("encoding") + short_repr(encoding)
        raise InputError(f"{named} does not fit ({error}). Try another.", place) from None
    if _NOT_A_TABLE.search(recoded[:2000].removeprefix(codecs.BOM_UTF8)):
        raise InputError("this is not a table of text or a spreadsheet. Save it as CSV or xlsx.", place)
    # Western languages do not put four accented letters in a row.
    odd = guessed and b"\0" not in raw[:400] and re.search(rb"[\x80-\xff]{4,}", raw[:_WINDOW])
    if odd and odd[0] not in recoded:
        report([Caveat("table.code_page", place=place, reading=short_repr(decode(odd[0]), 20))])
    # Fixed-width exports pad their cells with NULs.
    raw = recoded.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").rstrip(b"\x1a")
    lone_returns = b"\r" in raw and raw.count(b"\r") != raw.count(b"\r\n")
    return re.sub(rb"\r+\n?", b"\n", raw) if lone_returns else raw


def _separator(lines: list[str]) -> str:
    """The separator that cuts the most rows to one width, and sets the most numbers and times apart."""
    lines = [line for line in lines[:100] if line.strip() and not NOTE.match(fold(line[:40]))]

    def score(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in _reader(lines, delimiter=separator) if len(row) > 1]
        except csv.Error:
            return 0, 0
        data = [[is_datum(trim(cell)) for cell in row[:30]] for row in rows]
        # Without a header cut the same way, these are decimal commas or dates in a single column.
        if not rows or (all(data[0]) and not lines[0].count(separator)):
            return 0, 0
        return sum(map(any, data)), Counter(map(len, rows)).most_common(1)[0][1]

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator][0] + scores[separator][1] / 2)
    if scores[best][0]:
        return best
    if 2 * score(" ")[0] >= len(lines) > 0:
        return " "
    return best if scores[best][1] else ";" if any("," in line for line in lines) else ","


def _data_end(raw: bytes, start: int, separator: str, width: int) -> int:
    """Where the data stops and the notes begin."""
    stop = len(raw.rstrip(b"\r\n"))
    floor = max(start, stop - _WINDOW)
    while stop > floor:
        begin = max(raw.rfind(b"\n", floor, stop) + 1, floor)
        line = raw[begin:stop].decode(errors="replace")[:100_000]
        if line.count('"') % 2:
            break
        cells = next(_reader([line], delimiter=separator), [])
        if not is_footer([trim(cell) for cell in cells], width):
            break
        stop = begin - 1
    return max(stop, start)
