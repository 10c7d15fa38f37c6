"""Weeks that a table files under the wrong year.

Software often pairs a date's calendar year with its ISO week. 1 January 2005 is then "2005, week 53", though that
week belongs to 2004, and 31 December 2001 is "2001, week 1".
"""

import numpy as np
from epiweeks import Year

from ..._arrays import Integers
from ._dates import PartialDate


def weeks_in_their_years(codes: Integers, dates: list[PartialDate]) -> tuple[Integers, list[PartialDate]]:
    """Each row's week, given as a position in a list of weeks, under the year that its neighbours show."""
    known = np.array([(found.year, found.week) for found in dates])
    if known[:, 1].max() < 52:
        return codes, dates
    # Rows of one week stand together, so each run of them is judged once.
    opens = np.diff(codes, prepend=-1) != 0
    year, week = known[codes[opens]].T
    steps = np.diff(week)
    order = slice(None, None, -1 if (steps == -1).sum() > (steps == 1).sum() else 1)
    year = year + _shifts(year[order], week[order])[order]
    for last in np.unique(year[week == 53]).tolist():
        if (
            not _has_week_53(last)
            and _has_week_53(last - 1)
            and not ((week == 53) & (year == last - 1)).any()
        ):
            year[(week == 53) & (year == last)] -= 1
    distinct, first, runs = np.unique(100 * year + week, return_index=True, return_inverse=True)
    appearance = np.argsort(first)
    weeks = [PartialDate(year=key // 100, week=key % 100) for key in distinct[appearance].tolist()]
    return np.argsort(appearance)[runs][np.cumsum(opens) - 1], weeks


def _has_week_53(year: int) -> bool:
    return any(Year(year, system).totalweeks() == 53 for system in ("iso", "cdc"))


def _shifts(year: Integers, week: Integers) -> Integers:
    """The years to add to each of a sequence of weeks that runs forward in time."""
    year_before, week_before = np.append(0, year[:-1]), np.append(0, week[:-1])
    year_after, week_after = np.append(year[1:], 0), np.append(week[1:], 0)
    # A series starts with the table, or where the rows of another place go back in time.
    starts = (year_before == 0) | (year_before > year)
    after_december = (year_before == year - 1) & (week_before >= 50) & (week_before <= week)
    opening = (week >= 52) & (year_after == year) & (week_after == 1) & (starts | after_december)
    before_january = (year_after == year + 1) & (week_after <= 2)
    # A table of one year ends in such a week only if it began with week 1 or soon after.
    ends = (year_after == 0) & (((year == year[-1]) & (week == 1)).sum() == 2)
    closing = (week == 1) & (year_before == year) & (week_before >= 52) & ~np.append(False, opening[:-1])
    return np.where(opening, -1, closing & (before_january | ends))
