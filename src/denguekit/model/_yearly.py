"""A climatology, which has a value for each month, week or day of any year, laid on the calendar."""

import numpy as np

from .._arrays import Floats
from ..data import DAYS, Readings, Timeline

# A model without dates starts on 1 January of a common year.
_UNDATED_START = np.datetime64("2001-01-01")


def undated_timeline(time_unit: str) -> Timeline:
    """The timeline that a climatology follows in a model without dates."""
    return Timeline.of(_UNDATED_START, time_unit, True)


def yearly_points(cycle: Readings, timeline: Timeline, first: float, last: float) -> tuple[Floats, Floats]:
    """The times and values of a climatology, in every calendar year from that of one time to that of another."""
    days = np.array([first, last]) * DAYS[timeline.unit]
    ends = (timeline.start + days.astype("timedelta64[D]")).astype("datetime64[Y]")
    years = np.arange(ends[0], ends[1] + np.timedelta64(1, "Y"))[:, None]
    step = (
        np.timedelta64(1, "M")
        if cycle.yearly == "month"
        else np.timedelta64(int(DAYS[str(cycle.yearly)]), "D")
    )
    starts = years + (cycle.times.astype(np.int64) - 1) * step
    times = timeline.times(starts)
    if cycle.centred:
        times = (times + timeline.times(starts + step)) / 2
    exists = starts.astype("datetime64[Y]") == years  # Only a leap year has a day 366.
    return times[exists], np.broadcast_to(cycle.values, times.shape)[exists]
