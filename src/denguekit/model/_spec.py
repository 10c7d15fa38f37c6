"""What a model file says, once it is parsed and checked."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._checks import check_name
from ..errors import InputError
from ..expressions import Expr
from ._time_derivative import CAPUTO, ORDINARY, Derivative


def initial(state: str) -> str:
    """The name by which a state's initial value is addressed."""
    return f"{state}(0)"


def state_of(name: str) -> str | None:
    """The state whose initial value a name such as "I(0)" addresses, or None for any other name."""
    return name.removesuffix("(0)") if name.endswith("(0)") else None


@dataclass(frozen=True, eq=False)
class Objective:
    cost: Expr
    terminal_cost: Expr
    measures: dict[str, Expr]  # those of control_cost, burden, recovered and incidence that the file gives


@dataclass(frozen=True, eq=False)
class ModelSpec:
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

    @property
    def derivative(self) -> Derivative:
        return CAPUTO if self.order else ORDINARY

    @functools.cached_property
    def slots(self) -> tuple[str, ...]:
        """Every value that a run can set, in the order in which kernels read them."""
        return (*self.parameters, *self.controls, *map(initial, self.states))

    def with_equations(
        self,
        equations: Mapping[str, Expr],
        *,
        signed: Iterable[str] = (),
        levels: Mapping[str, Expr] | None = None,
        flows: Mapping[str, Expr] | None = None,
        objective: Objective | None = None,
    ) -> ModelSpec:
        """A specification whose states are those of these equations, of which `signed` may also be negative.

        Whatever else was written in terms of the old states is dropped, unless it is given anew.
        """
        return replace(
            self,
            states=tuple(equations),
            signed=frozenset(equations) & {*self.signed, *signed},
            definitions={},
            equations=dict(equations),
            new_infections={},
            levels=dict(levels or {}),
            flows=dict(flows or {}),
            objective=objective,
        )

    def check_slot(self, name: object, place: str) -> None:
        """Refuse a name whose value a run cannot set."""
        if name in self.states:
            raise InputError(f"{place}: {name!r} is a state. Its initial value is {initial(str(name))!r}.")
        check_name(name, self.slots, f"{self.place}, {place}", "parameter")

    def check_range(self, name: str, least: float, most: float) -> None:
        """Refuse values outside a valid range or a control's bounds. A control of 0 is not in use, and is allowed."""
        place, is_control = self.place, name in self.controls
        low, high = (self.controls if is_control else self.valid).get(name, (-math.inf, math.inf))
        for value in (least, most):
            if low <= value <= high or (is_control and value == 0):
                continue
            if is_control:
                raise InputError(
                    f"{place}: control {name} is {value:g}, outside its bounds "
                    f"[{low:g}, {high:g}]. Keep it within them, or widen them in the model file."
                )
            raise InputError(
                f"{place}: {name} is {value:.12g}, outside its valid range [{low:g}, {high:g}]. "
                "Keep it within that, or widen `valid` in the model file."
            )
