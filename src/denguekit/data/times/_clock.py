"""Times of day and zones, and the single dates that options give."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from ..._checks import short_repr
from ...errors import InputError
from ._timeline import MOMENT

# Where the time of day begins, after a date in any spelling or in the digits of 202401311530.
_AFTER_DATE = re.compile(
    r"(?<=.{6})(?:[T _]\d\d?(?::\d\d|[.h]\d\d(?![\d/-])| ?[ap]\.?m\b)|(?<=\d)T\d\d)"
    r"|(?<=^(?:19|20)\d{6}) ?(?=(?:\d\d){1,3}$)",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(
    r"[t _,]*(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?h? ?"
    r"(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<h>\d\d?):?(?P<m>\d\d)?)?"
    r"(?: [a-z]{3,4})?",
    re.IGNORECASE | re.ASCII,
)


class Clock(NamedTuple):
    """A time of day and its zone's offset from UTC, both in seconds. The offset is NaN if none is written."""

    seconds: float = 0.0
    offset: float = np.nan


def split_clock(text: str) -> tuple[str, str]:
    """A cell's date and its time of day, which may be empty."""
    found = _AFTER_DATE.search(text)
    return (text[: found.start()].rstrip(" ,"), text[found.start() :]) if found else (text, "")


def parse_clock(text: str) -> Clock | None:
    """The time of day in ``15:30``, ``3:30 PM``, ``1530``, ``15`` or ``15:30:00+07:00``, or None."""
    if not text:
        return Clock()
    if not (found := _CLOCK.fullmatch(text.zfill(4) if len(text) == 3 and text.isdigit() else text)):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    if minute > 59 or second >= 61 or (seconds := 3600 * hour + 60 * minute + second) > 86_400:
        return None
    if found["sign"]:
        return Clock(seconds, int(found["sign"] + "1") * (3600 * int(found["h"]) + 60 * int(found["m"] or 0)))
    return Clock(seconds, 0.0 if (found["zone"] or "").lower() in ("z", "utc", "gmt") else np.nan)


class Bound(NamedTuple):
    """The time that an option names: from `first` up to `stop`, on a clock with this `offset` from UTC."""

    first: np.datetime64
    stop: np.datetime64
    offset: float = np.nan


def parse_bound(given: object, place: str, dayfirst: bool | None = None) -> Bound:
    """A date object, or a year, month, week, date or moment in any spelling that a table may use."""
    from ._calendar import Calendar

    given = getattr(given, "start_time", given)  # a pandas Period
    text = given.isoformat() if isinstance(given, datetime.date) else str(given).strip()
    date, time = split_clock(text)
    calendar, clock = Calendar(dayfirst=dayfirst), parse_clock(time)
    try:
        [found] = calendar.parse_column([date], "", lambda _: place)
        span = calendar.span(found) if found else None
    except ValueError:
        span = None
    if span is None or clock is None:
        raise InputError(
            f"{short_repr(given)} is not a date that reads in one way. Write it like 2024-01-31.", place
        )
    first, stop = np.array(span, "datetime64[D]").astype(MOMENT)
    if clock.seconds:
        first += np.timedelta64(round(clock.seconds * 1e6), "us")
        stop = first + np.timedelta64(1, "s")
    return Bound(first, stop, clock.offset)
