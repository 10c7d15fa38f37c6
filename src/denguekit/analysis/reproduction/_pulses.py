"""What each of a model's events does near the absence of infection, and the period that those which repeat share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ... import expressions
from ...expressions import (
    ZERO,
    Expr,
    Tape,
    Trait,
    jumps_in,
    names_in,
    number,
    quotient_of,
    substitute,
    total,
    walk,
)
from ...model import Event, Model
from ..equilibria import active_events, jumps_of, random_values, stops, time_inputs, vanishing

MAX_REPEATS = 400  # of the longest interval, in a common period


class SortedEvents(NamedTuple):
    """Conditions are as they are with hardly any infection."""

    recurring: dict[str, Event]  # less whatever infection they import
    stopping: dict[str, Event]
    dormant: list[str]  # whose conditions cannot become true
    importing: list[str]


def sorted_events(model: Model, varying: Sequence[str], infected: Sequence[str]) -> SortedEvents:
    found = SortedEvents({}, {}, [], [])
    for name, event in active_events(model, varying, model.spec.importation).items():
        when = event.when and _near_absence(model, varying, event.when, infected)
        is_constant = when and {"t", *model.inputs.series, *model.states}.isdisjoint(names_in([when]))
        if when is ZERO or (is_constant and event.at is None):
            found.dormant.append(name)
        elif stops(event) or (when and event.at is None and _is_date(model, when)):
            found.stopping[name] = event
        else:
            changes = _without_imports(model, varying, event.changes, infected)
            if changes != event.changes:
                found.importing.append(name)
            if changes:
                found.recurring[name] = replace(event, changes=changes, when=when)
    return found


def _is_date(model: Model, when: Expr) -> bool:
    """Whether a condition is on time alone and does not recur, as t > 100."""
    recurs = any(Trait.PERIODIC in node.traits or quotient_of(node) for node in walk([when]))
    return not recurs and {*model.inputs.series, *model.states}.isdisjoint(names_in([when]))


def _near_absence(model: Model, varying: Sequence[str], when: Expr, infected: Sequence[str]) -> Expr:
    """A condition with a trace of infection. A comparison such as I > 0.01 N then holds at all states or at none."""
    settled = {}
    for jump in jumps_in([when], infected):
        [near] = substitute([jump], dict.fromkeys(infected, 1e-150))
        if not time_inputs(model, [near]):
            values = random_values(model, [near], varying, 64)
            values |= {x: values[x] * np.geomspace(1e-8, 1e8, 64) for x in model.states if x in values}
            if np.ptp(sides := Tape([near])(values, (64,))) == 0:
                settled[jump] = number(sides[0, 0])
    return substitute(expressions.replace([when], settled), dict.fromkeys(infected, 1e-150))[0]


def _without_imports(
    model: Model, varying: Sequence[str], changes: Mapping[str, Expr], infected: Sequence[str]
) -> dict[str, Expr]:
    """The changes, less any infection that they make from none, and less the people whom they take for that."""
    absent, own = dict.fromkeys(infected, ZERO), [state for state in changes if state in infected]
    amounts = substitute([changes[state] for state in own], absent)
    is_zero = vanishing(model, amounts, varying)
    imported = {state: x for state, x, zero in zip(own, amounts, is_zero, strict=True) if not zero}
    others = [state for state in changes if state not in infected]
    balance = total([*imported.values(), *substitute(jumps_of(changes, others), absent)])
    dropped = {*imported, *others} if imported and vanishing(model, [balance], varying)[0] else {*imported}
    kept = {state: node for state, node in changes.items() if state not in dropped}
    for state, amount in imported.items():
        # In 0.5 I + 3 the halving is no importation. I = 3 and max(I, 3) only seed infection.
        rest = changes[state] - amount
        [slope] = substitute(expressions.derivative([rest], state), absent)
        if not vanishing(model, [slope, slope - 1], varying).any():
            kept[state] = rest
    return kept


def used_by(events: Iterable[Event]) -> set[str]:
    """The names in the events' conditions, and those from which they work out other states."""
    used = set()
    for event in events:
        used |= {*names_in(event.parts.values())}
        used |= {name for state, node in event.changes.items() for name in names_in([node]) if name != state}
    return used


def acting_on(
    events: Mapping[str, Event], states: Sequence[str], keep_empty: bool = False
) -> dict[str, Event]:
    """The events with their changes to these states alone."""
    kept = {
        name: replace(event, changes={x: new for x, new in event.changes.items() if x in states})
        for name, event in events.items()
    }
    return {name: event for name, event in kept.items() if event.changes or keep_empty}


def common_period(intervals: Sequence[float]) -> float:
    """The shortest time that is a whole number of each interval, or NaN if it would be too long."""
    longest, repeats = max(intervals), 1
    for interval in intervals:
        ratio = Fraction(longest / interval).limit_denominator(MAX_REPEATS)
        if not math.isclose(ratio, longest / interval, rel_tol=1e-11):
            return math.nan
        repeats = math.lcm(repeats, ratio.denominator)
    return longest * repeats if repeats <= MAX_REPEATS else math.nan
