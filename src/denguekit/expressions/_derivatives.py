"""Exact derivatives of expressions, forwards and in reverse."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence

from ._conditions import is_gate
from ._graph import ONE, ZERO, Expr, apply, dependents, fold, symbol, walk
from ._operators import OPERATORS, Trait
from ._translation import formula_at


def _chain(node: Expr, position: int, change: Expr, singular: bool) -> Expr:
    """`change` times the derivative of a node in one of its arguments.

    If `singular`, either can be infinite, and a zero in the other wins. So sqrt(max(x, 0)) has a slope of 0 below
    x = 0, and so has a logistic curve whose exponential has overflowed.
    """
    rule = OPERATORS[node.op].slopes[position]
    if rule in ("d", "-d"):
        return change if rule == "d" else -change
    if is_gate(node):
        # The condition stays in front, so that the derivative is a gate too.
        return apply("times", node.args[0], change) if position else apply("times", change, node.args[1])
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
        terms = [_chain(node, i, d, node in singular) for i, d in enumerate(changes) if d is not ZERO]
        return terms[0] + terms[1] if len(terms) == 2 else terms[0] if terms else ZERO

    return fold(roots, visit)


def derivative(roots: Sequence[Expr], name: str) -> list[Expr]:
    """Each root's derivative in one symbol."""
    return tangent(roots, {name: ONE})


def _reverse(
    root: Expr, active: set[Expr], singular: set[Expr], ends: Container[Expr] = ()
) -> dict[Expr, Expr]:
    """A root's derivative in each active symbol under it. The `ends` under it count as symbols."""
    changes: dict[Expr, Expr] = {root: ONE}
    reached: set[Expr] = set()  # by a change that can be infinite
    gated: set[Expr] = set()  # what a condition can switch off, and may then be NaN
    found = {}
    for node in reversed(
        walk([root], lambda node: node not in active or (node in ends and node is not root))
    ):
        change = changes.get(node, ZERO)
        if change is ZERO or node not in active:
            continue
        if not node.args or (node in ends and node is not root):
            found[node] = change
            continue
        is_gated = node in gated or (node.op == "times" and is_gate(node))
        is_singular = is_gated or node in singular or node in reached
        # With the sign outside, what leaves one compartment and enters another has its slopes worked out once.
        size = -change if change.op == "neg" or change.value < 0 else change
        for position, arg in enumerate(node.args):
            if arg in active:
                term = _chain(node, position, size, is_singular)
                term = term if size is change else -term
                changes[arg] = changes[arg] + term if arg in changes else term
                if is_singular and changes[arg].unbounded:
                    reached.add(arg)
                if is_gated:
                    gated.add(arg)
    return found


def gradient(root: Expr, names: Sequence[str]) -> list[Expr]:
    """One root's derivative in each symbol, by a single pass in reverse."""
    return jacobian([root], names)[0]


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """The derivatives, with a row for each root and a column for each symbol."""
    active, symbols = dependents(roots, names), [symbol(name) for name in names]
    singular = _singular(roots, active)
    rows = (_reverse(root, active, singular) for root in roots)
    return [[row.get(node, ZERO) for node in symbols] for row in rows]


def sparse_jacobian(roots: Sequence[Expr], names: Sequence[str]) -> tuple[int, dict[tuple[int, int], Expr]]:
    """The size of a square Jacobian, and its non-zeros by row and column. There are no more names than roots.

    A part that holds many symbols and enters many roots, such as a whole population, would fill a block. It gets a
    row and a column of its own, after the roots'. Eliminating those by the chain rule gives the plain Jacobian.
    """
    active = dependents(roots, names)
    singular = _singular(roots, active)
    shared = {node: place for place, node in enumerate(_hubs(roots, active), len(roots))}
    columns = {symbol(name): place for place, name in enumerate(names)} | shared
    entries: dict[tuple[int, int], Expr] = {}
    for row, root in enumerate([*roots, *shared]):
        is_alias = row < len(roots) and root in shared
        slopes = {root: ONE} if is_alias else _reverse(root, active, singular, shared)
        entries.update(sorted(((row, columns[node]), slope) for node, slope in slopes.items()))
    return len(roots) + len(shared), entries


def _hubs(roots: Sequence[Expr], active: set[Expr]) -> list[Expr]:
    """The shared nodes whose block of a Jacobian would be well over twice the size of a row and a column."""
    nodes = [node for node in walk(roots, lambda node: node not in active) if node in active]
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    # Sets are the bits of integers. Each is dropped after its last use, to keep the memory linear.
    entered: dict[Expr, int] = defaultdict(int)
    heights = {}
    for row, root in enumerate(roots):
        entered[root] |= 1 << row
    for node in reversed(nodes):
        rows = entered.pop(node)
        heights[node] = rows.bit_count() if uses[node] > 1 else 0
        for arg in node.args:
            entered[arg] |= rows
    held: dict[Expr, int] = {}
    hubs, bits = [], itertools.count()
    for node in nodes:
        columns = 0
        for arg in node.args:
            uses[arg] -= 1
            columns |= held.get(arg, 0) if uses[arg] else held.pop(arg, 0)
        width, height = columns.bit_count(), heights[node]
        if is_hub := width * height > 2 * (width + height) + 24:
            hubs.append(node)
        held[node] = 1 << next(bits) if is_hub or not node.args else columns
    return hubs
