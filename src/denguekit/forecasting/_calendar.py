"""The periods that follow a table of counts."""

import numpy as np
import pandas as pd

from ..data import DAYS, period_edges

MAX_PERIODS = 10_000


def usual_horizon(cases: pd.DataFrame) -> int:
    """The periods in a year, or three if that is longer, but no more than a third of the data."""
    edges = period_edges(cases, "year")
    length = edges[-1] - edges[-2]  # Periods ahead are like the last.
    return max(1, min(int(edges[-1] / length + 0.1) // 3, max(round(1 / length), 3), MAX_PERIODS))


def periods_within(cases: pd.DataFrame, periods: int, time_unit: str, end: float) -> int:
    """How many of so many further periods are over by the time `end`."""
    return int(
        (period_edges(extended(cases, periods), time_unit)[len(cases) + 1 :] * (1 - 1e-12) <= end).sum()
    )


def extended(cases: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The table with further periods, each like its last."""
    index = cases.index
    if not periods:
        return cases
    if isinstance(index, pd.PeriodIndex):
        future: pd.Index = pd.period_range(index[-1] + 1, periods=periods)
    elif isinstance(index, pd.IntervalIndex):
        left, right = (_continued(cases, ends, periods) for ends in (index.left, index.right))
        future = pd.IntervalIndex.from_arrays(left, right, index.closed)
    else:
        index = index if index.dtype.kind in "iuf" else pd.DatetimeIndex(index)
        future = _continued(cases, index, periods)
    return pd.DataFrame(np.nan, index.append(future).rename(index.name), cases.columns)


def _continued(cases: pd.DataFrame, times: pd.Index, periods: int) -> pd.Index:
    """The times that follow the last one, a period apart."""
    ahead = np.arange(1, periods + 1)
    if not isinstance(times, pd.DatetimeIndex):
        length = np.diff(period_edges(cases.rename_axis(None), "day"))[-1]
        return pd.Index(float(times[-1]) + ahead * float(length))
    months = np.diff(period_edges(cases, "month"))[-1]
    if not np.isclose(months, round(months), rtol=1e-9, atol=0):
        step: pd.offsets.BaseOffset = pd.DateOffset(seconds=round(months * DAYS["month"] * 86_400))
    elif times[-1].is_month_end:
        step = pd.offsets.MonthEnd(round(months))
    else:
        step = pd.DateOffset(months=round(months))
    return pd.DatetimeIndex([times[-1] + step * k for k in ahead.tolist()])
