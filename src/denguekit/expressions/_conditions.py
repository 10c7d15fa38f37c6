"""Comparisons, logic and choices, written with `step` and `times` so that solvers find where they switch."""

import math
import operator
from collections.abc import Iterable

from ._graph import ONE, ZERO, Expr, apply, walk

_DEEPEST = 50  # Any product may be taken for a gate, at a small cost in speed.
_OF_NUMBERS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def is_gate(node: Expr) -> bool:
    """Whether a node is a product that starts with a condition, and is 0 with it though the rest may be NaN."""
    if node.op != "times":
        return False
    first = node.args[0]
    for _ in range(_DEEPEST):
        if first.op not in ("times", "mul", "add", "sub", "neg"):
            return first.op == "step"
        first = first.args[-1 if first.args[0].op == "number" else 0]
    return True


def equalities(roots: Iterable[Expr]) -> list[Expr]:
    """The differences that the roots test for being exactly 0, as `==` and `!=` do."""
    products = (node.args for node in walk(roots) if node.op in ("mul", "times"))
    pairs = ((a.args[0], b.args[0]) for a, b in products if a.op == b.op == "step")
    return [a for a, b in pairs if b is (a.args[1] - a.args[0] if a.op == "sub" else -a)]


class Conditions:
    """Makes nodes that are 1 or 0, and remembers them. Any other value counts as true unless it is 0."""

    def __init__(self) -> None:
        self._known = {ZERO, ONE}
        self._is_finite: dict[Expr, bool] = {}

    def _gated(self, condition: Expr, node: Expr) -> Expr:
        """The product of the two, which is 0 where the condition is, even if the node is not finite there."""
        finite = self._is_finite
        for part in walk([node], finite.__contains__):
            if part not in finite:
                divides = part.op in ("div", "mod") and part.args[1].op != "number"
                finite[part] = not (part.unbounded or divides) and all(finite[arg] for arg in part.args)
        # A plain product is quicker, and can be regrouped.
        return apply("mul" if finite[node] and math.isfinite(node.value) else "times", condition, node)

    def _kept(self, node: Expr) -> Expr:
        self._known.add(node)
        return node

    def holds(self, node: Expr) -> bool:
        """Whether a node can only be 1 or 0."""
        while node.op == "mul" and node not in self._known and node.args[1].op == "step":
            node = node.args[0]
        return node in self._known or node.op == "step"

    def truth(self, node: Expr) -> Expr:
        return node if self.holds(node) else self.compare(node, "!=", ZERO)

    def compare(self, a: Expr, sign: str, b: Expr) -> Expr:
        if a.op == b.op == "number":
            return ONE if _OF_NUMBERS[sign](a.value, b.value) else ZERO
        if sign in ("==", "!="):
            equal = self.both(self.compare(a, ">=", b), self.compare(a, "<=", b))
            return equal if sign == "==" else self.opposite(equal)
        # step(0) is 1, so a strict comparison is the opposite of a step.
        node = apply("step", a - b if sign in (">=", "<") else b - a)
        return node if sign in (">=", "<=") else self.opposite(node)

    def opposite(self, node: Expr) -> Expr:
        node = self.truth(node)
        return self._kept(node.args[1] if node.op == "sub" and node.args[0] is ONE else ONE - node)

    def both(self, a: Expr, b: Expr) -> Expr:
        # Where one is false the other may be NaN, as in I > 0 and x / I > 1.
        a, b = self.truth(a), self.truth(b)
        return a if a is b else self._kept(self._gated(a, b))

    def either(self, a: Expr, b: Expr) -> Expr:
        return self.opposite(self.both(self.opposite(a), self.opposite(b)))

    def choose(self, condition: Expr, a: Expr, b: Expr) -> Expr:
        """`a` where the condition is true and else `b`, even if the other one is not finite there."""
        if a is b:
            return a
        node = self._gated(self.truth(condition), a) + self._gated(self.opposite(condition), b)
        return self._kept(node) if self.holds(a) and self.holds(b) else node
