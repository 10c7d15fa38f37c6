"""Equations that an analysis derives, as a model of their own for the compiled solvers."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from ...expressions import Expr, substitute, symbol
from ...model import ORDINARY, Model, ModelSpec, derive_model, initial, state_of


def held(name: str) -> str:
    """What an auxiliary model calls one of the model's values. The model's initial values are its parameters."""
    return f"{state} at 0" if (state := state_of(name)) else name


def auxiliary_model(
    model: Model, equations: Mapping[str, Expr], signed: Collection[str], parameters: Sequence[str] = ()
) -> Model:
    """An ordinary model with these equations, and the model's values and series. Whatever is new starts at 0."""
    values = {held(name): value for name, value in model.inputs.resolve().items()}
    values |= dict.fromkeys(map(initial, equations), 0.0)
    options = tuple(equations.items()), frozenset(signed), tuple(parameters)
    return derive_model(model, _auxiliary, *options, values=values)


def _auxiliary(
    spec: ModelSpec, equations: tuple[tuple[str, Expr], ...], signed: frozenset[str], added: tuple[str, ...]
) -> ModelSpec:
    starts = {initial(state): symbol(held(initial(state))) for state in spec.states}
    states, rates = zip(*equations, strict=True)
    parameters = (*spec.parameters, *map(held, starts), *added)
    ordinary = dataclasses.replace(
        spec,
        parameters=parameters,
        starts={},
        valid={},
        derivative=ORDINARY,
        order=None,
        own_orders={},
        fractal=None,
    )
    return ordinary.with_equations(dict(zip(states, substitute(rates, starts), strict=True)), signed=signed)
