"""Where each value is in a table that has its labels down columns, along a row, or both."""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence

from ..._checks import listing, option, short_repr, suggestion
from ...errors import InputError
from .._words import fold
from ..tables import is_number
from ._whole import WholeTable

_NUMBERED = re.compile(r"\D{0,12}?(\d{1,4})\]?")  # such as V1 and V2, or 0 and 1

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑－", "-"))

Position = tuple[int, ...]  # along each axis, from 1
Cells = dict[Position, tuple[int, int]]  # each element's row and column


def _loosely(label: str) -> str:
    """A label without what a spreadsheet or another hand may change: its case, its accents, or a 1 into 1.0."""
    text = re.sub(r"^'|[\s_]", "", fold(label)).translate(_DASHES)
    return re.sub(r"^0+(?=\d+$)|(?<=\d)\.0+$", "", text)


class ByLabel:
    """Finds the cell of each wanted position. `name` and `indices` may head columns; `axes` are the labels."""

    def __init__(
        self,
        sheet: WholeTable,
        name: str,
        indices: Sequence[str],
        axes: Sequence[Sequence[str]],
        wanted: Sequence[Position],
    ) -> None:
        self.sheet, self.rows, self.axes, self.wanted = sheet, sheet.rows, axes, wanted
        self.name, self.indices = name, indices
        self.needed = [{position[k] for position in wanted} for k in range(len(axes))]

    @functools.cached_property
    def labels(self) -> list[dict[str, int]]:
        """For each axis, the position of each text that is one of its labels."""
        labels = []
        for axis in self.axes:
            exact = {label: at for at, label in enumerate(axis, 1)}
            loose = {_loosely(label): at for at, label in enumerate(axis, 1)}
            # Most cells are values, which have more digits than any label.
            longest = max((len(label) + 3 for label in axis if is_number(label)), default=0)
            texts = [
                text for text in self.sheet.texts if len(text) <= longest or text not in self.sheet.numeric
            ]
            found = ((text, exact.get(text) or loose.get(_loosely(text))) for text in texts if text)
            labels.append({text: at for text, at in found if at})
        return labels

    def labelled_cells(self, column: str | None) -> Cells | None:
        every = range(len(self.axes))
        for across in (None, *reversed(every)):
            top = None if across is None else self._row_of_labels(across)
            if across is None or top is not None:
                down = [k for k in every if k != across]
                if cells := self._labelled(down, across, top, column):
                    return cells
        return None

    def _row_of_labels(self, k: int) -> int | None:
        labels = self.labels[k]
        rows = (at for at, row in enumerate(self.rows[:-1]) if self.needed[k] <= set(map(labels.get, row)))
        return next(rows, None)

    def _columns_of_labels(self, down: Sequence[int], start: int) -> list[int] | None:
        """A column for each of some axes. One that is headed by the index comes first, and then the leftmost."""
        chosen: dict[int, int] = {}
        columns = [set(cells) for cells in zip(*self.rows[start:], strict=True)]
        for by_heading, k in itertools.product((True, False), down):
            for at, texts in enumerate(columns):
                is_open = k not in chosen and at not in chosen.values()
                may_be = is_open and (not by_heading or self.indices[k] in texts)
                if may_be and self.needed[k] <= set(map(self.labels[k].get, texts)):
                    chosen[k] = at
        return [chosen[k] for k in down] if len(chosen) == len(down) else None

    def _labelled(
        self, down: Sequence[int], across: int | None, top: int | None, column: str | None
    ) -> Cells | None:
        """The cells of a table with the labels of some axes `down` columns, and perhaps of one `across` a row."""
        start = 0 if top is None else top + 1
        if (sides := self._columns_of_labels(down, start)) is None or len(sides) == self.sheet.width:
            return None
        if not down:
            rows: dict[Position, int] = {(): self._value_row(start, column)}
        elif (found := self._rows_by_label(down, sides, start, across is None)) is None:
            return None
        else:
            rows = found
        if across is None or top is None:
            order = sorted(rows.values())
            if self.rows[order[0]][sides[0]] in self.sheet.numeric and not self._number_columns(order, sides):
                return None  # The only numbers are the values, though they look like labels.
            at = self._value_column(order, sides, column)
            return {position: (rows[position], at) for position in self.wanted}
        columns = self._columns_by_label(across, top, sides)
        return {at: (rows[tuple(at[k] for k in down)], columns[at[across]]) for at in self.wanted}

    def _rows_by_label(
        self, down: Sequence[int], sides: Sequence[int], start: int, may_lack: bool
    ) -> dict[Position, int] | None:
        """The row of each combination of labels. Rows of other labels, such as a total, are passed over."""
        wanted, rows = {tuple(at[k] for k in down) for at in self.wanted}, dict[Position, int]()
        repeated = None
        for at in range(start, len(self.rows)):
            key = tuple(
                self.labels[k].get(self.rows[at][side], 0) for k, side in zip(down, sides, strict=True)
            )
            if key in wanted and rows.setdefault(key, at) != at:
                repeated = repeated or (rows[key], at, key)
        if missing := sorted(wanted - rows.keys()):
            # Numbers that are values can look like labels.
            is_headed = all(
                self.rows[0][side] and self.rows[0][side] not in self.sheet.numeric for side in sides
            )
            if (
                may_lack
                and not is_headed
                and any(self.sheet.numeric.issuperset(self.labels[k]) for k in down)
            ):
                return None
            raise self.sheet.error(f"there is no row for {self._named(down, missing[0])}. Add one.")
        if repeated:
            first, second = (self.sheet.lines[at] for at in repeated[:2])
            raise self.sheet.error(
                f"rows {first} and {second} are both for {self._named(down, repeated[2])}. Keep one."
            )
        return rows

    def _named(self, axes: Sequence[int], position: Position) -> str:
        return listing((self.axes[k][at - 1] for k, at in zip(axes, position, strict=True)), last=" and ")

    def _columns_by_label(self, k: int, top: int, sides: Sequence[int]) -> dict[int, int]:
        columns: dict[int, int] = {}
        for column, text in enumerate(self.rows[top]):
            at = self.labels[k].get(text)
            if at and column not in sides and columns.setdefault(at, column) != column:
                raise InputError(
                    f"{short_repr(text)} heads two columns. Keep one.", self.sheet.cell(top, column)
                )
        # R writes no heading over the names of its rows.
        if (
            sides == [0]
            and 0 not in columns.values()
            and self.labels[k].get(self.rows[top][0])
            and not self.rows[top][-1]
        ):
            return {
                at: column + 1
                for column, text in enumerate(self.rows[top])
                if (at := self.labels[k].get(text))
            }
        if missing := sorted(self.needed[k] - columns.keys()):
            raise self.sheet.error(f"there is no column for {self.axes[k][missing[0] - 1]}. Add one.")
        return columns

    def _value_row(self, start: int, name: str | None) -> int:
        """The row of values under a row of labels."""
        rows = [at for at in range(start, len(self.rows)) if not self.sheet.numeric.isdisjoint(self.rows[at])]
        if len(rows) == 1 and name is None:
            return rows[0]
        return self._chosen({at: next(filter(None, self.rows[at])) for at in rows}, name, "row")

    def _heading(self, first_row: int, column: int) -> str:
        return self.rows[first_row - 1][column] if first_row else ""

    def _number_columns(self, rows: Sequence[int], sides: Sequence[int]) -> list[int]:
        """The columns that hold numbers in most of these rows, but for one that only counts the rows."""
        numeric, found = self.sheet.numeric, []
        for column in range(self.sheet.width):
            cells = [self.rows[at][column] for at in rows]
            if column not in sides and 2 * sum(cell in numeric for cell in cells) >= len(cells):
                found.append(column)
        counts = found and rows[0] and not self._heading(rows[0], found[0]) and len(found) > 1
        return found[1:] if counts and only_counts([self.rows[at][found[0]] for at in rows]) else found

    def _value_column(self, rows: Sequence[int], sides: Sequence[int], name: str | None) -> int:
        columns = self._number_columns(rows, sides)
        if name is None and len(columns) == 1:
            return columns[0]
        # The header is the first row above that names the column, since rows of other labels may come between.
        wanted = fold(self.name if name is None else name)
        above = [at for at in range(rows[0]) if wanted in map(fold, self.rows[at])]
        words = [
            at for at in range(rows[0]) if not any(self.rows[at][k] in self.sheet.numeric for k in columns)
        ]
        top = (above or words or [rows[0] - 1])[-1]
        if name is not None or not columns:
            columns = [
                k for k in range(self.sheet.width) if k not in sides and any(self.rows[at][k] for at in rows)
            ]
        if name is None and len(columns) == 1:
            return columns[0]
        return self._chosen({k: self._heading(top + 1, k) for k in columns}, name, "column")

    def _chosen(self, headings: Mapping[int, str], name: str | None, kind: str) -> int:
        """The row or column with this heading, or else with the name of the family."""
        wanted = self.name if name is None else name
        for spell in (str, fold):
            if len(found := [at for at, text in headings.items() if spell(text) == spell(wanted)]) == 1:
                return found[0]
        known = list(filter(None, headings.values()))
        if not headings:
            raise self.sheet.error("there are no numbers beside the labels. Give a value for each stratum.")
        if name is not None and not found:
            raise self.sheet.error(f"there is no {kind} {short_repr(name)}. {suggestion(name, known)}")
        remedy = f"Choose one, as in {option('column', known[0])}." if known else "Keep only one."
        names = f": {listing(known)}" if known else ""
        raise self.sheet.error(f"several {kind}s could hold the values{names}. {remedy}")


def numbers_in(texts: Sequence[str]) -> list[int]:
    """The number in each text such as "V1" or "DENV-2", or -1."""
    return [int(found[1]) if (found := _NUMBERED.fullmatch(text)) else -1 for text in texts]


def only_counts(texts: Sequence[str]) -> bool:
    """Whether texts only count rows or columns, from 0 or from 1."""
    counts = numbers_in(texts)
    return any(counts == list(range(first, first + len(counts))) for first in (0, 1))
