"""Inputs that vary in time: forcing series, and controls given as series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import data, files
from .._arrays import Floats
from .._checks import check_name, finite, options_spelled, positive, short_repr
from ..data import Readings, SeriesOptions, Timeline
from ..errors import InputError
from ._yearly import undated_timeline, yearly_points

_KEYS = ("times", "values", "file", "interpolation", "repeat", "lag", "about", "unit", *SeriesOptions.KEYS)
# A value that is held stands for a period as long as the one before it, or as much longer as a month can be.
_HELD = 1.11
_MOST_YEARS = 20_000
_LATE = 2e-15  # A line reaches its end later by this share of the time, since a step can overrun by rounding.


@dataclass(frozen=True, eq=False)
class Series:
    """Values at rising times, joined by lines or, if not `linear`, each held until the next.

    A dated series keeps its `readings`, from which its times on any `timeline` follow. A climatology keeps its
    `cycle`, which follows the calendar in every year, unless it has a `repeat`.
    """

    times: Floats
    values: Floats
    linear: bool = True
    repeat: float | None = None
    covers: tuple[float, float] | None = None  # the periods that its values stand for, if they are known
    gaps: tuple[tuple[float, float], ...] = ()  # those too long to interpolate across
    lag: float = 0.0
    readings: Readings | None = None
    timeline: Timeline | None = None
    start: np.datetime64 | None = None  # the date of t = 0 that it states, until another overrules that
    cycle: Readings | None = None

    @property
    def repeats(self) -> bool:
        """Whether it has values at all times."""
        return self.repeat is not None or self.cycle is not None

    @property
    def extent(self) -> tuple[float, float]:
        """The first and last time at which it can force a run."""
        times = self.times
        if self.repeats:
            return -np.inf, np.inf
        if self.covers:
            first, stop = self.covers
            return first, stop if self.linear else times[-1] + _HELD * (stop - times[-1])
        held = np.inf if len(times) == 1 else _HELD * (times[-1] - times[-2])
        return times[0], times[-1] + (0 if self.linear else held)

    def first_date(self, unit: str) -> np.datetime64:
        """The date from which a dated series acts."""
        assert self.readings is not None
        first, monthly = self.readings.first, self.readings.monthly
        return Timeline.of(first, unit, monthly).dates([self.lag])[0] if self.lag else first

    def aligned(self, timeline: Timeline) -> Series:
        """The series with its dates as times on a timeline. One without dates is returned as it is."""
        if self.cycle:
            times, values = yearly_points(self.cycle, timeline, -self.lag, -self.lag)
            return replace(self, times=times + self.lag, values=values, timeline=timeline)
        if self.readings is None:
            return self
        return replace(self._placed(self.readings, timeline), timeline=timeline, start=None)

    def _placed(self, readings: Readings, timeline: Timeline | None) -> Series:
        """The series with the times, the cover and the gaps of some readings, delayed by its lag."""
        times, covers, gaps = (
            (timeline.times(each) if timeline else each) + self.lag
            for each in (readings.times, readings.covers, readings.gaps)
        )
        # A lagged series that gives the model its start must not miss t = 0 by the rounding of that date.
        if self.lag and timeline:
            for ends in covers, times:
                ends[:1][np.abs(ends[:1]) * data.DAYS[timeline.unit] < 1 / 86_400] = 0
        times.flags.writeable = False
        spans = tuple((first, stop) for first, stop in gaps.tolist())
        return replace(self, times=times, covers=tuple(covers.tolist()) or None, gaps=spans)

    def knots(self, end: float) -> tuple[Floats, Floats]:
        """The times and values, repeated so as to cover 0 to `end` if the series repeats."""
        if self.repeat is None and self.cycle and self.timeline:
            year = data.DAYS["year"] / data.DAYS[self.timeline.unit]
            if end > _MOST_YEARS * year:
                raise InputError(f"A climatology covers at most {_MOST_YEARS:,} years. Shorten the run.")
            times, values = yearly_points(
                self.cycle, self.timeline, -year - self.lag, end + 2 * year - self.lag
            )
            return times + self.lag, values
        if self.repeat is None:
            return self.times, self.values
        once = self.times < self.times[0] + self.repeat
        first, last = np.floor((np.array([0, end]) - self.times[0]) / self.repeat)
        if (last - first) * once.sum() > 1e7:
            problem = f"A series that repeats every {self.repeat:g} has more than ten million points"
            raise InputError(f"{problem} up to t = {end:g}. Shorten the run.")
        shifts = np.arange(first, last + 2) * self.repeat
        return np.add.outer(shifts, self.times[once]).ravel(), np.tile(self.values[once], len(shifts))

    def pieces(self, starts: Floats) -> tuple[Floats, Floats]:
        """The value and the slope just after each time. Outside the table the nearest value is held.

        No line passes the table's next value by rounding: just below a value of 0, a root would not be a number.
        """
        times, values = self.knots(float(np.max(starts, initial=0)))
        index = np.searchsorted(times, starts, side="right")
        last = values[np.maximum(index - 1, 0)]
        if not self.linear:
            return last, np.zeros(np.shape(starts))
        ahead, arrival = values.take(index, mode="clip"), np.append(times, np.inf)[index]
        here = np.clip(np.interp(starts, times, values), np.minimum(last, ahead), np.maximum(last, ahead))
        return here, (ahead - here) / (arrival - starts + _LATE * np.abs(arrival))

    def as_table(self) -> dict[str, object]:
        """The series as a model file would hold it."""
        table = {"times": self.times.tolist(), "values": self.values.tolist()}
        repeat = {} if self.repeat is None else {"repeat": self.repeat}
        if self.cycle and self.timeline and not repeat:
            table["yearly"] = [str(self.timeline.start)]
        return {**table, "interpolation": "linear" if self.linear else "previous", **repeat}


def series_from(
    given: object, name: str, place: str, time_unit: str, folder: str = "", is_control: bool = False
) -> Series:
    """A series from a pandas Series, a pair (times, values), or a table as in a model file.

    One with dates has t = 0 at its own start, until a model aligns it.
    """
    if hasattr(given, "index") and hasattr(given, "to_numpy"):
        given = {"times": given.index, "values": given}
    elif isinstance(given, tuple | list) and len(given) == 2:
        given = {"times": given[0], "values": given[1]}
    if not isinstance(given, Mapping) or ("file" in given) == ("times" in given and "values" in given):
        remedy = "Give times and values, or else a file."
        raise InputError(f"{short_repr(given)} is not a series. {remedy}", place)
    for key in given:
        check_name(key, _KEYS, place, "key")
    interpolation = given.get("interpolation", "linear")
    linear = check_name(interpolation, ("linear", "previous"), place, "interpolation") == "linear"
    repeat = positive(given["repeat"], f"{place}, repeat") if "repeat" in given else None
    lag = finite(given.get("lag", 0), f"{place}, lag")
    # The function that spells a key is imported only if a refusal needs it.
    with options_spelled(lambda key, value: f"`{key}`" if value is None else files.toml_entry(key, value)):
        readings = _readings(
            given, SeriesOptions.checked(given, place, name, time_unit, linear, is_control), folder
        )
    series = Series(np.empty(0), readings.values, linear, repeat, lag=lag)
    # A negative lag in the table's own unit shows that its numbers are meant as times.
    is_cycle = readings.yearly is not None and not (readings.yearly == time_unit and lag < 0)
    if (is_cycle or readings.times.dtype.kind == "M") and abs(lag) * data.DAYS[time_unit] > 365_250:
        raise InputError(
            f"{lag:g} is past the limit of a thousand years. Give a shorter one.", f"{place}, lag"
        )
    if readings.times.dtype.kind == "M":
        own = Timeline.of(
            readings.first if readings.start is None else readings.start, time_unit, readings.monthly
        )
        series = replace(replace(series, readings=readings).aligned(own), start=readings.start)
    else:
        series = series._placed(readings, None)
    if is_cycle:
        if series.gaps:
            problem = "the usual year lacks too many values in a row. Fill them in, or give max_gap = inf."
            raise InputError(problem, place)
        series = replace(series, cycle=readings)
        if not (readings.is_model_time and repeat):
            series = series.aligned(undated_timeline(time_unit))
    if repeat is not None and (span := series.times[-1] - series.times[0]) > repeat:
        raise InputError(f"the times span {span:g}, more than repeat = {repeat:g}. Give one cycle.", place)
    return series


def _readings(given: Mapping[str, object], options: SeriesOptions, folder: str) -> Readings:
    """Points that are written out with numbers for times are taken as they are. Any others are measurements."""
    place = options.place
    if "file" in given:
        return data.file_readings(files.beside(folder, str(given["file"])), options)
    times, values = given["times"], given["values"]
    if hasattr(values, "to_numpy") or options.treats_gaps or not _are_numbers(times):
        return data.given_readings(times, values, options)
    times, values = _numbers(times, f"{place}, times"), _numbers(values, f"{place}, values")
    if len(times) != len(values):
        raise InputError(f"{len(times)} times but {len(values)} values. Give a value for each time.", place)
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        before, after = times[falls[0] : falls[0] + 2]
        raise InputError(f"time {after:g} follows {before:g}. Sort the times, and give each once.", place)
    return Readings(times, values, np.empty(0), np.empty((0, 2)))


def _are_numbers(times: object) -> bool:
    try:
        array = np.asarray(times)
    except ValueError:
        return True  # They are no dates either, and are refused as numbers.
    return array.ndim != 1 or array.dtype.kind not in "OMU"


def _numbers(items: object, place: str) -> Floats:
    try:
        array = np.array(items, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{short_repr(items)} is not a list of numbers. Give one or more.", place)
    if (bad := np.flatnonzero(~np.isfinite(array))).size:
        raise InputError(f"entry {bad[0] + 1} is {array[bad[0]]}. Give finite numbers, with no gaps.", place)
    array.flags.writeable = False
    return array
