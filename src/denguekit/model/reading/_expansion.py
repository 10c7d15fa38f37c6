"""A model's own names in expressions: elements, sums over strata, calls of its functions, and its past."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from ..._checks import short_repr, suggestion
from ...expressions import (
    ZERO,
    Bindings,
    Build,
    Conditions,
    Expr,
    Syntax,
    Term,
    Translator,
    constant,
    is_initial,
    symbol,
)
from .._spec import initial
from ._delays import Shifts
from ._indices import Address, IndexTranslator
from ._strata import Axis, Family

NAMED_EXPRESSIONS = ("definitions", "transitions", "observables")


class Function(NamedTuple):
    arguments: tuple[str, ...]
    body: Term


@dataclass
class Names:
    """What the expressions of one file can refer to."""

    strata: Mapping[str, Axis]
    families: Mapping[str, Family]
    own: Collection[str]  # the names of its families and functions
    meaning: Callable[[str], Expr]  # of an element of the `NAMED_EXPRESSIONS`
    shifts: Shifts
    functions: dict[str, Function] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)


class ModelTranslator(IndexTranslator):
    """Translates an expression of a model file."""

    functions = (*Translator.functions, "sum")

    def __init__(self, line: str, place: str, names: Names, indices: Collection[str]) -> None:
        super().__init__(line, place, names.strata, indices, names.own, names.conditions)
        self.names = names
        self.uses: dict[str, None] = {}  # the functions, definitions and transitions that it mentions

    def is_variable(self, node: Syntax) -> bool:
        """Whether a name is an argument or an index here. An argument hides a model's own name."""
        if node.word not in self.bound or node.subscripts:
            return False
        if self.bound[node.word] and (family := self.names.families.get(node.word)) and not family.axes:
            self.fail(f"{node.word} is both an index and a name in [{family.title}]", "Rename one of them.")
        return True

    def name(self, node: Syntax) -> Term:
        word = node.word
        if self.is_variable(node):
            return self.variable(word)
        if family := self.names.families.get(word):
            if not (family.axes or node.subscripts or family.title in NAMED_EXPRESSIONS):
                return constant(symbol(word))
            return self.value(self.address(family, node.subscripts), self.meanings(family))
        if word in self.names.functions or self.is_function(word):
            self.fail(f"syntax error: {word} is a function", f"Write {word}(...).")
        if word in ("t", "pi") and not node.subscripts:
            return Translator.name(self, node)
        if word in self.strata and not node.subscripts:
            self.free_index(word)
        return self.unknown(word)

    def unknown(self, word: str) -> NoReturn:
        self.fail(f"unknown name {short_repr(word)}", suggestion(word, [*self.bound, *self.own, "t"]))

    def meanings(self, family: Family) -> Callable[[str], Expr]:
        """What gives the node of each of a family's elements."""
        if family.title not in NAMED_EXPRESSIONS:
            return symbol
        self.uses[family.name] = None
        return self.names.meaning

    def value(self, address: Address, meaning: Callable[[str], Expr]) -> Term:
        """An element, which is 0 where there is none."""
        name, elements, position = address.family.name, address.family.elements, address.position
        if not address.parts:
            return Term(lambda _: meaning(name))

        def build(given: Bindings) -> Expr:
            element = elements.get(position(given)) or self.element(address, given)
            return meaning(element) if element else ZERO

        term = self.joined(address.parts, lambda *_: build)
        return term._replace(
            work=term.work - (len(address.parts) - 1) * self.count(term.free), is_literal=False
        )

    def chain(self, ops: Sequence[str], parts: Sequence[Term]) -> Term:
        """In a product such as mix[i,j] * I[j] / N[j], the factors of one index are joined first, and so only once."""
        indices = {index for part in parts for index in part.free if self.bound[index]}
        if len(parts) < 3 or len(indices) < 2 or not {"mul", "div"}.issuperset(ops):
            return super().chain(ops, parts)
        groups: dict[object, list[tuple[str, Term]]] = {}
        for position, (op, part) in enumerate(zip(("mul", *ops), parts, strict=True)):
            # A divisor such as N[j - 1] can be 0, and must come after any factor that is 0 with it.
            is_plain = op == "mul" or (part.height <= 2 and part.free in groups)
            groups.setdefault(part.free if is_plain and len(part.free) == 1 else position, []).append(
                (op, part)
            )
        outer, factors = [], []
        for group in groups.values():
            (op, *inner), terms = zip(*group, strict=True)
            outer.append(op)
            factors.append(super().chain(inner, terms) if inner else terms[0])
        return super().chain(outer[1:], factors)

    def call(self, node: Syntax) -> Term:
        word = node.word
        if self.bound.get(word, word) is None and not node.subscripts:
            return self.past(node, self.variable(word))
        if word in self.names.functions:
            return self.own_call(node)
        if family := self.names.families.get(word):
            if family.title == "states" and is_initial(node):
                return self.value(self.address(family, node.subscripts), lambda name: symbol(initial(name)))
            if family.title == "parameters":
                self.not_a_function(word)
            return self.past(node, self.value(self.address(family, node.subscripts), self.meanings(family)))
        if word == "sum":
            return self.sum(node)
        if not self.is_function(word):
            if (is_initial(node) or node.subscripts) and word not in ("t", "pi"):
                self.unknown(word)
            self.not_a_function(word, self.names.functions)
        return Translator.call(self, node)

    def own_call(self, node: Syntax) -> Term:
        arguments, body = self.names.functions[node.word]
        self.uses[node.word] = None
        self.check_arity(node, len(arguments))
        evaluate = body.build

        def make(*builds: Build) -> Build:
            def build(given: Bindings) -> Expr:
                values = {}
                for argument, each in zip(arguments, builds, strict=True):
                    values[argument] = each(given)
                return evaluate(values)

            return build

        term = self.joined([*map(self.term, node.parts)], make)
        self.check_height(height := max(term.height, body.height + 1))
        return Term(term.build, term.free, term.work + body.work * self.count(term.free), height)

    def past(self, node: Syntax, subject: Term) -> Term:
        """Such as I(t - tau), or a definition's value at the start, N(0)."""
        shifts, line, place = self.names.shifts, self.line, self.place
        if is_initial(node):
            at_start = self.unary(lambda value: shifts.at_start(value, line, place), subject)
            return at_start._replace(is_literal=False)
        if len(node.parts) > 1 or (node.word in self.functions and Syntax("name", "t") not in node.nodes()):
            self.not_a_function(node.word)

        def make(value: Build, moment: Build) -> Build:
            return lambda given: shifts.at_moment(value(given), moment(given), node.word, line, place)

        return self.joined([subject, self.term(node.parts[0])], make)

    def sum(self, node: Syntax) -> Term:
        """Such as sum(j, I[j]), sum(i, j != i, Y[i,j]) or sum(I)."""
        *heads, body = node.parts
        if node.subscripts or not heads:
            return self.family_total(node)
        indices = [self.summed_index(head) for head in heads]
        if len(set(indices)) < len(indices):
            self.fail("a sum has the same index twice", "Give each once, and join its conditions with `and`.")
        outer = self.bound
        self.bound = outer | {index: self.strata[index] for index in indices}
        tests = [self.in_indices(head) for head in heads if head.kind != "name"]
        term = self.term(body)
        free = term.free.union(indices, *(test.free for test in tests))
        work = self.count(free) + sum(part.work for part in (term, *tests))
        build = _summed(
            {index: self.strata[index] for index in indices},
            [self.decided(self.reused(test, free)) for test in tests],
            self.reused(term, free),
        )
        self.bound = outer
        self.check_height(height := 2 + max(part.height for part in (term, *tests)))
        return Term(build, free.difference(indices), work, height)

    def decided(self, test: Build) -> Callable[[Bindings], bool]:
        def holds(given: Bindings) -> bool:
            if (truth := test(given)).op != "number":
                self.fail(
                    "the condition of a sum is not in indices alone", "Use if(...) in its terms instead."
                )
            return truth is not ZERO

        return holds

    def summed_index(self, head: Syntax) -> str:
        """The index that a head such as `j` or `j != i` runs over."""
        first = head
        while first.kind in ("and", "or"):
            first = first.parts[0]
        if first.kind == "comparison":
            # In 1 < j < i it is the middle one.
            first = first.parts[len(first.parts) == 3]
        if first.kind != "name" or first.subscripts:
            self.fail("a sum does not start with its index", "Write sum(j, I[j]), or sum(j != i, I[j]).")
        if first.word not in self.strata:
            self.fail(f"unknown index {short_repr(first.word)}", self.index_advice(first.word))
        return first.word

    def family_total(self, node: Syntax) -> Term:
        [part] = node.parts[-1:]
        family = None if node.subscripts or part.subscripts else self.names.families.get(part.word)
        if family is None or not family.axes or part.kind != "name" or part.word in self.bound:
            self.fail("a sum has no index", "Write sum(j, I[j]), or sum(I) for all of one name's strata.")
        meaning, elements = self.meanings(family), family.elements.values()
        return Term(lambda _: sum(map(meaning, elements), ZERO), work=2 * len(elements), height=2)


def _summed(axes: Mapping[str, Axis], tests: Sequence[Callable[[Bindings], bool]], term: Build) -> Build:
    indices, positions = list(axes), [axis.positions for axis in axes.values()]

    def build(given: Bindings) -> Expr:
        given, total = dict(given), ZERO
        for values in itertools.product(*positions):
            given.update(zip(indices, values, strict=True))
            if not tests or all(test(given) for test in tests):
                total += term(given)
        return total

    return build
