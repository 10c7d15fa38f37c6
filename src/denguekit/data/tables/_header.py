"""Telling a table's titles, headings and footnotes from its data."""

from collections.abc import Sequence

from ...errors import InputError
from .._vocabulary import BLANKS, COUNT, NOTE, fold, mentions, unit_of
from ..times import parse_date
from ._numbers import is_number

Row = Sequence[str]
PRINTED = {"period", "period (day)", "period (week)", "period (month)", "period (quarter)", "period (year)"}


def is_datum(cell: str) -> bool:
    """Whether a cell holds a number or a time."""
    return bool(cell) and (is_number(cell) or bool(parse_date(cell) or parse_date(cell, "week", False)))


def is_footer(row: Row, width: int) -> bool:
    """Whether a row at the end of a table is blank or a note."""
    cells = [cell for cell in row if cell]
    if not cells:
        return True
    if note := NOTE.match(fold(cells[0])):
        # A star may also mark the label of a row of data.
        return note[0] not in "#*" or not (len(cells) >= width > 1 and is_number(cells[-1]))
    if len(cells) >= width or is_datum(cells[0]):
        return False
    prose = ":" in cells[0] or len(cells[0].split()) > 2
    return (prose or len(row) < width) and not any(map(is_datum, cells[1:]))


def find_header(rows: Sequence[Row], place: str) -> tuple[list[tuple[str, ...]], int]:
    """Each column's headings from top to bottom, and the position of the first row after them."""
    filled = [(at, row) for at, row in enumerate(rows) if any(row) and not row[0].startswith("# ")]
    if not filled:
        raise InputError("the table is empty. Give a header row and at least one row of data.", place)
    if filled[0][1][0] in PRINTED and all(filled[0][1]) and len(filled[0][1]) > 1:
        return [(cell,) for cell in filled[0][1]], filled[0][0] + 1
    wide = [(at, row) for at, row in filled if _count(row) > 1]
    has_numbers = any(_count(row) > 1 and any(map(is_number, row)) for _, row in filled[:200])
    if has_numbers or 2 * len(wide) > len(filled):
        filled = wide
    first = _first_data([row for _, row in filled], place)
    used = sorted({k for _, row in filled[first:][:20] for k, cell in enumerate(row) if cell})
    last, stack = filled[0][0], [filled[0][1]]
    for at, row in filled[1:first]:
        above, complete = stack[-1], _names_all(row, used)
        title = complete and (_is_title(above) or _known(row) > _known(above) + 1)
        if _names_all(above, used) and _count(above) >= len(used) and not title:
            break
        if title and (row[0] or not any(map(is_datum, above))):
            stack.clear()
        last = at
        stack.append(row)
    return _headings(stack), last + 1


def as_lines(rows: Sequence[Row]) -> list[str]:
    """The text of the rows that have any."""
    return [" ".join(filter(None, row)) for row in rows if any(row)]


def _count(row: Row) -> int:
    return sum(map(bool, row))


def _known(row: Row) -> int:
    """How many cells name a time or a count."""
    return sum(bool(unit_of(cell)) or mentions(cell, COUNT) for cell in row)


def _is_title(row: Row) -> bool:
    """Whether a row could be a line of prose that the separator has cut into cells."""
    cells = "\0".join(row).strip("\0").split("\0")
    is_prose = len(cells) == 1 or any(" " in cell or ":" in cell or is_datum(cell) for cell in cells)
    return is_prose and all(cells)


def _names_all(row: Row, used: Sequence[int]) -> bool:
    """Whether a row gives each column its own name. The first may go without, as R's row names do."""
    names = [row[k] if k < len(row) else "" for k in used]
    return all(names[1:]) and len(set(names)) == len(names)


def _first_data(rows: Sequence[Row], place: str) -> int:
    widest = max(map(_count, rows))
    for at, row in enumerate(rows):
        data = [k for k, cell in enumerate(row) if cell and (is_datum(cell) or fold(cell) in BLANKS)]
        if not data:
            continue
        following = rows[at + 1 : at + 3]
        named = at > 0 and all(k < len(rows[at - 1]) and rows[at - 1][k] for k in data)
        preamble = _count(row) < widest or not named or row[0].endswith(":")
        heading_follows = len(following) == 2 and _count(following[0]) >= _count(row)
        if preamble and heading_follows and not any(map(is_datum, following[0])):
            continue
        if _lists_periods([row[k] for k in data]) and not (named and _names_all(rows[at - 1], data)):
            continue
        if at and 2 * max(map(_count, rows[:at])) >= widest:
            return at
        if len(data) == _count(row) or (_count(row) == widest and not all(parse_date(row[k]) for k in data)):
            raise InputError(
                "there is no header row above the data. Add a row that names the columns.", place
            )
    return 1


def _lists_periods(cells: Sequence[str]) -> bool:
    """Whether cells are the headings of a wide table: times of one kind, or 1, 2, 3 and so on."""
    if len(cells) > 2 and list(cells) == [str(k + 1) for k in range(len(cells))]:
        return True
    times = [parse_date(cell) or (len(cell) > 3 and parse_date(cell, "week", False)) for cell in cells]
    if len(cells) < 2 or not all(times):
        return False
    return len(times) > 3 or len({time.unit == "year" for time in times if time}) == 1


def _headings(stack: Sequence[Row]) -> list[tuple[str, ...]]:
    """An upper heading spreads to the right, like a merged cell, until one at its level or above begins."""
    width = max(k + 1 for row in stack for k, cell in enumerate(row) if cell)
    columns, current = [], [""] * len(stack)
    for k in range(width):
        cells = [row[k] if k < len(row) else "" for row in stack]
        level = next((level for level, cell in enumerate(cells) if cell), 0)
        current = current[:level] + cells[level:]
        columns.append(tuple(dict.fromkeys(filter(None, current))))
    return columns
