"""From a syntax tree to the expression graph.

A tree is checked once and becomes a `Term`, which builds the graph for any values of its indices. So a model's
strata can be measured before they are expanded. This file knows arithmetic; the reader of models adds their names.
"""

import functools
import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, NoReturn

from .._checks import short_repr, suggestion
from ._conditions import Conditions
from ._graph import ONE, ZERO, Expr, apply, fold, number, symbol
from ._operators import FUNCTIONS, OPERATORS, Trait
from ._parser import MAX_NESTING, Syntax, refusal, syntax_of

# Each level of brackets can hold a sum, a product, a power and a call. Python's stack has room for that many.
_MAX_HEIGHT = 4 * MAX_NESTING + 10
_BINARY = {entry.sign: name for name, entry in OPERATORS.items() if entry.sign and entry.arity == 2}
_COUNTS = {1: "one", 2: "two", 3: "three"}
_Template = Callable[[Mapping[str, Expr]], Expr]

Bindings = dict[str, Expr]  # each index's position, from 1, and each argument of a function
Build = Callable[[Bindings], Expr]


class Term(NamedTuple):
    """A checked part of an expression."""

    build: Build
    free: frozenset[str] = frozenset()  # the indices and arguments that it depends on
    work: int = 1  # the operations that build it for all values of those indices
    height: int = 1
    is_literal: bool = False  # whether it is made of numbers alone


def constant(node: Expr) -> Term:
    return Term(lambda _: node, is_literal=node.op == "number")


def parse(text: str, place: str, own: Collection[str] = ()) -> Expr:
    """The expression that a text stands for. Names are not checked. `X(0)` is the symbol "X(0)".

    A model's `own` name wins over a function's. `I[north]` is the symbol of that name.
    """
    return Translator(text, place, own).term(syntax_of(text, place, own)).build({})


def formula_at(formula: str, node: Expr, change: Expr = ONE) -> Expr:
    """One of the formulas of a node's `Operator`, in that node's own terms."""
    return _template(formula)({"a": node.args[0], "b": node.args[-1], "f": node, "d": change})


@functools.cache
def _template(formula: str) -> _Template:
    def visit(node: Expr, parts: list[_Template]) -> _Template:
        if parts:
            return lambda given: apply(node.op, *[part(given) for part in parts])
        return operator.itemgetter(node.name) if node.name else lambda _: node

    translator = Translator(formula, "OPERATORS")
    translator.functions = tuple(OPERATORS)
    return fold([translator.term(syntax_of(formula, "OPERATORS")).build({})], visit)[0]


