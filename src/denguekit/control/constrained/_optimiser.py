"""Solving constrained problems. One whose optimum without the constraints meets them needs nothing more."""

import functools
import math
import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._findings import Caveat
from ...codegen import core
from ...errors import InputError
from ...expressions import evaluate
from ...model import Model, ModelSpec, derive_model
from ...runtime import in_chunks
from ...solve import InitialValueProblem
from .._grids import ControlSchedule, separate_jumps
from .._optimiser import Optimiser
from .._problem import ControlProblem
from .._solution import UNKNOWN, ControlSolution, distinct_minima
from .._structure import structure_of
from ._check import FinerPass, sides_of, typical_sizes
from ._functions import functions_of, with_integrals
from ._kinks import kinks_of, rounded_off, switches_of
from ._lagrangian import GRID_FAILURES, LagrangianSearch, PenalisedOptimisers, broken_levels
from ._search import FINE_UP_TO, ConstrainedSearch
from ._transcription import Setting

_ROUGH_RTOL, _ROUGH_ITERATIONS = 1e-3, 100
_SMALL = 9  # variables, up to which the interior-point method works alone
_LARGEST = 160, 40  # states and controls for that method, in an ordinary model and in one with memory
_UNDEFINED = Caveat("control.undefined_limit")
_NEARLY_MET = (
    0.01  # the share of its limit by which a rough optimum may pass it, and the true one still be tried
)


