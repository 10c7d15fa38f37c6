"""What tells apart the rows of one period, and whether it lets them be added."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import option
from ... import _vocabulary as vocabulary
from ..._vocabulary import is_identifier, unit_of
from ..._words import mentions, words
from ...tables import TextTable, group_codes, group_count
from .._options import CaseOptions
from ..layout import ColumnRoles
from ._hidden_times import ask_if_time, check_labels_of_years, may_be_time
from ._sums import Aggregation

_COUNT_WORDS = vocabulary.COUNT | vocabulary.VAGUE_COUNT | vocabulary.SEXES
_MOST_CODES = 8  # unexplained columns of whole numbers that are looked at
_MOST_REFUSED = 100  # repeated rows that a user could be asked to look through


class Strata(NamedTuple):
    """The places and groups that rows are added over."""

    columns: list[int]  # all that differ within a period
    key: list[int]  # the fewest of them that tell its rows apart


def find_strata(cells: Aggregation, roles: ColumnRoles, options: CaseOptions, days: float | None) -> Strata:
    """The columns that the rows of a cell differ in. Any that could be a time is asked about.

    A period lasts so many `days`, or None if periods are only numbered.
    """
    table = cells.table
    if cells.added().max() < 2:
        return Strata([], [])
    rows = _RowKeys(cells)
    named = [
        k for k in (*roles.labels, *roles.others) if k in roles.summed or _names_a_stratum(table, k, roles)
    ]
    texts = [k for k in roles.labels if not (k in named or table.numeric[k] or may_be_time(table, k, roles))]
    unknown = [
        k
        for k in (*roles.labels, *roles.others)
        if k not in (*named, *texts) and _may_be_key(table, k, roles)
    ]
    # Remarks and measurements tell rows apart by accident, and could hide a column of weeks.
    passing = rows.refine_recurring(texts)
    if not rows.are_distinct:
        table.load(named)
        passing += rows.refine_recurring(named)
    if not rows.are_distinct:
        table.load(unknown := unknown[:_MOST_CODES])
        if (best := rows.most_telling(unknown)) and rows.are_distinct_by(best[0]):
            ask_if_time(cells, roles, options, days, best)
        rows.refine(k for k in passing if not rows.is_serial(k))
    while not rows.are_distinct and (best := rows.most_telling(unknown)):
        ask_if_time(cells, roles, options, days, best)
        rows.refine(best[:1])
    serials = not rows.are_distinct and any(map(rows.is_serial, (*passing, *unknown)))
    _ask_if_line_list(cells, roles, options, rows, serials)
    if not options.add_repeats and not serials:
        _check_repeats(cells, rows)
    columns = [k for k in dict.fromkeys([*rows.columns, *roles.summed]) if rows.varies(k)]
    strata = Strata(columns, rows.fewest(columns))
    if days and days > 300:
        check_labels_of_years(table, roles, options, strata.key)
    return strata


class _RowKeys:
    """A key for each entry, from its cell and from more and more columns."""

    def __init__(self, cells: Aggregation) -> None:
        self.cells, self.keys = cells, group_codes([cells.cell])
        self.cell_count = int(self.keys.max()) + 1
        self.columns: list[int] = []

    @property
    def are_distinct(self) -> bool:
        return bool(self.keys.max() + 1 == len(self.keys))

    def is_serial(self, position: int) -> bool:
        """Whether a column differs in every row of every period, as the number of a record does."""
        if self.cell_count == 1 or len(self.cells.table[position].texts) < len(self.keys):
            return False
        return bool(np.bincount(self.cells.codes(position)).max() == 1)

    def varies(self, position: int) -> bool:
        return len(self.cells.table[position].texts) > 1 and self._distinct([position]) > self.cell_count

    def are_distinct_by(self, position: int) -> bool:
        return group_count([self.keys, self.cells.codes(position)]) == len(self.keys)

    def refine(self, positions: Iterable[int]) -> None:
        """Add these columns to the keys."""
        self.columns += (added := list(positions))
        self.keys = group_codes([self.keys, *map(self.cells.codes, added)])

    def refine_recurring(self, positions: Sequence[int]) -> list[int]:
        """Add the columns whose values come back in other periods, as places do, and return the others."""
        variety = {k: group_count([self.cells.codes(k)]) for k in positions}
        passing = [k for k in positions if self.cell_count > 1 and variety[k] > 0.6 * len(self.keys)]
        self.refine(k for k in positions if k not in passing)
        return passing

    def most_telling(self, positions: Sequence[int]) -> list[int]:
        """The columns that would tell the most rows apart, if any would, from the one with the fewest values."""
        free = [k for k in positions if k not in self.columns and not self.is_numbering(k)]
        told = {k: group_count([self.keys, self.cells.codes(k)]) for k in free}
        best = [k for k in free if told[k] == max(told.values()) > self.keys.max() + 1]
        return sorted(best, key=lambda k: len(self.cells.table[k].texts))

    def is_numbering(self, position: int) -> bool:
        """Whether a column numbers the records. The weeks of a short table may all differ too."""
        cells = self.cells.table.examples[position]
        is_long = len(self.keys) > 53 or cells[:3] == ["1", "2", "3"]
        return self.cells.table.numeric[position] and is_long and self.is_serial(position)

    def fewest(self, positions: Sequence[int]) -> list[int]:
        """Those of the columns that are needed to tell the rows apart."""
        needed, full = list(positions), int(self.keys.max()) + 1
        for k in reversed(positions):
            if len(needed) > 1 and self._distinct([other for other in needed if other != k]) == full:
                needed.remove(k)
        return needed

    def _distinct(self, positions: Sequence[int]) -> int:
        return group_count([self.cells.cell, *map(self.cells.codes, positions)])


def _names_a_stratum(table: TextTable, position: int, roles: ColumnRoles) -> bool:
    """Whether the name of a column of numbers says that they are codes of places or groups."""
    name = table.names[position]
    if mentions(name, vocabulary.AGE | vocabulary.BIRTH):
        return not mentions(name, vocabulary.COUNT)
    if (
        not table.numeric[position]
        or position in roles.kinds
        or unit_of(name)
        or mentions(name, vocabulary.MEASURED)
    ):
        return False
    return is_identifier(name) or mentions(name, vocabulary.PLACE_OR_GROUP)


def _may_be_key(table: TextTable, position: int, roles: ColumnRoles) -> bool:
    """Whether a column could tell rows apart, as a measurement cannot."""
    if position in roles.labels:
        return True
    is_measured = table.mentions(position, vocabulary.MEASURED | vocabulary.VAGUE_COUNT)
    is_whole = all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in table.examples[position])
    return is_whole and (not is_measured or position in roles.kinds or bool(unit_of(table.names[position])))


def _ask_if_line_list(
    cells: Aggregation, roles: ColumnRoles, options: CaseOptions, rows: _RowKeys, has_serials: bool
) -> None:
    """The likeliest column of counts may be the age, a code or the number of a record in a list of persons."""
    table, position = cells.table, roles.counts[0].position
    name = table.names[position]
    is_age = mentions(name, vocabulary.AGE) and not any(map(str.isdigit, name))
    is_settled = (
        options.line_list is False or options.add_repeats or (options.value is not None and not is_age)
    )
    if is_settled or roles.counts[0].times or rows.cell_count < 2:
        return
    # Places and groups come back in every period, and persons do not.
    strata = group_count([np.zeros_like(rows.keys), *map(cells.codes, rows.fewest(rows.columns))])
    is_sparse = strata * rows.cell_count > 1.5 * len(rows.keys)
    are_unique = is_sparse and len(rows.keys) >= 8 and strata > 0.7 * len(rows.keys)
    ages = [
        len(table[k].texts) for k in rows.columns if table.numeric[k] and table.mentions(k, vocabulary.AGE)
    ]
    if not mentions(name, _COUNT_WORDS):
        is_doubtful = is_age or not rows.are_distinct or are_unique or (is_sparse and ages)
    elif set(words(name)) <= _COUNT_WORDS | {"of", "de", "no", "new"}:
        is_doubtful = not rows.are_distinct and len(rows.keys) > 5 and (np.diff(cells.count) == 1).all()
    else:
        # "Platelet count" and "case status" have a word of counts too.
        is_doubtful = (
            (has_serials and not rows.are_distinct)
            or (are_unique and strata > max(30, 0.95 * len(rows.keys)))
            or (is_sparse and max(ages, default=0) > 25)
        )
    if is_doubtful:
        repeats = f" and {option('add_repeats', True)}" if is_age or not rows.are_distinct else ""
        instead = f" in place of {option('value')}" if options.value is not None else ""
        raise table.error(
            f"the rows may be persons rather than places or groups, and column {table.quoted(position)} may not be a "
            f"count. If each row is one case, give {option('line_list', True)}{instead}. "
            f"To add up that column, give {option('value', name)}{repeats}."
        )


def _check_repeats(cells: Aggregation, rows: _RowKeys) -> None:
    """Object to rows of one period that no column tells apart."""
    if rows.are_distinct:
        return
    table, keys = cells.table, rows.keys
    repeated = np.diff(np.maximum.accumulate(keys), prepend=-1) == 0
    second = int(repeated.argmax())
    one, other = table.row(cells.row[(keys == keys[second]).argmax()]), table.row(cells.row[second])
    period, counts = cells.name(cells.cell[second]), cells.count[repeated]
    is_copy = counts == cells.count[np.flatnonzero(~repeated)[keys[repeated]]]
    # Where most rows are a single case, two cases may be alike in everything.
    are_cases = len(keys) > 50 and (cells.count == 1).mean() > 0.5 and not (counts > 2).any()
    is_pasted = is_copy.mean() > 0.9 and len(np.unique(counts)) > 3
    has_places = any(len(table[k].texts) > 1 for k in rows.columns)
    if not has_places or is_pasted or (len(counts) <= _MOST_REFUSED and not are_cases):
        raise table.error(
            f"rows {one} and {other} repeat the period {period}, and no other column tells them apart. "
            f"Remove the duplicate, or give {option('add_repeats', True)} to add them."
        )
    table.doubt("counts.repeats_added", one=one, other=other, period=period, more=len(counts) - 1)
