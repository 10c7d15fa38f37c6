"""Reading case counts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from .._findings import Caveat, Finding
from ..data import CaseOptions, case_counts
from ..files import PathLike
from ..present import statements, warn_of

_LATER = ("counts.filtered", "counts.dropped", "counts.differenced", "counts.provisional", "counts.result")


def read_cases(
    source: PathLike | pd.DataFrame | pd.Series,
    *,
    time: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    sum_over: str | Sequence[str] | None = None,
    layout: str = "auto",
    line_list: bool | None = None,
    year: int | None = None,
    fiscal_year: str | None = None,
    start: object = None,
    end: object = None,
    provisional: object = None,
    cumulative: bool | None = None,
    totals: bool | None = None,
    absent: str | None = None,
    period: str | None = None,
    weeks: str | None = None,
    label: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    add_repeats: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Case counts from a built-in's name, a CSV, TSV, xlsx, xls or ods file (zipped or not), or a DataFrame.

    The result has a row for each period, in order, with NaN where the count is missing. It has a column for
    each group, or else the one column ``cases``. Rows of one period that differ in a place or a group are added,
    and totals among them are left out. Whatever could be read in two ways raises `InputError`, which names the option
    that settles it.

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
    sum_over
        Columns to add over that would otherwise be asked about, such as districts numbered 1 to 12.
    layout
        "long" if the periods are in a column, "wide" if they are headings.
    line_list
        Whether each row is one case. `period` then says what to add them up to.
    year
        The year of months or weeks that have none.
    fiscal_year
        Whether a year that runs from, say, October to September is named for its "start" or its "end". "calendar"
        takes each month to be in the year that is given for it.
    start, end
        The first and last time to keep, such as ``2018``, ``"2018-03"`` or ``"2018-03-31"``.
    provisional
        How many of the last periods are not complete yet, or the time of the first of them. They become NaN.
    cumulative
        Whether the counts are running totals, to be turned into counts per period.
    totals
        False adds every row, even one whose label or arithmetic is that of a total.
    absent
        Whether a period or a place without a row is "zero" or "missing".
    period
        "day", "week", "month", "quarter" or "year": what a date or a bare number stands for. Days are added up to it.
    weeks
        "iso" for weeks from Monday, "mmwr" for epidemiological weeks from Sunday, or "ordinal" for weeks from
        1 January.
    label
        Whether a date is the "start" or the "end" of its period.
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
    options = CaseOptions(**{name: given for name, given in locals().items() if name != "source"})
    return case_counts(source, options, _warn)


def read_cases_with_account(source: PathLike, **options: Any) -> tuple[pd.DataFrame, list[str]]:
    """What `read_cases` returns, and sentences that say how the file was understood."""
    findings: list[Finding] = []

    def report(found: Iterable[Finding]) -> None:
        findings.extend(found := list(found))
        _warn(found)

    cases = case_counts(source, CaseOptions(**(read_cases.__kwdefaults__ or {}) | options), report)
    # The columns come first, then the rows, and then the result.
    findings.sort(key=lambda finding: _LATER.index(finding.code) if finding.code in _LATER else -1)
    return cases, statements(findings)


def _warn(findings: Iterable[Finding]) -> None:
    warn_of(finding for finding in findings if isinstance(finding, Caveat))
