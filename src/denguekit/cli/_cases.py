"""``denguekit cases``: print a file of case counts as it is understood."""

import argparse
import re

from .._checks import short_repr
from ..data import DAYS
from ..errors import InputError
from ..files import csv_text
from ._options import emit

_TEXT_OPTIONS = {
    "start": ("TIME", "the first period to keep, such as 2018 or 2018-03"),
    "end": ("TIME", "the last period to keep"),
    "sheet": ("NAME", "a spreadsheet's sheet, by name or by number from 1"),
    "encoding": ("NAME", "the code page, if not Unicode or Windows-1252"),
}
_CHOICES = {
    "layout": (["auto", "long", "wide"], "whether the periods are in a column (long) or are headings (wide)"),
    "period": (["day", "week", "month", "quarter", "year"], "what a date or a bare number stands for"),
    "weeks": (["iso", "mmwr"], "weeks from Monday, or epidemiological weeks from Sunday"),
    "decimal": ([".", ","], "the decimal mark"),
    "dash": (["zero", "missing"], "what a dash among the counts means"),
}
_LISTS = {
    "time": "the column of periods; repeat it for a year and a month or week",
    "value": "the column of counts; repeat it for several groups",
    "by": "a column whose values are the groups",
}
_SWITCHES = {
    "cumulative": "the counts are running totals",
    "dayfirst": "01/02/2024 is the first of February",
    "add_repeats": "add rows of one period that no column tells apart",
}
_NAMES = [*_TEXT_OPTIONS, *_CHOICES, *_LISTS, *_SWITCHES, "year", "where"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, TSV, xlsx, xls or ods file, or a built-in's name"
    )
    for name, about in _LISTS.items():
        parser.add_argument(f"--{name}", action="append", metavar="COLUMN", help=about)
    parser.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep these rows; repeat a column for more values",
    )
    parser.add_argument("--year", type=int, help="the year of months or weeks that have none")
    for name, (metavar, about) in _TEXT_OPTIONS.items():
        parser.add_argument(f"--{name}", metavar=metavar, help=about)
    for name, (choices, about) in _CHOICES.items():
        parser.add_argument(f"--{name}", choices=choices, help=about)
    for name, about in _SWITCHES.items():
        parser.add_argument(_flag(name), action=argparse.BooleanOptionalAction, help=about)
    parser.add_argument("--out", metavar="FILE", help="write the CSV here instead of printing it")


def run(args: argparse.Namespace) -> None:
    from ..data import period_labels, read_cases

    options = {name: value for name in _NAMES if (value := getattr(args, name)) is not None}
    options["where"] = _filters(args.where or [])
    if args.value and len(args.value) == 1:
        options["value"] = args.value[0]
    try:
        cases = read_cases(args.file, **options)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    heading = f"period ({cases.index.name})" if cases.index.name in DAYS else "period"
    whole = [
        k
        for k, name in enumerate(cases)
        if cases[name].fillna(0).pipe(lambda n: (n % 1 == 0) & (n < 2**53)).all()
    ]
    table = cases.astype(dict.fromkeys(cases.columns[whole], "Int64"))
    if cases.index.dtype.kind not in "iuf":
        table.index = period_labels(cases)
    emit(csv_text(table.rename_axis(heading)), args.out)


def _filters(items: list[str]) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for item in items:
        column, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--where: {short_repr(item)} has no '='. Write --where COLUMN=VALUE.")
        filters.setdefault(column.strip(), []).append(value)
    return filters


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _with_flags(message: str) -> str:
    """A message with the options it names spelled as this command takes them."""

    def spelled(found: re.Match[str]) -> str:
        name, value = found.groups()
        if value in ("True", "False"):
            return _flag(name if value == "True" else f"no_{name}")
        return f"{_flag(name)} {value}" if value else _flag(name)

    message = re.sub(r"where=\{'(.*?)': '(.*?)'\}", r"--where '\1=\2'", message)
    return re.sub(rf"""(?<![\w'/-])({"|".join(_NAMES)})=(True|False|"[^"]*"|\d+)?""", spelled, message)
