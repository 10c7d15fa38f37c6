"""Adding days, or the periods of a line list, up to the longer period that the user asks for."""

import numpy as np
import pandas as pd

from ..._checks import option
from ..tables import TextTable
from ..times import DAYS, Calendar, Times, calendar_index, index_labels
from .layout import ColumnRoles, Entries

_DAYS = {**DAYS, "quarter": DAYS["year"] / 4}


def fit_into_longer(entries: Entries, roles: ColumnRoles, calendar: Calendar) -> bool:
    """Whether dated entries are still to be added up to the calendar's period."""
    longest = (entries.stop - entries.start).max()
    return calendar.is_daily or (roles.is_line_list and longest < 0.9 * _DAYS.get(calendar.period or "", 0))


def longer_periods(
    table: TextTable,
    cases: pd.DataFrame,
    edges: Times,
    calendar: Calendar,
    absent_is_zero: bool,
    keeps_partial: bool,
) -> tuple[pd.DataFrame, Times]:
    """The counts in the calendar's period, and its edges. A period that lacks some days is missing, or else kept."""
    start, stop = calendar.enclosing(edges[:-1])
    if (edges[1:] > stop).any():
        raise table.error(
            f"the table's periods do not fit into {calendar.period}s. Leave out {option('period')}, or name "
            f"a column of dates with {option('time')}."
        )
    opens = np.flatnonzero(np.diff(start, prepend=start[0] - 1))
    counts, longer = cases.to_numpy(), np.append(start[opens], stop[-1])
    index = calendar_index(longer)
    if absent_is_zero:
        return pd.DataFrame(np.add.reduceat(counts, opens), index, cases.columns), longer
    days = np.add.reduceat(~np.isnan(counts) * np.diff(edges)[:, None], opens)
    is_partial = (days > 0) & (days < np.diff(longer)[:, None])
    if (partial := np.flatnonzero(is_partial.any(axis=1))).size:
        code = "counts.days_absent" if keeps_partial else "counts.days_missing"
        table.doubt(code, period=index_labels(index[partial[:1]])[0], periods=len(partial))
    is_missing = (days == 0) | (is_partial & (not keeps_partial))
    sums = np.where(is_missing, np.nan, np.add.reduceat(np.nan_to_num(counts), opens))
    return pd.DataFrame(sums, index, cases.columns), longer
