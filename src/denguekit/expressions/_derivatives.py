"""Exact derivatives of expressions, forwards and in reverse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ._graph import ONE, ZERO, Expr, apply, dependents, fold, is_unbounded, symbol, total, walk


def _chain(node: Expr, position: int, change: Expr, singular: bool) -> Expr:
    """`change` times the derivative of a node in one of its arguments.

    If `singular`, either can be infinite, and a zero in the other wins. So sqrt(max(x, 0)) has a slope of 0 below
    x = 0, and so has a logistic curve whose exponential has overflowed.
    """
    a, b = node.args[0], node.args[-1]
    match node.op, position:
        case ("add", _) | ("sub", 0):
            return change
        case ("sub", 1) | ("neg", _):
            return -change
        case "step", _:
            return ZERO
    if singular:
        return apply("times", change, _slope(node, position))
    match node.op, position:
        case "div", 0:
            return change / b
        case "div", 1:
            return -(change * node / b)
        case "pow", 0:
            return change * b * a ** (b - 1)
        case "cos", _:
            return -(change * apply("sin", a))
    return change * _slope(node, position)


def _slope(node: Expr, position: int) -> Expr:
    """The derivative of a node in one of its arguments. A kink takes one side's slope."""
    a, b = node.args[0], node.args[-1]
    match node.op, position:
        case (("mul" | "times"), _):
            return node.args[1 - position]
        case "div", 0:
            return 1 / b
        case "div", 1:
            return -(node / b)
        case "pow", 0:
            return apply("times", b, a ** (b - 1))
        case "pow", 1:
            return apply("times", node, apply("log", a))
        case "exp", _:
            return node
        case "expm1", _:
            return apply("exp", a)
        case "log", _:
            return 1 / a
        case "log1p", _:
            return 1 / (1 + a)
        case "sqrt", _:
            return 0.5 / node
        case "sin", _:
            return apply("cos", a)
        case "cos", _:
            return -apply("sin", a)
        case "tanh", _:
            return 1 - node * node
        case "abs", _:
            return 2 * apply("step", a) - 1
        case (("min" | "max"), _):
            first = apply("step", a - b if node.op == "max" else b - a)
            return 1 - first if position else first
    raise NotImplementedError(f"no derivative of {node.op}")


def _singular(roots: Sequence[Expr], active: set[Expr]) -> set[Expr]:
    """The nodes that hold an exponential, or a root or the like of something `active`."""
    found: set[Expr] = set()
    for node in walk(roots, stop=lambda node: not node.unbounded):
        steep = node.op == "exp" or (node in active and is_unbounded(node.op, node.args))
        if steep or not found.isdisjoint(node.args):
            found.add(node)
    return found


def tangent(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """Each root's derivative along a direction, which gives the change of some symbols: J v."""
    singular = _singular(roots, dependents(roots, direction)) if any(r.unbounded for r in roots) else set()

    def visit(node: Expr, changes: list[Expr]) -> Expr:
        if node.op == "symbol":
            return direction.get(node.name, ZERO)
        return total(
            _chain(node, i, change, node in singular)
            for i, change in enumerate(changes)
            if change is not ZERO
        )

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
