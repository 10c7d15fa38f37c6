"""Delays at a steady state, where a state's past is its present, and what they add to a conserved total."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ...expressions import (
    ZERO,
    Expr,
    apply,
    delays_in,
    dependents,
    evaluate,
    fold,
    replace,
    substitute,
    symbol,
    total,
)
from ...model import Model, initial
from ._conservation import vanishing, weighted_sum
from ._equations import initial_expressions


def without_lags(model: Model, roots: Iterable[Expr]) -> list[Expr]:
    """Some of a model's expressions as they are at a steady state."""
    roots = list(roots)
    return replace(roots, {node: node.args[0] for node in delays_in(roots)}) if model.spec.delays else roots


def with_named_past(roots: Sequence[Expr]) -> tuple[list[Expr], dict[str, Expr]]:
    """The expressions with a symbol of its own for each delayed state, and the node that each symbol stands for."""
    nodes = {f"{node.args[0].name} before {k}": node for k, node in enumerate(delays_in(roots))}
    return replace(roots, {node: symbol(name) for name, node in nodes.items()}), nodes


def _terms_with_lag(root: Expr, lag: Expr, states: Iterable[str]) -> Expr:
    """The terms of a sum that hold a state as it was so long ago."""
    moving = dependents([root], states)

    def visit(node: Expr, parts: list[Expr]) -> Expr:
        if node.op == "delayed":
            return node if node.args[1] is lag else ZERO
        if all(part is ZERO for part in parts):
            return ZERO
        a, b = node.args[0], node.args[-1]
        match node.op:
            case "add":
                return parts[0] + parts[1]
            case "sub":
                return parts[0] - parts[1]
            case "neg":
                return -parts[0]
            case "mul" | "times" if a not in moving:
                return a * parts[1]
            case "mul" | "times" if b not in moving:
                return parts[0] * b
            case "div" if b not in moving:
                return parts[0] / b
        return node

    return fold([root], visit)[0]


def in_transit(
    model: Model, rates: Mapping[str, Expr], weights: Floats, varying: Sequence[str]
) -> tuple[Expr, Expr]:
    """What is on its way through the delays of a sum that steady states conserve: at such a state, and at t = 0.

    If the sum's rate is g(x(t - tau)) - g(x(t)), then what stays constant is the sum plus the integral of g over the
    last tau.
    """
    change = weighted_sum(weights, list(rates.values()))
    if vanishing(model, with_named_past([change])[0], varying)[0]:
        return ZERO, ZERO
    lags = list(dict.fromkeys(node.args[1] for node in delays_in([change])))
    flows = without_lags(model, [_terms_with_lag(change, lag, rates) for lag in lags])

    def earlier(flow: Expr, lag: Expr) -> Expr:
        return substitute([flow], {x: apply("delayed", symbol(x), lag) for x in rates})[0]

    balance = total(earlier(flow, lag) - flow for lag, flow in zip(lags, flows, strict=True))
    members = " + ".join(state for state, weight in zip(rates, weights, strict=True) if weight)
    if not vanishing(model, with_named_past([change - balance])[0], varying)[0]:
        raise InputError(
            f"the rate of {members} is 0 at every steady state, but with its delays it is no difference of one flow "
            "at two times, so the level at which it settles cannot be worked out. Delay every state in a flow by the "
            "same lag.",
            model.spec.place,
        )
    past = _past_of(model, varying)
    coarse, fine = (
        total(_integral(flow, lag, past, nodes) for lag, flow in zip(lags, flows, strict=True))
        for nodes in (24, 37)
    )
    first, second = evaluate([coarse, fine], model.inputs.resolve())
    if abs(first - second) > 1e-8 * abs(second):
        raise InputError(
            f"with its delays, the conserved total {members} includes an integral of the past, which is not smooth "
            "enough to be worked out. Give smooth expressions.",
            model.spec.place,
            "[past]",
        )
    return total(lag * flow for lag, flow in zip(lags, flows, strict=True)), fine


def _past_of(model: Model, varying: Sequence[str]) -> dict[str, Expr]:
    """Each state before t = 0."""
    starts, past = initial_expressions(model, varying), model.spec.past
    written = substitute(past.values(), {initial(state): node for state, node in starts.items()})
    return starts | dict(zip(past, written, strict=True))


def _integral(flow: Expr, lag: Expr, past: Mapping[str, Expr], nodes: int) -> Expr:
    """Of a flow from -lag to 0, by Gauss and Legendre's rule."""
    [flow] = substitute([flow], past)
    if flow not in dependents([flow], ["t"]):
        return lag * flow
    points, weights = np.polynomial.legendre.leggauss(nodes)
    values = [substitute([flow], {"t": lag * float((x - 1) / 2)})[0] for x in points]
    return lag * weighted_sum(weights / 2, values)
