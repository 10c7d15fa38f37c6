"""Reporting periods as the index of a table of counts, and back again."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._checks import check_name
from ...errors import InputError
from ._resampled import resampled_periods
from ._spacing import DAYS, Times, are_month_starts, date_spans, first_day, month_of
from ._timeline import MOMENT, Moments, Timeline, opens_month

MAX_PERIODS = 2_000_000
# Day 0 was a Thursday, so a week that starts on it ends on a Wednesday.
_WEEK_ENDS = ("WED", "THU", "FRI", "SAT", "SUN", "MON", "TUE")
_SECONDS = 86_400


def period_edges(cases: pd.DataFrame | pd.Series, time_unit: str) -> Floats:
    """The ``len(cases) + 1`` boundaries of the periods in a model's time unit, starting at 0.

    In days or weeks, periods have their true lengths. In months or years, periods that are made of calendar months
    count each as a twelfth of a year. A numeric index gives the periods' starts, in the model's unit unless it is
    named "day", "week", "month" or "year". Its last period is as long as the one before it.
    """
    check_name(time_unit, DAYS, "time_unit", "unit")
    edges, dated = _edges(cases)
    if dated:
        return _timeline(edges, time_unit).times(_moments(edges))
    return (edges - edges[:1]) * (DAYS.get(str(cases.index.name), DAYS[time_unit]) / DAYS[time_unit])


def period_timeline(cases: pd.DataFrame | pd.Series, time_unit: str) -> Timeline | None:
    """The timeline that `period_edges` uses, or None if the periods have no dates."""
    edges, dated = _edges(cases)
    return _timeline(edges, time_unit) if dated else None


def period_moments(index: pd.Index) -> tuple[Moments, Moments]:
    """When each of some dated periods starts and stops."""
    start, stop, _ = _index_spans(index)
    return _moments(start), _moments(stop)


def _timeline(edges: Floats, time_unit: str) -> Timeline:
    moments = _moments(edges)
    return Timeline.of(moments[0], time_unit, opens_month(moments))


def _moments(days: Floats) -> Moments:
    return np.round(days * _SECONDS).astype(np.int64).astype("datetime64[s]").astype(MOMENT)


def _edges(cases: pd.DataFrame | pd.Series) -> tuple[Floats, bool]:
    """The boundaries of periods that follow each other, and whether they are days since 1970."""
    start, stop, dated = _index_spans(cases.index)
    for wrong, fault, remedy in [
        (start[1:] < start[:-1], "are out of order", "Sort the rows, or pass them through read_cases"),
        (start[1:] < stop[:-1], "overlap", "Keep one row for each stretch of time"),
        (start[1:] > stop[:-1], "have a gap between them", "Keep missing periods as NaN, as read_cases does"),
    ]:
        if wrong.any():
            first, second = index_labels(cases.index[wrong.argmax() :][:2])
            raise InputError(f"the periods {first} and {second} {fault}. {remedy}.", "cases")
    return np.append(start, stop[-1]), dated


def period_labels(cases: pd.DataFrame | pd.Series) -> list[str]:
    """A name for each period: ``2018``, ``2018-03``, ``2018-03-05`` or ``2018-03-05/2018-03-11``."""
    return index_labels(cases.index)


def period_starts(cases: pd.DataFrame | pd.Series) -> NDArray[np.datetime64] | Floats:
    """When each period starts, for a plot's axis: ``datetime64`` values, or floats without a calendar."""
    start, _, dated = _index_spans(cases.index)
    return _moments(start).astype("datetime64[s]") if dated else start


def _index_spans(index: pd.Index) -> tuple[Floats, Floats, bool]:
    """Each period's start and stop, and whether they are days since 1970 rather than plain numbers."""
    if not len(index):
        raise InputError("there are no periods. Give at least one row.", "cases")
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        raise InputError("the index has a missing time. Give every row its period.", "cases")
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if isinstance(index := resampled_periods(index), pd.PeriodIndex):
        return _days(index.start_time), _days((index + 1).start_time), True
    if isinstance(index, pd.IntervalIndex) and isinstance(index.left, pd.DatetimeIndex):
        last_day = index.closed == "both"
        return _days(index.left), _days(pd.DatetimeIndex(index.right)) + last_day, True
    if isinstance(index, pd.IntervalIndex) and index.left.dtype.kind in "iuf":
        return index.left.to_numpy(float), index.right.to_numpy(float), False
    if isinstance(index, pd.DatetimeIndex):
        return (*_date_index_spans(index), True)
    if index.dtype.kind not in "iuf" or not np.isfinite(start := index.to_numpy(float)).all():
        raise InputError(
            "the index holds neither dates, periods nor finite numbers. Pass it through read_cases.", "cases"
        )
    _refuse_repeats(index, start)
    return start, np.append(start[1:], 2 * start[-1] - start[-2] if len(start) > 1 else start[0] + 1), False


