"""Reading case counts."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._checks import check_int, check_name, short_repr
from .._findings import Caveat, Finding
from ..data import READER_CHOICES, YEARS, Calendar, case_counts, case_table, column_roles
from ..errors import InputError
from ..files import PathLike
from ..present import warn_of


def read_cases(
    source: PathLike | pd.DataFrame | pd.Series,
    *,
    time: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    layout: str = "auto",
    year: int | None = None,
    start: object = None,
    end: object = None,
    cumulative: bool | None = None,
    period: str | None = None,
    weeks: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    add_repeats: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Case counts from a built-in's name, a CSV, TSV, xlsx, xls or ods file, or a DataFrame.

    The result has a row for each period, in order, with NaN where the count is missing. It has a column for
    each group, or else the one column ``cases``. Rows that share a period and a group, such as districts, are
    added. Whatever could be read in two ways raises `InputError`, which names the option that settles it.

    Parameters
    ----------
    time
        The column of periods, or several: a year and a month, week or quarter; a first and a last day.
    value
        The column of counts, or a list of one for each group. In a wide table, a heading under each period.
    by
        The column or columns whose values are the groups.
    where
        The rows to keep, as ``{column: value or list of values}``.
    layout
        "long" if the periods are in a column, "wide" if they are headings.
    year
        The year of months or weeks that have none.
    start, end
        The first and last time to keep, such as ``2018``, ``"2018-03"`` or ``"2018-03-31"``.
    cumulative
        Whether the counts are running totals, to be turned into counts per period.
    period
        "day", "week", "month", "quarter" or "year": what a date or a bare number stands for.
    weeks
        "iso" for weeks from Monday, or "mmwr" for epidemiological weeks from Sunday.
    dayfirst
        Whether 01/02/2024 is the first of February.
    decimal
        The decimal mark, "." or ",". The other is then the thousands mark.
    dash
        Whether a dash is "zero" or "missing".
    add_repeats
        Whether to add rows of one period that no column tells apart.
    sheet
        A spreadsheet's sheet, by name or by number from 1.
    encoding
        A text file's code page, if it is not Unicode or Windows-1252.
    """
    choices = {"layout": layout, "period": period, "weeks": weeks, "decimal": decimal, "dash": dash}
    for option, choice in choices.items():
        if choice is not None:
            check_name(choice, READER_CHOICES[option], option, "choice")
    for option, flag in ("cumulative", cumulative), ("dayfirst", dayfirst), ("add_repeats", add_repeats):
        if flag is not None and not isinstance(flag, bool | np.bool_):
            raise InputError(f"{short_repr(flag)} is neither true nor false. Give one of them.", option)
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"{short_repr(where)} is not a mapping. Write it as {{column: value}}.", "where")
    year = None if year is None else check_int(year, "year", YEARS[0], YEARS[-1])
    calendar = Calendar(year, period, weeks, None if dayfirst is None else bool(dayfirst))
    table = case_table(source, sheet, encoding, time is None and layout != "wide", _warn)
    roles = column_roles(table, time, value, by, where or {}, layout, calendar)
    return case_counts(table, roles, calendar, start, end, cumulative, decimal, dash, add_repeats)


def _warn(findings: Iterable[Finding]) -> None:
    warn_of(finding for finding in findings if isinstance(finding, Caveat))
