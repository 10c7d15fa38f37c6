"""Exact derivatives of expressions, forwards and in reverse."""

from collections.abc import Mapping, Sequence

from ._graph import ONE, ZERO, Expr, apply, dependents, fold, symbol, total, walk
from ._operators import OPERATORS, Trait
from ._parser import formula_at


def _chain(node: Expr, position: int, change: Expr, singular: bool) -> Expr:
    """`change` times the derivative of a node in one of its arguments.

    If `singular`, either can be infinite, and a zero in the other wins. So sqrt(max(x, 0)) has a slope of 0 below
    x = 0, and so has a logistic curve whose exponential has overflowed.
    """
    rule = OPERATORS[node.op].slopes[position]
    if rule in ("d", "-d"):
        return change if rule == "d" else -change
    if not singular:
        return formula_at(rule, node, change)
    slope = formula_at(rule, node)
    if node.op == "pow" and slope.op == "mul":
        # The same goes for the two factors of a power's slope.
        slope = apply("times", *slope.args)
    return apply("times", change, slope)


def _singular(roots: Sequence[Expr], active: set[Expr]) -> set[Expr]:
    """The nodes that hold an exponential, or a root or the like of something `active`."""
    found: set[Expr] = set()
    for node in walk(roots, stop=lambda node: not node.unbounded):
        steep = node.op == "exp" or (node in active and Trait.UNBOUNDED in node.traits)
        if steep or not found.isdisjoint(node.args):
            found.add(node)
    return found


def tangent(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """Each root's derivative along a direction, which gives the change of some symbols: J v."""
    singular = _singular(roots, dependents(roots, direction)) if any(r.unbounded for r in roots) else set()

    def visit(node: Expr, changes: list[Expr]) -> Expr:
        if node.op == "symbol":
            return direction.get(node.name, ZERO)
        is_singular = node in singular
        return total(_chain(node, i, d, is_singular) for i, d in enumerate(changes) if d is not ZERO)

    return fold(roots, visit)


def derivative(roots: Sequence[Expr], name: str) -> list[Expr]:
    """Each root's derivative in one symbol."""
    return tangent(roots, {name: ONE})


def gradient(root: Expr, names: Sequence[str]) -> list[Expr]:
    """One root's derivative in each symbol, by a single pass in reverse."""
    active = dependents([root], names)
    changes, singular = {root: ONE}, _singular([root], active)
    for node in reversed(walk([root], stop=lambda node: node not in active)):
        change = changes.get(node, ZERO)
        for position, arg in enumerate(node.args):
            if arg in active and change is not ZERO:
                changes[arg] = changes.get(arg, ZERO) + _chain(node, position, change, node in singular)
                if node in singular and changes[arg].unbounded:
                    singular.add(arg)
    return [changes.get(symbol(name), ZERO) for name in names]


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """The derivatives, with a row for each root and a column for each symbol."""
    return [gradient(root, names) for root in roots]
