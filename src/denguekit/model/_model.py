"""A model: equations with values."""

from __future__ import annotations

import functools
import hashlib
import json
import numbers
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from .._checks import check_name, finite, listing, positive, short_repr
from ..errors import InputError
from ..expressions import evaluate
from ..files import PathLike, locate, read_toml
from ._check import Reader
from ._inputs import Inputs
from ._series import Series, series_from
from ._spec import ModelSpec, initial


class Model:
    """A compartmental model with its values. It is immutable and picklable; `load_model` makes one."""

    __slots__ = ("_horizon", "inputs", "spec")
    spec: ModelSpec
    inputs: Inputs
    _horizon: float | None

    def __init__(
        self,
        spec: ModelSpec,
        values: Mapping[str, float],
        series: Mapping[str, Series],
        horizon: float | None,
    ) -> None:
        values = {name: values[name] for name in spec.slots}
        for name, field in zip(self.__slots__, (horizon, Inputs(spec, values, series), spec), strict=True):
            object.__setattr__(self, name, field)
        if spec.order and not 0 < values[spec.order] <= 1:
            raise InputError(
                f"{spec.place}: the order {spec.order} is {values[spec.order]:g}, "
                "outside (0, 1]. Give a value above 0 and at most 1."
            )
        for name, value in self.states.items() if spec.starts else ():
            finite(value, f"{spec.place}, [states] {name}")
        resolved = self.inputs.resolve() if spec.valid else {}
        for name in spec.valid:
            self.spec.check_range(name, resolved[name], resolved[name])
        if self.period is not None:
            positive(self.period, f"{spec.place}, period")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model is immutable. Use with_values() for a changed copy.")

    def __reduce__(self) -> tuple[Any, ...]:
        spec = self.spec
        return _restore, (
            json.dumps(spec.table),
            spec.place,
            self.inputs.values,
            self.inputs.series,
            self._horizon,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._digest() == other._digest()

    def __hash__(self) -> int:
        return hash(self._digest())

    def __repr__(self) -> str:
        kind = f"Caputo order {self.inputs.values[self.order]:g}" if self.order else "ordinary"
        controls = f"; controls {listing(self.controls)}" if self.controls else ""
        return (
            f"<Model {self.name!r}: {kind}, in {self.time_unit}s; states {listing(self.spec.states)}; "
            f"{len(self.parameters)} parameters{controls}>"
        )

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def about(self) -> str:
        """The file's description of the model."""
        return self.spec.about[""]

    @property
    def time_unit(self) -> str:
        """One of day, week, month and year."""
        return self.spec.time_unit

    @property
    def order(self) -> str | None:
        """The name of the parameter that is the Caputo order, or None for an ordinary model."""
        return self.spec.order

    @property
    def period(self) -> float | None:
        """The declared period of a seasonal model."""
        period = self.spec.period
        return None if period is None else float(evaluate([period], self.inputs.values)[0])

    @property
    def horizon(self) -> float | None:
        """The objective's horizon, or None if there is no objective."""
        return self._horizon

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

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy with other values for parameters, initial values such as "I(0)", or constant controls."""
        changed = dict(self.inputs.values)
        for name, value in _items(values, "with_values"):
            self.spec.check_slot(name, "with_values")
            changed[name] = finite(value, f"{self.spec.place}, {name}")
            self.spec.check_range(name, changed[name], changed[name])
        series = {name: entry for name, entry in self.inputs.series.items() if name not in values}
        return Model(self.spec, changed, series, self._horizon)

    def with_series(self, series: Mapping[str, Any]) -> Model:
        """A copy with other forcing series, or with controls that follow a series.

        Each is a pandas Series indexed by time, a pair (times, values), or a mapping as in a model file.
        """
        changed = dict(self.inputs.series)
        for name, given in _items(series, "with_series"):
            check_name(name, (*self.spec.forcing, *self.controls), self.name, "series or control")
            changed[name] = entry = series_from(given, f"{self.name}, {name}", self.time_unit)
            self.spec.check_range(name, entry.values.min(), entry.values.max())
        return Model(self.spec, self.inputs.values, changed, self._horizon)

    def _digest(self, of_runs: bool = False) -> str:
        """A hash of everything that the model's results depend on, or that its runs do. Sweep folders store that."""
        spec = self.spec
        # A later format changes a run only through fractional flows.
        as_first = of_runs and not (spec.fractional_flows and spec.flows)
        table = spec.table | {"format": 1} if as_first else spec.table
        series = {name: entry.as_table() for name, entry in self.inputs.series.items()}
        text = json.dumps([table, self.inputs.values, series, self._horizon])
        return hashlib.sha256(text.encode()).hexdigest()


def _items(given: Any, place: str) -> Any:
    if not hasattr(given, "items"):
        raise InputError(f"{place}: {short_repr(given)} is not a mapping. Give one from names to values.")
    return given.items()


@functools.lru_cache(maxsize=32)
def _structure_of(text: str, place: str) -> ModelSpec:
    # A worker that is sent one model with every chunk parses and compiles it once.
    return Reader(json.loads(text), place).spec


def _restore(text: str, place: str, *state: Any) -> Model:
    return Model(_structure_of(text, place), *state)


def _read(path: Path, place: str) -> Model:
    reader = Reader(read_toml(path, place), place, path.parent)
    return Model(reader.spec, reader.values, reader.series, reader.horizon)


_read_built_in = functools.cache(_read)


def load_model(source: PathLike | Model) -> Model:
    """Load a built-in model by its name, or a model file by its path. A model is returned as it is."""
    if isinstance(source, Model):
        return source
    path = locate(source, "models", "model")
    return _read(path, str(source)) if path == Path(source) else _read_built_in(path, path.name)


def with_inputs(model: Model, controls: Mapping[str, Any] | None, forcing: Mapping[str, Any] | None) -> Model:
    """The model with its controls set to constants or series, and with other forcing series."""
    for place, given, known in (
        ("controls", controls, model.spec.controls),
        ("forcing", forcing, model.spec.forcing),
    ):
        if given is None:
            continue
        if not hasattr(given, "items"):
            raise InputError(f"{place}: {short_repr(given)} is not a mapping. Give one from names to values.")
        for name, value in given.items():
            check_name(name, known, f"{model.name}, {place}", "control" if place == "controls" else "series")
            if not isinstance(value, numbers.Real):
                model = model.with_series({name: value})
            elif place == "controls":
                model = model.with_values({name: value})  # type: ignore[dict-item]
            else:
                model = model.with_series(
                    {name: {"times": [0], "values": [value], "interpolation": "previous"}}
                )
    return model
