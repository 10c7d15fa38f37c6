"""Text whose columns are lined up with spaces, so that a cell may be blank or have spaces in it."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._arrays import Integers
from ...errors import InputError
from ._extent import Extent
from ._grid import is_datum

BLANK_CELL = '""'
_HEAD_BYTES = 100_000
_JUDGED_ROWS = 1000
_RULE = re.compile(r"^ *-{2,}( +-{2,})+ *\r?$", re.MULTILINE)
_DATE_AND_CLOCK = re.compile(rb"(?<!\S)(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AP]M\b)?)")
_CELL = re.compile(r'"[^"]*"|\S+')

_Span = tuple[int, int]


def cut_at_rule(raw: bytes) -> bytes | None:
    """The text with tabs between its columns, if a rule of dashes under the header marks cells that hold spaces."""
    head = raw[:_HEAD_BYTES].decode(errors="ignore")
    if not (rule := _RULE.search(head)) or not rule.start() or "\t" in head[rule.end() :]:
        return None
    starts, header = [first for first, _ in _spans(rule[0])], head.count("\n", 0, rule.start()) - 1
    if all(len(line.split()) <= len(starts) for line in head.split("\n")[header:][:200]):
        return None
    lines, cuts = raw.decode().split("\n"), list(pairwise([0, *starts[1:], None]))
    fits = [all(line[at - 1 : at] in " \r" for at in starts[1:]) for line in lines[header:]]
    if not all(fits[:3]):
        return None
    lines[header:] = [
        "\t".join(line[first:stop].strip() for first, stop in cuts) if is_row else line
        for line, is_row in zip(lines[header:], fits, strict=True)
    ]
    return "\n".join(lines).encode()


def with_whole_timestamps(raw: bytes) -> bytes:
    """The text with each date and its time of day in one cell, if the header has one name for the two."""
    lines = list(filter(bytes.strip, raw[:_HEAD_BYTES].split(b"\n")))
    for header, row in pairwise(lines):
        if _DATE_AND_CLOCK.search(row) and len(_DATE_AND_CLOCK.sub(b"x", row).split()) == len(header.split()):
            return raw if b'"' in row else _DATE_AND_CLOCK.sub(rb'"\1"', raw)
        if _DATE_AND_CLOCK.search(row) and _DATE_AND_CLOCK.search(header):
            break
    return raw


def with_blanks_marked(raw: bytes, edges: Integers, extent: Extent) -> bytes:
    """The text with a mark in each blank cell of a table, whose rows start at the `edges`."""
    header, body, width = extent.header, extent.body, len(extent.header.headings)
    is_word = ~np.isin(np.frombuffer(raw, np.uint8), list(b" \r\n"))
    sizes = np.diff(np.flatnonzero(is_word & ~np.append(False, is_word[:-1])).searchsorted(edges))
    rows = np.setdiff1d(extent.grid.between(body.start, body.stop), body.skipped)
    # Above a row of units, there may be headings for only some of the columns.
    top = header.rows[0]
    is_units = top > 0 and raw[edges[top] : edges[top + 1]].count(b" (") > width / 2
    short = [at for at in range(top - is_units, body.start) if 1 < sizes[at] < width]
    if not (short := short + rows[sizes[rows] < width].tolist()):
        return raw
    lines = [raw[first:stop] for first, stop in pairwise(edges.tolist())]
    full = [_spans(lines[at].decode()) for at in rows[sizes[rows] == width][:_JUDGED_ROWS]]
    full = [row for row in full or [_spans(lines[header.rows[-1]].decode())] if len(row) == width]
    columns = [(min(cells)[0], max(stop for _, stop in cells)) for cells in zip(*full, strict=True)]
    widest = max(map(_widest_gap, full), default=np.inf)
    for at in short:
        spans = _spans(line := lines[at].decode())
        # A row with no more room between its cells than the others have may only stop short.
        is_hollow = _widest_gap(spans) > widest
        if _widest_gap(spans) < 2 or (at < body.start and not is_hollow):
            continue
        if cells := _placed(line, spans, columns):
            lines[at] = " ".join(cells).encode() + b"\n"
        elif is_hollow and at >= body.start and is_datum(line.split()[0]):
            raise InputError(
                f"it has {len(spans)} of the {width} cells, and the columns are not lined up to show which is blank. "
                "Write NA in each blank cell.",
                f"{extent.request.place}, row {at + 1}",
            )
    return b"".join(lines)


def _spans(line: str) -> list[_Span]:
    return [found.span() for found in _CELL.finditer(line)]


def _widest_gap(spans: Sequence[_Span]) -> int:
    return max((after[0] - before[1] for before, after in pairwise([(0, 0), *spans])), default=0)


def _placed(line: str, spans: Sequence[_Span], columns: Sequence[_Span]) -> list[str] | None:
    """A line's cell in each column, if the columns are apart and each cell lies in one of them."""
    if not columns or any(before[1] >= after[0] for before, after in pairwise(columns)):
        return None
    cells = [BLANK_CELL] * len(columns)
    for first, stop in spans:
        under = [k for k, (left, right) in enumerate(columns) if first < right and left < stop]
        if len(under) != 1 or cells[under[0]] != BLANK_CELL:
            return None
        cells[under[0]] = line[first:stop]
    return cells
