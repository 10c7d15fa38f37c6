"""The numbers that a model's equations are solved with."""

import functools
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._arrays import Floats
from ..data import Timeline
from ..expressions import Values, evaluate
from ._series import Series
from ._spec import ModelSpec

# What sets the date of t = 0: the dated series, the model's own `start`, or the counts that it is fitted to.
Anchor = Literal["series", "stated", "counts"]


@dataclass(frozen=True, eq=False)
class Inputs:
    spec: ModelSpec
    # In the order of the slots. An initial value is NaN while its expression gives it.
    values: Mapping[str, float]
    series: Mapping[str, Series]
    horizon: float | None
    source: str = ""  # the file that they were first read from, as JSON, if there was one
    # The series as that file gave them. Their points are left out of `source`, since there may be millions.
    source_series: Mapping[str, Series] | None = None
    timeline: Timeline | None = None
    anchor: Anchor = "series"

    @functools.cached_property
    def row(self) -> Floats:
        """The values as kernels read them."""
        return np.array(list(self.values.values()))

    @functools.cached_property
    def digest(self) -> str:
        """A hash of the whole model, by which models are compared."""
        stated = f"{self.timeline}" if self.anchor == "stated" else ""
        return self._hashed(self.spec.content + stated)

    @property
    def run_digest(self) -> str:
        """A hash of all that runs depend on. Sweep folders store it, so for a file it must never change."""
        if not self.source_series:
            return self._hashed(self.source or self.spec.content)
        file = json.loads(self.source)
        for name, series in self.source_series.items():
            file["forcing"][name] = series.as_table() | file["forcing"][name]
        return self._hashed(json.dumps(file))

    def _hashed(self, equations: str) -> str:
        series = {name: entry.as_table() for name, entry in self.series.items()}
        parts = [equations, *map(json.dumps, (self.values, series, self.horizon))]
        return hashlib.sha256(f"[{', '.join(parts)}]".encode()).hexdigest()

    def resolve(self, samples: Values | None = None) -> dict[str, Any]:
        """Every slot's value, with the samples' in place and the initial values worked out."""
        values = {**self.values, **(samples or {})}
        for name, node in self.spec.starts.items():
            if math.isnan(self.values[name]) and name not in (samples or {}):
                values[name] = evaluate([node], values)[0]
        return values
