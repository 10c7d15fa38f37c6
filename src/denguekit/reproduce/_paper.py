"""A paper's file in ``library/papers``, and the computations that its tables and figures share.

The file has the name of its model. It holds:

- `credit`; `supplied`, what we had to add; and `left_out`, what holds no result.
- `[fit]`: the `cases`, their `end`, what they `observe`, other `values`, and `options` for `fit`.
- `[reasons]`: why values do not agree, by key.
- `[values]`: named sets of values. Wherever values are given, a set's name may stand for them.
- `[[tables]]`, described in ``_tables.py``, and `[figures]`, described in ``_plots.py``.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import denguekit as dk

from .._checks import check_name, listing
from ..api import simulate
from ..errors import InputError
from ..files import built_in, check_format, read_toml
from ..model import Model, load_model

if TYPE_CHECKING:
    from ..fitting import Fit

Values = Mapping[str, float] | str


def paper_names() -> list[str]:
    """The built-in models that come from a paper."""
    return list(built_in("papers"))


class Paper:
    def __init__(self, name: str) -> None:
        known = built_in("papers")
        if name in built_in("models") and name not in known:
            raise InputError(f"reproduce: {name!r} comes from no paper. Choose from: {listing(known)}.")
        check_name(name, known, "reproduce", "paper")
        self.name, self.file = name, read_toml(known[name], known[name].name)
        check_format(self.file, 1, known[name].name)

    def values(self, given: Values) -> Mapping[str, float]:
        return self.file["values"][given] if isinstance(given, str) else given

    def model(self, *changes: Values) -> Model:
        """The model with the printed values, changed by each set in turn."""
        model = load_model(self.name)
        for change in changes:
            model = model.with_values(self.values(change))
        return model

    @functools.cached_property
    def cases(self) -> pd.DataFrame:
        return dk.read_cases(self.file["fit"]["cases"], end=self.file["fit"].get("end"))

    @functools.cached_property
    def fit(self) -> Fit:
        """Our own fit, under the paper's loss."""
        plan = self.file["fit"]
        options: dict[str, Any] = {"observe": plan["observe"], "cumulative": True, **plan["options"]}
        return dk.fit(self.model(plan.get("values", {})), self.cases, **options)

    def predicted(self, model: Model) -> pd.DataFrame:
        """What a model gives for each count. The papers' periods are their models' time units."""
        run = simulate(model, np.arange(len(self.cases)))
        columns = {column: run[state] for column, state in self.file["fit"]["observe"].items()}
        return pd.DataFrame(columns, self.cases.index)

    def running_sums(self, model: Model) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Those of the counts and of a model, both without the periods that have no count."""
        return self.cases.cumsum(), self.predicted(model).where(self.cases.notna()).cumsum()

    def errors(self, model: Model) -> pd.DataFrame:
        """The "mape", in percent, and the "sse" of the running sums, for each series."""
        counted, predicted = self.running_sums(model)
        gaps = predicted - counted
        return pd.DataFrame({"mape": 100 * (gaps / counted).abs().mean(), "sse": (gaps**2).sum()})
