"""A model's equations as checked data, whatever they were read or derived from."""

import functools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from .._checks import check_name
from ..errors import InputError
from ..expressions import (
    ONE,
    ZERO,
    Expr,
    apply,
    delays_in,
    dependents,
    names_in,
    symbol,
    total,
)
from .parts import (
    ORDINARY,
    Constraint,
    Derivative,
    Event,
    Formulas,
    Lag,
    Objective,
    Transition,
    as_data,
    as_fields,
    flow_orders,
)

MEASURES = ("control_cost", "burden", "recovered", "incidence")


def initial(state: str) -> str:
    """The name by which a state's initial value is addressed."""
    return f"{state}(0)"


def state_of(name: str) -> str | None:
    """The state whose initial value a name such as "I(0)" addresses, or None for any other name."""
    return name.removesuffix("(0)") if name.endswith("(0)") else None


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A model's equations, without its values. Models that differ only in their values share one.

    Definitions are written out in every expression. The symbols that remain are states, parameters, controls,
    forcing series, initial values such as "S(0)", and "t". A state's past is the operation "delayed" on that state and
    on an expression in the parameters.
    """

    place: str  # what messages call the model
    title: str | None
    description: str
    time_unit: str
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
    formulas: Formulas
    events: dict[str, Event] = field(default_factory=dict)  # those of one instant happen in this order
    past: dict[str, Expr] = field(default_factory=dict)  # states before t = 0, in t and the slots
    # The factor of each state's Itô noise. Deterministic runs and analyses leave it out.
    diffusion: dict[str, Expr] = field(default_factory=dict)
    constraints: dict[str, Constraint] = field(default_factory=dict)
    # For a name that has strata, such as "I", the names of its elements, such as "I[north]".
    families: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # These are part of `equations` and `new_infections` already, which may have further terms.
    transitions: dict[str, Transition] = field(default_factory=dict)
    lags: tuple[Lag, ...] = ()  # as they were written, for `check_timing`
    derivative: Derivative = ORDINARY
    # The orders and the fractal dimension are expressions in the parameters. See `orders` for each state's.
    order: Expr | None = None  # of the states that have none of their own
    own_orders: dict[str, Expr] = field(default_factory=dict)  # of states and flows
    fractal: Expr | None = None  # β, if every rate is multiplied by β t^(β - 1). `equations` leave that out.
    # Whether flows accumulate under the states' derivative, and so count people.
    fractional_flows: bool = False

    @functools.cached_property
    def name(self) -> str:
        return os.path.splitext(os.path.basename(self.place))[0] if self.title is None else self.title

    @functools.cached_property
    def slots(self) -> tuple[str, ...]:
        """Every value that a run can set, in the order in which kernels read them."""
        return (*self.parameters, *self.controls, *map(initial, self.states))

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        """Each slot's place among them."""
        return {name: k for k, name in enumerate(self.slots)}

    @functools.cached_property
    def outputs(self) -> tuple[str, ...]:
        """What a run gives by default."""
        return (*self.states, *self.levels, *self.flows)

    @property
    def initial_symbols(self) -> dict[str, Expr]:
        return {state: symbol(initial(state)) for state in self.states}

    @property
    def dynamics(self) -> list[Expr]:
        """Every expression that a run's states depend on, but for their initial values."""
        of_events = [node for event in self.events.values() for node in event.expressions]
        return [*self.equations.values(), *of_events, *self.past.values()]

    @functools.cached_property
    def delays(self) -> tuple[Expr, ...]:
        """The nodes that stand for a state's past, wherever they are."""
        roots = [*self.dynamics, *self.levels.values(), *self.flows.values(), *self.new_infections.values()]
        roots += [node for constraint in self.constraints.values() for node in constraint.expressions]
        if objective := self.objective:
            roots += [objective.cost, objective.terminal_cost, *objective.measures.values()]
        return tuple(delays_in(roots))

    @functools.cached_property
    def orders(self) -> dict[str, Expr]:
        """The order of each state, and of each flow that accumulates as they do. It is 1 in an ordinary model."""
        default, own = self.order or ONE, self.own_orders
        orders = {state: own.get(state, default) for state in self.states}
        if not self.fractional_flows:
            return orders
        if len(distinct := set(orders.values())) == 1:
            found = dict.fromkeys(self.flows, *distinct)
        else:
            open_flows = {name: node for name, node in self.flows.items() if name not in own}
            found = flow_orders(open_flows, self.equations, orders, default, self.place)
        return orders | {name: own.get(name) or found[name] for name in self.flows}

    @functools.cached_property
    def distinct_orders(self) -> tuple[Expr, ...]:
        return tuple(dict.fromkeys(self.orders.values()))

    @property
    def lowest_order(self) -> Expr:
        return functools.reduce(functools.partial(apply, "min"), self.distinct_orders)

    @property
    def has_general_form(self) -> bool:
        """Whether the integral form is more than y = y0 + I f with one order."""
        return bool(self.fractal) or self.derivative.has_local_term or len(self.distinct_orders) > 1

    @functools.cached_property
    def exponents(self) -> tuple[Expr, ...]:
        """The orders and the fractal dimension, which lie in (0, 1]."""
        orders = self.distinct_orders if self.derivative.has_memory else ()
        return tuple(dict.fromkeys(node for node in (*orders, self.order, self.fractal) if node))

    @functools.cached_property
    def exponent_parameters(self) -> frozenset[str]:
        """The parameters that are themselves an order or the fractal dimension."""
        return frozenset(node.name for node in self.exponents if node.name)

    @functools.cached_property
    def derivative_parameters(self) -> frozenset[str]:
        """The parameters that act on a run through the derivative, whether or not they are in the equations."""
        return frozenset(names_in(self.exponents))

    def clocks(self, series: Iterable[str] = ()) -> dict[str, Expr]:
        """The states that change at a constant rate, with that rate. The named `series` are not constant."""
        others = {ZERO} | dependents(self.equations.values(), (*self.states, "t", *series))
        reset = {state for event in self.events.values() for state in event.changes}
        return {x: rate for x, rate in self.equations.items() if rate not in others and x not in reset}

    def with_equations(
        self,
        equations: Mapping[str, Expr],
        *,
        signed: Iterable[str] = (),
        levels: Mapping[str, Expr] | None = None,
        flows: Mapping[str, Expr] | None = None,
        objective: Objective | None = None,
        events: Mapping[str, Event] | None = None,
    ) -> Self:
        """A specification whose states are those of these equations, of which `signed` may also be negative.

        Whatever else was written in terms of the old states is dropped, unless it is given anew. The events are
        kept unless others are given, so that none is lost by accident.
        """
        known = self.orders if self.own_orders else {}
        return replace(
            self,
            own_orders={name: known[name] for name in (*equations, *(flows or {})) if name in known},
            states=tuple(equations),
            signed=frozenset(equations) & {*self.signed, *signed},
            definitions={},
            equations=dict(equations),
            new_infections={},
            levels=dict(levels or {}),
            flows=dict(flows or {}),
            objective=objective,
            formulas=Formulas(),
            events=dict(self.events if events is None else events),
            past={state: node for state, node in self.past.items() if state in equations},
            diffusion={},
            constraints={},
            transitions={},
        )

    def to_data(self) -> dict[str, object]:
        """All but the place, as data for JSON."""
        return as_data({part.name: getattr(self, part.name) for part in fields(self) if part.name != "place"})

    @classmethod
    def from_data(cls, data: Mapping[str, Any], place: str) -> Self:
        """The specification that `to_data` describes."""
        return cls(place=place, **as_fields(data, place))

    @functools.cached_property
    def content(self) -> str:
        """`to_data` as JSON, which is the same for specifications that say the same."""
        return json.dumps(self.to_data(), separators=(",", ":"))

    def __reduce__(self) -> tuple[Callable[[str, str], "ModelSpec"], tuple[str, str]]:
        return _unpickle, (self.content, self.place)

    def check_slot(self, name: object, place: str) -> None:
        """Refuse a name whose value a run cannot set."""
        if isinstance(name, str) and name in self.positions:
            return
        text = str(name)
        first = self.families.get(state_of(text) or text, (text,))[0]
        first = initial(first) if state_of(text) and first != text else first
        if first in self.states:
            raise InputError(f"{name!r} is a state. Its initial value is {initial(text)!r}.", place)
        if first != text and first in self.positions:
            raise InputError(f"{name!r} has strata. Name one of them here, such as {first!r}.", place)
        check_name(name, self.slots, f"{self.place}, {place}", "parameter")

    def check_range(self, name: str, least: float, most: float) -> None:
        """Refuse values outside a valid range or a control's bounds. A control of 0 is not in use, and is allowed."""
        is_control = name in self.controls
        low, high = (self.controls if is_control else self.valid).get(name, (-math.inf, math.inf))
        for value in (least, most):
            if low <= value <= high or (is_control and value == 0):
                continue
            if is_control:
                problem = f"control {name} is {value:g}, outside its bounds [{low:g}, {high:g}]."
                remedy = "Keep it within them, or widen them in the model file."
            else:
                problem = f"{name} is {value:.12g}, outside its valid range [{low:g}, {high:g}]."
                remedy = "Keep it within that, or widen `valid` in the model file."
            raise InputError(f"{problem} {remedy}", self.place)


@functools.lru_cache(maxsize=32)
def _unpickle(content: str, place: str) -> ModelSpec:
    # A worker that is sent one model with every chunk builds and compiles it once.
    return ModelSpec.from_data(json.loads(content), place)


def objective_of(spec: ModelSpec) -> Objective:
    """The objective of a control problem, or a refusal."""
    if spec.objective is None:
        remedy = "Add an [objective] table with a horizon and a cost."
        raise InputError(f"there is no objective. {remedy}", spec.place)
    return spec.objective


def hamiltonian(states: Sequence[str], integrals: Sequence[str], rates: list[Expr]) -> tuple[Expr, list[str]]:
    """The sum of each rate times its costate, and the costates' names. The running cost is an integral's rate."""
    # A state may be called "cost" too.
    totals = [f"{name}, total" if name in states else name for name in integrals]
    costates = [f"lambda({name})" for name in (*states, *totals)]
    return total(symbol(name) * rate for name, rate in zip(costates, rates, strict=True)), costates
