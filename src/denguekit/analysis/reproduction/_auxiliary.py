"""Equations that an analysis derives, as a model of their own for the compiled solvers."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from ...expressions import Expr, substitute, symbol
from ...model import ORDINARY, Event, Model, ModelSpec, derive_model, initial, state_of

# A mapping in a form that can be a cache's key.
Entries = tuple[tuple[str, Expr], ...]


def held(name: str) -> str:
    """What an auxiliary model calls one of the model's values. The model's initial values are its parameters."""
    return f"{state} at 0" if (state := state_of(name)) else name


def auxiliary_model(
    model: Model,
    equations: Mapping[str, Expr],
    signed: Collection[str],
    parameters: Sequence[str] = (),
    events: Mapping[str, Event] | None = None,
) -> Model:
    """An ordinary model with these equations and events, and the model's values and series.

    The states start at 0, which is their past too, and the new `parameters` are 1.
    """
    values = {held(name): value for name, value in model.inputs.resolve().items()}
    values |= dict.fromkeys(map(initial, equations), 0.0) | dict.fromkeys(parameters, 1.0)
    jumps = tuple((n, tuple(e.changes.items()), tuple(e.parts.items())) for n, e in (events or {}).items())
    options = tuple(equations.items()), frozenset(signed), tuple(parameters), jumps
    return derive_model(model, _auxiliary, *options, values=values)


def _auxiliary(
    spec: ModelSpec,
    equations: Entries,
    signed: frozenset[str],
    added: tuple[str, ...],
    jumps: tuple[tuple[str, Entries, Entries], ...],
) -> ModelSpec:
    starts = {initial(state): symbol(held(initial(state))) for state in spec.states}

    def renamed(entries: Entries) -> dict[str, Expr]:
        return dict(zip(dict(entries), substitute(dict(entries).values(), starts), strict=True))

    ordinary = dataclasses.replace(
        spec,
        parameters=(*spec.parameters, *map(held, starts), *added),
        starts={},
        valid={},
        past={},
        families={},
        derivative=ORDINARY,
        order=None,
        own_orders={},
        fractal=None,
    )
    events = {
        name: Event(renamed(changes), line=spec.events[name].line, **renamed(parts))
        for name, changes, parts in jumps
    }
    return ordinary.with_equations(renamed(equations), signed=signed, events=events)
