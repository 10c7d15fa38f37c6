"""Expressions as LaTeX or MathML, in the order in which they were written."""

import html
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...expressions import ONE, OPERATORS, ZERO, Expr, apply, fold, number
from ...model import family_of, labels_of, state_of

MAX_NODES = 4000

_WORDS = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = dict(zip(_WORDS.split(), "αβγδϵεζηθϑικλμνξπρστυϕφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
_SPELLED = {letter: word for word, letter in _GREEK.items()} | {"µ": "mu"}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u030c": "v"}

_INITIALS = {"caputo": "C", "atangana-baleanu": "ABC", "caputo-fabrizio": "CF"}

# How tightly a piece of text holds together.
SUM, PRODUCT, FRACTION, POWER, ATOM = range(5)


class Notation(NamedTuple):
    """Templates with a %s for each part."""

    latex: str
    mathml: str


_FORMS = {
    "subscript": Notation("%s_{%s}", "<msub>%s<mrow>%s</mrow></msub>"),
    "comma": Notation(", ", "<mo>,</mo>"),
    "at0": Notation("%s(0)", "<mrow>%s<mrow><mo>(</mo><mn>0</mn><mo>)</mo></mrow></mrow>"),
    "digits": Notation("%s", "<mn>%s</mn>"),
    "infinity": Notation(r"\infty", "<mi>∞</mi>"),
    "power": Notation("%s^{%s}", "<msup><mrow>%s</mrow><mrow>%s</mrow></msup>"),
    "brackets": Notation(r"\left(%s\right)", "<mrow><mo>(</mo><mrow>%s</mrow><mo>)</mo></mrow>"),
    "fraction": Notation(r"\frac{%s}{%s}", "<mfrac><mrow>%s</mrow><mrow>%s</mrow></mfrac>"),
    "function": Notation(r"\%s%s", "<mrow><mi>%s</mi>%s</mrow>"),
    "rate": Notation(
        r"\frac{d %s}{d t}", "<mfrac><mrow><mi>d</mi>%s</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
    ),
    "fractional": Notation(
        r"{}^{%s}_{0}D_{t}^{%s} %s",
        "<mrow><msup><mrow></mrow><mi>%s</mi></msup><msubsup><mi>D</mi><mi>t</mi><mrow>%s</mrow></msubsup>%s</mrow>",
    ),
    "at": Notation("%s(%s)", "<mrow>%s<mrow><mo>(</mo><mrow>%s</mrow><mo>)</mo></mrow></mrow>"),
    "just after": Notation("t^{+}", "<msup><mi>t</mi><mo>+</mo></msup>"),
    "=": Notation(" = ", "<mo>=</mo>"),
    "<": Notation(" < ", "<mo>&lt;</mo>"),
    ">": Notation(" > ", "<mo>&gt;</mo>"),
    "<=": Notation(r" \le ", "<mo>≤</mo>"),
    ">=": Notation(r" \ge ", "<mo>≥</mo>"),
    "right_caputo": Notation(r"{}^{C}_{t}D_{T}^{%s} %s", ""),
} | {name: Notation(entry.latex, entry.mathml) for name, entry in OPERATORS.items() if not entry.sign}


class TooLarge(Exception):
    """An expression that would fill pages."""


class Fragment(NamedTuple):
    text: str
    level: int
    # A digit at the start, or a word at either end, would run into a neighbouring factor.
    dot_before: bool = False
    dot_after: bool = False


def _terms_of(node: Expr) -> list[tuple[bool, Expr]]:
    """A sum's terms, each with whether it is subtracted."""
    terms: list[tuple[bool, Expr]] = []
    pending = [(False, node)]
    while pending:
        minus, node = pending.pop()
        if node.op in ("add", "sub") and not minus:
            pending += [(node.op == "sub", node.args[1]), (False, node.args[0])]
        elif (unsigned := _unsigned(node)) is not None:
            pending.append((not minus, unsigned))
        else:
            terms.append((minus, node))
    return terms


def _unsigned(node: Expr) -> Expr | None:
    """The node without the minus that it starts with, if it starts with one."""
    outer = []
    while node.op in ("mul", "times", "div"):
        outer.append(node)
        node = node.args[0]
    if node.op != "neg" and not (node.op == "number" and node.value < 0):
        return None
    node = node.args[0] if node.args else number(-node.value)
    for parent in reversed(outer):
        node = apply(parent.op, node, parent.args[1])
    return node


def size_of(node: Expr) -> int:
    """The number of symbols and numbers when nothing is shared."""
    return fold([node], lambda _, sizes: sum(sizes) or 1)[0]


class Typesetter(ABC):
    """The layout, which is the same in both languages. `names` are all that will be printed together."""

    language, minus, plus, times, space = "", "", "", "", ""

    def __init__(self, names: Iterable[str]) -> None:
        # Names that would look alike, such as u1 and u_1, are printed letter for letter.
        looks = {name: self._subscripted(name) for name in names}
        counts = Counter(looks.values())
        self._literal = {name for name, look in looks.items() if counts[look] > 1}

    @abstractmethod
    def word(self, text: str, literal: bool = False) -> str: ...

    @abstractmethod
    def text(self, text: str) -> str:
        """Upright words, which may be a user's."""

    def form(self, kind: str, *parts: str) -> str:
        """The parts in one of the `_FORMS`, or "" if this language has no such notation."""
        template: str = getattr(_FORMS[kind], self.language)
        return template and template % tuple(part.strip() for part in parts)

    def digits(self, text: str) -> str:
        return self.form("digits", text)

    def _subscripted(self, name: str) -> str:
        family = family_of(name)
        parts = family.split("_")
        if len(parts) == 1 and (found := re.fullmatch(r"(\D+)([0-9]+)", family)):
            parts = list(found.groups())
        if not all(parts):
            return self.word(name, literal=True)
        stem, *marks = (self.digits(p) if p.isascii() and p.isdigit() else self.word(p) for p in parts)
        marks += [self.digits(x) if x.isascii() and x.isdigit() else self.text(x) for x in labels_of(name)]
        return self.form("subscript", stem, self.form("comma").join(marks)) if marks else stem

    def name(self, name: str) -> str:
        if state := state_of(name):
            return self.form("at0", self.name(state))
        return self.word(name, literal=True) if name in self._literal else self._subscripted(name)

    def _number(self, value: float) -> Fragment:
        if value < 0:
            return Fragment(self.minus + self._number(-value).text, SUM)
        if not math.isfinite(value):
            return Fragment(self.form("infinity") if value > 0 else self.word("NaN"), ATOM)
        for multiple in (1, 2, 4):
            if value == multiple * math.pi:
                pi, factor = self.word("pi"), self.digits(str(multiple))
                return Fragment(pi, ATOM) if multiple == 1 else Fragment(factor + pi, PRODUCT, True)
        mantissa, _, exponent = f"{value:.12g}".partition("e")
        if not exponent:
            return Fragment(self.digits(mantissa), ATOM, True)
        power = self.form("power", self.digits("10"), self._number(int(exponent)).text)
        text = power if mantissa == "1" else self.digits(mantissa) + self.times + power
        return Fragment(text, PRODUCT, True)

    def _bracketed(self, part: Fragment, level: int) -> Fragment:
        return part if part.level >= level else Fragment(self.form("brackets", part.text), ATOM)

    def _visit(self, node: Expr, parts: list[Fragment]) -> Fragment:
        if node.op == "number":
            return self._number(node.value)
        if node.op == "symbol":
            stem = re.split(r"[_(\[0-9]", node.name)[0]
            word = len(stem) != 1 and stem not in _GREEK
            return Fragment(self.name(node.name), ATOM, word, word)
        a, b = parts[0], parts[-1]
        match node.op:
            case "add" if b.text.startswith(self.minus):
                return Fragment(a.text + b.text, SUM)
            case "add":
                return Fragment(a.text + self.plus + b.text, SUM)
            case "sub":
                return Fragment(a.text + self.minus + self._bracketed(b, PRODUCT).text, SUM)
            case "neg":
                return Fragment(self.minus + self._bracketed(a, PRODUCT).text, SUM)
            case "mul" | "times":
                a, b = self._bracketed(a, PRODUCT), self._bracketed(b, PRODUCT)
                between = self.times if a.dot_after or b.dot_before else self.space
                return Fragment(a.text + between + b.text, PRODUCT, a.dot_before, b.dot_after)
            case "div":
                numerical = a.dot_before and b.dot_before
                return Fragment(self.form("fraction", a.text, b.text), FRACTION, numerical)
            case "delayed":
                moment = self.word("t") + self.minus + self._bracketed(b, PRODUCT).text
                return a._replace(text=self.form("at", a.text, moment))
            case "pow":
                a = self._bracketed(a, ATOM)
                return Fragment(self.form("power", a.text, b.text), POWER, a.dot_before)
        inside = self.form("comma").join(part.text for part in parts)
        text = self.form(node.op, inside) or self.form("function", node.op, self.form("brackets", inside))
        return Fragment(text, POWER)

    def terms(self, node: Expr) -> list[tuple[str, int]]:
        """A sum's terms as signed text, each with its size. Joined, they are the whole expression."""
        if size_of(node) > MAX_NODES:
            raise TooLarge
        terms, texts = _terms_of(node), list[tuple[str, int]]()
        for (minus, term), part in zip(terms, fold([term for _, term in terms], self._visit), strict=True):
            sign = self.minus if minus else self.plus if texts else ""
            texts.append((sign + self._bracketed(part, PRODUCT if minus else SUM).text, size_of(term)))
        return texts

    def __call__(self, node: Expr) -> str:
        return "".join(text for text, _ in self.terms(node)).strip()

    def rate(self, state: str, order: Expr | None = None, derivative: str = "caputo") -> str:
        """The left side of a state's equation."""
        return (
            self.form("fractional", _INITIALS[derivative], self(order), state)
            if order
            else self.form("rate", state)
        )

    def condition(self, node: Expr, holds: bool = True) -> str:
        """That a node is true, or else false, as the comparisons that were turned into steps."""
        if node.op == "sub" and node.args[0] is ONE:
            return self.condition(node.args[1], not holds)
        if node.op in ("mul", "times"):
            parts = [self.condition(part, holds) for part in node.args]
            joint, other = (self.text(word) for word in ((" and ", " or ") if holds else (" or ", " and ")))
            return joint.join(self.form("brackets", part) if other in part else part for part in parts)
        if node.op != "step":
            return self(node) + self.text(" is not 0" if holds else " is 0")
        [gap] = node.args
        a, b = gap.args if gap.op == "sub" else (ZERO, gap.args[0]) if gap.op == "neg" else (gap, ZERO)
        # A strict comparison, as I > 100, is the opposite of step(100 - I).
        if a.op == "number" or (not holds and not a.args and (b.args or b.name)):
            return self(b) + self.form("<=" if holds else ">") + self(a)
        return self(a) + self.form(">=" if holds else "<") + self(b)


class Latex(Typesetter):
    """Needs only amsmath, and is all ASCII."""

    language = "latex"
    minus, plus, times, space = " - ", " + ", r" \cdot ", " "

    def word(self, text: str, literal: bool = False) -> str:
        if not literal and _SPELLED.get(text, text) in _GREEK:
            return "\\" + _SPELLED.get(text, text)
        if not literal and text.isascii() and len(text) == 1:
            return text
        return rf"\{'mathtt' if literal else 'mathit'}{{{''.join(map(self._letter, text))}}}"

    def text(self, text: str) -> str:
        plain = re.fullmatch(r"[A-Za-z0-9 ,.:]*", text)
        return rf"\text{{{text}}}" if plain else rf"\mathrm{{{''.join(map(self._letter, text))}}}"

    @staticmethod
    def _letter(letter: str) -> str:
        if letter.isascii() and letter.isalnum():
            return letter
        if letter in "_%#&${} ":
            return f"\\{letter}"
        if letter in "[](),.:+-*/":
            return rf"\text{{{letter}}}"
        if letter in "<>=":
            return f"{{{letter}}}"
        if letter in _SPELLED:
            return f"{{\\{_SPELLED[letter]}}}"
        base, *accents = list(unicodedata.normalize("NFD", letter))
        if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
            return rf"\text{{\{_ACCENTS[accents[0]]}{{{base}}}}}"
        return rf"\text{{[U+{ord(letter):04X}]}}"

    def _lines(self, node: Expr, width: int = 16) -> str:
        """An expression for an `align` environment, broken between its terms."""
        text, filled = "", 0
        for term, size in self.terms(node):
            if filled and filled + size > width:
                text, filled = text + " \\notag \\\\\n    &\\quad", 0
            text, filled = text + term, filled + size
        return text.strip()

    def aligned(self, rows: Iterable[tuple[str, Expr | str]]) -> str:
        """Equations, aligned on their equals signs."""
        lines = (f"  {left} &= {x if isinstance(x, str) else self._lines(x)}" for left, x in rows)
        return "\\begin{align}\n" + " \\\\\n".join(lines) + "\n\\end{align}\n"


class MathML(Typesetter):
    """MathML Core, which browsers draw by themselves."""

    language = "mathml"
    minus, plus, times, space = "<mo>−</mo>", "<mo>+</mo>", "<mo>⋅</mo>", '<mspace width="0.12em"></mspace>'

    def word(self, text: str, literal: bool = False) -> str:
        text = html.escape(text if literal else _GREEK.get(text, text))
        return f"<mtext>{text}</mtext>" if literal else f"<mi>{text}</mi>"

    def text(self, text: str) -> str:
        # Plain spaces at the ends would be dropped.
        return f"<mtext>{html.escape(text).replace(' ', '&#160;')}</mtext>"

    def table(self, rows: Iterable[tuple[str, Expr] | str]) -> str:
        """Equations, aligned on their equals signs. A row of text stands above the right sides that follow it."""
        to_right, to_left = (
            f'<mtd style="text-align:{x};text-align:-webkit-{x}">' for x in ("right", "left")
        )
        cells = "".join(
            f"<mtr><mtd></mtd><mtd></mtd>{to_left}<mrow>{row}</mrow></mtd></mtr>"
            if isinstance(row, str)
            else f"<mtr>{to_right}{row[0]}</mtd><mtd><mo>=</mo></mtd>{to_left}<mrow>{self(row[1])}</mrow></mtd></mtr>"
            for row in rows
        )
        return f'<math display="block"><mtable displaystyle="true">{cells}</mtable></math>'
