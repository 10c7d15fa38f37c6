"""From rows as they were published to a series: in order, on one clock, with each time once."""

from collections import Counter
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Booleans, Floats, Integers
from ..._checks import finite, option, short_repr
from ...errors import InputError
from ..times import DAY, DAYS, MOMENT, Bound, Moments, date_spans, moment_text, opens_month, parse_bound
from ._doubts import warn_of_series
from ._gaps import bridged, with_absent_zeros
from ._options import SeriesOptions
from ._readings import Instants, Readings, Rows
from ._sentinels import missing_codes, outlier

_SECOND = np.timedelta64(1_000_000, "us")
_DAYLIGHT_SAVING = 3600


class _Kept(NamedTuple):
    rows: Integers
    values: Floats


def cleaned(rows: Rows, options: SeriesOptions, is_table: bool) -> Readings:
    """The series in some rows. Only a table of measurements, unlike written points, can have absent rows."""
    if rows.yearly:
        return _climatology(rows, rows.yearly, options)
    return _cleaned(rows, options, is_table)


def _climatology(rows: Rows, unit: str, options: SeriesOptions) -> Readings:
    """The values of a usual year, at the numbers of their months, weeks or days."""
    longest = options.max_gap and options.max_gap * DAYS[options.time_unit] / DAYS[unit]
    numbered = replace(options, time_unit=unit, max_gap=longest, period=None, position="start")
    readings, centred = _cleaned(rows, numbered, True), options.position == "middle"
    return replace(readings, centred=centred, yearly=unit, is_model_time=rows.is_model_time)


def _cleaned(rows: Rows, options: SeriesOptions, is_table: bool) -> Readings:
    dated = rows.times.dtype.kind == "M"
    if dated:
        rows = _as_periods(_on_one_clock(rows, options), options)
    elif options.period:
        rows = replace(
            rows, times=rows.times * DAYS.get(options.period, DAYS["year"] / 4) / DAYS[options.time_unit]
        )
    declared = [code for code in options.missing or () if isinstance(code, Real)]
    values = np.where(np.isin(rows.values, np.array(declared, float)), np.nan, rows.values)
    codes = missing_codes(values, rows.notes, dated or bool(rows.yearly), options)
    values[np.isin(values, codes)] = np.nan
    order = np.flatnonzero(_until_end(rows, options))
    if np.isnan(values[order]).all():
        remedy = f"Check {option('value')}, {option('where')} and {option('end')}, if any"
        if codes:
            remedy += f", or give {option('missing', False)} if {codes[0]:g} is a true value"
        raise InputError(f"the series has no values, or all are missing. {remedy}.", options.place)
    kept, values = _once_each(rows, order[np.argsort(rows.times[order], kind="stable")], values, options)
    stops, offsets = (None if each is None else each[kept] for each in (rows.stops, rows.offsets))
    ordered = Rows(rows.times[kept], values, stops, offsets)
    if is_table and (wild := outlier(values, options)) is not None:
        warn_of_series("outlier", place=options.place, value=wild)
    if options.absent == "zero":
        ordered = with_absent_zeros(ordered, options)
    readings = bridged(ordered, options, is_table, codes)
    if dated and options.start is not None:
        return replace(readings, start=_bound(rows, options, "start").first)
    return readings


def _on_one_clock(rows: Rows, options: SeriesOptions) -> Rows:
    """Times stay on the local clock as written, unless they mix zones or the user names another zone."""
    offsets = rows.offsets
    if options.timezone:
        # A time without a zone is then taken for UTC, as reanalyses write it.
        utc = rows.times - (0 if offsets is None else np.nan_to_num(offsets)) * _SECOND
        if offsets is None and (rows.stops is not None or not _has_clock(rows.times)):
            raise InputError(
                "the times are whole days, which have no zone. Leave it out.", f"{options.place}, timezone"
            )
        try:
            local = (
                pd.DatetimeIndex(utc, tz="UTC")
                .tz_convert(options.timezone)
                .tz_localize(None)
                .to_numpy(MOMENT)
            )
        except (LookupError, ValueError, OSError):
            problem = (
                f'{short_repr(options.timezone)} is not a zone. Give one like "Asia/Jakarta" or "+07:00".'
            )
            raise InputError(problem, f"{options.place}, timezone") from None
        return replace(rows, times=local, offsets=np.subtract(local, utc) / _SECOND)
    if offsets is None:
        return rows
    usual = Counter(offsets[~np.isnan(offsets)].tolist()).most_common(1)[0][0]
    shift = np.where(np.abs(offsets - usual) > _DAYLIGHT_SAVING, usual - offsets, 0)
    return replace(
        rows, times=rows.times + shift * _SECOND, offsets=np.nan_to_num(offsets + shift, nan=usual)
    )


