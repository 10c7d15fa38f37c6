"""Indices in expressions: as numbers, beside labels, and between square brackets."""

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, NoReturn

from ..._checks import listing, nearest, short_repr, suggestion
from ...expressions import (
    Bindings,
    Build,
    Conditions,
    Expr,
    Syntax,
    Term,
    Translator,
    constant,
    syntax_of,
)
from ._layout import NAME
from ._strata import Axis, Family, Position

_LONGEST_SUBSCRIPT = 100


class Address(NamedTuple):
    """Checked subscripts, and the position that they give for any values of the indices."""

    family: Family
    position: Callable[[Bindings], Position]
    parts: Sequence[Term]


class IndexTranslator(Translator):
    """Translates expressions in indices alone, such as subscripts and the conditions of keys."""

    def __init__(
        self,
        line: str,
        place: str,
        strata: Mapping[str, Axis],
        indices: Collection[str],
        own: Collection[str] = (),
        conditions: Conditions | None = None,
    ) -> None:
        super().__init__(line, place, own, conditions)
        self.strata = strata
        self.by_position = False  # whether this is a subscript, in which a - 1 can only be the stratum before
        # What has a value here: the indices with their axes, and a function's arguments, which have none.
        self.bound: dict[str, Axis | None] = {index: strata[index] for index in indices}

    def where(self, given: Bindings) -> str:
        indices = [(name, self.strata[name], at.value) for name, at in given.items() if name in self.strata]
        labels = [
            f"{name} is {axis.label(at)}" for name, axis, at in indices if at in range(1, len(axis) + 1)
        ]
        return f", where {listing(labels, last=' and ')}," if labels else ""

    def count(self, free: Collection[str]) -> int:
        return math.prod([len(self.bound[name] or "1") for name in free]) if free else 1

    def reused(self, term: Term, free: Collection[str]) -> Build:
        build = term.build
        if term.height == 1 or len(term.free) == len(free):
            return build
        key = operator.itemgetter(*term.free) if term.free else lambda _: None
        built: dict[object, Expr] = {}

        def once(given: Bindings) -> Expr:
            if (node := built.get(at := key(given))) is None:
                node = built[at] = build(given)
            return node

        return once

    def variable(self, name: str, by_position: bool = False) -> Term:
        axis = self.bound[name]
        if axis and axis.has_other_numbers and not (by_position or self.by_position):
            problem = f"as a number, {name} could be its label ({listing(axis.labels, 3)}) or its position"
            self.fail(
                problem, f'Give the numbers that you mean as a parameter, such as "age[{name}]" = [...].'
            )
        return Term(operator.itemgetter(name), frozenset([name]))

    def free_index(self, index: str) -> NoReturn:
        remedy = f'Put it in the key, as in "x[{index}]" = ..., or sum over it, as in sum({index}, ...).'
        self.fail(f"the index {index} has no value", remedy)

    def name(self, node: Syntax) -> Term:
        if node.word in self.bound and not node.subscripts:
            return self.variable(node.word)
        if node.word in self.strata and not node.subscripts:
            self.free_index(node.word)
        if node.word in self.own or node.word == "t":
            self.fail(f"{node.word} is not an index", "Here, use only indices, labels and numbers.")
        return self.fail(f"unknown index {short_repr(node.word)}", self.index_advice(node.word))

    def call(self, node: Syntax) -> Term:
        if not self.is_function(node.word):
            self.not_a_function(node.word)
        return super().call(node)

    def index_advice(self, word: str) -> str:
        return suggestion(word, self.strata) if self.strata else "Declare it under [strata]."

    def in_indices(self, node: Syntax, by_position: bool = False) -> Term:
        """A part of this line that may use only the indices and arguments that have values here."""
        inner = IndexTranslator(self.line, self.place, self.strata, (), self.own, self.conditions)
        inner.bound, inner.by_position = self.bound, by_position
        return inner.term(node)

    def compared(self, sides: Sequence[Syntax]) -> list[Term]:
        """Beside an index, a label stands for its position."""
        indices = [side.word for side in sides if side.kind == "name" and not side.subscripts]
        axes = {axis for index in indices if (axis := self.bound.get(index))}
        if len(axes) != 1:
            return super().compared(sides)
        [axis] = axes
        labels = [self.label_position(side, axis) for side in sides]
        others = [side for side, label in zip(sides, labels, strict=True) if not label]
        is_among_strata = all(side.word in indices and self.bound.get(side.word) for side in others)
        if is_among_strata and axis.has_other_numbers:
            return [
                label or self.variable(side.word, True) for side, label in zip(sides, labels, strict=True)
            ]
        return [label or self.term(side) for side, label in zip(sides, labels, strict=True)]

    def label_position(self, side: Syntax, axis: Axis) -> Term | None:
        text = side.word
        if side.kind == "sum" and all(part.kind in ("number", "name") for part in side.parts):
            # A label such as 0-4 was parsed as a difference.
            text = "".join(part.word + sign for part, sign in zip(side.parts, (*side.signs, ""), strict=True))
        if side.kind == "call" or side.subscripts or not text or text in self.bound:
            return None
        if at := axis.labelled(text):
            return constant(axis.positions[at - 1])
        is_name = text in self.own or text in self.strata or text in ("t", "pi")
        is_number = side.kind == "number"
        if (
            side.kind == "label"
            or (side.kind == "name" and not is_name)
            or (is_number and axis.has_other_numbers)
        ):
            self.unknown_label(text.strip("'\""), axis)
        return None

    def unknown_label(self, text: str, axis: Axis, kind: str = "label") -> NoReturn:
        labels = f"The labels of {axis.index} are: {listing(axis.labels)}."
        meant = None if text.isdecimal() else nearest(text, axis.labels)
        advice = f"Did you mean {meant!r}?" if meant else labels
        self.fail(f"unknown {kind} {short_repr(text)}", advice)

    def address(self, family: Family, subscripts: Sequence[str] | None) -> Address:
        """The element of a family that some subscripts pick."""
        subscripts = subscripts or ()
        if len(subscripts) != len(family.axes):
            self.wrong_subscripts(family, len(subscripts))
        parts = [
            self.subscript(text, axis, family) for text, axis in zip(subscripts, family.axes, strict=True)
        ]
        builds = [part.build for part in parts]
        return Address(family, lambda given: tuple([build(given).value for build in builds]), parts)

    def wrong_subscripts(self, family: Family, count: int) -> NoReturn:
        name, example = family.name, family.example(self.strata)
        if not family.axes:
            self.fail(
                f"{name} has no strata",
                f"Leave out the square brackets, or give it strata in [{family.title}].",
            )
        if not count:
            self.fail(
                f"{name} has strata, but no index", f"Write {example} for one, or sum({name}) for the total."
            )
        wanted = "one index" if len(family.axes) == 1 else f"{len(family.axes)} indices"
        self.fail(f"{name} takes {wanted}, but has {count}", f"Write {example}.")

    def subscript(self, text: str, axis: Axis, family: Family) -> Term:
        is_bound = text in self.bound and self.bound[text] in (axis, None)
        if not is_bound and (at := axis.find(text)):
            return constant(axis.positions[at - 1])
        words = re.findall(NAME, text)
        if not any(word in self.bound or word in self.strata for word in words):
            if words and words[0] in self.own:
                self.fail(f"{words[0]} is not an index", "Between square brackets, use indices and labels.")
            self.unknown_label(text, axis, "index or label" if words else "label")
        if len(text) > _LONGEST_SUBSCRIPT:
            self.fail(f"a subscript is past the limit of {_LONGEST_SUBSCRIPT} characters", "Make it simpler.")
        node = syntax_of(text, self.place, self.own, self.line)
        term = self.in_indices(node, by_position=True)
        used = [index for index in sorted(term.free) if self.bound[index]]
        if used and not any(self.bound[index] == axis for index in used):
            labels, wanted = (listing(each.labels, 4) for each in (self.strata[used[0]], axis))
            problem = f"{used[0]} runs over {labels}, but {family.name} has {wanted} at that place"
            self.fail(problem, f"Write {family.example(self.strata)}.")
        if node.kind == "name" and used:
            return term

        def whole(given: Bindings) -> Expr:
            if (at := term.build(given)).op != "number" or not at.value.is_integer():
                problem = f"the subscript {short_repr(text)} is not a whole number{self.where(given)}"
                self.fail(problem, "Use indices and whole numbers.")
            return at

        return term._replace(build=whole)

    def element(self, address: Address, given: Bindings) -> str | None:
        """The name of an element. There is none past an end, or where a key excludes it."""
        family, position = address.family, address.position(given)
        if (name := family.elements.get(position)) is None and family.holds(position):
            missing = family.element_name(position)
            if not family.has_exclusions:
                self.fail(f"{missing} is not in [{family.title}], but is used", "Add it there.")
            if not any(part.free for part in address.parts):
                self.fail(f"{missing} is excluded in [{family.title}], but is used", "Use another element.")
        return name
