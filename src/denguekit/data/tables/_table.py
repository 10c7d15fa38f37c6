"""A table of text cells under their headings, whatever it was read from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, filterfalse, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Booleans, Floats, Integers
from ..._checks import listing, nearest, short_repr, suggestion
from ..._findings import Caveat, Finding, Reporter
from ...errors import InputError
from .._vocabulary import BLANKS, COUNT, NOT_COUNT, unit_of
from .._words import fold, mentions, trim, words
from ._cells import cell_fault, is_fault
from ._numbers import is_number

SAMPLE_ROWS = 400


class CodedColumn(NamedTuple):
    """A column's distinct texts, and which of them each row holds. Each text is then parsed only once."""

    codes: Integers
    texts: list[str]

    @classmethod
    def of(cls, cells: NDArray[np.object_] | Sequence[str]) -> "CodedColumn":
        """The column that holds these texts."""
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        texts = distinct.tolist()
        plain = (together := "".join(texts)).isascii() and "\x1a" not in together
        return cls(codes.astype(np.int32), list(map(str.strip if plain else trim, texts)))

    @classmethod
    def joined(cls, pieces: Sequence["CodedColumn"]) -> "CodedColumn":
        """One column from its pieces, with texts that differed only in the spaces around them made one."""
        same, texts = pd.factorize(np.fromiter(chain.from_iterable(piece.texts for piece in pieces), object))
        cuts = np.cumsum([len(piece.texts) for piece in pieces])
        codes = [part[piece.codes] for part, piece in zip(np.split(same, cuts[:-1]), pieces, strict=True)]
        return cls(np.concatenate(codes, dtype=np.int32), texts.tolist())

    def text(self, row: int) -> str:
        """One cell."""
        return self.texts[int(self.codes[row])]

    def test(self, holds: Callable[[str], object]) -> Booleans:
        """For each row, whether its text passes a test."""
        return np.fromiter(map(bool, map(holds, self.texts)), np.bool_)[self.codes]

    def test_words(self, holds: Callable[[str], object]) -> Booleans:
        """The same for a test that digits never pass, which a million row numbers then skip."""
        passing = set(filter(holds, filterfalse(str.isdigit, self.texts)))
        return self.test(passing.__contains__) if passing else np.zeros(len(self.codes), bool)

    def take(self, rows: Integers) -> "CodedColumn":
        """Some of the rows, without the texts that they do not use."""
        codes, used = pd.factorize(self.codes[rows])
        return CodedColumn(codes, list(map(self.texts.__getitem__, used.tolist())))

    def emptied(self, rows: Integers) -> "CodedColumn":
        """The column with nothing in some rows."""
        codes = self.codes.copy()
        codes[rows] = len(self.texts)
        return CodedColumn.joined([CodedColumn(codes, [*self.texts, ""])])

    def filled_down(self) -> "CodedColumn":
        """The column with each empty cell holding the text above it."""
        written = np.where(self.test(bool), np.arange(len(self.codes)), 0)
        return CodedColumn(self.codes[np.maximum.accumulate(written)], self.texts)

    def merged(self) -> "CodedColumn":
        """The column with texts that differ only in case, accents or spacing made one."""
        same, _ = pd.factorize(np.array([fold(text) for text in self.texts], dtype=object))
        return CodedColumn(same[self.codes], [self.texts[first] for first in first_rows(same)])


