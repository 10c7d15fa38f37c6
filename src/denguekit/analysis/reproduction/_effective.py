"""The effective reproduction number along a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._checks import listing, short_repr
from ...errors import InputError, warn
from ...expressions import ZERO, Expr, JacobianEvaluator, apply, fold, names_in, substitute, symbol, walk
from ...numerics import eigenvalues, is_stable, solve, spectral_radius
from ._infection import linearised, without_importation

if TYPE_CHECKING:
    import pandas as pd

    from ...api import Run


def _per_head(roots: Sequence[Expr], infected: Sequence[str]) -> list[Expr]:
    """Each rate as linear in the symbols "d I", with coefficients that hold the present state.

    With "d I" = I it is the rate itself: beta S I / N has the coefficient beta S / N, with the infected still
    counted in N. A derivative would not do, since it would let N change too.
    """
    nodes = walk(roots)
    vanishes = {
        node: value is ZERO
        for node, value in zip(nodes, substitute(nodes, dict.fromkeys(infected, ZERO)), strict=True)
    }
    marked = {state: symbol(f"d {state}") for state in infected}

    def scaled(node: Expr) -> Expr:
        # A curved rate, such as 1 - exp(-k I), is its first-order part times the present ratio to that part.
        first = linearised([node], infected)[0]
        return apply("given", node / first, 1) * substitute([first], marked)[0]

    def visit(node: Expr, parts: list[Expr | None]) -> Expr | None:
        if not vanishes[node]:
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


def effective_r(run: Run) -> pd.Series:
    """The effective reproduction number at each time of a run from `simulate`.

    It is the spectral radius of F V^-1 with the rates of that moment: the susceptibles that are left, the
    season and the controls. It is R0 at the disease-free state, and 1 at an endemic equilibrium without
    importation.
    """
    import pandas as pd

    from ...api import Run

    if not isinstance(run, Run):
        raise InputError(
            f"effective_r: {short_repr(run)} is not a run. Give the result of simulate(model, times)."
        )
    model, times = run.model, np.asarray(run.times, float)
    rates, new = without_importation(model)
    infected = list(new)
    forms = _per_head([*new.values(), *(rates[state] for state in infected)], infected)
    states = [name for name in names_in(forms) if name in rates]
    if missing := [state for state in states if state not in run.outputs]:
        raise InputError(
            f"effective_r: the run lacks {listing(missing)}. Simulate with every state as output."
        )
    slopes = JacobianEvaluator(forms, [f"d {state}" for state in infected])
    along = {name: series.pieces(times)[0] for name, series in model.inputs.series.items()}
    along |= {state: run[state] for state in states} | {"t": times}
    fixed = model.inputs.resolve() | {f"d {state}": 0.0 for state in infected}
    results, size = np.empty(len(times)), max(200_000 // len(infected) ** 2, 1)
    for first in range(0, len(times), size):
        rows = slice(first, first + size)
        both = slopes(fixed | {name: column[rows] for name, column in along.items()}, times[rows].shape)[1]
        gains, net = np.split(both, 2, axis=1)
        ending = is_stable(eigenvalues(net - gains))
        results[rows] = np.where(ending, spectral_radius(solve(gains - net, gains)), np.nan)
    if np.isnan(results).any():
        warn(
            f"The effective reproduction number is NaN at {np.isnan(results).sum():,} times, from t = "
            f"{times[np.isnan(results)][0]:g}: the rates are undefined there, or infections would never end.",
            stacklevel=2,
        )
    return pd.Series(results, pd.Index(times, name="time"), name="effective_r")
