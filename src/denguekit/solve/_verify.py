"""Error control at the end of a run, for the runs whose errors grow: those with deep or many troughs.

An outbreak's time depends on how deep the trough before it was, and the next trough's depth on that outbreak. So such a
run is solved again at tighter tolerances, until two answers agree.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Floats, Integers
from ._integrator import Batch, Integrator
from ._status import IS_COMPLETE, Status

_TIGHTEST = 1e-14
# An answer's error is about a hundredth of its difference from the one before, except at the tightest tolerance,
# where rounding counts too.
_AGREEMENT = 300
_LAST_AGREEMENT = 1e-2


def verify(integrator: Callable[[float, bool], Integrator], batch: Batch, rtol: float) -> None:
    """Settle the runs that are UNVERIFIED or REVIVED. An `integrator` has a tolerance, and may work in logarithms."""
    tolerances = list(_tolerances(rtol))
    unverified, revived = (
        np.flatnonzero(batch.status == code) for code in (Status.UNVERIFIED, Status.REVIVED)
    )
    if len(tolerances) > 1:
        _settle(integrator, batch, np.union1d(unverified, revived), rtol, tolerances)
    else:
        _settle(integrator, batch, unverified, rtol, tolerances)
        # These have no answer yet, and need two.
        _settle(integrator, batch, revived, rtol, [rtol, *tolerances])


def _settle(
    integrator: Callable[[float, bool], Integrator],
    batch: Batch,
    runs: Integers,
    rtol: float,
    tolerances: list[float],
) -> None:
    samples, values, status, monitor, _ = batch
    underflows, difference = np.zeros(len(status), bool), np.full(len(status), np.inf)
    for tolerance in tolerances:
        if not runs.size:
            return
        new, codes = np.empty_like(values[:, runs]), np.full(len(runs), Status.REVIVED, np.uint8)
        if (plain := ~underflows[runs]).any():
            new[:, plain], codes[plain] = integrator(tolerance, False).solved(samples[runs[plain]], monitor)
        if (deep := codes == Status.REVIVED).any():
            underflows[runs[deep]] = True
            new[:, deep], codes[deep] = integrator(tolerance, True).solved(samples[runs[deep]], monitor)
        solved = IS_COMPLETE[codes]
        _keep_last(runs[~solved], difference, status)
        runs, new, codes, deep = runs[solved], new[:, solved], codes[solved], deep[solved]
        difference[runs] = _difference(new, values[:, runs])
        values[:, runs] = new
        agreed = difference[runs] <= min(_AGREEMENT * rtol, _LAST_AGREEMENT)
        # States that could have grown again may not have done so after all.
        settled = agreed | ((codes != Status.UNVERIFIED) & ~deep)
        verdict = np.where(codes == Status.NEGATIVE, Status.NEGATIVE, Status.GOOD)
        status[runs] = np.where(settled, verdict, Status.UNVERIFIED)
        runs = runs[~settled]
    _keep_last(runs, difference, status)


def _tolerances(rtol: float) -> Iterator[float]:
    tightest = min(_TIGHTEST, rtol / 2)
    while rtol > 1.5 * tightest:
        rtol = max(rtol / 100, tightest)
        yield rtol


def _keep_last(runs: Integers, difference: Floats, status: Integers) -> None:
    """Judge runs that can be solved no more tightly by their last two answers."""
    runs = runs[status[runs] == Status.UNVERIFIED]
    status[runs] = np.where(difference[runs] <= _LAST_AGREEMENT, Status.GOOD, Status.SENSITIVE)


def _difference(new: Floats, old: Floats) -> Floats:
    """Each run's largest difference, as a share of the value plus a hundredth of that output's peak."""
    size = np.abs(new)
    peaks = size.max(axis=2, keepdims=True)
    # An output that is nothing but the rounding errors of the others never agrees.
    scale = size + 1e-2 * peaks + 1e-10 * peaks.max(axis=0) + 1e-300
    with np.errstate(invalid="ignore", over="ignore"):
        differences: Floats = (np.abs(new - old) / scale).max(axis=(0, 2))
    return np.nan_to_num(differences, nan=np.inf)
