"""A model's events as the analyses take them: those that change something, and which of those go on for ever."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._findings import Caveat
from ...expressions import ZERO, Expr, substitute, symbol
from ...model import Event, Model, family_of
from ._conservation import vanishing, weighted_sum
from ._equations import fixed_zeros, prepared


def active_events(model: Model, varying: Sequence[str], zeros: Iterable[str] = ()) -> dict[str, Event]:
    """The events, `prepared`, without the changes that a value of 0 (such as a coverage) switches off."""
    active, off = {}, fixed_zeros(model, varying) if model.spec.events else {}
    for name, given in model.spec.events.items():
        event = given.rewritten(lambda nodes: prepared(model, nodes, varying, zeros, as_written=False))
        plain = event.rewritten(lambda nodes: substitute(nodes, off))
        changes = {x: node for x, node in event.changes.items() if plain.changes[x] is not symbol(x)}
        if changes and plain.when is not ZERO:
            active[name] = replace(event, changes=changes)
    return active


def stops(event: Event) -> bool:
    """Whether there is a time after which it cannot happen."""
    return event.until is not None or (event.at is not None and event.every is None)


def merged_strata(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """One caveat for all the strata of an event, with the states in which any of them has a `lasting` effect."""
    merged: dict[tuple[object, ...], Caveat] = {}
    for caveat in caveats:
        facts = {**caveat.values, "event": family_of(caveat.values["event"])}
        lasting = facts.pop("lasting")
        if earlier := merged.get(key := tuple(facts.values())):
            lasting = tuple(dict.fromkeys([*earlier.values["lasting"], *lasting]))
        merged[key] = Caveat(caveat.code, **facts, lasting=lasting)
    return tuple(merged.values())


def jumps_of(changes: Mapping[str, Expr], states: Sequence[str]) -> list[Expr]:
    """By how much each state changes."""
    return [changes[state] - symbol(state) if state in changes else ZERO for state in states]


def changed_totals(
    model: Model, changes: Mapping[str, Expr], states: Sequence[str], weights: Floats, varying: Sequence[str]
) -> tuple[str, ...]:
    """The states in those conserved totals that an event changes, so that its effect never wears off."""
    jumps, weights = jumps_of(changes, states), weights[weights[:, np.isin(states, [*changes])].any(axis=1)]
    if not len(weights):
        return ()
    kept = vanishing(model, [weighted_sum(row, jumps) for row in weights], varying)
    return tuple(
        x for x in itertools.compress(states, np.asarray(weights[~kept].any(axis=0))) if x in changes
    )
