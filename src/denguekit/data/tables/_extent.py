"""The table that the user asks for among the rows of a file or a sheet."""

from collections.abc import Callable
from itertools import count, islice
from typing import NamedTuple

from ..._checks import option
from ..._findings import Caveat, Reporter
from ...errors import InputError
from ._body import Body, find_body
from ._grid import Grid
from ._header import MAX_PREAMBLE, Header, find_header
from ._table import SAMPLE_ROWS, CodedColumn, TextTable


class Request(NamedTuple):
    """Which table is wanted, and how to speak of it."""

    place: str
    report: Reporter
    add_repeats: bool | None = None  # None if the caller has no such option
    member: str = ""  # of an archive
    address: str = ""  # what the option `sheet` must say to come here
    number: int | None = None  # of the table, from 1

    def within(self, name: str) -> "Request":
        """The request once a file or a sheet has been chosen."""
        return self._replace(address=f"{self.address}:{name}" if self.address else name)

    def choice(self, number: int) -> str:
        """The option that chooses a table here."""
        return option("sheet", f"{self.address}#{number}")


class Extent(NamedTuple):
    """A table's place in its grid."""

    grid: Grid
    request: Request
    start: int  # where the text above it begins
    header: Header
    body: Body

    def table(
        self, fetch: Callable[[list[int]], list[CodedColumn]], code: str, **source: object
    ) -> TextTable:
        """The table. The code and the values tell the kind of its source, for the account of the reading."""
        grid, request, start, header, body = self
        skipped = set(body.skipped)
        rows = grid.rows(at for at in grid.between(body.start, body.stop) if at not in skipped)
        sample = [row for _, row in islice(rows, SAMPLE_ROWS)]
        titles = [at for at in grid.between(start, body.start).tolist() if at not in header.rows]
        above = list(map(grid.line, titles))
        if (cut := header.width) is not None:
            rows_above = [grid[at] for at in titles]
            beside = [*rows_above, *map(grid.__getitem__, header.rows), *sample]
            parts = [row[:cut] for row in rows_above] + [row[cut:] for row in beside]
            above = [" ".join(filter(None, cells)) for cells in parts]
        below = map(grid.line, body.notes[:MAX_PREAMBLE])
        table = TextTable(
            request.place,
            header.headings,
            [row[: header.width] for row in sample],
            body.start + 1,
            fetch,
            request.report,
            above=list(filter(None, above)),
            below=list(filter(None, below)),
        )
        table.note(code, member=request.member, **source)
        table.note(
            "table.rows",
            header=(header.rows[0] + 1, header.rows[-1] + 1),
            data=(body.start + 1, body.stop),
            titles=len(titles),
            among=len(skipped),
            notes=len(body.notes),
        )
        return table


def find_extent(grid: Grid, request: Request) -> Extent:
    """The table with the number asked for. Without one, it is the first, and any other is pointed out."""
    start = 0
    for number in count(1):
        header = find_header(grid, start, request.place)
        body = find_body(grid, header, bool(request.add_repeats) and request.number is None)
        if number == (request.number or 1):
            break
        if body.following is None:
            tables = "is only one table" if number == 1 else f"are only {number} tables"
            raise InputError(f"there {tables} here. Give {request.choice(number)}.", request.place)
        start = body.stop
    if body.following is not None and request.number is None:
        row, first, second = body.following + 1, request.choice(1), request.choice(2)
        if body.is_copy and request.add_repeats is not None:
            raise InputError(
                f"a second table begins at row {row}, with the same headings and labels as the first. Choose one "
                f"with {first} or {second}, or give {option('add_repeats', True)} if they are to be added.",
                request.place,
            )
        request.report([Caveat("table.second", place=request.place, row=row, first=first, second=second)])
    return Extent(grid, request, start, header, body)
