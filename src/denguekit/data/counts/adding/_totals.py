"""Totals and subtotals that a table labels as such."""

from collections.abc import Collection

import numpy as np

from ...._arrays import Booleans, Floats, Integers
from ..._vocabulary import is_plain_total, is_total
from ...tables import TextTable
from ...times import index_labels
from ..layout import Entries, plain_counts
from ._relations import SURE, bits_in
from ._sums import Aggregation


def labelled_totals(table: TextTable, rows: Integers, period: Integers, labels: Collection[int]) -> Booleans:
    """The entries whose labels call them totals, wherever their period also has the parts."""
    totals = np.zeros(len(rows), bool)
    for k in labels:
        if (marked := table[k].test_words(is_total)[rows]).any():
            totals |= marked & (np.bincount(period, ~totals & ~marked) > 0)[period]
    return totals


def check_against(cells: Aggregation, totals: Entries, period: Integers, labels: Collection[int]) -> None:
    """Compare the sums with the grand totals among these entries. Where they are a multiple, the totals are right."""
    table = cells.table
    if not len(period) or np.bincount(period).max() > 1:
        return
    stated = _counts_of(table, totals)
    sums = cells.added(cells.count).reshape(len(cells.periods), -1).sum(axis=1)[period]
    is_grand = np.logical_or.reduce([table[k].take(totals.row).test_words(_is_grand_total) for k in labels])
    known = is_grand & ~np.isnan(sums + stated)
    sums, stated, period = sums[known], stated[known], period[known]
    if not (wrong := np.abs(sums - stated) > 0.5).any():
        return
    at = int(wrong.argmax())
    times = round(sums[at] / max(stated[at], 1))
    is_multiple = times > 1 and known.all() and np.array_equal(sums, times * stated)
    if is_multiple and len(cells.groups) == 1 and bits_in(stated).sum() >= SURE:
        table.doubt("counts.counted_again", times=times)
        cells.times_counted = times
    else:
        [name] = index_labels(cells.periods[period[at : at + 1]])
        table.doubt(
            "counts.total_differs", period=name, added=sums[at], stated=stated[at], sums=int(wrong.sum())
        )


def _is_grand_total(label: str) -> bool:
    return is_plain_total(label) and not label.lower().startswith(("sub", "sous"))


def _counts_of(table: TextTable, entries: Entries) -> Floats:
    counts = np.empty(len(entries.row))
    for k in np.unique(entries.position).tolist():
        counts[entries.position == k] = plain_counts(table[k].take(entries.row[entries.position == k]))
    return counts
