"""The counts, matched to the model's outputs."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Booleans, Floats
from .._checks import check_int, short_repr
from ..data import period_edges, period_labels
from ..errors import InputError
from ..model import Model, elements_of, is_flow, reach
from ._columns import matched_columns

MAX_COUNTS = 100_000


class Observations:
    """`counts` has a row a series and a column a period. `used` marks those that the fit sees."""

    def __init__(self, model: Model, cases: object, observe: object, holdout: object) -> None:
        cases = _frame(cases)
        matched = matched_columns(model.spec, [*cases.columns], observe)
        self.cases = cases[list(matched)].copy()
        if self.cases.size > MAX_COUNTS:
            raise InputError(
                f"cases: {self.cases.size:,} counts are past the limit of {MAX_COUNTS:,} for one fit. "
                "Sum them into longer periods, or fit a part."
            )
        self.observe = {str(column): output for column, output in matched.items()}
        self.series = tuple(self.observe)
        self.outputs = tuple(dict.fromkeys(matched.values()))
        self.output = np.array([self.outputs.index(name) for name in matched.values()], np.intp)
        # A flow over a period is found at its end, and a level at its start.
        self.is_flow = np.array([is_flow(model.spec, name) for name in matched.values()])
        self.edges = period_edges(self.cases, model.time_unit)
        self.counts = np.array([self._numbers(row, model) for row in range(len(self.series))])
        # The periods after the last count, such as provisional ones, are neither fitted nor held out.
        self.counted_periods = counted_periods(self.cases) or len(cases)
        self.holdout = check_int(holdout, "holdout", 0, self.counted_periods - 1)
        self.fitted_periods = self.counted_periods - self.holdout
        self.used = ~np.isnan(self.counts)
        self.used[:, self.fitted_periods :] = False
        if empty := [name for name, used in zip(self.series, self.used, strict=True) if not used.any()]:
            raise InputError(
                f"cases, {empty[0]}: there is no count to fit. Leave it out, or give more periods."
            )
        seen = self.counts[self.used]
        if len(seen) < 2 or not seen.any():
            fault = "there is only one count" if len(seen) < 2 else "every count is 0"
            raise InputError(f"cases: {fault}, which cannot determine a model. Give more periods.")
        self.are_counts = bool((seen >= 0).all() and (seen % 1 == 0).all())

    def _place(self, row: int, period: int) -> str:
        """What a message calls one count."""
        return f"cases, {self.series[row]}, period {period_labels(self.cases)[period]}"

    def first_place(self, marked: Booleans) -> str:
        """What a message calls the first of the used counts that is marked, or "" if none is."""
        return self._place(*np.argwhere(self.used)[marked.argmax()]) if marked.any() else ""

    def tabulate(self, cases: pd.DataFrame, **columns: ArrayLike) -> pd.DataFrame:
        """A row for each series and each period of `cases`, from columns by (series, periods) or by period."""
        index = pd.MultiIndex.from_product([self.series, period_labels(cases)], names=["series", "period"])
        return pd.DataFrame({name: np.resize(each, len(index)) for name, each in columns.items()}, index)

    def _numbers(self, row: int, model: Model) -> Floats:
        column, place = self.cases.iloc[:, row], f"cases, {self.series[row]}"
        if column.dtype.kind not in "iufO":
            raise InputError(f"the column holds {column.dtype}, not counts. Leave it out.", place)
        numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        wrong = ~np.isfinite(numbers) & column.notna().to_numpy()
        if wrong.any():
            raise InputError(
                f"{self._place(row, int(wrong.argmax()))}: {short_repr(column.iloc[wrong.argmax()])} is not a "
                "finite number. Correct it, or mark it as missing with NaN."
            )
        spec, parts = model.spec, elements_of(model.spec, self.outputs[self.output[row]])
        may_be_negative = not spec.signed.isdisjoint(parts) or (spec.signed and parts[0] not in spec.states)
        if (numbers < 0).any() and not may_be_negative:
            period = int((numbers < 0).argmax())
            raise InputError(
                f"{self._place(row, period)}: the count {numbers[period]:g} is negative. Correct it, or mark "
                "it as missing with NaN."
            )
        return numbers

    def running(self, values: Floats) -> Floats:
        """The running sums, within each series, of values that stand for the used counts."""
        parts = np.split(values, np.cumsum(self.used.sum(axis=1))[:-1], axis=-1)
        return np.concatenate([part.cumsum(axis=-1) for part in parts], axis=-1)


def counted_periods(cases: pd.DataFrame) -> int:
    """The number of periods up to the last that has a count."""
    return int(np.flatnonzero(cases.notna().any(axis=1)).max(initial=-1)) + 1


def covered_periods(model: Model, cases: pd.DataFrame) -> int:
    """The number of periods that have counts, or that follow them while the model's series last."""
    is_covered = period_edges(cases, model.time_unit)[1:] * (1 - 1e-12) <= reach(model.inputs)[0]
    return max(counted_periods(cases), int(is_covered.sum()))


def _frame(cases: object) -> pd.DataFrame:
    if isinstance(cases, pd.Series):
        return cases.to_frame("cases" if cases.name is None else cases.name)
    if not isinstance(cases, pd.DataFrame):
        raise InputError(
            f"cases: {short_repr(cases)} is not a table of counts. Give what read_cases returns, a file's path, "
            "or a DataFrame with a row a period."
        )
    names = pd.Index(map(str, cases.columns))
    if len(repeated := names[names.duplicated()]):
        raise InputError(f"two columns are called {short_repr(repeated[0])}. Rename one.", "cases")
    return cases
