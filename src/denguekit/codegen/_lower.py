"""Rearranging expressions so that they run fast.

A solver's stages follow one another, so its speed is set by the longest chain of operations in the right-hand
side. Sums and products are regrouped to shorten that chain, to gather what depends on parameters alone, and to
divide by each denominator once. A compiler may do none of this, because it changes the rounding.
"""

import functools
import heapq
import operator
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ..expressions import (
    ONE,
    OPERATORS,
    ZERO,
    Expr,
    Trait,
    apply,
    dependents,
    fold,
    names_in,
    rebuilt,
    symbol,
    walk,
)

_FAMILY = {"add": "sum", "sub": "sum", "neg": "sum", "mul": "product", "div": "product"}

_Parts = list[tuple[bool, Expr]]  # terms or factors, each with whether it is subtracted or divided by


def without_small_powers(node: Expr, args: list[Expr]) -> Expr:
    """A node for `fold`, with a small whole or half power written as a product."""
    if node.op == "pow" and args[1].op == "number":
        base, power = args[0], args[1].value
        if abs(power) <= 8 and (2 * power).is_integer():
            root = ONE if power.is_integer() else apply("sqrt", base)
            product = functools.reduce(operator.mul, [base] * int(abs(power)), root)
            return product if power > 0 else 1 / product
    return rebuilt(node, args)


class _Regrouping:
    def __init__(self, roots: Sequence[Expr], fixed: Collection[str]) -> None:
        nodes = walk(roots)
        self.varying = dependents(roots, [name for name in names_in(roots) if name not in fixed])
        self.uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
        self.divisions = Counter(node.args[1] for node in nodes if node.op == "div")
        self.exact = set(walk(arg for node in nodes if Trait.SENSITIVE in node.traits for arg in node.args))
        self.parts: dict[Expr, _Parts] = {}
        self.done: dict[Expr, Expr] = {}
        self.depth: dict[Expr, int] = {}
        for node in nodes:
            if node not in self.varying or node in self.exact or not node.args:
                self.done[node] = node
            elif node.op in _FAMILY:
                self.parts[node] = self.flattened(node)
            else:
                self.done[node] = self.make(node.op, *map(self.built, node.args))

    def make(self, op: str, *args: Expr) -> Expr:
        node = apply(op, *args)
        self.depth.setdefault(node, OPERATORS[op].latency + max(map(self.ready, args)))
        return node

    def ready(self, node: Expr) -> int:
        """When a node's value is known, in units of one addition."""
        return self.depth.get(node, 0)

    def flattened(self, node: Expr) -> _Parts:
        parts: _Parts = []
        for position, arg in enumerate(node.args):
            inverse = node.op == "neg" or (position == 1 and node.op in ("sub", "div"))
            merges = arg in self.parts and self.uses[arg] == 1 and _FAMILY[arg.op] == _FAMILY[node.op]
            if merges and not (inverse and node.op == "div"):
                inner = self.parts.pop(arg)
            else:
                self.built(arg)
                inner = [(False, arg)]
            if inverse or parts:
                parts.extend((flag != inverse, part) for flag, part in inner)
            else:
                parts = inner
        return parts

    def built(self, node: Expr) -> Expr:
        if node not in self.done:
            build = self.sum if _FAMILY[node.op] == "sum" else self.product
            self.done[node] = build(self.parts.pop(node))
        return self.done[node]

    def paired(self, op: str, items: list[Expr]) -> Expr:
        """The items combined two at a time, the earliest first."""
        heap = sorted((self.ready(item), position, item) for position, item in enumerate(items))
        while len(heap) > 1:
            (_, position, a), (_, _, b) = heapq.heappop(heap), heapq.heappop(heap)
            node = self.make(op, a, b)
            heapq.heappush(heap, (self.ready(node), position, node))
        return heap[0][2]

    def product(self, parts: _Parts) -> Expr:
        constant, factors, divisors, negative = ONE, [], [], False
        for inverse, part in parts:
            node = self.done[part]
            if part not in self.varying:
                constant = constant / node if inverse else constant * node
            elif inverse and self.divisions[part] == 1:
                divisors.append(node)
            elif inverse:
                factors.append(self.make("div", ONE, node))
            else:
                negative ^= node.op == "neg"
                factors.append(node.args[0] if node.op == "neg" else node)
        node = self.paired("mul", [constant, *factors])
        for divisor in divisors:
            node = self.make("div", node, divisor)
        return self.make("neg", node) if negative else node

    def sum(self, parts: _Parts) -> Expr:
        constant, terms = ZERO, []
        plain: dict[bool, list[Expr]] = {False: [], True: []}
        for minus, part in parts:
            node = self.done[part]
            if node.op == "neg":
                minus, node = not minus, node.args[0]
            if part not in self.varying:
                constant = constant - node if minus else constant + node
            elif node.op == "mul":
                terms.append((minus, node))
            else:
                plain[minus].append(node)
        # Products are added one at a time, since each then fuses with its addition.
        terms += [(minus, self.paired("add", nodes)) for minus, nodes in plain.items() if nodes]
        terms.sort(key=lambda term: (self.ready(term[1]), term[1].op == "mul"))
        negative, whole = terms.pop(0) if constant is ZERO else (False, constant)
        for minus, node in terms:
            if negative and not minus:
                negative, whole = False, self.make("sub", node, whole)
            else:
                whole = self.make("add" if minus == negative else "sub", whole, node)
        return self.make("neg", whole) if negative else whole


def lower(
    roots: Sequence[Expr], fixed: Collection[str], named: Mapping[str, Expr]
) -> tuple[list[Expr], dict[Expr, str]]:
    """The roots regrouped, where the `fixed` symbols do not change in a run, and the names of parts that remain."""
    nodes = fold([*roots, *named.values()], without_small_powers)
    roots, parts = nodes[: len(roots)], nodes[len(roots) :]
    regrouping = _Regrouping(roots, fixed)
    lowered = [regrouping.built(root) for root in roots]
    done = regrouping.done
    return lowered, {done[part]: name for name, part in zip(named, parts, strict=True) if part in done}


def hoist(
    roots: Sequence[Expr], fixed: Collection[str], hoisted: dict[Expr, Expr], kind: str
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The roots with a symbol for each largest part that is fixed, and what each other node became.

    New symbols go into `hoisted`.
    """
    varying: set[Expr] = set()
    done: dict[Expr, Expr] = {}

    def used(node: Expr) -> Expr:
        if node in varying or node.op == "number":
            return done.get(node, node)
        if node not in hoisted:
            hoisted[node] = symbol(f"{kind}({len(hoisted)})") if node.args else node
        return hoisted[node]

    for node in walk(roots):
        if node.op == "symbol" and node.name not in fixed:
            varying.add(node)
        elif not varying.isdisjoint(node.args):
            varying.add(node)
            done[node] = rebuilt(node, list(map(used, node.args)))
    return list(map(used, roots)), done
