"""Telling a table's rows of data from its notes, its repeated headers, and any table that follows it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from .._vocabulary import BLANKS, IDENTIFIER, NOTE, TIME, fold, is_total, mentions, unit_of
from ._cells import is_fault
from ._grid import DIGIT, Grid, Row, cell_at, filled_count, first_cell, is_datum, is_time, value_columns
from ._header import MAX_PREAMBLE, Header
from ._numbers import is_number
from ._preamble import is_keyed, lists_periods, names_columns

_JUDGED_ROWS = 60
_STATISTIC = re.compile(
    r"(m[ia][nx]|maks)(im(um|o|a|al))?\.?|mean|median|average|avg|sd|std\.?( ?dev)?|rata.rata|promedio|media|moyenne"
)
_LABELLED = re.compile(r"[^\d:：]{2,40}[:：]")


class Body(NamedTuple):
    """Where a table's data lies."""

    start: int
    stop: int
    skipped: list[int]  # the repeated headers and the notes among its rows
    notes: list[int]  # the rows of notes below it
    following: int | None  # where another table begins
    is_copy: bool  # whether that one has the same headings and the same times and labels


def find_body(grid: Grid, header: Header, join_copies: bool) -> Body:
    """The rows under a header. With `join_copies`, a block that repeats their labels continues the table."""
    last = max(header.rows + header.units)
    if not len(rows := grid.between(last + 1)):
        return Body(last + 1, last + 1, [], [], None, False)
    start, end = int(rows[0]), int(rows[-1]) + 1
    pattern = _Pattern(grid, header, start)
    footer = pattern.notes_start(start, end)
    skipped, breaks, following = [], [], None
    for at, whole in grid.rows(grid.suspects(start + 1, footer, len(header.headings))):
        row = whole[: header.width]
        if pattern.is_plain_data(row):
            continue
        if (level := pattern.repeated_level(row)) is not None:
            skipped.append(at)
            if level == 0:
                breaks.append(at)
        elif pattern.opens_table(at, row):
            following = at
            break
        elif pattern.is_interruption(row):
            skipped.append(at)
    copy = None if join_copies else pattern.first_copy(start, breaks, following or footer)
    if copy is not None:
        following = copy
    stop = footer if following is None else pattern.notes_start(start, following, titles=True)
    notes = [*grid.between(stop, following or footer).tolist(), *grid.between(footer).tolist()]
    return Body(start, stop, [at for at in skipped if at < stop], notes, following, copy is not None)


