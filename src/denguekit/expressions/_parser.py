"""The expression parser. Text becomes a graph of nodes and is never run."""

import functools
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import NoReturn

from .._checks import short_repr, suggestion
from ..errors import InputError
from ._graph import ONE, TIME, Expr, apply, fold, number, symbol
from ._operators import FUNCTIONS, OPERATORS, Trait

MAX_NESTING = 100
MAX_LENGTH = 100_000

# Signs as they arrive when pasted from a paper.
_PASTED = str.maketrans(
    {**dict.fromkeys("−–—‐‑－", "-"), **dict.fromkeys("×·⋅∙∗", "*"), "÷": "/", "∕": "/", "ˆ": "^"}
    | {"²": "^2 ", "³": "^3 ", "\u200b": "", "\ufeff": ""}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S)"
)
_BINARY = {entry.sign: name for name, entry in OPERATORS.items() if entry.sign and entry.arity == 2}
_Template = Callable[[Mapping[str, Expr]], Expr]


def parse(text: str, place: str, own: Collection[str] = ()) -> Expr:
    """The expression that a text stands for. Names are not checked. `X(0)` is the symbol "X(0)".

    A model's `own` name wins over a function's.
    """
    if len(text) > MAX_LENGTH:
        problem = f"the expression has {len(text):,} characters, past the limit of {MAX_LENGTH:,}."
        raise InputError(f"{problem} Move parts of it to [definitions].", place)
    return _Parser(text, place, [name for name in FUNCTIONS if name not in own], own).whole()


def formula_at(formula: str, node: Expr, change: Expr = ONE) -> Expr:
    """One of the formulas of a node's `Operator`, in that node's own terms."""
    return _template(formula)({"a": node.args[0], "b": node.args[-1], "f": node, "d": change})


@functools.cache
def _template(formula: str) -> _Template:
    def visit(node: Expr, parts: list[_Template]) -> _Template:
        if parts:
            return lambda given: apply(node.op, *[part(given) for part in parts])
        return operator.itemgetter(node.name) if node.name else lambda _: node

    return fold([_Parser(formula, "OPERATORS", OPERATORS).whole()], visit)[0]


class _Parser:
    """Recursive descent. A power binds tighter than a sign and groups to the right: -a^b^c is -(a^(b^c))."""

    def __init__(self, text: str, place: str, functions: Collection[str], own: Collection[str] = ()) -> None:
        self.text, self.place, self.functions, self.own = text, place, functions, own
        found = _TOKEN.finditer(text.translate(_PASTED))
        self.tokens = [(match.lastgroup, match[0]) for match in found] + [("end", "")]
        self.position = 0
        self.depth = 0

    def fail(self, problem: str, remedy: str) -> NoReturn:
        raise InputError(f"{problem} in {short_repr(self.text, 200)}. {remedy}", self.place)

    def unexpected(self, after_value: bool = False) -> NoReturn:
        kind, word = self.tokens[self.position]
        remedy = f"An expression has numbers, names, + - * / ^, round brackets and {', '.join(FUNCTIONS)}."
        if kind == "end":
            self.fail("syntax error: unexpected end", "Close every bracket, and end with a value.")
        if after_value and (kind != "sign" or word == "("):
            remedy = "Put an operator, such as *, before it."
        elif word == ",":
            remedy = "Write decimals with a point."
        named = f" ({unicodedata.name(word, 'unnamed')})" if kind == "sign" and not word.isascii() else ""
        self.fail(f"syntax error: unexpected {short_repr(word)}{named}", remedy)

    def take(self, *signs: str) -> str | None:
        word = self.tokens[self.position][1]
        if word not in signs:
            return None
        self.position += 1
        return word

    def build(self, op: str, *args: Expr) -> Expr:
        if op in ("div", "mod") and args[1] is number(0):
            self.fail("division by zero", "Divide by something else.")
        return self.checked(apply(op, *args))

    def checked(self, node: Expr) -> Expr:
        if not math.isfinite(node.value):
            self.fail("a number is too large or not finite", "Keep numbers real, and below 1e308.")
        return node

    def whole(self) -> Expr:
        node = self.sum()
        if self.tokens[self.position][0] != "end":
            self.unexpected(after_value=True)
        return node

    def sum(self) -> Expr:
        node = self.product()
        while sign := self.take("+", "-"):
            node = self.build(_BINARY[sign], node, self.product())
        return node

    def product(self) -> Expr:
        node = self.signed()
        while sign := self.take("*", "/"):
            node = self.build(_BINARY[sign], node, self.signed())
        return node

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nesting past the limit of {MAX_NESTING} levels", "Move inner parts to [definitions].")
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else -self.signed()
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = self.build("pow", node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Expr:
        kind, word = self.tokens[self.position]
        if self.take("("):
            return self.closed(self.sum())
        if kind not in ("number", "name"):
            self.unexpected()
        self.position += 1
        if kind == "number":
            return self.checked(number(float(word)))
        if word in self.functions:
            return self.call(word)
        if not self.take("("):
            return number(math.pi) if word == "pi" else symbol(word)
        if word in self.own and word not in FUNCTIONS and self.tokens[self.position][1] == "t":
            moment = self.closed(self.sum())
            return apply("delayed", symbol(word), TIME - moment)
        if not (self.take("0") and self.take(")")):
            if word in FUNCTIONS:
                self.fail(f"the model's own {word} hides the function", "Rename it, or put * before '('.")
            advice = f"{suggestion(word, FUNCTIONS)} To multiply, put * before '('."
            self.fail(f"syntax error: unknown function {short_repr(word)}", advice)
        return symbol(f"{word}(0)")

    def closed(self, node: Expr) -> Expr:
        if not self.take(")"):
            self.unexpected(after_value=True)
        return node

    def call(self, name: str) -> Expr:
        if not self.take("("):
            self.fail(f"syntax error: {name} is a function", f"Write {name}(...).")
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        arity, is_variadic = OPERATORS[name].arity, Trait.VARIADIC in OPERATORS[name].traits
        if len(args) < arity or (len(args) > arity and not is_variadic):
            given = "one argument" if len(args) == 1 else f"{len(args)} arguments"
            wanted = "two or more" if is_variadic else "one" if arity == 1 else "two"
            self.fail(f"{name} has {given}", f"Give it {wanted}.")
        node = self.build(name, *args[:arity])
        for arg in args[arity:]:
            node = self.build(name, node, arg)
        return self.closed(node)
