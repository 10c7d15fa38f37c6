"""Reading and checking tables of costs and effects."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Booleans, Floats, Integers
from .._checks import check_name, finite, listing, short_repr, suggestion
from ..data import read_table
from ..errors import InputError
from ..files import PathLike

MAX_STRATEGIES = 10_000
MAX_VALUE = 1e150
ROUNDING = 4 * float(np.finfo(float).eps)

TableLike: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The strategies, followed by doing nothing at (0, 0) if none stands for that.

    Each array is by alternative, and then by sample if there are samples.
    """

    names: list[str]
    baseline: int  # which one is doing nothing
    cost: Floats
    effect: Floats
    cost_error: Floats  # rounding included
    effect_error: Floats

    def within_error(self, this: int | Integers, other: int | Integers | slice) -> tuple[Booleans, Booleans]:
        """Whether the costs, and whether the effects, differ by no more than their errors."""
        return (
            abs(self.cost[this] - self.cost[other]) <= self.cost_error[this] + self.cost_error[other],
            abs(self.effect[this] - self.effect[other]) <= self.effect_error[this] + self.effect_error[other],
        )

    def increments(self) -> tuple[Floats, Floats]:
        """The costs and the effects, counted from doing nothing."""
        return self.cost - self.cost[self.baseline], self.effect - self.effect[self.baseline]

    def means(self) -> Alternatives:
        arrays = self.cost, self.effect, self.cost_error, self.effect_error
        return Alternatives(self.names, self.baseline, *(array.mean(axis=1) for array in arrays))


def read_alternatives(
    table: TableLike | PathLike, baseline: object, cost: str, effect: str
) -> tuple[pd.DataFrame, Alternatives]:
    """A table with a row for each strategy, with its numbers read, and the alternatives that it offers."""
    path = os.fspath(table) if isinstance(table, str | os.PathLike) else None
    place = "table" if path is None else path
    frame = _as_frame(table, place) if path is None else read_table(path, text=["strategy"])
    values = [_heading(frame, name, place, required=True) for name in (cost, effect)]
    errors = [_heading(frame, f"{name}_error", place) for name in (cost, effect)]
    if path is not None:
        # Now that the columns are known, a bad cell is refused with its row in the file.
        frame = read_table(path, numeric=list(filter(None, values + errors)), text=["strategy"])
    is_labelled = frame.index.name == "strategy" or frame.index.dtype.kind == "O"
    heading = _heading(frame, "strategy", place, required=not is_labelled)
    names = _strategy_names(frame.index if heading is None else frame[heading], place)

    def column(heading: str | None, signed: bool) -> Floats:
        if heading is None:
            return np.zeros(len(names))
        return _numbers(frame[heading].set_axis(names), f"{place}: the {heading} of", signed)

    columns = [column(name, True) for name in values] + [column(name, False) for name in errors]
    return frame, _with_baseline(names, baseline, *columns)


def read_sampled_alternatives(
    costs: object, effects: object, cost_error: object, effect_error: object, baseline: object
) -> tuple[pd.Index, Alternatives]:
    """The samples' labels and the alternatives, from tables with a row a sample and a column a strategy."""
    first = _as_frame(costs, "costs")
    names, index = _strategy_names(first.columns, "costs"), first.index
    if first.empty:
        raise InputError("there are no samples. Give a row for each.", "costs")

    def matrix(table: object, place: str, signed: bool = True) -> Floats:
        if not signed and np.isscalar(table):
            table = pd.DataFrame(finite(table, place), index, names)
        frame = _as_frame(table, place)
        frame = frame.set_axis(_strategy_names(frame.columns, place), axis=1)
        if set(frame.columns) != set(names):
            problem = f"the strategies are {listing(frame.columns)}, but those of costs are {listing(names)}."
            raise InputError(f"{problem} Give both the same columns.", place)
        if not frame.index.equals(index):
            problem = f"its {len(frame):,} rows are not labelled as the {len(index):,} of costs are."
            raise InputError(f"{problem} Give both the same samples, in the same order.", place)
        return np.array([_numbers(frame[name], f"{place}: {name} in sample", signed) for name in names])

    values = matrix(first, "costs"), matrix(effects, "effects")
    errors = matrix(cost_error, "cost_error", False), matrix(effect_error, "effect_error", False)
    return index, _with_baseline(names, baseline, *values, *errors)


