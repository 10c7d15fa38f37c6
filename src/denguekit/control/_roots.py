"""A change of variable that takes the roots out of the controls.

sqrt(u) has an infinite slope at u = 0, which no descent can use. In w, where u = w^2, the same problem is smooth.
The optimiser therefore works on w, in a copy of the model that keeps the controls' names.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from .. import expressions
from .._arrays import Floats
from ..expressions import Expr, apply, derivative, evaluate, names_in, number, replace, substitute
from ..model import Model, ModelSpec, derive_model, measures, objective_of, per_spec

_HIGHEST_POWER = 12  # A higher one would underflow at the margin.
_MARGIN = 1e-12  # how near w comes to a root's zero, where the chain rule would multiply 0 by infinity
_RESOLVED = 1e-15  # how near u itself can come to a zero that is not at 0

_Value = TypeVar("_Value", Floats, Expr)


class _Substitution(NamedTuple):
    """u = low + span w^p, or high - span (1 - w)^p, or with roots at both ends a blend of the two."""

    low: float
    high: float
    at_low: bool
    at_high: bool
    power: Expr
    is_exact: bool  # whether each root's argument keeps its precision near the zero

    def distances(self, w: _Value, p: _Value | float) -> tuple[_Value, _Value]:
        """u - low and high - u."""
        span = self.high - self.low
        if not self.at_high:
            return span * w**p, span - span * w**p
        if not self.at_low:
            return span - span * (1 - w) ** p, span * (1 - w) ** p
        whole = w**p + (1 - w) ** p
        return span * w**p / whole, span * (1 - w) ** p / whole

    def control(self, w: _Value, p: _Value | float) -> _Value:
        above, below = self.distances(w, p)
        return self.low + above if self.at_low else self.high - below

    def variable(self, u: Floats, p: float) -> Floats:
        span = self.high - self.low
        above, below = (np.maximum(gap / span, 0) ** (1 / p) for gap in (u - self.low, self.high - u))
        if self.at_low and self.at_high:
            return above / (above + below)
        return above if self.at_low else 1 - below

    def limits(self, p: float) -> tuple[float, float]:
        margin = _MARGIN if self.is_exact else _RESOLVED ** (1 / p)
        return margin if self.at_low else -math.inf, 1 - margin if self.at_high else math.inf


class ChangeOfVariables:
    """The `model` to optimise, and the way between its controls and the user's. Without roots they are the same.

    `limits` holds the least and the greatest value that each control will take.
    """

    def __init__(self, model: Model, limits: Mapping[str, tuple[float, float]]) -> None:
        self.model = model
        self._changes: dict[int, _Substitution] = {}
        if not _roots(model.spec):
            return
        for k, name in enumerate(limits):
            if name not in model.inputs.series and (change := _substitution(model, name, limits)):
                self._changes[k] = change
        if self._changes:
            self.model = derive_model(model, _without_roots, tuple(self._changes.items()))

    def __bool__(self) -> bool:
        return bool(self._changes)

    def _each(self, values: Mapping[str, float]) -> list[tuple[int, _Substitution, float]]:
        """Each changed control's column, its substitution, and the value of its power."""
        return [(k, each, float(evaluate([each.power], values)[0])) for k, each in self._changes.items()]

    def to_variables(self, controls: Floats, values: Mapping[str, float]) -> Floats:
        """The variables for controls, or for their bounds. Each has a column."""
        result = controls.copy()
        for k, change, p in self._each(values):
            result[:, k] = change.variable(controls[:, k], p)
            if np.ptp(np.clip(controls[:, k], -1e300, 1e300)):
                result[:, k] = np.clip(result[:, k], *change.limits(p))
        return result

    def to_controls(self, variables: Floats, bounds: Floats, values: Mapping[str, float]) -> Floats:
        """The controls for the variables. One that is at a bound is exactly so."""
        result, (lows, highs) = variables.copy(), self.to_variables(bounds.T, values)
        for k, change, p in self._each(values):
            w, (low, high) = variables[:, k], bounds[k]
            inside = np.clip(change.control(w, p), low, high)
            result[:, k] = np.select([w <= lows[k], w >= highs[k]], [low, high], inside)
        return result


