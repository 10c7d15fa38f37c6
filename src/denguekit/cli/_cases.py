"""``denguekit cases``: print a file of case counts as it is understood."""

import argparse
import shlex
import sys
from collections.abc import Callable, Mapping
from typing import Any

from .. import api, data
from .._checks import options_spelled, short_repr
from .._text import one_line
from ..errors import InputError
from ..files import csv_text
from ._options import emit

_TEXT_OPTIONS = {
    "start": ("TIME", "the first period to keep, such as 2018 or 2018-03"),
    "end": ("TIME", "the last period to keep"),
    "provisional": ("N", "the last N periods, or those from a time on, are not complete yet"),
    "sheet": ("NAME", "a sheet, or a file in an archive, by name or by number from 1"),
    "encoding": ("NAME", "the code page, if not Unicode or Windows-1252"),
}
_CHOICES = {
    "layout": "whether the periods are in a column (long) or are headings (wide)",
    "period": "what a date or a bare number stands for; days are added up to it",
    "weeks": "weeks from Monday, epidemiological weeks from Sunday, or weeks from 1 January",
    "label": "whether a date starts or ends its period",
    "fiscal_year": "whether a year that runs past December is named for its start or its end",
    "absent": "what a period or a place without a row means",
    "decimal": "the decimal mark",
    "dash": "what a dash among the counts means",
}
_LISTS = {
    "time": "the column of periods; repeat it for a year and a month or week",
    "value": "the column of counts; repeat it for several groups",
    "by": "a column whose values are the groups",
    "sum_over": "a column of places or groups to add over, if it is asked about",
}
_SWITCHES = {
    "cumulative": "the counts are running totals",
    "line_list": "each row is one case; --period says what to add them up to",
    "totals": "leave out rows that are totals (the default)",
    "dayfirst": "01/02/2024 is the first of February",
    "add_repeats": "add rows of one period that no column tells apart",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a text file, a spreadsheet, an archive of one, or a built-in's name")
    add_reader_options(add)
    add("--out", metavar="FILE", help="write the CSV here instead of printing it")
    add("--quiet", action="store_true", help="do not say which columns and rows were used")


def add_reader_options(add: Callable[..., object]) -> None:
    """Add the options of `read_cases`, by the `add_argument` of a parser or of a group."""
    for name, about in _LISTS.items():
        add(as_flag(name), action="append", metavar="COLUMN", help=about)
    about = "keep these rows; repeat a column for more values"
    add("--where", action="append", metavar="COLUMN=VALUE", help=about)
    add("--year", type=int, help="the year of months or weeks that have none")
    for name, (metavar, about) in _TEXT_OPTIONS.items():
        add(f"--{name}", metavar=metavar, help=about)
    for name, about in _CHOICES.items():
        add(as_flag(name), choices=data.READER_CHOICES[name], help=about)
    for name, about in _SWITCHES.items():
        add(as_flag(name), action=argparse.BooleanOptionalAction, help=about)


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_cases`, each as simply as it can be written."""
    filters: dict[str, list[str]] = {}
    for item in args.where or ():
        column, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{short_repr(item)} has no '='. Write --where COLUMN=VALUE.", "--where")
        filters.setdefault(column.strip(), []).append(value)
    given = {name: getattr(args, name) for name in [*_TEXT_OPTIONS, *_CHOICES, *_LISTS, *_SWITCHES, "year"]}
    given["where"] = {column: _single(values) for column, values in filters.items()} or None
    if (given["provisional"] or "").isdecimal():
        given["provisional"] = int(given["provisional"][:9])
    return {name: _single(value) for name, value in given.items() if value is not None}


def run(args: argparse.Namespace) -> None:
    with options_spelled(as_flag):
        cases, account = api.read_cases_with_account(args.file, **reader_options(args))
    emit(csv_text(data.printed_table(cases)), args.out)
    if not args.quiet:
        # On a terminal, the account then follows the counts.
        sys.stdout.flush()
        print(*map(one_line, account), sep="\n", file=sys.stderr)


def _single(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _quoted(text: str) -> str:
    return shlex.quote(text) if "'" in text else f"'{text}'"


def as_flag(name: str, value: object = None) -> str:
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {_quoted(f'{column}={cell}')}" for column, cell in value.items())
    if isinstance(value, list):
        return " ".join(as_flag(name, item) for item in value)
    if value is None or isinstance(value, bool):
        return flag
    return f'{flag} "{value}"' if isinstance(value, str) else f"{flag} {value}"
