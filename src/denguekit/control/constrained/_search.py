"""The search for one constrained optimum: its starts, its grids, and the error that their changes imply."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Integers
from ..._findings import Caveat
from .._grids import ControlSchedule, stable_steps
from .._minimum import remaining_error
from .._search import SampleOutline
from .._solution import DISTINCT, ControlSolution, DescentLog, Totals, distinct_minima
from .._starts import starting_controls
from ._check import divided, sides_of, transcription, typical_sizes
from ._conclusion import Accuracy, conclude
from ._interior_point import InteriorPoint, Scales
from ._rows import Rows
from ._transcription import Pass, Setting, Transcription

_FEW_STARTS, _ALL_STARTS = 3, 9
_MOST_EXPLICIT = 2**11  # An ordinary model that needs more steps than this to be stable takes implicit ones.
FINE_UP_TO = 30  # variables, past which the first grid is coarser
_MOST_STEPS = 2**14
_MOST_NUMBERS = 2**22  # steps times the entries of a stage's Hessian
_MOST_ITERATIONS = 400
_MOST_WORK = 4e5  # steps times iterations, on the grid before the last
_CHEAP = 16  # variables, past which a step counts for more
_FIRST_BARRIER, _WARM_BARRIER = 3e-3, 1e-5
_ROUGH_GAP = 1e-4  # near enough to see which minimum a start leads to
_INSIDE = 0.01  # the share of its range by which a start is moved off a bound
_PRICE_CHANGE = 2e-3  # the share by which a shadow price may change between the last two grids


class _OnGrid(NamedTuple):
    totals: Totals[float]
    violation: float
    prices: Floats


class ConstrainedSearch:
    """`guess` is the first start. If it `is_alone`, it is also the last."""

    def __init__(
        self,
        outline: SampleOutline,
        setting: Setting,
        tolerance: float,
        guess: ControlSchedule | None,
        is_alone: bool = False,
    ) -> None:
        self.outline, self.setting, self.guess = outline, setting, guess
        self.problem = problem = outline.problem
        self.count, self.implicit = 1 if is_alone else problem.starts, outline.order is not None
        iterations = _MOST_ITERATIONS if problem.may_resume else problem.max_iterations
        self.accuracy = Accuracy(
            problem, tolerance, max(min(1e-3 * problem.rtol, tolerance / 10), 1e-11), iterations
        )
        self.worse_by: list[float] = []  # how far the other minima are above the best
        width = len(setting.functions.variables) * (5 if self.implicit else 1) + len(setting.bounds)
        self.most_steps = max(min(_MOST_STEPS, _MOST_NUMBERS // width**2), 5 * outline.least_steps)

    @np.errstate(all="ignore")
    def solve(self) -> ControlSolution:
        steps = self.outline.least_steps
        if len(self.setting.functions.variables) > FINE_UP_TO and not (
            self.problem.steps or self.outline.breaks.size
        ):
            steps //= 2
        while True:
            times = self.outline.first_grid(steps, self.implicit).times
            best = self.best_of_starts(transcription(self.setting, times, self.implicit))
            if isinstance(best, InteriorPoint):
                return self.refine(best)
            if self.problem.steps:
                return ControlSolution(failure=Caveat("control.unstable", steps=steps))
            if self.implicit:
                return ControlSolution(failure=Caveat("control.diverged"))
            steps = stable_steps(best * self.problem.horizon, steps, len(self.outline.breaks))
            if steps > _MOST_EXPLICIT:
                self.implicit, steps = True, self.outline.least_steps

    def starts(self, grid: Transcription) -> list[Pass]:
        """The guess, the lowest and the highest level, and others. One that the grid cannot bear is made milder."""
        count = max(self.count or _ALL_STARTS, _FEW_STARTS)
        highest, lowest, *others = starting_controls(self.setting.bounds, grid.times, count)
        controls = [*([self.guess.at(grid.times)] if self.guess else []), lowest, highest, *others]
        if self.guess and np.array_equal(controls[0], highest if controls[0].any() else lowest):
            del controls[2 if controls[0].any() else 1]
        controls = [self.setting.inside(each, _INSIDE) for each in controls[:count]]
        passes = list(map(grid.run, controls))
        if (safe := next((each.controls for each in passes if each.is_finite), None)) is None:
            return passes
        for k in range(count):
            for share in 8.0 ** -np.arange(1, 7):
                if not passes[k].is_finite:
                    passes[k] = grid.run(safe + share * (controls[k] - safe))
        return passes

    def best_of_starts(self, grid: Transcription) -> InteriorPoint | float:
        """The best minimum on a first grid, or the rate that makes this grid unstable."""
        every, spec, tolerance = self.starts(grid), self.problem.model.spec, self.accuracy.tolerance
        if not (starts := [each for each in every if each.is_finite]):
            return min(each.unstable_rate for each in every)
        typical = typical_sizes(grid, starts[:_FEW_STARTS])
        rows = Rows(grid, sides_of(spec, grid, starts[0], typical, tolerance))
        size = min((each.size for each in starts if each.size), default=1.0)
        scales = Scales(1e-6 * size, grid.kink_sizes(starts), self.problem.rtol / 30)
        # A ceiling's multiplier is spread over its rows.
        shares = np.array([1.0 if side.kind == "level" else 10.0 for side in rows.sides])
        found: list[InteriorPoint] = []
        for start in starts[: self.count]:
            found.append(method := InteriorPoint(rows, start, shares * (start.size or size), scales))
            method.solve(_FIRST_BARRIER, _ROUGH_GAP, self.accuracy.iterations // (2 if found[1:] else 1) or 1)
            if len(found) == _FEW_STARTS and not self.count and _agree(found):
                break
        best, *rest = sorted(found, key=_rank)
        if best.unstable_rate and best.residual > 10 * _ROUGH_GAP:
            return best.unstable_rate
        worse = (each for each in rest if not _rank(each)[0] and each.residual <= 10 * _ROUGH_GAP)
        self.worse_by = [each.current.objective - best.current.objective for each in worse]
        # The starts can be far wilder than the optimum, and would make a limit of 0 too lax.
        own = typical_sizes(grid, [best.current])
        floors = {name: 1e-2 if each.kind == "integral" else 1e-6 for name, each in spec.constraints.items()}
        typical = {name: max(own[name], floor * typical[name]) for name, floor in floors.items()}
        if (sides := sides_of(spec, grid, best.current, typical, tolerance)) == rows.sides:
            best.solve(best.barrier, self.accuracy.gap, self.accuracy.iterations)
            return best
        penalties = best.penalties * [
            new.scale / old.scale for new, old in zip(sides, rows.sides, strict=True)
        ]
        again = InteriorPoint(Rows(grid, sides), best.current, penalties, scales)
        again.solve(_ROUGH_GAP, self.accuracy.gap, self.accuracy.iterations)
        return again

    def refine(self, method: InteriorPoint) -> ControlSolution:
        """Solve on finer and finer grids, until the objective, the measures and the prices have settled."""
        logs: list[DescentLog] = []
        history: list[_OnGrid] = []
        dearness = max(len(self.setting.functions.variables) / _CHEAP, 1) ** 2
        while True:
            logs.append(method.log)
            totals = method.grid.run(method.current.controls).integrals
            history.append(_OnGrid(totals, float(method.violations.max()), method.prices))
            changes = np.abs(np.diff([each.totals for each in history[-4:]], axis=0)).T.tolist()
            ratio, steps = 0.4 if self.implicit else 0.25, method.log.steps
            errors = Totals(*(remaining_error(own, ratio) if own else math.nan for own in changes))
            is_spent = len(history) > 2 and (
                steps * method.iterations * dearness > _MOST_WORK or not method.residual <= self.problem.rtol
            )
            is_last = bool(self.problem.steps) or 2 * steps > self.most_steps or is_spent
            if is_last or self.is_settled(method, history, errors):
                solution = conclude(method, errors, self.accuracy)
                if is_last or not solution.failure:
                    best = solution.totals.objective
                    others = distinct_minima(best, [best + more for more in self.worse_by], 2 * method.size)
                    return replace(solution, logs=logs, other_minima=others)
            method = self.on_finer_grid(method)

    def is_settled(self, method: InteriorPoint, history: list[_OnGrid], errors: Totals[float]) -> bool:
        if len(history) < 2:
            return False
        rtol, (before, last) = self.problem.rtol, history[-2:]
        if method.is_stuck:
            # A coarse grid can make a limit that is just within reach seem beyond it.
            return last.violation > 10 * abs(last.violation - before.violation)
        # One change can be small by chance.
        if not errors.objective <= rtol * method.size / (1 if len(history) > 2 else 30):
            return False
        is_rough = (np.array(errors[2:]) > 10 * rtol * np.abs(last.totals[2:])).any()
        is_rough |= (np.abs(last.prices - before.prices) > _PRICE_CHANGE * np.abs(last.prices)).any()
        # The prices and the measures alone are worth one more grid, if that is a small one.
        return not is_rough or len(history) > (3 if 8 * method.log.steps < self.most_steps else 2)

    def on_finer_grid(self, coarse: InteriorPoint) -> InteriorPoint:
        fine, _ = divided(ControlSchedule(coarse.grid.times, coarse.current.controls), _parts(coarse))
        grid = transcription(self.setting, fine.times, self.implicit)
        start = grid.run(self.setting.inside(fine.controls, 0.01 * _WARM_BARRIER))
        method = InteriorPoint(Rows(grid, coarse.rows.sides), start, coarse.penalties, coarse.scales)
        # A start that is past a limit needs more room to come back in.
        barrier = float(np.clip(3 * method.violations.max(), _WARM_BARRIER, 10 * _WARM_BARRIER))
        method.solve(barrier, self.accuracy.gap, self.accuracy.iterations)
        return method


def _rank(method: InteriorPoint) -> tuple[bool, float]:
    """Whether it is infeasible, and then its violation or its objective."""
    violation = float(method.violations.max())
    is_infeasible = method.is_stuck or violation > 10 * _ROUGH_GAP
    return is_infeasible, violation if is_infeasible else method.current.objective


def _agree(found: list[InteriorPoint]) -> bool:
    """Whether all starts ended at one feasible objective. To give up takes every start."""
    kinds, values = zip(*map(_rank, found), strict=True)
    return not any(kinds) and max(values) - min(values) <= DISTINCT * found[0].size


def _parts(method: InteriorPoint) -> Integers:
    """Every step is halved, and quartered near a switch of the controls or a point where a ceiling is touched."""
    controls, rows = method.current.controls, method.rows
    spans = np.ptp(controls, axis=0) + 1e-3 * np.abs(controls).max(axis=0) + 1e-300
    moves = (np.abs(np.diff(controls, axis=0)) / spans).max(axis=1)
    multipliers = (
        np.abs(method.multipliers) * np.array([side.kind == "level" for side in rows.sides])[rows.owners]
    )
    totals = rows.by_side(multipliers) + 1e-4 * method.size
    shares = rows.by_node(multipliers / totals[rows.owners]).sum(axis=1)
    need = np.maximum(moves, np.maximum(shares[:-1], shares[1:]))
    is_sharp = need > max(0.05, np.quantile(need, 0.9))
    return np.where(np.convolve(is_sharp, np.ones(3), "same") > 0, 4, 2)
