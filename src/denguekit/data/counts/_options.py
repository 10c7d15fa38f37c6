"""What the user says about a table of counts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._checks import check_int, check_name, short_repr
from ...errors import InputError
from .._vocabulary import READER_CHOICES
from ..times import YEARS, Calendar, common_year

_SWITCHES = ("cumulative", "dayfirst", "add_repeats", "line_list", "totals")


@dataclass
class CaseOptions:
    """The options of `read_cases`, checked as far as they can be without the table."""

    time: object
    value: object
    by: object
    where: Mapping[str, object] | None
    sum_over: object
    layout: str
    line_list: bool | None
    year: int | None
    start: object
    end: object
    provisional: object
    cumulative: bool | None
    totals: bool | None
    absent: str | None
    period: str | None
    weeks: str | None
    label: str | None
    fiscal_year: str | None
    dayfirst: bool | None
    decimal: str | None
    dash: str | None
    add_repeats: bool
    sheet: str | int | None
    encoding: str | None

    def __post_init__(self) -> None:
        for name, choices in READER_CHOICES.items():
            if (choice := getattr(self, name)) is not None:
                check_name(choice, choices, name, "choice")
        for name in _SWITCHES:
            if (flag := getattr(self, name)) is not None:
                if not isinstance(flag, bool | np.bool_):
                    raise InputError(f"{short_repr(flag)} is neither true nor false. Give one of them.", name)
                setattr(self, name, bool(flag))
        if self.where is not None and not isinstance(self.where, Mapping):
            raise InputError(
                f"{short_repr(self.where)} is not a mapping. Write it as {{column: value}}.", "where"
            )
        if self.year is not None:
            year = common_year(self.year) if isinstance(self.year, int | np.integer) else self.year
            self.year = check_int(year, "year", YEARS[0], YEARS[-1])

    def calendar(self) -> Calendar:
        return Calendar(self.year, self.period, self.weeks, self.dayfirst, self.label, self.fiscal_year)
