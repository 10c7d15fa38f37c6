"""The options of reading a series, checked."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from ..._checks import as_list, check_int, check_name, short_repr
from ...errors import InputError
from .._vocabulary import READER_CHOICES
from ..times import YEARS


@dataclass(frozen=True)
class SeriesOptions:
    """What the model knows of a series, and then the `KEYS` of its entry. Most are those of `read_cases`."""

    KEYS: ClassVar[tuple[str, ...]]

    place: str
    name: str
    time_unit: str
    linear: bool
    is_control: bool

    time: object = None
    value: object = None
    where: Mapping[str, object] = field(default_factory=dict)
    layout: str = "auto"
    year: int | None = None
    start: object = None
    end: object = None
    period: str | None = None
    weeks: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    dash: str | None = None
    absent: str | None = None
    label: str | None = None
    fiscal_year: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    missing: list[object] | None = None  # the codes of a missing value, if the user declares them
    max_gap: float | None = None
    position: str = "start"
    timezone: str | None = None

    @classmethod
    def checked(
        cls, entry: Mapping[str, Any], place: str, name: str, time_unit: str, linear: bool, is_control: bool
    ) -> "SeriesOptions":
        """The options among the keys of an entry."""
        given = {key: entry[key] for key in cls.KEYS if entry.get(key) is not None}
        for key, choices in {**READER_CHOICES, "position": ("start", "middle")}.items():
            if key in given:
                check_name(given[key], choices, f"{place}, {key}", "choice")
        if "year" in given:
            given["year"] = check_int(given["year"], f"{place}, year", YEARS[0], YEARS[-1])
        if "missing" in given:
            given["missing"] = [] if given["missing"] is False else as_list(given["missing"])
        gap = given.get("max_gap", 0)
        for key, is_right, wanted in [
            ("dayfirst", isinstance(given.get("dayfirst", False), bool | np.bool_), "true or false"),
            ("where", isinstance(given.get("where", {}), Mapping), 'a table, such as { station = "A" }'),
            ("timezone", isinstance(given.get("timezone", ""), str), 'a name, such as "Asia/Jakarta"'),
            ("max_gap", _is_number(gap) and gap >= 0, f"a number of {time_unit}s, from 0 to inf"),
            (
                "missing",
                not isinstance(entry.get("missing"), Mapping)
                and all(_is_number(code) or isinstance(code, str) for code in given.get("missing", [])),
                "the codes of a missing value, such as [-9999], or false",
            ),
        ]:
            if not is_right:
                raise InputError(f"{short_repr(entry[key])} will not do. Give {wanted}.", f"{place}, {key}")
        if given.get("position") == "middle" and not linear:
            problem = 'a value that is held already fills its period. Leave it out, or use interpolation = "linear".'
            raise InputError(problem, f"{place}, position")
        return cls(place, name, time_unit, linear, is_control, **given)

    @property
    def treats_gaps(self) -> bool:
        """Whether the user has said what to do about missing values."""
        return self.missing is not None or self.max_gap is not None


SeriesOptions.KEYS = tuple(each.name for each in fields(SeriesOptions))[5:]


def _is_number(value: object) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and value.bit_length() < 1000
    return isinstance(value, numbers.Real)
