"""Reading and checking a table of costs and effects."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_name, short_repr, suggestion
from ..data import read_table
from ..errors import InputError

MAX_STRATEGIES = 10_000
MAX_VALUE = 1e150
ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Options:
    """The rows of a table, followed by doing nothing at (0, 0) if no row stands for that."""

    names: list[str]
    cost: np.ndarray
    effect: np.ndarray
    cost_error: np.ndarray  # rounding included
    effect_error: np.ndarray
    start: int  # which option is doing nothing

    def within_error(self, this: Any, other: Any) -> tuple[Any, Any]:
        """Whether the costs, and whether the effects, differ by no more than their errors."""
        return (
            abs(self.cost[this] - self.cost[other]) <= self.cost_error[this] + self.cost_error[other],
            abs(self.effect[this] - self.effect[other]) <= self.effect_error[this] + self.effect_error[other],
        )


def options_from(names: list[str], columns: np.ndarray, baseline: object, idle: Any) -> Options:
    """The options, from rows of costs, effects and their errors. `idle` marks those that do nothing."""
    if baseline is not None:
        check_name(str(baseline), names, "baseline", "strategy")
        start = names.index(str(baseline))
    elif idle.any():
        start = int(idle.argmax())
    else:
        start, origin = len(names), "doing nothing"
        while origin in names:
            origin += " at all"
        names, columns = [*names, origin], np.pad(columns, ((0, 0), (0, 1)))
    cost_error, effect_error = columns[2:] + ROUNDING * np.abs(columns[:2])
    return Options(names, columns[0], columns[1], cost_error, effect_error, start)


def read_options(table: Any, baseline: object, cost: str, effect: str) -> tuple[pd.DataFrame, Options]:
    """The table with its numbers read, and the options that it offers."""
    from_file = isinstance(table, str | os.PathLike)
    place = os.fspath(table) if from_file else "table"
    frame = read_table(table, text=["strategy"]) if from_file else as_frame(table, place)
    needed = [_heading(frame, name, place, required=True) for name in (cost, effect)]
    optional = [_heading(frame, f"{name}_error", place) for name in (cost, effect)]
    if from_file:
        # Now that the columns are known, a bad cell is refused with its row in the file.
        frame = read_table(table, numeric=list(filter(None, needed + optional)), text=["strategy"])
    labelled = frame.index.name == "strategy" or frame.index.dtype.kind == "O"
    heading = _heading(frame, "strategy", place, required=not labelled)
    names = strategy_names(frame.index if heading is None else frame[heading], place)
    columns = np.zeros((4, len(names)))
    for position, heading in enumerate(needed + optional):
        if heading is not None:
            where = f"{place}: the {heading} of"
            columns[position] = numbers_in(frame[heading].set_axis(names), where, signed=position < 2)
    return frame, options_from(names, columns, baseline, ~columns[:2].any(axis=0))


def as_frame(table: Any, place: str) -> pd.DataFrame:
    """A DataFrame, from one or from a mapping of columns."""
    if not isinstance(table, pd.DataFrame | Mapping):
        raise InputError(f"{place}: {short_repr(table)} is not a table. Give a DataFrame.")
    try:
        return pd.DataFrame(table)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{place}: {error}. Give a list of the same length for each column.") from None


def strategy_names(cells: Iterable[Any], place: str) -> list[str]:
    """The names as text, if there are some, and none is blank or repeated."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = "" if pd.isna(cell) is True else str(cell).strip()
        if not name:
            raise InputError(f"{place}: strategy number {number} has no name. Give it one.")
        if name in names:
            raise InputError(
                f"{place}: the strategy {short_repr(name)} is there twice. Give each its own name."
            )
        if number > MAX_STRATEGIES:
            raise InputError(f"{place}: there are more than {MAX_STRATEGIES:,} strategies. Give fewer.")
        names[name] = None
    if not names:
        raise InputError(f"{place}: there are no strategies. Give at least one.")
    return list(names)


def numbers_in(cells: pd.Series, where: str, signed: bool = True) -> np.ndarray:
    """A column as floats. A message is `where`, followed by the bad cell's label."""
    low = -MAX_VALUE if signed else 0
    values = np.full(len(cells), np.nan)
    if cells.dtype.kind in "iufO":
        converted = pd.to_numeric(cells, errors="coerce")
        values = converted.to_numpy(float, na_value=np.nan) if converted.dtype.kind in "iuf" else values
    for row in np.flatnonzero(~((low <= values) & (values <= MAX_VALUE))):
        found = "missing" if pd.isna(cells.iloc[row]) is True else short_repr(cells.iloc[row])
        raise InputError(
            f"{where} {short_repr(cells.index[row])} is {found}. Give a number from {low:g} to {MAX_VALUE:g}, "
            "or remove the row."
        )
    return values


def _heading(frame: pd.DataFrame, name: str, place: str, required: bool = False) -> str | None:
    """The column with this name, whatever its case."""
    headings = [heading for heading in frame.columns if isinstance(heading, str)]
    found = [heading for heading in headings if heading == name]
    found = found or [heading for heading in headings if heading.strip().casefold() == str(name).casefold()]
    if len(found) > 1:
        raise InputError(f"{place}: there are {len(found)} columns called {name!r}. Keep one.")
    if required and not found:
        raise InputError(f"{place}: there is no column {short_repr(name)}. {suggestion(name, headings)}")
    return found[0] if found else None
