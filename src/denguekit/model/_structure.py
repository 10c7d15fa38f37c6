"""What a model file says, once it is parsed and checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ._expression import Expr


def initial(state: str) -> str:
    """The name by which a state's initial value is addressed."""
    return f"{state}(0)"


@dataclass(frozen=True, eq=False)
class Objective:
    cost: Expr
    terminal_cost: Expr
    measures: dict[str, Expr]  # those of control_cost, burden, recovered and incidence that the file gives


@dataclass(frozen=True, eq=False)
class Structure:
    """A model's equations, without its values. Models that differ only in their values share one.

    Definitions are written out in every expression. The symbols that remain are states, parameters, controls,
    forcing series, initial values such as "S(0)", and "t".
    """

    table: dict[str, Any]  # the file as read, with forcing files read in
    place: str
    name: str
    time_unit: str
    order: str | None
    fractional_flows: bool  # whether flows accumulate under the Caputo derivative, and so count people
    period: Expr | None
    importation: tuple[str, ...]  # parameters that bring infection from outside, and are 0 for R0
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    controls: dict[str, tuple[float, float]]
    forcing: tuple[str, ...]
    starts: dict[str, Expr]  # initial values that are expressions, by "S(0)", each after those that it uses
    signed: frozenset[str]  # states that may be negative
    definitions: dict[str, Expr]
    equations: dict[str, Expr]
    new_infections: dict[str, Expr]
    levels: dict[str, Expr]
    flows: dict[str, Expr]
    objective: Objective | None
    bounds: dict[str, tuple[float, float]]
    valid: dict[str, tuple[float, float]]  # the ranges outside which a value has no meaning
    about: dict[str, str]
    units: dict[str, str]
    derived: dict[Any, Any] = field(default_factory=dict)  # what other modules derive from it, kept for reuse

    @property
    def slots(self) -> tuple[str, ...]:
        """Every value that a run can set, in the order in which kernels read them."""
        return (*self.parameters, *self.controls, *map(initial, self.states))
