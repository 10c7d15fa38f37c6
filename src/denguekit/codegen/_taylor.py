"""The recurrences that give a solution's Taylor coefficients, and their printer (Jorba and Zou, 2005).

A step's series are in s = (time - t) / scale. The coefficient x_k of any node, for k from 1, is linear in those of its
arguments, plus the interior of a convolution, whose terms are all of lower orders:

    (a b)_k = a b_k + b a_k + sum of a_j b_(k-j),    for 0 < j < k
    g(a)_k  = w a_k + sum of j a_j w_(k-j) / k,      where w is the slope of g, from the table of operators

A kink or a jump stays on the side where the step starts. There are three routines, and they serve every order:

    routine    t                            y             c         out
    prepare                                 the slots               the constants
    start      t, scale, the constants      the states    inputs    the values, then row 1's first part
    expand     the same, then the values    the order     1 / k     the series

Row k of the series has the states and integrals, and then whatever else is convolved. There is no row 0.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ..expressions import (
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
    names_in,
    replace,
    substitute,
    symbol,
    total,
    walk,
)
from ._edges import linear_in_time
from ._llvm import STEP, IRBuilder
from ._lower import hoist, lower, without_small_powers
from ._products import with_fewest_products
from ._routines import KernelSource, Routine

_SCALE, _ORDER, _INVERSE, _IS_FIRST = map(symbol, ("scale(t)", "order(k)", "inverse(k)", "first(k)"))
_GROUP = 10  # convolutions that share a loop, each in a register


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


def _without_moving_exponents(roots: Sequence[Expr], moving: Sequence[str]) -> list[Expr]:
    active = dependents(roots, moving)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "pow" and node.args[1] in active:
            return apply("exp", args[1] * apply("log", args[0]))
        return without_small_powers(node, args)

    return fold(roots, visit)


def taylor_source(system: KernelSource) -> TaylorSource:
    moving = (*system.states, "t")
    rates = _without_moving_exponents(system.rates, moving)
    rates = with_fewest_products(rates, dependents(rates, moving))
    found = _Recurrences(rates, system.states)
    coefficients = [found.coefficients[symbol(name)].name for name in system.states]
    own = [x.name for x in (_ORDER, _INVERSE, _IS_FIRST, *found.pairs.values(), *found.lagged.values())]
    # What one step, and then what one run, holds fixed is worked out ahead.
    outputs = [*found.rates, *found.rest]
    per_step = set(names_in(outputs)) - {*coefficients, *own}
    constants: dict[Expr, Expr] = {}
    values: dict[Expr, Expr] = {}
    outputs = hoist(lower(outputs, per_step, {})[0], per_step, values, "value")
    opening = lower([*values, *(_SCALE * rate for rate in rates)], system.fixed, {})[0]
    opening = hoist(opening, system.fixed, constants, "constant")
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


def _convolve(printer: IRBuilder, pairs: Sequence[tuple[int, int]], width: int, label: str) -> list[str]:
    """A loop in which one pointer climbs the rows from 1 and the other descends from k - 1."""
    vec, zero, lines = printer.type, printer.number(0), printer.lines
    lines.append(
        f"br label %{label}.in\n{label}.in:\nbr i1 %first, label %{label}.done, label %{label}\n{label}:"
    )
    lines.append(f"%{label}.up = phi ptr [%one, %{label}.in], [%{label}.higher, %{label}]")
    lines.append(f"%{label}.down = phi ptr [%before, %{label}.in], [%{label}.lower, %{label}]")
    names = [f"%{label}.{m}" for m in range(len(pairs))]
    lines += [f"{name} = phi {vec} [{zero}, %{label}.in], [{name}.next, %{label}]" for name in names]
    printer.arrays |= {"up": f"%{label}.up", "down": f"%{label}.down"}
    for name, (a, b) in zip(names, pairs, strict=True):
        added = printer.intrinsic("fmuladd", printer.load("up", a), printer.load("down", b), name)
        lines.append(f"{name}.next = bitcast {vec} {added} to {vec}")
    lines.append(f"%{label}.higher = getelementptr {vec}, ptr %{label}.up, i64 {width}")
    lines.append(f"%{label}.lower = getelementptr {vec}, ptr %{label}.down, i64 {-width}")
    lines.append(f"%{label}.more = icmp ne ptr %{label}.higher, %row")
    lines.append(f"br i1 %{label}.more, label %{label}, label %{label}.done\n{label}.done:")
    lines += [f"{name}.sum = phi {vec} [{zero}, %{label}.in], [{name}.next, %{label}]" for name in names]
    return [f"{name}.sum" for name in names]


def print_expansion(expansion: Expansion, lanes: int, library: str) -> str:
    """The loop over the orders."""
    printer, (routine, pairs, lagged, rows), width = IRBuilder(lanes, library), expansion, expansion.width
    vec, one, lines = printer.type, printer.number(1), printer.lines
    lines += [
        f"%field.c = getelementptr {STEP}, ptr %blocks, i32 0, i32 2\n%c = load ptr, ptr %field.c",
        "%wanted = load double, ptr %c\n%last = fptosi double %wanted to i64",
        "br label %entry\nentry:\nbr label %order\norder:",
        "%k = phi i64 [1, %entry], [%k.next, %latch]",
        f"%order.k = phi {vec} [{one}, %entry], [%order.next, %latch]",
        f"%is.first = phi {vec} [{one}, %entry], [{printer.number(0)}, %latch]",
        "%first = icmp eq i64 %k, 1",
        f"%inverses = getelementptr {vec}, ptr %c, i64 %k\n%offset = mul i64 %k, {width}",
        "br label %block\nblock:\n%b = phi i32 [0, %order], [%b.next, %block.end]",
        *(
            f"%field.{name} = getelementptr {STEP}, ptr %blocks, i32 %b, i32 {field}\n"
            f"%{name} = load ptr, ptr %field.{name}, !dereferenceable !1"
            for name, field in (("t", 0), ("out", 3))
        ),
        f"%one = getelementptr {vec}, ptr %out, i64 {width}",
        f"%row = getelementptr {vec}, ptr %out, i64 %offset",
        f"%before = getelementptr {vec}, ptr %row, i64 {-width}",
        f"%after = getelementptr {vec}, ptr %row, i64 {width}",
    ]
    groups = -(-len(pairs) // _GROUP)
    # Each loop is printed where its first sum is needed, so that few sums wait in registers.
    interiors = itertools.chain.from_iterable(
        _convolve(
            printer, pairs[g * len(pairs) // groups : (g + 1) * len(pairs) // groups], width, f"group{g}"
        )
        for g in range(groups)
    )
    sums: list[str] = []

    def read(array: str, index: int) -> str:
        if array != "c":
            return printer.load("row" if array == "y" else array, index)
        if index < 3:
            return printer.load("inverses", 0) if index == 1 else "%is.first" if index else "%order.k"
        if index - 3 < len(pairs):
            sums.extend(itertools.islice(interiors, max(index - 2 - len(sums), 0)))
            return sums[index - 3]
        earlier = printer.load("before", lagged[index - 3 - len(pairs)])
        return printer.value(f"select i1 %first, {vec} {printer.number(0)}, {vec} {earlier}")

    def put(index: int, value: str) -> None:
        if index < rows:
            factor = printer.operation("mul", printer.load("t", 1), printer.load("inverses", 1))
            value = printer.operation("mul", factor, value)
        printer.store([value], index, "after" if index < rows else "row")

    printer.write(routine, read, put)
    lines += [
        "br label %block.end\nblock.end:\n%b.next = add i32 %b, 1\n%b.more = icmp slt i32 %b.next, %count",
        "br i1 %b.more, label %block, label %latch\nlatch:",
        f"%k.next = add i64 %k, 1\n%order.next = fadd {vec} %order.k, {one}",
        "%more = icmp slt i64 %k.next, %last\nbr i1 %more, label %order, label %done\ndone:",
    ]
    return printer.module("ptr noalias %blocks, i32 %count")
