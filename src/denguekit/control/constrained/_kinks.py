"""Rounding off the kinks of abs, min and max, at which Newton's method would stall.

Each kink gets a width, as a parameter. The widths fall with the barrier, and at 0 the problem is the user's own.
"""

from dataclasses import replace

from ...expressions import Expr, apply, dependents, fold, rebuilt, symbol, walk
from ...model import ModelSpec, Objective, measures, objective_of, per_spec

_TINY = 1e-120  # It keeps the derivatives finite at a kink of no width.


def _roots(spec: ModelSpec) -> list[Expr]:
    objective = objective_of(spec)
    limited = (each.expression for each in spec.constraints.values())
    return [objective.cost, objective.terminal_cost, *spec.equations.values(), *limited]


def _switch(op: str, args: list[Expr]) -> Expr:
    return args[0] if op == "abs" else args[0] - args[1] if op == "max" else args[1] - args[0]


@per_spec
def kinks_of(spec: ModelSpec) -> dict[str, Expr]:
    """The kinks that the controls can move, by the name of each one's width."""
    moving = dependents(roots := _roots(spec), (*spec.states, *spec.controls))
    kinks = (node for node in walk(roots) if node.op in ("abs", "min", "max") and node in moving)
    return {f"width({k})": node for k, node in enumerate(kinks)}


def switches_of(spec: ModelSpec) -> list[Expr]:
    """For each kink, the expression that changes sign there."""
    return [_switch(node.op, list(node.args)) for node in kinks_of(spec).values()]


def rounded_off(spec: ModelSpec) -> ModelSpec:
    """The problem with sqrt(d^2 + width^2) for each |d|, written as an addition so that no digits are lost."""
    widths = {node: symbol(name) for name, node in kinks_of(spec).items()}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node not in widths:
            return rebuilt(node, args)
        d, square = _switch(node.op, args), widths[node] * widths[node]
        extra = square / (apply("sqrt", d * d + square + _TINY) + apply("abs", d))
        return rebuilt(node, args) + {"abs": 1, "max": 0.5, "min": -0.5}[node.op] * extra

    cost, terminal_cost, *rest = fold(_roots(spec), visit)
    equations, limited = dict(zip(spec.equations, rest, strict=False)), rest[len(spec.equations) :]
    changed = spec.with_equations(equations, objective=Objective(cost, terminal_cost, measures(spec)))
    pairs = zip(spec.constraints.items(), limited, strict=True)
    constraints = {name: replace(each, expression=node) for (name, each), node in pairs}
    return replace(changed, parameters=(*spec.parameters, *kinks_of(spec)), constraints=constraints)