class Translator:
    """Translates the parts of one `line`, which its errors quote."""

    functions: tuple[str, ...] = (*FUNCTIONS, "ln", "log10", "if")

    def __init__(
        self, line: str, place: str, own: Collection[str] = (), conditions: Conditions | None = None
    ) -> None:
        self.line, self.place, self.own = line, place, own
        self.conditions = conditions or Conditions()
        self._depth = 0

    def fail(self, problem: str, remedy: str) -> NoReturn:
        raise refusal(problem, self.line, remedy, self.place)

    def where(self, given: Bindings) -> str:
        """Words for the stratum in which a problem arose."""
        return ""

    def count(self, free: Collection[str]) -> int:
        """How many values these indices take together."""
        return 1

    def reused(self, term: Term, free: Collection[str]) -> Build:
        """What builds a term that is wanted for all values of the indices `free`, though it may depend on fewer."""
        return term.build

    def check_height(self, height: int) -> None:
        if height > _MAX_HEIGHT:
            problem = f"nesting past the limit of {MAX_NESTING} levels, with functions and conditions,"
            self.fail(problem, "Move inner parts to [definitions].")

    def joined(self, parts: Sequence[Term], make: Callable[..., Build]) -> Term:
        """The term that is built by `make(*builds)`, where each of those builds one of the parts."""
        builds, frees, works, heights, literals = zip(*parts, strict=True)
        free = frozenset.union(*frees)
        self.check_height(height := 1 + max(heights))
        build = make(*([self.reused(part, free) for part in parts] if free else builds))
        return Term(build, free, len(parts) * self.count(free) + sum(works), height, all(literals))

    def term(self, node: Syntax) -> Term:
        if node.kind == "name":
            return self.name(node)
        if node.kind == "number":
            return constant(self.finite(number(float(node.word)), {}))
        if node.kind == "label":
            remedy = "Quotes are for a label that is compared with an index, as in i == '15+'."
            self.fail(f"syntax error: unexpected {short_repr(node.word)}", remedy)
        self._depth += 1
        self.check_height(self._depth)
        if node.kind == "call":
            term = self.call(node)
        elif node.kind == "comparison":
            term = self.comparison(node.signs, self.compared(node.parts))
        elif node.kind in ("sum", "product", "power"):
            ops = [_BINARY[sign] for sign in node.signs or "^"]
            term = self.chain(ops, [*map(self.term, node.parts)])
        elif node.kind == "negation":
            term = self.unary(operator.neg, self.term(node.parts[0]))
        elif node.kind == "not":
            term = self.unary(self.conditions.opposite, self.term(node.parts[0]))
        else:
            term = self.logic(node.kind, [*map(self.term, node.parts)])
        self._depth -= 1
        return term

    def finite(self, node: Expr, given: Bindings) -> Expr:
        if not math.isfinite(node.value):
            problem = f"a number is too large or not finite{self.where(given)}"
            self.fail(problem, "Keep numbers real, and below 1e308.")
        return node

    def is_checked(self, *parts: Term) -> bool:
        """Whether an operation must be finite. A definition that is 0 may be a divisor, as in exp(-1 / d)."""
        return all(part.is_literal for part in parts) or any(part.free for part in parts)

    def chain(self, ops: Sequence[str], parts: Sequence[Term]) -> Term:
        """Binary operations, from left to right."""
        is_checked, is_indexed = self.is_checked(*parts), any(part.free for part in parts)
        divides = [
            op in ("div", "mod") and self.is_checked(part) for op, part in zip(ops, parts[1:], strict=True)
        ]

        def make(first: Build, *others: Build) -> Build:
            steps = list(zip(ops, others, divides, strict=True))

            def build(given: Bindings) -> Expr:
                node = first(given)
                for op, other, is_division in steps:
                    operand = other(given)
                    if operand is not ZERO or not is_division:
                        node = apply(op, node, operand)
                    elif node is not ZERO or not is_indexed:  # I[i - 1] / N[i - 1] is 0 past the end.
                        self.fail(f"division by zero{self.where(given)}", "Divide by something else.")
                    if is_checked and node.value:
                        self.finite(node, given)
                return node

            return build

        return self.joined(parts, make)

    def unary(self, function: Callable[[Expr], Expr], part: Term) -> Term:
        def make(inner: Build) -> Build:
            if self.is_checked(part):
                return lambda given: self.finite(function(inner(given)), given)
            return lambda given: function(inner(given))

        return self.joined([part], make)

    def compared(self, sides: Sequence[Syntax]) -> list[Term]:
        return [*map(self.term, sides)]

    def comparison(self, signs: Sequence[str], sides: Sequence[Term]) -> Term:
        """In a chain such as a < t < b, every link must hold."""
        conditions = self.conditions

        def make(first: Build, *others: Build) -> Build:
            def build(given: Bindings) -> Expr:
                left, links = first(given), []
                for sign, other in zip(signs, others, strict=True):
                    links.append(conditions.compare(left, sign, left := other(given)))
                return functools.reduce(conditions.both, links)

            return build

        return self.joined(sides, make)

    def logic(self, kind: str, parts: Sequence[Term]) -> Term:
        conditions = self.conditions
        join, settled = (conditions.both, ZERO) if kind == "and" else (conditions.either, ONE)

        def make(first: Build, *others: Build) -> Build:
            def build(given: Bindings) -> Expr:
                node = conditions.truth(first(given))
                for other in others:
                    node = node if node is settled else join(node, other(given))
                return node

            return build

        return self.joined(parts, make)

    def choice(self, condition: Build, a: Build, b: Build) -> Build:
        def build(given: Bindings) -> Expr:
            truth = self.conditions.truth(condition(given))
            if truth is ONE or truth is ZERO:
                return a(given) if truth is ONE else b(given)
            return self.conditions.choose(truth, a(given), b(given))

        return build

    def is_function(self, word: str) -> bool:
        return word in self.functions and word not in self.own

    def name(self, node: Syntax) -> Term:
        if self.is_function(node.word):
            self.fail(f"syntax error: {node.word} is a function", f"Write {node.word}(...).")
        return constant(number(math.pi) if _written(node) == "pi" else symbol(_written(node)))

    def check_arity(self, node: Syntax, arity: int, is_variadic: bool = False) -> None:
        if node.subscripts:
            self.fail(f"{node.word} is a function, and has no strata", "Leave out the square brackets.")
        if (count := len(node.parts)) < arity or (count > arity and not is_variadic):
            given = "one argument" if count == 1 else f"{count} arguments"
            wanted = "two or more" if is_variadic else _COUNTS.get(arity, arity)
            self.fail(f"{node.word} has {given}", f"Give it {wanted}.")

    def not_a_function(self, word: str, known: Collection[str] = ()) -> NoReturn:
        if word in self.functions:
            self.fail(f"the model's own {word} hides the function", "Rename it, or put * before '('.")
        if word in self.own or word in ("t", "pi"):
            self.fail(f"syntax error: {word} is not a function", "To multiply, put * before '('.")
        advice = suggestion(word, [*known, *self.functions])
        self.fail(
            f"syntax error: unknown function {short_repr(word)}", f"{advice} To multiply, put * before '('."
        )

    def call(self, node: Syntax) -> Term:
        if not self.is_function(word := node.word):
            if not is_initial(node):
                self.not_a_function(word)
            return constant(symbol(f"{_written(node)}(0)"))
        if word == "if":
            self.check_arity(node, 3)
            return self.joined([*map(self.term, node.parts)], self.choice)
        op = "log" if word in ("ln", "log10") else word
        self.check_arity(node, OPERATORS[op].arity, Trait.VARIADIC in OPERATORS[op].traits)
        parts = [*map(self.term, node.parts)]
        if len(parts) > 1:
            return self.chain([op] * (len(parts) - 1), parts)
        return self.unary(_log10 if word == "log10" else functools.partial(apply, op), parts[0])


def is_initial(call: Syntax) -> bool:
    """Whether a call is written as an initial value, X(0)."""
    return len(call.parts) == 1 and call.parts[0].kind == "number" and not call.parts[0].word.strip("0.")


def _written(node: Syntax) -> str:
    return f"{node.word}[{','.join(node.subscripts)}]" if node.subscripts else node.word


def _log10(node: Expr) -> Expr:
    # The quotient of two logarithms would make log10(1000) a little less than 3.
    is_known = node.op == "number" and node.value > 0
    return number(math.log10(node.value)) if is_known else apply("log", node) / math.log(10)
