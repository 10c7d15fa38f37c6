"""Columns in the notations of weather services, rewritten as plain dates and numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._vocabulary import unit_of
from .._words import fold, vocabulary_of
from ..tables import CodedColumn, TextTable, is_number
from ..times import YEARS
from ._options import SeriesOptions

_DEKAD = vocabulary_of("dekad dekads dekade decad decade dasarian das decena decendio decada")
_DEKAD_DAYS = {"1": "1", "2": "11", "3": "21", "i": "1", "ii": "11", "iii": "21"}
_YEAR_AND_DAY = re.compile(r"\d\d(?!000)([0-2]\d\d|3[0-5]\d|36[0-6])", re.ASCII)
_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-3])", re.ASCII)
_DECIMAL_YEAR = re.compile(r"\d{4}([.,]\d+)?", re.ASCII)
_SUFFIXED = re.compile(r"([-+−]?[\d.,]*\d) ?(?:([°º] ?[CF]?|[℃%K]|[mc]m|in|hPa|mb|m/s|km/h)|([A-I*]))")


def with_plain_times(table: TextTable, options: SeriesOptions) -> TextTable:
    """The table with dekads as days, and with decimal years and codes such as 23001 as dates."""
    for k, (name, cells) in enumerate(zip(table.names, table.examples, strict=True)):
        if not cells:
            continue
        if table.mentions(k, _DEKAD) and all(fold(cell) in _DEKAD_DAYS for cell in cells):
            days = {text: _DEKAD_DAYS.get(fold(text), text) for text in table[k].texts}
            table = _respelled(table, k, days)
            table = replace(table, headings=[*table.headings[:k], ("day", name), *table.headings[k + 1 :]])
        elif unit_of(name) == "year" and all(map(_DECIMAL_YEAR.fullmatch, cells)):
            table = (
                table
                if all(map(str.isdecimal, cells))
                else _respelled(table, k, _decimal_years(table[k].texts))
            )
        elif unit_of(name) == "date" and all(map(_YEAR_AND_DAY.fullmatch, cells)):
            table = _respelled(table, k, _days_of_short_years(table[k].texts, name))
        elif (
            unit_of(name) != "week"
            and all(map(_YEAR_AND_MONTH.fullmatch, cells))
            and options.period != "week"
        ):
            is_monthly = "month" in (unit_of(name), options.period)
            table = _respelled(table, k, _months_and_totals(table[k].texts, is_monthly))
    return table


def _decimal_years(texts: Sequence[str]) -> dict[str, str]:
    """The months, or else the days, that numbers such as 2019.0833 stand for."""
    texts = list(filter(_DECIMAL_YEAR.fullmatch, texts))
    years, shares = np.divmod([float(text.replace(",", ".")) for text in texts], 1)
    # Numbers that stop at .12 may be months.
    if shares.max() < 0.125 or not np.isin(years, YEARS).all():
        return {}
    opening = (years - 1970).astype(np.int64).astype("datetime64[Y]")
    if any(np.abs((12 * shares - offset + 0.5) % 1 - 0.5).max() < 0.07 for offset in (0, 0.5)):
        dates = opening + (12 * shares + 0.25).astype("timedelta64[M]")
    else:
        lengths = (opening + np.timedelta64(1, "Y")).astype("datetime64[D]") - opening
        dates = opening + (shares * lengths.astype(float) + 0.25).astype("timedelta64[D]")
    return dict(zip(texts, dates.astype(str).tolist(), strict=True))


def _days_of_short_years(texts: Sequence[str], name: str) -> dict[str, str]:
    """The dates in DSSAT's yyddd. Its heading, or the leap at a new year, tells them from a spreadsheet's serials."""
    codes = [text for text in texts if text.isdecimal()]
    if not all(map(_YEAR_AND_DAY.fullmatch, codes)):
        return {}
    has_new_year = any(code[2:] >= "365" and f"{(int(code[:2]) + 1) % 100:02}001" in codes for code in codes)
    if not (name.startswith("@") or has_new_year):
        return {}
    return {code: f"{'20' if code[:2] <= '40' else '19'}{code[:2]}-{code[2:]}" for code in codes}


def _months_and_totals(texts: Sequence[str], is_monthly: bool) -> dict[str, str]:
    """The months in NASA POWER's 201901 to 201913, where the thirteenth is the whole year."""
    found = [_YEAR_AND_MONTH.fullmatch(text) for text in texts if text.isdecimal()]
    months = {match[0]: "total" if match[2] == "13" else f"{match[1]}-{match[2]}" for match in found if match}
    return months if all(found) and [*months.values()].count("total") > (not is_monthly) else {}


def filled_down(table: TextTable, times: Sequence[int]) -> TextTable:
    """The table with a month that is written once, beside its first day, in the row of each of its days."""
    columns = {unit_of(table.names[k]): k for k in times}
    if not {"month", "day"} <= columns.keys():
        return table
    month, day = table[columns["month"]], table[columns["day"]]
    codes = np.where(day.test(bool), month.filled_down().codes, month.codes)
    return _with_column(table, columns["month"], CodedColumn(codes, month.texts))


def without_suffixes(table: TextTable, position: int) -> TextTable:
    """The table without the one unit, or the quality flags, that follow the numbers of a column."""
    texts = table[position].texts
    if not "".join(texts).encode().translate(None, b"0123456789+-.,e"):
        return table
    worded = [text for text in texts if not text[-1:].isdigit()]
    found = [match for match in map(_SUFFIXED.fullmatch, worded) if match and is_number(match[1])]
    is_mixed = len({match[2] for match in found}) > 1 or {match[3] for match in found} == {"C", "F"}
    return _respelled(table, position, {} if is_mixed else {match[0]: match[1] for match in found})


def _respelled(table: TextTable, position: int, spellings: Mapping[str, str]) -> TextTable:
    if not spellings:
        return table
    codes, texts = table[position]
    column = CodedColumn.joined([CodedColumn(codes, [spellings.get(text, text) for text in texts])])
    sample = [
        [spellings.get(cell, cell) if k == position else cell for k, cell in enumerate(row)]
        for row in table.sample
    ]
    return replace(_with_column(table, position, column), sample=sample)


def _with_column(table: TextTable, position: int, column: CodedColumn) -> TextTable:
    def fetch(wanted: list[int]) -> list[CodedColumn]:
        table.load(wanted)
        return [column if k == position else table[k] for k in wanted]

    return replace(table, fetch=fetch, _columns={})
