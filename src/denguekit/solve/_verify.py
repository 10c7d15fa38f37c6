"""Error control at the end of a run, for the runs whose errors grow: those with deep or many troughs.

An outbreak's time depends on how deep the trough before it was, and the next trough's depth on that outbreak. So such a
run is solved again at tighter tolerances, until two answers agree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ._status import GOOD, NEGATIVE, REVIVED, SENSITIVE, UNVERIFIED

_TIGHTEST = 1e-14
# An answer's error is about a hundredth of its difference from the one before, except at the tightest tolerance,
# where rounding counts too.
_AGREEMENT = 300
_LAST_AGREEMENT = 1e-2

# solve(samples, rtol, in_logarithms) gives the runs' values and status.
Solve = Callable[[np.ndarray, float, bool], tuple[np.ndarray, np.ndarray]]


def verify(solve: Solve, samples: np.ndarray, rtol: float, values: np.ndarray, status: np.ndarray) -> None:
    """Settle, in place, the runs whose status is UNVERIFIED or REVIVED."""
    runs = np.flatnonzero((status == UNVERIFIED) | (status == REVIVED))
    underflows, difference = np.zeros(len(status), bool), np.full(len(status), np.inf)
    for tolerance in _tolerances(rtol):
        if not runs.size:
            return
        new, codes = np.empty_like(values[:, runs]), np.full(len(runs), REVIVED, np.uint8)
        if (plain := ~underflows[runs]).any():
            new[:, plain], codes[plain] = solve(samples[runs[plain]], tolerance, False)
        if (deep := codes == REVIVED).any():
            underflows[runs[deep]] = True
            new[:, deep], codes[deep] = solve(samples[runs[deep]], tolerance, True)
        solved = (codes == GOOD) | (codes == NEGATIVE) | (codes == UNVERIFIED)
        _keep_last(runs[~solved], difference, status)
        runs, new, codes, deep = runs[solved], new[:, solved], codes[solved], deep[solved]
        difference[runs] = _difference(new, values[:, runs])
        values[:, runs] = new
        agreed = difference[runs] <= min(_AGREEMENT * rtol, _LAST_AGREEMENT)
        # States that could have grown again may not have done so after all.
        settled = agreed | ((codes != UNVERIFIED) & ~deep)
        status[runs] = np.where(settled, np.where(codes == NEGATIVE, NEGATIVE, GOOD), UNVERIFIED)
        runs = runs[~settled]
    _keep_last(runs, difference, status)


def _tolerances(rtol: float) -> Iterator[float]:
    tightest = min(_TIGHTEST, rtol / 2)
    while rtol > 1.5 * tightest:
        rtol = max(rtol / 100, tightest)
        yield rtol


def _keep_last(runs: np.ndarray, difference: np.ndarray, status: np.ndarray) -> None:
    """Judge runs that can be solved no more tightly by their last two answers."""
    runs = runs[status[runs] == UNVERIFIED]
    status[runs] = np.where(difference[runs] <= _LAST_AGREEMENT, GOOD, SENSITIVE)


def _difference(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Each run's largest difference, as a share of the value plus a hundredth of that output's peak."""
    size = np.abs(new)
    peaks = size.max(axis=2, keepdims=True)
    # An output that is nothing but the rounding errors of the others never agrees.
    scale = size + 1e-2 * peaks + 1e-10 * peaks.max(axis=0) + 1e-300
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num((np.abs(new - old) / scale).max(axis=(0, 2)), nan=np.inf)
