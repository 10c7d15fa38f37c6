"""The recurrences that give a solution's Taylor coefficients (Jorba and Zou, 2005).

A step's series are in s = (time - t) / scale. The coefficient x_k of any node, for k from 1, is linear in those of its
arguments, plus the interior of a convolution, whose terms are all of lower orders:

    (a b)_k = a b_k + b a_k + sum of a_j b_(k-j),    for 0 < j < k
    g(a)_k  = w a_k + sum of j a_j w_(k-j) / k,      where w is the slope of g, from the table of operators

A kink or a jump stays on the side where the step starts. There are three routines, and they serve every order:

    routine    t                            y             c         out
    prepare                                 the slots               the constants
    start      t, scale, the constants      the states    inputs    the values, then row 1's first part
    expand     the same, then the values                  1 / k     the series

Row k of the series has the states and integrals, and then whatever else is convolved. There is no row 0. `expand` takes
blocks as a Runge-Kutta step does, and reads the highest order in place of 1 / 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...expressions import (
    ONE,
    OPERATORS,
    TIME,
    ZERO,
    Expr,
    Trait,
    apply,
    dependents,
    derivative,
    fold,
    formula_at,
    is_gate,
    names_in,
    replace,
    substitute,
    symbol,
    total,
    walk,
)
from .._edges import linear_in_time
from .._lower import hoist, lower, without_small_powers
from .._routines import KernelSource, Routine
from ._products import with_fewest_products

_SCALE, _ORDER, _INVERSE, _IS_FIRST = map(symbol, ("scale(t)", "order(k)", "inverse(k)", "first(k)"))
# The recurrence of a power divides by its base. These are multiplied out, so that they have a series at 0 too.
_SQUARED_POWERS = range(2, 65)


class Expansion(NamedTuple):
    """One order of the series. Its routine reads row k as `y`, and `c` holds the order's own symbols."""

    routine: Routine  # gives the rates, and then the rest of row k
    pairs: Sequence[tuple[int, int]]  # the places in a row of the two sides of each convolution
    lagged: Sequence[int]  # the places that are read from row k - 1
    rows: int  # the states and integrals

    @property
    def width(self) -> int:
        return len(self.routine.outputs)


class TaylorSource(NamedTuple):
    prepare: Routine
    start: Routine
    expansion: Expansion
    # Whether the rates are arithmetic of the states, time and harmonics, so that a series sees all that is ahead.
    is_plain: bool


class _Recurrences:
    def __init__(self, rates: Sequence[Expr], states: Sequence[str]) -> None:
        self.states = states
        self.coefficients = {symbol(name): symbol(f"coefficient({name})") for name in states}
        self.coefficients[TIME] = _SCALE * _IS_FIRST
        self.moving = dependents(rates, (*states, "t"))
        self.of_states = dependents(rates, states)
        self.linear = linear_in_time(walk(rates), self.moving, self.of_states)
        self.places = {symbol(name): i for i, name in enumerate(states)}
        self.stored: list[tuple[Expr, Expr]] = []  # each further series in a row: a node, and a weight on it
        self.pairs: dict[tuple[int, int], Expr] = {}
        self.lagged: dict[int, Expr] = {}
        self.rows, self.is_plain = len(rates), True
        self.rates = self.of(rates)
        self.rest: list[Expr] = []
        while pending := self.stored[len(self.rest) :]:
            found = self.of([node for node, _ in pending])
            self.rest += [weight * x for (_, weight), x in zip(pending, found, strict=True)]

    def of(self, roots: Sequence[Expr]) -> list[Expr]:
        for node in walk(roots, stop=self.coefficients.__contains__):
            if node not in self.coefficients:
                changes = [self.coefficients[arg] for arg in node.args]
                is_constant = all(change is ZERO for change in changes)
                self.coefficients[node] = ZERO if is_constant else self.recurrence(node, changes)
        return [self.coefficients[root] for root in roots]

    def recurrence(self, node: Expr, changes: list[Expr]) -> Expr:
        operator, a, b, da, db = OPERATORS[node.op], node.args[0], node.args[-1], changes[0], changes[-1]
        if da is ZERO and is_gate(node):
            return apply("times", a, db)
        if node.op in ("mul", "times"):
            return (ZERO if ZERO in changes else self.interior(a, b)) + a * db + b * da
        if node.op == "div":
            return (da - (ZERO if db is ZERO else self.interior(b, node)) - node * db) * (1 / b)
        is_harmonic = Trait.PERIODIC in node.traits and a in self.linear
        self.is_plain &= is_harmonic or node.op in ("add", "sub", "neg")
        # A root of something that stays 0 has an infinite slope, and no change.
        if node.op == "sqrt":
            return apply("times", da - self.interior(node, node), 0.5 / node)
        if node.op == "pow":
            slope = b * (node / a)
            return apply("times", da, slope) + apply("given", self.interior(a, slope, _ORDER), 0) * _INVERSE
        slopes = [formula_at(rule, node) for rule in operator.slopes]
        if operator.arity == 1 and not (operator.sign or operator.switch):
            return slopes[0] * da + self.interior(a, slopes[0], _ORDER) * _INVERSE
        if operator.switch:
            # A step may start on a kink in time, which rounding can put on either side.
            slopes = substitute(slopes, {"t": TIME + 1e-13 * (TIME + _SCALE)})
        return total(map(_scaled, slopes, changes))

    def place(self, node: Expr, weight: Expr = ONE) -> int:
        key = weight * node
        if key not in self.places:
            self.places[key] = self.rows + len(self.stored)
            self.stored.append((node, weight))
        return self.places[key]

    def interior(self, a: Expr, b: Expr, weight: Expr = ONE) -> Expr:
        """The sum of a_j b_(k-j), each times the weight at order j. A line in time has only one term."""
        if b in self.linear and weight is ONE:
            a, b = b, a
        if a in self.linear:
            earlier = self.lagged.setdefault(self.place(b), symbol(f"earlier({self.place(b)})"))
            return _SCALE * derivative([a], "t")[0] * earlier
        low, high = sorted((self.place(a, weight), self.place(b)))
        return self.pairs.setdefault((low, high), symbol(f"interior({low}, {high})"))


