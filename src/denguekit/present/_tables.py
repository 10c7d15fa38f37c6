"""Tables as text, for a terminal."""

from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING

from .._text import one_line
from ._numbers import format_precise

if TYPE_CHECKING:
    import pandas as pd


def text_table(rows: Iterable[Sequence[object]], indent: str = "", right: Container[int] = ()) -> str:
    """Rows as lines of aligned columns, without the empty ones.

    A column is set to the right if it holds a number, or if its position is in `right`.
    """
    columns = []
    for position, values in enumerate(zip(*rows, strict=True)):
        cells = [format_precise(value) if isinstance(value, float) else one_line(value) for value in values]
        is_right = position in right or any(isinstance(value, int | float) for value in values)
        if width := max(map(len, cells)):
            columns.append([cell.rjust(width) if is_right else cell.ljust(width) for cell in cells])
    return "".join(f"{indent}{'  '.join(line)}".rstrip() + "\n" for line in zip(*columns, strict=True))


def frame_text(table: "pd.DataFrame") -> str:
    """A table under its headings, without its index and with gaps left blank."""
    return text_table([list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy()])
