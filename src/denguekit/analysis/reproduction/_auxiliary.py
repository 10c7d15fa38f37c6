"""Equations that an analysis derives, as a model of their own for the compiled solvers."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from ...expressions import Expr, substitute, symbol
from ...model import Model, initial


def held(name: str) -> str:
    """What an auxiliary model calls one of the model's values. The model's initial values are its parameters."""
    return name.replace("(0)", " at 0")


def auxiliary_model(
    model: Model, equations: Mapping[str, Expr], signed: Collection[str], parameters: Sequence[str] = ()
) -> Model:
    """An ordinary model with these equations, and the model's values and series. Whatever is new starts at 0."""
    source = model.spec
    key = ("auxiliary", *equations.items())
    if key not in source.derived:
        starts = {initial(state): symbol(held(initial(state))) for state in source.states}
        spec = dataclasses.replace(
            source,
            table={"derived from": source.table},
            states=tuple(equations),
            parameters=(*source.parameters, *(node.name for node in starts.values()), *parameters),
            equations=dict(zip(equations, substitute(equations.values(), starts), strict=True)),
            signed=frozenset(equations) & {*signed, *source.signed},
            starts={},
            valid={},
            definitions={},
            new_infections={},
            levels={},
            flows={},
            objective=None,
            order=None,
            derived={},
        )
        source.derived.setdefault(key, spec)
    spec = source.derived[key]
    values = {held(name): value for name, value in model.inputs.resolve().items()}
    return Model(spec, dict.fromkeys(spec.slots, 0.0) | values, model.inputs.series, None)
