"""What calamine does not tell of the binary formats xls and xlsb: their faulty cells and their date system.

The layouts are those of Microsoft's specifications [MS-CFB], [MS-XLS] and [MS-XLSB].
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._cells import UNCALCULATED
from ._sheet import Faults

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_FORMULA, _EOF, _DATE_MODE, _SHEET, _BOOL_OR_ERROR, _BOF = 0x06, 0x0A, 0x22, 0x85, 0x205, 0x809
_BRT_ROW, _BRT_ERROR, _BRT_FORMULA_ERROR, _BRT_PROPERTIES, _BRT_SHEET = 0, 3, 11, 153, 156


class BinaryIndex(NamedTuple):
    """The faults of each sheet in the workbook's order, and whether its dates count from 1904."""

    faults: Sequence[Faults]
    from_1904: bool


def xls_index(raw: bytes) -> BinaryIndex:
    """The index of an xls file."""
    stream = _workbook_stream(raw)
    settings = list(_xls_records(stream, 0))
    starts = [int.from_bytes(body[:4], "little") for kind, body in settings if kind == _SHEET]
    faults = {start: _xls_faults(stream, start) for start in set(starts)}
    return BinaryIndex([faults[start] for start in starts], (_DATE_MODE, b"\1\0") in settings)


def _xls_faults(stream: bytes, start: int) -> Faults:
    faults, results = {}, {}
    for kind, body in _xls_records(stream, start):
        if kind == _BOOL_OR_ERROR and body[7]:
            faults[struct.unpack_from("<HH", body)] = _ERRORS.get(body[6], "")
        elif kind == _FORMULA:
            results[struct.unpack_from("<HH", body)] = body[6:14]
    # Programs that write formulas but cannot calculate them store an empty text as every result.
    if set(results.values()) == {b"\3\0\0\0\0\0\xff\xff"}:
        return faults | dict.fromkeys(results, UNCALCULATED)
    errors = {
        cell: result for cell, result in results.items() if result[0] == 2 and result[6:] == b"\xff\xff"
    }
    return faults | {cell: _ERRORS.get(result[2], "") for cell, result in errors.items()}


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts here, which may have charts nested in it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at, depth = at + 4 + size, depth + (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return


def _workbook_stream(raw: bytes) -> bytes:
    """The workbook's records, from the small file system that an xls file is."""
    size = 1 << min(raw[30], 12)
    directory, _, _, mini_table, _, more = struct.unpack_from("<6I", raw, 48)
    sectors = raw[size:]

    def chain(content: bytes, table: bytes, sector: int, size: int) -> bytes:
        following = np.frombuffer(table, "<u4", len(table) // 4)
        pieces: list[bytes] = []
        while sector < len(following) and len(pieces) * size < len(content):
            pieces.append(content[sector * size : (sector + 1) * size])
            sector = int(following[sector])
        return b"".join(pieces)

    places = bytearray(raw[76:512])
    while (more + 1) * size <= len(sectors) and len(places) * size < len(raw):
        *_, following = struct.unpack_from("<I", sectors, (more + 1) * size - 4)
        places += sectors[more * size : (more + 1) * size - 4]
        more = following
    listed = np.frombuffer(places, "<u4")[: len(raw) // size].tolist()
    table = b"".join(sectors[at * size : (at + 1) * size] for at in listed)
    listing = chain(sectors, table, directory, size)
    entries = list(struct.iter_unpack("<64s52xII4x", listing[: len(listing) // 128 * 128]))
    streams = {
        name.decode("utf-16-le", "replace").split("\0")[0].lower(): rest for name, *rest in entries[::-1]
    }
    first, length = streams.get("workbook") or streams["book"]
    if length >= 4096:
        return chain(sectors, table, first, size)
    small = chain(sectors, table, entries[0][1], size)
    return chain(small, chain(sectors, table, mini_table, size), first, 64)


def xlsb_index(workbook: bytes, linked: Mapping[str, bytes]) -> BinaryIndex:
    """The index of an xlsb file, from its main part and the parts that this links to."""
    faults, from_1904 = [], False
    for kind, body in _xlsb_records(workbook):
        if kind == _BRT_PROPERTIES:
            from_1904 = bool(body[0] & 1)
        elif kind == _BRT_SHEET:
            link = body[12:][: 2 * int.from_bytes(body[8:12], "little")].decode("utf-16-le", "replace")
            faults.append(_xlsb_faults(linked.get(link, b"")))
    return BinaryIndex(faults, from_1904)


def _xlsb_faults(part: bytes) -> Faults:
    faults, row = {}, 0
    for kind, body in _xlsb_records(part):
        if kind == _BRT_ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in (_BRT_ERROR, _BRT_FORMULA_ERROR):
            faults[row, int.from_bytes(body[:4], "little")] = _ERRORS.get(body[8], "")
    return faults


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0

    def number() -> int:
        """Seven bits a byte, for as long as the eighth is set."""
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value, at = value | (part[at] & 127) << shift, at + 1
            if part[at - 1] < 128:
                break
        return value

    while at < len(part):
        kind, size = number(), number()
        yield kind, part[at : at + size]
        at += size
