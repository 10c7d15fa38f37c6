"""A model's orders and its fractal dimension: as a file gives them, and their values."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from .._checks import check_name, short_repr
from ..errors import InputError
from ..expressions import Expr, Values, evaluate
from ._spec import ModelSpec
from .parts import CAPUTO, DERIVATIVES, ORDINARY

# An entry of the file, with its place.
Entry = tuple[object, str]


def with_derivative(
    spec: ModelSpec, file: Mapping[str, object], own: Mapping[str, Entry], read: Callable[[object, str], Expr]
) -> ModelSpec:
    """The specification with the file's `derivative`, `order` and `fractal`, and the states' and flows' `own` orders.

    `read` gives an entry at a place as an expression in the parameters.
    """
    given = {
        key: (file[key], f"{spec.place}, {key}") for key in ("order", "fractal", "derivative") if key in file
    }
    if not given and not own:
        return spec
    if file["format"] == 1:
        if "order" in given:
            check_name(file["order"], spec.parameters, given["order"][1], "parameter")
        for _, place in (*own.values(), *(given[key] for key in given if key != "order")):
            raise InputError("this needs format 2. Write format = 2 at the top of the file.", place)
    has_order = "order" in given or any(name in spec.equations for name in own)
    for name, (_, place) in own.items():
        if name in spec.levels:
            raise InputError("a level has no order. Leave that out, or make it a flow.", place)
        if not has_order:
            raise InputError("a flow has an order, but no state has. Give the model an order too.", place)
    derivative = CAPUTO if has_order else ORDINARY
    if "derivative" in given:
        entry, place = given["derivative"]
        names = [name for name, each in DERIVATIVES.items() if each.has_memory]
        typed = entry.lower().replace("_", "-").replace(" ", "-") if isinstance(entry, str) else entry
        derivative = DERIVATIVES[check_name(typed, names, place, "derivative")]
        if not has_order:
            raise InputError(f"{short_repr(entry)} needs an order. Add one, as order = 0.9.", place)
    spec = dataclasses.replace(
        spec,
        derivative=derivative,
        order=read(*given["order"]) if "order" in given else None,
        own_orders={name: read(*entry) for name, entry in own.items()},
        fractal=read(*given["fractal"]) if "fractal" in given else None,
        fractional_flows=has_order and file["format"] != 1,
    )
    # This refuses a flow whose order is not clear.
    _ = spec.orders
    return spec


def lowest_order(spec: ModelSpec, values: Values) -> float:
    """Of all the states, in all the samples. It is 1 for an ordinary model."""
    return float(np.min(evaluate([spec.lowest_order], values)[0], initial=1))


def check_orders(spec: ModelSpec, values: Values, place: str) -> None:
    """Refuse an order or a fractal dimension outside (0, 1], in any sample."""
    for node, value in zip(spec.exponents, evaluate(spec.exponents, values), strict=True):
        if (outside := np.extract(~(np.greater(value, 0) & np.less_equal(value, 1)), value)).size:
            owners = [name for name, own in spec.own_orders.items() if own is node]
            kind = "order" if node in spec.distinct_orders or node is spec.order else "fractal dimension"
            what = node.name or (f"of {owners[0]}" if owners else "")
            problem = f"{f'the {kind} {what}'.rstrip()} is {outside[0]:g}, outside (0, 1]."
            raise InputError(f"{problem} Give a value above 0 and at most 1.", place)
