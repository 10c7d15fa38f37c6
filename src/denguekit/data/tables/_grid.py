"""The rows of a file or a sheet, before it is known which of them are the table."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..._arrays import Booleans, Integers
from ..times import parse_date
from ._cells import is_fault
from ._numbers import is_number

MAX_ROWS = 5_000_000
Row = Sequence[str]
DIGIT = re.compile(r"\d")
# What a row's cells are is judged from so many of them.
JUDGED_CELLS = 80
_SMALL_GRID_CELLS = 200_000
_MAX_SUSPECTS = 5000


class Grid(ABC):
    """Rows are cut into cells only when asked for, so that a long file is not read in Python."""

    filled: Integers  # the positions of the rows that are not blank
    has_digit: Booleans  # for each of those

    @abstractmethod
    def __getitem__(self, at: int) -> list[str]:
        """A row's cells."""

    def is_prose(self, at: int) -> bool:
        """Whether a row was written as a sentence, which the separator has cut."""
        return False

    def line(self, at: int) -> str:
        """A row as text."""
        return " ".join(filter(None, self[at]))

    def between(self, start: int, stop: int | None = None) -> Integers:
        """The filled rows in a range."""
        last = None if stop is None else np.searchsorted(self.filled, stop)
        return self.filled[np.searchsorted(self.filled, start) : last]

    def rows(self, positions: Iterable[int]) -> Iterator[tuple[int, list[str]]]:
        """Those of these rows that hold anything, with their positions."""
        return ((at, row) for at in map(int, positions) if any(row := self[at]))

    def suspects(self, start: int, stop: int, width: int) -> Integers:
        """The rows that may not be data. In a long table, those are the ones without digits or after a break."""
        rows = self.between(start, stop)
        if len(rows) * width <= _SMALL_GRID_CELLS:
            return rows
        wordy = ~self.has_digit[np.searchsorted(self.filled, start) :][: len(rows)]
        steps = np.diff(rows)
        breaks = np.flatnonzero(wordy[:-1] | (steps > np.median(steps))) + 1 if len(steps) else steps
        near = (breaks[:_MAX_SUSPECTS, None] + np.arange(3)).clip(max=len(rows) - 1)
        return rows[np.union1d(np.flatnonzero(wordy)[: 20 * _MAX_SUSPECTS], near)]


def is_datum(cell: str) -> bool:
    """Whether a cell holds a number or a time, or would but for a fault in its formula."""
    return bool(cell) and (is_number(cell) or is_time(cell) or is_fault(cell))


def is_time(cell: str) -> bool:
    """Whether a cell holds a time, or a part of one such as a month's name."""
    return 0 < len(cell) <= 60 and _is_time(cell)


def is_period(cell: str) -> bool:
    """Whether a cell holds a time that is more than a small number, which could be a week's but also a count."""
    return is_time(cell) and (not is_number(cell) or bool(parse_date(cell)))


@lru_cache(10_000)
def _is_time(cell: str) -> bool:
    return bool(parse_date(cell) or parse_date(cell, "week", False))


def value_columns(row: Row) -> list[int]:
    """Where a row has numbers, or times with digits in them. A month's name could as well be a heading."""
    return [k for k, cell in enumerate(row[:JUDGED_CELLS]) if DIGIT.search(cell) and is_datum(cell)]


def filled_count(row: Row) -> int:
    """How many of a row's cells are not empty."""
    return len(row) - row.count("")


def cell_at(row: Row, position: int) -> str:
    """A cell of a row that may stop short of it."""
    return row[position] if position < len(row) else ""


def first_cell(row: Row) -> str:
    """A row's first cell that is not empty."""
    return next(filter(None, row), "")