def _days(times: pd.DatetimeIndex) -> Floats:
    return times.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64) / _SECONDS


def _refuse_repeats(index: pd.Index, times: Times) -> None:
    if len(np.unique(times)) < len(times):
        label = index_labels(index[pd.Index(times).duplicated()][:1])[0]
        raise InputError(
            f"two periods start at {label}, so they overlap. Keep one row for each period.", "cases"
        )


def _date_index_spans(index: pd.DatetimeIndex) -> tuple[Floats, Floats]:
    days = np.floor(_days(index)).astype(np.int64)
    _refuse_repeats(index, days)
    if len(days) == 1 and index.freq is not None:
        days = np.append(days, int(_days(index + index.freq)[0]))
    if len(days) == 1:
        raise InputError("a single date does not tell how long its period is. Use a PeriodIndex.", "cases")
    distinct, order = np.unique(days, return_inverse=True)
    start, stop = date_spans(distinct)
    return start[order][: len(index)].astype(float), stop[order][: len(index)].astype(float)


def span_labels(start: Times, stop: Times) -> list[str]:
    """The first and last day of each period, as ISO 8601 writes an interval."""
    first, last = (days.astype(np.int64).astype("datetime64[D]").astype(str) for days in (start, stop - 1))
    return [f"{one}/{other}" for one, other in zip(first, last, strict=True)]


def index_labels(index: pd.Index) -> list[str]:
    """A name for each period of an index."""
    if isinstance(index, pd.PeriodIndex) and index.freqstr in ("Y-DEC", "Q-DEC", "M", "D"):
        return list(index.astype(str))
    if isinstance(index, pd.DatetimeIndex):
        return list(index.strftime("%Y-%m-%d"))
    if isinstance(index, pd.PeriodIndex | pd.IntervalIndex) and len(index):
        start, stop, dated = _index_spans(index)
        return span_labels(start, stop) if dated else [f"{number:.15g}" for number in start]
    return [f"{item:.15g}" if isinstance(item, float) else str(item) for item in index]


def all_edges(start: Times, stop: Times, dated: bool, place: str) -> Times:
    """The boundaries of the distinct periods, with each gap cut into periods like the one before it."""
    start, first = np.unique(start, return_index=True)
    stop = stop[first]
    monthly = dated and are_month_starts(np.append(start, stop))
    if monthly:
        start, stop = month_of(start), month_of(stop)
    gaps, lengths = start[1:] - stop[:-1], (stop - start)[:-1]
    pieces = np.where(gaps > 0, np.maximum(np.round(gaps / lengths), 1), 0)
    if len(start) + pieces.sum() > MAX_PERIODS:
        raise InputError(
            f"there are more periods than the limit of {MAX_PERIODS:,}. Look for a mistyped time.", place
        )
    fillers = [stop[k] + lengths[k] * np.arange(int(pieces[k])) for k in np.flatnonzero(pieces)]
    edges = np.sort(np.concatenate([start, stop[-1:], *fillers]))
    return first_day(edges) if monthly else edges


def calendar_index(edges: Times) -> pd.Index:
    """A PeriodIndex if the periods are regular, and else an IntervalIndex."""
    times = pd.DatetimeIndex(edges.astype("datetime64[D]").astype("datetime64[s]"))
    frequency = None
    if are_month_starts(edges):
        months = month_of(edges)
        if np.ptp(steps := np.diff(months)) == 0 and months[0] % steps[0] == 0:
            frequency = {1: "M", 3: "Q", 12: "Y"}.get(steps[0])
    elif np.ptp(steps := np.diff(edges)) == 0:
        frequency = {1: "D", 7: f"W-{_WEEK_ENDS[edges[0] % 7]}"}.get(steps[0])
    if frequency:
        return times[:-1].to_period(frequency).rename("period")
    return pd.IntervalIndex.from_breaks(times, closed="left", name="period")


def number_index(edges: Times, unit: str | None) -> pd.Index:
    """The periods' numbers, named after their unit if it is known."""
    starts = edges[:-1]
    whole = (starts % 1 == 0).all() and np.abs(starts).max() < 2**53
    return pd.Index(starts.astype(np.int64) if whole else starts, name=unit or "period")
