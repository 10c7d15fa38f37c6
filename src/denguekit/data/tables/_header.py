"""Finding a table's headings."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from ...errors import InputError
from .._vocabulary import BLANKS, COUNT, unit_of
from .._words import fold, mentions
from ..times import parse_date
from ._cells import cell_fault, is_fault
from ._grid import Grid, Row, cell_at, filled_count, first_cell, is_datum, is_period, is_time, value_columns
from ._numbers import is_number
from ._preamble import Block, first_table, is_keyed, lists_periods

PRINTED = {"period", "period (day)", "period (week)", "period (month)", "period (quarter)", "period (year)"}
# The header is looked for in so many rows that are not blank, or in fewer if they are very wide.
MAX_PREAMBLE = 5000
_MAX_PREAMBLE_CELLS = 500_000
_OPENING_ROWS = 500
_MAX_STACK = 6
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_]{3,}|#[a-z]+( ?\+\w+)*|[°º℃%].{0,3}|deg(rees?)?[ _.]?\w{0,7}|celsius|utc|[dmy/.-]{8,10}"
    r"|([mck]?m|[hk]?pa|mb(ar)?|[km]?[wj]|knots?|mph|inch(es)?|hours?|1(?=/))([/ ][a-z]{1,5}[-^]?\d?){0,2}(?<!^[mwj])"
)

_Rows = list[tuple[int, list[str]]]


class Header(NamedTuple):
    """Where a table begins."""

    headings: list[tuple[str, ...]]  # each column's, from top to bottom
    rows: list[int]  # the rows that hold them
    units: list[int]  # the rows between those and the data
    width: int | None = None  # the columns from here on hold notes beside the table


def find_header(grid: Grid, start: int, place: str) -> Header:
    """The header of the first table from a row on."""
    window, room = [], _MAX_PREAMBLE_CELLS
    for at, row in grid.rows(grid.between(start)[:MAX_PREAMBLE]):
        window.append((at, ["" if is_fault(cell) else cell for cell in row]))
        if (room := room - len(row)) < 0 and len(window) > 100:
            break
    rows = _without_comments([(at, row) for at, row in window if any(row)])
    if not rows:
        raise InputError("the table is empty. Give a header row and at least one row of data.", place)
    if _is_printed(rows):
        return Header([(cell,) for cell in rows[0][1]], [rows[0][0]], [])
    if _is_series_of_pandas([row for _, row in rows[:3]]):
        return Header([(), (rows[0][1][1],)], [rows[0][0]], [])
    if _has_commented_units([row for _, row in rows[:3]]):
        return Header([(cell.lstrip("#"),) for cell in rows[0][1] if cell], [rows[0][0]], [rows[1][0]])
    wide, width = [(at, row) for at, row in rows if filled_count(row) > 1], None
    # Sentences that the separator has cut are no table, unless the table itself is written so.
    tight = first_table([[] if grid.is_prose(at) else row for at, row in wide])
    if block := tight if tight and len(tight.rows) > 1 else first_table([row for _, row in wide]):
        width = _width_without_notes([row for _, row in wide], block)
        rows, widest = _opening_rows(grid, [(at, row[:width]) for at, row in wide], block)
    else:
        has_numbers = any(any(map(is_number, row)) for _, row in wide[:200])
        rows = (wide if has_numbers or 2 * len(wide) > len(rows) else rows)[:_OPENING_ROWS]
        widest = max(filled_count(row) for _, row in rows)
    first = _first_data([row for _, row in rows], widest)
    stack = _stack(rows, first or 1)
    for at, _ in stack if first else window[:1]:
        # A fault in the heading of a period would leave its column out.
        for before, cell in pairwise(grid[at]):
            if is_period(before) and (fault := cell_fault(cell)):
                raise InputError(fault, place)
    if first is None:
        raise InputError("there is no header row above the data. Add a row that names the columns.", place)
    below = islice(grid.rows(grid.between(stack[-1][0] + 1)), _MAX_STACK)
    units = _unit_rows([(at, row[:width]) for at, row in below])
    return Header(_headings([row for _, row in stack]), [at for at, _ in stack], units, width)


def _without_comments(rows: _Rows) -> _Rows:
    """The rows that are no comments. The last comment is the header if the data comes straight after it."""
    kept = [(at, row) for at, row in rows if not (row[0].startswith("# ") or "".join(row) == "#")]
    if kept and (before := [(at, row) for at, row in rows if at < kept[0][0] and "".join(row) != "#"]):
        (at, comment), data = before[-1], kept[0][1]
        values = [data[k] for k in value_columns(data)]
        is_data = data[0] in values or not (all(map(is_time, values)) or lists_periods(values))
        if is_data and len(comment) == len(data) and not value_columns(comment):
            return [(at, [comment[0].lstrip("# "), *comment[1:]]), *kept]
    return kept


def _is_printed(rows: _Rows) -> bool:
    """Whether the table is as `denguekit cases` prints it, with headings that may look like anything."""
    header, *data = (row for _, row in rows[:2])
    return header[0] in PRINTED and all(header) and len(header) > 1 and all(is_datum(row[0]) for row in data)


def _is_series_of_pandas(rows: Sequence[Row]) -> bool:
    """Whether the table has two columns, of which the first has times or numbers but no name."""
    header, *data = rows
    is_headed = (
        len(header) == 2
        and not header[0]
        and (header[1] == "0" or not is_number(header[1]) or is_period(header[1]))
    )
    return is_headed and bool(data) and all(len(row) == 2 and 0 in value_columns(row) for row in data)


def _has_commented_units(rows: Sequence[Row]) -> bool:
    """Whether the headings and then their units both start with #, as in the files of NOAA's buoys."""
    marks = [bool(re.match(r"#\w", row[0])) and not value_columns(row) for row in rows]
    is_even = len(set(map(filled_count, rows))) == 1 and all(rows[0][: filled_count(rows[0])])
    return marks == [True, True, False] and is_even and any(_UNIT.fullmatch(cell.lower()) for cell in rows[1])


