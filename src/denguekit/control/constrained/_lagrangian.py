"""The augmented Lagrangian method: descents without constraints, on a problem that pays for passing its limits.

A value G that is at most b costs weight max(G - b + multiplier / weight, 0)^2 / 2, and the slope of that at a descent's
end is the next multiplier. No matrix is formed, so a large model is cheap, and so are many starts. A level would need a
multiplier for each time. It has only the penalty here, which leads near its optimum but not to it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._findings import Caveat
from ...expressions import ZERO, apply, symbol, total
from ...model import ModelSpec, derive_model, objective_of
from .._grids import ControlSchedule
from .._optimiser import Optimiser
from .._problem import ControlProblem
from .._solution import DISTINCT, UNKNOWN, ControlSolution, Paths, distinct_minima
from .._starts import ALL_STARTS, starting_controls
from ._check import FinerPass, sides_of, typical_sizes
from ._functions import integral_of, with_integrals
from ._transcription import Setting

GRID_FAILURES = "control.unsettled", "control.chattering"
_CLOCK = "gain(integrals)", "end(integrals)", "power(integrals)"
# A weight, times the square of its constraint's scale, is such a multiple of the objective.
_SOFT, _SOFT_LEVEL, _HARDEST = 20.0, 300.0, 1e9
_HOPELESS = 1e5  # a multiplier times its scale, as such a multiple
_ROUGH_RTOL, _ROUGH_MISS = 1e-4, 3e-3
_ROUGH_ITERATIONS, _ITERATIONS = 150, 600
_ROUGH_GROWTH, _GROWTH = 2, 20  # the most steps, as a multiple of the first grid's, at an rtol of 1e-5
_SEARCHES, _UPDATES = 6, 14


def _penalty_names(spec: ModelSpec) -> list[str]:
    return [f"{part}({name})" for part in ("low", "high", "weight") for name in spec.constraints]


def with_penalties(spec: ModelSpec) -> ModelSpec:
    whole, penalties = with_integrals(spec), {}
    for name, each in spec.constraints.items():
        value = symbol(integral_of(name)) if each.kind == "integral" else each.expression
        beyond = [value - symbol(f"high({name})")] if each.high else []
        beyond += [symbol(f"low({name})") - value] if each.low else []
        parts = (apply("max", part, ZERO) for part in beyond)
        penalties[name] = symbol(f"weight({name})") * total(part * part for part in parts) / 2
    running = total(penalties.pop(name) for name, each in spec.constraints.items() if each.kind == "level")
    old, equations = objective_of(whole), dict(whole.equations)
    if spec.derivative.has_memory:
        # Gamma(order) (T - t)^(1 - order) cancels the Caputo kernel, so at T the integral is an ordinary one.
        gain, end, power = map(symbol, _CLOCK)
        for name in whole.states[len(spec.states) :]:
            equations[name] = gain * apply("pow", end - symbol("t"), power) * equations[name]
    objective = replace(
        old, cost=old.cost + running, terminal_cost=old.terminal_cost + total(penalties.values())
    )
    changed = whole.with_equations(equations, objective=objective)
    return replace(changed, parameters=(*spec.parameters, *_penalty_names(spec), *_CLOCK))


class PenalisedOptimisers:
    """One for rough descents from many starts, and one for the accuracy that the problem asks for."""

    def __init__(self, problem: ControlProblem, names: Sequence[str]) -> None:
        self.problem, names = problem, (*names, *_penalty_names(problem.model.spec), *_CLOCK)
        most = _ITERATIONS if problem.may_resume else problem.max_iterations
        model = derive_model(problem.model, with_penalties)
        fine = replace(problem, model=model, max_iterations=most, may_resume=False)
        rough = replace(
            fine,
            rtol=max(problem.rtol, _ROUGH_RTOL),
            max_iterations=min(most, _ROUGH_ITERATIONS),
            starts=problem.starts or ALL_STARTS,
        )
        growth = round(_GROWTH * max(1e-5 / problem.rtol, 1) ** 0.5)
        self.rough, self.fine = Optimiser(rough, names, _ROUGH_GROWTH), Optimiser(fine, names, growth)


class _Terms(NamedTuple):
    """Each has an entry for each constraint."""

    multipliers: Floats  # negative at a least value
    weights: Floats
    offsets: Floats  # what a finer pass adds to the value on a descent's own grid


class _Iterate(NamedTuple):
    solution: ControlSolution  # of the penalised problem
    finer: FinerPass
    terms: _Terms  # for the next descent
    objective: float  # to first order, where the limits would just be met
    misses: Floats  # the way from each limit that is passed or has a multiplier; 0 for a level
    is_hopeless: bool


class _NoPath(Exception):
    """A descent or its finer pass is not finite."""


class LagrangianSearch:
    """`first` is the finer pass of the optimum without constraints, and `check` gives that of another solution."""

    def __init__(
        self,
        optimisers: PenalisedOptimisers,
        setting: Setting,
        tolerance: float,
        first: FinerPass,
        check: Callable[[Setting, ControlSolution], FinerPass | None],
    ) -> None:
        self.optimisers, self.setting, self.tolerance, self.check = optimisers, setting, tolerance, check
        self.spec, self.horizon, grid = optimisers.problem.model.spec, optimisers.problem.horizon, first.grid
        highest, lowest = map(grid.run, starting_controls(setting.bounds, grid.times, 2))
        passes = [each for each in (first.whole, lowest) if each.is_finite]
        # Where only the controls cost anything, the objective is all but 0 without the constraints.
        size, most = max(each.size for each in passes), highest.size if highest.is_finite else 0
        self.size = size if size > 1e-12 * most else most or 1.0
        self.typical = typical_sizes(grid, passes)
        names, sides = list(self.spec.constraints), sides_of(self.spec, grid, first.whole, self.typical, 0)
        self.low, self.high, self.scales = np.array([[-np.inf], [np.inf], [np.inf]]).repeat(
            len(names), axis=1
        )
        for side in sides:
            k = names.index(side.name)
            self.scales[k] = min(self.scales[k], side.scale)
            if side.sign < 0 or side.is_equality:
                self.low[k] = side.limit
            if side.sign > 0:
                self.high[k] = side.limit
        self.is_level = np.array([each.kind == "level" for each in self.spec.constraints.values()])

    @np.errstate(all="ignore")
    def solve(self, start: ControlSolution | None) -> ControlSolution | None:
        """The best solution found, which is a rough one if it breaks a level. A `start` is the only one."""
        try:
            best, worse_by = self.best_of_starts(start)
            if not broken_levels(self.conclude(best, [])):
                terms = best.terms._replace(weights=10 * best.terms.weights)
                first = self.descend(self.optimisers.fine, terms, best.solution)
                best = self.follow(self.optimisers.fine, first, self.tolerance / 2)
        except _NoPath:
            return None
        return self.conclude(best, worse_by)

    def best_of_starts(self, start: ControlSolution | None) -> tuple[_Iterate, list[float]]:
        """The best rough minimum, and how far others are above it."""
        rough, zeros = self.optimisers.rough, np.zeros(len(self.scales))
        first = self.descend(rough, self.softened(zeros, zeros, self.size), start)
        best, others = self.follow(rough, first, _ROUGH_MISS), list[float]()
        if start or self.optimisers.problem.starts == 1:
            return best, others
        if not best.terms.multipliers.any() and 0.1 < best.finer.whole.size / self.size < 10:
            return best, self.gaps(first)
        # With the multipliers known, the same starts can show a better minimum. So can the neighbours of the best.
        for search in range(_SEARCHES):
            size = best.finer.whole.size or self.size
            terms = self.softened(best.terms.multipliers, best.terms.offsets, size)
            found = self.descend(rough, terms, best.solution if search else None, with_neighbours=search > 0)
            other = self.follow(rough, found, _ROUGH_MISS)
            others += [found.objective + gap for gap in self.gaps(found)]
            others += [each.objective for each in (best, other) if not self.rank(each)[0]]
            (is_broken, worth), least = self.rank(other), self.rank(best)
            is_better = (is_broken, worth + DISTINCT * (worth if is_broken else size)) < least
            best = min(best, other, key=self.rank)
            if not is_better and (search or not distinct_minima(best.objective, others, size)):
                break
        return best, [each - best.objective for each in others]

    def gaps(self, at: _Iterate) -> list[float]:
        """How far the other minima are above this one. One far above is likelier to break a limit than to meet it."""
        gaps = (other - at.solution.totals.objective for other in at.solution.other_minima)
        return [gap for gap in gaps if gap < at.finer.whole.size / 2]

    def softened(self, multipliers: Floats, offsets: Floats, size: float) -> _Terms:
        """Terms with low weights, under which a descent can cross from one minimum towards another."""
        shares = np.where(self.is_level, _SOFT_LEVEL / self.horizon, _SOFT)
        sizes = np.maximum(size, np.abs(multipliers) * self.scales)
        return _Terms(multipliers, shares * sizes / self.scales**2, offsets)

    def rank(self, at: _Iterate) -> tuple[bool, float]:
        is_broken = (miss := float(np.abs(at.misses).max())) > _ROUGH_MISS
        return is_broken, miss if is_broken else at.objective

    def follow(self, optimiser: Optimiser, at: _Iterate, tolerance: float) -> _Iterate:
        """Update the multipliers until the limits are met, and raise the weight of any that is approached slowly."""
        before = np.full(len(self.scales), np.inf)
        for _ in range(_UPDATES):
            misses, terms = np.abs(at.misses), at.terms
            if (
                misses.max() <= tolerance
                or at.is_hopeless
                or (optimiser is self.optimisers.fine and self.is_spent(at))
            ):
                break
            raised = np.minimum(
                10 * terms.weights, _HARDEST * max(self.size, at.finer.whole.size) / self.scales**2
            )
            weights = np.where(misses > np.maximum(0.02 * before, tolerance), raised, terms.weights)
            at, before = self.descend(optimiser, terms._replace(weights=weights), at.solution), misses
        return at

    def is_spent(self, at: _Iterate) -> bool:
        """Whether descents have failed. If only the grid is at fault, they go on until the limits are met."""
        if not (failure := at.solution.failure):
            return False
        if failure.code in GRID_FAILURES:
            return self.conclude(at, []).is_feasible
        return bool(np.abs(at.misses).max() < _ROUGH_MISS)

    def descend(
        self,
        optimiser: Optimiser,
        terms: _Terms,
        start: ControlSolution | None,
        with_neighbours: bool = False,
    ) -> _Iterate:
        setting, order, weights = self.setting, self.setting.order or 1.0, terms.weights
        low, high = (end - terms.offsets - terms.multipliers / weights for end in (self.low, self.high))
        ends = np.nan_to_num([*low, *high], posinf=0, neginf=0)
        clock = math.gamma(order), self.horizon * (1 + 1e-12), 1 - order
        sample = np.concatenate([setting.sample, ends, weights, clock])
        schedule = ControlSchedule(start.times, start.paths.controls) if start else None
        solution = optimiser.solve_from(sample, setting.bounds, schedule, setting.stop, with_neighbours)
        if not solution.times.size or (finer := self.check(setting, solution)) is None:
            raise _NoPath
        functions, paths = setting.functions, solution.paths
        columns = [functions.columns[name] for name in self.spec.constraints]
        last = finer.grid.at_end(np.append(paths.states[-1], paths.controls[-1])[np.newaxis])
        own = np.append(np.zeros(len(functions.levels)), functions.finals.values(last, (1,)))[columns]
        true = finer.whole.columns[-1, columns]
        multipliers = np.where(self.is_level, 0, weights * (own - np.clip(own, low, high)))
        limits = np.select(
            [multipliers > 0, multipliers < 0], [self.high, self.low], np.clip(true, self.low, self.high)
        )
        misses, offsets = np.where(self.is_level, 0, [(true - limits) / self.scales, true - own])
        objective = solution.totals.objective + multipliers @ (own - limits - multipliers / weights / 2)
        size = max(self.size, finer.whole.size)
        is_hopeless = bool((np.abs(multipliers) * self.scales > _HOPELESS * size).any())
        return _Iterate(
            solution, finer, _Terms(multipliers, weights, offsets), float(objective), misses, is_hopeless
        )

    def conclude(self, at: _Iterate, worse_by: list[float]) -> ControlSolution:
        solution, finer, own = at.solution, at.finer, len(self.spec.states)
        sizes = typical_sizes(finer.grid, [finer.whole])
        sizes = {name: max(size, 1e-2 * self.typical[name]) for name, size in sizes.items()}
        sides = sides_of(self.spec, finer.grid, finer.whole, sizes, self.tolerance)
        by_name = dict(zip(self.spec.constraints, at.terms.multipliers.tolist(), strict=True))
        prices = [by_name[x.name] if x.is_equality else max(0.0, x.sign * by_name[x.name]) for x in sides]
        controls, gradient, states, costates = solution.paths
        solution = replace(
            solution,
            paths=Paths(controls, gradient, states[:, :own], costates[:, :own]),
            constraints=finer.outcomes(sides, self.tolerance, np.array(prices)),
            other_minima=distinct_minima(
                at.objective, [at.objective + gap for gap in worse_by], finer.whole.size
            ),
        )
        unresolved = solution.failure or Caveat("control.unresolved", steps=len(solution.times) - 1)
        if not solution.is_feasible:
            failure = None if at.is_hopeless else unresolved
            outcomes, totals = finer.outcomes(sides, self.tolerance), finer.whole.integrals
            return replace(solution, totals=totals, errors=UNKNOWN, failure=failure, constraints=outcomes)
        # What is left unused of a binding limit, or is taken beyond it, is worth its price.
        unused = float(np.abs(at.terms.multipliers * at.misses) @ self.scales)
        return replace(
            solution,
            totals=finer.whole.integrals
            if solution.failure
            else solution.totals._replace(objective=at.objective),
            errors=solution.errors._replace(objective=solution.errors.objective + unused),
            failure=unresolved
            if np.abs(at.misses).max() > self.tolerance or at.is_hopeless
            else solution.failure,
        )


def broken_levels(solution: ControlSolution) -> list[str]:
    return [each.name for each in solution.constraints if each.kind == "level" and not each.is_met]
