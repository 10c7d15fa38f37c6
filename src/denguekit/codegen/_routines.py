"""A model as the routines of the kernel interface.

Every routine reads three arrays, `t`, `y` and `c`, and writes a fourth:

    routine    t                y            out
    prepare                     the slots    the hoisted constants, the initial state, the order,
                                            the highest frequency, the jumps
    rhs        t                the states   the rate of each state, then of each integral
    adjoint    t, a weight λ    the states   the derivative of λ·rhs in each state, in t and in each control
               for each rate
    observe    t                the states   the levels
    guards     t                             the fastest rate of any phase, then the guards
    switches   t                the rows,    the switches, their rates of change, and the fastest
                                their rates  rate of any quotient
    curvature  as adjoint       the states   the second derivative of λ·rhs in each control
    terminal   t                the states   the terminal cost, then its derivative in each state

`c` holds the inputs, then the controls that an optimiser steers, then the hoisted constants. The inputs describe
the stretch of time between two edges that the run is in: the three times of _edges.py, and each series' value and
slope at the series' last point.
"""

import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..expressions import (
    ONE,
    ZERO,
    Expr,
    apply,
    dependents,
    derivative,
    fold,
    gradient,
    names_in,
    replace,
    stable,
    substitute,
    symbol,
    tangent,
    walk,
    with_safe_roots,
)
from ..model import (
    INSIDE,
    MEASURES,
    ORIGIN,
    SINCE,
    ModelSpec,
    by_stretch,
    hamiltonian,
    initial,
    measures,
    objective_of,
    without_clocks,
)
from ._lower import lower, without_small_powers


@dataclass(frozen=True, eq=False)
class Routine:
    """The symbols that each input array holds, and the outputs by their labels."""

    t: tuple[str, ...]
    y: tuple[str, ...]
    c: tuple[str, ...]
    outputs: list[tuple[str, Expr]]
    names: dict[Expr, str] = field(default_factory=dict)  # parts that the model file names


