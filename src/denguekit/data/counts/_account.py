"""The account of a reading: what each column was used for, and what came of it."""

from collections.abc import Iterable

import pandas as pd

from ..tables import TextTable
from ..times import Calendar, index_labels
from .layout import ColumnRoles


def note_columns(table: TextTable, roles: ColumnRoles, summed: Iterable[int]) -> None:
    """Record each column under its part in the reading."""

    def names(positions: Iterable[int]) -> list[str]:
        return [table.names[k] or f"column {k + 1}" for k in positions]

    counted = [column.position for column in roles.counts]
    is_wide = bool(roles.counts and roles.counts[0].times)
    table.note("counts.time", columns=names(roles.times), in_headings=is_wide)
    table.note("counts.value", columns=names(counted))
    used = {*roles.times, *counted, *roles.groups, *roles.filters, *summed}
    ignored = [k for k, name in enumerate(table.names) if k not in used and (name or table.examples[k])]
    if roles.groups:
        table.note("counts.groups", columns=names(roles.groups))
    table.note("counts.summed", columns=names(sorted(summed)))
    table.note("counts.ignored", columns=names(ignored))


def note_result(table: TextTable, cases: pd.DataFrame, calendar: Calendar) -> None:
    """Record the periods and their total."""
    first, last = index_labels(cases.index[[0, -1]])
    missing = int(cases.isna().any(axis=1).sum())
    # One group may be the total of others.
    total = float(cases.iloc[:, 0].sum()) if cases.shape[1] == 1 else None
    table.note(
        "counts.result",
        periods=len(cases),
        first=first,
        last=last,
        weeks=calendar.weeks,
        missing=missing,
        total=total,
    )
