"""Adding rows into periods and groups, without counting anything twice."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._checks import listing, short_repr
from ..errors import InputError
from . import _words
from ._entries import Entries
from ._periods import span_labels
from ._table import Table, combine, firsts, warn
from ._words import is_total, says, words


def refuse_overlaps(table: Table, entries: Entries, labels: Collection[int]) -> None:
    """Refuse periods that overlap without being the same, and say which column tells them apart."""
    examples = firsts(combine([pd.factorize(entries.start)[0], pd.factorize(entries.stop)[0]]))
    examples = examples[np.lexsort((entries.stop[examples], entries.start[examples]))]
    clashes = np.flatnonzero(entries.start[examples[1:]] < entries.stop[examples[:-1]])
    if not len(clashes):
        return
    pair = entries[examples[clashes[0] : clashes[0] + 2]]
    one, other = span_labels(pair.start, pair.stop)
    remedy = "Keep one kind of period, with where= or in the file"
    lengths = np.round(np.log2(entries.stop - entries.start) / 2).astype(int)
    for k in labels:
        codes = table[k].codes[entries.row]
        if (
            table[k].text(pair.row[0]) != table[k].text(pair.row[1])
            and combine([codes, lengths]).max() == combine([codes]).max() < 5
        ):
            remedy = f"Keep one kind, as with where={ {table.names[k]: table[k].text(pair.row[0])} }"
            break
    raise InputError(
        f"{table.place}: the periods {one} (row {table.row(pair.row[0])}) and {other} (row "
        f"{table.row(pair.row[1])}) overlap, so their cases would be counted twice. {remedy}."
    )


def without_totals(table: Table, rows: np.ndarray, period: np.ndarray, labels: Collection[int]) -> np.ndarray:
    """Which entries to keep: a total goes wherever its period also has the parts."""
    kept = np.ones(len(rows), bool)
    for k in labels:
        if (total := table[k].test_words(is_total)[rows]).any():
            kept &= ~(total & (np.bincount(period, kept & ~total) > 0)[period])
    return kept


def refuse_mixtures(table: Table, rows: np.ndarray, cell: np.ndarray, labels: Collection[int]) -> None:
    """Refuse to add different diseases, measures or levels of detail."""
    for k in labels:
        named = _words.NOT_ADDITIVE.fullmatch(" ".join(words(table.names[k])))
        if named or any(says(text, _words.OTHER_MEASURE) for text in table[k].texts[:100]):
            column = table[k].take(rows).merged()
            if len(column.texts) > 1 and combine([cell, column.codes]).max() > combine([cell]).max():
                raise InputError(
                    f"{table.place}: rows that differ in column {short_repr(table.names[k])} should not be added. "
                    "Keep some with where=, or split them with by=. "
                    f"Its values are: {listing(sorted(column.texts), 60)}."
                )


@dataclass
class Cells:
    """The entries to be added: each one's row and count, and the cell of the result that it goes to."""

    table: Table
    row: np.ndarray
    count: np.ndarray
    cell: np.ndarray
    shape: tuple[int, int]
    name: Callable[[int], str]

    def _added(self, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.cell, weights, self.shape[0] * self.shape[1])

    def check_repeats(self, labels: Sequence[int], others: Sequence[int]) -> None:
        """Object to rows of one period that no column tells apart."""
        table = self.table
        if self._added().max() < 2:
            return
        keys = combine([self.cell, *(table[k].codes[self.row] for k in labels)])
        if keys.max() + 1 == len(keys):
            return
        measured = _words.COUNT | _words.VAGUE_COUNT | _words.NOT_COUNT | _words.CUMULATIVE
        codes = [
            k
            for k in others
            if not says(table.names[k], measured) and all(map(str.isdigit, table.examples[k]))
        ]
        table.load(codes := codes[:6])
        keys = combine([keys, *(table[k].codes[self.row] for k in codes)])
        if not (repeated := pd.Index(keys).duplicated()).any():
            return
        second = int(repeated.argmax())
        first = int((keys == keys[second]).argmax())
        fault = (
            f"{table.place}: rows {table.row(self.row[first])} and {table.row(self.row[second])} repeat the "
            f"period {self.name(self.cell[second])}, and no other column tells them apart"
        )
        if any(len(table[k].texts) > 1 for k in [*labels, *codes]) and repeated.sum() > 100:
            warn(
                f"{fault}. They were added, as were {repeated.sum() - 1:,} more. "
                "If so meant, give add_repeats=True."
            )
        else:
            raise InputError(f"{fault}. Remove the duplicate, or give add_repeats=True to add them.")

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
                warn(
                    f"{self.table.cell(suspects[0], k)}: {short_repr(self.table[k].text(suspects[0]))} is the "
                    "sum of the other rows in every period, so it was taken for a total and left out."
                )
                total &= self._added()[self.cell] > 1
                self.row, self.count, self.cell = self.row[~total], self.count[~total], self.cell[~total]
                return

    def sums(self, need_all: bool) -> np.ndarray:
        """The counts by period and group. With `need_all`, a cell with fewer rows than usual is missing."""
        rows, blanks = (
            self._added().reshape(self.shape),
            self._added(np.isnan(self.count)).reshape(self.shape),
        )
        sums = self._added(self.count).reshape(self.shape)
        if (partly := (blanks > 0) & (blanks < rows)).any():
            at = int((np.isnan(self.count) & partly.ravel()[self.cell]).argmax())
            warn(
                f"{self.table.place}, row {self.table.row(self.row[at])}: the count is missing, so the sum "
                f"for {self.name(self.cell[at])} is too ({partly.sum():,} such sums in all). Fill it in, or "
                "pick the complete rows with where=."
            )
        if (short := (rows > 0) & (rows < rows.max(axis=0))).any():
            period, group = np.argwhere(short)[0]
            warn(
                f"{self.table.place}: {self.name(period * self.shape[1] + group)} has {rows[period, group]} "
                f"rows where other periods have {rows[:, group].max()}, so its sum "
                f"{'is missing' if need_all else 'may be too low'} ({short.sum():,} such sums in all). "
                "Check that absent rows mean no cases."
            )
        return np.where((rows == 0) | (short & need_all), np.nan, sums)


def per_period(
    running: np.ndarray, years: np.ndarray | None, name: Callable[[int], str], place: str
) -> np.ndarray:
    """Counts from running totals that start at zero, and may do so again each year."""
    before = np.vstack([np.zeros_like(running[:1]), running[:-1]])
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
            f"{name(at)}. Correct it, or leave out cumulative= if these are counts per period."
        )
    return running - before
