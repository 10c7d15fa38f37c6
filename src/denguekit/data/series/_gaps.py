"""The spacing of a series, the gaps in it, and the time that it covers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Integers
from ..._checks import option
from ...errors import InputError
from ..times import DAY, DAYS, MOMENT, Moments, opens_month, span_text
from ._doubts import warn_of_series
from ._options import SeriesOptions
from ._readings import Instants, Readings, Rows

# A gap is short if it is within either of these.
SHORT_DAYS, SHORT_VALUES = 7, 2
_LISTED = 6
_MOST_STEPS = 5_000_000


class _Spacing(NamedTuple):
    stops: Instants | None  # of the period that each row stands for, if the rows are regular
    absent: Integers  # how many rows are absent after each but the last
    monthly: bool


def bridged(rows: Rows, options: SeriesOptions, is_table: bool, codes: Sequence[float]) -> Readings:
    """The series of sorted rows, with its short gaps filled and reported, and its long ones marked."""
    times, dated = rows.times, rows.times.dtype.kind == "M"
    stops, absent, monthly = _spacing(rows, is_table and not options.is_control)
    is_known = ~np.isnan(rows.values)
    known = np.flatnonzero(is_known)
    before, after = known[:-1], known[1:]
    missing = after - before - 1 + np.diff(np.append(0, np.cumsum(absent))[known])
    before, after, missing = before[missing > 0], after[missing > 0], missing[missing > 0]
    opens = times[before + 1] if stops is None else np.minimum(times[before + 1], stops[before])
    gaps = np.column_stack([opens, times[after]])
    days = (gaps[:, 1] - gaps[:, 0]) / (DAY if dated else 1 / DAYS[options.time_unit])
    if options.max_gap is None:
        is_long = (missing > SHORT_VALUES) & (days > SHORT_DAYS * (1 + 1e-9))
        # Numbered times may be chosen points, however far apart.
        is_long &= dated | (after - before > 1)
    else:
        # Three calendar months can be longer than a quarter of a year.
        slack = 1.02 if monthly and options.time_unit in ("month", "year") else 1 + 1e-9
        is_long = days > options.max_gap * DAYS[options.time_unit] * slack

    kept = slice(known[0], known[-1] + 1)
    covers = _covers(times[kept], None if stops is None else stops[kept], monthly, options)
    points = times
    if centred := options.position == "middle":
        if stops is None or not dated:
            problem = (
                f"the times are not regular dates. Leave it out, or give their length as {option('period')}."
            )
            raise InputError(problem, f"{options.place}, position")
        starts = times.astype("datetime64[M]").astype(MOMENT) if monthly else times
        points = starts + (stops - starts) / 2
    places = _as_numbers(points)
    values = np.where(is_known, rows.values, np.interp(places, places[known], rows.values[known]))[kept]
    values.flags.writeable = False

    filled, cut = int(missing[~is_long].sum()), len(times) - len(values)
    if filled or cut or codes:
        short = gaps[~is_long]
        listed = [*map(_span_text, short[:_LISTED]), *[""] * len(short[_LISTED:])]
        whole = _span_text(covers if dated and len(covers) else times[[known[0], known[-1]]])
        may_be_dry = options.absent is None and absent.sum() > len(times) / 10 and values.min() > 0
        found = {"filled": filled, "gaps": listed, "cut": cut, "kept": whole, "codes": codes}
        warn_of_series("missing", place=options.place, **found, may_be_dry=may_be_dry)
    return Readings(points[kept], values, covers, gaps[is_long], centred, monthly)


def with_absent_zeros(rows: Rows, options: SeriesOptions) -> Rows:
    """Sorted rows, with a row of 0 at each step between them that has none."""
    if len(rows.times) < 2:
        return rows
    dated = rows.times.dtype.kind == "M"
    kind = "datetime64[M]" if dated and opens_month(rows.times) else rows.times.dtype
    times = rows.times.astype(kind)
    steps = np.diff(times)
    if rows.stops is not None:
        steps = np.append(steps, rows.stops.astype(kind) - times)
    are_whole = not (steps.astype(float) % 1).any()
    step = np.gcd.reduce(steps.astype(np.int64)).astype(steps.dtype) if are_whole else steps.min()
    if dated and rows.stops is None and kind == MOMENT and not step % DAY and step % (7 * DAY):
        step = DAY  # The wet days may happen to be an even number apart.
    places = np.round((times - times[0]) / step)
    if places[-1] > _MOST_STEPS or not np.allclose(places, (times - times[0]) / step, rtol=0, atol=0.01):
        problem = (
            "the times are not on regular steps, so it is not clear which rows are absent. Leave it out."
        )
        raise InputError(problem, f"{options.place}, absent")
    edges = (times[0] + np.arange(int(places[-1]) + 2) * step).astype(rows.times.dtype)
    values = np.zeros(len(edges) - 1)
    values[places.astype(np.int64)] = rows.values
    return Rows(edges[:-1], values, None if rows.stops is None else edges[1:])


def _as_numbers(times: Instants) -> Floats:
    return np.asarray((times - times[0]) / DAY) if times.dtype.kind == "M" else times


def _span_text(span: Instants) -> str:
    return span_text(*span) if span.dtype.kind == "M" else f"t = {span[0]:g} to {span[1]:g}"


def _spacing(rows: Rows, has_absent_rows: bool) -> _Spacing:
    """The rows' usual step. A table of a few chosen points, such as one written by hand, has none."""
    times, dated = rows.times, rows.times.dtype.kind == "M"
    monthly = dated and _are_monthly(times)
    months = times.astype("datetime64[M]") if monthly else times
    if rows.stops is not None:
        monthly = monthly and opens_month(rows.stops)
        absent = np.round((times[1:] - rows.stops[:-1]) / (rows.stops - times)[:-1]).clip(0).astype(np.int64)
        is_sparse = not has_absent_rows or 3 * np.count_nonzero(absent) > 2 * len(absent)
        return _Spacing(rows.stops, absent * (not is_sparse), monthly)
    steps = np.diff(months.astype(float) if monthly else _as_numbers(times))
    none_absent = np.zeros(len(steps), np.int64)
    if len(steps) < 2:
        return _Spacing(None, none_absent, monthly)
    usual = float(np.quantile(steps, 0.3, method="lower"))
    if rows.offsets is not None and usual < 0.9:
        # The hour that a clock skips in spring is not missing.
        steps = steps - np.diff(rows.offsets).clip(0) / 86_400
    even = int(np.count_nonzero(np.abs(steps / usual - 1) <= 0.3))
    is_calendrical = dated and (usual in (1, 3, 12) if monthly else usual <= 31)
    least, share = (3, 2 / 3) if is_calendrical else (8, 0.8)
    is_regular = (even >= least and even >= share * len(steps)) or (is_calendrical and even >= 20)
    if not is_regular and even < len(steps):
        return _Spacing(None, none_absent, monthly)
    absent = np.where(steps > 1.5 * usual, np.round(steps / usual) - 1, 0).clip(0, 1e12).astype(np.int64)
    if (
        dated
        and not monthly
        and np.count_nonzero(nights := (absent > 0) & (steps < 1)) > max(len(steps) / 8, 2)
    ):
        absent[nights] = 0  # The readings are taken at a few set hours of each day.
    stops: Instants
    if not dated:
        absent[-1] = 0  # A last, distant point only carries a table to the end of a run.
        stops = times + usual
    elif not is_calendrical:
        return _Spacing(None, none_absent, monthly)
    elif monthly:
        stops = (months + np.timedelta64(int(usual), "M")).astype(MOMENT)
    else:
        # Where steps vary, as those of dekads do, the last period may be one of the longer ones.
        longest = steps[steps <= 1.3 * usual].max() if usual > 7 else usual
        stops = times + np.timedelta64(round(longest * 86_400_000), "ms")
    return _Spacing(stops, absent if has_absent_rows else none_absent, monthly)


def _are_monthly(times: Moments) -> bool:
    """Whether dates stand for months: they are first days, or all about the 15th."""
    months: Moments = times.astype("datetime64[M]")
    days = (times - months) / DAY
    is_mid_month = len(times) > 2 and 12 < days.min() <= days.max() < 16 and (months[1:] > months[:-1]).all()
    return bool(is_mid_month) or opens_month(times)


def _covers(times: Instants, stops: Instants | None, monthly: bool, options: SeriesOptions) -> Instants:
    """From the start of the first value's period to the end of the last's. Plain points cover only their own span."""
    first, last = times[0], times[-1]
    if times.dtype.kind != "M":
        return np.empty(0) if options.linear or stops is None else np.array([first, stops[-1]])
    if stops is None:
        is_date = last == last.astype("datetime64[D]")
        return np.array([first, last + DAY]) if options.linear and is_date else times[:0]
    opening = first.astype("datetime64[M]" if monthly else "datetime64[D]")
    # A day's reading may be taken in the morning, and an hour's at its end.
    return np.array([opening if monthly or first - opening <= stops[0] - first else first, stops[-1]], MOMENT)
