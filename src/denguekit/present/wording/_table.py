"""How a file was cut into a table, and the doubts about it."""

from ..._checks import short_repr
from ...data import TABLE_DOUBTS
from .._numbers import joined
from .._sentences import Sentences

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_ENCODINGS = {"cp1252": "Windows-1252", "utf-8-sig": "UTF-8"}


def _text(member: str, encoding: str, separator: str) -> str:
    file = f"The archive's file {short_repr(member)}" if member else "The file"
    marks = _SEPARATORS.get(separator, repr(separator))
    return f"{file} is text in {_ENCODINGS.get(encoding, encoding.upper())}, separated by {marks}."


def _sheet(member: str, name: str) -> str:
    file = f" of the archive's file {short_repr(member)}" if member else ""
    return f"The table is in the sheet {short_repr(name)}{file}."


def _span(first: int, last: int) -> str:
    return f"row {first:,}" if first == last else f"rows {first:,} to {last:,}"


def _rows(header: tuple[int, int], data: tuple[int, int], titles: int, among: int, notes: int) -> str:
    kinds = {
        "of titles or units above": titles,
        "of repeated headings or notes within": among,
        "of notes below": notes,
    }
    left = [f"{rows:,} {'row' if rows == 1 else 'rows'} {kind}" for kind, rows in kinds.items() if rows]
    without = f", without {joined(left)}" if left else ""
    return f"The header is in {_span(*header)}, and the data in {_span(*data)}{without}."


SENTENCES: Sentences = {**TABLE_DOUBTS, "text": _text, "sheet": _sheet, "rows": _rows}