def _scaled(slope: Expr, change: Expr) -> Expr:
    return -change if slope.op == "number" and slope.value == -1 else slope * change


def _by_squaring(base: Expr, power: int) -> Expr:
    if power == 1:
        return base
    half = _by_squaring(base, power // 2)
    return half * half * base if power % 2 else half * half


def _with_plain_powers(roots: Sequence[Expr], moving: Sequence[str]) -> list[Expr]:
    """A moving exponent becomes an exponential, and a whole or small half power a product."""
    active = dependents(roots, moving)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "pow" and node.args[1] in active:
            return apply("exp", args[1] * apply("log", args[0]))
        if node.op == "pow" and node.args[1].op == "number" and node.args[1].value in _SQUARED_POWERS:
            return _by_squaring(args[0], int(node.args[1].value))
        return without_small_powers(node, args)

    return fold(roots, visit)


def taylor_source(system: KernelSource) -> TaylorSource:
    moving = (*system.states, "t")
    rates = _with_plain_powers(system.rates, moving)
    rates = with_fewest_products(rates, dependents(rates, moving))
    found = _Recurrences(rates, system.states)
    coefficients = [found.coefficients[symbol(name)].name for name in system.states]
    own = [x.name for x in (_ORDER, _INVERSE, _IS_FIRST, *found.pairs.values(), *found.lagged.values())]
    # What one step, and then what one run, holds fixed is worked out ahead.
    outputs = [*found.rates, *found.rest]
    per_step = set(names_in(outputs)) - {*coefficients, *own}
    constants: dict[Expr, Expr] = {}
    values: dict[Expr, Expr] = {}
    outputs = hoist(lower(outputs, per_step, {})[0], per_step, values, "value")[0]
    opening = lower([*values, *(_SCALE * rate for rate in rates)], system.fixed, {})[0]
    opening = hoist(opening, system.fixed, constants, "constant")[0]
    shared = ("t", _SCALE.name, *(new.name for new in constants.values()))
    given, known = dict(zip(values.values(), opening, strict=False)), set(shared)
    kept = {name: value for name, value in given.items() if value.name not in known}
    outputs = replace(outputs, {name: value for name, value in given.items() if name not in kept})
    prepare = system.prepare({new.name: old for old, new in constants.items()})
    later = (*shared, *(value.name for value in kept))
    return TaylorSource(
        prepare._replace(outputs=prepare.outputs[: len(constants)]),
        Routine(shared, system.states, (), [*kept.values(), *opening[len(values) :]], system.inputs),
        Expansion(
            Routine(later, coefficients, (), outputs, own), [*found.pairs], [*found.lagged], len(rates)
        ),
        found.is_plain and not system.edges.guards,
    )
