"""Telling a table's rows of data from its notes, its repeated headers, and any table that follows it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from .._vocabulary import BLANKS, IDENTIFIER, NOTE, TIME, is_total, unit_of
from .._words import fold, mentions
from ._cells import is_fault
from ._grid import (
    DIGIT,
    Grid,
    Row,
    cell_at,
    filled_count,
    first_cell,
    is_datum,
    is_period,
    is_time,
    value_columns,
)
from ._header import MAX_PREAMBLE, Header
from ._numbers import is_number
from ._preamble import is_keyed, lists_periods, names_columns

_JUDGED_ROWS = 60
_COMPARED_BLOCKS = 1000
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
    skipped, breaks, following = _interruptions(pattern, start, footer)
    copy = None if join_copies else pattern.first_copy(start, breaks, following or footer)
    if copy is not None:
        following = copy
    stop = footer if following is None else pattern.notes_start(start, following, titles=True)
    notes = [*grid.between(stop, following or footer).tolist(), *grid.between(footer).tolist()]
    return Body(start, stop, [at for at in skipped if at < stop], notes, following, copy is not None)


def _interruptions(pattern: "_Pattern", start: int, stop: int) -> tuple[list[int], list[int], int | None]:
    """The rows to skip, those of them where the header starts again, and where another header begins."""
    grid, header = pattern.grid, pattern.header
    skipped: list[int] = []
    breaks: list[int] = []
    # A long report has the same few rows at the top of each of its pages.
    levels: dict[tuple[str, ...], int | None] = {}
    for at, whole in grid.rows(grid.suspects(start + 1, stop, len(header.headings))):
        if pattern.is_plain_data(row := whole[: header.width]):
            continue
        if (key := tuple(row)) not in levels:
            level = pattern.repeated_level(row)
            if level is None and pattern.opens_table(at, row):
                return skipped, breaks, at
            if level is None and not pattern.is_interruption(row):
                continue
            levels[key] = level
        skipped.append(at)
        if levels[key] == 0:
            breaks.append(at)
    return skipped, breaks, None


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
            elif (
                rows
                and filled_count(row) > 1
                and not any(a and a == b for a, b in zip(row, rows[-1], strict=False))
            ):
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
        self.is_dated = _mostly(lambda cell: bool(DIGIT.search(cell)) and is_period(cell), first)
        self.has_colons = _mostly(_LABELLED.match, first[:-1])
        self.heads_values = any(value_columns(grid[at]) for at in header.rows)
        self.is_wide = any(lists_periods(list(filter(is_time, grid[at]))) for at in header.rows)
        self.spacing = min((b - a for a, b in pairwise(grid.between(start)[:5].tolist())), default=1)

    def is_plain_data(self, row: Row) -> bool:
        """A quick test that passes most rows of data: a number that is no year, where numbers belong."""
        cells = (cell_at(row, k) for k in self.numeric[:3])
        return not self.heads_values and any(len(cell) != 4 and is_number(cell) for cell in cells)

    def _is_cut_sentence(self, at: int) -> bool:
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
                self._is_cut_sentence(at) and not any(map(is_datum, row)) and not self._has_known_label(row)
            )
            if not (is_title or is_sentence or self._is_note(row)) and self.repeated_level(row) is None:
                return at + 1
            stop = at
        return stop

    def _is_note(self, row: Row) -> bool:
        cells = [cell for cell in row if cell]
        if not any(row[: len(self.header.headings)]):
            return len(cells) < 2
        if note := NOTE.match(fold(cells[0])):
            # A star may also mark the label of a row of data.
            return note[0] not in "#*" or not (len(cells) >= self.width > 1 and is_number(cells[-1]))
        if all(map(is_fault, cells)):
            # These are sums in a row without a label.
            return not cell_at(row, self.leftmost)
        if self._has_known_label(row) or is_time(cells[0]):
            return False
        if self.leftmost in self.data and _STATISTIC.fullmatch(fold(cells[0])):
            return True
        if counts := [cell for k in self.numeric if is_datum(cell := cell_at(row, k))]:
            return not is_total(cells[0]) and self._is_note_with_numbers(row, cells, counts)
        return self._is_note_in_words(row, cells)

    def _is_labelled(self, row: Row) -> bool:
        """Whether a row begins like "Source:", in any language."""
        return not self.has_colons and (is_keyed(row) or bool(_LABELLED.match(first_cell(row))))

    def _is_note_with_numbers(self, row: Row, cells: Row, counts: Row) -> bool:
        """A number is given up only if it is the value of a key, or the year that ends a sentence."""
        if self._is_labelled(row) and is_keyed(row) and (self.is_dated or len(cells) < self.width):
            return True
        is_sentence = self.is_dated and _is_prose(cells[0]) and not DIGIT.search(cells[0])
        return (is_sentence or self._is_labelled(row)) and len(counts) == 1 and is_period(counts[0])

    def _is_note_in_words(self, row: Row, cells: Row) -> bool:
        is_prose, is_short = _is_prose(cells[0]), len(cells) < self.width
        if self._is_labelled(row):
            return True
        if self.is_dated and cell_at(row, self.leftmost):
            if is_datum(cells[0]):
                # This is a legend, such as "8888, not measured".
                return is_short and any(cell_at(row, k).lower() not in BLANKS for k in self.numeric)
            if is_prose or (self.numeric and not DIGIT.search(cells[0])):
                return True
        if any(map(is_datum, cells)):
            return False
        if not is_short:
            return len(cells) > len(self.header.headings) or (
                self.width == 1 and is_prose and bool(self.data)
            )
        return is_prose or len(row) < self.width or (len(cells) == 1 and self.is_dated)

    def is_interruption(self, row: Row) -> bool:
        """Whether a row among the data is a comment, or a title between two pages."""
        if self.is_dated and self.numeric and not any(map(is_datum, row)):
            return filled_count(row) == 1 or self._is_note(row)
        return first_cell(row).startswith("# ") and not value_columns(row)

    def repeated_level(self, row: Row) -> int | None:
        """Which row of the header a row repeats, if any. A long table's blocks may name their labels differently."""
        cells = _folded(row[: self.header.width])
        for level, heading in enumerate(self.header_rows):
            if cells == heading or (not self.is_wide and self._heads_data_alike(cells, heading)):
                return level
        return None

    def _heads_data_alike(self, cells: Row, heading: Row) -> bool:
        if len(cells) != len(heading) or any(cell_at(cells, k) != cell_at(heading, k) for k in self.data):
            return False
        return len(self.data) > 1 and any(len(cell_at(heading, k)) > 2 for k in self.data)

    def opens_table(self, at: int, row: Row) -> bool:
        """Whether a row is the first of another header."""
        values = [row[k] for k in value_columns(row)]
        if not all(map(is_period, values)) and not lists_periods(values):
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
        if any(self._heads_data_alike(_folded(row), heading) for heading in self.header_rows):
            return True
        label = fold(cell_at(row, self.leftmost))
        is_named = bool(label) and any(label == cell_at(cells, self.leftmost) for cells in self.header_rows)
        if values:
            return self._heads_other_periods(at, row, values, is_named)
        for cells in below:
            if self.repeated_level(cells) is not None or filled_count(cells) < 2:
                return False
            if columns := value_columns(cells):
                break
        if not names_columns(row, columns) or self._is_cut_sentence(at):
            return False
        names = [fold(cell_at(row, k)) for k in self.data]
        words = {name for name in names if name not in BLANKS}
        if is_named or (columns != self.shape and self._follows_break(at)):
            return bool(words) or columns != self.shape
        if self.leftmost in self.data:
            return len(words) > 1 and not is_datum(cell_at(row, self.leftmost))
        return self._follows_break(at) and len(words) >= min(self.width - 1, 2)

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
        for at, end in islice(pairwise([*breaks, stop]), _COMPARED_BLOCKS):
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


def _is_prose(text: str) -> bool:
    return ":" in text or len(text.split()) > 2


def _folded(row: Row) -> list[str]:
    """A row's cells for comparing, without the empty ones at its end."""
    cells = [fold(cell.removeprefix("# ")) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
