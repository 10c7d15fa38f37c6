"""``denguekit reproduce``: recompute the five papers."""

from __future__ import annotations

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from .._checks import short_repr
from ..errors import InputError
from ..present import text_table

if TYPE_CHECKING:
    from ..reproduce import Entry, Reproduction, Table

_WIDTH = 110


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help="the paper's built-in model (default: all)")
    parser.add_argument(
        "--out", metavar="DIR", help="also write the tables as CSV, results.json and the figures to DIR/MODEL"
    )
    parser.add_argument("--figures", choices=["png", "svg", "pdf"], help="their format (default: png)")


def run(args: argparse.Namespace) -> None:
    from .. import reproduce

    _check_out(args)
    results = []
    for name in reproduce.paper_names() if args.model is None else [args.model]:
        results.append(result := reproduce.Reproduction(name))
        print(_paper_text(result), flush=True)
    rows = [[r.name, inputs, *counts.values()] for r in results for inputs, counts in r.outcome.items()]
    print("Outcome\n=======\n" + text_table([["paper", "inputs", *reproduce.VERDICTS], *rows]))
    print(
        text_table([f"{name}:", meaning] for name, meaning in reproduce.VERDICTS.items()),
        end="",
        flush=True,
    )
    if args.out:
        for result in results:
            result.save(Path(args.out, result.name), args.figures or "png")
        print(f"\nThe tables and figures are in {args.out}")


def _check_out(args: argparse.Namespace) -> None:
    if args.out is None:
        if args.figures:
            raise InputError("--figures: there is no folder to write them to. Add --out DIR.")
        return
    nearest = next(path for path in (Path(args.out), *Path(args.out).absolute().parents) if path.exists())
    if not args.out or not nearest.is_dir():
        raise InputError(f"--out: {short_repr(args.out, 200)} cannot be a folder. Name one, new or existing.")


def _wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first)) + "\n"


def _paper_text(result: Reproduction) -> str:
    head = f"{result.name}\n{'=' * len(result.name)}\n{_wrapped(result.credit)}"
    head += _wrapped(result.supplied) + _wrapped(f"Nothing to recompute: {result.left_out}")
    return "\n".join([head, *map(_table_text, result.tables)])


def _table_text(table: Table) -> str:
    reasons = dict.fromkeys(entry.reason for entry in table.entries if entry.reason)
    marks = {reason: f"[{number}]" for number, reason in enumerate(reasons, 1)}
    several = len({entry.column for entry in table.entries}) > 1
    rows = [
        [entry.row, entry.column * several, *_numbers(entry), entry.verdict, marks.get(entry.reason, "")]
        for entry in table.entries
    ]
    heading = ["", "", "published", "ours", "difference", "relative", "", ""]
    # text_table sets text to the left, and these numbers are text so as to keep their digits.
    for column in range(2, 6):
        width = max(len(row[column]) for row in (heading, *rows))
        for row in (heading, *rows):
            row[column] = row[column].rjust(width)
    text = _wrapped(table.title) + text_table([heading, *rows], "  ")
    text += "".join(_wrapped(reason, f"  {mark} ") for reason, mark in marks.items())
    return text + (_wrapped(table.remark, "  ") if table.remark else "")


def _numbers(entry: Entry) -> list[str]:
    if isinstance(entry.ours, str):
        return [entry.published, entry.ours, "", ""]
    # Two digits more than the paper prints, and at least six.
    digits = max(6, len(entry.published.partition("e")[0].replace(".", "").lstrip("-0")) + 2)
    # What is left of an exact agreement is rounding, and differs from one processor to the next.
    exact = abs(entry.relative_difference) < 1e-12 or not entry.difference
    gaps = ["0", ""] if exact else [f"{entry.difference:+.3g}", f"{100 * entry.relative_difference:+.2f}%"]
    return [entry.published, *("" if "nan" in text else text for text in (f"{entry.ours:.{digits}g}", *gaps))]
