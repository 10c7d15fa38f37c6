"""A specification as data for JSON, by which models are pickled, compared and hashed."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ...expressions import from_rows, symbol, to_rows
from ...files import check_format
from ._events import Event
from ._records import Constraint, Formulas, Lag, Objective, Transition
from ._time_derivative import DERIVATIVES

_FORMAT = 1
_EXPRESSIONS = (
    "starts",
    "definitions",
    "equations",
    "new_infections",
    "levels",
    "flows",
    "past",
    "diffusion",
    "own_orders",
)
_OPTIONAL = ("period", "order", "fractal")
_RANGES = ("controls", "bounds", "valid")
_NAMES = ("importation", "states", "parameters", "forcing")

_LATER = ("past", "diffusion", "events", "constraints", "families", "own_orders", "transitions", "lags")


def as_data(fields: Mapping[str, Any]) -> dict[str, object]:
    """A specification's fields as data for JSON. An expression is its position in the one "graph"."""
    data = dict(fields)
    tables = {key: data[key] for key in _EXPRESSIONS}
    if objective := fields["objective"]:
        costs = {"cost": objective.cost, "terminal_cost": objective.terminal_cost}
        tables["objective"] = costs | objective.measures
    roots = [node for table in tables.values() for node in table.values()]
    roots += [node for event in fields["events"].values() for node in event.expressions]
    roots += [node for limit in fields["constraints"].values() for node in limit.expressions]
    roots += [
        *(each.rate for each in fields["transitions"].values()),
        *(lag.length for lag in fields["lags"]),
    ]
    graph, at = to_rows([*roots, *(data[key] for key in _OPTIONAL if data[key])])
    data |= {key: data[key] and at[data[key]] for key in _OPTIONAL}
    data |= {key: {name: at[node] for name, node in table.items()} for key, table in tables.items()}
    # JSON has no infinity, so the ends of ranges are text.
    data |= {key: {name: list(map(repr, ends)) for name, ends in data[key].items()} for key in _RANGES}
    return data | {
        "format": _FORMAT,
        "graph": graph,
        "derivative": fields["derivative"].name,
        "signed": sorted(fields["signed"]),
        "formulas": asdict(fields["formulas"]),
        "transitions": {
            name: [source, target, at[rate], infection]
            for name, (source, target, rate, infection) in fields["transitions"].items()
        },
        "lags": [[at[length], line, entry] for length, line, entry in fields["lags"]],
        "events": {name: event.to_data(at) for name, event in fields["events"].items()},
        "constraints": {
            name: [limit.kind, *(node and at[node] for node in (limit.expression, limit.low, limit.high))]
            for name, limit in fields["constraints"].items()
        },
    }


def as_fields(data: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The fields that `as_data` describes. Those that an earlier release lacked are empty."""
    check_format(data, _FORMAT, place)
    nodes = from_rows(data["graph"])
    data = {**{key: {} for key in _LATER}, "fractal": None, **data}
    parts = {key: entry for key, entry in data.items() if key not in ("format", "graph")}
    for key in (*_EXPRESSIONS, "objective"):
        parts[key] = data[key] and {name: nodes[row] for name, row in data[key].items()}
    if costs := parts["objective"]:
        parts["objective"] = Objective(costs.pop("cost"), costs.pop("terminal_cost"), costs)
    parts |= {key: {name: tuple(map(float, ends)) for name, ends in data[key].items()} for key in _RANGES}
    parts |= {key: tuple(data[key]) for key in _NAMES}
    parts["derivative"] = DERIVATIVES[data["derivative"]]
    for key in _OPTIONAL:
        # An earlier release stored the order as a parameter's name.
        row = data[key]
        parts[key] = None if row is None else symbol(row) if isinstance(row, str) else nodes[row]
    parts["signed"], parts["formulas"] = frozenset(data["signed"]), Formulas(**data["formulas"])
    parts["events"] = {name: Event.from_data(entry, nodes) for name, entry in data["events"].items()}
    parts["constraints"] = {
        name: Constraint(kind, nodes[row], *(None if end is None else nodes[end] for end in ends))
        for name, (kind, row, *ends) in data["constraints"].items()
    }
    parts["transitions"] = {
        name: Transition(source, target, nodes[row], infection)
        for name, (source, target, row, infection) in data["transitions"].items()
    }
    parts["lags"] = tuple(Lag(nodes[row], line, entry) for row, line, entry in data["lags"])
    parts["families"] = {name: tuple(elements) for name, elements in data["families"].items()}
    return parts
