"""Units of time, and how long the periods are when a table gives one date or one number for each.

Dates are whole days since 1970, and a period runs from its start up to, but not including, its stop.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Integers

Times = NDArray[np.number]  # days since 1970, or the numbers of periods
Spans = tuple[Times, Times]  # starts and stops

# The time units of models.
DAYS: Mapping[str, float] = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
DAYS_IN = {"day": 1, "week": 7}


def month_of(days: Times) -> Integers:
    """The month of each day, counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_day(months: Integers) -> Integers:
    """The first day of each month."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def are_month_starts(days: Times) -> bool:
    """Whether every day is the first of its month."""
    return bool((first_day(month_of(days)) == days).all())


def date_spans(days: Times, closing: bool = False, period: str | None = None) -> Spans:
    """The periods that rising dates open, or close. Without `period` there must be two dates or more."""
    months = month_of(days)
    if period in MONTHS_IN:
        months -= months % MONTHS_IN[period]
        return first_day(months), first_day(months + MONTHS_IN[period])
    if period in DAYS_IN:
        lengths = np.full(len(days), DAYS_IN[period])
    elif (month_ends := are_month_starts(days + 1)) or np.ptp(days - first_day(months)) == 0:
        step = int(np.gcd.reduce(np.diff(months)))
        if step not in (3, 6, 12) and (len(days) < 4 or np.ptp(np.diff(months))):
            step = 12 if step % 12 == 0 else 1
        if month_ends or closing:
            months += month_ends - step if are_month_starts(days) or month_ends else 1 - step
        return first_day(months), first_day(months + step)
    else:
        lengths = _days_in(np.diff(days)[::-1])[::-1] if closing else _days_in(np.diff(days))
    return (days + 1 - lengths, days + 1) if closing else (days, days + lengths)


def grid_period(days: Times) -> str:
    """What the dates of a table without zeros stand for: days, unless all are on a coarser grid."""
    if len(days) > 2 and (are_month_starts(days) or are_month_starts(days + 1)):
        return "month"
    return "week" if len(days) > 2 and not (np.diff(days) % 7).any() else "day"


def ordinal_weeks(days: Times) -> Spans:
    """The weeks that hold these days, counted from 1 January. Week 53 is the last day or two of its year."""
    months = month_of(days) // 12 * 12
    start = days - (days - first_day(months)) % 7
    return start, np.minimum(start + 7, first_day(months + 12))


def number_spans(numbers: Times) -> Spans:
    """The periods that rising numbers open. Whole numbers on a grid leave gaps where they skip a point."""
    steps = np.diff(numbers)
    if len(steps) and (numbers != np.round(numbers)).any():
        return numbers, np.append(numbers[1:], numbers[-1] + steps[-1])
    return numbers, numbers + (_lengths(steps.astype(np.int64)) if len(steps) else 1)


def _days_in(steps: Integers) -> Integers:
    """Each period's length, given the days from each date to the next."""
    if len(steps) >= 3 and 1 < steps.min() < 6 and np.gcd.reduce(steps) == 1:
        offsets = np.append(0, np.cumsum(steps))
        weekdays = np.unique(offsets % 7)
        if (
            len(weekdays) <= min(3, len(offsets) / 2)
            and len(offsets) >= 0.7 * len(weekdays) * offsets[-1] / 7
        ):
            # Reports on fixed weekdays each last until the next such day.
            lengths: Integers = np.diff(weekdays, append=7)[np.searchsorted(weekdays, offsets % 7)]
            return lengths
        usual = int(np.median(steps))
        if len(steps) >= 7 and (is_near := (2 * steps >= usual) & (3 * steps <= 5 * usual)).mean() >= 0.85:
            return np.append(np.where(is_near | (steps < usual), steps, usual), usual)
    return _lengths(steps)


def _lengths(steps: Integers) -> Integers:
    """Each period's length. A step well past the usual one is a usual period and then a gap."""
    least = steps.min()
    if not (steps % least).any():
        unit = least
    else:
        unit = 1 if least < 6 else int(np.median(steps[steps < 1.5 * least]))
    usual = np.full(len(steps), unit)
    if unit < 6:
        # Outbreak reports change between weekly and daily rows, and some calendars end in a short week.
        runs = np.cumsum(steps < 6)
        weeks = np.bincount(runs, (steps >= 6) & (steps <= 9))
        weekly = (steps >= 6) & ((weeks >= 2) & (2 * weeks >= np.bincount(runs, steps >= 6)))[runs]
        daily = ((steps[1:] < 6) & (steps[:-1] < 6)).any()
        usual[weekly if daily else weekly.any()] = 7
    lengths = np.where(steps < 1.5 * usual, steps, usual)
    return np.append(lengths, usual[-1])
