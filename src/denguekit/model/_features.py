"""What a model has beyond ordinary equations, and which steps of the pipeline can take each such feature."""

from collections.abc import Callable

from ..errors import InputError
from ._spec import ModelSpec


def _first(table: str, names: list[str]) -> str | None:
    return f"[{table}] {names[0]}" if names else None


# Each gives the place where a model has the feature, or None.
FEATURES: dict[str, Callable[[ModelSpec], str | None]] = {
    "timed events": lambda spec: _first("events", [name for name, e in spec.events.items() if e.at]),
    "events on a condition": lambda spec: _first(
        "events", [name for name, e in spec.events.items() if e.when]
    ),
    "delays": lambda spec: f"{spec.delays[0].args[0].name}(t - ...)" if spec.delays else None,
}
# The features that each step takes into account. It refuses any other.
SUPPORTED: dict[str, frozenset[str]] = {
    "optimal control": frozenset(),
}


def require_support(spec: ModelSpec, step: str) -> None:
    """Refuse a model that has a feature which this step would ignore."""
    for feature, find in FEATURES.items():
        if feature not in SUPPORTED[step] and (where := find(spec)):
            problem = f"{step} does not work with {feature}, and this model has {where}."
            raise InputError(f"{problem} Use a copy of the model without that.", spec.place)
