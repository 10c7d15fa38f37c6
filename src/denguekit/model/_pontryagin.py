"""The conditions of Pontryagin's principle, derived from a model's equations and objective."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ._derive import derivative, gradient
from ._expression import Expr, symbol, total
from ._spending import spending
from ._structure import Objective, Structure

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


def objective_of(structure: Structure) -> Objective:
    """The objective of a control problem, or a refusal."""
    if structure.objective is None:
        raise InputError(
            f"{structure.place}: there is no objective. Add an [objective] table with a horizon and a cost."
        )
    return structure.objective


def measures(structure: Structure) -> dict[str, Expr]:
    """Those of `MEASURES` that a control problem has."""
    objective = objective_of(structure)
    return {"control_cost": spending(objective.cost, structure.controls).rate, **objective.measures}


def pontryagin(structure: Structure) -> Pontryagin:
    objective = objective_of(structure)
    states, controls = structure.states, tuple(structure.controls)
    costates = tuple(map(costate, states))
    hamiltonian = objective.cost + total(symbol(costate(x)) * f for x, f in structure.equations.items())
    slope = gradient(hamiltonian, controls)
    return Pontryagin(
        costates=costates,
        hamiltonian=hamiltonian,
        adjoint=gradient(hamiltonian, states),
        slope=slope,
        curvature=[derivative([node], name)[0] for node, name in zip(slope, controls, strict=True)],
        terminal=gradient(objective.terminal_cost, states),
    )
