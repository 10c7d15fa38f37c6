"""The periods behind the dates that pandas' `resample` gives."""

import pandas as pd

_CLOSING = (pd.offsets.Week, pd.offsets.MonthEnd, pd.offsets.QuarterEnd, pd.offsets.YearEnd)
_OPENING = (pd.offsets.MonthBegin, pd.offsets.QuarterBegin, pd.offsets.YearBegin)


def resampled_periods(index: pd.Index) -> pd.Index:
    """The periods of an index whose frequency is anchored to the calendar; or else the index.

    Frequencies such as "W" and "ME" name each period by its last day, and such as "MS" by its first.
    """
    if not isinstance(index, pd.DatetimeIndex) or not isinstance(step := index.freq, _CLOSING + _OPENING):
        return index
    step = step if step.n > 0 else -step  # The rows may be newest first.
    if step.rule_code == "W":  # A week without a weekday is only a step of seven days.
        return index
    days, day = index.tz_localize(None).normalize(), pd.Timedelta(days=1)
    start, stop = (days, days + step) if isinstance(step, _OPENING) else (days - step + day, days + day)
    return pd.IntervalIndex.from_arrays(start, stop, "left", name=index.name)
