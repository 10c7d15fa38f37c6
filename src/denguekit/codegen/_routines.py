"""A model as the routines of the kernel interface.

Every routine reads three arrays, `t`, `y` and `c`, and writes a fourth:

    routine    t                y            out
    prepare                     the slots    the hoisted constants, the initial state, the lowest order,
                                            the highest frequency, the jumps, the lags, the events' times,
                                            the exponents
    rhs        t                the states   the rate of each state, then of each integral
    jacobian   t                the states   the non-zeros of the Jacobian of rhs; then, unless all are 0,
                                            each rate's derivative in t
    observe    t                the states   the levels
    guards     t                             the fastest rate of any phase, then the guards
    switches   t                the rows,    the switches, their rates of change, and the fastest
                                their rates  rate of any quotient
    triggers   t                as switches  the same for the events' conditions, then those conditions
    events     t, 1 or 0 for    the states   the states after the events
               each event
    adjoint    t, a weight λ    the states   the derivative of λ·rhs in each state, in t and in each control
               for each rate
    curvature  as adjoint       the states   the second derivative of λ·rhs in each control
    terminal   t                the states   the terminal cost, then its derivative in each state

The last three are for control alone.

`c` holds the inputs, then the controls that an optimiser steers, then the hoisted constants. The inputs describe
the stretch of time between two edges that the run is in: the three times of _edges.py, and each series' value and
slope at the series' last point. The delayed states of _delays.py come after them.
"""

import functools
import hashlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..expressions import (
    ONE,
    ZERO,
    Expr,
    apply,
    derivative,
    fold,
    gradient,
    largest,
    names_in,
    replace,
    sparse_jacobian,
    stable,
    substitute,
    symbol,
    tangent,
    to_rows,
    walk,
    with_safe_roots,
)
from ..model import MEASURES, ModelSpec, hamiltonian, initial, measures, objective_of
from ..runtime import collector_paused
from ._delays import Delays
from ._edges import Edges, by_stretch, stretch_inputs
from ._events import Events
from ._fractal import OPENING_SLOTS, fractal_factor, opening
from ._long_sums import LongSums
from ._lower import hoist, lower, without_small_powers

_MOST_REGROUPED = 25_000  # operations


class Routine(NamedTuple):
    """The symbols that the arrays `t`, `y` and `c` hold, and the outputs with a label for each."""

    t: Sequence[str]
    y: Sequence[str]
    labels: Sequence[str]
    outputs: Sequence[Expr]
    c: Sequence[str] = ()
    names: Mapping[Expr, str] = {}  # parts that the model file names

    def places(self) -> dict[str, tuple[str, int]]:
        """Each symbol's array, and its index there."""
        arrays = {"t": self.t, "y": self.y, "c": self.c}
        return {name: (array, i) for array, names in arrays.items() for i, name in enumerate(names)}


class Jacobian(NamedTuple):
    """As `sparse_jacobian` gives it. The outputs are those of the routine, before they are regrouped."""

    size: int
    nonzeros: list[tuple[int, int]]
    outputs: list[Expr]


