"""The free values with their bounds and constraints, mapped onto the unit cube that every method searches."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from .._arrays import Booleans, Floats, Integers
from .._checks import interval, listing, option, short_repr
from ..errors import InputError
from ..expressions import Expr, evaluate, names_in, parse, symbol
from ..model import Model, by_element, slots_of
from ..numerics import NewtonIterate, newton
from ._axes import Axes
from ._phases import phase_periods

MAX_FREE = 100
# Positive bounds at least this far apart are searched on a logarithmic scale.
_LOG_RATIO = 10
# A sign within brackets is part of a label.
_COMPARISON = re.compile(r"(>=|<=|[><≥≤])(?![^\[\]]*\])")
_NUDGE = 1e-6
_MOST_CORNERED = 10
# An order's valid range may be written [0, 1], though 0 itself is no order.
_LEAST_ORDER = 1e-3


class SearchSpace:
    """A point's first `size` coordinates are the free values. Any further one is not this class's concern."""

    def __init__(self, model: Model, free: object, constraints: object, outputs: Sequence[str]) -> None:
        self.model, self.outputs = model, outputs
        self.bounds = _bounds(model, free)
        self.names = tuple(self.bounds)
        self.size = len(self.names)
        given = () if constraints is None else constraints
        self.constraints = tuple(given) if isinstance(given, list | tuple) else (given,)
        rules = [(str(text), slack) for text in self.constraints for slack in _slacks(text, model)]
        self.rules = [text for text, _ in rules]
        self._slacks = [slack for _, slack in rules]
        _check_lags(model, self.bounds, self._slacks)

    def __reduce__(self) -> tuple[object, ...]:
        return SearchSpace, (self.model, self.bounds, self.constraints, self.outputs), {"axes": self.axes}

    @cached_property
    def axes(self) -> Axes:
        """Plain ones, until a search sets others."""
        low, high = np.array(list(self.bounds.values()), float).T
        phases = phase_periods(self.model, self.bounds, self.outputs, self._slacks)
        logarithmic = (low > 0) & (high / _LOG_RATIO >= low)
        linear = {*self.model.spec.exponent_parameters, *phases}
        logarithmic &= np.array([name not in linear for name in self.names])
        periods = np.array([phases.get(name, 0.0) for name in self.names])
        knees, pivots, turns = np.full(self.size, np.inf), np.zeros(self.size), np.zeros(self.size)
        return Axes(low, high, logarithmic, periods, knees, pivots, turns)

    def period_beyond_bounds(self, name: str) -> float:
        """The period of a phase whose bounds are too narrow to wrap. It is 0 for any other value."""
        if self.axes.circular[self.names.index(name)]:
            return 0.0
        unbounded = self.bounds | {name: (-np.inf, np.inf)}
        return phase_periods(self.model, unbounded, self.outputs, self._slacks).get(name, 0.0)

    @property
    def periods(self) -> dict[str, float]:
        """The period of each value that wraps."""
        return {self.names[k]: float(self.axes.periods[k]) for k in self.axes.phases}

    def start(self) -> Floats:
        """The point nearest to the model's own values, as one row."""
        values = self.model.inputs.resolve()
        return self.axes.points(np.array([[values[name] for name in self.names]], float))

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> Floats:
        """Random points, half of which are uniform in the values, and half in their logarithms.

        Bounds such as [1e-10, 1] often mean only "positive", and then the answer is in the top decade.
        """
        strata = rng.permuted(np.tile(np.arange(count), (self.size, 1)), axis=1).T
        points = np.ascontiguousarray((strata + rng.random(strata.shape)) / count)
        low, high = self.axes.ends
        points[::2] = self.axes.points(low + points[::2] * (high - low))
        return points

    def slack(self, points: Floats) -> Floats:
        """By how much each point meets each rule, along a new last axis. Negative if one is broken."""
        slack = np.empty((*points.shape[:-1], len(self.rules)))
        free = dict(zip(self.names, np.moveaxis(self.axes.values(points), -1, 0), strict=True))
        for rule, column in enumerate(evaluate(self._slacks, self.model.inputs.resolve(free))):
            slack[..., rule] = column
        return np.nan_to_num(slack, nan=-1e100, posinf=1e100, neginf=-1e100)

    def linearise_constraints(self, points: Floats, movable: Booleans) -> tuple[Floats, Floats]:
        """Each point's distance inside each rule, and the rule's unit normal in the movable coordinates."""
        if not self.rules:
            return np.empty((len(points), 0)), np.empty((len(points), 0, self.size))
        points = points[:, : self.size]
        nudges = np.where(points > 0.5, -_NUDGE, _NUDGE)
        slack = self.slack(points)
        moved = self.slack(points[:, None] + nudges[:, None] * np.eye(self.size))
        slopes = ((moved - slack[:, None]) * (movable[:, : self.size] / nudges)[:, :, None]).swapaxes(1, 2)
        length = np.maximum(np.linalg.norm(slopes, axis=2), 1e-100)
        return slack / length, np.ascontiguousarray(slopes / length[:, :, None])

    def project_feasible(self, points: Floats, movable: Booleans | None = None) -> Floats:
        """The points, with those that break a rule moved to just inside it, as far as Newton's method can."""
        if not self.rules:
            return points.copy()
        free = np.ones(points.shape, bool) if movable is None else movable

        def step(moved: Floats, rows: Integers) -> NewtonIterate:
            here = moved[:, : self.size]
            distance, normals = self.linearise_constraints(here, free[rows])
            worst = np.arange(len(rows)), distance.argmin(axis=1)
            along = normals[worst]
            along = along * ~((here <= 0) & (along < 0) | (here >= 1) & (along > 0))
            length = (1e-10 - np.maximum(distance[worst], -1)) / np.maximum((along**2).sum(axis=1), 1e-12)
            moved[:, : self.size] = np.where(along, self.axes.confined(here + length[:, None] * along), here)
            return NewtonIterate(moved, self.slack(moved).min(axis=1) >= 0)

        return newton(step, points, 12, [np.flatnonzero((self.slack(points) < 0).any(axis=1))])[0]


