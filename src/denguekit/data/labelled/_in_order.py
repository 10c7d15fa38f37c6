"""Where each value is in any table. Where labels are lacking, the values are in the labels' order."""

from collections import Counter
from collections.abc import Sequence

from ..._checks import listing, nearest, short_repr
from ...errors import InputError
from .._vocabulary import is_plain_total
from ._by_label import ByLabel, Cells, Position, numbers_in, only_counts
from ._whole import WholeTable


def value_cells(
    table: WholeTable,
    name: str,
    indices: Sequence[str],
    axes: Sequence[Sequence[str]],
    wanted: Sequence[Position],
    column: str | None,
) -> Cells:
    """The cell of each wanted position of a `name`, whose `indices` run over the labels of these `axes`."""
    layout = _Layout(table, name, indices, axes, wanted)
    # Values can look like labels that are numbers, so a table of just the right size is taken to have none.
    bare = layout.bare_cells() if column is None else None
    return bare or layout.labelled_cells(column) or layout.cells_in_order(column)


class _Layout(ByLabel):
    def bare_cells(self) -> Cells | None:
        """The cells of a table that holds just the values."""
        shape = len(self.rows), self.sheet.width
        sizes = tuple(map(len, self.axes))
        if self.sheet.texts != self.sheet.numeric:
            return None
        if shape == (sizes if len(sizes) == 2 else (*sizes, 1)):
            return {at: (at[0] - 1, at[1] - 1 if at[1:] else 0) for at in self.wanted}
        return (
            {at: (0, at[0] - 1) for at in self.wanted} if shape == (1, *sizes) and len(sizes) == 1 else None
        )

    def cells_in_order(self, name: str | None) -> Cells:
        """The cells of a list or a matrix that lacks the labels of its rows, of its columns, or of both."""
        rows, sizes = self._data_rows(name), [len(axis) for axis in self.axes]
        if len(sizes) > 2:
            self._refuse_labels(0, [cell for row in self.rows for cell in row])
            raise self.sheet.error("with three indices or more, give a column of labels for each.")
        sides = self._columns_of_labels([0], rows[0]) if len(sizes) == 2 else None
        if sides and (
            sizes[1] == len(self._number_columns(rows, []))
            and self.rows[rows[0]][sides[0]] in self.sheet.numeric
        ):
            sides = None
        columns = self._number_columns(rows, sides or [])
        if len(sizes) == len(rows) == 1 and len(columns) == sizes[0] > 1:
            self._check_unlabelled(0, [self._heading(rows[0], k) for k in columns])
            return {at: (rows[0], columns[at[0] - 1]) for at in self.wanted}
        if sides:
            row_of = self._rows_by_label([0], sides, rows[0], False) or {}
        else:
            for column in sorted(set(range(self.sheet.width)).difference(columns)):
                self._check_unlabelled(0, [self.rows[at][column] for at in rows])
            row_of = {(k,): at for k, at in enumerate(rows, 1)}
        if len(sizes) == 1:
            if len(rows) != sizes[0]:
                raise self._wrong_shape(
                    f"{len(rows)} rows of values" if len(rows) > 1 else f"{len(columns)} in a row"
                )
            column = self._value_column(rows, [], name)
            return {at: (row_of[at], column) for at in self.wanted}
        headings = [self._heading(rows[0], k) for k in columns]
        if has_header := self.needed[1] <= set(map(self.labels[1].get, headings)):
            column_of = self._columns_by_label(1, rows[0] - 1, sides or [])
        else:
            self._check_unlabelled(1, headings if all(headings) else [])
            column_of = dict(enumerate(columns, 1))
        if len(columns) != sizes[1] or (not sides and len(rows) != sizes[0]):
            raise self._wrong_shape(f"{len(rows)} by {len(columns)} values")
        # Of a square matrix, the side without labels could be in the order of the strata or in that of the other side.
        places = [at for _, at in sorted(column_of.items() if has_header else row_of.items())]
        if self.axes[0] == self.axes[1] and has_header != bool(sides) and places != sorted(places):
            side = "rows" if has_header else "columns"
            raise self.sheet.error(
                f"the labels are in another order than in [strata], and the {side} have none. Label them too."
            )
        return {at: (row_of[at[:1]], column_of[at[1]]) for at in self.wanted}

    def _data_rows(self, name: str | None) -> list[int]:
        """The rows from the first to the last that have numbers in the usual columns, without a header or a total."""
        numeric = self.sheet.numeric
        start = next((at + 1 for at, row in enumerate(self.rows) if name and name in row), 0)
        shapes = {at: tuple(cell in numeric for cell in self.rows[at]) for at in range(start, len(self.rows))}
        counts = Counter(shape for shape in shapes.values() if any(shape))
        if not counts:
            raise self.sheet.error("there are no numbers. Give a value for each stratum.")
        usual = max(counts, key=lambda shape: counts[shape] * sum(shape))
        matching = [at for at, shape in shapes.items() if shape == usual]
        rows = list(range(matching[0], matching[-1] + 1))
        if len(rows) > 1 and is_plain_total(next(filter(None, self.rows[rows[-1]]))):
            rows.pop()
        if rows[0] > start and len(rows) == len(self.axes[0]) - 1 and any(shapes[rows[0] - 1]):
            rows.insert(0, rows[0] - 1)  # It is no header, but values of which one is faulty.
        # A row of numbers above a matrix may be its labels, or the numbers of its columns.
        first = list(filter(None, self.rows[rows[0]]))
        if len(self.axes) != 2 or len(rows) != len(self.axes[0]) + 1:
            return rows
        is_header = (first[0] == "0" and only_counts(first)) or self.needed[1] <= set(
            map(self.labels[1].get, first)
        )
        return rows[1:] if is_header else rows

    def _check_unlabelled(self, k: int, texts: Sequence[str]) -> None:
        """Refuse to take values in order beside names that are not the labels, which may be in another order."""
        axis = self.axes[k]
        is_counted = list(axis) == [str(at + 1) for at in range(len(axis))]
        has_labels = any(text in self.labels[k] for text in texts)
        is_numbered = only_counts(texts) and (is_counted or not has_labels)
        numbers = numbers_in(texts)
        is_shuffled = -1 not in numbers and numbers != sorted(numbers)
        if len(set(texts)) > 1 and not is_numbered and (has_labels or is_shuffled or not is_counted):
            self._refuse_labels(k, texts)

    def _refuse_labels(self, k: int, texts: Sequence[str]) -> None:
        labels = self.labels[k]
        if missing := sorted(self.needed[k].difference(map(labels.get, texts))):
            label, others = (
                self.axes[k][missing[0] - 1],
                [text for text in texts if text and text not in labels],
            )
            found = [meant] if (meant := nearest(label, others[:1000])) else others
            instead = f", but {listing(map(repr, found), 3)}" if found else ""
            raise self.sheet.error(
                f"there is no {short_repr(label)}{instead}. Use the labels of [strata], and give each a value."
            )

    def _wrong_shape(self, found: str) -> InputError:
        shape = " by ".join(str(len(axis)) for axis in self.axes)
        indices = listing(self.indices, last=" and ")
        return self.sheet.error(
            f"the table has {found}, but the strata of {indices} need {shape}. Give one for each."
        )
