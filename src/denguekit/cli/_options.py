"""Options that several commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._checks import short_repr
from .._text import printable
from ..errors import InputError
from ..files import write_text

if TYPE_CHECKING:
    from ..model import Model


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
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{flag}: {short_repr(item)} has no '='. Write {flag} NAME=VALUE.")
        if name.strip() in pairs:
            raise InputError(f"{flag}: {short_repr(name)} is given twice. Give it once.")
        pairs[name.strip()] = value.strip()
    return pairs


def numbers(items: list[str] | None, flag: str) -> dict[str, float]:
    """The NAME=NUMBER pairs given by a repeated flag."""
    return {name: number(text, f"{flag} {name}") for name, text in assignments(items, flag).items()}


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add MODEL and --set."""
    parser.add_argument("model", metavar="MODEL", help="a built-in's name, or a model file")
    parser.add_argument(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="change a parameter, or an initial value: 'I(0)=5'",
    )


def chosen_model(args: argparse.Namespace) -> Model:
    """The model that MODEL and --set describe."""
    from ..model import load_model

    return load_model(args.model).with_values(numbers(args.set, "--set"))


def emit(text: str | Iterable[str], path: str | None) -> None:
    """Write text, or its pieces, to a file. Without one it goes to standard output, which it must not drive."""
    if path is None:
        sys.stdout.writelines(map(printable, [text] if isinstance(text, str) else text))
    else:
        write_text(path, text)
