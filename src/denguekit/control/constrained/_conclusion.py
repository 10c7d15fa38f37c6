"""From the method's last state to a solution: feasible between the nodes too, with its prices and its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats
from ..._findings import Caveat, Finding
from ...model import ModelSpec
from .._grids import ControlSchedule
from .._problem import ControlProblem
from .._solution import UNKNOWN, ControlSolution, Paths, Totals
from ._check import FinerPass
from ._interior_point import InteriorPoint

_AT_BOUND = 1e-7  # the share of its range within which a control is put on a bound
_CORRECTIONS = 4
_RELAXED = 1e-5  # the share of its scale by which a limit is relaxed to find its price
_NEAR = 0.03  # the slack, as such a share, within which a limit may bind though the barrier holds it off


@dataclass(frozen=True, eq=False)
class Accuracy:
    problem: ControlProblem
    tolerance: float  # of the constraints
    gap: float  # of the barrier
    iterations: int


def conclude(method: InteriorPoint, errors: Totals[float], accuracy: Accuracy) -> ControlSolution:
    """`errors` are those that the changes between grids imply."""
    problem, sides, uncorrected = accuracy.problem, method.rows.sides, method.current.objective
    controls, finer = _corrected(method, accuracy)
    if not finer.whole.is_finite:
        return ControlSolution(failure=Caveat("control.diverged"))
    totals, residual, size = finer.whole.integrals, method.residual, method.size
    own, excesses = len(problem.model.spec.states), finer.excesses(sides)
    states = finer.whole.variables[finer.places, :own]
    paths = Paths(controls, np.full_like(controls, np.nan), states, method.costates[:, :own])
    solution = ControlSolution(method.grid.times, paths, totals, UNKNOWN, residual)
    if excesses.max() > accuracy.tolerance:
        is_hopeless = method.is_stuck and method.iterations < accuracy.iterations
        failure = None if is_hopeless else _failure(method, math.inf, problem.rtol)
        return replace(solution, constraints=finer.outcomes(sides, accuracy.tolerance), failure=failure)
    # What is left unused of a binding limit, or is taken beyond it, is worth its price.
    unused = float(np.abs(method.prices * excesses) @ [side.scale for side in sides])
    grid_error = errors.objective + abs(totals.objective - uncorrected) + unused
    failure = _failure(method, 0 if problem.steps else grid_error, problem.rtol)
    left = 2 * residual if residual <= problem.rtol else residual**0.5
    # The measures are not at an optimum, so they feel the controls' error, which the objective hardly does.
    share = max(residual, 0.01 * problem.rtol) ** 0.5 / 10
    measures = (error + share * abs(total) for error, total in zip(errors[1:], totals[1:], strict=True))
    return replace(
        solution,
        errors=Totals(grid_error + left * size, *measures),
        failure=failure,
        caution=_negative_state(problem.model.spec, states),
        constraints=finer.outcomes(sides, accuracy.tolerance, _shadow_prices(method, excesses, accuracy)),
    )


def _corrected(method: InteriorPoint, accuracy: Accuracy) -> tuple[Floats, FinerPass]:
    """The controls and their finer pass, after moving the rows by whatever that shows them to miss."""
    grid, sides = method.grid, method.rows.sides
    low, high = grid.setting.bounds.T
    for correction in range(_CORRECTIONS + 1):
        controls = method.current.controls
        is_near = grid.setting.inside(controls, _AT_BOUND) != controls
        on_bounds = np.where(is_near, np.where(controls - low < high - controls, low, high), controls)
        for candidate in (on_bounds, controls) if is_near.any() else (controls,):
            finer = FinerPass(grid.setting, ControlSchedule(grid.times, candidate), grid.is_implicit)
            missed = finer.excesses(sides)[~method.overloaded].max(initial=0)
            if missed <= accuracy.tolerance / 4:
                return candidate, finer
        if correction == _CORRECTIONS or not finer.whole.is_finite:
            break
        method.rows.correct(method.current, [finer.by_step(side) for side in sides])
        method.solve(min(missed / 100, 1e-5), accuracy.gap, accuracy.iterations)
    return controls, finer


def _shadow_prices(method: InteriorPoint, excesses: Floats, accuracy: Accuracy) -> Floats:
    """The multipliers, or where they may not be the prices, those of the problem with its limits a little relaxed.

    Multipliers are not unique where a limit and a bound say the same, as u + v <= 1 and u <= 1 do when v is 0. And a
    limit that is worth very little is hard to tell from one that does not bind, until the barrier is lower.
    """
    prices, rows = method.prices, method.rows
    is_doubtful = [
        -excess < _NEAR
        and (abs(price) * side.scale < 1e-3 * method.size or side.allowance or rows.holds_controls(side))
        for side, excess, price in zip(rows.sides, excesses, prices, strict=True)
    ]
    if not any(is_doubtful):
        return prices
    nearby = method.relaxed(_RELAXED)
    nearby.solve(1e-7, accuracy.gap / 1000, 60)
    if not nearby.residual <= accuracy.gap or nearby.is_stuck:
        return prices
    # Where the two nearly agree the multiplier is unique, and it is for the limit itself.
    return np.where(np.isclose(nearby.prices, prices, rtol=0.02, atol=0), prices, nearby.prices)


def _failure(method: InteriorPoint, grid_error: float, rtol: float) -> Finding | None:
    if not method.residual <= rtol:
        return Caveat("control.residual", residual=method.residual, iterations=method.iterations, rtol=rtol)
    if math.isinf(grid_error):
        return Caveat("control.unresolved", steps=method.log.steps)
    if not grid_error <= rtol * method.size:
        return Caveat("control.unsettled", error=grid_error / method.size, steps=method.log.steps, rtol=rtol)
    return None


def _negative_state(spec: ModelSpec, states: Floats) -> Finding | None:
    peaks = np.abs(states).max(axis=0)
    is_negative = states.min(axis=0) < -1e-4 * peaks - 1e-12 * peaks.max()
    found = [
        name for name, flag in zip(spec.states, is_negative, strict=True) if flag and name not in spec.signed
    ]
    return Caveat("control.negative", state=found[0]) if found else None
