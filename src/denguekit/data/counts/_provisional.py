"""The last periods, whose cases may not all have been reported yet."""

import numpy as np

from ..._arrays import Floats
from ..._checks import check_int
from ...errors import InputError
from ..times import YEARS, Calendar, Times
from .layout import within

_OFFSET = 5  # added to counts, so that the ratios of small ones say little
_FEWEST_BEFORE = 5
_LEAST_LEVEL = 20


def first_provisional(counts: Floats, edges: Times, given: object, calendar: Calendar | None) -> int:
    """The position of the first provisional period. The user gives its time, or how many there are."""
    counted = int(np.flatnonzero(~np.isnan(counts).all(axis=1))[-1]) + 1
    if isinstance(given, str) and given.strip().isdecimal() and len(given) < 10:
        given = int(given)
    if isinstance(given, bool | int | float | np.number) and not (calendar and given >= YEARS[0]):
        first = counted - check_int(given, "provisional", 0)
    else:
        is_provisional = within((edges[:-1], edges[1:]), "provisional", given, calendar)
        first = int(is_provisional.argmax()) if is_provisional.any() else len(counts)
    if np.isnan(counts[: max(first, 0)]).all():
        raise InputError("every count would be provisional. Mark fewer periods.", "provisional")
    return first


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
