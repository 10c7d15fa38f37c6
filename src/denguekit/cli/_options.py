"""Options that several commands share."""

from __future__ import annotations

import argparse
import re
import sys
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import denguekit as dk

from .._checks import short_repr
from .._text import printable
from ..errors import InputError
from ..files import write_text
from ..present import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def number(text: str, place: str) -> float:
    """A number typed on the command line."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place}: {short_repr(text)} is not a number. Give one, such as 0.5.") from None


def assignments(items: list[str] | None, flag: str) -> dict[str, str]:
    """The NAME=VALUE pairs given by a repeated flag."""
    pairs = {}
    for item in items or []:
        # A label such as ">=65" has its own sign.
        name, equals, value = (*re.split(r"(=)(?![^\[\]]*\](?:\(0\))?\s*=)", item, maxsplit=1), "", "")[:3]
        if not equals:
            raise InputError(f"{flag}: {short_repr(item)} has no '='. Write {flag} NAME=VALUE.")
        if name.strip() in pairs:
            raise InputError(f"{flag}: {short_repr(name)} is given twice. Give it once.")
        pairs[name.strip()] = value.strip()
    return pairs


def numbers(items: list[str] | None, flag: str) -> dict[str, float]:
    """The NAME=NUMBER pairs given by a repeated flag."""
    return {name: number(text, f"{flag} {name}") for name, text in assignments(items, flag).items()}


def add_model(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """Add MODEL, which may be left out if it has a default, and --set."""
    about = "a built-in's name, or a model file" + (f" (default: {default})" if default else "")
    parser.add_argument("model", nargs="?" if default else None, default=default, metavar="MODEL", help=about)
    about = "change a parameter, or an initial value: 'I(0)=5'"
    parser.add_argument("--set", action="append", metavar="NAME=VALUE", help=about)


def chosen_model(args: argparse.Namespace) -> dk.Model:
    """The model that MODEL and --set describe."""
    values = {name: _value(text, f"--set {name}") for name, text in assignments(args.set, "--set").items()}
    return dk.load_model(args.model).with_values(values)


def _value(text: str, place: str) -> Any:
    """A number, or for strata a list, a matrix or a table as a model file would have it."""
    if not text.startswith(("[", "{")):
        return number(text, place)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        remedy = "Write it like [1e5, 2e5], or { north = 1e5 }."
        raise InputError(f"{short_repr(text)} is not a list or a table of TOML. {remedy}", place) from None


def emit(text: str | Iterable[str], path: str | None) -> None:
    """Write text, or its pieces, to a file. Without one it goes to standard output, which it must not drive."""
    if path is None:
        sys.stdout.writelines(map(printable, [text] if isinstance(text, str) else text))
    else:
        write_text(path, text)


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    """Add --plot. A wrong ending is refused before any work is done."""

    def picture(path: str) -> str:
        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise argparse.ArgumentTypeError(
                f"{short_repr(path)} names no format. End it in .png, .svg or .pdf."
            )
        return path

    parser.add_argument("--plot", type=picture, metavar="FILE", help=f"draw {what} (PNG, SVG or PDF)")


def save_plot(args: argparse.Namespace, draw: Callable[[], Figure]) -> None:
    """Draw and write the picture, if --plot asks for one."""
    if args.plot:
        plots.save(draw(), args.plot)
