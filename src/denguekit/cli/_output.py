"""Tables for a terminal, and the --plot option."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import short_repr
from .._text import one_line

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e12 else f"{value:,.7g}"
    return one_line(value)


def columns_text(rows: Iterable[Sequence[Any]], indent: str = "") -> str:
    """Rows as lines of aligned columns. A column that holds numbers is set to the right."""
    columns = []
    for values in zip(*rows, strict=True):
        cells = [_cell(value) for value in values]
        width = max(map(len, cells))
        pad = str.rjust if any(isinstance(value, int | float) for value in values) else str.ljust
        if width:
            columns.append([pad(cell, width) for cell in cells])
    return "".join(f"{indent}{'  '.join(line)}".rstrip() + "\n" for line in zip(*columns, strict=True))


def aligned(table: pd.DataFrame) -> str:
    """A table under its headings, without its index and with gaps left blank."""
    return columns_text([list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy()])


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
