"""Reference runs: LSODA on the logarithms of the states, restarted at every switch."""

import itertools
import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from .case import Case
from .equations import Equations, logarithms

TOLERANCES = (1e-10, 1e-12)

# In days: the Euler step that takes a state off zero, and the time after it in which its logarithm is steep.
FIRST_STEP, OPENING = 1e-7, 0.1


def leave_zero(equations: Equations, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The state after the first step, and which states took nearly all of their value from that step.

    The logarithm of a state that fills from nothing has an infinite slope. Such a state is raised to the step
    times its inflow, and then so are those that it feeds.
    """
    derivative, n = equations.logarithmic.derivative, len(equations.states)
    step = FIRST_STEP * equations.day
    y, raised = y.copy(), np.zeros(n, bool)
    while True:
        growth = step * derivative(y, step)[:n]
        low = growth > 1.001
        if not low.any():
            break
        y[:n][low] += np.log(growth[low])
        raised |= low
    y[n:] += step * derivative(y, step)[n:]
    y[:n][~raised] += np.log1p(growth[~raised])
    return y, raised


def lsoda(
    equations: Equations, y: np.ndarray, times: np.ndarray, tolerance: np.ndarray, longest: float, steps: int
) -> np.ndarray:
    """The states at times[1:], from y at times[0]. They are NaN from where the solver fails."""
    n = len(equations.states)
    # An absolute error in a logarithm is a relative one in the state. LSODA refuses an rtol much below 5e-14.
    rtol, atol = tolerance / 20, tolerance.copy()
    atol[n:] *= 1e-3 * equations.initial[equations.initial > 0].min()
    rtol[n:] = tolerance[n:]
    with warnings.catch_warnings(record=True) as failures:
        warnings.simplefilter("always", ODEintWarning)
        rows, report = odeint(
            equations.logarithmic.derivative,
            y,
            times,
            rtol=rtol,
            atol=atol,
            tcrit=times[-1:],
            h0=min(FIRST_STEP * equations.day / 100, (times[1] - times[0]) / 2),
            hmax=0.0 if math.isinf(longest) else longest,
            mxstep=steps,
            full_output=True,
        )
    if failures:
        rows[1 + np.argmin(report["tcur"] >= times[1:]) :] = np.nan
    return rows[1:]


def integrate(
    equations: Equations,
    case: Case,
    start: np.ndarray,
    times: np.ndarray,
    tolerance: float,
    frozen: Sequence[int] = (),
    steps: int = 2_000_000,
) -> np.ndarray:
    """From the logarithms `start` at t = 0: a row for each time, of the logarithms and the integrated flows."""
    system, n = equations.logarithmic, len(start)
    y = np.append(start, np.zeros(len(equations.flows)))
    rows = np.full((len(times), len(y)), np.nan)
    rows[times == 0] = y
    first_step = FIRST_STEP * equations.day
    edges = [0.0, *(t for t in case.switches if 0 < t < times[-1]), times[-1]]
    for begin, end in itertools.pairwise(edges):
        inside = np.arange(*np.searchsorted(times, [begin, end], side="right"))
        wanted, length = times[inside] - begin, end - begin
        rows[inside] = y
        if length <= 10 * first_step:
            continue
        system.enter(begin, end, frozen)
        tight = np.full(len(y), tolerance)
        legs = [(0.0, length, tight)]
        opening = min(OPENING * equations.day, length / 2)
        steep = opening * system.derivative(y, opening)[:n] > 1
        if steep.any():
            # Rounding in t is noise in a steep logarithm, and what it gains so early is soon outweighed.
            y, raised = leave_zero(equations, y)
            loose = tight.copy()
            loose[:n][steep | raised] *= 1e4
            legs = [(first_step, opening, loose), (opening, length, tight)]
        for low, high, allowed in legs:
            here = (wanted > low) & (wanted <= high)
            grid = np.concatenate([[low], wanted[here & (wanted < high)], [high]])
            solved = lsoda(equations, y, grid, allowed, case.longest_step, steps)
            rows[inside[here]], y = solved[: here.sum()], solved[-1]
        if not np.isfinite(y).all():
            break
    return rows


def reference_run(case: Case) -> np.ndarray:
    """For each of the two tolerances and each time: the states, and then each flow since the time before."""
    equations = Equations(case.text)
    n, start = len(equations.states), logarithms(equations.initial)
    runs = np.array([integrate(equations, case, start, case.times, tolerance) for tolerance in TOLERANCES])
    return np.concatenate([np.exp(runs[..., :n]), np.diff(runs[..., n:], axis=1, prepend=0)], axis=2)
