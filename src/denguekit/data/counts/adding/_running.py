"""Running totals: telling them by their shape, and turning them into counts per period."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...._arrays import Booleans, Floats, Integers
from ...._checks import option
from ..._vocabulary import says_cumulative
from ...tables import group_codes
from ..layout import ColumnRoles
from ._sums import Aggregation

_NOISE = 0.3  # by what share counts per period usually stray from their trend
_CORRECTION = 0.05  # the largest share by which a running total is taken to have been revised down
# Minus the logarithm of the chance that counts per period would not fall.
_SURE, _DOUBTFUL = 4.0, 2.2


def ask_if_running(
    cells: Aggregation, roles: ColumnRoles, key: Sequence[int], years: Integers | None
) -> None:
    """Ask about counts whose heading or shape is that of running totals. `years` has the year of each period."""
    table, position = cells.table, roles.counts[0].position
    subject = "the counts seem" if roles.counts[0].times else f"column {table.quoted(position)} seems"
    remedy = (
        f"Give {option('cumulative', True)} to turn them into counts per period, or {option('cumulative', False)} "
        "to keep them."
    )
    is_group = roles.is_printed and len(roles.counts) > 1
    if says_cumulative(table.names[position]) and not is_group and not table.names[position].startswith("'"):
        raise table.error(f"{subject} to hold running totals. {remedy}")
    evidence = _evidence(cells, key, years)
    is_yearly = years is not None and not _divides_years(years)
    if evidence >= _SURE and len(cells.periods) > 4 and not is_yearly and not roles.is_printed:
        raise table.error(
            f"{subject} to hold running totals, which rise and level off but do not fall. {remedy}"
        )
    if evidence >= (_SURE if is_yearly or len(cells.periods) < 5 else _DOUBTFUL):
        table.doubt("counts.never_falls")


def _divides_years(years: Integers) -> bool:
    """Whether some year has several periods."""
    return len(np.unique(years)) < len(years)


def _opens_year(cells: Aggregation, years: Integers, later: Integers, earlier: Integers) -> Booleans:
    """Which steps from an earlier entry to a later one go into a new year."""
    year = years[cells.period]
    return year[later] > year[earlier]


def _steps(cells: Aggregation, key: Sequence[int]) -> tuple[Integers, Integers, Integers]:
    """Each entry with a count that follows another in its series, that other, and where each series begins."""
    series = group_codes([cells.cell % len(cells.groups), *map(cells.codes, key)])
    known = np.flatnonzero(~np.isnan(cells.count))
    order = known[np.argsort(series[known] * (int(cells.cell.max()) + 1) + cells.cell[known], kind="stable")]
    follows = (np.diff(series[order]) == 0) & (np.diff(cells.cell[order]) > 0)
    return (
        order[1:][follows],
        order[:-1][follows],
        np.flatnonzero(np.diff(series[order[1:][follows]], prepend=-1)),
    )


def _evidence(cells: Aggregation, key: Sequence[int], years: Integers | None) -> float:
    """How unlikely it is that counts per period would rise as these do."""
    later, earlier, opens = _steps(cells, key)
    after, before = cells.count[later], cells.count[earlier]
    change = after - before
    rises, falls = change > 0, change < 0
    if rises.sum() < 3 or falls.sum() > rises.sum() / 2 or (after % 1).any():
        return 0
    if years is not None and _divides_years(years):
        falls &= ~_opens_year(cells, years, later, earlier)
    # A total may be revised down now and then, or start again each season.
    if (
        10 * falls.sum() > rises.sum()
        or 40 * (falls & (after < (1 - _CORRECTION) * before)).sum() > (~falls).sum()
    ):
        return 0
    # Growth that never slows is the start of an outbreak. Rounding may slow it by one.
    if not ((np.diff(change) < -1) & (later[:-1] == earlier[1:]) & (change[1:] >= 0)).any():
        return 0
    telling = rises | ((change == 0) & (after >= 10))
    after, before = after[telling], before[telling]
    scores = (after - before + 0.5) / np.sqrt(after + before + _NOISE**2 * (after**2 + before**2))
    rounded, counts = np.unique(np.round(scores, 2), return_counts=True)
    chances = [1 - math.erfc(score / math.sqrt(2)) / 2 for score in rounded.tolist()]
    # Places rise and fall together, so they count for less than their number.
    evidence = float(-np.log(chances) @ counts / math.sqrt(len(opens)))
    # Running totals usually start from nothing, and counts per period from wherever they were.
    is_from_nothing = cells.count[earlier[opens]].sum() <= 1.5 * np.maximum.reduceat(change, opens).sum()
    return evidence * (1.2 if is_from_nothing else 0.3)


def carry_forward(cells: Aggregation, key: Sequence[int], years: Integers | None) -> Floats:
    """The running totals by period and group, where a place without a row had no new cases."""
    later, earlier, _ = _steps(cells, key)
    change = cells.count.copy()
    change[later] -= cells.count[earlier]
    if years is not None:
        opens = _opens_year(cells, years, later, earlier)
        if (change[later][opens] < 0).any():
            change[later[opens]] = cells.count[later[opens]]
    sums = cells.added(change).reshape(-1, len(cells.groups))
    running = cells.added(np.nan_to_num(change)).reshape(sums.shape).cumsum(axis=0)
    return np.where(np.isnan(sums), np.nan, running)


def decumulate(running: Floats, cells: Aggregation, years: Integers | None, opens_year: bool) -> Floats:
    """Counts from running totals that start at zero, and may do so again each year or each season."""
    known = pd.DataFrame(np.vstack([np.zeros_like(running[:1]), running[:-1]])).ffill().to_numpy()
    opening = _restarts(running, known, years)
    counts, revised = np.empty_like(running), []
    for rows in np.split(np.arange(len(running)), np.flatnonzero(opening[1:]) + 1):
        totals = running[rows]
        peak = np.fmax.accumulate(totals)
        if (falls := totals < (1 - _CORRECTION) * peak).any():
            at = int(falls.argmax())
            raise cells.table.error(
                f"the cumulative count falls from {peak.flat[at]:.15g} to {totals.flat[at]:.15g} in "
                f"{cells.name(at + rows[0] * totals.shape[1])}. Correct it, or give {option('cumulative', False)} "
                "if these are counts per period."
            )
        revised += (np.flatnonzero(totals < peak) + rows[0] * totals.shape[1]).tolist()
        # Cases that were later withdrawn come off the periods before.
        lowered = np.where(np.isnan(totals), np.nan, np.fmin.accumulate(totals[::-1])[::-1])
        counts[rows] = np.diff(lowered, axis=0, prepend=0)
    if revised:
        cells.table.doubt("counts.revised_down", period=cells.name(revised[0]), periods=len(revised))
    # A table that opens in the middle of a year starts with all the cases until then.
    backlog = counts[0] > np.maximum(4 * np.fmax.reduce(counts[1:9], initial=0), 50)
    if not opens_year and len(counts) > 3 and backlog.any():
        cells.table.doubt(
            "counts.backlog", period=cells.name(int(backlog.argmax())), total=counts[0, backlog][0]
        )
        counts[0, backlog] = np.nan
    return counts


def _restarts(running: Floats, before: Floats, years: Integers | None) -> Booleans:
    """The periods in which the totals start from zero."""
    falls, plunges = (np.count_nonzero(running < share * before, axis=1) > 0 for share in (1, 0.5))
    if years is None or not _divides_years(years):
        return np.zeros(len(falls), bool)
    new_year = np.diff(years, prepend=years[0]) > 0
    if (falls & new_year).any():
        return new_year
    # Seasons that start in another month are a year apart.
    a_year = np.bincount(years - years[0]).max()
    apart = np.diff(np.flatnonzero(plunges))
    return (
        plunges
        if len(years) > a_year > 11 and (np.abs(apart - a_year) <= 2).all()
        else np.zeros(len(falls), bool)
    )
