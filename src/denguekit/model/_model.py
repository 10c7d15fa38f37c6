"""A model: equations with values."""

import datetime
import functools
import json
import numbers
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

from numpy.typing import ArrayLike

from .. import data
from .._arrays import Floats, SeriesLike
from .._checks import finite, listing, positive, short_repr
from ..errors import InputError
from ..expressions import evaluate
from ..files import PathLike, locate, read_toml
from ..runtime import collector_paused
from ._calendar import on_counts, on_timeline, with_series_aligned
from ._elements import by_element, check_among, in_brief, is_one_series, slots_of
from ._inputs import Inputs
from ._orders import check_orders
from ._series import Series, series_from
from ._spec import ModelSpec, initial
from ._timing import check_timing
from .reading import read_model

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class Model:
    """A compartmental model with its values. It is immutable and picklable; `load_model` makes one."""

    __slots__ = ("inputs", "spec")
    spec: ModelSpec
    inputs: Inputs

    def __init__(self, inputs: Inputs) -> None:
        spec = inputs.spec
        object.__setattr__(self, "spec", spec)
        object.__setattr__(self, "inputs", inputs)
        if spec.exponents:
            check_orders(spec, inputs.values, spec.place)
        check_timing(spec, inputs.values)
        resolved = inputs.resolve()
        if spec.starts:
            for state in spec.states:
                finite(resolved[initial(state)], f"{spec.place}, [states] {state}")
        for name in spec.valid:
            spec.check_range(name, resolved[name], resolved[name])
        if (period := self.period) is not None:
            positive(period, f"{spec.place}, period")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model is immutable. Use with_values() for a changed copy.")

    def __reduce__(self) -> tuple[type[Self], tuple[Inputs]]:
        # A copy leaves out what the inputs have cached.
        return type(self), (replace(self.inputs),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.inputs.digest == other.inputs.digest

    def __hash__(self) -> int:
        return hash(self.inputs.digest)

    def __repr__(self) -> str:
        kind, derivative = "ordinary", self.spec.derivative
        if derivative.has_memory:
            low, high = min(self.orders.values()), max(self.orders.values())
            orders = f"order {low:g}" if low == high else f"orders {low:g} to {high:g}"
            kind = f"{derivative.name.title()} {orders}"
        if self.spec.fractal:
            kind += f", fractal dimension {self.fractal:g}"
        controls = f"; controls {listing(in_brief(self.controls))}" if self.controls else ""
        start = f" from {self.start}" if self.start else ""
        return (
            f"<Model {self.name!r}: {kind}, in {self.time_unit}s{start}; "
            f"states {listing(in_brief(self.spec.states))}; {len(self.spec.parameters)} parameters{controls}>"
        )

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def about(self) -> str:
        """The file's description of the model."""
        return self.spec.description

    @property
    def time_unit(self) -> str:
        """One of day, week, month and year."""
        return self.spec.time_unit

    @property
    def start(self) -> datetime.date | None:
        """The date of t = 0, if it is stated or follows from dated series or from a fit to dated counts."""
        timeline = self.inputs.timeline
        return timeline.date if timeline else None

    @property
    def order(self) -> str | float | None:
        """The model's `order`: a parameter's name, or else its value. None if it has none; see also `orders`."""
        order = self.spec.order
        return None if order is None else order.name or float(evaluate([order], self.inputs.values)[0])

    @property
    def orders(self) -> Mapping[str, float]:
        """The value of each state's order, which is 1 in an ordinary model."""
        values = evaluate([self.spec.orders[state] for state in self.spec.states], self.inputs.values)
        return MappingProxyType(dict(zip(self.spec.states, map(float, values), strict=True)))

    @property
    def derivative(self) -> str:
        """One of ordinary, caputo, atangana-baleanu and caputo-fabrizio."""
        return self.spec.derivative.name

    @property
    def fractal(self) -> float | None:
        """The value of the fractal dimension, or None if the model has none."""
        fractal = self.spec.fractal
        return None if fractal is None else float(evaluate([fractal], self.inputs.values)[0])

    @property
    def period(self) -> float | None:
        """The declared period of a seasonal model."""
        period = self.spec.period
        return None if period is None else float(evaluate([period], self.inputs.values)[0])

    @property
    def horizon(self) -> float | None:
        """The objective's horizon, or None if there is no objective."""
        return self.inputs.horizon

    @property
    def states(self) -> Mapping[str, float]:
        """Each state's value at t = 0."""
        values = self.inputs.resolve()
        return MappingProxyType({name: float(values[initial(name)]) for name in self.spec.states})

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType({name: self.inputs.values[name] for name in self.spec.parameters})

    @property
    def controls(self) -> Mapping[str, tuple[float, float]]:
        """Each control's bounds."""
        return MappingProxyType(self.spec.controls)

    @property
    def observables(self) -> Mapping[str, str]:
        """Each observable's kind: "level" or "flow"."""
        spec = self.spec
        return MappingProxyType(dict.fromkeys(spec.levels, "level") | dict.fromkeys(spec.flows, "flow"))

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The bounds that the file gives to parameters and initial values."""
        return MappingProxyType(self.spec.bounds)

    @property
    def valid(self) -> Mapping[str, tuple[float, float]]:
        """The valid ranges that the file gives to parameters and initial values. No value outside is accepted."""
        return MappingProxyType(self.spec.valid)

    def with_values(self, values: Mapping[str, ArrayLike | Mapping[Any, Any]]) -> "Model":
        """A copy with other values for parameters, initial values such as "I(0)", or constant controls.

        A name that has strata takes one value for all, a list, a matrix, or a mapping by label.
        """
        for name, _ in _items(values, "with_values"):
            slots_of(self.spec, name, "with_values")
        changed, values = dict(self.inputs.values), by_element(self.spec, values.items(), self.spec.place)
        for name, value in values.items():
            changed[name] = finite(value, f"{self.spec.place}, {name}")
            self.spec.check_range(name, changed[name], changed[name])
        series = {name: entry for name, entry in self.inputs.series.items() if name not in values}
        return Model(replace(self.inputs, values=changed, series=series))

    def with_series(self, series: Mapping[str, SeriesLike]) -> "Model":
        """A copy with other forcing series, or with controls that follow a series.

        Each is a pandas Series indexed by time, a pair (times, values), or a mapping as in a model file.
        One with dates is aligned to the model's calendar.
        """
        known = (*self.spec.forcing, *self.controls)
        for name, _ in _items(series, "with_series"):
            check_among(self.spec, name, known, self.name, "series or control")
        changed, series = (
            dict(self.inputs.series),
            by_element(self.spec, series.items(), self.name, is_one_series),
        )
        for name, given in series.items():
            place, is_control = f"{self.name}, {name}", name in self.controls
            changed[name] = entry = series_from(given, name, place, self.time_unit, is_control=is_control)
            self.spec.check_range(name, entry.values.min(), entry.values.max())
        return Model(with_series_aligned(replace(self.inputs, series=changed), list(series)))

    def with_start(self, start: datetime.date | str) -> "Model":
        """A copy that has t = 0 on this date, such as "2024-01-31". Its dated series are aligned to that."""
        moment, timeline = data.parse_bound(start, "with_start").first, self.inputs.timeline
        if timeline is None or timeline.start != moment:
            timeline = data.Timeline.of(moment, self.time_unit, True)
        return Model(on_timeline(self.inputs, timeline, "stated"))


def aligned_to_counts(model: Model, cases: "pd.DataFrame") -> Model:
    """The model with t = 0 at the start of the first period, if the periods have dates."""
    timeline = data.period_timeline(cases, model.time_unit)
    return Model(on_counts(model.inputs, timeline)) if timeline else model


def dates_at(model: Model, times: ArrayLike) -> "data.Moments | None":
    """The date of each time, or None if the model has no start."""
    timeline = model.inputs.timeline
    return timeline.dates(times) if timeline else None


def times_at(model: Model, dates: object, place: str) -> Floats:
    """The time of each date, none of which may be before the model's start."""
    moments, timeline = data.given_moments(dates, place), model.inputs.timeline
    if timeline is None:
        remedy = (
            'Give it one, as start = 2024-01-31 in its file or by with_start("2024-01-31"), or give numbers.'
        )
        raise InputError(f"these are dates, but {model.name} has no date for t = 0. {remedy}", place)
    if (first := moments.min()) < timeline.start:
        problem = (
            f"{data.moment_text(first)} is before the model's start, {data.moment_text(timeline.start)}."
        )
        raise InputError(f"{problem} Give dates from then on, or an earlier start.", place)
    return timeline.times(moments)


def with_dates(frame: "pd.DataFrame", model: Model, times: ArrayLike) -> "pd.DataFrame":
    """A table with the "date" of each row's time as its last column. A model's own name keeps that heading."""
    if (dates := dates_at(model, times)) is None:
        remedy = 'Give it one, as start = 2024-01-31 in its file or by with_start("2024-01-31").'
        raise InputError(f"{model.name} has no date for t = 0. {remedy}", "dates")
    heading = "date"
    while heading in frame.columns:
        heading += "_"
    return frame.assign(**{heading: dates})


def _items(given: Mapping[str, T], place: str) -> Iterable[tuple[str, T]]:
    if not hasattr(given, "items"):
        raise InputError(f"{short_repr(given)} is not a mapping. Give one from names to values.", place)
    return given.items()


def _restore(
    source: str, place: str, values: dict[str, float], series: dict[str, Series], horizon: float | None
) -> Model:
    """Pickles that hold a model as its file's tables name this function, so it must stay in this module."""
    inputs = read_model(json.loads(source), place)
    return Model(replace(inputs, values=values, series=series, horizon=horizon))


@collector_paused()
def _read(path: str, place: str) -> Model:
    return Model(read_model(read_toml(path, place), place, os.path.dirname(path)))


@functools.cache
def _read_built_in(path: str, place: str) -> Model:
    """One that was reworded keeps its released text as its source, so that its sweep folders still resume."""
    model = _read(path, place)
    released = os.path.join(os.path.dirname(path), os.pardir, "released", place.replace(".toml", ".json"))
    if not os.path.exists(released):
        return model
    with open(released, encoding="utf-8") as file:
        return Model(replace(model.inputs, source=file.read()))


def load_model(source: PathLike | Model) -> Model:
    """Load a built-in model by its name, or a model file by its path. A model is returned as it is."""
    if isinstance(source, Model):
        return source
    path = locate(source, "models", "model")
    if path == os.fspath(source):
        return _read(path, path)
    return _read_built_in(path, os.path.basename(path))


def with_inputs(
    model: Model, controls: Mapping[str, SeriesLike] | None, forcing: Mapping[str, SeriesLike] | None
) -> Model:
    """The model with its controls set to constants or series, and with other forcing series."""
    spec = model.spec

    def each(
        given: Mapping[str, SeriesLike] | None, known: Collection[str], place: str, kind: str
    ) -> dict[str, Any]:
        items = list(_items({} if given is None else given, place))
        for name, _ in items:
            check_among(spec, name, known, f"{model.name}, {place}", kind)
        return by_element(spec, items, f"{model.name}, {place}", is_one_series)

    chosen = each(controls, spec.controls, "controls", "control")
    if constants := {name: value for name, value in chosen.items() if isinstance(value, numbers.Real)}:
        model = model.with_values(
            {name: finite(value, f"{spec.place}, {name}") for name, value in constants.items()}
        )
    for name, value in chosen.items():
        if name not in constants:
            model = model.with_series({name: value})
    for name, value in each(forcing, spec.forcing, "forcing", "series").items():
        constant = {"times": [0], "values": [value], "interpolation": "previous"}
        model = model.with_series({name: constant if isinstance(value, numbers.Real) else value})
    return model
