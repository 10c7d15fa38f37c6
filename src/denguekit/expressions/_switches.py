"""Where expressions change abruptly."""

from collections.abc import Iterable, Sequence

from ._graph import Expr, apply, dependents, walk
from ._operators import OPERATORS, Trait
from ._translation import formula_at


def switch_of(node: Expr) -> Expr | None:
    """The expression that changes sign where a node has a jump or a kink, if it can have one."""
    formula = OPERATORS[node.op].switch if node.args else ""
    return formula_at(formula, node) if formula else None


def quotient_of(node: Expr) -> Expr | None:
    """For a node that jumps again and again, the expression that passes a whole number each time."""
    formula = OPERATORS[node.op].quotient if node.args else ""
    return formula_at(formula, node) if formula else None


def piece_of(node: Expr, whole: Expr) -> Expr:
    """Such a node as it is while its quotient has this whole part, continued smoothly beyond."""
    return formula_at(OPERATORS[node.op].piece, node, whole)


def ends_of(node: Expr) -> list[Expr]:
    """The two values between which a node swings, in either order. Most nodes have none."""
    return [formula_at(end, node) for end in OPERATORS[node.op].ends] if node.args else []


def sides_of(node: Expr) -> list[Expr]:
    """What a node that jumps is below its nearest jump, and what it is above."""
    if quotient := quotient_of(node):
        return [piece_of(node, apply("floor", quotient + half)) for half in (-0.5, 0.5)]
    return ends_of(node)


def jumps_in(roots: Iterable[Expr], names: Iterable[str]) -> dict[Expr, Expr]:
    """The nodes that jump as the named symbols change, each with its switch."""
    roots = list(roots)
    active = dependents(roots, names)
    jumps = [node for node in walk(roots) if Trait.JUMPS in node.traits and node in active]
    return {node: formula_at(OPERATORS[node.op].switch, node) for node in jumps}


def switches(roots: Sequence[Expr], names: Sequence[str]) -> tuple[list[Expr], list[Expr]]:
    """The arguments of steep functions, and the expressions whose signs choose the sides of kinks and jumps."""
    steep, kinks = [], []
    active = dependents(roots, names)
    for node in walk(roots):
        if node not in active:
            continue
        if node.traits & (Trait.STEEP | Trait.PERIODIC):
            steep.append(node.args[0])
        elif _is_steep_power(node):
            steep.append(_logarithm(node))
        elif switch := switch_of(node):
            kinks.append(switch)
    return steep, kinks


def levels(roots: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """Expressions that pass through 0 at the middle of a switch or of a peak.

    The argument of a Gaussian keeps its sign, as does the denominator of a Lorentzian, but a difference or a
    logarithm within it does not.
    """
    steep, kinks = switches(roots, names)
    active = dependents(roots, names)
    powers = [node for node in walk(roots) if node.op == "pow" and node in active]
    divisors = [node.args[1] for node in walk(roots) if node.op == "div"]
    inverted = [node.args[0] for node in powers if node.args[1].op != "number" or node.args[1].value < 0]
    within = walk([*steep, *kinks, *divisors, *inverted])
    inner = [node for node in within if node in active and node.op in ("add", "sub", "log")]
    # A Hill function is halfway up where the two terms of its denominator are equal.
    sums = [node for node in inner if node.op == "add" and any(map(_is_steep_power, node.args))]
    halves = [_logarithm(node.args[0]) - _logarithm(node.args[1]) for node in sums]
    return list(dict.fromkeys([*steep, *kinks, *halves, *(node for node in inner if node not in sums)]))


def _is_steep_power(node: Expr) -> bool:
    return node.op == "pow" and not (node.args[1].op == "number" and abs(node.args[1].value) <= 8)


def _logarithm(node: Expr) -> Expr:
    """That of the absolute value, which is finite even where a power overflows."""
    if node.op == "pow":
        return node.args[1] * _logarithm(node.args[0])
    return apply("log", apply("abs", node))
