"""What calamine does not tell of an xlsx workbook: its size, its faulty cells and its date system."""

import posixpath
import re
from collections.abc import Mapping
from functools import reduce
from xml.parsers import expat

from .._cells import UNCALCULATED, cell_address
from ._sheet import MAX_SHEET_CELLS, Faults, too_many_cells

_PIECE = 1 << 22
_ADDRESS = rb'<c r="([A-Z]{1,7})(\d{1,10})"'
# Cells that are only formatted do no harm.
_FILLED = re.compile(_ADDRESS + rb"[^<>]*+(?<!/)>\s*+<(?!/)")
_FORMULA = rb"\s*+<f\b[^<>]*+>(?:(?<=/>)|[^<]*+</f>)"
_VALUE = rb"\s*+(?:<v\b[^<>]*+(?<!/)>([^<]*+))?"
_FORMULA_CELL = re.compile(_ADDRESS + rb"([^<>]*+)>" + _FORMULA + _VALUE)
_ERROR_CELL = re.compile(_ADDRESS + rb"[^<>]*?\st=[\"']e[\"'][^<>]*+>(?:" + _FORMULA + rb")?" + _VALUE)


class XlsxIndex:
    """The list of a workbook's sheets, and its settings."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        linked = linked_parts(parts, "workbook.xml")
        self.sheets: dict[str, bytes] = {}
        self.from_1904 = self.stale = False
        for tag, attributes in _elements(parts["xl/workbook.xml"]):
            if tag == "sheet":
                self.sheets[attributes["name"]] = linked.get(attributes.get("id", ""), b"")
            self.from_1904 |= attributes.get("date1904") in ("1", "true")
            self.stale |= attributes.get("fullCalcOnLoad") in ("1", "true")

    def faults(self, name: str, place: str) -> Faults:
        """A sheet's errors and uncalculated formulas. A sheet that is too large is refused."""
        xml = _normalised(self.sheets[name])
        _check_size(xml, name, place)
        formulas = _FORMULA_CELL.findall(xml) if b"</f>" in xml else []
        # Programs that write formulas but cannot calculate them store 0, and ask for a calculation on opening.
        never = self.stale and all(value in (b"", b"0") for *_, value in formulas)
        faults = {
            (int(row) - 1, _column(letters)): UNCALCULATED
            for letters, row, attributes, value in formulas
            if never or not (value or b"str" in attributes.lower())
        }
        for letters, row, value in _ERROR_CELL.findall(xml) if b'"e"' in xml or b"'e'" in xml else []:
            if value:
                faults[int(row) - 1, _column(letters)] = value.decode(errors="replace")
        return faults


def linked_parts(parts: Mapping[str, bytes], main: str) -> dict[str, bytes]:
    """The parts that a workbook's main part refers to, by the identifiers that it uses."""
    linked = {}
    for _, link in _elements(parts[f"xl/_rels/{main}.rels"]):
        target = link.get("Target", "").lower()
        path = posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
        linked[link.get("Id", "")] = parts.get(path) or parts.get(target, b"")
    return linked


def _elements(xml: bytes) -> list[tuple[str, dict[str, str]]]:
    """Each element's name and attributes, without their namespaces."""
    found = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        found.append((tag.split(":")[-1], {key.split(":")[-1]: value for key, value in attributes.items()}))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml.lstrip(), True)
    return found


def _column(letters: bytes) -> int:
    return reduce(lambda count, letter: 26 * count + letter - 64, letters, 0) - 1


def _normalised(xml: bytes) -> bytes:
    """A sheet as Excel writes it: without a namespace prefix, and with each cell's address as its first attribute."""
    if prefixed := re.search(rb"<([\w.-]+:)worksheet\b", xml[:2000]):
        xml = xml.replace(b"<" + prefixed[1], b"<").replace(b"</" + prefixed[1], b"</")
    if not re.search(rb'<c(?! r="[A-Z])[\s/>]', xml):
        return xml
    row = column = -1

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given = re.search(rb"\sr\s*=\s*[\"']([A-Z]{0,7})(\d{1,10})", tag[2], re.I)
        if tag[1] == b"row":
            row, column = int(given[2]) - 1 if given else row + 1, -1
            return tag[0]
        column = _column(given[1].upper()) if given else column + 1
        address = cell_address(int(given[2]) - 1 if given else row, column)
        return b'<c r="%b"%b>' % (address.encode(), tag[2])

    return re.sub(rb"<(row|c)(?=[\s/>])([^<>]*+)>", addressed, xml)


def _check_size(xml: bytes, name: str, place: str) -> None:
    """calamine reads a full rectangle, so one stray cell far from the table could take all the memory."""
    bottom = right = 0
    for start in range(0, len(xml), _PIECE):
        if cells := _FILLED.findall(xml, start, start + _PIECE + 1000):
            bottom = max(bottom, *map(int, {row for _, row in cells}))
            right = max(right, *map(_column, {letters for letters, _ in cells}))
    if bottom * (right + 1) > MAX_SHEET_CELLS:
        raise too_many_cells(place, name, bottom - 1, right)
