"""Which rows of a table hold counts, and why the others do not."""

import re
from collections.abc import Sequence

import numpy as np

from ...._arrays import Booleans, Integers
from ..._filters import matching_rows
from ..._vocabulary import NOTE, is_missing, is_plain_total, is_total, is_unreported
from ..._words import fold
from ...tables import TextTable, is_datum
from ...times import parse_date
from ._columns import ColumnRoles
from ._values import plain_counts

_RUNS_SHOWN = 8
_LEAST_TOTAL = 10


def data_rows(table: TextTable, roles: ColumnRoles) -> Integers:
    """The rows that pass the filters, and are not blank, notes, repeats of the header, or totals over time."""
    times, counts = roles.times, [column.position for column in roles.counts]
    size = len(table[[*times, *counts][0]].codes)
    _fill_down(table, roles)
    rows = matching_rows(table, roles.filters, size)
    if len(rows) < size:
        table.note("counts.filtered", rows=size - len(rows), columns=[table.names[k] for k in roles.filters])

    def drop(reason: str, marked: Booleans) -> None:
        nonlocal rows
        note_dropped(table, reason, rows[marked[rows]])
        rows = rows[~marked[rows]]

    def drop_untimed(marked: Booleans) -> None:
        if len(lost := rows[marked[rows]]):
            table.doubt("counts.cases_without_time", row=table.row(lost[0]), rows=len(lost))
        drop("timeless", marked)

    headed = [*counts[:1], *(times or [0]), *counts[-1:]]
    drop(
        "heading", np.logical_and.reduce([table[k].test(table.headings[k][-1:].__contains__) for k in headed])
    )
    if not counts:
        untimed = np.logical_or.reduce([table[k].test_words(_gives_no_time) for k in times])
        table.load(described := [*times, *roles.labels[:2], *roles.others[:1]] if untimed.any() else times)
        drop("blank", np.add.reduce([table[k].test(bool) for k in described]) == 0)
        drop(
            "total", untimed & np.logical_or.reduce([table[k].test_words(is_plain_total) for k in described])
        )
        drop_untimed(untimed)
    elif times:
        blank = np.logical_and.reduce([table[k].test_words(is_missing) for k in counts])
        drop("blank", _without_time(table, times, blank))
        drop("total", _totals_over_time(table, times))
        # Units may stand under the headings.
        if size > 1 and not any(is_datum(table[k].text(0)) for k in [*times, counts[0]]):
            drop("heading", np.arange(size) == 0)
        drop("total", _sums_over_time(table, times, counts[0], rows, size))
        drop_untimed(np.logical_or.reduce([table[k].test_words(is_unreported) for k in times]))
    elif not (blank := np.logical_and.reduce([table[k].test_words(is_missing) for k in counts]))[rows].all():
        unlabelled = np.logical_and.reduce([table[k].test_words(is_missing) for k in range(counts[0])])
        if len(empty := rows[(blank & ~unlabelled)[rows]]):
            table.doubt("counts.rows_without_counts", row=table.row(empty[0]), rows=len(empty))
        drop("blank", blank)
    if not len(rows):
        raise table.error("there are no rows of counts. Check the table, and the filters if any.")
    table.refuse_faults([*roles.groups, *times], rows)
    return rows


def _fill_down(table: TextTable, roles: ColumnRoles) -> None:
    """Give each row its label where a block of rows has it only on the first, as merged cells are saved in CSV."""
    if roles.is_line_list or not any("" in table[k].texts for k in roles.labels):
        return
    first_count = min((column.position for column in roles.counts), default=0)
    full = [k for k in (*roles.times, *roles.labels) if k < first_count and table[k].test(bool).mean() > 0.9]
    for k in (k for k in roles.labels if k < max(full, default=0) and k not in roles.kinds):
        column = table[k]
        is_written = column.test(bool)
        written = column.codes[is_written]
        is_blank = ~is_written & table[max(full)].test(bool)
        if (
            is_written[0]
            and not is_total(column.text(0))
            and 2 * is_blank.sum() >= is_written.sum()
            and np.diff(written).all()
        ):
            table.replace(k, column.filled_down())
            table.note("counts.filled_down", column=table.names[k])


