"""Opening a file that holds a table, and choosing among its members and sheets.

The option `sheet` is an address of up to three parts, as in "2023.xlsx:North#2": a member of an archive, a sheet, and
the number of a table. Each may be left out where there is no choice.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

from ..._checks import listing, option, short_repr, suggestion
from ..._findings import Reporter
from ...errors import InputError
from ...files import PathLike, read_bytes
from .._words import fold
from ._archives import MAX_BYTES, Member, archive_members, is_archive, is_documentation
from ._delimited import delimited_grid, delimited_table
from ._doubts import warn_of_table
from ._extent import Request
from ._grid import Grid, value_columns
from ._sheets import SheetGrid, holds_table, sheet_table
from ._table import TextTable
from .workbooks import OLE, Sheet, is_workbook, read_sheets

_TABLE_ENDINGS = {".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_GLIMPSE_BYTES = 50_000


def file_table(
    path: PathLike,
    place: str,
    sheet: str | int | None,
    encoding: str | None,
    report: Reporter,
    add_repeats: bool | None = None,
) -> TextTable:
    """The table in a file. Its first bytes say what kind it is, since exports often have the wrong ending.

    Where a second table has the headings and labels of the first, `add_repeats` True reads them as one, and False
    asks which is meant. None, for a reader without that option, reads the first with a warning.
    """
    content, request = _opened(path, sheet, Request(place, report, add_repeats))
    if isinstance(content, bytes):
        return delimited_table(content, encoding, request)
    return sheet_table(content, request)


def file_grid(path: PathLike, place: str, sheet: str | int | None, encoding: str | None) -> tuple[Grid, str]:
    """All the cells of a file, for a reader that knows what to look for, and the separator if it is text."""
    content, request = _opened(path, sheet, Request(place, warn_of_table))
    if not isinstance(content, bytes):
        return SheetGrid(content), ""
    grid, _ = delimited_grid(content, encoding, request)
    return grid, grid.separator


def _opened(path: PathLike, sheet: str | int | None, request: Request) -> tuple[bytes | Sheet, Request]:
    """The text or the sheet that holds the table."""
    raw, wanted = read_bytes(path, MAX_BYTES), "" if sheet is None else str(sheet)
    if is_archive(raw) and not is_workbook(raw):
        raw, request, wanted = _member(archive_members(raw, request.place), request, wanted)
    if is_workbook(raw):
        return _chosen_sheet(raw, request, wanted)
    if wanted and not _table_number(wanted):
        raise InputError(f"a text file has no sheets. Leave out {option('sheet')}.", request.place)
    return raw, request._replace(number=_table_number(wanted))


def _table_number(wanted: str) -> int | None:
    return int(wanted[1:]) if re.fullmatch(r"#[1-9][0-9]{0,5}", wanted) else None


def _named(spellings: Mapping[str, Sequence[str]], wanted: str) -> tuple[str | None, str]:
    """The name that an address starts with, if any, and the rest of the address."""
    cuts = [len(wanted), *(mark.start() for mark in re.finditer("[:#]", wanted[:1000]))]
    for cut in sorted(cuts, reverse=True):
        for level in range(max(map(len, spellings.values()), default=0)):
            for spell in str, fold:
                found = [
                    name for name, known in spellings.items() if spell(known[level]) == spell(wanted[:cut])
                ]
                if cut and len(found) == 1:
                    return found[0], wanted[cut:].removeprefix(":")
    return None, wanted


def _member(members: Mapping[str, Member], request: Request, wanted: str) -> tuple[bytes, Request, str]:
    """The content of the file that is meant, and the request and the address from there on."""
    tables = [name for name in members if not is_documentation(name)] or list(members)
    if len(tables) > 1:
        tables = [name for name in tables if _may_be_table(name, members[name])] or tables
    numbers = {name: str(k) for k, name in enumerate(tables, 1) if len(tables) > 1}
    paths = {name: PurePosixPath(name) for name in members}
    spellings = {name: [name, path.name, path.stem, numbers.get(name, "")] for name, path in paths.items()}
    name, wanted = _named(spellings, wanted)
    if name is None and len(tables) > 1:
        if wanted and not _table_number(wanted):
            problem = f"the archive has no file {short_repr(wanted)}. {suggestion(wanted, tables)}"
        else:
            example = option("sheet", tables[0])
            problem = f"the archive holds several tables: {listing(tables)}. Choose one, as in {example}."
        raise InputError(problem, request.place)
    name = tables[0] if name is None else name
    if name:
        request = request._replace(place=f"{request.place}, {name}", member=name)
    raw = members[name]()
    if is_archive(raw) and not is_workbook(raw):
        raise InputError("this is an archive within an archive. Unpack the outer one first.", request.place)
    return raw, request.within(name) if len(tables) > 1 or name != tables[0] else request, wanted


def _may_be_table(name: str, member: Member) -> bool:
    """Whether a file in an archive is named as a table or begins like one, rather than as prose."""
    if PurePosixPath(name).suffix.lower() in _TABLE_ENDINGS:
        return True
    head = member(size=_GLIMPSE_BYTES)
    if is_archive(head) or head.startswith(OLE):
        return True
    try:
        table = delimited_table(head, None, Request(name, lambda _: None))
    except InputError:
        return False
    return len(table.names) > 1 and bool(value_columns(table.sample[0]) or any(table.numeric))


def _chosen_sheet(raw: bytes, request: Request, wanted: str) -> tuple[Sheet, Request]:
    def choose(known: list[str]) -> list[str]:
        nonlocal request
        name, rest = _named({name: [name, str(k)] for k, name in enumerate(known, 1)}, wanted)
        if not known:
            raise InputError("the file has no sheets. Save the table as xlsx or CSV.", request.place)
        if rest and not _table_number(rest):
            raise InputError(
                f"there is no sheet {short_repr(wanted)}. {suggestion(wanted, known)}", request.place
            )
        request = (request if name is None else request.within(name))._replace(number=_table_number(rest))
        return known if name is None else [name]

    sheets = read_sheets(raw, request.place, choose)
    tables = [sheet for sheet in sheets if holds_table(sheet, 100)]
    tables = tables or [sheet for sheet in sheets if holds_table(sheet, 2**62)]
    if len(tables) > 1:
        names = listing(request.within(sheet.name).address for sheet in tables)
        raise InputError(
            f"several sheets hold tables: {names}. Choose one with {option('sheet')}.", request.place
        )
    return tables[0] if tables else max(sheets, key=lambda sheet: len(sheet.rows)), request
