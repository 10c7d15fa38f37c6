"""A DataFrame or a Series as a table of counts, whose time may be its index."""

import pandas as pd

from ...._findings import Caveat, Reporter
from ..._time_columns import time_kinds
from ...tables import TextTable, frame_table
from ...times import DAYS, resampled_periods
from .._options import CaseOptions
from ._wide import period_columns


def counts_table(source: pd.DataFrame | pd.Series, options: CaseOptions, report: Reporter) -> TextTable:
    """The cells of a DataFrame. Its index becomes a column, unless it only numbers the rows."""
    frame = source.to_frame("cases") if isinstance(source, pd.Series) else source
    index, finds_time = frame.index, options.time is None and options.layout != "wide"
    if index.names == [None] and index.dtype.kind in "iu":
        table = frame_table(frame, report)
        if not finds_time or not all(table.numeric) or time_kinds(table) or period_columns(table, False):
            return table
    is_unnamed_time = index.names == [None] and index.dtype.kind in "iufM"
    if isinstance(index, pd.PeriodIndex | pd.IntervalIndex) or is_unnamed_time:
        frame = frame.rename_axis(["period" if finds_time else index.name or "period"])
    elif finds_time and index.name in DAYS and index.dtype.kind in "iuf":
        frame = frame.rename_axis(f"period ({index.name})")
    if (
        options.label is None
        and options.period in (None, "week")
        and (periods := resampled_periods(frame.index)) is not frame.index
    ):
        frame = frame.set_axis(periods)
        if getattr(index, "freqstr", "") == "W-MON":
            report([Caveat("counts.weeks_end_on_monday")])
    return frame_table(frame.reset_index(allow_duplicates=True), report)
