"""Hill functions in the spelling that has a value and a slope where their state is 0."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ...expressions import ONE, Expr, apply, fold, symbol


def without_poles(roots: Sequence[Expr], states: Collection[str]) -> list[Expr]:
    """The roots with 1 / (1 + (c / x)^n), and its like, written as x^n / (x^n + c^n)."""
    varying = {symbol(state) for state in states}

    def visit(old: Expr, args: list[Expr]) -> Expr:
        node = old if tuple(args) == old.args else apply(old.op, *args)
        if node.op == "div" and node.args[1].op == "add":
            for rest, term in (node.args[1].args, node.args[1].args[::-1]):
                if rest not in varying and (pole := _pole(term, varying)):
                    x, c, n = pole
                    if c.op == n.op == "number" and c.value > 0 and n.value > 8:
                        # The power of the constant alone could overflow.
                        x, c = x / c, ONE
                    node = node.args[0] * (x**n / (rest * x**n + c**n))
                    break
        if not varying.isdisjoint(args):
            varying.add(node)
        return node

    return fold(roots, visit)


def _pole(term: Expr, varying: set[Expr]) -> tuple[Expr, Expr, Expr] | None:
    """x, c and n, if the term is (c / x)^n and only x varies."""
    base, power = term.args if term.op == "pow" else (term, ONE)
    if term.op == "exp":
        sign, product = (-ONE, term.args[0].args[0]) if term.args[0].op == "neg" else (ONE, term.args[0])
        if product.op == "mul" and product.args[1].op == "log":
            base, power = product.args[1].args[0], product.args[0] if sign is ONE else -product.args[0]
    above, below = base.args if base.op == "div" else (base, ONE)
    if power.op == "neg" or power.value < 0:
        above, below, power = below, above, -power
    return (
        (below, above, power) if below in varying and above not in varying and power not in varying else None
    )