def _has_clock(times: Moments) -> bool:
    return bool((times != times.astype("datetime64[D]")).any())


def _as_periods(rows: Rows, options: SeriesOptions) -> Rows:
    """Dates that stand for periods, as the user or a heading says, or as the last days of months do."""
    if rows.stops is not None or (_has_clock(rows.times) and not options.period):
        return rows
    days, order = np.unique(rows.times.astype("datetime64[D]").astype(np.int64), return_inverse=True)
    month_ends = len(days) > 2 and opens_month(rows.times + DAY) and np.diff(days).min() < 32
    closing = options.label == "end" if options.label else rows.closing
    if not (options.period or (month_ends and options.label != "start") or (closing and len(days) > 1)):
        return rows
    spans = date_spans(days, closing, options.period)
    start, stop = (ends.astype("datetime64[D]").astype(MOMENT)[order] for ends in spans)
    return replace(rows, times=start, stops=stop)


def _bound(rows: Rows, options: SeriesOptions, key: str) -> Bound:
    """The `start` or the `end`, on the clock of the rows."""
    first, stop, offset = parse_bound(getattr(options, key), f"{options.place}, {key}", options.dayfirst)
    if rows.offsets is None or np.isnan(offset):
        return Bound(first, stop)
    shift = (rows.offsets[np.abs(rows.times - first).argmin()] - offset) * _SECOND
    return Bound(first + shift, stop + shift)


def _until_end(rows: Rows, options: SeriesOptions) -> Booleans:
    if options.end is None:
        return np.ones(len(rows.times), bool)
    if rows.times.dtype.kind == "M":
        return rows.times < _bound(rows, options, "end").stop
    return rows.times <= finite(options.end, f"{options.place}, end")


def _once_each(rows: Rows, order: Integers, values: Floats, options: SeriesOptions) -> _Kept:
    """One of the sorted rows for each time. The hour that a clock repeats in autumn gets the mean of its two values."""
    times, values = rows.times[order], values[order]
    firsts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    if len(clashes := np.flatnonzero(low < high)):
        sizes = np.diff(firsts, append=len(times))[clashes]
        if rows.offsets is None:
            explained = np.full(len(clashes), _repeat_an_hour(times[firsts[clashes]], times))
        else:
            explained = rows.offsets[order[firsts[clashes]]] != rows.offsets[order[firsts[clashes] + 1]]
        if len(wrong := np.flatnonzero(~explained | (sizes > 2))):
            at, size = clashes[wrong[0]], sizes[wrong[0]]
            time = times[firsts[at]]
            when = moment_text(time) if times.dtype.kind == "M" else f"time {time:g}"
            remedy = rows.on_repeat(order[firsts[at] : firsts[at] + size])
            raise InputError(
                f"{when} has several values, such as {low[at]:g} and {high[at]:g}. {remedy}", options.place
            )
    return _Kept(order[firsts], np.where(low < high, low / 2 + high / 2, low))


def _repeat_an_hour(repeated: Instants, times: Instants) -> bool:
    """Whether times without a zone repeat as they do when daylight saving ends: in one hour of a night, once a year."""
    if times.dtype.kind != "M" or np.median(np.diff(times) / _SECOND) > _DAYLIGHT_SAVING:
        return False
    when, apart = pd.DatetimeIndex(repeated), np.diff(repeated)
    is_rare = ((apart < _DAYLIGHT_SAVING * _SECOND) | (apart > 300 * DAY)).all() and 2 * len(repeated) < len(
        times
    )
    is_night = (
        when.hour.isin([23, 0, 1, 2, 3]) & (when.day_of_week >= 5) & when.month.isin([2, 3, 4, 9, 10, 11])
    )
    return bool(is_rare and is_night.all())