def _width_without_notes(rows: Sequence[Row], block: Block) -> int | None:
    """The empty column that parts a table from a legend on its right, if there is one."""
    header, data = block.position, block.rows
    headings = rows[max(header - 1, 0) : header + 1]
    used = {k for row in [rows[header], *data] for k, cell in enumerate(row) if cell}
    gap = next((k for k in range(min(used), max(used)) if k not in used), None)
    if gap is None or not all(re.search("[:=]|^$", cell) for row in headings for cell in row[gap:]):
        return None
    is_table = 2 * sum(bool(value_columns(row[gap:])) for row in data) > len(data)
    return None if is_table or filled_count(rows[header][:gap]) < 2 else gap


def _opening_rows(grid: Grid, rows: _Rows, block: Block) -> tuple[_Rows, int]:
    """A table's rows from the highest that may hold headings, and the most cells that they fill."""
    last = block.position + len(block.rows)
    # What looks like the block's last row may be a row of headings, with the data still to come.
    rows = rows[: last + 1 + (_MAX_STACK if _could_head(block.rows[-1]) else 0)]
    top, bottom = _possible_header(grid, rows, block.position)
    widest = max(filled_count(row) for _, row in rows[top : min(last, block.position + 3) + 1])
    # Units are left out, or they could be taken for headings under a title.
    kept = rows[top : bottom + 1] + rows[block.position + 1 :][:_OPENING_ROWS]
    return [(at, row) for at, row in kept if filled_count(row) > 1], widest


def _possible_header(grid: Grid, rows: _Rows, lowest: int) -> tuple[int, int]:
    """The first and last of the rows that may hold headings, given the last before the values."""
    cells = [row for at, (_, row) in enumerate(rows[: lowest + 4]) if at <= lowest or any(row)]
    used = [k for k, cell in enumerate(cells[lowest]) if cell]
    width = max(map(filled_count, cells[lowest:]))
    leftmost = min(row.index(first_cell(row)) for row in cells[lowest:])
    # A row of times may yet be the first of the data, under a header that names more columns than it fills.
    is_sure = not value_columns(cells[lowest])
    while lowest and _is_units(cells[lowest]) and used and _names_all(cells[lowest - 1], used):
        is_prose = grid.is_prose(rows[lowest - 1][0]) and not grid.is_prose(rows[lowest][0])
        if is_prose or value_columns(cells[lowest - 1]) or is_keyed(cells[lowest - 1]):
            break
        lowest -= 1
    top = lowest
    while top and lowest - top < _MAX_STACK:
        row, below = cells[top - 1], cells[top]
        is_prose = grid.is_prose(rows[top - 1][0]) and not grid.is_prose(rows[top][0])
        if is_prose or is_keyed(row) or re.match(r"#.", first_cell(row)) or not _could_head(row):
            break
        if all(" : " in cell for cell in row if cell):
            break
        if (is_sure and filled_count(row) > width) or (any(row[:leftmost]) and not any(row[leftmost:])):
            break
        # A date over a row of periods is that of the export.
        is_dated = filled_count(row) == 2 and any(len(row[k]) > 7 for k in value_columns(row))
        if is_dated and any(any(map(is_time, lower)) for lower in cells[top : lowest + 1]):
            break
        if is_sure and all(filled_count(one) == width and _names_all(one, used) for one in (row, below)):
            is_list = width == 2 and top > 1 and filled_count(cells[top - 2]) == 2
            if is_list or _known(below) > _known(row):
                break
        top -= 1
    return top, lowest


