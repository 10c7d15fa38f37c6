"""The expression parser. Text becomes a syntax tree and is never run."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn

from .._checks import short_repr
from ..errors import InputError

MAX_NESTING = 100
MAX_LENGTH = 100_000
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

# Signs as they arrive when pasted from a paper.
_PASTED = str.maketrans(
    {**dict.fromkeys("−–—‐‑－", "-"), **dict.fromkeys("×·⋅∙∗", "*"), "÷": "/", "∕": "/", "ˆ": "^"}
    | {"²": "^2 ", "³": "^3 ", "\u200b": "", "\ufeff": "", "≤": "<=", "≥": ">=", "≠": "!="}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|(?P<subscripts>\[[^\[\]]*\])|(?P<label>'[^']*'|"[^"]*")|(?P<sign>\*\*|[<>=!]=|\S)"""
)
# From the loosest binding to the tightest.
_LEVELS = ("or", "and", "not", "comparison", "sum", "product")
_LEVEL_OF = {"or": 0, "and": 1, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
_NOT = _LEVELS.index("not")
_REMEDIES = {
    ",": "Write decimals with a point.",
    "=": "To compare two values, write ==.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not`, or != for `is not equal to`.",
    "[": "Close it, as in I[i], and put no other square brackets inside.",
}


class Syntax(NamedTuple):
    """A "number", "name", "label" or "call", a "negation" or "power", or one of `_LEVELS` with its `signs`."""

    kind: str
    word: str = ""
    parts: tuple["Syntax", ...] = ()
    signs: tuple[str, ...] = ()
    subscripts: tuple[str, ...] | None = None  # as text, since a label such as 15+ is no expression

    def nodes(self) -> Iterator["Syntax"]:
        """Itself and all that it holds, from left to right."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.parts)


def plain_signs(text: str) -> str:
    """The text with the signs of a typeset formula replaced by those of a keyboard."""
    return text if text.isascii() else text.translate(_PASTED)


def split_subscripts(text: str) -> tuple[str, ...]:
    """What stands between square brackets, cut at the commas that are outside round ones."""
    parts: list[list[str]] = []
    depth = 0
    for piece in text.split(","):
        if depth <= 0:
            parts.append([])
        parts[-1].append(piece)
        depth = max(depth, 0) + piece.count("(") - piece.count(")")
    return tuple(",".join(pieces).strip() for pieces in parts)


def refusal(problem: str, line: str, remedy: str, place: str) -> InputError:
    """An error that quotes the line in which a problem lies."""
    return InputError(f'{problem} in "{short_repr(line, 200)[1:-1]}". {remedy}', place)


def syntax_of(text: str, place: str, own: Collection[str] = (), line: str | None = None) -> Syntax:
    """A text's tree. `own` are the model's names. Errors quote the `line`, if the text is only a part of one."""
    if len(text) > MAX_LENGTH:
        problem = f"the expression has {len(text):,} characters, past the limit of {MAX_LENGTH:,}."
        raise InputError(f"{problem} Move parts of it to [definitions].", place)
    return _Parser(text, line or text, place, "not" not in own).whole()


class _Parser:
    """Recursive descent. A power binds tighter than a sign and groups to the right: -a^b^c is -(a^(b^c))."""

    def __init__(self, text: str, line: str, place: str, has_not: bool) -> None:
        self.line, self.place, self.has_not = line, place, has_not
        found = _TOKEN.finditer(plain_signs(text))
        self.tokens = [(match.lastgroup or "", match[0]) for match in found] + [("end", "")]
        self.position = 0
        self.depth = 0

    def fail(self, problem: str, remedy: str) -> NoReturn:
        raise refusal(problem, self.line, remedy, self.place)

    def unexpected(self, after_value: bool = False) -> NoReturn:
        kind, word = self.tokens[self.position]
        remedy = "An expression has numbers, names, + - * / ^, comparisons, round brackets and functions."
        if kind == "end":
            self.fail("syntax error: unexpected end", "Close every bracket, and end with a value.")
        if kind == "subscripts":
            remedy = "Square brackets follow a name, as in I[i] or mix[i,j]. To group terms, use round ones."
        elif after_value and word == "if":
            remedy = "Write if(condition, a, b)."
        elif after_value and (kind != "sign" or word == "("):
            remedy = "Put an operator, such as *, before it."
        named = f" ({unicodedata.name(word, 'unnamed')})" if kind == "sign" and not word.isascii() else ""
        self.fail(f"syntax error: unexpected {short_repr(word)}{named}", _REMEDIES.get(word, remedy))

    def take(self, *signs: str) -> str | None:
        word = self.tokens[self.position][1]
        if word not in signs:
            return None
        self.position += 1
        return word

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nesting past the limit of {MAX_NESTING} levels", "Move inner parts to [definitions].")

    def whole(self) -> Syntax:
        node = self.operations()
        if self.tokens[self.position][0] != "end":
            self.unexpected(after_value=True)
        return node

    def operations(self) -> Syntax:
        """Values joined by infix operators. A stack holds the chains that are still open, the tightest last."""
        chains: list[tuple[int, list[Syntax], list[str]]] = []
        while True:
            while self.has_not and (not chains or chains[-1][0] <= _NOT) and self.take("not"):
                self.descend()
                chains.append((_NOT, [], []))
            node = self.signed()
            sign = self.tokens[self.position][1]
            level = _LEVEL_OF.get(sign, -1)
            while chains and chains[-1][0] > level:
                closed, parts, signs = chains.pop()
                node = Syntax(_LEVELS[closed], "", (*parts, node), tuple(signs))
                if closed == _NOT:
                    self.depth -= 1
            if level < 0:
                return node
            self.position += 1
            if not chains or chains[-1][0] < level:
                chains.append((level, [], []))
            chains[-1][1].append(node)
            chains[-1][2].append(sign)

    def signed(self) -> Syntax:
        self.descend()
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else Syntax("negation", "", (self.signed(),))
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = Syntax("power", "", (node, self.signed()))
        self.depth -= 1
        return node

    def atom(self) -> Syntax:
        kind, word = self.tokens[self.position]
        if self.take("("):
            node = self.operations()
            self.close()
            return node
        if kind not in ("number", "name", "label"):
            self.unexpected()
        self.position += 1
        if kind != "name":
            return Syntax(kind, word)
        subscripts = self.subscripts()
        if not self.take("("):
            return Syntax(kind, word, subscripts=subscripts)
        arguments = [self.operations()]
        while self.take(","):
            arguments.append(self.operations())
        self.close()
        return Syntax("call", word, tuple(arguments), subscripts=subscripts or self.subscripts())

    def subscripts(self) -> tuple[str, ...] | None:
        kind, word = self.tokens[self.position]
        if kind != "subscripts":
            return None
        self.position += 1
        return split_subscripts(word[1:-1])

    def close(self) -> None:
        if not self.take(")"):
            self.unexpected(after_value=True)
