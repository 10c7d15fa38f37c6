"""The plain records within a specification."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...expressions import Expr


@dataclass(frozen=True, eq=False)
class Objective:
    cost: Expr
    terminal_cost: Expr
    measures: dict[str, Expr]  # those of the specification's `MEASURES` that are given


@dataclass(frozen=True, eq=False)
class Constraint:
    """Limits on an expression's "integral" over the horizon, on its "level" at all times, or on its "final" value."""

    kind: str
    expression: Expr
    low: Expr | None  # in the parameters alone
    high: Expr | None

    @property
    def expressions(self) -> list[Expr]:
        return [node for node in (self.expression, self.low, self.high) if node]


class Transition(NamedTuple):
    """A flow from one state to another. A birth has no source, and a death no target."""

    source: str | None
    target: str | None
    rate: Expr
    infection: bool  # whether it makes new infections


class Lag(NamedTuple):
    """A delay in the parameters, with the line that it was written in and that line's entry in the file."""

    length: Expr
    line: str
    entry: str


@dataclass(frozen=True)
class Formulas:
    """Expressions in their author's own words and order, to be shown. A derived model has none."""

    observables: dict[str, dict[str, str]] = field(default_factory=dict)  # each with its notes
    definitions: dict[str, str] = field(default_factory=dict)
    equations: dict[str, str] = field(default_factory=dict)
    new_infections: dict[str, str] = field(default_factory=dict)
    objective: dict[str, str] = field(default_factory=dict)
    strata: dict[str, str] = field(default_factory=dict)
    functions: dict[str, str] = field(default_factory=dict)
    transitions: dict[str, dict[str, str]] = field(default_factory=dict)
    events: dict[str, dict[str, str]] = field(default_factory=dict)
    past: dict[str, str] = field(default_factory=dict)
    diffusion: dict[str, str] = field(default_factory=dict)
    constraints: dict[str, dict[str, str]] = field(default_factory=dict)
