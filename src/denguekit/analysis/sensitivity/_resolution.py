"""What the runs of a sensitivity analysis resolve: which of their differences exceed the solver's error."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import collected_warnings
from ...expressions import ZERO, Expr, names_in, substitute
from ...model import Model, initial

if TYPE_CHECKING:
    from ...api import Sweep

ROUNDING = 1e-12
_CHECKED_RUNS = 32
_NEAR_ZERO, _LEAST = 1e-40, 1e-290

# Whether runs are accurate enough, from their values, the rows that were checked and those rows' errors.
Judge = Callable[[np.ndarray, np.ndarray, np.ndarray], bool]


def acts_on(model: Model, varied: Collection[str], outputs: Iterable[Expr]) -> np.ndarray:
    """Whether each varied value can reach the outputs, through the equations and the initial values."""
    spec = model.spec
    absent = {
        name: ZERO
        for name, value in model.inputs.values.items()
        if value == 0 and name not in varied and name not in model.inputs.series
    }
    sources = {state: [node] for state, node in spec.equations.items()}
    sources |= {
        name: [node]
        for name, node in spec.starts.items()
        if name not in varied and np.isnan(model.inputs.values[name])
    }
    reached, fresh = {model.order}, set(names_in(substitute(outputs, absent)))
    while fresh:
        reached |= fresh
        nodes = substitute([node for name in fresh for node in sources.get(name, ())], absent)
        fresh = {
            *names_in(nodes),
            *(initial(name) for name in fresh if name in spec.equations),
        } - reached
    return np.array([name in reached for name in varied])


def source_of(runs: Sweep, output: str) -> tuple[str, list[str] | None]:
    """The state or observable behind one of a sweep's results, and the summary taken of it."""
    summarised = {f"{name}_{kind}": (name, [kind]) for name in runs.outputs for kind in runs.summaries}
    return summarised.get(output, (output, None))


def with_errors(
    runs: Sweep,
    output: str,
    will_do: Judge,
    workers: dict[str, Any],
) -> tuple[np.ndarray, np.ndarray]:
    """A result and its error, both as (runs, times), from runs that are accurate enough for their purpose.

    Some runs are solved again more tightly. If their errors will not do, every run is solved at two tight
    tolerances, and the error is the difference.
    """
    from ...api import sweep

    name, summaries = source_of(runs, output)
    tight, tighter = (1e-6, 1e-7) if runs.model.order else (1e-10, 1e-12)

    def solved(rows: np.ndarray, rtol: float) -> np.ndarray:
        samples = {key: column[rows] for key, column in runs.samples.items()}

        def run(chosen: Any, **options: Any) -> np.ndarray:
            part = {key: column[chosen] for key, column in samples.items()}
            with collected_warnings():
                again = sweep(runs.model, part, runs.times, [name], summaries=summaries, **options, **workers)
            return np.array(again[output]).reshape(len(again), -1)

        found = run(slice(None), rtol=rtol)
        # By default the far end of a tail is set to 0, where it would tie with every other.
        faded = np.flatnonzero((np.abs(found[:, varies]) < _NEAR_ZERO).any(axis=1))
        if len(faded) and not runs.model.order:
            exact = run(faded, rtol=rtol, atol=_LEAST)
            found[faded] = np.where(np.isfinite(exact), exact, found[faded])
        return found

    values = np.where(runs.ok[:, None], runs[output].reshape(len(runs), -1), np.nan)
    good = np.flatnonzero(np.isfinite(values).all(axis=1))
    errors = np.zeros_like(values)
    if not len(good):
        return values, errors
    varies = slice(int(not summaries and runs.times[0] == 0), None)
    # From the least output to the greatest, since a solver is often wrong at one extreme alone.
    by_size = good[values[good, -1].argsort(kind="stable")]
    rows = np.unique(by_size[np.linspace(0, len(good) - 1, _CHECKED_RUNS).astype(int)])
    checked = np.nan_to_num(np.abs(solved(rows, tight) - values[rows]))
    if will_do(values, rows, checked):
        errors[rows] = checked
        return values, errors
    for rtol in (tight, tighter):
        found = solved(good, rtol)
        is_solved = np.isfinite(found).all(axis=1)
        better = good[is_solved]
        errors[better], values[better] = np.abs(found[is_solved] - values[better]), found[is_solved]
    return values, errors


def tied_ranks(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The ranks down each column, where values that differ by no more than their errors share a rank."""
    from scipy.stats import rankdata

    levels = np.empty(values.shape)
    for column, (value, error) in enumerate(zip(values.T, errors.T, strict=True)):
        order = value.argsort(kind="stable")
        levels[order, column] = _levels(value[order], error[order])
    return rankdata(levels, axis=0)


def _levels(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Rising labels for sorted values, which are equal where the values cannot be told apart."""
    if errors.any():
        # One wild run must not tie all those that it lies among.
        errors = np.minimum(errors, 10 * np.quantile(errors[errors > 0], 0.75))
    reach = 2 * errors + ROUNDING * np.abs(values)
    above = np.minimum.accumulate((values - reach)[::-1])[::-1]
    is_first = np.append(True, above[1:] > np.maximum.accumulate(values + reach)[:-1])
    firsts, cluster = np.flatnonzero(is_first), is_first.cumsum() - 1
    # In a dense sample neighbours overlap all the way along, though its ends are far apart.
    widths = 10 * np.maximum.reduceat(reach, firsts) + np.finfo(float).tiny
    bins = (values - values[firsts][cluster]) // widths[cluster]
    return (is_first | (np.diff(bins, prepend=0) != 0)).cumsum()