class KernelSource:
    """A model's equations, set up either to be simulated or, if `for_control`, to have their controls optimised.

    Simulated, the integrals are the flows. For control, the one integral is the cost, and the levels are `MEASURES`.
    `series` are the controls that follow a table. The attribute has the forcing series before them.
    """

    def __init__(self, spec: ModelSpec, series: tuple[str, ...] = (), for_control: bool = False) -> None:
        series = (*spec.forcing, *series)
        self.spec, self.series, self.for_control = spec, series, for_control
        self.controls = tuple(spec.controls) if for_control else ()
        self.fixed = frozenset(spec.slots) - {*series, *self.controls}
        integrals, levels, terminal = spec.flows, spec.levels, ZERO
        if for_control:
            objective = objective_of(spec)
            given = measures(spec)
            integrals, terminal = {"cost": objective.cost}, objective.terminal_cost
            levels = {name: given.get(name, ZERO) for name in MEASURES}
        # Flows that accumulate under the Caputo derivative are solved as states are, from 0.
        self.totals = tuple(integrals) if spec.fractional_flows and not for_control else ()
        self.states = (*spec.states, *self.totals)
        self.integrals, self.levels = () if self.totals else tuple(integrals), tuple(levels)
        nodes = [*spec.equations.values(), *integrals.values(), *levels.values(), terminal]
        if not for_control and not spec.order:
            nodes = without_clocks(nodes, spec, self.fixed)
        nodes, self.edges = by_stretch(stable(nodes, set(names_in(nodes)) - self.fixed), self.fixed, series)
        nodes = with_safe_roots(nodes, set(spec.states) - spec.signed)
        count = len(self.states) + len(self.integrals)
        self._rates, self._levels, self._terminal = nodes[:count], nodes[count:-1], nodes[-1]
        self.inputs: tuple[str, ...] = ()
        if series or self.edges.jumps or self.edges.guards or {INSIDE, SINCE} & set(names_in(nodes)):
            self.inputs = (
                INSIDE,
                ORIGIN,
                SINCE,
                *(f"{part}({s})" for s in series for part in ("value", "slope")),
            )
        # Whether time enters in a way that the edges do not describe.
        self.timed = "t" in names_in([*spec.equations.values(), *integrals.values()])

    def _start(self) -> dict[Expr, Expr]:
        """Each initial value: the slot's, or where that is NaN the expression's."""
        values: dict[Expr, Expr] = {}
        for name, node in self.spec.starts.items():
            values[symbol(name)] = apply("given", symbol(name), replace([node], values)[0])
        return values

    def _prepared(self, constants: Mapping[str, Expr]) -> list[tuple[str, Expr]]:
        order = symbol(self.spec.order) if self.spec.order else ONE
        outputs = [
            *constants.items(),
            *((initial(state), symbol(initial(state))) for state in self.spec.states),
            *((initial(flow), ZERO) for flow in self.totals),
            ("order", order),
            ("frequency", _fastest(self.edges.frequencies)),
            *(("jump", jump) for jump in self.edges.jumps),
        ]
        nodes = fold(replace([node for _, node in outputs], self._start()), without_small_powers)
        return [(label, node) for (label, _), node in zip(outputs, nodes, strict=True)]

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of all that the routines are derived from."""
        roots = [*self._rates, *self._levels, self._terminal, *(node for _, node in self._prepared({}))]
        index = {node: position for position, node in enumerate(walk(roots))}
        graph = [(node.op, node.name, node.value, [index[arg] for arg in node.args]) for node in index]
        bounds = [self.spec.controls[name] for name in self.controls]
        layout = self.states, self.integrals, self.spec.slots, self.series, self.controls, bounds
        return hashlib.sha256(repr((graph, [index[root] for root in roots], layout)).encode()).hexdigest()[
            :32
        ]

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

    @functools.cached_property
    def routines(self) -> dict[str, Routine]:
        """The routines by name, lowered, with all that depends on the slots alone hoisted into `prepare`."""
        rows, edges = (*self.states, *self.integrals), self.edges
        weighted, weights = hamiltonian(self.states, self.integrals, self._rates)
        variables = (*self.states, "t", *self.controls)
        adjoint = gradient(weighted, variables)
        written = {
            "rhs": ((), [f"{name}'" for name in rows], self._rates),
            "adjoint": (weights, [f"dH/d{name}" for name in variables], adjoint),
            "observe": ((), list(self.levels), self._levels),
        }
        if edges.guards:
            guards = [_fastest([*edges.frequencies, *edges.sweeps]), *edges.guards]
            written["guards"] = ((), ["guard"] * len(guards), guards)
        if edges.switches and not self.for_control:
            along = {"t": ONE} | {name: symbol(f"{name}'") for name in self.states}
            switches = [
                *edges.switches,
                *tangent(edges.switches, along),
                _fastest(tangent(edges.quotients, along)),
            ]
            written["switches"] = ((), ["switch"] * len(switches), switches)
        if self.for_control:
            curvature = list(map(self._curvature, adjoint[len(self.states) + 1 :], self.controls))
            terminal = [self._terminal, *gradient(self._terminal, self.states)]
            written["curvature"] = (weights, [f"d2H/d{name}2" for name in self.controls], curvature)
            written["terminal"] = ((), ["terminal cost", *(f"d/d{name}" for name in self.states)], terminal)
        hoisted: dict[Expr, Expr] = {}
        lowered = {}
        for name, (extra, labels, nodes) in written.items():
            nodes, names = lower(nodes, self.fixed, self.spec.definitions)
            nodes, names = self._hoist(nodes, names, hoisted)
            lowered[name] = ("t", *extra), list(zip(labels, nodes, strict=True)), names
        constants = {new.name: old for old, new in hoisted.items()}
        c = (*self.inputs, *self.controls, *constants)
        y = {
            "switches": (*self.states, *(f"integral({name})" for name in self.integrals), *written["rhs"][1])
        }
        routines = {
            name: Routine(t, y.get(name, self.states), c, outputs, names)
            for name, (t, outputs, names) in lowered.items()
        }
        return {"prepare": Routine((), self.spec.slots, (), self._prepared(constants)), **routines}

    def _hoist(
        self, roots: Sequence[Expr], names: Mapping[Expr, str], hoisted: dict[Expr, Expr]
    ) -> tuple[list[Expr], dict[Expr, str]]:
        """Put a symbol for each largest part that is fixed, adding new ones to `hoisted`."""
        varying = dependents(roots, set(names_in(roots)) - self.fixed)
        renamed = {}

        def constant(node: Expr) -> Expr:
            if node in varying or node.op == "number":
                return node
            return hoisted.setdefault(node, symbol(f"constant({len(hoisted)})") if node.args else node)

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node not in varying or not args:
                return node
            new = apply(
                node.op,
                *(a if old in varying else constant(a) for old, a in zip(node.args, args, strict=True)),
            )
            if node in names:
                renamed[new] = names[node]
            return new

        results = fold(roots, visit)
        return [
            new if old in varying else constant(new) for old, new in zip(roots, results, strict=True)
        ], renamed


def _fastest(rates: Sequence[Expr]) -> Expr:
    sizes = [apply("abs", rate) for rate in rates]
    return functools.reduce(functools.partial(apply, "max"), sizes) if sizes else ZERO
