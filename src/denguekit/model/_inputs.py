"""The numbers that a model's equations are solved with."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..expressions import evaluate
from ._series import Series
from ._spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Inputs:
    spec: ModelSpec
    values: Mapping[
        str, float
    ]  # in the order of the slots; an initial value is NaN while its expression gives it
    series: Mapping[str, Series]

    @functools.cached_property
    def row(self) -> np.ndarray:
        """The values as kernels read them."""
        return np.array(list(self.values.values()))

    def resolve(self, samples: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Every slot's value, with the samples' in place and the initial values worked out."""
        values = {**self.values, **(samples or {})}
        for name, node in self.spec.starts.items():
            if math.isnan(self.values[name]) and name not in (samples or {}):
                values[name] = evaluate([node], values)[0]
        return values
