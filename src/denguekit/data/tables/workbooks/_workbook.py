"""A workbook's sheets, in any of the formats."""

import io
import re
import struct
import zipfile
from collections.abc import Callable
from xml.parsers import expat

from ....errors import InputError
from .. import _archives
from ._binary import BinaryIndex, xls_index, xlsb_index
from ._calamine import calamine_sheets
from ._ods import ods_sheets
from ._sheet import MAX_SHEET_CELLS, Sheet, too_many_cells, unreadable
from ._xlsx import XlsxIndex, linked_parts

OLE = b"\xd0\xcf\x11\xe0"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NEEDED = re.compile(r"content\.xml|xl/(?!media/|embeddings/|pivot).*\.(xml|bin|rels)")


def is_workbook(raw: bytes) -> bool:
    """Whether a file is a spreadsheet. Most kinds are zip archives with parts of known names."""
    if not raw.startswith(_archives.ZIP):
        return raw.startswith(OLE)
    try:
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    return any(name.lower().replace("\\", "/") in _MAIN_PARTS for name in names)


def read_sheets(raw: bytes, place: str, choose: Callable[[list[str]], list[str]]) -> list[Sheet]:
    """The sheets that `choose` picks from the names of all."""
    try:
        parts = {} if raw.startswith(OLE) else _parts(raw, place)
        if "xl/workbook.xml" in parts:
            return _xlsx_sheets(raw, parts, place, choose)
        if "content.xml" in parts:
            sheets = ods_sheets(parts["content.xml"], place)
        elif parts:
            sheets = calamine_sheets(raw, sum(map(len, parts.values())), None, place)
            _complete(
                sheets, xlsb_index(parts["xl/workbook.bin"], linked_parts(parts, "workbook.bin")), place
            )
        else:
            sheets = calamine_sheets(raw, len(raw), None, place)
            _complete(sheets, xls_index(raw), place)
    except InputError:
        raise
    except (expat.ExpatError, struct.error, LookupError, ValueError, OverflowError) as error:
        raise unreadable(place, f"a part of it is damaged: {error}") from None
    names = choose([sheet.name for sheet in sheets])
    return [sheet for sheet in sheets if sheet.name in names]


def _parts(raw: bytes, place: str) -> dict[str, bytes]:
    parts, size = {}, 0
    for name, content in _archives.zip_members(raw, place).items():
        if _NEEDED.fullmatch(name := name.lower()):
            parts[name] = content()
            if (size := size + len(parts[name])) > _archives.MAX_BYTES:
                raise _archives.too_large(place)
    return parts


def _xlsx_sheets(
    raw: bytes, parts: dict[str, bytes], place: str, choose: Callable[[list[str]], list[str]]
) -> list[Sheet]:
    index = XlsxIndex(parts)
    faults = {name: index.faults(name, place) for name in choose(list(index.sheets))}
    sheets = calamine_sheets(raw, sum(map(len, parts.values())), list(faults), place)
    for sheet in sheets:
        sheet.from_1904 = index.from_1904
        sheet.add_faults(faults[sheet.name])
    return sheets


def _complete(sheets: list[Sheet], index: BinaryIndex, place: str) -> None:
    for sheet, faults in zip(sheets, index.faults, strict=False):
        bottom, right = map(max, zip(*faults, (0, 0), strict=True))
        if (len(sheet.rows) + len({row for row, _ in faults})) * right > MAX_SHEET_CELLS:
            raise too_many_cells(place, sheet.name, bottom, right)
        sheet.from_1904 = index.from_1904
        sheet.add_faults(faults)
