"""Which character parts the cells of a text file."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from typing import TYPE_CHECKING

from .._vocabulary import NOTE
from .._words import fold, trim
from ._grid import is_datum
from ._header import MAX_PREAMBLE

if TYPE_CHECKING:
    from _csv import Reader

PRINTED_START = re.compile(rb"period( \([a-z]+\))?,(?! )")
_EMPTY = ' \t\r\n,;|"'
_HEAD_BYTES = 3_000_000
_RUNS, _RUN_LINES, _CELLS = 6, 20, 40


def records(lines: Iterable[str], separator: str) -> "Reader":
    """The rows of cells in lines of text."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def is_spaced(line: str, separator: str) -> bool:
    """Whether a line has the separator, always with a space after it as in a sentence."""
    text = line.rstrip(separator + " \r\n")
    return separator in ",;|" and 0 < text.count(separator) == text.count(separator + " ")


def find_separator(raw: bytes) -> str:
    """The separator that best cuts a run of lines to one width, and sets their numbers and times apart."""
    text = raw[:_HEAD_BYTES].decode(errors="ignore")
    if PRINTED_START.match(raw) and _is_printed(text):
        return ","
    filled = (line for line in io.StringIO(text) if line.strip(_EMPTY) and not NOTE.match(fold(line[:40])))
    lines = list(islice(filled, MAX_PREAMBLE))
    scores = {separator: _score(lines, separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    # Spaces part the words of any text, so they need far better evidence.
    if scores[best] < 5 and _score(lines, " ") > max(4 * scores[best], 0.5, _lone_values(lines)):
        return " "
    return best if scores[best] else ";" if any("," in line for line in lines) else ","


def _lone_values(lines: Sequence[str]) -> int:
    """How many of the last lines are one number or one date, as in a table of a single column."""
    return sum(is_datum(trim(line)) for line in lines[-2 * _RUN_LINES :])


def _is_printed(text: str) -> bool:
    """Whether the text begins as `denguekit cases` prints it, and not with a title that says "period"."""
    try:
        header, *data = islice(filter(None, records(io.StringIO(text), ",")), 2)
    except csv.Error:
        return False
    return all(len(row) == len(header) and is_datum(row[0]) for row in data)


def _score(lines: Sequence[str], separator: str) -> float:
    """About one for each row of data in the longest runs of equally wide rows, up to a limit."""
    if not any(separator in line for line in lines):
        return 0
    reader, rows, first = records(lines, separator), [], 0
    try:
        for row in reader:
            rows.append((first, row))
            first = reader.line_num
    except csv.Error:
        pass
    runs = [list(run) for width, run in groupby(rows, lambda row: len(row[1])) if width > 1]
    # Without a header cut the same way, these are decimal commas or dates in a single column.
    uncut = {at for (at, _), *_ in runs if is_datum(trim(lines[at]))}
    if any(at and separator not in lines[at - 1] for at in uncut):
        runs = [run for run in runs if len(run) > 1 and run[0][0] not in uncut]
    scores: dict[bool, list[float]] = {False: [], True: []}
    for run in sorted(runs, key=len, reverse=True)[:_RUNS]:
        # Headings that this separator alone cuts to the width of the data count for it.
        headings = [trim(cell) for cell in run[0][1][:_CELLS]]
        is_headed = not any(is_datum(cell) or re.search(r"[;\t|,]", cell) for cell in headings)
        for at, row in run[:_RUN_LINES] + run[_RUN_LINES:][-_RUN_LINES:]:
            score = _row_score([trim(cell) for cell in row[:_CELLS]], separator, is_headed)
            scores[is_spaced(lines[at], separator)].append(score if len(run) > 1 else 0.4 * score)
    # Any number of lines that read like sentences weigh less than two rows that do not.
    return sum(sorted(scores[False])[-_RUN_LINES:]) + min(sum(scores[True]) / 2, 0.55)


def _row_score(cells: Sequence[str], separator: str, is_headed: bool) -> float:
    share = sum(len(cell) for cell in cells if is_datum(cell)) / max(sum(map(len, cells)), 1)
    if separator == " " and (share < 0.15 or any(cell.endswith(tuple(",;|")) for cell in cells)):
        return 0
    if not share:
        return 0.05
    # A decimal comma cuts a number from a row that another separator has yet to part.
    is_uncut = separator == "," and any(re.search(r"[;\t|] ?-?\d+$", cell) for cell in cells)
    if is_headed and separator != " ":
        return 1.2 + share / 2
    return 0.1 if is_uncut else 0.5 + share / 2
