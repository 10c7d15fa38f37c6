"""Comparisons, logic and choices, written with `step` and `times` so that solvers find where they switch."""

import operator

from ._graph import ONE, ZERO, Expr, apply

_OF_NUMBERS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class Conditions:
    """Makes nodes that are 1 or 0, and remembers them. Any other value counts as true unless it is 0."""

    def __init__(self) -> None:
        self._known = {ZERO, ONE}

    def _kept(self, node: Expr) -> Expr:
        self._known.add(node)
        return node

    def holds(self, node: Expr) -> bool:
        """Whether a node can only be 1 or 0."""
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
        return a if a is b else self._kept(apply("times", a, b))

    def either(self, a: Expr, b: Expr) -> Expr:
        return self.opposite(self.both(self.opposite(a), self.opposite(b)))

    def choose(self, condition: Expr, a: Expr, b: Expr) -> Expr:
        """`a` where the condition is true and else `b`, even if the other one is not finite there."""
        if a is b:
            return a
        node = apply("times", self.truth(condition), a) + apply("times", self.opposite(condition), b)
        return self._kept(node) if self.holds(a) and self.holds(b) else node
