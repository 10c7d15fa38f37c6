"""Differences that cancel as an infection dies down, such as 1 - exp(-x) and 1 - (1 - p)^I, in forms that do not.

As written they are exactly 0 once x is under 1e-16, which would end an epidemic in its first deep trough.
"""

from ._graph import ONE, ZERO, Expr, apply


class Excesses:
    """For the nodes that are 1 where some part of them is 0, an accurate form of the node less 1."""

    def __init__(self) -> None:
        self._known: dict[Expr, Expr] = {ONE: ZERO}

    def note(self, node: Expr) -> None:
        """Look at a node whose arguments have been noted."""
        if node.args and (excess := self._excess(node)) is not None:
            self._known[node] = excess

    def logarithm(self, node: Expr) -> Expr:
        if node.op == "exp":
            return node.args[0]
        excess = self._known.get(node)
        return apply("log", node) if excess is None else apply("log1p", excess)

    def difference(self, a: Expr, b: Expr) -> Expr | None:
        """a - b, if one is the other times such a node."""
        for whole, part, is_first in ((a, b, True), (b, a, False)):
            if (excess := self._relative(part, whole)) is not None:
                return -(whole * excess) if is_first else whole * excess
        return None

    def _relative(self, part: Expr, whole: Expr) -> Expr | None:
        """part / whole - 1."""
        if whole is ONE:
            return self._known.get(part)
        if factor := other_operand(part, "mul", whole):
            return self._known.get(factor)
        if part.op == "div" and part.args[0] is whole:
            return _shortfall(ONE, part.args[1])
        return None

    def _excess(self, node: Expr) -> Expr | None:
        a, b = node.args[0], node.args[-1]
        x, y = self._known.get(a), self._known.get(b)
        match node.op:
            case "exp":
                return apply("expm1", a)
            case "add" if ONE in node.args:
                return other_operand(node, "add", ONE)
            case "sub" if a is ONE:
                return -b
            case "div" if (shortfall := _shortfall(a, b)) is not None:
                return shortfall
            case "times" if a.op == b.op == "exp":
                return apply("expm1", a.args[0] + b.args[0])
        if x is None:
            return None
        match node.op:
            case "mul" if y is not None:
                return x + a * y
            case "div" if (shortfall := _shortfall(ONE, b)) is not None:
                return x / b + shortfall
            case "sqrt":
                return x / (node + 1)
            case "pow" if b.op == "number" and b.value in range(2, 9):
                return x * sum((a**k for k in range(int(b.value))), ZERO)
            case "pow":
                return apply("expm1", apply("times", b, self.logarithm(a)))
        return None


def _shortfall(a: Expr, b: Expr) -> Expr | None:
    """a / b - 1, if b is a plus something. That is kept finite, as a logistic's exponential may overflow."""
    if (rest := other_operand(b, "add", a)) is None:
        return None
    rest = apply("min", rest, 1e300)
    return -(rest / (a + rest))


def other_operand(node: Expr, op: str, known: Expr) -> Expr | None:
    """If the node is this operation on the `known` operand, its other one."""
    if node.op != op or known not in node.args:
        return None
    return node.args[1] if node.args[0] is known else node.args[0]
