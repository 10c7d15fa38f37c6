"""Where expressions change abruptly."""

from __future__ import annotations

from collections.abc import Sequence

from ..model import Expr, apply, dependents, walk


def switches(roots: Sequence[Expr], names: Sequence[str]) -> tuple[list[Expr], list[Expr]]:
    """The arguments of steep functions, and the expressions whose signs choose the sides of kinks and jumps."""
    steep, kinks = [], []
    active = dependents(roots, names)
    for node in walk(roots):
        if node not in active:
            continue
        if node.op in ("exp", "expm1", "tanh", "sin", "cos"):
            steep.append(node.args[0])
        elif node.op == "pow" and not (node.args[1].op == "number" and abs(node.args[1].value) <= 8):
            steep.append(node.args[1] * apply("log", apply("abs", node.args[0])))
        elif node.op in ("min", "max"):
            kinks.append(node.args[0] - node.args[1])
        elif node.op in ("step", "abs"):
            kinks.append(node.args[0])
    return steep, kinks
