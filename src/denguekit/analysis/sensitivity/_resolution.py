"""What the runs of a sensitivity analysis resolve: which of their differences exceed the solver's error."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Floats, Integers
from ...sweeps import SweepOptions, SweepResult

ROUNDING = 1e-12
_CHECKED_RUNS = 32
_TIGHT, _TIGHTER = 1e-10, 1e-12
_NEAR_ZERO, _LEAST = 1e-40, 1e-290

# Whether runs are accurate enough, from their samples and values, the rows that were checked and those rows' errors.
AccuracyTest = Callable[[Floats, Floats, Integers, Floats], bool]


def with_errors(
    runs: SweepResult, output: str, is_accurate: AccuracyTest, options: SweepOptions
) -> tuple[Floats, Floats]:
    """A result and its error, both as (runs, times), from runs that are accurate enough for their purpose.

    Some runs are solved again more tightly. If their errors are too large, every run is solved at two tight
    tolerances, and the error is the difference.
    """
    name, summary = runs.source_of(output) or (output, None)
    summaries = [summary] if summary else None

    def solved(rows: Integers, rtol: float, atol: float | None = None) -> Floats:
        samples = {key: column[rows] for key, column in runs.samples.items()}
        careful = SweepOptions(options.threads, options.executor, rtol=rtol, atol=atol)
        again = careful.sweep(runs.model, samples, runs.times, [name], summaries)
        found = again[output].reshape(len(rows), -1).copy()
        # By default the far end of a tail is set to 0, where it would tie with every other.
        faded = np.flatnonzero((np.abs(found[:, varies]) < _NEAR_ZERO).any(axis=1))
        if len(faded) and atol is None:
            exact = solved(rows[faded], rtol, _LEAST)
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
    checked = np.nan_to_num(np.abs(solved(rows, _TIGHT) - values[rows]))
    if is_accurate(runs.arrays.samples, values, rows, checked):
        errors[rows] = checked
        return values, errors
    for rtol in (_TIGHT, _TIGHTER):
        found = solved(good, rtol)
        is_solved = np.isfinite(found).all(axis=1)
        better = good[is_solved]
        errors[better], values[better] = np.abs(found[is_solved] - values[better]), found[is_solved]
    return values, errors


def tied_ranks(values: Floats, errors: Floats | None = None) -> Floats:
    """The ranks down each column. Values that are equal, or within their `errors`, share the mean of their ranks."""
    ranks = np.empty(values.shape[::-1])
    for column, value in enumerate(np.ascontiguousarray(values.T)):
        order = value.argsort()
        levels = value[order] if errors is None else _levels(value[order], errors[order, column])
        bounds = np.flatnonzero(np.concatenate([[True], levels[1:] != levels[:-1], [True]]))
        ranks[column, order] = np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
    return ranks.T


def _levels(values: Floats, errors: Floats) -> Integers:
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
    bins = np.floor((values - values[firsts][cluster]) / widths[cluster])
    return np.cumsum(is_first | (np.diff(bins, prepend=0) != 0))