def _with_baseline(
    names: list[str], baseline: object, cost: Floats, effect: Floats, cost_error: Floats, effect_error: Floats
) -> Alternatives:
    """The baseline is the named strategy, or else the first with no cost and no effect, or else is added."""
    arrays = [cost, effect, cost_error + ROUNDING * abs(cost), effect_error + ROUNDING * abs(effect)]
    if baseline is not None:
        check_name(str(baseline), names, "baseline", "strategy")
        return Alternatives(names, names.index(str(baseline)), *arrays)
    if (is_idle := ((cost == 0) & (effect == 0)).reshape(len(names), -1).all(axis=1)).any():
        return Alternatives(names, int(is_idle.argmax()), *arrays)
    origin = "doing nothing"
    while origin in names:
        origin += " at all"
    return Alternatives([*names, origin], len(names), *(np.insert(x, len(names), 0, axis=0) for x in arrays))


def _as_frame(table: object, place: str) -> pd.DataFrame:
    """A DataFrame, from one or from a mapping of columns."""
    if not isinstance(table, pd.DataFrame | Mapping):
        raise InputError(f"{short_repr(table)} is not a table. Give a DataFrame.", place)
    try:
        return pd.DataFrame(table)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{error}. Give a list of the same length for each column.", place) from None


def _strategy_names(cells: Iterable[str], place: str) -> list[str]:
    """The names as text, if there are some, and none is blank or repeated."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = "" if pd.isna(cell) is True else str(cell).strip()
        if not name:
            raise InputError(f"strategy number {number} has no name. Give it one.", place)
        if name in names:
            problem = f"the strategy {short_repr(name)} is there twice."
            raise InputError(f"{problem} Give each its own name.", place)
        if number > MAX_STRATEGIES:
            raise InputError(f"there are more than {MAX_STRATEGIES:,} strategies. Give fewer.", place)
        names[name] = None
    if not names:
        raise InputError("there are no strategies. Give at least one.", place)
    return list(names)


def _numbers(cells: pd.Series[float], where: str, signed: bool) -> Floats:
    """A column as floats. A message is `where`, followed by the bad cell's label."""
    low = -MAX_VALUE if signed else 0
    values = np.full(len(cells), np.nan)
    if cells.dtype.kind in "iufO":
        converted = pd.to_numeric(cells, errors="coerce")
        values = converted.to_numpy(float, na_value=np.nan) if converted.dtype.kind in "iuf" else values
    if not (is_valid := (low <= values) & (values <= MAX_VALUE)).all():
        row = int(is_valid.argmin())
        found = "missing" if pd.isna(cells.iloc[row]) is True else short_repr(cells.iloc[row])
        remedy = f"Give a number from {low:g} to {MAX_VALUE:g}, or remove the row."
        raise InputError(f"{where} {short_repr(cells.index[row])} is {found}. {remedy}")
    return values


def _heading(frame: pd.DataFrame, name: str, place: str, required: bool = False) -> str | None:
    """The column with this name, whatever its case."""
    headings = [heading for heading in frame.columns if isinstance(heading, str)]
    found = [heading for heading in headings if heading == name]
    found = found or [heading for heading in headings if heading.strip().casefold() == str(name).casefold()]
    if len(found) > 1:
        raise InputError(f"there are {len(found)} columns called {name!r}. Keep one.", place)
    if required and not found:
        raise InputError(f"there is no column {short_repr(name)}. {suggestion(name, headings)}", place)
    return found[0] if found else None
