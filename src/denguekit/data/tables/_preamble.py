"""Telling a table from the titles, legends and blocks of metadata above it."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

from .._vocabulary import DASHES, TIME, is_missing, unit_of
from .._words import fold, mentions
from ..times import parse_date
from ._grid import DIGIT, Row, cell_at, filled_count, first_cell, is_datum, is_period, is_time, value_columns
from ._numbers import is_number

_METADATA = frozenset(
    {"latitude", "longitude", "lat", "lon", "latitud", "longitud", "lintang", "bujur"}
    | {"elevation", "elevasi", "altitude", "altitud", "station", "stasiun", "estacion", "estacao", "timezone"}
    | {"source", "version", "exported", "created", "updated", "downloaded", "generated"}
)
_DECIMAL = re.compile(r"\d\d?[.,]0+")
_LONG_TABLE = 30


def lists_periods(cells: Sequence[str]) -> bool:
    """Whether cells are the headings of a wide table: times of one kind, or 1, 2, 3 and so on."""
    if len(cells) > 2 and list(cells) == [str(k + 1) for k in range(len(cells))]:
        return True
    if len(cells) < 2 or not all(map(is_time, cells)):
        return False
    times = [
        parse_date(cell)
        or (len(cell) > 3 and not _DECIMAL.fullmatch(cell) and parse_date(cell, "week", False))
        for cell in cells
    ]
    return all(times) and (len(times) > 3 or len({time.unit == "year" for time in times if time}) == 1)


def is_keyed(row: Row) -> bool:
    """Whether a row is a key and its value, with a colon or an equals sign between them."""
    key, value, *_ = [*filter(None, row), "", ""]
    return key.endswith((":", "：", "=")) or bool(re.match(r"[:：]|= |=$", value))


def names_columns(row: Row, columns: Sequence[int]) -> bool:
    """Whether a row has words over at least half of these columns."""
    names = [cell for k in columns if not is_missing(cell := cell_at(row, k)) and cell not in DASHES]
    return bool(columns) and 2 * len(names) >= len(columns) and filled_count(row) > 1


class Block:
    """A row that could be a header, and the rows of values under it."""

    def __init__(self, position: int, above: Row, header: Row) -> None:
        self.position, self.above, self.header = position, above, header
        self.rows: list[Row] = []

    @cached_property
    def shape(self) -> tuple[list[int], int]:
        return value_columns(self.rows[0]), filled_count(self.rows[0])

    @cached_property
    def is_series(self) -> bool:
        """Whether it has times along its top or down a column."""
        if any(lists_periods(list(filter(is_time, row))) for row in (self.above, self.header, self.rows[0])):
            return True
        rows, leftmost = self.rows[:10], next(k for k, cell in enumerate(self.header) if cell)
        for k, name in enumerate(self.header):
            cells = [cell_at(row, k) for row in rows]
            is_named = (unit_of(name) or mentions(name, TIME)) and any(map(is_datum, cells))
            if is_named and (k == leftmost or filled_count(self.header) > 2):
                return True
            if (k == leftmost and all(map(is_time, cells))) or (len(rows) > 2 and all(map(is_period, cells))):
                return True
        return False

    @cached_property
    def pairs(self) -> list[list[str]]:
        """Its keys and values, if it is a list of them."""
        rows = [list(filter(None, row)) for row in [self.header, *self.rows]]
        return (
            rows
            if all(len(row) == 2 and not is_number(row[0]) for row in rows) and not self.is_series
            else []
        )

    @cached_property
    def is_metadata(self) -> bool:
        """Whether it tells of a station or an export, by its words or by listing values of different kinds."""
        if not self.pairs:
            return not self.is_series and any(mentions(name, _METADATA) for name in self.header)
        is_mixed = len({is_number(value) for _, value in self.pairs[1:]}) > 1
        follows_pair = filled_count(self.above) == 2 and not value_columns(self.above)
        return is_mixed or follows_pair or any(mentions(key, _METADATA) for key, _ in self.pairs)

    def describes(self, later: "Block") -> bool:
        """Whether this is only a preamble to a later block."""
        if list(map(fold, self.header)) == list(map(fold, later.header)):
            return False
        if 2 * sum(map(is_keyed, self.rows)) > len(self.rows):
            return True
        is_other = self.shape != later.shape and not (self.is_series and value_columns(later.header))
        if self.is_metadata:
            return later.is_series or (is_other and len(self.rows) == 1) or bool(self.pairs)
        # A short list of plain words may be a table of months in an unknown language.
        is_list = len(self.pairs) > 14 or any(DIGIT.search(key) for key, _ in self.pairs)
        if later.is_series and (is_list or (self.pairs and filled_count(self.above) == 2)):
            return True
        is_fuller = (later.is_series and not self.is_series) or (is_other and len(later.rows) > 2)
        # As wide a row of words may be a row of data that has no values.
        return len(self.rows) == 1 and is_fuller and _span(self.header) != _span(later.header)


def first_table(rows: Sequence[Row]) -> Block | None:
    """The first block that is not metadata, if there are any."""
    blocks = [block for block in _blocks(rows) if block.rows]
    # Only the longest few are compared, so that a list of thousands of keys takes no longer than reading it.
    longest = sorted(blocks, key=lambda block: (not block.is_series, -len(block.rows)))[:20]
    for block in blocks:
        later = [other for other in longest if other.position > block.position]
        continued = any(other.header == block.header for other in later)
        if continued or not any(map(block.describes, later)):
            return block
    return None


def _blocks(rows: Sequence[Row]) -> Iterator[Block]:
    block = None
    before: list[int] = []
    values = value_columns(rows[0]) if rows else []
    for at, row in enumerate(rows):
        below = rows[at + 1] if at + 1 < len(rows) else []
        after = value_columns(below)
        if not values:
            opens = names_columns(row, after) and not is_keyed(row)
            if opens and block and block.rows:
                # A row that shares a label with those above it is one of them.
                opens = not any(
                    a and a == b for other in block.rows[-5:] for a, b in zip(row, other, strict=False)
                )
        else:
            is_new = values != before and bool(after)
            opens = is_new and _heads_periods(row, values) and not _heads_periods(below, after)
        if opens:
            if block:
                # The row above may be the upper half of this header.
                if (
                    len(block.rows) > 1
                    and block.rows[-1] is rows[at - 1]
                    and _heads_periods(rows[at - 1], before)
                ):
                    block.rows.pop()
                yield block
            block = Block(at, rows[at - 1] if at else [], row)
        elif not block and values and not is_keyed(row):
            block = _block_above(rows, at, values)
        elif block and values and not first_cell(row).startswith("#"):
            block.rows.append(row)
            if len(block.rows) == _LONG_TABLE and block.is_series:
                break
        before, values = values, after
    if block:
        yield block


def _block_above(rows: Sequence[Row], at: int, values: Sequence[int]) -> Block | None:
    """The block of a row of values that has only rows of missing values between it and its header."""
    for top in range(at - 1, max(at - _LONG_TABLE, -1), -1):
        if not rows[top] or value_columns(rows[top]) or is_keyed(rows[top]):
            break
        if names_columns(rows[top], values):
            block = Block(top, rows[top - 1] if top else [], rows[top])
            block.rows += rows[top + 1 : at + 1]
            return block
    return None


def _span(row: Row) -> tuple[int, int]:
    filled = [k for k, cell in enumerate(row) if cell]
    return filled[0], filled[-1]


def _heads_periods(row: Row, values: Sequence[int]) -> bool:
    """Counts can look like years, but seldom follow each other as years do."""
    cells = [row[k] for k in values]
    if all(map(str.isdecimal, cells)) and any(abs(float(b) - float(a)) > 1 for a, b in pairwise(cells)):
        return False
    return lists_periods(cells)
