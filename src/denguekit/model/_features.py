"""What a model has beyond ordinary equations, and which steps of the pipeline can take each such feature."""

from collections.abc import Callable

from ..errors import InputError
from ._spec import ModelSpec
from .parts import ATANGANA_BALEANU, CAPUTO_FABRIZIO, Derivative


def _first(table: str, names: list[str]) -> str | None:
    return f"[{table}] {names[0]}" if names else None


def _own_order(spec: ModelSpec) -> str | None:
    if len(spec.distinct_orders) == 1:
        return None
    name = next(name for name in (*spec.own_orders, *spec.orders) if spec.orders[name] is not spec.order)
    return f"[{'states' if name in spec.equations else 'observables'}] {name}, order"


def _having(derivative: Derivative) -> Callable[[ModelSpec], str | None]:
    return lambda spec: f'derivative = "{derivative.name}"' if spec.derivative is derivative else None


# Each gives the place where a model has the feature, or None.
FEATURES: dict[str, Callable[[ModelSpec], str | None]] = {
    "timed events": lambda spec: _first("events", [name for name, e in spec.events.items() if e.at]),
    "events on a condition": lambda spec: _first(
        "events", [name for name, e in spec.events.items() if e.when]
    ),
    "delays": lambda spec: f"{spec.delays[0].args[0].name}(t - ...)" if spec.delays else None,
    "an order for each state": _own_order,
    "the Atangana-Baleanu derivative": _having(ATANGANA_BALEANU),
    "the Caputo-Fabrizio derivative": _having(CAPUTO_FABRIZIO),
    "a fractal dimension": lambda spec: "the key fractal" if spec.fractal else None,
}
# The features that each step takes into account. It refuses any other.
SUPPORTED: dict[str, frozenset[str]] = {
    "the adjoint system in LaTeX": frozenset({"an order for each state"}),
    "optimal control": frozenset(),
}


def refusal(spec: ModelSpec, step: str, feature: str, case: str = "") -> InputError:
    """The error of a step that does not work with a feature, or does not in some `case`."""
    problem = f"{step} does not work with {f'{feature} {case}'.strip()}, and this model has {FEATURES[feature](spec)}."
    return InputError(f"{problem} Use a copy of the model without that.", spec.place)


def require_support(spec: ModelSpec, step: str) -> None:
    """Refuse a model that has a feature which this step would ignore."""
    for feature, find in FEATURES.items():
        if feature not in SUPPORTED[step] and find(spec):
            raise refusal(spec, step, feature)
