"""Inputs that vary in time: forcing series, and controls given as series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import data
from .._arrays import Floats
from .._checks import check_name, positive, short_repr
from ..errors import InputError
from ..files import beside

_KEYS = ("times", "values", "file", "time", "value", "start", "interpolation", "repeat", "about", "unit")
_LATE = 2e-15  # A line reaches its end later by this share of the time, since a step can overrun by rounding.


@dataclass(frozen=True, eq=False)
class Series:
    """Values at rising times, joined by lines or, if not `linear`, each held until the next."""

    times: Floats
    values: Floats
    linear: bool = True
    repeat: float | None = None

    def knots(self, end: float) -> tuple[Floats, Floats]:
        """The times and values, repeated so as to cover 0 to `end` if the series repeats."""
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
        return {**table, "interpolation": "linear" if self.linear else "previous", **repeat}


def series_from(given: object, place: str, time_unit: str, folder: str = "") -> Series:
    """A series from a pandas Series, a pair (times, values), or a table as in a model file."""
    if hasattr(given, "index") and hasattr(given, "to_numpy"):
        given = {"times": given.index, "values": given.to_numpy()}
    elif isinstance(given, tuple | list) and len(given) == 2:
        given = {"times": given[0], "values": given[1]}
    if not isinstance(given, Mapping) or ("file" in given) == ("times" in given and "values" in given):
        remedy = "Give times and values, or else a file."
        raise InputError(f"{short_repr(given)} is not a series. {remedy}", place)
    for key in given:
        check_name(key, _KEYS, place, "key")
    times, values = _read(given, place, folder) if "file" in given else (given["times"], given["values"])
    times = _numbers(_elapsed(times, given.get("start"), place, time_unit), f"{place}, times")
    values = _numbers(values, f"{place}, values")
    if len(times) != len(values):
        raise InputError(f"{len(times)} times but {len(values)} values. Give a value for each time.", place)
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        before, after = times[falls[0] : falls[0] + 2]
        raise InputError(f"time {after:g} follows {before:g}. Sort the times, and give each once.", place)
    interpolation = given.get("interpolation", "linear")
    check_name(interpolation, ("linear", "previous"), place, "interpolation")
    repeat = positive(given["repeat"], f"{place}, repeat") if "repeat" in given else None
    if repeat is not None and times[-1] - times[0] > repeat:
        span = times[-1] - times[0]
        raise InputError(f"the times span {span:g}, more than repeat = {repeat:g}. Give one cycle.", place)
    return Series(times, values, interpolation == "linear", repeat)


def _read(given: Mapping[str, object], place: str, folder: str) -> tuple[object, object]:
    path = beside(folder, str(given["file"]))
    columns = list(data.read_table(path).columns)
    named = given.get("time", columns[0]), given.get("value", columns[-1])
    if len(columns) != 2 and not ("time" in given and "value" in given):
        raise InputError(f"{path} has the columns {short_repr(columns)}. Name two, as time and value.", place)
    # A table's headings are read with plain spaces.
    plain = (name.replace("\xa0", " ") if isinstance(name, str) else name for name in named)
    time, value = (check_name(name, columns, f"{place}, {path}", "column") for name in plain)
    table = data.read_table(path, numeric=[value])
    return table[time], table[value]


def _elapsed(times: object, start: object, place: str, time_unit: str) -> object:
    """Dates as the time since `start`, or since the first of them. Anything else is left as it is."""
    array = np.asarray(times)
    if array.ndim != 1 or array.dtype.kind not in "OMU":
        return times
    import pandas as pd

    try:
        text = pd.Index(array).astype(str)
        dates = pd.to_datetime(text, format="ISO8601")
        origin = dates[0] if start is None else pd.to_datetime(str(start), format="ISO8601")
    except (ValueError, IndexError):
        first = short_repr(list(np.array(times, object)[:2]))
        problem = f"the times, which start {first}, are not all numbers or all dates."
        remedy = "Give numbers in the model's time unit, or dates as 2024-01-31."
        raise InputError(f"{problem} {remedy}", place) from None
    return (dates - origin) / pd.Timedelta(days=data.DAYS[time_unit])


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
