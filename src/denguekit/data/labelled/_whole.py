"""A small table as all its cells, for a reader that knows which labels to look for and needs no header."""

import math
import os
from collections.abc import Sequence

from ..._checks import short_repr, suggestion
from ...errors import InputError
from ...files import PathLike
from .._vocabulary import is_plain_total
from .._words import fold
from ..tables import decimal_mark, file_grid, is_number, read_numbers

_MAX_CELLS = 3_000_000


class WholeTable:
    """A file's rows, all of one length, without those that are blank or comments."""

    def __init__(self, path: PathLike, sheet: str | None, encoding: str | None) -> None:
        self.place = os.fspath(path)
        grid, self._separator = file_grid(path, self.place, sheet, encoding)
        self.lines, rows, width = list[int](), list[list[str]](), 0
        for line, row in grid.rows(grid.filled):
            if not row[0].startswith("# "):
                self.lines.append(line + 1)
                rows.append(row)
                width = max(width, max(k for k, cell in enumerate(row, 1) if cell))
                self._check_size(width, len(rows))
        if not rows:
            raise self.error("the table is empty. Give at least one row of values.")
        if width == 1 and any(_is_spaced_row(row[0]) for row in rows):
            rows = [row[0].split() for row in rows]
            width = max(map(len, rows))
            self._check_size(width, len(rows))
        self.rows, self.width = [row[:width] + [""] * (width - len(row)) for row in rows], width
        self.texts = {cell for row in self.rows for cell in row}
        self.numeric = set(filter(is_number, self.texts))

    def _check_size(self, width: int, height: int) -> None:
        if max(width, 10) * height > _MAX_CELLS:
            limit = f"{_MAX_CELLS // 10:,} rows or {_MAX_CELLS:,} cells"
            raise self.error(f"the table is past the limit of {limit}. Keep only the rows that you need.")

    def error(self, problem: str) -> InputError:
        return InputError(problem, self.place)

    def cell(self, row: int, column: int) -> str:
        """A cell's place, for a message."""
        return f"{self.place}, row {self.lines[row]}, column {column + 1}"

    def labels(self, name: str) -> list[str]:
        """The distinct texts under a heading, but for a total and for notes below the table."""
        top = next((at for at, row in enumerate(self.rows) if fold(name) in map(fold, row)), None)
        if top is None:
            headings = filter(None, max(self.rows[:20], key=lambda row: sum(map(bool, row))))
            raise self.error(f"there is no column {short_repr(name)}. {suggestion(name, headings)}")
        column = [*map(fold, self.rows[top])].index(fold(name))
        least = min(sum(map(bool, self.rows[top])), 2)
        cells = [row[column] for row in self.rows[top + 1 :] if sum(map(bool, row)) >= least]
        return [cell for cell in dict.fromkeys(cells) if cell and not is_plain_total(cell)]

    def numbers(self, cells: Sequence[tuple[int, int]], decimal: str | None) -> list[float]:
        """The finite numbers in some cells, which are given by row and column."""
        texts = [self.rows[row][column] for row, column in cells]
        decimal = decimal or decimal_mark(
            texts,
            lambda text: self.cell(*cells[texts.index(text)]),
            lambda text: "." if self._separator in (",", " ", "") and "." in text else None,
        )
        values: list[float] = read_numbers(texts, decimal).tolist()
        for value, text, cell in zip(values, texts, cells, strict=True):
            if math.isnan(value):
                fault = f"{short_repr(text)} is not a finite number" if text else "the cell is empty"
                raise InputError(f"{fault}. Write a number there.", self.cell(*cell))
        return values


def _is_spaced_row(text: str) -> bool:
    """Whether a text is numbers with spaces between them, such as 1 2 3, which can pass for one date."""
    return not is_number(text) and all(map(is_number, text.split()))
