"""CSV that is safe to open in a spreadsheet."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_SIGNS = "=+-@＝＋－＠"
# What some reader of CSV takes for the end of a cell or a row, besides the comma.
_SEPARATORS = ";\t\r\n\v\f\x1c\x1d\x1e\x85\u2028\u2029"


def csv_text(frame: "pd.DataFrame", index: bool = True) -> str:
    """A table as CSV, in which no text can be taken for a formula, another cell or another row."""

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        first = next((letter for letter in cell if letter.isprintable() and letter != " "), None)
        return f"'{cell}" if first and (first in _FORMULA_SIGNS or cell[0] in "\t\r") else cell

    table = frame.reset_index(allow_duplicates=True) if index else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufM":
            table.isetitem(position, table.iloc[:, position].map(inert).to_numpy())
    # The csv module quotes a cell that holds any character of the line ending. Outside quotes, that is then shortened.
    pieces = table.rename(columns=inert).to_csv(index=False, lineterminator=_SEPARATORS).split('"')
    pieces[::2] = [piece.replace(_SEPARATORS, "\n") for piece in pieces[::2]]
    return '"'.join(pieces)
