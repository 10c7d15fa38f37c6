"""Strata: the labels that an index runs over, and the families of names that have them."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..._checks import check_int, check_name, short_repr
from ..._text import one_line
from ...errors import InputError
from ...expressions import Expr, number, plain_signs
from ._layout import check_new_name
from ._value_files import file_labels

MAX_LABELS = 1_000

Position = tuple[float, ...]  # along each axis of a family, from 1


def spelling(label: str) -> str:
    """A label as it is looked up: without spaces or quotes, and however its accents and dashes were typed."""
    text = "".join(unicodedata.normalize("NFC", plain_signs(label)).split())
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


@dataclass(frozen=True)
class Axis:
    """The strata that an index runs over. Indices with the same labels can stand for each other."""

    labels: tuple[str, ...]
    index: str = field(compare=False)  # the first that was given these labels, for messages

    def __len__(self) -> int:
        return len(self.labels)

    @functools.cached_property
    def positions(self) -> tuple[Expr, ...]:
        return tuple(number(k + 1) for k in range(len(self)))

    @functools.cached_property
    def _by_spelling(self) -> dict[str, int]:
        return {spelling(label): k for k, label in enumerate(self.labels, 1)}

    @functools.cached_property
    def has_other_numbers(self) -> bool:
        """Whether some label is a number other than its own position, as among the ages 0, 5 and 15."""
        labels = self._by_spelling.items()
        return any(re.fullmatch(r"-?[0-9.]+", label) and label != str(k) for label, k in labels)

    def labelled(self, text: str) -> int | None:
        """The position of the stratum with this label."""
        return self._by_spelling.get(spelling(text))

    def find(self, text: str) -> int | None:
        """The position of the stratum with this label, or with this number where that cannot be mistaken."""
        if found := self.labelled(text):
            return found
        is_position = re.fullmatch("[0-9]{1,4}", text) and not self.has_other_numbers
        return int(text) if is_position and 1 <= int(text) <= len(self) else None

    def label(self, position: float) -> str:
        return self.labels[int(position) - 1]


@dataclass(eq=False)
class Family:
    """A name with its elements. One without strata has no axes, and is its own only element."""

    name: str
    title: str  # of the table that declares it
    axes: tuple[Axis, ...] = ()
    elements: dict[Position, str] = field(default_factory=dict)
    has_exclusions: bool = False  # whether a key leaves elements out on purpose

    def holds(self, position: Position) -> bool:
        """Whether a position is within the ends of every axis, though its element may be excluded."""
        return all(1 <= at <= len(axis) for at, axis in zip(position, self.axes, strict=True))

    def element_name(self, position: Position) -> str:
        if not self.axes:
            return self.name
        return f"{self.name}[{','.join(map(Axis.label, self.axes, position))}]"

    def example(self, indices: Mapping[str, Axis]) -> str:
        """The name with an index for each axis, for messages."""
        chosen: list[str] = []
        for axis in self.axes:
            unused = (index for index, other in indices.items() if other == axis and index not in chosen)
            chosen.append(axis.index if axis.index not in chosen else next(unused, axis.index))
        return f"{self.name}[{','.join(chosen)}]" if chosen else self.name


def read_strata(entries: Mapping[str, object], place: str, folder: str) -> dict[str, Axis]:
    """Each index's axis. An entry is a list of labels, a count, a file, or the name of another index."""
    axes: dict[str, Axis] = {}
    known: dict[Axis, Axis] = {}
    for index, entry in entries.items():
        check_new_name(index, place)
        if not isinstance(entry, str):
            given = file_labels(entry, folder, f"{place} {index}") if isinstance(entry, dict) else entry
            axis = Axis(_labels(given, f"{place} {index}"), index)
            axes[index] = known.setdefault(axis, axis)
    for index, entry in entries.items():
        if isinstance(entry, str):
            if entry not in axes:
                remedy = 'Give labels, as ["north", "south"], a count, or an index that has them.'
                if not axes or entry in entries or not entry.isidentifier():
                    raise InputError(f"{short_repr(entry)} has no strata. {remedy}", f"{place} {index}")
                check_name(entry, axes, f"{place} {index}", "index")
            axes[index] = axes[entry]
    for index, axis in axes.items():
        if axis.labelled(index):
            problem = f"{index!r} is both an index and one of its own labels. Rename one of them."
            raise InputError(problem, f"{place} {index}")
    return axes


def _labels(entry: object, place: str) -> tuple[str, ...]:
    if not isinstance(entry, list):
        if isinstance(entry, int | float) and entry > MAX_LABELS:
            problem = f"{short_repr(entry)} strata are past the limit of {MAX_LABELS:,}. Use fewer."
            raise InputError(problem, place)
        return tuple(str(k + 1) for k in range(check_int(entry, place, 1, MAX_LABELS)))
    if not 1 <= len(entry) <= MAX_LABELS:
        raise InputError(
            f"there are {len(entry):,} labels. Give from 1 to the limit of {MAX_LABELS:,}.", place
        )
    labels: dict[str, str] = {}
    for given in entry:
        is_label = isinstance(given, str) or (type(given) in (int, float) and abs(given) < 1e15)
        label = unicodedata.normalize("NFC", " ".join(str(given).split())) if is_label else ""
        is_plain = re.fullmatch(r'[^\[\],"]{1,100}', label) and label == one_line(label)
        if not (is_plain and spelling(label) and label.count("(") == label.count(")")):
            remedy = "Use up to 100 characters, without commas, double quotes, square brackets or unpaired round ones."
            raise InputError(f"{short_repr(given)} cannot be a label. {remedy}", place)
        if spelling(label) in labels:
            raise InputError(f"the label {short_repr(label)} is there twice. Give each once.", place)
        labels[spelling(label)] = label
    return tuple(labels.values())
