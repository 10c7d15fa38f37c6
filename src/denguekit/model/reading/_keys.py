"""The keys of a model's tables, such as "Y[i, j != i]", and the elements that each one stands for."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._checks import check_name, short_repr, suggestion
from ...errors import InputError
from ...expressions import ZERO, Bindings, Syntax, plain_signs, split_subscripts, syntax_of
from ._indices import IndexTranslator
from ._layout import MAX_ELEMENTS, NAME, Allowance, check_new_name, most_elements
from ._strata import Axis, Family, Position

_KEY = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]\s*")
_CONDITION = re.compile(rf"({NAME})\s*([<>=!]=|[<>=])(.*)", re.DOTALL)
_MAX_INDICES = 10
_WORK = 2  # of one element of a key, in the operations of an `Allowance`


class Key(NamedTuple):
    text: str
    name: str
    subscripts: tuple[str, ...]


@dataclass(eq=False)
class Entry:
    """A line of a table."""

    key: Key
    value: object
    place: str
    indices: tuple[str, ...] = ()  # those that the key runs over
    has_conditions: bool = False
    # The values of those indices, for each element that it covers. A more particular key may cover some too.
    elements: dict[str, Bindings] = field(default_factory=dict)

    @property
    def generality(self) -> tuple[int, bool]:
        return len(self.indices), not self.has_conditions


@dataclass
class Table:
    """The entries of a table, and the one that counts for each element, in the elements' order."""

    entries: list[Entry]
    chosen: dict[str, Entry]
    families: dict[str, Family] = field(default_factory=dict)  # those that it declares

    def __iter__(self) -> Iterator[tuple[str, Entry, Bindings]]:
        return ((name, entry, entry.elements[name]) for name, entry in self.chosen.items())

    def general_first(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: entry.generality, reverse=True)


def key_of(text: str) -> Key:
    if found := _KEY.fullmatch(text):
        return Key(text, found[1].strip(), split_subscripts(plain_signs(found[2])))
    return Key(text, text, ())


