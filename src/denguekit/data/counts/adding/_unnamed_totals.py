"""Totals, subtotals and copies among the rows, known by their arithmetic whatever they are called."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...._arrays import Booleans, Floats, Integers
from ...tables import first_rows, group_codes, varies_within
from ._relations import (
    DOUBTFUL,
    SURE,
    Relation,
    bits_in,
    fingerprints,
    sums_of_any,
    sums_of_neighbours,
    sums_of_siblings,
)
from ._strata import Strata
from ._sums import Aggregation

_MOST_SERIES = 100_000
_MOST_SEARCHED, _MOST_SEARCHED_COUNTS = 150, 500_000  # series among which any subset is tried
_COPY_BITS = 20


def drop_unnamed_totals(cells: Aggregation, strata: Strata, has_totals: bool) -> None:
    """Leave out the rows that are sums or copies of others. `has_totals` says that the table has labelled ones.

    The finest series are looked at first, and then the sums by each column alone, which show a total over the sexes
    within each district, or a column that gives the level of detail.
    """
    views = [strata.key, *([k] for k in strata.columns if [k] != strata.key)] if strata.key else []
    suspects: list[tuple[str, str]] = []
    while views and cells.added().max() > 1:
        breakdowns = (_Breakdown(cells, columns, strata, suspects, has_totals) for columns in views)
        suspects.clear()
        if not any(breakdown.drop_some() for breakdown in breakdowns):
            break
        has_totals = True
    if suspects and cells.added().max() > 1:
        cells.table.doubt("counts.possible_total", place=suspects[0][0], label=suspects[0][1])


class _Breakdown:
    """The counts by cell and by series, where a series is one combination of some columns' values."""

    def __init__(
        self,
        cells: Aggregation,
        columns: list[int],
        strata: Strata,
        suspects: list[tuple[str, str]],
        has_totals: bool,
    ) -> None:
        self.cells, self.columns, self.suspects, self.has_totals = cells, columns, suspects, has_totals
        self.is_finest = columns is strata.key
        self.attributes = strata.columns if self.is_finest else []
        self.of_entry = group_codes(cells.codes(k) for k in columns)
        self.size, self.first = int(self.of_entry.max()) + 1, first_rows(self.of_entry)
        pair = group_codes([self.of_entry, cells.cell])
        self.series, self.cell = self.of_entry[first := first_rows(pair)], cells.cell[first]
        self.count = np.asarray(np.bincount(pair, np.nan_to_num(cells.count)), float)

    def drop_some(self) -> bool:
        """Drop the first kind of total that is found, and say whether there was one."""
        if not 1 < self.size <= _MOST_SERIES or not self.count.any():
            return False
        return (
            self._drop_copies()
            or self._drop_whole()
            or any(self._drop_sure(found) for found in self._subtotals())
            or self._drop_sure(self._subsets())
            or self._drop_twins()
        )

    @cached_property
    def prints(self) -> list[int]:
        return fingerprints(self.series, self.cell, self.count)

    @cached_property
    def families(self) -> list[Integers]:
        """For each column that gathers the series, as provinces do districts, the family of each series."""
        labels = (self.cells.codes(k) for k in self.attributes if [k] != self.columns)
        families = [codes[self.first] for codes in labels if not varies_within([self.of_entry], codes)]
        return [family for family in families if 1 < len(np.unique(family)) < self.size]

    @cached_property
    def evidence(self) -> Floats:
        """The bits in each count. Round numbers add up more easily, and periods in proportion say one thing."""
        count, cells = np.nan_to_num(self.cells.count), self.cells
        units = np.zeros(len(sums := cells.added(count)), np.int64)
        if not (count % 1).any() and count.max() < 2**53:
            np.gcd.at(units, cells.cell, count.astype(np.int64))
        units = np.maximum(units, 1)
        is_telling = cells.added(count > 0) > 2
        shares = self._by_series(self.count) / self.count.sum()
        if np.abs(self.count - shares[self.series] * sums[self.cell]).max() <= 1.5 and self.size > 2:
            is_telling &= np.arange(len(sums)) == np.where(is_telling, sums / units, np.inf).argmin()
        spread = np.round(cells.added(count**2) / np.maximum(sums, 1e-9) ** 2, 12)
        telling = np.flatnonzero(is_telling)
        is_new = np.isin(self.cell, telling[np.unique(spread[telling], return_index=True)[1]])
        return np.where(is_new, bits_in(self.count / units[self.cell]), 0)

    @cached_property
    def bits(self) -> Floats:
        return self._by_series(self.evidence)

    def _by_series(self, weights: Floats | Booleans) -> Floats:
        return np.asarray(np.bincount(self.series, weights, self.size), float)

    def _subtotals(self) -> Iterator[list[Relation]]:
        if self.size < 3:
            return
        for family in self.families:
            yield sums_of_siblings(self.prints, self.bits, family)
        order = self._in_order()
        found = sums_of_neighbours([self.prints[at] for at in order], self.bits[order])
        yield [Relation(order[total], margin) for total, margin in found]

    def _in_order(self) -> list[int]:
        """The series as the table lists them. One that the first period lacks goes after the row above it."""
        following: dict[int, list[int]] = {}
        period, above = self.cells.period, self.first[1:] - 1
        before = np.where(period[above] == period[above + 1], self.of_entry[above], np.arange(self.size - 1))
        for series, previous in enumerate(before.tolist(), 1):
            following.setdefault(previous, []).append(series)
        order, pending = [], [0]
        while pending:
            order.append(series := pending.pop())
            pending += following.get(series, ())
        return order

    def _subsets(self) -> list[Relation]:
        if not 2 < self.size <= _MOST_SEARCHED:
            return []
        # The first periods are enough to find the members, and the fingerprints then check the others.
        column = group_codes([self.cell])
        shown = column < _MOST_SEARCHED_COUNTS // self.size
        matrix = np.zeros((self.size, column[shown].max() + 1))
        matrix[self.series[shown], column[shown]] = self.count[shown]
        return list(sums_of_any(matrix, self.prints, self.bits))

    def _drop_sure(self, found: Sequence[Relation]) -> bool:
        self.suspects += [self._named(total) for total, margin in found if DOUBTFUL <= margin < SURE]
        return self._drop([total for total, margin in found if margin >= SURE], "total")

    def _drop_whole(self) -> bool:
        """Find a series of which all the others together are a multiple: the grand total, or one level of detail."""
        sums = np.bincount(self.cell, self.count)[self.cell]
        has_others = (np.bincount(self.cell) > 1)[self.cell] & (sums > 0)
        others, entries = sums - self.count, np.bincount(self.of_entry)
        if self.size == 2 and entries[0] == entries[1]:
            return False
        # No row exceeds a total. Several levels take several rows, and differ in how many.
        largest = np.zeros(len(self.cells.added()))
        np.fmax.at(largest, self.cells.cell, self.cells.count)
        has_levels = self.size > 4 if self.is_finest else np.ptp(entries) > 0
        for times in (1, 2, 3) if has_levels else (1,):
            is_exact = (others == times * self.count) & has_others & (self.count >= largest[self.cell])
            if not is_exact.any():
                continue
            margins = self._by_series(self.evidence * is_exact) - 2 * times
            if times == 1 and self.is_finest:
                # A row that is half of three periods, or of a large one, is a total even among round numbers.
                is_telling = is_exact & (np.bincount(self.cell, self.count > 0) > 2)[self.cell] & (sums >= 20)
                margins[self._by_series(is_telling * np.where(sums >= 2000, 3.0, 1.0)) >= 3] += SURE + 2
            hits, misses = self._by_series(is_exact), self._by_series(~is_exact & has_others)
            # A slip in a few periods does not stop a total from being one.
            margins[(misses > 0) & ((margins < 4 * SURE) | (2 * misses > hits))] = 0
            if (margins >= SURE).any():
                whole = int(min(np.flatnonzero(margins >= SURE), key=entries.__getitem__))
                if times == 1:
                    return self._drop([whole], "total")
                return self._drop([at for at in range(self.size) if at != whole], "level", named=[whole])
            self.suspects += map(self._named, np.flatnonzero(margins >= DOUBTFUL).tolist())
        # A total may also hold a few cases of no known place. But one of two sexes is near a half too.
        excess = (self.count - others) / np.maximum(self.count, 1)
        periods, near = self._by_series(has_others), self._by_series((np.abs(excess) <= 0.02) & has_others)
        above = self._by_series((excess >= 0) & (excess <= 0.1) & has_others)
        is_near = (near >= 0.75 * periods) | ((above >= 0.9 * periods) & (periods >= 6))
        rivals = np.flatnonzero(self._by_series(self.count) > 0.35 * self.count.sum()).tolist()
        if len(rivals) == 1 and is_near[rivals[0]] and self.bits[rivals[0]] >= 3 * SURE:
            self.suspects.append(self._named(rivals[0]))
        return False

    @cached_property
    def alike(self) -> Integers:
        """A code for each series, the same for those with the same counts."""
        return group_codes([np.unique(np.array(self.prints, np.uint64), return_inverse=True)[1]])

    def _variety(self, series: Integers) -> float:
        """The bits in the distinct counts of some series, or 0 if they are all one number."""
        values = np.unique(self.count[np.isin(self.series, series)])
        return float(bits_in(values).sum()) if len(values) > 1 else 0

    def _drop_copies(self) -> bool:
        """Keep one series of each family whose members are all the same, as when a total is on each place's row."""
        if not self.is_finest or self.alike.max() + 1 == self.size:
            return False
        for family in (np.zeros(self.size, np.int64), *self.families):
            if not varies_within([family], self.alike):
                copies = np.setdiff1d(np.arange(self.size), first_rows(group_codes([family])))
                if len(copies) > 1 and self._variety(copies) >= _COPY_BITS:
                    return self._drop(copies.tolist(), "copy")
        return False

    def _drop_twins(self) -> bool:
        """In a table with subtotals, a series that equals another is the subtotal of a region with one place."""
        twins = np.setdiff1d(np.arange(self.size), first_rows(self.alike))
        twins = twins[np.bincount(self.alike)[self.alike[twins]] == 2]
        if self.has_totals:
            cost = 2 * math.log2(self.size)
            return self._drop(twins[self.bits[twins] >= cost + DOUBTFUL].tolist(), "total")
        self.suspects += [
            self._named(at) for at in twins[:3].tolist() if self._variety(np.array([at])) >= 2 * _COPY_BITS
        ]
        return False

    def _named(self, series: int) -> tuple[str, str]:
        """A series' first cell, and its labels."""
        table, row = self.cells.table, self.cells.row[self.first[series]]
        return table.cell(row, self.columns[0]), " / ".join(
            table[k].text(row) or "(blank)" for k in self.columns
        )

    def _drop(self, series: Sequence[int], reason: str, named: Sequence[int] = ()) -> bool:
        """Leave out these series, but for periods that have nothing else."""
        if not series:
            return False
        marked = np.isin(self.of_entry, series)
        marked &= (self.cells.added(~marked) > 0)[self.cells.cell]
        if marked.any():
            places, labels = zip(*map(self._named, named or sorted(series)[:6]), strict=True)
            self.cells.table.doubt(
                f"counts.unnamed_{reason}", place=places[0], labels=labels, series=len(series)
            )
            self.cells.drop(marked, reason)
        return bool(marked.any())
