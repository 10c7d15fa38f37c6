"""Splitting a running cost into what the controls spend and the cost of illness, which they may lower."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

from ..expressions import ZERO, Expr, Trait, apply, dependents, fold, rebuilt, substitute, total
from ._spec import ModelSpec, objective_of

_MOST_TERMS = 4096

_Term = tuple[bool, Expr]  # whether it is subtracted, and a product


class Spending(NamedTuple):
    """The rate of spending. A term that holds a control is a payment if the controls raise it, and else a saving."""

    rate: Expr
    payments: list[Expr]  # terms that are taken to be 0 or more
    changes: list[Expr]  # what the controls add to other terms, each of which is taken to keep one sign
    is_mixed: bool  # whether the controls both raise and lower some term


def spending(cost: Expr, controls: Collection[str]) -> Spending:
    controlled, idle = dependents([cost], controls), dict.fromkeys(controls, 0)
    payments, changes, is_mixed = [], [], False
    for minus, term in _terms(cost, controlled):
        if term not in dependents([term], controls):
            continue
        if not _vanishes(term, controls):
            change = term - substitute([term], idle)[0]
            changes.append(-change if minus else change)
            is_mixed |= len(_directions(term, controls)) > 1
        elif minus:
            changes.append(-term)
        else:
            payments.append(term)
    # Where the terms are plain, the cost's own form is the quicker to work out.
    if not changes:
        return Spending(cost - substitute([cost], idle)[0], payments, changes, False)
    rate = total(payments) + total(apply("max", change, 0) for change in changes)
    return Spending(rate, payments, changes, is_mixed)


def measures(spec: ModelSpec) -> dict[str, Expr]:
    """Those of `MEASURES` that a control problem has."""
    objective = objective_of(spec)
    return {"control_cost": spending(objective.cost, spec.controls).rate, **objective.measures}


def _terms(root: Expr, controlled: set[Expr]) -> list[_Term]:
    """An expression as a sum. In u (1 - v), the difference is a share of one payment, so it is not multiplied out."""

    def visit(node: Expr, args: list[list[_Term]]) -> list[_Term]:
        if node.op == "number":
            return [(node.value < 0, apply("abs", node))]
        if node.op == "neg":
            return [(not minus, term) for minus, term in args[0]]
        if node.op in ("add", "sub") and node in controlled:
            return args[0] + [(minus != (node.op == "sub"), term) for minus, term in args[1]]
        if node.op not in ("mul", "div"):
            return [(False, node)]
        is_shared = all(arg in controlled for arg in node.args)
        is_large = len(args[0]) * len(args[1]) > _MOST_TERMS
        for k, parts in enumerate(args):
            is_divisor = node.op == "div" and k == 1
            is_share = is_shared and any(minus for minus, _ in parts)
            if len(parts) > 1 and (is_divisor or is_large or is_share):
                args[k] = [(False, node.args[k])]
        return [(m != n, apply(node.op, a, b)) for (m, a), (n, b) in itertools.product(*args)]

    return fold([root], visit)[0]


def _vanishes(term: Expr, controls: Collection[str]) -> bool:
    """Whether a term is 0 without the controls."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        is_zero = node.name in controls or (node.op == "pow" and args[0] is ZERO)
        return ZERO if is_zero else rebuilt(node, args)

    return fold([term], visit)[0] is ZERO


def _directions(term: Expr, controls: Collection[str]) -> set[int]:
    """The signs that a term's slopes in the controls can have, if all that it is made of is positive."""

    def visit(node: Expr, args: list[set[int]]) -> set[int]:
        if not args:
            return {1} if node.name in controls else set()
        first, last = args[0], args[-1]
        pairs = zip(node.args, args, strict=True)
        is_negated = any(arg.value < 0 or (arg.op == "neg" and not own) for arg, own in pairs)
        if node.op == "neg" or (is_negated and node.op in ("mul", "pow")):
            return {-sign for sign in first | last}
        if node.op in ("sub", "div"):
            return first | {-sign for sign in last}
        if Trait.RISING in node.traits:
            return first | last
        return {1, -1} if first | last else set()

    return fold([term], visit)[0]