class _Pattern:
    """What a table's header and first rows look like, and how other rows compare with them."""

    def __init__(self, grid: Grid, header: Header, start: int) -> None:
        self.grid, self.header = grid, header
        self.width = sum(map(bool, header.headings))
        self.header_rows = [_folded(grid[at][: header.width]) for at in header.rows + header.units]
        rows: list[Row] = []
        for _, row in islice(grid.rows(grid.between(start)), _JUDGED_ROWS):
            if value_columns(row := row[: header.width]) and (filled_count(row) > 1 or self.width == 1):
                rows.append(row)
            elif rows and filled_count(row) > 1:
                break
        self.shape = value_columns(rows[0]) if rows else []
        columns = [[cell_at(row, k) for row in rows] for k in range(len(header.headings))]
        columns = [[cell for cell in cells if cell.lower() not in BLANKS] for cells in columns]
        self.leftmost = next((k for k, cells in enumerate(columns) if cells), 0)
        self.data = [k for k, cells in enumerate(columns) if _mostly(is_datum, cells[:10])]
        self.numeric = [k for k in self.data if k != self.leftmost and _mostly(is_number, columns[k][:10])]
        self.rows, self.is_spaced = rows, grid.is_prose(start) or grid.is_prose(header.rows[-1])
        self.labels = {k: Counter(columns[k]) for k in set(range(len(columns))) - set(self.data)}
        first = columns[self.leftmost] if columns else []
        self.is_dated = _mostly(lambda cell: bool(DIGIT.search(cell)) and is_time(cell), first)
        self.has_colons = _mostly(_LABELLED.match, first[:-1])
        self.heads_values = any(value_columns(grid[at]) for at in header.rows)
        self.spacing = min((b - a for a, b in pairwise(grid.between(start)[:5].tolist())), default=1)

    def is_plain_data(self, row: Row) -> bool:
        """A quick test that passes most rows of data: a number that is no year, where numbers belong."""
        cells = (cell_at(row, k) for k in self.numeric[:3])
        return not self.heads_values and any(len(cell) != 4 and is_number(cell) for cell in cells)

    def _is_prose(self, at: int) -> bool:
        return self.grid.is_prose(at) and not self.is_spaced

    def _has_known_label(self, row: Row) -> bool:
        """Whether a row shares a label, such as a district or a sex, with another of the first rows."""
        own = int(row in self.rows)
        return filled_count(row) > 1 and any(seen[cell_at(row, k)] > own for k, seen in self.labels.items())

    def notes_start(self, start: int, stop: int, titles: bool = False) -> int:
        """Where the notes begin that end these rows. With `titles`, they may end in those of another table."""
        for at, whole in self.grid.rows(self.grid.between(start, stop)[::-1][:MAX_PREAMBLE]):
            row = whole[: self.header.width]
            is_title = titles and filled_count(row) == 1 < self.width and not is_datum(first_cell(row))
            is_sentence = (
                self._is_prose(at) and not any(map(is_datum, row)) and not self._has_known_label(row)
            )
            if not (is_title or is_sentence or self._is_note(row)) and self.repeated_level(row) is None:
                return at + 1
            stop = at
        return stop

    def _is_note(self, row: Row) -> bool:
        cells = [cell for cell in row if cell]
        if not any(row[: len(self.header.headings)]):
            return len(cells) < 2
        first, others = cells[0], cells[1:]
        if note := NOTE.match(fold(first)):
            # A star may also mark the label of a row of data.
            return note[0] not in "#*" or not (len(cells) >= self.width > 1 and is_number(cells[-1]))
        if all(map(is_fault, cells)):
            # These are sums in a row without a label.
            return not cell_at(row, self.leftmost)
        if self._has_known_label(row) or is_time(first):
            return False
        if self.is_dated and _STATISTIC.fullmatch(fold(first)):
            return True
        if is_total(first) and any(map(is_datum, others)):
            return False
        counts = [cell for k in self.numeric if is_datum(cell := cell_at(row, k))]
        is_labelled = (is_keyed(row) or bool(_LABELLED.match(first))) and not self.has_colons
        is_prose = ":" in first or len(first.split()) > 2
        if is_labelled and (self.is_dated or len(cells) < self.width or not counts or _are_times(counts)):
            return True
        if self.is_dated and cell_at(row, self.leftmost):
            if is_prose and not DIGIT.search(first) and _are_times(counts) and counts:
                return True
            if not counts and (self.numeric or not DIGIT.search(first) or is_prose):
                return is_prose or len(cells) < self.width or bool(self.numeric and not DIGIT.search(first))
        if is_datum(first) or any(map(is_datum, others)):
            return False
        if len(cells) >= self.width:
            return len(cells) > len(self.header.headings) or (
                self.width == 1 and is_prose and bool(self.data)
            )
        return is_prose or len(row) < self.width

    def is_interruption(self, row: Row) -> bool:
        """Whether a row among the data is a comment, or a title between two pages."""
        if self.is_dated and self.numeric and not any(map(is_datum, row)):
            return filled_count(row) == 1 or self._is_note(row)
        return first_cell(row).startswith("# ") and not value_columns(row)

    def repeated_level(self, row: Row) -> int | None:
        """Which row of the header a row repeats, if any. Blocks may have their own name over the labels."""
        cells = _folded(row[: self.header.width])
        for level, heading in enumerate(self.header_rows):
            if cells == heading:
                return level
            names = [cell_at(heading, k) for k in self.data]
            telling = len(names) > 1 and any(len(name) > 2 for name in names)
            if telling and len(cells) == len(heading) and names == [cell_at(cells, k) for k in self.data]:
                return level
        return None

    def opens_table(self, at: int, row: Row) -> bool:
        """Whether a row is the first of another header."""
        values = [row[k] for k in value_columns(row)]
        if not _are_times(values) and not lists_periods(values):
            return False
        if not any(row) or is_keyed(row) or NOTE.match(fold(first_cell(row))) or self._has_known_label(row):
            return False
        below = [cells[: self.header.width] for _, cells in self.grid.rows(self.grid.between(at + 1)[:4])]
        if not below:
            return False
        if level := self.repeated_level(below[0]):
            # Other years, say, over the same months.
            return list(map(bool, _folded(row))) == list(map(bool, self.header_rows[level - 1]))
        if filled_count(row) < 2:
            return False
        label = fold(cell_at(row, self.leftmost))
        is_named = bool(label) and any(label == cell_at(cells, self.leftmost) for cells in self.header_rows)
        if values:
            return self._heads_other_periods(at, row, values, is_named)
        for cells in below:
            if self.repeated_level(cells) is not None or filled_count(cells) < 2:
                return False
            if columns := value_columns(cells):
                break
        if not names_columns(row, columns) or self._is_prose(at):
            return False
        names = [fold(cell_at(row, k)) for k in self.data]
        words = {name for name in names if name not in BLANKS}
        if is_named or (columns != self.shape and self._follows_break(at)):
            return bool(words) or columns != self.shape
        if self.leftmost in self.data:
            return len(words) > 1 and not is_datum(cell_at(row, self.leftmost))
        return self._follows_break(at) and len(words) >= min(len(self.data), 2)

    def _heads_other_periods(self, at: int, row: Row, values: Sequence[str], is_named: bool) -> bool:
        """Counts can look like years, so a row of times is a header only on more evidence."""
        if is_named or cell_at(row, self.leftmost) in values:
            return is_named and (self.heads_values or lists_periods(values))
        if not lists_periods(values) or len(set(values)) < len(values):
            return False
        if all(map(str.isdecimal, values)):
            consecutive = all(int(b) - int(a) == 1 for a, b in pairwise(values))
            return consecutive and len(values[0]) > 3 and (len(values) > 3 or self._follows_break(at))
        return all(row[k] in values for k in self.numeric[:3] if k < len(row)) and self._follows_break(at)

    def _follows_break(self, at: int) -> bool:
        """Whether a title, or more empty rows than are usual in this table, come before a row."""
        before = int(self.grid.between(0, at)[-1])
        return at - before > self.spacing or not value_columns(self.grid[before])

    def first_copy(self, start: int, breaks: Sequence[int], stop: int) -> int | None:
        """The first repeat of the header that is followed by the same times and labels as the header itself."""
        if not breaks:
            return None

        def block(start: int, stop: int, size: int) -> list[Row]:
            rows = (row for _, row in self.grid.rows(self.grid.between(start, stop)))
            data = (row for row in rows if value_columns(row) and self.repeated_level(row) is None)
            return list(islice((row for row in data if not self._is_note(row)), size))

        first = block(start, breaks[0], 400)
        keys = [k for k in range(len(self.header.headings)) if self._is_key(k, first)]
        known = {tuple(cell_at(row, k) for k in keys) for row in first}
        if not keys or len(known) < len(first):
            return None
        for at, end in pairwise([*breaks, stop]):
            found = [tuple(cell_at(row, k) for k in keys) in known for row in block(at + 1, end, 3)]
            if found and all(found):
                return at
        return None

    def _is_key(self, position: int, rows: Sequence[Row]) -> bool:
        """Whether a column says what a row is about, rather than what was measured."""
        name = " ".join(self.header.headings[position])
        cells = [cell for row in rows if (cell := cell_at(row, position))]
        if position not in self.data or not all(map(is_number, cells)):
            return bool(cells) and not _mostly(is_number, cells)
        if is_time(name):
            return False
        is_first = position == self.leftmost and all(map(str.isdigit, cells))
        is_constant = len(set(cells)) == 1 and len(rows) > 1 and position < self.data[-1]
        return is_first or is_constant or bool(unit_of(name)) or mentions(name, TIME | IDENTIFIER)


def _mostly(holds: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(holds, cells))) > len(cells)


def _are_times(cells: Sequence[str]) -> bool:
    return all(map(is_time, cells))


def _folded(row: Row) -> list[str]:
    """A row's cells for comparing, without the empty ones at its end."""
    cells = [fold(cell.removeprefix("# ")) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
