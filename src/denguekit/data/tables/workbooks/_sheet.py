"""A sheet's cells, whatever the format that they were read from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...._arrays import Integers
from ....errors import InputError
from .._cells import cell_address, fault_text

MAX_SHEET_CELLS = 20_000_000

Merge = tuple[int, int, int, int]  # the top and bottom rows and the left and right columns, all included
Faults = Mapping[tuple[int, int], str]  # the cause, by row and column


@dataclass
class Sheet:
    """Only the rows that hold something are kept. Rows and columns count from 0."""

    name: str
    rows: Integers
    codes: Integers  # for each of those rows and each column, a position in `texts`
    texts: list[str]  # the first is ""
    merges: Sequence[Merge]
    from_1904: bool = False

    def add_faults(self, faults: Faults) -> None:
        """Mark the cells that hold an error or an uncalculated formula."""
        if not faults:
            return
        rows, columns = np.array(list(faults)).T
        filled = np.union1d(self.rows, rows)
        codes = np.zeros((len(filled), max(self.codes.shape[1], columns.max() + 1)), np.int32)
        codes[np.searchsorted(filled, self.rows), : self.codes.shape[1]] = self.codes
        codes[np.searchsorted(filled, rows), columns] = len(self.texts) + np.arange(len(faults))
        self.texts += [fault_text(cause, *cell) for cell, cause in faults.items()]
        self.rows, self.codes = filled, codes


def too_many_cells(place: str, name: str, row: int, column: int) -> InputError:
    """The refusal of a sheet whose last row and column are these."""
    return InputError(
        f"{place}: the sheet {name!r} reaches {cell_address(row, column)}, past the limit of "
        f"{MAX_SHEET_CELLS:,} cells. Delete stray cells outside the table, or use CSV."
    )


def unreadable(place: str, cause: object) -> InputError:
    """The refusal of a spreadsheet that is damaged."""
    return InputError(f"the spreadsheet cannot be read ({cause}). Save it again as xlsx or CSV.", place)
