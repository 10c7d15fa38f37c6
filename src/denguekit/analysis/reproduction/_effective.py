"""The effective reproduction number along a run."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..._checks import listing
from ..._findings import Caveat, WithFindings
from ...errors import InputError
from ...expressions import (
    ZERO,
    Expr,
    JacobianEvaluator,
    apply,
    fold,
    names_in,
    quotient_of,
    substitute,
    symbol,
    tangent,
    walk,
)
from ...model import Model, family_of
from ...solve import Solution
from ..equilibria import active_events, jumps_of, vanishing
from ._flows import first_order_part, lagged_flows, steady_flows, without_importation
from ._matrices import InfectionMatrices


def _per_capita(roots: Sequence[Expr], infected: Sequence[str]) -> list[Expr]:
    """Each rate as linear in the symbols "d I", with coefficients that hold the present state.

    With "d I" = I it is the rate itself: beta S I / N has the coefficient beta S / N, with the infected still
    counted in N. A derivative would not do, since it would let N change too.
    """
    nodes = walk(roots)
    without_infection = dict(zip(nodes, substitute(nodes, dict.fromkeys(infected, ZERO)), strict=True))
    marked = {state: symbol(f"d {state}") for state in infected}

    def scaled(node: Expr) -> Expr:
        # A curved rate, such as 1 - exp(-k I), is its first-order part times the present ratio to that part.
        first = first_order_part([node], infected)[0]
        return apply("given", node / first, 1) * substitute([first], marked)[0]

    def visit(node: Expr, parts: list[Expr | None]) -> Expr | None:
        if without_infection[node] is not ZERO:
            return None
        if not parts:
            return marked.get(node.name, ZERO)
        a, b = parts[0], parts[-1]
        if node.op in ("add", "sub", "neg") and a is not None and b is not None:
            return apply(node.op, *(a, b)[: len(parts)])
        if node.op in ("mul", "div") and a is not None:
            return apply(node.op, a, node.args[1])
        return node.args[0] * b if node.op == "mul" and b is not None else scaled(node)

    return [part or scaled(root) for root, part in zip(roots, fold(roots, visit), strict=True)]


def _removing_events(model: Model, infected: Sequence[str]) -> list[str]:
    """The events that change the infected in proportion to their number, which no rate of a moment shows."""
    marked = {state: symbol(f"d {state}") for state in infected}
    return [
        name
        for name, event in active_events(model, ()).items()
        if not vanishing(model, tangent(jumps_of(event.changes, infected), marked), ()).all()
    ]


def effective_numbers(run: Solution) -> WithFindings[Floats]:
    """The spectral radius of F V^-1 with the rates of each moment of a run, or NaN where it is undefined."""
    model, times = run.model, run.times
    rates, new = without_importation(model)
    infected = list(new)
    gains, losses = steady_flows(model, (), lagged_flows(model, rates, new, _per_capita, "d "), "d ")
    forms = gains + losses
    states = [name for name in names_in(forms) if name in rates]
    if missing := [state for state in states if state not in run.outputs]:
        problem = f"the run lacks {listing(missing)}. Simulate with every state as output."
        raise InputError(problem, "effective_r")
    slopes = JacobianEvaluator(forms, [f"d {state}" for state in infected])
    along = {name: series.pieces(times)[0] for name, series in model.inputs.series.items()}
    # At a jump of floor or mod, the rates are those that follow it, as a run's levels are.
    margin = 1e-11 * times[-1] if any(map(quotient_of, walk(forms))) else 0.0
    along |= {state: run[state] for state in states} | {"t": times + margin}
    fixed = model.inputs.resolve() | {f"d {state}": 0.0 for state in infected}
    results, size = np.empty(len(times)), max(200_000 // len(infected) ** 2, 1)
    for first in range(0, len(times), size):
        rows = slice(first, first + size)
        both = slopes(fixed | {name: column[rows] for name, column in along.items()}, times[rows].shape)[1]
        matrices = InfectionMatrices(*np.split(both, 2, axis=1))
        results[rows] = np.where(matrices.infections_end(), matrices.effective_number(), np.nan)
    removing = dict.fromkeys(map(family_of, _removing_events(model, infected)))
    findings = [Caveat("r0.effective_events", event=name) for name in removing]
    if len(gaps := times[np.isnan(results)]):
        findings.append(Caveat("r0.effective_undefined", count=len(gaps), first=float(gaps[0])))
    return WithFindings(results, tuple(findings))
