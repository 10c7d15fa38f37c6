"""From dates to a model's time, and back. Counts, series, tables and plots all go through here."""

import datetime
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._arrays import Floats
from ._spacing import DAYS

# Local dates with their times of day, as datetime64. NumPy's stubs lose track of that type in arithmetic.
Moments = NDArray[Any]
MOMENT = np.dtype("datetime64[us]")
DAY = np.timedelta64(86_400_000_000, "us")
_FIRST, _LAST = np.array(["0001-01-01", "9999-12-31"], MOMENT)
# Times are cut off at this many days, well past the last date, so that no integer overflows.
_FAR = 1e7


@dataclass(frozen=True)
class Timeline:
    """The date of t = 0, and the unit of t.

    Time counts days, unless it has `equal_months`: each calendar month is then a twelfth of a year, and its days
    share it equally.
    """

    start: np.datetime64
    unit: str
    equal_months: bool = False

    @classmethod
    def of(cls, start: np.datetime64, unit: str, monthly: bool) -> "Timeline":
        """The timeline of data that are `monthly` or not. Only a model in months or years has equal months."""
        start = start.astype(MOMENT)
        return cls(start, unit, monthly and unit in ("month", "year") and opens_month(start))

    @property
    def date(self) -> datetime.date:
        """The start as a date, or as a datetime if it has a time of day."""
        moment = cast(datetime.datetime, self.start.item())
        return moment if moment.time() != datetime.time() else moment.date()

    def times(self, moments: ArrayLike) -> Floats:
        """The model's time at each moment."""
        moments = np.asarray(moments, MOMENT)
        if not self.equal_months:
            return np.asarray((moments - self.start) / (DAYS[self.unit] * DAY))
        month = moments.astype("datetime64[M]")
        whole = (month - self.start.astype("datetime64[M]")).astype(float)
        return np.asarray((whole + (moments - month) / _length(month)) * DAYS["month"] / DAYS[self.unit])

    def dates(self, times: ArrayLike) -> Moments:
        """The moment of each time, to the second. It is NaT outside the years 1 to 9999."""
        days = np.clip(np.asarray(times, float) * DAYS[self.unit], -_FAR, _FAR)
        if self.equal_months:
            whole, share = np.divmod(days / DAYS["month"], 1)
            month = self.start.astype("datetime64[M]") + whole.astype("timedelta64[M]")
            moments = month + share * _length(month)
        else:
            moments = self.start + days * DAY
        rounded = (moments + np.timedelta64(500, "ms")).astype("datetime64[s]")
        return np.where((moments >= _FIRST) & (moments <= _LAST), rounded, np.datetime64("NaT", "s"))

    def span_text(self, first: float, stop: float) -> str:
        """The dates from one time up to another, for a message."""
        return span_text(*self.dates([first, stop]))


def _length(months: Moments) -> NDArray[Any]:
    return (months + np.timedelta64(1, "M")).astype(MOMENT) - months.astype(MOMENT)


def opens_month(moments: Moments | np.datetime64) -> bool:
    """Whether every moment is the midnight that starts a month."""
    return bool(np.all(moments == moments.astype("datetime64[M]")))


def moment_text(moment: np.datetime64) -> str:
    """Such as ``2024-01-31``, or ``2024-01-31 06:00``."""
    if np.isnat(moment):
        return "a date past the year 9999"
    return str(moment.astype("datetime64[s]")).replace("T", " ").removesuffix(":00").removesuffix(" 00:00")


def span_text(first: np.datetime64, stop: np.datetime64) -> str:
    """The time from `first` up to `stop`. Whole days are given by the first and the last of them."""
    whole_days = stop > first and stop == stop.astype("datetime64[D]")
    last = max(first, stop - DAY) if whole_days else stop
    return moment_text(first) if last == first else f"{moment_text(first)} to {moment_text(last)}"
