"""Error control for fractional models: halve the step until the extrapolated answers agree."""

import math

import numpy as np

from .._arrays import Floats
from ._integrator import Batch, Integrator
from ._methods import REFINED_METHOD, Task
from ._options import step_limit
from ._status import IS_COMPLETE, Status

_MOST_STEPS = 2**22
_FEWEST_STEPS = 32
_HOPELESS = 2**15  # A run that fails with this many steps is not tried with more.
_CELLS = 200_000
# The last change, in tolerances, that the finest grid may make. The error that is left is about a third of it.
_LAST_CHANGE = 30


def _first_step(times: Floats) -> float:
    """A coarse step. Where the times have a common measure, its halves put a node on each of them."""
    end, gaps = float(times[-1]), np.diff(times, prepend=0)
    least = float(gaps[gaps > 0].min())
    for parts in range(1, 32):
        unit = least / parts
        if end / unit > max(2**13, 2 * len(times)):
            break
        if np.allclose(times / unit, np.round(times / unit), rtol=0, atol=1e-9):
            # A coarser step than the unit interpolates, until it has been halved enough.
            steps = end / unit
            return math.ldexp(unit, -math.ceil(math.log2(_FEWEST_STEPS / steps)))
    return end / _FEWEST_STEPS


def refine(task: Task, batch: Batch) -> None:
    """Fill in the runs, a few at a time so that the work arrays stay small."""
    size = max(8, _CELLS // batch.values[:, 0].size // 8 * 8)
    task, step = task._replace(reports_stiffness=False), _first_step(task.times)
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(batch.samples), size):
            _refine(task, batch.part(slice(start, start + size)), step)


def _refine(task: Task, batch: Batch, step: float) -> None:
    """The rule's error starts with step^rate, which Richardson's extrapolation removes.

    Early times need the finest steps, so each run is solved only as far as its last time that has not settled.
    """
    samples, values, status, monitor, _ = batch
    times, most = task.times, min(_MOST_STEPS, step_limit(task.problem.model, task.stores_past))
    rates = np.array([REFINED_METHOD.order(order) for order in task.problem.orders(samples).tolist()])
    plain = np.full(values.shape, np.nan)
    values[:] = np.nan
    # Each run's horizon is the last time halved this often. Runs with the same one are solved together.
    halvings = np.zeros(len(samples), int)
    wanted = np.full(len(samples), len(times))  # the times from this one on have settled
    change = np.full(values.shape[1:], np.inf)
    peak = np.zeros((*values.shape[:2], 1))
    while wanted.any():
        for halving in np.unique(halvings[wanted > 0]):
            runs = np.flatnonzero((wanted > 0) & (halvings == halving))
            horizon = times[-1] / 2.0**halving
            steps, count = math.ceil(horizon / step - 1e-9), np.searchsorted(times, horizon, side="right")
            if steps > most:
                in_doubt = np.arange(len(times)) < wanted[runs, None]
                lost = runs[(in_doubt & ~(change[runs] <= _LAST_CHANGE)).any(axis=1)]
                status[lost], values[:, lost], wanted[runs] = Status.UNCONVERGED, np.nan, 0
                continue
            grid = task._replace(times=times[:count], step=step, refined_steps=steps)
            new, codes = Integrator(REFINED_METHOD, grid).solved(samples[runs], monitor)
            # A run may have gone negative after this horizon.
            was_negative = (halving > 0) & (status[runs] == Status.NEGATIVE.value)
            status[runs] = np.where(was_negative & (codes == 0), status[runs], codes)
            if not halving:
                peak[:, runs] = np.abs(new).max(axis=2, keepdims=True)
            better = new + (new - plain[:, runs, :count]) / (2 ** rates[runs, None] - 1)
            old = values[:, runs, :count]
            allowed = task.atol + task.rtol * (np.abs(better) + 1e-3 * peak[:, runs])
            error = (np.abs(better - old) / allowed).max(axis=0)
            # A small change can be luck, unless the one before was small too.
            unsettled = ~((error <= 1) & (change[runs, :count] <= 5))
            unsettled &= (in_doubt := np.arange(count) < wanted[runs, None])
            plain[:, runs, :count], change[runs, :count] = new, error
            values[:, runs, :count] = np.where(in_doubt, better, old)
            wanted[runs] = np.where(unsettled.any(axis=1), count - unsettled[:, ::-1].argmax(axis=1), 0)
            failed = ~IS_COMPLETE[codes] & (codes != Status.COARSE.value)
            lost = runs[(failed & (steps >= _HOPELESS)) | (codes == Status.BAD_ORDER.value)]
            wanted[lost], values[:, lost] = 0, np.nan
        needed = np.maximum(times[np.maximum(wanted, 1) - 1], times[-1] * 2.0**-60)
        halvings = np.floor(np.log2(times[-1] / needed) - 1e-9).clip(0).astype(int)
        step /= 2
