"""Adding rows into periods and groups."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...._arrays import Booleans, Floats, Integers
from ...tables import CodedColumn, TextTable
from ...times import index_labels
from ..layout import note_dropped

_MOST_LABELS = 100_000  # More are the numbers of records.


@dataclass
class Aggregation:
    """The entries to be added: each one's row and count, and the cell of the result that it goes to."""

    table: TextTable
    row: Integers
    count: Floats
    cell: Integers
    periods: pd.Index
    groups: list[str]
    times_counted: int = 1  # how often the entries count each case
    _labels: dict[int, Integers] = field(default_factory=dict)

    @property
    def period(self) -> Integers:
        """The position of each entry's period."""
        return self.cell // len(self.groups)

    def name(self, cell: int) -> str:
        """A cell's period, and its group if there are several."""
        at, column = divmod(int(cell), len(self.groups))
        [period] = index_labels(self.periods[at : at + 1])
        return f"{period} ({self.groups[column]})" if len(self.groups) > 1 else period

    def codes(self, position: int) -> Integers:
        """Which of a column's texts each entry has, whatever their letter case."""
        if position not in self._labels:
            codes, texts = self.table[position]
            is_merged = len(texts) <= _MOST_LABELS and not self.table.numeric[position]
            self._labels[position] = (
                CodedColumn.of([*map(str.casefold, texts)]).codes[codes] if is_merged else codes
            )
        return self._labels[position][self.row]

    def added(self, weights: Floats | Booleans | None = None) -> Floats:
        """For each cell, the sum of its entries' weights, or their number."""
        return np.asarray(np.bincount(self.cell, weights, len(self.periods) * len(self.groups)), float)

    def drop(self, marked: Booleans, reason: str) -> None:
        """Leave out some entries."""
        note_dropped(self.table, reason, self.row[marked])
        self.row, self.count, self.cell = self.row[~marked], self.count[~marked], self.cell[~marked]

    def sums(self, absent_is_zero: bool, need_all: bool) -> Floats:
        """The counts by period and group. With `need_all`, a cell with fewer rows than usual is missing."""
        missing, table, width = np.isnan(self.count), self.table, len(self.groups)
        rows, blanks, sums = (self.added(each).reshape(-1, width) for each in (None, missing, self.count))
        sums /= self.times_counted
        if (partly := (blanks > 0) & (blanks < rows)).any():
            at = int((missing & partly.ravel()[self.cell]).argmax())
            row, period = table.row(self.row[at]), self.name(self.cell[at])
            table.doubt("counts.missing_part", row=row, period=period, sums=int(partly.sum()))
        if absent_is_zero:
            return sums
        usual = rows.max(axis=0)
        if (short := (rows > 0) & (rows < usual)).any():
            at, code = int(short.argmax()), "counts.sum_missing" if need_all else "counts.sum_low"
            found, expected = int(rows.flat[at]), int(usual[at % width])
            table.doubt(code, period=self.name(at), rows=found, usual=expected, sums=int(short.sum()))
        return np.where((rows == 0) | (short & need_all), np.nan, sums)
