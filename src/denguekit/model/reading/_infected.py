"""Which states are infected, in a model whose transitions mark its new infections.

They are the states that an infection enters, those that drive an infection, and those on the way from the first to
the second. A state drives a rate if it alone makes that rate other than 0. So the recovered do not, though they are
part of the N in beta * S * I / N.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...expressions import OPERATORS, ZERO, Expr, Trait, fold
from ..parts import Transition

_MAX_PASSES = 20


class _Response(NamedTuple):
    """A node while some states are empty. Sets of states are the bits of integers."""

    value: float  # NaN if it depends on other values, which are taken to be positive
    rises: int  # the states that raise it, each by itself
    falls: int


def new_infections(
    transitions: Collection[Transition],
    equations: Mapping[str, Expr],
    stated: Mapping[str, Expr],
    states: Sequence[str],
    importation: Collection[str],
) -> dict[str, Expr]:
    """The rate of new infections into each infected state. `equations` are those that the file adds by hand.

    A rate that is `stated` under [new_infections] is the whole of it, unless it is 0.
    """
    rates = dict.fromkeys(stated, ZERO)
    for transition in transitions:
        if transition.infection and transition.target:
            rates[transition.target] = rates.get(transition.target, ZERO) + transition.rate
    rates |= {state: rate for state, rate in stated.items() if rate is not ZERO}
    is_marked = any(transition.infection for transition in transitions)
    infected = _infected(list(rates), transitions, equations, states, importation) if is_marked else rates
    return {state: rates.get(state, ZERO) for state in states if state in infected}


def _infected(
    entered: Sequence[str],
    transitions: Collection[Transition],
    equations: Mapping[str, Expr],
    states: Sequence[str],
    importation: Collection[str],
) -> Collection[str]:
    bits = {state: 1 << k for k, state in enumerate(states)}
    susceptible = {each.source for each in transitions if each.infection}.difference(entered)
    inflows = {state: [equations[state]] if state in equations else [] for state in states}
    onward = defaultdict(list)
    for each in transitions:
        if each.target and each.target not in susceptible:
            inflows[each.target].append(each.rate)
            onward[each.source].append(each.target)

    def members(mask: int) -> list[str]:
        return [state for state, bit in bits.items() if mask & bit and state not in susceptible]

    empty = _reached(entered, onward)
    for remaining in reversed(range(_MAX_PASSES)):
        responses = _responses(
            [rate for rates in inflows.values() for rate in rates], bits, {*empty, *importation}
        )
        raised, drivers, causes = defaultdict(list), {}, {}
        for state, rates in inflows.items():
            of_zeros = of_others = 0
            for value, rises, falls in map(responses.__getitem__, rates):
                of_zeros |= rises | falls if value == 0 else 0
                of_others |= 0 if value == 0 else rises
            drivers[state], causes[state] = members(of_zeros), members(of_others)
            for other in (*drivers[state], *causes[state]):
                raised[other].append(state)
        # A rate that is not yet 0 may be driven by a state that no transition leads to from the infected, such as
        # infected eggs, or a mosquito that has an equation instead. That state is emptied too, for another pass.
        downstream = _reached(empty, raised)
        for state in states:
            known = empty if remaining else downstream
            drivers[state] += [other for other in causes[state] if other in known]
        infected = _reached(entered, drivers)
        more = [x for state in infected for x in causes[state] if x in downstream and x not in empty]
        if not more:
            break
        empty |= _reached(more, onward)
    return infected


def _reached(
    starts: Iterable[str], following: Mapping[str | None, list[str]] | Mapping[str, list[str]]
) -> set[str]:
    found = set(waiting := list(starts))
    while waiting:
        new = set(following.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


def _responses(
    roots: Sequence[Expr], bits: Mapping[str, int], empty: Collection[str]
) -> dict[Expr, _Response]:
    unknown = _Response(math.nan, 0, 0)

    def visit(node: Expr, args: list[_Response]) -> _Response:
        if not args:
            if node.op == "number":
                return _Response(node.value, 0, 0)
            if node.name in bits or node.name in empty:
                return _Response(0 if node.name in empty else math.nan, bits.get(node.name, 0), 0)
            return unknown
        return _response(node, args[0], args[-1])

    with np.errstate(all="ignore"):
        return dict(zip(roots, fold(roots, visit), strict=True))


def _response(node: Expr, a: _Response, b: _Response) -> _Response:
    op = node.op
    if op == "add":
        return _Response(a.value + b.value, a.rises | b.rises, a.falls | b.falls)
    if op == "sub":
        return _Response(a.value - b.value, a.rises | b.falls, a.falls | b.rises)
    if op == "neg":
        return _Response(-a.value, a.falls, a.rises)
    if op in ("mul", "times", "min") and a.value == b.value == 0:
        return _Response(0, (a.rises | a.falls) & (b.rises | b.falls), 0)
    if op in ("mul", "times", "min") and b.value == 0:
        a, b = b, a
    if op == "delayed" or (a.value == 0 and op in ("mul", "times", "div", "pow", "min") and b.value != 0):
        return _Response(a.value, a.falls, a.rises) if b.value < 0 else a
    value = float(OPERATORS[op].function(*(np.float64(arg.value) for arg in (a, b)[: len(node.args)])))
    if op == "div":
        return _Response(value, a.rises | b.falls, a.falls | b.rises)
    if Trait.RISING in node.traits and (op != "pow" or not (b.rises or b.falls or b.value < 0)):
        return _Response(value, a.rises | b.rises, a.falls | b.falls)
    either = a.rises | a.falls | b.rises | b.falls
    return _Response(value, either, either)