def _bounds(model: Model, free: object) -> dict[str, tuple[float, float]]:
    example = f"such as {option('free', {'beta': (0.1, 2)})}"
    if free is None:
        free = model.bounds
        if not free:
            raise InputError(f"free: model {model.name!r} has no bounds. Say what to fit, {example}.")
    if isinstance(free, str):
        free = [free]
    if isinstance(free, set | frozenset):
        free = sorted(free, key=str)  # A set's order changes between processes, and the fit would with it.
    if not isinstance(free, Iterable):
        raise InputError(
            f"free: {short_repr(free)} names nothing. Give names, or names with bounds, {example}."
        )
    bounds = {}
    entries = list(free.items()) if isinstance(free, Mapping) else [(name, True) for name in free]
    slots = [slot for name, _ in entries for slot in slots_of(model.spec, name, "free")]
    each = by_element(model.spec, entries, "free", _is_one_range)
    for name in filter(each.__contains__, slots):
        given = each[name]
        is_exponent = name in model.spec.exponent_parameters
        if given is True or given is None:
            given = model.bounds.get(name) or model.valid.get(name)
            if is_exponent and name not in model.bounds:
                least, most = given or (0, 1)
                given = max(least, _LEAST_ORDER), min(most, 1)
            if given is None or not np.isfinite(given).all():
                example = option("free", {name: (0.1, 2)})
                raise InputError(f"the model gives {name} no bounds. Give them, as {example}.", "free")
        low, high = bounds[name] = interval(given, f"free, {name}")
        if not np.isfinite(high - low) or (low > 0 and high / low > 1e300):
            raise InputError(f"free, {name}: the bounds [{low:g}, {high:g}] are too far apart. Narrow them.")
        if is_exponent and not 0 < low < high <= 1:
            kind = "order" if symbol(name) in model.spec.distinct_orders else "fractal dimension"
            raise InputError(
                f"free, {name}: the bounds [{low:g}, {high:g}] let the {kind} go outside (0, 1]. "
                "Give bounds such as [0.5, 1]."
            )
        model.spec.check_range(name, low, high)
    if not 0 < len(bounds) <= MAX_FREE:
        raise InputError(f"free: {len(bounds)} values will not do. Name from 1 to {MAX_FREE}, {example}.")
    return bounds


def _is_one_range(given: object, _: object) -> bool:
    return not isinstance(given, Mapping) and np.asarray(given, object).ndim < 2


def _check_lags(model: Model, bounds: Mapping[str, tuple[float, float]], slacks: Sequence[Expr]) -> None:
    """Refuse bounds with a corner, within the constraints, where a delay or the period of an event has no meaning."""
    spec = model.spec
    lags = {node.args[1]: f"the delay of {node.args[0].name}" for node in spec.delays}
    periods = {
        event.every: f"the period of the event {name}" for name, event in spec.events.items() if event.every
    }
    for node, what in (lags | periods).items():
        names = [name for name in names_in([node]) if name in bounds][:_MOST_CORNERED]
        corners = np.array([*itertools.product(*(bounds[name] for name in names))], float)
        value, *room = evaluate(
            [node, *slacks], model.inputs.resolve(dict(zip(names, corners.T, strict=True)))
        )
        value = np.broadcast_to(value, len(corners))
        is_bad = value <= 0 if node in periods else value < 0
        for slack in room:
            is_bad = is_bad & (slack >= 0)
        if names and is_bad.any():
            where = listing(f"{x} = {end:g}" for x, end in zip(names, corners[is_bad.argmax()], strict=True))
            least = "above 0" if node in periods else "at 0 or above"
            problem = f"the bounds let {what} be {value[is_bad.argmax()]:g}, at {where}."
            raise InputError(f"{problem} Narrow them, so that it stays {least}.", "free")


def _slacks(text: object, model: Model) -> list[Expr]:
    """Expressions that are at least 0 where a comparison, or a chain of them, holds."""
    if not isinstance(text, str):
        raise InputError(
            f"{short_repr(text)} is not text. Write each one like 'beta_1 > beta_2'.", "constraints"
        )
    place = f"constraint {short_repr(text)}"
    parts = _COMPARISON.split(text)
    if len(parts) < 3 or any("=" in part for part in parts[::2]):
        raise InputError(
            f"{place}: it is not an inequality. Compare two expressions with <, <=, > or >=. To make two "
            "values equal, use one name for both in the model."
        )
    sides = [parse(part, place, {*model.spec.slots, *model.spec.states}) for part in parts[::2]]
    for name in names_in(sides):
        model.spec.check_slot(name, place)
    tiny = float(np.finfo(float).tiny)
    return [
        (left - right if sign[0] in ">≥" else right - left) - (tiny if sign in ("<", ">") else 0)
        for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False)
    ]