def note_dropped(table: TextTable, reason: str, rows: Integers) -> None:
    """Record that these rows were left out. A run of them is given by its first and last row."""
    if not len(rows):
        return
    numbers = np.flatnonzero(np.bincount(rows))
    opens = np.flatnonzero(np.diff(numbers, prepend=-2) > 1)
    ends = zip(opens[:_RUNS_SHOWN], np.append(opens[1:], len(numbers)) - 1, strict=False)
    runs = [(table.row(numbers[first]), table.row(numbers[last])) for first, last in ends]
    table.note("counts.dropped", reason=reason, rows=len(numbers), runs=runs, is_cut=len(opens) > _RUNS_SHOWN)


def _gives_no_time(text: str) -> bool:
    return is_missing(text) or is_total(text) or not text.strip("-/. ")


def _is_prose(text: str) -> bool:
    is_prose = not re.search(r"\d", text) or len(text) > 30 or NOTE.match(fold(text))
    return bool(is_prose) and not parse_date(text)


def _without_time(table: TextTable, times: Sequence[int], blank: Booleans) -> Booleans:
    """Among rows without a count, those that hold a place for one but give no time, and notes."""
    empty, untimed = np.flatnonzero(blank), np.zeros(len(blank), bool)
    columns = [table[k].take(empty) for k in times]
    prose = [column.test_words(_is_prose) for column in columns]
    # A year may be left blank under the same one.
    written = [is_prose & column.test(bool) for is_prose, column in zip(prose, columns, strict=True)]
    untimed[empty] = np.logical_and.reduce(prose) | np.logical_or.reduce(written)
    return untimed


def _totals_over_time(table: TextTable, times: Sequence[int]) -> Booleans:
    """Rows labelled as totals that have no time, or that close the table, where a year may be summed too."""
    totals: Booleans = np.logical_or.reduce([table[k].test_words(is_total) for k in times])
    if (untimed := np.logical_or.reduce([table[k].test_words(is_missing) for k in times]) & ~totals).any():
        table.load(labels := [k for k, numeric in enumerate(table.numeric) if k == 0 or not numeric])
        for k in labels:
            totals[untimed] |= table[k].take(np.flatnonzero(untimed)).test_words(is_total)
    if is_plain_total(table[table.leftmost].text(-1)):
        totals[-1] |= any((table[k].codes == table[k].codes[-1]).sum() == 1 for k in times)
    return totals


def _sums_over_time(
    table: TextTable, times: Sequence[int], count: int, rows: Integers, size: int
) -> Booleans:
    """Rows without a time, under any label, that hold the sum of the rows beside them or of all the rows."""
    # Only the finest column must be filled, since a year may be left blank under the same one.
    finest = max(times, key=lambda k: len(table[k].texts))
    untimed = table[finest].test_words(_is_prose)
    for k in set(times) - {finest}:
        untimed |= table[k].test_words(lambda text: bool(text) and _is_prose(text))
    found = np.zeros(size, bool)
    if not (at := np.flatnonzero(untimed[rows])).size:
        return found
    counts = np.nan_to_num(plain_counts(table[count].take(rows)))
    # The sums of the stretches of dated rows before the first such row, between them, and after the last.
    stretch, is_dated = np.cumsum(untimed[rows]), ~untimed[rows]
    stretches = np.bincount(stretch, counts * is_dated, len(at) + 1)
    stated = counts[at]
    found[rows[at]] = (stated == stretches[:-1]) | (stated == stretches[1:]) | (stated == stretches.sum())
    # A lone row, or a few small counts, may equal such a row by chance.
    sizes = np.bincount(stretch, is_dated, len(at) + 1)
    found[rows[at]] &= (np.maximum(sizes[:-1], sizes[1:]) > 1) & (stated >= _LEAST_TOTAL)
    if found.any():
        table.doubt("counts.total_over_time", row=table.row(int(found.argmax())), rows=int(found.sum()))
    return found