class Keys:
    """Expands the keys of a file's tables."""

    def __init__(self, strata: Mapping[str, Axis], allowance: Allowance) -> None:
        self.strata, self.allowance = strata, allowance

    def declared(self, title: str, lines: Mapping[str, object], place: str, any_name: bool = False) -> Table:
        """A table whose keys bring new names. Those that expressions cannot use may have `any_name`."""
        entries = [Entry(key_of(text), value, f"{place} {text}") for text, value in lines.items()]
        by_name = defaultdict(list)
        for entry in entries:
            by_name[entry.key.name if any_name else check_new_name(entry.key.name, place)].append(entry)
        table, limit = Table(entries, {}), most_elements(title)
        for name, group in by_name.items():
            family = table.families[name] = Family(name, title, self._axes(group))
            found: dict[Position, str] = {}
            for entry in group:
                is_plain = all(text in self.strata for text in entry.key.subscripts)
                room = limit - len(table.chosen)
                for position, given in self._positions(entry, family, {}, room):
                    if not (is_plain or family.holds(position)):
                        raise InputError(
                            "this key passes the end of its strata. Use plain indices.", entry.place
                        )
                    element = found[position] = family.element_name(position)
                    entry.elements[element] = given
                    if len(found) > room:
                        raise _too_many(limit + 1, title, entry.place)
                family.has_exclusions |= bool(entry.indices)
            if not found:
                raise InputError("the key excludes every stratum. Change its condition.", group[0].place)
            family.elements = dict(sorted(found.items())) if len(group) > 1 else found
            table.chosen |= _most_particular(group, family.elements.values())
        return table

    def of_states(
        self,
        lines: Mapping[str, object],
        place: str,
        states: Mapping[str, Family],
        outer: Bindings | None = None,
    ) -> Table:
        """A table whose keys are states. Some `outer` indices may have values already."""
        entries = [Entry(key_of(text), value, f"{place} {text}") for text, value in lines.items()]
        covered: dict[str, None] = {}
        for entry in entries:
            family = states[check_name(entry.key.name, states, place, "state")]
            for position, given in self._positions(entry, family, outer or {}):
                if (name := family.elements.get(position)) in entry.elements:
                    raise InputError(f"the key gives {name} more than once. Use plain indices.", entry.place)
                if name:
                    entry.elements[name], covered[name] = given, None
                elif not given:
                    missing = family.element_name(position)
                    raise InputError(
                        f"{missing} is not among the states. Add it there, or leave it out.", entry.place
                    )
        return Table(entries, _most_particular(entries, covered))

    def _axes(self, group: Sequence[Entry]) -> tuple[Axis, ...]:
        """The axes of the family that some keys declare."""
        first = group[0].key
        for entry in group:
            if len(entry.key.subscripts) != len(first.subscripts):
                problem = f"{first.name} is also written as {short_repr(first.text)}."
                raise InputError(
                    f"{problem} Give it the same number of indices, or another name.", entry.place
                )
        if len(first.subscripts) > _MAX_INDICES:
            raise InputError(f"a key has at most {_MAX_INDICES} indices. Use fewer.", group[0].place)
        columns = zip(*(entry.key.subscripts for entry in group), strict=True)
        return tuple(self._axis([_head(text) for text in column], group[0].place) for column in columns)

    def _axis(self, heads: Sequence[str], place: str) -> Axis:
        """The axis that the indices at one place of some keys run over, or else the one that has their labels."""
        named = list(dict.fromkeys(self.strata[head] for head in heads if head in self.strata))
        if len(named) == 1:
            return named[0]
        axes = named or sorted(dict.fromkeys(self.strata.values()), key=len)
        fits = [
            sum(self.strata.get(head) is axis or bool(axis.labelled(head)) for head in heads) for axis in axes
        ]
        if not any(fits):
            known = [*self.strata, *(label for axis in axes for label in axis.labels)]
            advice = suggestion(heads[0], known) if known else "Declare it under [strata]."
            raise InputError(f"unknown index or label {short_repr(heads[0])}. {advice}", place)
        return axes[fits.index(max(fits))]

    def _positions(
        self, entry: Entry, family: Family, outer: Bindings, room: int = MAX_ELEMENTS
    ) -> Iterator[tuple[Position, Bindings]]:
        """Each position that a key covers, with the values of its indices there. It notes those in the entry."""
        key = entry.key
        if not (key.subscripts or family.axes):
            yield (), outer
            return
        heads, conditions, indices = list(key.subscripts), [], dict[str, None]()
        for k, (text, axis) in enumerate(zip(key.subscripts, family.axes, strict=False)):
            if axis.labelled(text) and self.strata.get(text) is not axis:
                continue
            if (head := _head(text)) != text and head in self.strata:
                heads[k] = head
                conditions.append(self._condition(text, self.strata[head], entry))
            words = re.findall(NAME, heads[k])
            indices |= {word: None for word in words if word in self.strata and word not in outer}
        entry.indices, entry.has_conditions = tuple(indices), bool(conditions)
        translator = IndexTranslator(key.text, entry.place, self.strata, [*outer, *indices])
        if not heads:
            translator.fail(
                f"{family.name} has strata, but no index", f'Write "{family.example(self.strata)}".'
            )
        address = translator.address(family, heads)
        count = math.prod(len(self.strata[index]) for index in indices)
        if count > (MAX_ELEMENTS if conditions else room):
            raise _too_many(count + max(most_elements(family.title) - room, 0), family.title, entry.place)
        terms = [translator.term(condition) for condition in conditions]
        self.allowance.spend(
            _WORK * count + sum(term.work for term in (*terms, *address.parts)), key.text, entry.place
        )
        tests = [translator.reused(term, translator.bound) for term in terms]
        for values in itertools.product(*(self.strata[index].positions for index in indices)):
            given = outer | dict(zip(indices, values, strict=True))
            if not tests or all(test(given) is not ZERO for test in tests):
                yield address.position(given), given

    def _condition(self, text: str, axis: Axis, entry: Entry) -> Syntax:
        """The tree of a subscript such as j != i. A label after its sign needs no quotes."""
        found = _CONDITION.fullmatch(text)
        assert found is not None
        index, sign, rest = found.groups()
        if sign != "=" and axis.labelled(rest) and rest.strip() not in self.strata:
            return Syntax("comparison", "", (Syntax("name", index), Syntax("label", rest)), (sign,))
        return syntax_of(text, entry.place, line=entry.key.text)


def _head(subscript: str) -> str:
    """The index that a subscript such as j != i runs over. Any other subscript is its own head."""
    return found[1] if (found := _CONDITION.fullmatch(subscript)) else subscript


def _too_many(count: int, title: str, place: str) -> InputError:
    problem = f"with its strata, this brings [{title}] to {count:,} entries or more."
    return InputError(f"{problem} The limit is {most_elements(title):,}. Use fewer strata.", place)


def _most_particular(entries: Sequence[Entry], names: Collection[str]) -> dict[str, Entry]:
    """For each element, the entry with the fewest indices among those that cover it."""
    if len(entries) == 1:
        return dict.fromkeys(names, entries[0])
    chosen: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda entry: entry.generality):
        for name in entry.elements:
            if (
                other := chosen.setdefault(name, entry)
            ) is not entry and other.generality == entry.generality:
                problem = f"{name} is given by {short_repr(other.key.text)} too."
                raise InputError(
                    f"{problem} Exclude it from one key, or give it a key of its own.", entry.place
                )
    return {name: chosen[name] for name in names}
