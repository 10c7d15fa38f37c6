"""Series and dates that are given as Python's or pandas' objects."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._checks import short_repr
from ...errors import InputError
from ..tables import frame_table, warn_of_table
from ..times import DAYS, MOMENT, Moments, period_moments, resampled_periods
from ._cleaning import cleaned
from ._options import SeriesOptions
from ._readings import Readings, Rows
from ._stamps import calendar_of, row_times


def given_readings(times: Any, values: Any, options: SeriesOptions) -> Readings:
    """The series of some times, which may be a pandas index of any kind, and their values."""
    numbers, rows = _values(values, f"{options.place}, values"), _rows(times, options)
    if len(rows.times) != len(numbers):
        problem = f"{len(rows.times)} times but {len(numbers)} values. Give a value for each time."
        raise InputError(problem, options.place)
    return cleaned(replace(rows, values=numbers), options, hasattr(values, "to_numpy"))


def given_moments(times: Any, place: str) -> Moments:
    """The local moment at which each of some dates or periods starts."""
    if not isinstance(times, pd.Index):
        times = np.array(times, object if np.asarray(times).dtype.kind != "M" else None, ndmin=1)
    elif isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None).to_numpy()  # These are moments, and no labels of periods.
    rows = _rows(times, SeriesOptions(place, "", "day", linear=True, is_control=False))
    if rows.times.dtype.kind != "M":
        raise InputError(f"{short_repr(times)} is neither numbers nor dates. Give one of the two.", place)
    return rows.times


def _is_list(given: Any) -> bool:
    try:
        return np.ndim(given) == 1 and len(given) > 0
    except ValueError:
        return False


def _values(given: Any, place: str) -> Floats:
    try:
        values = pd.Series(given).to_numpy(float, na_value=np.nan) if _is_list(given) else np.empty(0)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if not values.size:
        raise InputError(f"{short_repr(given)} is not a list of numbers. Give one or more.", place)
    if (bad := np.flatnonzero(np.isinf(values))).size:
        raise InputError(f"entry {bad[0] + 1} is {values[bad[0]]}. Give finite numbers.", place)
    return values


def _rows(times: Any, options: SeriesOptions) -> Rows:
    """The times, without values as yet."""
    none, place = np.empty(0), options.place
    if not _is_list(times):
        raise InputError(f"{short_repr(times)} is not a list of times. Give one or more.", place)
    index = resampled_periods(times if isinstance(times, pd.Index) else pd.Index(times))
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        raise InputError(
            f"time {int(index.isna().argmax()) + 1} is missing. Give every value its time.", place
        )
    if isinstance(index, pd.IntervalIndex) and not isinstance(index.left, pd.DatetimeIndex):
        index = index.left
    if isinstance(index, pd.PeriodIndex | pd.IntervalIndex):
        start, stop = period_moments(index)
        return Rows(start, none, stop)
    if isinstance(index, pd.DatetimeIndex):
        local = index.tz_localize(None)
        offsets = (local - index.tz_convert(None)).total_seconds().to_numpy() if index.tz else None
        return Rows(local.to_numpy(MOMENT), none, offsets=offsets)
    if isinstance(index, pd.TimedeltaIndex):
        return Rows(index.total_seconds().to_numpy() / 86_400 / DAYS[options.time_unit], none)
    if index.dtype.kind in "iuf" or index.inferred_type in ("integer", "floating", "mixed-integer-float"):
        if not np.isfinite(numbers := index.to_numpy(float)).all():
            raise InputError("a time is not finite. Give finite numbers.", place)
        return Rows(numbers, none)
    frame = index.to_frame(index=False).rename(columns={0: "time"} if index.names == [None] else {})
    texts = frame.map(lambda cell: cell.isoformat() if isinstance(cell, datetime.date) else cell)
    table = frame_table(texts, warn_of_table)
    table.place = place
    return row_times(table, np.arange(len(frame)), [*range(frame.shape[1])], calendar_of(options), ".")
