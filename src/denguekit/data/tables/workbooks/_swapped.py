"""Dates whose day and month a spreadsheet program has exchanged.

A program that expects the month first turns 03/01/2024 into 1 March, and leaves 13/01/2024 as text. So does one
that expects the day first, with dates of the other kind.
"""

import re
from collections.abc import Sequence

import numpy as np

from ...._arrays import Floats, Integers

_TYPED = re.compile(r"(\d{4})-(\d\d)-(\d\d)(T.*)?", re.ASCII)
_WRITTEN = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)( .*)?", re.ASCII)


def may_be_swapped(texts: Sequence[str]) -> bool:
    """Whether a column has typed dates only up to the 12th of a month, and dates as text only after it."""
    written = [max(int(found[1]), int(found[2])) for found in map(_WRITTEN.fullmatch, texts) if found]
    if not written or min(written) <= 12:
        return False
    typed = [found for found in map(_TYPED.fullmatch, texts) if found]
    return all(found[3] <= "12" for found in typed) and any(found[2] != found[3] for found in typed)


def unswapped(codes: Integers, texts: list[str]) -> list[str] | None:
    """The texts as they are or with the typed dates changed back, whichever puts the rows in order, if one does."""
    changed = [
        f"{m[1]}-{m[3]}-{m[2]}{m[4] or ''}" if (m := _TYPED.fullmatch(text)) else text for text in texts
    ]
    (fewer, steps), (more, _) = sorted(breaks := [_breaks(_days(each)[codes]) for each in (texts, changed)])
    if 2 * fewer >= more or 4 * fewer > steps:
        return None
    return texts if breaks[0][0] == fewer else changed


def _days(texts: Sequence[str]) -> Floats:
    """Numbers that rise with the dates, and NaN for other texts."""
    days = np.full(len(texts), np.nan)
    for at, text in enumerate(texts):
        if found := _TYPED.fullmatch(text):
            days[at] = int(found[1] + found[2] + found[3])
        elif found := _WRITTEN.fullmatch(text):
            (month, day), year = sorted([int(found[1]), int(found[2])]), int(found[3])
            days[at] = (
                10_000 * (year if year > 99 else year + (2000 if year < 69 else 1900)) + 100 * month + day
            )
    return days


def _breaks(days: Floats) -> tuple[int, int]:
    """How many steps from one date to another go against the usual direction, and how many there are."""
    steps = np.diff(days[~np.isnan(days)])
    return int(min((steps < 0).sum(), (steps > 0).sum())), int(np.count_nonzero(steps))
