"""The last periods, whose cases may not all have been reported yet."""

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._checks import check_int
from ...errors import InputError
from ..tables import TextTable
from ..times import DAYS, YEARS, Calendar, Times, index_labels
from .layout import within

_OFFSET = 5  # added to counts, so that the ratios of small ones say little
_FEWEST_BEFORE = 5
_LEAST_LEVEL = 20


def blank_provisional(
    table: TextTable, cases: pd.DataFrame, edges: Times, given: object, calendar: Calendar | None
) -> pd.DataFrame:
    """The counts, with NaN in the provisional periods. The user gives how many there are, or the first one's time."""
    if isinstance(given, str) and given.strip().isdecimal() and len(given) < 10:
        given = int(given)
    if isinstance(given, bool | int | float | np.number) and not (calendar and given >= YEARS[0]):
        is_provisional = np.arange(len(cases)) >= _counted(cases) - check_int(given, "provisional", 0)
    else:
        is_provisional = within((edges[:-1], edges[1:]), "provisional", given, calendar)
    if cases[~is_provisional].isna().all(axis=None):
        raise InputError("every count would be provisional. Mark fewer periods.", "provisional")
    if (marked := cases[is_provisional]).notna().any(axis=None):
        table.note(
            "counts.provisional", first=index_labels(marked.index[:1])[0], total=float(marked.sum().sum())
        )
    return cases.mask(np.broadcast_to(is_provisional[:, None], cases.shape))


def warn_if_late(table: TextTable, cases: pd.DataFrame, edges: Times, is_dated: bool) -> None:
    """Flag last periods that look as if their reports were still coming in."""
    totals = cases.to_numpy()[: (counted := _counted(cases))].sum(axis=1)
    unit = 1 if is_dated else DAYS.get(str(cases.index.name), np.inf)
    if (days := float(edges[counted] - edges[counted - 1]) * unit) > 31:
        return
    # A sheet that is laid out for the whole year has zeros in the periods still to come.
    unreached = max(counted - len(np.trim_zeros(totals, "b")) - 1, 0)
    if late := late_periods(totals[: counted - unreached], days):
        first = counted - unreached - late
        [label] = index_labels(cases.index[first : first + 1])
        table.doubt(
            "counts.late", periods=counted - first, first=label, last=totals[-1], before=totals[first - 1]
        )


def _counted(cases: pd.DataFrame) -> int:
    """The number of periods up to the last that has a count."""
    return int(np.flatnonzero(cases.notna().any(axis=1))[-1]) + 1


def late_periods(counts: Floats, days: float) -> int:
    """How many of the last periods, of so many days each, look as if their reports were still coming in.

    They fall to under half of the level before, and faster than the series otherwise rises or falls. The most that
    are looked at are two months, five weeks or a fortnight of days.
    """
    most = 2 if days > 20 else 5 if days > 2 else 14
    logs = np.log(counts + _OFFSET)
    late = 0
    for periods in range(1, min(most, len(counts) - _FEWEST_BEFORE) + 1):
        earlier, recent = logs[:-periods], logs[-periods:]
        if np.isnan(recent).any() or np.isnan(earlier[-1]):
            break
        # A fall from one unusually high count is none.
        level = min(earlier[-1], np.nanmedian(earlier[-3:]) + 0.3)
        changes = np.abs(earlier[periods:] - earlier[:-periods])
        changes = changes[~np.isnan(changes)][-400:]
        if len(changes) < 2 or level < np.log(_LEAST_LEVEL + _OFFSET):
            continue
        is_steep = level - recent[-1] > max(np.log(2), (1.3 + 3 / len(changes)) * np.quantile(changes, 0.95))
        starts_here = level - recent[0] > max(0.15, np.nanmedian(np.abs(np.diff(earlier[-400:]))))
        if is_steep and starts_here and recent.max() < level and recent[-1] <= recent.min() + 0.2:
            late = periods
    return late