class ConstrainedOptimiser:
    """As `Optimiser`, for a model that has constraints."""

    def __init__(self, problem: ControlProblem, names: Sequence[str] = ()) -> None:
        self.problem, self.names, model = problem, tuple(names), problem.model
        self.free = Optimiser(problem, names)
        self.kinks = dict(zip(kinks_of(model.spec), switches_of(model.spec), strict=True))
        model = derive_model(model, rounded_off) if self.kinks else model
        series = tuple(name for name in model.spec.controls if name in model.inputs.series)
        self.functions = functions_of(model.spec, series)
        whole = derive_model(model, with_integrals) if self.functions.integrals else model
        self.runs = InitialValueProblem(whole, (*names, *self.kinks), problem.horizon, for_control=True)
        self.tolerance = min(max(problem.rtol / (1 if model.spec.derivative.has_memory else 10), 1e-9), 1e-4)

    @functools.cached_property
    def _whole(self) -> Model:
        """A model whose equations hold all that the constraints limit over time."""
        return derive_model(self.problem.model, with_integrals, ("integral", "level"))

    @functools.cached_property
    def _grids(self) -> Optimiser:
        """The optimiser whose first grids have nodes at the constraints' own switches in time, too."""
        if not self.functions.is_timed:
            return self.free
        return Optimiser(replace(self.problem, model=self._whole), self.names)

    def solve(
        self, samples: Floats, bounds: Floats, threads: int, schedules: Sequence[ControlSchedule] = ()
    ) -> list[ControlSolution]:
        """The optimum of each problem, or what its schedule achieves."""
        for sample in samples:
            self.check_limits(sample)
        is_open = [not schedules and bool((low < high).any()) for low, high in bounds.swapaxes(1, 2)]
        solutions = [ControlSolution()] * len(samples)

        def without_constraints(optimiser: Optimiser, rows: Sequence[int]) -> None:
            if len(rows):
                held = [schedules[k] for k in rows] if schedules else ()
                found = optimiser.solve(samples[rows], bounds[rows], threads, held)
                for k, solution in zip(rows, found, strict=True):
                    solutions[k] = self.assessed(samples[k], bounds[k], solution)

        steps = min(max(self.free.outline_of(x).least_steps for x in samples), self.free.most_steps)
        rough = replace(self.problem, rtol=_ROUGH_RTOL, max_iterations=_ROUGH_ITERATIONS, may_resume=False)
        # One grid bounds the work, where only the constraints keep the objective from falling without end.
        for count in (steps, min(8 * steps, self.free.most_steps)):
            rows = [k for k, solution in enumerate(solutions) if is_open[k] and not solution.times.size]
            without_constraints(Optimiser(replace(rough, steps=count), self.names), rows)
        hopeful = [k for k, each in enumerate(solutions) if not is_open[k] or self.is_nearly_met(each)]
        without_constraints(self.free, hopeful)
        done = {k for k in hopeful if solutions[k].is_feasible or not is_open[k]}
        guesses = {k: each for k, each in enumerate(solutions) if k not in done}
        for k, solution in self.search(samples, bounds, threads, guesses).items():
            solutions[k] = solution
        if len(samples) > 1 and guesses:
            self.respect_subsets(samples, bounds, threads, solutions)
        return list(map(_without_prices if schedules else _with_verdict, solutions))

    def check_limits(self, sample: Floats) -> None:
        spec, values = self.problem.model.spec, self.free.values(sample)
        for name, constraint in spec.constraints.items():
            ends = [float(evaluate([end], values)[0]) for end in (constraint.low, constraint.high) if end]
            place = f"{spec.place}, [constraints] {name}"
            if wrong := [end for end in ends if not math.isfinite(end)]:
                raise InputError(f"a limit is {wrong[0]} at these values. Make it finite.", place)
            if ends[0] > ends[-1]:
                raise InputError(
                    f"min = {ends[0]:g} is above max = {ends[1]:g}. Correct their values.", place
                )

    def setting(self, sample: Floats, bounds: Floats, stop: threading.Event | None = None) -> Setting:
        values = self.runs.model.inputs.resolve(dict(zip(self.names, sample, strict=True)))
        order = self.free.outline_of(sample).order
        return Setting(self.runs, self.functions, sample, values, bounds, order, stop, self.kinks)

    def assessed(self, sample: Floats, bounds: Floats, solution: ControlSolution) -> ControlSolution:
        """A solution that took no notice of the constraints, with how it fares by them."""
        if not solution.times.size:
            return solution
        if (finer := self.finer_pass(self.setting(sample, bounds), solution)) is None:
            return replace(solution, failure=solution.failure or _UNDEFINED)
        sizes = typical_sizes(finer.grid, [finer.whole])
        sides = sides_of(self.problem.model.spec, finer.grid, finer.whole, sizes, self.tolerance)
        return replace(solution, constraints=finer.outcomes(sides, self.tolerance, np.zeros(len(sides))))

    def finer_pass(self, setting: Setting, solution: ControlSolution) -> FinerPass | None:
        """That of a solution's controls, if it is finite."""
        schedule, sample = ControlSchedule(solution.times, solution.paths.controls), setting.sample
        if (first := self._grids.outline_of(sample)).breaks.size > self.free.outline_of(sample).breaks.size:
            times = np.sort(np.concatenate([solution.times, first.breaks, first.breaks]))
            is_third = np.append([False, False], times[2:] == times[:-2])
            schedule = ControlSchedule(times[~is_third], schedule.at(times[~is_third]))
        passes = (
            FinerPass(setting, schedule, implicit)
            for implicit in (False, True)
            if implicit or not setting.order
        )
        return next((finer for finer in passes if finer.whole.is_finite), None)

    def is_nearly_met(self, solution: ControlSolution) -> bool:
        found = solution.constraints
        return bool(found) and all(c.violation <= _NEARLY_MET / self.tolerance * c.tolerance for c in found)

    def search(
        self,
        samples: Floats,
        bounds: Floats,
        threads: int,
        guesses: dict[int, ControlSolution],
        is_alone: bool = False,
    ) -> dict[int, ControlSolution]:
        """The constrained optimum of each problem that has a guess."""
        found, rows = {}, list(guesses)

        def work(part: slice, stop: threading.Event | None) -> None:
            for k in rows[part]:
                solution = self.search_one(self.setting(samples[k], bounds[k], stop), guesses[k], is_alone)
                found[k] = self.check_jumps(samples[k], solution)

        if rows:
            in_chunks(work, len(rows), threads, 1)
        return found

    @functools.cached_property
    def _penalised(self) -> PenalisedOptimisers:
        return PenalisedOptimisers(self.problem, self.names)

    def search_one(self, setting: Setting, guess: ControlSolution, is_alone: bool) -> ControlSolution:
        """The augmented Lagrangian goes first where it is better, and the interior-point method does the rest."""
        spec, is_large = self.problem.model.spec, len(self.functions.variables) > _SMALL
        size, most = len(spec.states) + len(spec.controls), _LARGEST[spec.derivative.has_memory]
        is_lost = any(each.is_broken_at_start for each in guess.constraints)
        has_totals = any(each.kind != "level" for each in spec.constraints.values())
        # It is far faster in a large model, and it has needle variations for a Hamiltonian that is not convex.
        is_suited = is_large or (has_totals and not structure_of(self._whole.spec).is_convex)
        found = self.lagrangian(setting, guess, is_alone) if is_suited else None
        levels = broken_levels(found or guess)
        if found and is_large and is_lost:
            return found
        if found and not levels:
            # In a large model, the interior-point method could not afford a finer grid either.
            is_coarse = found.failure is not None and found.failure.code in GRID_FAILURES
            if not found.failure or size > most or (is_coarse and len(self.functions.variables) > FINE_UP_TO):
                return found
        if size > most:
            raise _too_large(spec, levels, size, most)
        if found and is_large and not (levels and found.other_minima):
            solution = self.interior_point(setting, found, is_alone=True)
            others = distinct_minima(_worth(solution), list(found.other_minima), abs(found.totals.objective))
            solution = replace(solution, other_minima=others)
        else:
            solution = self.interior_point(setting, found or guess, is_alone or is_lost)
        if found and _worth(found) + 2 * self.problem.rtol * abs(found.totals.objective) < _worth(solution):
            return found
        return solution

    def lagrangian(self, setting: Setting, guess: ControlSolution, is_alone: bool) -> ControlSolution | None:
        if not (guess.constraints and (first := self.finer_pass(setting, guess))):
            return None
        search = LagrangianSearch(self._penalised, setting, self.tolerance, first, self.finer_pass)
        return search.solve(guess if is_alone else None)

    def interior_point(self, setting: Setting, guess: ControlSolution, is_alone: bool) -> ControlSolution:
        start = ControlSchedule(guess.times, guess.paths.controls) if guess.times.size else None
        outline = replace(self._grids.outline_of(setting.sample), problem=self.problem)
        solution = ConstrainedSearch(outline, setting, self.tolerance, start, is_alone).solve()
        if guess.times.size and not (solution.times.size or guess.constraints):
            return ControlSolution(failure=_UNDEFINED)
        return solution

    def check_jumps(self, sample: Floats, solution: ControlSolution) -> ControlSolution:
        structure = structure_of(self._whole.spec)
        if not (structure.switches and solution.times.size):
            return solution
        times = separate_jumps(solution.times)
        along = solution.paths.by_name(self.problem.model, times)
        jump = structure.first_jump({**self.free.values(sample), **along, "t": times})
        return replace(solution, errors=UNKNOWN, failure=jump) if jump else solution

    def respect_subsets(
        self, samples: Floats, bounds: Floats, threads: int, solutions: list[ControlSolution]
    ) -> None:
        """Solve again each problem that does worse than one with a subset of its controls, from that one's."""
        objectives = [(_worth(each), math.inf if each.failure else _worth(each)) for each in solutions]
        guesses = {
            k: solutions[j]
            for k, j in core.beaten_by_subsets(samples, bounds, np.array(objectives))
            if not math.isclose(objectives[k][0], objectives[j][0], rel_tol=2 * self.problem.rtol)
        }
        for k, again in self.search(samples, bounds, threads, guesses, is_alone=True).items():
            if _worth(again) < _worth(solutions[k]):
                solutions[k] = again


