"""Which states a flow moves people between. Where orders differ, a flow counts people only under theirs."""

import functools
from collections.abc import Collection, Mapping

from ...errors import InputError
from ...expressions import Expr, dependents, fold, names_in, number

_MOST_TERMS = 256

# The factors of each term of a sum, with the power 1 or -1. Signs are left out.
_Term = frozenset[tuple[Expr, int]]


def flow_orders(
    flows: Mapping[str, Expr],
    equations: Mapping[str, Expr],
    orders: Mapping[str, Expr],
    default: Expr,
    place: str,
) -> dict[str, Expr]:
    """Each flow's order: that of the states whose equations have its terms, or else of those that it depends on."""
    roots = [*flows.values(), *equations.values()]
    moving, terms = set(dependents(roots, equations)), fold(roots, _terms)

    def in_states(term: _Term) -> _Term:
        return frozenset(factor for factor in term if factor[0] in moving)

    holders: dict[_Term, list[tuple[str, _Term]]] = {}
    for state, own in zip(equations, terms[len(flows) :], strict=True):
        for term in own:
            holders.setdefault(in_states(term), []).append((state, term))
    found = {}
    for (name, flow), own in zip(flows.items(), terms, strict=False):
        alike = [(x, theirs, term) for term in own for x, theirs in holders.get(in_states(term), [])]
        states = [x for x, theirs, term in alike if theirs == term]
        # A flow may be a share of a term, as reported cases are of infections.
        states = states or [x for x, theirs, term in alike if theirs < term]
        states = states or [x for x, _, term in alike if in_states(term)]
        states = states or [x for x in names_in([flow]) if x in equations]
        found[name] = _shared(states, orders, f"{place}, [observables] {name}") if states else default
    return found


def _shared(states: Collection[str], orders: Mapping[str, Expr], place: str) -> Expr:
    first, *others = (state for state in orders if state in states)
    for other in others:
        if orders[other] is not orders[first]:
            problem = f"this flow involves {first} and {other}, whose orders differ, so its own is not clear."
            example = orders[first].name or f"{orders[first].value or 0.9:g}"
            raise InputError(f'{problem} Give it one, as in {{ flow = "...", order = "{example}" }}.', place)
    return orders[first]


def _terms(node: Expr, parts: list[set[_Term]]) -> set[_Term]:
    if node.op == "number":
        return {frozenset({(number(abs(node.value)), 1)})}
    if node.op in ("add", "sub", "neg") and sum(map(len, parts)) <= _MOST_TERMS**2:
        return functools.reduce(set.union, parts)
    if node.op in ("mul", "times") and len(parts[0]) * len(parts[1]) <= _MOST_TERMS:
        return {left | right for left in parts[0] for right in parts[1]}
    if node.op == "div":
        [divisor] = parts[1] if len(parts[1]) == 1 else [frozenset({(node.args[1], 1)})]
        return {term | {(factor, -power) for factor, power in divisor} for term in parts[0]}
    return {frozenset({(node, 1)})}
