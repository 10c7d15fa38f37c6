"""The search for one constrained optimum: its starts, its grids, and the error that their changes imply."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Integers
from ..._findings import Caveat, Finding
from .._grids import ControlSchedule, stable_steps
from .._minimum import remaining_error
from .._search import SampleOutline
from .._solution import DISTINCT, UNKNOWN, ControlSolution, DescentLog, Paths, Totals, distinct_minima
from .._starts import starting_controls
from ._check import FinerPass, divided, sides_of, transcription
from ._interior_point import InteriorPoint
from ._rows import Rows
from ._transcription import Pass, Setting, Transcription

_FEW_STARTS, _ALL_STARTS = 3, 9
_MOST_EXPLICIT = 2**11  # An ordinary model that needs more steps than this to be stable takes implicit ones.
_MOST_STEPS = 2**14
_MOST_NUMBERS = 2**22  # steps times the entries of a stage's Hessian
_MOST_ITERATIONS = 400
_FIRST_BARRIER, _WARM_BARRIER = 3e-3, 1e-5
_ROUGH_GAP = 1e-4  # near enough to see which minimum a start leads to
_INSIDE = 0.01  # the share of its range by which a start is moved off a bound
_AT_BOUND = 1e-7  # the same, within which a result is put on it
_PRICE_CHANGE = 2e-3  # the share by which a shadow price may change between the last two grids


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
        self.outline, self.setting, self.tolerance, self.guess = outline, setting, tolerance, guess
        self.problem = problem = outline.problem
        self.count = 1 if is_alone else problem.starts
        self.iterations = _MOST_ITERATIONS if problem.may_resume else problem.max_iterations
        self.implicit, self.gap = outline.order is not None, max(1e-3 * problem.rtol, 1e-11)
        self.other_minima: list[float] = []
        width = len(setting.functions.variables) * (5 if self.implicit else 1) + len(setting.bounds)
        self.most_steps = max(min(_MOST_STEPS, _MOST_NUMBERS // width**2), 5 * outline.least_steps)

    def solve(self) -> ControlSolution:
        steps = self.outline.least_steps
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

    def inside(self, controls: Floats, share: float) -> Floats:
        """The controls, moved off their bounds by a share of their range or of their own size."""
        low, high = self.setting.bounds.T
        used = np.abs(controls).max(axis=0)
        margin = share * np.minimum(high - low, np.where(used > 0, 10 * used, 1))
        return np.asarray(np.clip(controls, low + margin, high - margin))

    def starts(self, grid: Transcription) -> list[Pass]:
        """The first is the guess. A start that the grid cannot bear retreats towards it."""
        count = self.count or _ALL_STARTS
        controls = list(starting_controls(self.setting.bounds, grid.times, max(count, 3)))
        controls[:3] = controls[1], controls[0], controls[2]
        if self.guess:
            controls.insert(0, self.guess.at(grid.times))
        passes = [grid.run(self.inside(each, _INSIDE)) for each in controls[:count]]
        if (safe := next((each.controls for each in passes if each.is_finite), None)) is None:
            return passes
        for k in range(count):
            for _ in range(6):
                if not passes[k].is_finite:
                    passes[k] = grid.run(safe + (passes[k].controls - safe) / 8)
        return passes

    def best_of_starts(self, grid: Transcription) -> InteriorPoint | float:
        """The best minimum on a first grid, or the rate that makes this grid unstable."""
        every = self.starts(grid)
        if not (starts := [each for each in every if each.is_finite]):
            return min(each.unstable_rate for each in every)
        self.sides = sides_of(self.problem.model.spec, grid, starts[:_FEW_STARTS], self.tolerance)
        rows, sizes = Rows(grid, self.sides), sorted(each.size for each in starts if each.size)
        self.least_size = 1e-6 * (sizes[0] if sizes else 1.0)
        # A ceiling's multiplier is spread over its rows.
        shares = np.array([1.0 if side.kind == "level" else 10.0 for side in self.sides])
        found: list[InteriorPoint] = []
        for start in starts:
            size = start.size or 1e6 * self.least_size
            found.append(method := InteriorPoint(rows, start, shares * size, self.least_size))
            method.solve(_FIRST_BARRIER, _ROUGH_GAP, self.iterations)
            if len(found) == _FEW_STARTS and not self.count and _agree(found):
                break
        best, *rest = sorted(found, key=_rank)
        if best.unstable_rate and best.residual > 10 * _ROUGH_GAP:
            return best.unstable_rate
        worse = (each for each in rest if not each.is_stuck and each.residual <= 10 * _ROUGH_GAP)
        self.other_minima = [each.current.objective - best.current.objective for each in worse]
        return best

    def refine(self, method: InteriorPoint) -> ControlSolution:
        """Solve on finer and finer grids, until the objective, the measures and the prices have settled."""
        logs: list[DescentLog] = []
        history: list[Floats] = []  # the totals, the violation and the prices, by grid
        method.solve(method.barrier, self.gap, self.iterations)
        while True:
            logs.append(method.log)
            totals = method.grid.run(method.current.controls).totals
            history.append(
                np.concatenate([totals[[0, 3, 4, 5, 6]], [method.violations.max()], self.prices(method)])
            )
            changes, steps = np.abs(np.diff(history[-4:], axis=0)), method.log.steps
            ratio = 0.4 if self.implicit else 0.25
            errors = np.array(
                [remaining_error(own, ratio) if own else math.nan for own in changes.T.tolist()]
            )
            is_last = bool(self.problem.steps) or 2 * steps > self.most_steps
            if is_last or self.is_settled(method, history, errors):
                solution = self.conclude(method, Totals(*errors[:5].tolist()), logs)
                if is_last or not solution.failure or solution.failure.code != "control.unsettled":
                    return solution
            method = self.on_finer_grid(method)

    def is_settled(self, method: InteriorPoint, history: list[Floats], errors: Floats) -> bool:
        rtol, last = self.problem.rtol, np.abs(history[-1])
        if len(history) < 2:
            return False
        change = np.abs(history[-1] - history[-2])
        if method.is_stuck:
            # A coarse grid can make a limit that is just within reach seem beyond it.
            return bool(last[5] > 10 * change[5])
        if method.residual > rtol and len(history) > 2:
            return True
        # One change can be small by chance.
        if not errors[0] <= rtol * method.size / (1 if len(history) > 2 else 30):
            return False
        is_fine = (errors[2:5] <= 10 * rtol * last[2:5]).all() and (change <= _PRICE_CHANGE * last)[6:].all()
        return bool(is_fine) or len(history) > 3

    def on_finer_grid(self, coarse: InteriorPoint) -> InteriorPoint:
        schedule = ControlSchedule(coarse.grid.times, coarse.current.controls)
        fine = divided(schedule, _parts(coarse))[0]
        grid = transcription(self.setting, fine.times, self.implicit)
        start = grid.run(self.inside(fine.controls, 1e-2 * _WARM_BARRIER))
        method = InteriorPoint(Rows(grid, self.sides), start, coarse.penalties, self.least_size)
        method.solve(_WARM_BARRIER, self.gap, self.iterations)
        return method

    def prices(self, method: InteriorPoint) -> Floats:
        """Each side's shadow price. Of a row's multiplier and its slack, the barrier leaves one all but 0."""
        rows, multipliers = method.rows, method.multipliers
        slack = -rows.values(method.current.columns)
        is_binding = rows.by_side(rows.is_equality | (multipliers > slack * method.size)) > 0
        return np.where(is_binding, rows.by_side(multipliers) / [side.scale for side in self.sides], 0.0)

    def checked(self, method: InteriorPoint) -> tuple[Floats, FinerPass]:
        """The controls and their finer pass, after moving the rows by whatever that shows them to miss."""
        times, (low, high) = method.grid.times, self.setting.bounds.T
        for attempt in range(5):
            controls = method.current.controls
            is_near = self.inside(controls, _AT_BOUND) != controls
            snapped = np.where(is_near, np.where(controls - low < high - controls, low, high), controls)
            for candidate in (snapped, controls) if is_near.any() else (controls,):
                finer = FinerPass(self.setting, ControlSchedule(times, candidate), self.implicit)
                if method.is_stuck or finer.excesses(self.sides).max() <= self.tolerance / 4:
                    return candidate, finer
            if attempt == 4 or not finer.whole.is_finite:
                break
            method.rows.correct(method.current, [finer.by_step(side) for side in self.sides])
            barrier = float(np.clip(finer.excesses(self.sides).max() / 100, self.gap, _WARM_BARRIER))
            method.solve(barrier, self.gap, self.iterations)
        return controls, finer

    def conclude(
        self, method: InteriorPoint, errors: Totals[float], logs: list[DescentLog]
    ) -> ControlSolution:
        uncorrected = method.current.objective
        controls, finer = self.checked(method)
        if not finer.whole.is_finite:
            return ControlSolution(failure=Caveat("control.diverged"))
        totals, prices = Totals(*finer.whole.totals[[0, 3, 4, 5, 6]].tolist()), self.prices(method)
        outcomes = finer.outcomes(self.sides, self.tolerance, prices)
        own = len(self.problem.model.spec.states)
        states = finer.whole.variables[finer.places, :own]
        paths = Paths(controls, np.zeros_like(controls), states, method.costates[:, :own])
        solution = ControlSolution(method.grid.times, paths, totals, UNKNOWN, method.residual, logs)
        if not all(each.is_met for each in outcomes):
            return replace(solution, constraints=outcomes, failure=self.failure(method, math.inf))
        # What is left unused of a binding limit, or is taken beyond it, is worth its price.
        unused = float(np.abs(prices * finer.excesses(self.sides)) @ [side.scale for side in self.sides])
        grid_error = errors.objective + abs(totals.objective - uncorrected) + unused
        share = max(method.residual, 1e-2 * self.problem.rtol) ** 0.5 / 10
        measures = (error + share * abs(total) for error, total in zip(errors[1:], totals[1:], strict=True))
        left = 2 * method.residual if method.residual <= self.problem.rtol else method.residual**0.5
        others = [totals.objective + more for more in self.other_minima]
        return replace(
            solution,
            errors=Totals(grid_error + left * method.size, *measures),
            other_minima=distinct_minima(totals.objective, others, 2 * method.size),
            failure=self.failure(method, 0 if self.problem.steps else grid_error),
            caution=_negative_state(self.problem.model.spec.states, self.problem.model.spec.signed, states),
            constraints=outcomes,
        )

    def failure(self, method: InteriorPoint, grid_error: float) -> Finding | None:
        """Why a solution has not converged. There is no reason to give if its constraints are beyond reach."""
        rtol, log = self.problem.rtol, method.log
        if method.is_stuck and len(log.objectives) <= self.iterations and math.isinf(grid_error):
            return None
        if not method.residual <= rtol:
            return Caveat(
                "control.residual", residual=method.residual, iterations=len(log.objectives) - 1, rtol=rtol
            )
        if not grid_error <= rtol * method.size:
            error = min(grid_error / method.size, 1)
            return Caveat("control.unsettled", error=error, steps=log.steps, rtol=rtol)
        return None


def _rank(method: InteriorPoint) -> tuple[bool, float]:
    violation = float(method.violations.max())
    is_infeasible = method.is_stuck or violation > 10 * _ROUGH_GAP
    return is_infeasible, violation if is_infeasible else method.current.objective


def _agree(found: list[InteriorPoint]) -> bool:
    """Whether all starts ended at one objective, or at one violation."""
    kinds, values = zip(*map(_rank, found), strict=True)
    size = max(values) if kinds[0] else found[0].size
    return len(set(kinds)) == 1 and max(values) - min(values) <= DISTINCT * size


def _parts(method: InteriorPoint) -> Integers:
    """Every step is halved, and quartered near a switch of the controls or a point where a ceiling is touched."""
    controls, rows = method.current.controls, method.rows
    moves = np.abs(np.diff(controls, axis=0)) / (
        np.ptp(controls, axis=0) + 1e-3 * np.abs(controls).max(0) + 1e-300
    )
    of_level = np.array([side.kind == "level" for side in rows.sides])[rows.owners]
    multipliers = np.abs(method.multipliers) * of_level
    shares = rows.by_node(multipliers / (rows.by_side(multipliers) + 1e-4 * method.size)[rows.owners]).sum(
        axis=1
    )
    need = np.maximum(moves.max(axis=1), np.maximum(shares[:-1], shares[1:]))
    is_sharp = need > max(0.05, np.quantile(need, 0.9))
    return np.where(np.convolve(is_sharp, np.ones(3), "same") > 0, 4, 2)


def _negative_state(names: tuple[str, ...], signed: frozenset[str], states: Floats) -> Finding | None:
    peaks = np.abs(states).max(axis=0)
    is_negative = states.min(axis=0) < -1e-4 * peaks - 1e-12 * peaks.max()
    found = [name for name, flag in zip(names, is_negative, strict=True) if flag and name not in signed]
    return Caveat("control.negative", state=found[0]) if found else None