def _could_head(row: Row) -> bool:
    """Whether any values in a row could be upper headings: times, or codes that spread over several columns."""
    values = [row[k] for k in value_columns(row)]
    has_gaps = "\0\0" in "\0".join(["", *row]).rstrip("\0")
    return (
        all(map(is_period, values)) or lists_periods(values) or (has_gaps and all(map(str.isdigit, values)))
    )


def _stack(rows: _Rows, first: int) -> _Rows:
    """The rows of headings among those before the first row of data."""
    used = sorted({k for _, row in rows[first:][:20] for k, cell in enumerate(row) if cell})
    stack = rows[:1]
    for at, row in rows[1:first]:
        above, complete = stack[-1][1], _names_all(row, used)
        title = complete and (_is_title(above) or _known(row) > _known(above) + 1)
        if _names_all(above, used) and filled_count(above) >= len(used) and not title:
            break
        if title and (row[0] or not any(map(is_datum, above))):
            stack.clear()
        stack.append((at, row))
    return stack


def _is_units(row: Row) -> bool:
    cells = [cell.lower() for cell in row if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) and not value_columns(row)


def _unit_rows(rows: _Rows) -> list[int]:
    """Of the rows under the headings, those that give units, rule a line or number the columns."""
    units = []
    data = next((row for _, row in rows[1:] if value_columns(row)), [])
    columns = value_columns(data)
    for at, row in rows[:-1]:
        cells = {k: cell for k, cell in enumerate(row) if cell}
        numbering = [str(k + 1) for k in range(max(filled_count(data), 3))]
        numbers_columns = list(cells.values()) == numbering and not all(map(is_number, filter(None, data)))
        in_words = not any(map(is_datum, row)) and any(fold(cell) not in BLANKS for cell in cells.values())
        if not (numbers_columns or (in_words and columns and (_is_units(row) or set(cells) <= set(columns)))):
            break
        units.append(at)
    return units


def _known(row: Row) -> int:
    """How many cells name a time or a count."""
    return sum(bool(unit_of(cell)) or mentions(cell, COUNT) for cell in row)


def _is_title(row: Row) -> bool:
    """Whether a row could be a line of prose that the separator has cut into cells."""
    cells = "\0".join(row).strip("\0").split("\0")
    is_prose = len(cells) == 1 or any(" " in cell or ":" in cell or is_datum(cell) for cell in cells)
    is_spread = len(set(cells)) < len(cells) and any(map(is_time, cells))
    return is_prose and all(cells) and not is_spread


def _names_all(row: Row, used: Sequence[int]) -> bool:
    """Whether a row gives each column its own name. The first may go without, as R's row names do."""
    names = [cell_at(row, k) for k in used]
    return all(names[1:]) and len(set(names)) == len(names)


def _first_data(rows: Sequence[Row], widest: int) -> int | None:
    """The position of the first row of data, or None if no header is above it."""
    for at, row in enumerate(rows):
        data = [k for k, cell in enumerate(row) if cell and (is_datum(cell) or fold(cell) in BLANKS)]
        if not data:
            continue
        following, count = rows[at + 1 : at + 3], filled_count(row)
        named = at > 0 and all(cell_at(rows[at - 1], k) for k in data)
        preamble = count < widest or not named or row[0].endswith(":")
        heading_follows = len(following) == 2 and filled_count(following[0]) >= count
        if preamble and heading_follows and not any(map(is_datum, following[0])):
            continue
        if lists_periods([row[k] for k in data]) and not (named and _names_all(rows[at - 1], data)):
            continue
        if at and 2 * max(map(filled_count, rows[:at])) >= widest:
            return at
        if len(data) == count or (count >= widest and not all(parse_date(row[k]) for k in data)):
            return None
    return 1


def _headings(stack: Sequence[Row]) -> list[tuple[str, ...]]:
    """An upper heading spreads to the right, like a merged cell, until one at its level or above begins."""
    width = max(k + 1 for row in stack for k, cell in enumerate(row) if cell)
    columns, current = [], [""] * len(stack)
    for k in range(width):
        cells = [cell_at(row, k) for row in stack]
        level = next((level for level, cell in enumerate(cells) if cell), 0)
        current = current[:level] + cells[level:]
        columns.append(tuple(dict.fromkeys(filter(None, current))))
    return columns