class KernelSource:
    """A model's equations, set up either to be simulated or, if `for_control`, to have their controls optimised.

    Simulated, the integrals are the flows. For control, the one integral is the cost, and the levels are `MEASURES`.
    `series` are the controls that follow a table. The attribute has the forcing series before them.
    """

    def __init__(self, spec: ModelSpec, series: tuple[str, ...] = (), for_control: bool = False) -> None:
        series = (*spec.forcing, *series)
        self.spec, self.series, self.for_control = spec, series, for_control
        self.controls = tuple(spec.controls) if for_control else ()
        self.slots = (*spec.slots, *OPENING_SLOTS) if spec.fractal else spec.slots
        self.fixed = frozenset(self.slots) - {*series, *self.controls}
        integrals, levels, terminal = spec.flows, spec.levels, ZERO
        if for_control:
            objective = objective_of(spec)
            given = measures(spec)
            integrals, terminal = {"cost": objective.cost}, objective.terminal_cost
            levels = {name: given.get(name, ZERO) for name in MEASURES}
        # Flows that accumulate under the states' derivative are solved as states are, from 0.
        self.totals = tuple(integrals) if spec.fractional_flows and not for_control else ()
        self.states = (*spec.states, *self.totals)
        self.integrals, self.levels = () if self.totals else tuple(integrals), tuple(levels)
        nodes = [*spec.equations.values(), *integrals.values(), *levels.values(), terminal]
        self.delays = Delays(spec)
        clocks = {} if for_control or spec.fractal else spec.clocks(series)
        self._clocks = {state: rate for state, rate in clocks.items() if spec.orders[state] is ONE}
        self.events = Events(spec, self._prepared, self.fixed, series)
        graph = walk(spec.equations.values())
        self.operations = sum(bool(node.args) for node in graph)
        # Regrouping so many would take longer than all but the largest sweeps.
        self.is_huge = self.operations > _MOST_REGROUPED
        sums = LongSums(graph if self.is_huge else (), {*spec.states} - {*self._clocks}, self.fixed)
        nodes = sums.set_aside(nodes)
        # Whether time enters in a way that the edges do not describe.
        self.timed = "t" in names_in(nodes[: len(spec.states) + len(integrals)])
        nodes, edges = by_stretch(self._prepared(nodes), self.fixed, series)
        edges = Edges._make(map(sums.restored, edges))
        self.edges = edges.with_times_of(self.events.edges)
        self._unsigned = {*spec.states, *self.delays.unsigned} - spec.signed
        nodes = with_safe_roots(nodes, {*self._unsigned, *(() if spec.signed else sums.names)})
        is_cut = bool(spec.events or spec.delays or spec.fractal)
        self.inputs = (*stretch_inputs(nodes, self.edges, series, is_cut), *self.delays.inputs)
        nodes, count = sums.restored(nodes), len(self.states) + len(self.integrals)
        self.rates, self.level_values, self._terminal = nodes[:count], nodes[count:-1], nodes[-1]
        # Each order, the fractal dimension and the end of its opening, for the solvers of general integral forms.
        self.exponents = list(spec.distinct_orders) if spec.has_general_form else []
        if spec.fractal:
            factor, end = fractal_factor(spec, spec.fractal), opening(spec, spec.fractal)
            self.rates = [factor * rate for rate in self.rates]
            self.edges.jumps.append(end)
            self.exponents += [spec.fractal, end]

    def _prepared(self, nodes: list[Expr]) -> list[Expr]:
        # A state whose rate is constant is written in terms of time, so that its edges are seen.
        clocks = {x: symbol(initial(x)) + rate * symbol("t") for x, rate in self._clocks.items()}
        nodes = substitute(self.delays.written_out(nodes), clocks)
        return stable(nodes, set(names_in(nodes)) - self.fixed)

    @functools.cached_property
    def _after_events(self) -> list[Expr]:
        return with_safe_roots(self.events.states_after(self.states), self._unsigned)

    def prepare(self, constants: Mapping[str, Expr]) -> Routine:
        # An initial value is its slot's, or where that is NaN its expression's.
        starts: dict[Expr, Expr] = {}
        for name, node in self.spec.starts.items():
            starts[symbol(name)] = apply("given", symbol(name), replace([node], starts)[0])
        outputs = [
            *constants.items(),
            *((initial(state), symbol(initial(state))) for state in self.spec.states),
            *((initial(flow), ZERO) for flow in self.totals),
            ("order", self.spec.lowest_order),
            ("frequency", _fastest(self.edges.frequencies)),
            *(("jump", jump) for jump in self.edges.jumps),
            *(("lag", lag) for lag in self.delays.lags),
            *(("schedule", time) for time in self.events.schedule),
            *(("exponent", node) for node in self.exponents),
        ]
        labels, nodes = zip(*outputs, strict=True)
        return Routine((), self.slots, labels, fold(replace(nodes, starts), without_small_powers))

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of all that the routines are derived from."""
        roots = [*self.rates, *self.level_values, self._terminal, *self.prepare({}).outputs]
        if self.spec.events:
            roots += [*self.events.conditions, *self._after_events]
        roots += self.spec.delays
        graph, at = to_rows(roots)
        bounds = [self.spec.controls[name] for name in self.controls]
        layout = self.states, self.integrals, self.spec.slots, self.series, self.controls, bounds
        return hashlib.sha256(repr((graph, [at[root] for root in roots], layout)).encode()).hexdigest()[:32]

    def _curvature(self, slope: Expr, name: str) -> Expr:
        """The second derivative, kept within a factor of its value mid-range: that of u^4 or u^1.5 misleads at 0."""
        low, high = self.spec.controls[name]
        middle = (low + high) / 2 if math.isfinite(high - low) else min(max(1.0, low + 1), high - 1)
        [here] = derivative([slope], name)
        [typical] = substitute([here], {name: middle})
        if here is typical:
            return here
        size = apply("abs", typical)
        return apply("min", apply("max", apply("given", here, size), size / 20), 20 * size)

    def _switches(self, edges: Edges, rates: Sequence[str], others: Sequence[Expr] = ()) -> Routine:
        along = {"t": ONE} | {name: symbol(f"{name}'") for name in self.states} | self.delays.slopes
        jump_rate = _fastest(tangent(edges.quotients, along))
        nodes = [*edges.switches, *tangent(edges.switches, along), jump_rate, *others]
        rows = (*self.states, *(f"integral({name})" for name in self.integrals), *rates)
        return Routine(("t",), rows, ["switch"] * len(nodes), nodes)

    def _written(self) -> Iterator[tuple[str, Routine]]:
        """Each routine but `prepare` and `jacobian`, as it is derived and with no `c` yet."""
        edges, states = self.edges, self.states
        rates = [f"{name}'" for name in (*states, *self.integrals)]
        yield "rhs", Routine(("t",), states, rates, self.rates)
        if self.for_control:
            weighted, weights = hamiltonian(states, self.integrals, self.rates)
            variables = (*states, "t", *self.controls)
            adjoint = gradient(weighted, variables)
            yield "adjoint", Routine(("t", *weights), states, [f"dH/d{name}" for name in variables], adjoint)
        yield "observe", Routine(("t",), states, self.levels, self.level_values)
        if edges.guards:
            guards = [_fastest([*edges.frequencies, *edges.sweeps]), *edges.guards]
            yield "guards", Routine(("t",), states, ["guard"] * len(guards), guards)
        if edges.switches and not self.for_control:
            yield "switches", self._switches(edges, rates)
        if self.events.has_conditions:
            # Under `given` a trigger is rounded just as it is within its condition, so the two change together.
            triggers = [apply("given", trigger, 0) for trigger in self.events.edges.switches]
            yield (
                "triggers",
                self._switches(self.events.edges._replace(switches=triggers), rates, self.events.conditions),
            )
        if self.spec.events:
            yield "events", Routine(("t", *self.events.flags), states, states, self._after_events)
        if self.for_control:
            nodes = list(map(self._curvature, adjoint[len(states) + 1 :], self.controls))
            yield "curvature", Routine(("t", *weights), states, [f"d2H/d{u}2" for u in self.controls], nodes)
            nodes = [self._terminal, *gradient(self._terminal, states)]
            yield "terminal", Routine(("t",), states, ["terminal cost", *(f"d/d{x}" for x in states)], nodes)

    @functools.cached_property
    def routines(self) -> dict[str, Routine]:
        """The routines but `jacobian`, lowered, with all that depends on the slots alone hoisted into `prepare`."""
        hoisted: dict[Expr, Expr] = {}
        lowered = {name: self._lowered(routine, hoisted) for name, routine in self._written()}
        constants = {new.name: old for old, new in hoisted.items()}
        c = (*self.inputs, *self.controls, *constants)
        return {"prepare": self.prepare(constants)} | {name: r._replace(c=c) for name, r in lowered.items()}

    @functools.cached_property
    @collector_paused()
    def jacobian(self) -> Jacobian:
        """It is derived from the lowered `rhs`, and so needs no constants of its own."""
        rates = self.routines["rhs"].outputs
        size, entries = sparse_jacobian(rates, self.states)
        drift = derivative(rates, "t")
        timed = any(slope is not ZERO for slope in drift)
        return Jacobian(size, list(entries), [*entries.values(), *(drift if timed else ())])

    def jacobian_routine(self) -> Routine:
        rhs, (size, nonzeros, outputs) = self.routines["rhs"], self.jacobian
        shared = [f"shared({k})" for k in range(size - len(rhs.labels))]
        rows, columns = [*rhs.labels, *shared], [*self.states, *self.integrals, *shared]
        labels = [*(f"d{rows[i]}/d{columns[k]}" for i, k in nonzeros), *(f"d{row}/dt" for row in rhs.labels)]
        fixed = set(rhs.c) - {*self.inputs, *self.controls}
        outputs, names = self._regrouped(outputs, fixed, {name: node for node, name in rhs.names.items()})
        return rhs._replace(labels=labels[: len(outputs)], outputs=outputs, names=names)

    def _regrouped(
        self, roots: Sequence[Expr], fixed: Collection[str], named: Mapping[str, Expr]
    ) -> tuple[list[Expr], dict[Expr, str]]:
        return (list(roots), {}) if self.is_huge else lower(roots, fixed, named)

    def _lowered(self, routine: Routine, hoisted: dict[Expr, Expr]) -> Routine:
        """The routine regrouped, with a symbol for each largest part that is fixed. New ones go into `hoisted`."""
        roots, names = self._regrouped(routine.outputs, self.fixed, self.spec.definitions)
        outputs, done = hoist(roots, self.fixed, hoisted, "constant")
        renamed = {new: names[old] for old, new in done.items() if old in names}
        return routine._replace(outputs=outputs, names=renamed)


def _fastest(rates: Sequence[Expr]) -> Expr:
    return largest(apply("abs", rate) for rate in rates) if rates else ZERO
