"""The periods behind the dates that pandas' `resample` gives."""

import pandas as pd

_CLOSING = (pd.offsets.Week, pd.offsets.MonthEnd, pd.offsets.QuarterEnd, pd.offsets.YearEnd)


def resampled_periods(index: pd.Index) -> pd.Index:
    """The periods of an index whose frequency, such as "W" or "ME", names each by its last day; or else the index."""
    if not isinstance(index, pd.DatetimeIndex) or not isinstance(step := index.freq, _CLOSING):
        return index
    if step.n < 1 or step.rule_code == "W":  # A week without a weekday is only a step of seven days.
        return index
    last = index.tz_localize(None).normalize()
    day = pd.Timedelta(days=1)
    return pd.IntervalIndex.from_arrays(last - step + day, last + day, "left", name=index.name)
