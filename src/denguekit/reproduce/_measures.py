"""How each kind of published value is computed. No measure sees the value that it will be compared with."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

import denguekit as dk

from ..expressions import evaluate, parse
from ._paper import Paper, PublishedTable

_FULL_EFFORT = 0.99

# Models are hashable, and the cells of a table ask for the same few results.
_compared = functools.cache(dk.compare_strategies)
_indices = functools.cache(dk.sensitivity_indices)
_equilibria = functools.cache(dk.equilibria)
_threshold = functools.cache(dk.threshold)


class Cell(NamedTuple):
    paper: Paper
    table: PublishedTable  # without its published values
    rows: list[str]
    row: str
    column: str
    model: dk.Model


def _comparison(cell: Cell) -> dk.Comparison:
    values = cell.table.baseline
    return _compared(cell.model, baseline=cell.model.with_values(values) if values else None)


def _of_strategy(name: str) -> Callable[[Cell], float]:
    return lambda cell: _comparison(cell).table[name][cell.row]


def _icer(cell: Cell) -> float:
    """Against the paper's row above, or against (0, 0) for its first."""
    comparison, position = _comparison(cell), cell.rows.index(cell.row)
    pair = cell.rows[max(position - 1, 0) : position + 1]
    table = comparison.table.join(comparison.errors.add_suffix("_error")).loc[pair]
    baseline = pair[0] if position else None
    steps = dk.icer_steps(table, baseline=baseline, cost="objective", effect="burden_averted")
    return float(steps["icer_1"][cell.row])


def _choice(cell: Cell) -> str:
    steps = _comparison(cell).icer_steps("papers")
    return ", ".join(steps.index[steps["dropped"].isna()])


def _full_effort(cell: Cell) -> float:
    best = _comparison(cell)[cell.row]
    _, most = cell.model.controls[cell.column]
    return float(best.times[best[cell.column] >= _FULL_EFFORT * most].max(initial=0))


def _index(cell: Cell) -> float:
    """In a fractional model it is taken with respect to p^alpha, unless p is `unraised`."""
    model = cell.model
    raised = model.spec.derivative.has_memory and cell.row not in cell.table.unraised
    return float(_indices(model)[cell.row] / (min(model.orders.values()) if raised else 1))


def _mape(cell: Cell) -> float:
    """That of the series which the row names, or else the mean of all."""
    errors = cell.paper.errors(cell.model)["mape"]
    return float(errors.get(cell.row, errors.mean()))


def _formula(cell: Cell) -> float:
    formulas = cell.table.formulas
    text = formulas.get(cell.row) or formulas[cell.column]
    return float(evaluate([parse(text, cell.row)], cell.model.inputs.resolve())[0])


def _most_roots(cell: Cell) -> int:
    """Descartes' bound on a polynomial's positive roots: how often its coefficients change sign."""
    return sum(left != right for left, right in itertools.pairwise(cell.row.strip("()").split()))


def _equilibrium(cell: Cell) -> float | str:
    found = _equilibria(cell.model)[cell.column]
    return found.iloc[cell.rows.index(cell.row)] if len(found) == len(cell.rows) else float("nan")


def _fate(cell: Cell) -> str:
    [endemic] = dk.basins(cell.model, pd.DataFrame([dict(cell.model.states)]))["endemic"]
    return "endemic" if endemic else "disease-free"


def _at_threshold(name: str) -> Callable[[Cell], float | str]:
    return lambda cell: getattr(_threshold(cell.model, cell.table.parameter), name)


MEASURES: dict[str, Callable[[Cell], float | str]] = {
    "formula": _formula,
    "fitted": lambda cell: cell.paper.fit.values[cell.row],
    "mape": _mape,
    "r0": lambda cell: dk.r0(cell.model),
    "index": _index,
    "most_roots": _most_roots,
    "equilibrium": _equilibrium,
    "fate": _fate,
    "threshold": _at_threshold("value"),
    "direction": _at_threshold("direction"),
    "critical_r0": _at_threshold("critical_r0"),
    **{name: _of_strategy(name) for name in ("objective", "burden_averted", "iar", "acer")},
    "icer": _icer,
    "icer_again": _of_strategy("acer"),  # With the rows above dropped, the step is from (0, 0).
    "choice": _choice,
    "full_effort": _full_effort,
}