def _worth(solution: ControlSolution) -> float:
    return solution.totals.objective if solution.is_feasible and solution.times.size else math.inf


def _too_large(spec: ModelSpec, levels: Sequence[str], size: int, most: int) -> InputError:
    reason = "this level binds" if levels else "the descents found no finite path"
    return InputError(
        f"{reason}, and the model's {size:,} states and controls are past the limit of {most} for the method that "
        "is then needed. Merge strata, limit an integral instead, or add a penalty to the cost.",
        " ".join([f"{spec.place}, [constraints]", *levels[:1]]),
    )


def _without_prices(solution: ControlSolution) -> ControlSolution:
    outcomes = tuple(replace(each, shadow_price=math.nan) for each in solution.constraints)
    return replace(solution, constraints=outcomes)


def _with_verdict(solution: ControlSolution) -> ControlSolution:
    """A solution that breaks a constraint has not converged, and its multipliers are no prices."""
    if not (broken := [each for each in solution.constraints if not each.is_met]):
        return solution
    broken.sort(key=lambda each: -each.violation / each.tolerance)
    if solution.failure and not any(each.is_broken_at_start for each in broken):
        failure = Caveat("control.not_yet_feasible", reason=solution.failure, broken=tuple(broken))
    else:
        failure = Caveat("control.infeasible", broken=tuple(broken))
    return replace(_without_prices(solution), failure=failure)
