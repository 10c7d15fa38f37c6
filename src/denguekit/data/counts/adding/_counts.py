"""From a table's entries to a count for each period and group."""

import numpy as np
import pandas as pd

from ...._arrays import Floats, Integers
from ...._checks import option
from ...tables import TextTable, first_rows, group_codes
from ...times import Times, month_of
from .._account import note_columns
from .._options import CaseOptions
from ..layout import ColumnRoles, Entries, note_dropped, read_counts
from ._mixtures import refuse_mixtures
from ._running import ask_if_running, carry_forward, decumulate
from ._strata import Strata, find_strata
from ._sums import Aggregation
from ._totals import check_against, labelled_totals
from ._unnamed_totals import drop_unnamed_totals

MAX_CELLS = 20_000_000


def added_counts(
    table: TextTable,
    roles: ColumnRoles,
    options: CaseOptions,
    entries: Entries,
    edges: Times,
    index: pd.Index,
) -> tuple[Floats, list[str]]:
    """The counts by period and group, and the groups' names."""
    period, is_dated = np.searchsorted(edges, entries.start), index.dtype.kind not in "iuf"
    refuse_mixtures(table, roles, entries.row, period)
    has_totals = options.totals is not False and not roles.is_line_list
    labels = [k for k in roles.labels if k not in roles.filters and has_totals]
    is_total = labelled_totals(table, entries.row, period, labels)
    note_dropped(table, "total", entries.row[is_total])
    cells = _cells(table, roles, options, entries.take(~is_total), period[~is_total], index)
    days = float(np.median(np.diff(edges))) if is_dated else None
    strata = Strata([], []) if roles.is_line_list else find_strata(cells, roles, options, days)
    if has_totals:
        drop_unnamed_totals(cells, strata, bool(is_total.any()))
        check_against(cells, entries.take(is_total), period[is_total], labels)
    note_columns(table, roles, strata.columns)

    years = month_of((edges[:-1] + edges[1:]) // 2) // 12 if is_dated else None
    if options.cumulative is None and not roles.is_line_list:
        ask_if_running(cells, roles, strata.key, years)
    counts = cells.sums(roles.absent_is_zero, need_all=bool(options.cumulative))
    if options.cumulative:
        opens_year = is_dated and bool(np.ptp(month_of(edges[:1] + np.array([-4, 6])) // 12))
        running = carry_forward(cells, strata.key, years) if roles.absent_is_zero else counts
        counts = decumulate(running, cells, years, opens_year)
        table.note("counts.differenced")
    present = np.flatnonzero(np.bincount(period))
    if options.absent is None and not roles.is_line_list and 2 * len(present) < len(index):
        table.doubt("counts.sparse", present=len(present), periods=len(index))
    elif roles.absent_is_zero and is_dated and len(present) > 1:
        _warn_if_stray(table, entries, edges[present])
    return counts, cells.groups


def _cells(
    table: TextTable,
    roles: ColumnRoles,
    options: CaseOptions,
    entries: Entries,
    period: Integers,
    index: pd.Index,
) -> Aggregation:
    """The entries with their counts, each bound for the cell of its period and group."""
    measures = list(dict.fromkeys(column.measure for column in roles.counts)) or ["cases"]
    measure_of = np.zeros(len(table.names), np.int32)
    for column in roles.counts:
        measure_of[column.position] = measures.index(column.measure)
    keys = [table[k].take(entries.row).merged() for k in roles.groups]
    group = group_codes([measure_of[entries.position], *(key.codes for key in keys)])
    if len(index) * (int(group.max()) + 1) > MAX_CELLS:
        raise table.error(f"periods times groups is past the limit of {MAX_CELLS:,}. Check {option('by')}.")
    names = []
    for at in first_rows(group):
        measure = [measures[measure_of[entries.position[at]]]] if len(measures) > 1 or not keys else []
        names.append(" / ".join(measure + [key.text(at) or "(blank)" for key in keys]))
    if roles.counts:
        counts = read_counts(table, entries.row, entries.position, options.decimal, options.dash)
    else:
        counts = np.ones(len(entries.row))
    return Aggregation(table, entries.row, counts, period * len(names) + group, index, names)


def _warn_if_stray(table: TextTable, entries: Entries, starts: Times) -> None:
    """A mistyped year would otherwise stretch the series with zeros. `starts` are those of the periods with rows."""
    at = int((gaps := np.diff(starts)).argmax())
    is_before = entries.start <= starts[at]
    is_stray = is_before if is_before.mean() < 0.5 else ~is_before
    is_far = gaps[at] > max(400, np.ptp(starts) / 4, 3 * (entries.stop - entries.start).max())
    if is_far and is_stray.mean() <= 0.2:
        row = table.row(entries.row[is_stray.argmax()])
        table.doubt("counts.stray_time", row=row, rows=int(is_stray.sum()), years=gaps[at] / 365.25)
