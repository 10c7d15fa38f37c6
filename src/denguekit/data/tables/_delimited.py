"""Tables in text files."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice, pairwise
from statistics import mode

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Floats, Integers
from ..._checks import option, short_repr
from ..._findings import Caveat, Reporter
from ...errors import InputError
from ...files import decode, encoding_of
from .._words import trim
from ._aligned import BLANK_CELL, cut_at_rule, with_blanks_marked, with_whole_timestamps
from ._extent import Request, find_extent
from ._grid import MAX_ROWS, Grid, filled_count
from ._separator import PRINTED_START, find_separator, is_spaced, records
from ._table import CodedColumn, TextTable

MAX_COLUMNS = 20_000
_WINDOW = 1_000_000
_PIECE_CELLS, _PIECE_ROWS = 1_000_000, 16_000
_PIECE_ROWS = 100_000
_DISTINCT_CELLS = 10_000
# Binary data, or the opening of HTML, XML, PDF or JSON.
_NOT_A_TABLE = re.compile(rb"[\x01-\x08]|\A\s*(<[!?a-zA-Z]{4}|%PDF|[\[{]\s*[\[{\"].*:)")
_BLANK, _TEXT, _DIGIT, _QUOTE = 0, 1, 2, 4


def delimited_grid(raw: bytes, encoding: str | None, request: Request) -> tuple["_TextGrid", str]:
    """The cells of a text file's content, and its encoding."""
    place = request.place
    raw, encoding = _utf8(raw, place, encoding, request.report)
    if raw.count(b"\n") > MAX_ROWS:
        raise InputError(f"more rows than the limit of {MAX_ROWS:,}. Keep only the rows you need.", place)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n|$)', raw[:1000].decode(errors="ignore")):
        separator, raw = declared[1], raw[len(declared[0].encode()) :]
    elif ruled := cut_at_rule(raw):
        separator, raw = "\t", ruled
    elif (separator := find_separator(raw)) == " ":
        raw = with_whole_timestamps(raw)
    return _TextGrid(raw, separator, place), encoding


def delimited_table(raw: bytes, encoding: str | None, request: Request) -> TextTable:
    """The table in a text file's content."""
    grid, encoding = delimited_grid(raw, encoding, request)
    place, separator = request.place, grid.separator
    if separator == " ":
        extent = find_extent(grid, request._replace(report=lambda _: None))
        grid = _TextGrid(with_blanks_marked(grid.raw, grid.edges, extent), separator, place)
    extent = find_extent(grid, request)
    body = extent.body
    content = grid.content(body.start, body.stop, body.skipped)
    parser = _Parser(content, separator, len(extent.header.headings), place, body.start + 1)
    table = extent.table(parser.columns, "table.text", encoding=encoding, separator=separator)
    table.separator, table.floats = separator, parser.floats
    return table


class _TextGrid(Grid):
    """Each row is a line, or several if a quoted cell has line breaks in it."""

    def __init__(self, raw: bytes, separator: str, place: str) -> None:
        self.raw, self.separator, self.place = raw, separator, place
        kinds = bytearray([_TEXT] * 256)
        kinds[48:58] = [_DIGIT] * 10
        for byte in b" \t\r\n" + separator.encode():
            kinds[byte] = _BLANK
        kinds[ord('"')] = _QUOTE
        ends = np.flatnonzero(np.frombuffer(raw, np.uint8) == ord("\n")) + 1
        self.edges = np.concatenate([[0], ends[ends < len(raw)], [len(raw)] if raw else []]).astype(np.int64)
        held, odd = np.zeros((2, len(self.edges) - 1), np.uint8)
        for at in range(0, len(held), _PIECE_ROWS):
            edges = self.edges[at : at + _PIECE_ROWS + 1]
            piece = np.frombuffer(raw[edges[0] : edges[-1]].translate(kinds), np.uint8)
            held[at : at + _PIECE_ROWS] = np.bitwise_or.reduceat(piece, edges[:-1] - edges[0])
            odd[at : at + _PIECE_ROWS] = np.bitwise_xor.reduceat(piece, edges[:-1] - edges[0]) & _QUOTE
        if odd.any():
            held = np.bitwise_or.reduceat(held, self._join_quoted_lines(np.flatnonzero(odd)))
        self.filled = np.flatnonzero(held & (_TEXT | _DIGIT))
        self.has_digit = held[self.filled] & _DIGIT > 0

    def _join_quoted_lines(self, unbalanced: Integers) -> Integers:
        """Make rows of the lines, given those with an odd number of quotes, and return the first line of each."""
        opens_row, joined = np.ones(len(self.edges), bool), 0
        content = np.frombuffer(self.raw, np.uint8)
        openings = np.flatnonzero(content == ord('"'))[::2]
        before = content[openings[openings > 0] - 1]
        if len(unbalanced) % 2 == 0 and np.isin(before, list(b'"\n' + self.separator.encode())).all():
            # Every other quote opens a cell, so counting them is enough.
            opens_row[1:] = np.cumsum(np.bincount(unbalanced, minlength=len(opens_row) - 1)) % 2 == 0
            unbalanced = unbalanced[:0]
        for first in unbalanced.tolist():
            if opens_row[first]:
                # The csv module takes the end of its input for a closing quote, so it is given a line more.
                lines = chain(map(self._text, range(first, len(self.edges) - 1)), [""])
                reader = records(lines, self.separator)
                try:
                    next(reader)
                    is_closed = first + reader.line_num < len(self.edges)
                except csv.Error:
                    is_closed = False
                if not is_closed:
                    place = f"{self.place}, row {first - joined + 1}"
                    raise InputError("a quote is never closed. Check the quotes and separators.", place)
                opens_row[first + 1 : first + reader.line_num] = False
                joined += reader.line_num - 1
        self.edges = self.edges[opens_row]
        return np.flatnonzero(opens_row[:-1])

    def _text(self, at: int) -> str:
        start, stop = self.edges[at : at + 2].tolist()
        if stop - start > _WINDOW:
            problem = f"a line is longer than the limit of {_WINDOW:,} characters. Is it a table?"
            raise InputError(problem, self.place)
        return self.raw[start:stop].decode()

    def __getitem__(self, at: int) -> list[str]:
        try:
            row = next(records([self._text(at)], self.separator), [])
        except csv.Error as error:
            raise InputError(
                f"not a table ({error}). Check the quotes.", f"{self.place}, row {at + 1}"
            ) from None
        if len(row) > MAX_COLUMNS:
            problem = f"more columns than the limit of {MAX_COLUMNS:,}. Keep only those you need."
            raise InputError(problem, self.place)
        return list(map(trim, row)) or [""]

    def is_prose(self, at: int) -> bool:
        if self.separator == " ":
            return self._width(at) != self._usual_width
        return is_spaced(self._text(at), self.separator)

    def _width(self, at: int) -> int:
        return filled_count(self[at]) + self._text(at).split().count(BLANK_CELL)

    @cached_property
    def _usual_width(self) -> int:
        """The commonest number of cells in the last rows that have digits."""
        return mode([self._width(at) for at in self.filled[self.has_digit][-100:][::-1]] or [0])

    def line(self, at: int) -> str:
        return trim(self._text(at)).strip(self.separator) if self.is_prose(at) else super().line(at)

    def content(self, start: int, stop: int, skipped: list[int]) -> list[memoryview]:
        """The bytes of some rows, in the pieces that lie between those to skip."""
        cuts = pairwise([start - 1, *skipped, stop])
        return [memoryview(self.raw)[self.edges[before + 1] : self.edges[after]] for before, after in cuts]


