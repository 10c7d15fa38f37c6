"""A model: equations with values."""

from __future__ import annotations

import functools
import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from .._files import PathLike, locate, read_toml
from ..errors import InputError, check_name, finite, listing, positive, shown
from ._check import Reader
from ._expression import evaluate
from ._series import Series, series_from
from ._structure import Structure, initial


class Model:
    """A compartmental model with its values. It is immutable and picklable; `load_model` makes one."""

    __slots__ = ("_horizon", "_row", "_series", "_structure", "_values")
    _structure: Structure
    _values: Mapping[str, float]  # by slot; an initial value is NaN while its expression gives it
    _row: np.ndarray  # the same as an array, which is how kernels read them
    _series: Mapping[str, Series]
    _horizon: float | None

    def __init__(
        self,
        structure: Structure,
        values: Mapping[str, float],
        series: Mapping[str, Series],
        horizon: float | None,
    ) -> None:
        values = {name: values[name] for name in structure.slots}
        row = np.array(list(values.values()))
        for name, field in zip(self.__slots__, (horizon, row, series, structure, values), strict=True):
            object.__setattr__(self, name, field)
        if structure.order and not 0 < values[structure.order] <= 1:
            raise InputError(
                f"{structure.place}: the order {structure.order} is {values[structure.order]:g}, "
                "outside (0, 1]. Give a value above 0 and at most 1."
            )
        for name, value in self.states.items() if structure.starts else ():
            finite(value, f"{structure.place}, [states] {name}")
        resolved = self._resolved() if structure.valid else {}
        for name in structure.valid:
            self._check_range(name, resolved[name], resolved[name])
        if self.period is not None:
            positive(self.period, f"{structure.place}, period")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model is immutable. Use with_values() for a changed copy.")

    def __reduce__(self) -> tuple[Any, ...]:
        structure = self._structure
        return _restore, (
            json.dumps(structure.table),
            structure.place,
            self._values,
            self._series,
            self._horizon,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._digest() == other._digest()

    def __hash__(self) -> int:
        return hash(self._digest())

    def __repr__(self) -> str:
        kind = f"Caputo order {self._values[self.order]:g}" if self.order else "ordinary"
        controls = f"; controls {listing(self.controls)}" if self.controls else ""
        return (
            f"<Model {self.name!r}: {kind}, in {self.time_unit}s; states {listing(self._structure.states)}; "
            f"{len(self.parameters)} parameters{controls}>"
        )

    @property
    def name(self) -> str:
        return self._structure.name

    @property
    def about(self) -> str:
        """The file's description of the model."""
        return self._structure.about[""]

    @property
    def time_unit(self) -> str:
        """One of day, week, month and year."""
        return self._structure.time_unit

    @property
    def order(self) -> str | None:
        """The name of the parameter that is the Caputo order, or None for an ordinary model."""
        return self._structure.order

    @property
    def period(self) -> float | None:
        """The declared period of a seasonal model."""
        period = self._structure.period
        return None if period is None else float(evaluate([period], self._values)[0])

    @property
    def horizon(self) -> float | None:
        """The objective's horizon, or None if there is no objective."""
        return self._horizon

    @property
    def states(self) -> Mapping[str, float]:
        """Each state's value at t = 0."""
        values = self._resolved()
        return MappingProxyType({name: float(values[initial(name)]) for name in self._structure.states})

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType({name: self._values[name] for name in self._structure.parameters})

    @property
    def controls(self) -> Mapping[str, tuple[float, float]]:
        """Each control's bounds."""
        return MappingProxyType(self._structure.controls)

    @property
    def observables(self) -> Mapping[str, str]:
        """Each observable's kind: "level" or "flow"."""
        structure = self._structure
        return MappingProxyType(
            dict.fromkeys(structure.levels, "level") | dict.fromkeys(structure.flows, "flow")
        )

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The bounds that the file gives to parameters and initial values."""
        return MappingProxyType(self._structure.bounds)

    @property
    def valid(self) -> Mapping[str, tuple[float, float]]:
        """The valid ranges that the file gives to parameters and initial values. No value outside is accepted."""
        return MappingProxyType(self._structure.valid)

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy with other values for parameters, initial values such as "I(0)", or constant controls."""
        changed = dict(self._values)
        for name, value in _items(values, "with_values"):
            self._check_slot(name, "with_values")
            changed[name] = finite(value, f"{self._structure.place}, {name}")
            self._check_range(name, changed[name], changed[name])
        series = {name: entry for name, entry in self._series.items() if name not in values}
        return Model(self._structure, changed, series, self._horizon)

    def with_series(self, series: Mapping[str, Any]) -> Model:
        """A copy with other forcing series, or with controls that follow a series.

        Each is a pandas Series indexed by time, a pair (times, values), or a mapping as in a model file.
        """
        changed = dict(self._series)
        for name, given in _items(series, "with_series"):
            check_name(name, (*self._structure.forcing, *self.controls), self.name, "series or control")
            changed[name] = entry = series_from(given, f"{self.name}, {name}", self.time_unit)
            self._check_range(name, entry.values.min(), entry.values.max())
        return Model(self._structure, self._values, changed, self._horizon)

    def _check_slot(self, name: object, place: str) -> None:
        """Refuse a name whose value a run cannot set."""
        if name in self._structure.states:
            raise InputError(f"{place}: {name!r} is a state. Its initial value is {initial(str(name))!r}.")
        check_name(name, self._values, f"{self._structure.place}, {place}", "parameter")

    def _check_range(self, name: str, least: float, most: float) -> None:
        """Refuse values outside a valid range or a control's bounds. A control of 0 is not in use, and is allowed."""
        place, is_control = self._structure.place, name in self._structure.controls
        low, high = (self.controls if is_control else self.valid).get(name, (-math.inf, math.inf))
        for value in (least, most):
            if low <= value <= high or (is_control and value == 0):
                continue
            if is_control:
                raise InputError(
                    f"{place}: control {name} is {value:g}, outside its bounds "
                    f"[{low:g}, {high:g}]. Keep it within them, or widen them in the model file."
                )
            raise InputError(
                f"{place}: {name} is {value:.12g}, outside its valid range [{low:g}, {high:g}]. "
                "Keep it within that, or widen `valid` in the model file."
            )

    def _resolved(self, samples: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Every slot's value, with the samples' in place and the initial values worked out."""
        values = {**self._values, **(samples or {})}
        for name, node in self._structure.starts.items():
            if math.isnan(self._values[name]) and name not in (samples or {}):
                values[name] = evaluate([node], values)[0]
        return values

    def _digest(self, of_runs: bool = False) -> str:
        """A hash of everything that the model's results depend on, or that its runs do. Sweep folders store that."""
        structure = self._structure
        # A later format changes a run only through fractional flows.
        as_first = of_runs and not (structure.fractional_flows and structure.flows)
        table = structure.table | {"format": 1} if as_first else structure.table
        series = {name: entry.as_table() for name, entry in self._series.items()}
        text = json.dumps([table, self._values, series, self._horizon])
        return hashlib.sha256(text.encode()).hexdigest()


def _items(given: Any, place: str) -> Any:
    if not hasattr(given, "items"):
        raise InputError(f"{place}: {shown(given)} is not a mapping. Give one from names to values.")
    return given.items()


@functools.lru_cache(maxsize=32)
def _structure_of(text: str, place: str) -> Structure:
    # A worker that is sent one model with every chunk parses and compiles it once.
    return Reader(json.loads(text), place).structure


def _restore(text: str, place: str, *state: Any) -> Model:
    return Model(_structure_of(text, place), *state)


def _read(path: Path, place: str) -> Model:
    reader = Reader(read_toml(path, place), place, path.parent)
    return Model(reader.structure, reader.values, reader.series, reader.horizon)


_read_built_in = functools.cache(_read)


def load_model(source: PathLike | Model) -> Model:
    """Load a built-in model by its name, or a model file by its path. A model is returned as it is."""
    if isinstance(source, Model):
        return source
    path = locate(source, "models", "model")
    return _read(path, str(source)) if path == Path(source) else _read_built_in(path, path.name)
