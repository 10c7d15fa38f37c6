"""The conditions of Pontryagin's principle, derived from a model's equations and objective."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..expressions import Expr, derivative, gradient, symbol, total
from ._spec import ModelSpec, Objective
from ._spending import spending

MEASURES = ("control_cost", "burden", "recovered", "incidence")


@dataclass(frozen=True, eq=False)
class Pontryagin:
    """With H = cost + λ·f, the costates obey λ' = -`adjoint` and λ(T) = `terminal`.

    In a fractional model the right-sided derivative of λ is +`adjoint`.
    """

    costates: tuple[str, ...]
    hamiltonian: Expr
    adjoint: list[Expr]  # dH/dx for each state
    slope: list[Expr]  # dH/du for each control
    curvature: list[Expr]  # d²H/du² for each control
    terminal: list[Expr]  # d terminal_cost/dx for each state


def costate(name: str) -> str:
    """The symbol of a state's costate, which no name in a model file can equal."""
    return f"lambda({name})"


def objective_of(spec: ModelSpec) -> Objective:
    """The objective of a control problem, or a refusal."""
    if spec.objective is None:
        raise InputError(
            f"{spec.place}: there is no objective. Add an [objective] table with a horizon and a cost."
        )
    return spec.objective


def measures(spec: ModelSpec) -> dict[str, Expr]:
    """Those of `MEASURES` that a control problem has."""
    objective = objective_of(spec)
    return {"control_cost": spending(objective.cost, spec.controls).rate, **objective.measures}


def pontryagin(spec: ModelSpec) -> Pontryagin:
    objective = objective_of(spec)
    states, controls = spec.states, tuple(spec.controls)
    costates = tuple(map(costate, states))
    hamiltonian = objective.cost + total(symbol(costate(x)) * f for x, f in spec.equations.items())
    slope = gradient(hamiltonian, controls)
    return Pontryagin(
        costates=costates,
        hamiltonian=hamiltonian,
        adjoint=gradient(hamiltonian, states),
        slope=slope,
        curvature=[derivative([node], name)[0] for node, name in zip(slope, controls, strict=True)],
        terminal=gradient(objective.terminal_cost, states),
    )