@dataclass
class TextTable:
    """Columns are fetched when first asked for, so that a long file's unused ones cost no memory."""

    place: str
    headings: list[tuple[str, ...]]
    sample: Sequence[Sequence[str]]
    first_row: int
    fetch: Callable[[list[int]], list[CodedColumn]]
    report: Reporter
    separator: str = ""
    floats: Callable[[], Floats | None] = lambda: None
    # The lines of text around the table, each with its cells joined by spaces: titles, legends and notes.
    above: list[str] = field(default_factory=list)
    below: list[str] = field(default_factory=list)
    # For each column, the rows that repeat a number from a merged cell above them.
    copies: dict[int, Integers] = field(default_factory=dict)
    _columns: dict[int, CodedColumn] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not any(map(any, self.sample)):
            raise self.error("the table is empty below its header. Give at least one row of data.")

    @cached_property
    def names(self) -> list[str]:
        """Each column's headings, joined."""
        return [" ".join(" ".join(parts).split()) for parts in self.headings]

    @cached_property
    def examples(self) -> list[list[str]]:
        """Each column's first cells that are not blank, nor faults in a spreadsheet's formulas."""
        columns = ([row[k] for row in self.sample if k < len(row)] for k in range(len(self.headings)))
        return [
            [cell for cell in cells if not (cell.lower() in BLANKS or is_fault(cell))] for cells in columns
        ]

    @cached_property
    def numeric(self) -> list[bool]:
        """Whether each column starts with numbers, for the most part."""
        numeric = [bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells) for cells in self.examples]
        # A column of nothing but faults counts only if it is the likeliest to be wanted.
        if faulty := [k for k in self._faulty if k > self.leftmost and not unit_of(self.names[k])]:
            rivals = [
                k
                for k, name in enumerate(self.names)
                if numeric[k] and k > self.leftmost and not unit_of(name)
            ]
            named = {
                k for k in faulty + rivals if self.mentions(k, COUNT) and not self.mentions(k, NOT_COUNT)
            }
            for k in faulty:
                numeric[k] = not rivals or (k in named and named.isdisjoint(rivals))
        return numeric

    @cached_property
    def _faulty(self) -> dict[int, str]:
        """The columns that start with nothing but faults in a spreadsheet's formulas, and the first of each."""
        empty = [k for k, cells in enumerate(self.examples) if not cells]
        return {k: row[k] for row in self.sample[::-1] for k in empty if k < len(row) and is_fault(row[k])}

    @cached_property
    def leftmost(self) -> int:
        """The first column that holds anything."""
        return next((k for k, cells in enumerate(self.examples) if cells), 0)

    @property
    def listing(self) -> str:
        """The columns' names, for a message."""
        return listing(filter(None, self.names), 40)

    def mentions(self, position: int, vocabulary: frozenset[str]) -> bool:
        """Whether a column's name has one of these words."""
        return mentions(self.names[position], vocabulary)

    def load(self, positions: Iterable[int]) -> None:
        """Fetch several columns in one pass."""
        if wanted := sorted({k for k in positions if k not in self._columns}):
            self._columns.update(zip(wanted, self.fetch(wanted), strict=True))

    def __getitem__(self, position: int) -> CodedColumn:
        self.load([position])
        return self._columns[position]

    def replace(self, position: int, column: CodedColumn) -> None:
        """Put other cells in a column."""
        self._columns[position] = column

    def count_once(self, positions: Iterable[int]) -> None:
        """Leave a merged number in its first row only, in columns that turn out to hold counts."""
        for k in self.copies.keys() & set(positions):
            self._columns[k] = self[k].emptied(self.copies.pop(k))

    def refuse_faults(self, positions: Iterable[int], rows: Integers | None = None) -> None:
        """Refuse a spreadsheet's errors and uncalculated formulas in these columns, in some rows or in all."""
        for k in positions:
            faulty = self[k].test_words(is_fault)
            if len(found := np.flatnonzero(faulty) if rows is None else rows[faulty[rows]]):
                raise InputError(str(cell_fault(self[k].text(found[0]))), self.cell(found[0], k))

    def find(self, name: object, option: str) -> int:
        """The position of the column that an option names, in any letter case, or by its lowest heading."""
        spellings: list[Callable[[str], str]] = [str, fold, lambda text: "".join(words(text))]
        lowest = [parts[-1] if parts else "" for parts in self.headings]
        for names, spell in product([self.names, lowest], spellings):
            found = [k for k, other in enumerate(names) if other and spell(other) == spell(str(name))]
            if len(found) == 1:
                return found[0]
            if found and names is self.names:
                raise self.error(f"{len(found)} columns are named {short_repr(name)}. Rename all but one.")
        known = list(filter(None, self.names))
        advice = suggestion(name, known)
        columns = "" if known and nearest(name, known) is None else f" The columns are: {self.listing}."
        raise self.error(f"{option}: there is no column {short_repr(name)}. {advice}{columns}")

    def row(self, row: int) -> int:
        """A row's number as the user's editor shows it."""
        return int(row) + self.first_row

    def cell(self, row: int, position: int) -> str:
        """A cell's place, for a message."""
        return f"{self.place}, row {self.row(row)}, column {short_repr(self.names[position] or position + 1)}"

    def quoted(self, position: int) -> str:
        """A column's name, for a message."""
        return short_repr(self.names[position])

    def error(self, problem: str) -> InputError:
        """A refusal of the table. A column of faults may be its cause, since it looks empty."""
        if fault := next(map(cell_fault, self._faulty.values()), None):
            problem += f" Note that {fault}"
        return InputError(problem, self.place)

    def doubt(self, code: str, **values: object) -> None:
        """Flag a reading that the user should look at."""
        self.report([Caveat(code, **{"place": self.place, **values})])

    def note(self, code: str, **values: object) -> None:
        """Record a step of the reading, for the account that `denguekit cases` gives."""
        self.report([Finding(code, **values)])

    def locate(self, positions: Iterable[int], text: str) -> str:
        """The place of the first cell in these columns that holds a text."""
        position = next(k for k in positions if text in self[k].texts)
        return self.cell(int(self[position].test(text.__eq__).argmax()), position)


def _combined(codes: Iterable[Integers]) -> tuple[Integers, int]:
    """One number for each row's combination of codes, and a number above them all."""
    combined, size = np.zeros(1, np.int64), 1
    for code in codes:
        if size * (count := int(code.max()) + 1) >= 2**63:
            combined, distinct = pd.factorize(combined)
            size = len(distinct)
        combined, size = combined * count + code if size > 1 else code.astype(np.int64), size * count
    return combined, size


def group_codes(codes: Iterable[Integers]) -> Integers:
    """One code for each distinct combination of several, numbered in order of appearance."""
    combined, size = _combined(codes)
    if size >= len(combined) // 2 and group_count([combined]) == len(combined):
        return np.arange(len(combined))
    return pd.factorize(combined)[0]


def group_count(codes: Iterable[Integers]) -> int:
    """How many distinct combinations there are."""
    combined, size = _combined(codes)
    if size > 32 * len(combined):
        return 1 + int(np.count_nonzero(np.diff(np.sort(combined))))
    is_used = np.zeros(size, bool)
    is_used[combined] = True
    return int(np.count_nonzero(is_used))


def varies_within(keys: Sequence[Integers], codes: Integers) -> bool:
    """Whether some rows that agree in all the keys differ in their codes."""
    return group_count([*keys, codes]) > group_count(keys)


def first_rows(codes: Integers) -> Integers:
    """Where each code first appears, for codes numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
