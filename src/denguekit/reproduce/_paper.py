"""A paper's file in ``library/papers``, and the computations that its tables and figures share.

The file has the name of its model. It holds:

- `credit`; `supplied`, what we had to add; and `left_out`, what holds no result.
- `[fit]`: the `cases`, their `end`, what they `observe`, other `values`, and `options` for `fit`.
- `[reasons]`: why values do not agree, by key.
- `[values]`: named sets of values. Wherever values are given, a set's name may stand for them.
- `[[tables]]`, each a `PublishedTable`, and `[figures]`, described in ``_figures.py``.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import denguekit as dk

from .._checks import check_name, listing
from ..files import built_in, check_format, read_toml

Values = Mapping[str, float] | str


@dataclass(frozen=True)
class PublishedTable:
    name: str  # of its CSV file
    title: str
    columns: list[str]
    published: Mapping[str, list[str]]  # by row, as printed, with "" for a gap
    measure: str = ""  # one of `MEASURES`, unless the columns' own names are
    values: Values = field(default_factory=dict)  # in place of the printed ones
    vary: Mapping[str, Values] = field(default_factory=dict)  # more of them, for a row or a column
    corrected: bool = False  # whether those values correct the paper's
    reason: str = ""  # for what does not agree
    reasons: Mapping[str, str] = field(default_factory=dict)  # for one "ROW" or one "ROW, COLUMN"
    # The options of single measures.
    baseline: Mapping[str, float] | None = None
    formulas: Mapping[str, str] = field(default_factory=dict)
    parameter: str = ""
    unraised: Sequence[str] = ()


class Paper:
    def __init__(self, name: str) -> None:
        known = built_in("papers")
        if name in built_in("models") and name not in known:
            raise dk.InputError(f"reproduce: {name!r} comes from no paper. Choose from: {listing(known)}.")
        check_name(name, known, "reproduce", "paper")
        self.name, self.file = name, read_toml(known[name], f"{name}.toml")
        check_format(self.file, 1, f"{name}.toml")
        self.tables = [PublishedTable(**table) for table in self.file["tables"]]

    def values(self, given: Values) -> Mapping[str, float]:
        return self.file["values"][given] if isinstance(given, str) else given

    def model(self, *changes: Values) -> dk.Model:
        """The model with the printed values, changed by each set in turn."""
        model = dk.load_model(self.name)
        for change in changes:
            model = model.with_values(self.values(change))
        return model

    @functools.cached_property
    def cases(self) -> pd.DataFrame:
        return dk.read_cases(self.file["fit"]["cases"], end=self.file["fit"].get("end"))

    @functools.cached_property
    def fit(self) -> dk.Fit:
        """Our own fit, under the paper's loss."""
        plan = self.file["fit"]
        model = self.model(plan.get("values", {}))
        return dk.fit(model, self.cases, observe=plan["observe"], cumulative=True, **plan["options"])

    def predicted(self, model: dk.Model) -> pd.DataFrame:
        """What a model gives for each count. The papers' periods are their models' time units."""
        run = dk.simulate(model, np.arange(len(self.cases)))
        columns = {column: run[state] for column, state in self.file["fit"]["observe"].items()}
        return pd.DataFrame(columns, self.cases.index)

    def errors(self, model: dk.Model) -> pd.DataFrame:
        """The "mape", in percent, and the "sse" of the running sums, for each series."""
        # Periods that have no count are left out of both sums.
        counted = self.cases.cumsum()
        gaps = self.predicted(model).where(self.cases.notna()).cumsum() - counted
        return pd.DataFrame({"mape": 100 * (gaps / counted).abs().mean(), "sse": (gaps**2).sum()})