def _expressions(spec: ModelSpec) -> list[Expr]:
    return [*spec.equations.values(), objective_of(spec).cost, *measures(spec).values()]


@per_spec
def _roots(spec: ModelSpec) -> list[tuple[Expr, Expr]]:
    """The argument and the exponent of each power of the controls that may have an infinite slope or curvature."""
    nodes = _expressions(spec)
    controlled, found = expressions.dependents(nodes, spec.controls), []
    for node in expressions.walk(nodes):
        if node.op in ("sqrt", "pow", "log") and node.args[0] in controlled:
            exponent = node.args[1] if node.op == "pow" else number(0.5)
            if not set(names_in([exponent])) <= set(spec.parameters):
                found.append((node.args[0], number(1 / _HIGHEST_POWER)))
            elif exponent.op != "number" or 0 < exponent.value < 1:
                found.append((node.args[0], exponent))
    return found


def _substitution(model: Model, name: str, limits: Mapping[str, tuple[float, float]]) -> _Substitution | None:
    """The change of one control's variable, if a root of it vanishes at an end of its range."""
    spec, (low, high) = model.spec, limits[name]
    own = [(argument, exponent) for argument, exponent in _roots(spec) if name in names_in([argument])]
    # At this point nothing but a control makes an argument vanish.
    generic = {x: 0.7 + 0.1 * math.sqrt(k + 2) for k, x in enumerate((*spec.states, *spec.forcing, "t"))}
    # The other controls are at each of their ends too, as sqrt(u + v) vanishes only where both do.
    others = {other: np.array([a, b, (a + b) / 2]) for other, (a, b) in limits.items()}
    point = {**model.inputs.resolve(), **generic, **others}
    inner = low + 1 if high == math.inf else high - 1 if low == -math.inf else (low + high) / 2

    def vanishing(end: float) -> list[tuple[Expr, Expr]]:
        sizes = (evaluate([a for a, _ in own], {**point, name: u}) for u in (end, inner))
        return [root for root, a, b in zip(own, *sizes, strict=True) if np.any(np.abs(a) < 1e-14 * np.abs(b))]

    at_low, at_high = (vanishing(end) if math.isfinite(end) and low < high else [] for end in (low, high))
    if not at_low and not at_high:
        return None
    least = functools.reduce(functools.partial(apply, "min"), [e for _, e in at_low + at_high], number(1))
    is_exact = all(_is_linear(a, name) for a, _ in at_high + (at_low if low else []))
    low, high = (end if math.isfinite(end) else inner for end in (low, high))
    power = 1 / apply("max", least, 1 / _HIGHEST_POWER)
    return _Substitution(low, high, bool(at_low), bool(at_high), power, is_exact)


def _is_linear(argument: Expr, name: str) -> bool:
    return name not in names_in(derivative([argument], name)) and not expressions.jumps_in([argument], [name])


def _without_roots(spec: ModelSpec, changes: tuple[tuple[int, _Substitution], ...]) -> ModelSpec:
    objective, controls = objective_of(spec), dict(spec.controls)
    nodes, arguments = _expressions(spec), [argument for argument, _ in _roots(spec)]
    for k, change in changes:
        name = list(controls)[k]
        w, controls[name] = expressions.symbol(name), (0.0, 1.0)
        above, below = change.distances(w, change.power)
        new = {w: change.control(w, change.power)}
        for argument in arguments:
            if argument is not w and name in names_in([argument]) and _is_linear(argument, name):
                # Measured from the nearer end, 1 - u keeps its digits.
                [slope] = derivative([argument], name)
                [start], [end] = (substitute([argument], {name: u}) for u in (change.low, change.high))
                if change.at_low and change.at_high:
                    new[argument] = (start * below + end * above) / (change.high - change.low)
                else:
                    new[argument] = start + slope * above if change.at_low else end - slope * below
        nodes, arguments = replace(nodes, new), replace(arguments, new)
    count = len(spec.equations)
    integrals = dict(zip(measures(spec), nodes[count + 1 :], strict=True))
    return dataclasses.replace(spec, controls=controls).with_equations(
        dict(zip(spec.equations, nodes, strict=False)),
        objective=dataclasses.replace(objective, cost=nodes[count], measures=integrals),
    )