class _Parser:
    """The rows of data, which compiled parsers read a piece at a time, so that Ctrl-C is seen."""

    def __init__(
        self, pieces: list[memoryview], separator: str, width: int, place: str, first_row: int
    ) -> None:
        # pandas is given a header of numbers, one longer than the real one: a row that overflows then shows.
        self.content = b"\n".join([separator.join(map(str, range(width + 1))).encode(), *pieces])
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
                chunksize=min(_PIECE_CELLS // self.width, _PIECE_ROWS),
            )
        except pd.errors.ParserError as error:
            place, fault = self.place, str(error)
            if found := re.search(r"string starting at row (\d+)", fault):
                place, fault = f"{place}, row {int(found[1]) + self.first_row - 1}", "a quote is never closed"
            raise InputError(f"{fault}. Check the quotes and separators.", place) from None

    def columns(self, positions: list[int]) -> list[CodedColumn]:
        pieces = [
            [_coded(cells.to_numpy()) for _, cells in piece.items()]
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


def _coded(cells: NDArray[np.object_]) -> CodedColumn:
    """A piece of a column. Where cells seldom repeat, as timestamps do, they are compared only when it is joined."""
    if len(set(cells[:_DISTINCT_CELLS])) == _DISTINCT_CELLS and len(set(cells[::100])) == len(cells[::100]):
        texts = cells.tolist()
        if (together := "".join(texts)).isascii() and "\x1a" not in together:
            return CodedColumn(np.arange(len(texts)), list(map(str.strip, texts)))
    return CodedColumn.of(cells)


def _utf8(raw: bytes, place: str, encoding: str | None, report: Reporter) -> tuple[bytes, str]:
    """The content in UTF-8 with line feeds, and the encoding that it had."""
    original = raw
    guessed = encoding is None and (not raw.isascii() or b"\0" in raw[:400])
    try:
        recoded = decode(raw).encode() if guessed else raw
        if encoding is not None:
            recoded = raw.decode(encoding).encode()
    except (LookupError, TypeError, UnicodeError) as error:
        named = option("encoding") + short_repr(encoding)
        raise InputError(f"{named} does not fit ({error}). Try another.", place) from None
    # The names of groups may hold any character.
    is_printed = PRINTED_START.match(recoded) and b"\n" in recoded
    if not is_printed and _NOT_A_TABLE.search(recoded[:2000].removeprefix(codecs.BOM_UTF8)):
        raise InputError("this is not a table of text or a spreadsheet. Save it as CSV or xlsx.", place)
    # Western languages do not put four accented letters in a row, nor shorten words to one.
    odd = (
        guessed
        and b"\0" not in raw[:400]
        and re.search(rb"[\x80-\xff]{4,}|([\x80-\xff]+\.){2}", raw[:_WINDOW])
    )
    if odd and odd[0] not in recoded:
        report([Caveat("table.code_page", place=place, reading=short_repr(decode(odd[0]), 20))])
    # Fixed-width exports pad their cells with NULs.
    raw = recoded.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").rstrip(b"\x1a")
    lone_returns = b"\r" in raw and raw.count(b"\r") != raw.count(b"\r\n")
    if lone_returns:
        quoted = rb'("[^"]*")|' if is_printed else b"()"
        raw = re.sub(quoted + rb"\r+\n?", (lambda found: found[1] or b"\n") if is_printed else b"\n", raw)
    return raw, encoding or (encoding_of(original) if guessed else "utf-8")
