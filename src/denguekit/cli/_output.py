"""Tables for a terminal, and the --plot option."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .._checks import short_repr

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        from ..present.plots import save

        save(draw(), args.plot)
