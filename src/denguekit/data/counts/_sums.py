"""Adding rows into periods and groups, without counting anything twice."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Booleans, Floats, Integers
from ..._checks import listing, option, short_repr
from ...errors import InputError
from .. import _vocabulary as vocabulary
from .._time_columns import end_column
from .._vocabulary import is_total, mentions
from .._words import words
from ..tables import TextTable, first_rows, group_codes, varies_within
from ..times import Calendar, index_labels, span_labels
from ._columns import ColumnRoles, CountColumn
from ._entries import Entries, dated_entries


def refuse_overlaps(table: TextTable, entries: Entries, roles: ColumnRoles) -> None:
    """Refuse periods that overlap without being the same, and say which column tells them apart."""
    _check_spans(table, entries, roles.labels)
    # A column of years hides the mixture of yearly and monthly rows that their own first and last days show.
    for first in set(roles.kinds) - set(roles.times):
        if (last := end_column(table, first, roles.kinds)) is not None:
            rows = np.unique(entries.row)
            try:
                own = dated_entries(table, rows, [first, last], [CountColumn(0, "")], Calendar())
            except InputError:
                continue
            _check_spans(table, own, roles.labels)


def _check_spans(table: TextTable, entries: Entries, labels: Collection[int]) -> None:
    examples = first_rows(group_codes([pd.factorize(entries.start)[0], pd.factorize(entries.stop)[0]]))
    examples = examples[np.lexsort((entries.stop[examples], entries.start[examples]))]
    clashes = np.flatnonzero(entries.start[examples[1:]] < entries.stop[examples[:-1]])
    if not len(clashes):
        return
    pair = entries.take(examples[clashes[0] : clashes[0] + 2])
    one, other = span_labels(pair.start, pair.stop)
    remedy = f"Keep one kind of period, with {option('where')} or in the file"
    lengths = np.round(np.log2(entries.stop - entries.start) / 2).astype(int)
    for k in labels:
        codes, label = table[k].codes[entries.row], table[k].text(pair.row[0])
        is_kind = group_codes([codes]).max() < 5 and not varies_within([codes], lengths)
        if is_kind and label != table[k].text(pair.row[1]):
            remedy = f"Keep one kind, as with {option('where', {table.names[k]: label})}"
            break
    raise table.error(
        f"the periods {one} (row {table.row(pair.row[0])}) and {other} (row "
        f"{table.row(pair.row[1])}) overlap, so their cases would be counted twice. {remedy}."
    )


def without_totals(table: TextTable, rows: Integers, period: Integers, labels: Collection[int]) -> Booleans:
    """Which entries to keep: a total goes wherever its period also has the parts."""
    kept = np.ones(len(rows), bool)
    for k in labels:
        if (total := table[k].test_words(is_total)[rows]).any():
            kept &= ~(total & (np.bincount(period, kept & ~total) > 0)[period])
    return kept


def refuse_mixtures(table: TextTable, rows: Integers, cell: Integers, labels: Collection[int]) -> None:
    """Refuse to add different diseases, measures or levels of detail."""
    for k in labels:
        named = vocabulary.NOT_ADDITIVE.fullmatch(" ".join(words(table.names[k])))
        if named or any(mentions(text, vocabulary.OTHER_MEASURE) for text in table[k].texts[:100]):
            column = table[k].take(rows).merged()
            if len(column.texts) > 1 and varies_within([cell], column.codes):
                raise table.error(
                    f"rows that differ in column {table.quoted(k)} should not be added. "
                    f"Keep some with {option('where')}, or split them with {option('by')}. "
                    f"Its values are: {listing(sorted(column.texts), 60)}."
                )


@dataclass
class Aggregation:
    """The entries to be added: each one's row and count, and the cell of the result that it goes to."""

    table: TextTable
    row: Integers
    count: Floats
    cell: Integers
    periods: pd.Index
    groups: list[str]

    def name(self, cell: int) -> str:
        """A cell's period, and its group if there are several."""
        at, column = divmod(int(cell), len(self.groups))
        [period] = index_labels(self.periods[at : at + 1])
        return f"{period} ({self.groups[column]})" if len(self.groups) > 1 else period

    def _added(self, weights: Floats | Booleans | None = None) -> Floats:
        return np.asarray(np.bincount(self.cell, weights, len(self.periods) * len(self.groups)), float)

    def check_repeats(self, labels: Sequence[int], others: Sequence[int]) -> None:
        """Object to rows of one period that no column tells apart."""
        table = self.table
        if self._added().max() < 2:
            return
        keys = group_codes([self.cell, *(table[k].codes[self.row] for k in labels)])
        if keys.max() + 1 == len(keys):
            return
        keylike = [k for k in others if not table.mentions(k, vocabulary.MEASURED | vocabulary.VAGUE_COUNT)]
        codes = [k for k in keylike if all(map(str.isdigit, table.examples[k]))][:6]
        table.load(codes)
        keys = group_codes([keys, *(table[k].codes[self.row] for k in codes)])
        if not (repeated := pd.Index(keys).duplicated()).any():
            return
        second = int(repeated.argmax())
        first = int((keys == keys[second]).argmax())
        one, other = table.row(self.row[first]), table.row(self.row[second])
        period = self.name(self.cell[second])
        if repeated.sum() <= 100 or all(len(table[k].texts) < 2 for k in [*labels, *codes]):
            raise table.error(
                f"rows {one} and {other} repeat the period {period}, and no other column tells them apart. "
                f"Remove the duplicate, or give {option('add_repeats', True)} to add them."
            )
        table.doubt("counts.repeats_added", one=one, other=other, period=period, more=int(repeated.sum()) - 1)

    def drop_unnamed_total(self, labels: Sequence[int]) -> None:
        """Leave out a row such as "Brasil" among the states, which is the others' sum in every period."""
        count = np.nan_to_num(self.count)
        sums = self._added(count)
        telling = (self._added(count > 0) > 2) & (sums >= 20)
        half = (2 * count == sums[self.cell]) & (count > 0)
        if not telling.any() or not (self._added(half) > 0)[telling].all():
            return
        if telling.sum() < 3 and sums.max() < 2000:
            return
        suspects = self.row[half & telling[self.cell]]
        for k in labels:
            codes = self.table[k].codes
            total = codes[self.row] == codes[suspects[0]]
            if (codes[suspects] == codes[suspects[0]]).all() and self._added(total).max() == 1:
                place, label = self.table.cell(suspects[0], k), short_repr(self.table[k].text(suspects[0]))
                self.table.doubt("counts.unnamed_total", place=place, label=label)
                total &= self._added()[self.cell] > 1
                self.row, self.count, self.cell = self.row[~total], self.count[~total], self.cell[~total]
                return

    def sums(self, need_all: bool) -> Floats:
        """The counts by period and group. With `need_all`, a cell with fewer rows than usual is missing."""
        missing, table, width = np.isnan(self.count), self.table, len(self.groups)
        rows, blanks, sums = (self._added(each).reshape(-1, width) for each in (None, missing, self.count))
        if (partly := (blanks > 0) & (blanks < rows)).any():
            at = int((missing & partly.ravel()[self.cell]).argmax())
            row, period = table.row(self.row[at]), self.name(self.cell[at])
            table.doubt("counts.missing_part", row=row, period=period, sums=int(partly.sum()))
        usual = rows.max(axis=0)
        if (short := (rows > 0) & (rows < usual)).any():
            at, fact = int(short.argmax()), "sum_missing" if need_all else "sum_low"
            found, expected = int(rows.flat[at]), int(usual[at % width])
            table.doubt(
                f"counts.{fact}", period=self.name(at), rows=found, usual=expected, sums=int(short.sum())
            )
        return np.where((rows == 0) | (short & need_all), np.nan, sums)


def decumulate(running: Floats, years: Integers | None, name: Callable[[int], str], place: str) -> Floats:
    """Counts from running totals that start at zero, and may do so again each year."""
    before: Floats = np.vstack([np.zeros_like(running[:1]), running[:-1]])
    known = pd.DataFrame(before).ffill().to_numpy(copy=True)
    if years is not None and len(set(years)) < len(years):
        opening = np.diff(years, prepend=years[0]) > 0
        if (running < known)[opening].any():
            before[opening] = 0
            known = pd.DataFrame(before).ffill().to_numpy()
    if (falls := running < known).any():
        at = int(falls.argmax())
        raise InputError(
            f"{place}: the cumulative count falls from {known.flat[at]:.15g} to {running.flat[at]:.15g} in "
            f"{name(at)}. Correct it, or leave out {option('cumulative')} if these are counts per period."
        )
    return running - before
