"""Solving control problems in lanes: the descents that their searches ask for, grouped by grid."""

import dataclasses
import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import Floats
from ..codegen import core
from ..errors import InputError
from ..model import lowest_order
from ..runtime import in_chunks
from ..solve import InitialValueProblem
from ._grids import ControlSchedule, break_times, separate_jumps, stable_steps, widen_jumps
from ._minimum import DescentSummary, LocalMinimum
from ._problem import MOST_STEPS, ControlProblem
from ._roots import ChangeOfVariables
from ._search import ControlSearch, SampleOutline
from ._solution import NO_PATHS, ControlSolution, DescentLog, Paths, Totals
from ._starts import neighbours
from ._structure import structure_of
from ._subsets import respect_subsets

_FEWEST_STEPS = 128
_MOST_NUMBERS = 2**22  # steps times what is stored at a step, for each lane
_STABLE_REACH = 2.7  # a rate times a step, as in csrc/control/explicit.pxi
_LEVELS = 9
_ROUGH_GAP = 1e-3  # of the objective: near enough to see which minimum a start leads to
_ROUGH_ITERATIONS = 40
_MOST_RESUMED = 30_000  # iterations
_RESUMED_WORK = 6e8  # iterations times steps times the operations in the equations
_IMPLICIT_WORK = 8  # of an implicit step, beside an explicit one
_NO_BREAKS = np.empty(0)
_NO_STATES = np.full((1, 1), np.nan)
_Minima = list[tuple[ControlSearch, LocalMinimum]]  # each with its search
_UNBOUNDED = Totals(*[math.inf] * len(Totals._fields))


class Optimiser:
    """Solves problems that differ in their controls' bounds, and in their samples of the `names`.

    It takes no notice of a model's constraints. `ConstrainedOptimiser` does.
    """

    def __init__(self, problem: ControlProblem, names: Sequence[str] = (), growth: int | None = None) -> None:
        """A `growth` bounds the work: a grid has at most that multiple of the first grid's steps, and none follows
        one on which the descent ran out of iterations.
        """
        self.growth = growth
        self.problem, self.model, self.names = problem, problem.model, tuple(names)
        self.variables = ChangeOfVariables(self.model, problem.limits)
        self.runs = InitialValueProblem(self.variables.model, names, problem.horizon, for_control=True)
        self.structure, sizes = structure_of(self.variables.model.spec), self.runs.kernel.sizes
        self._outlines: dict[bytes, SampleOutline] = {}
        self.most_steps = most = min(MOST_STEPS, _MOST_NUMBERS // (sizes.states + 5 * sizes.controls))
        if (steps := problem.steps or 0) > most:
            raise InputError(f"{steps:,} is past this model's limit of {most:,}. Give fewer.", "steps")

    def solve(
        self, samples: Floats, bounds: Floats, threads: int, schedules: Sequence[ControlSchedule] = ()
    ) -> list[ControlSolution]:
        """The optimum of each problem, or what its schedule achieves."""
        searches = list(map(self.search, samples, bounds, schedules or itertools.repeat(None)))
        solutions = self.run(searches, threads)
        if not schedules and len(searches) > 1:
            respect_subsets(samples, bounds, searches, solutions, lambda again: self.run(again, threads))
        if self.structure.switches:
            solutions = list(map(self.check_jumps, searches, solutions))
        return list(map(self.in_own_controls, samples, bounds, solutions)) if self.variables else solutions

    def solve_from(
        self,
        sample: Floats,
        bounds: Floats,
        start: ControlSchedule | None,
        stop: threading.Event | None,
        with_neighbours: bool = False,
    ) -> ControlSolution:
        """One optimum, on the calling thread. It descends from these controls, or else from the usual starts."""
        search = self.search(sample, bounds, start, is_restart=start is not None)
        if with_neighbours:
            search.trials = neighbours(search.minima[0].controls, search.bounds)
        _Descents(self, stop).finish([search])
        assert search.solution
        return self.in_own_controls(sample, bounds, search.solution) if self.variables else search.solution

    def values(self, sample: Floats) -> Mapping[str, float]:
        return self.model.inputs.resolve(dict(zip(self.names, sample, strict=True)))

    def search(
        self, sample: Floats, bounds: Floats, held: ControlSchedule | None, is_restart: bool = False
    ) -> ControlSearch:
        if self.variables:
            values = self.values(sample)
            bounds = self.variables.to_variables(bounds.T, values).T
            if held:
                held = held._replace(controls=self.variables.to_variables(held.controls, values))
        return ControlSearch(self.outline_of(sample), bounds, held, is_restart)

    def outline_of(self, sample: Floats) -> SampleOutline:
        if (key := sample.tobytes()) not in self._outlines:
            self._outlines[key] = self.outline(sample)
        return self._outlines[key]

    def outline(self, sample: Floats) -> SampleOutline:
        problem, most = self.problem, self.most_steps
        spec = self.model.spec
        order = lowest_order(spec, self.values(sample)) if spec.derivative.has_memory else None
        has_edges = self.runs.kernel.sizes.inputs
        breaks = break_times(self.runs.edges(sample), problem.horizon) if has_edges else _NO_BREAKS
        if 6 * len(breaks) > most and order is None:
            raise InputError(
                f"{self.model.name}: there are {len(breaks):,} switches and points of series within the horizon, "
                f"past the limit of {most // 6:,} for optimal control. Use coarser series, or a shorter horizon."
            )
        steps = problem.steps or self.steps_for_harmonics(sample)
        if 6 * len(breaks) > most:
            breaks, steps = _NO_BREAKS, problem.steps or most // 4
        steps = max(steps, 3 * len(breaks))
        if order is None and not problem.steps:
            steps = self.steps_for_stability(sample, steps, len(breaks))
        most = min(most, self.growth * steps) if self.growth else most
        return SampleOutline(problem, self.structure, most, steps, sample, order, breaks, not self.growth)

    def steps_for_stability(self, sample: Floats, steps: int, breaks: int) -> int:
        """So many steps, or a few times more if the initial rates need them.

        A much faster rate may be that of a brief transient, so it is left for a first pass to meet.
        """
        horizon, sweep = self.problem.horizon, core.RungeKuttaSweep(self.runs, None, 1)
        rate = sweep.initial_rate(np.array([sample]), _STABLE_REACH * steps / horizon)
        needed = stable_steps(rate * horizon, steps, breaks) if rate else steps
        return needed if needed <= min(4 * steps, self.most_steps // 4) else steps

    def steps_for_harmonics(self, sample: Floats) -> int:
        """The steps of a first grid that has eight or more in each cycle of the model's fastest harmonic."""
        if not self.runs.kernel.timed:
            return _FEWEST_STEPS
        cycles = self.problem.horizon / (4 * self.runs.longest_step(sample))
        if 8 * cycles > self.most_steps:
            raise InputError(
                f"{self.model.name}: the horizon holds {cycles:,.0f} cycles, past the limit of "
                f"{self.most_steps // 8:,} for optimal control. Shorten it, or average the fastest cycle out."
            )
        steps = _FEWEST_STEPS
        while steps < 8 * cycles and 8 * steps <= self.most_steps:
            steps *= 2
        return max(steps, math.ceil(2 * cycles) + 1)

    def run(self, searches: list[ControlSearch], threads: int) -> list[ControlSolution]:
        count = len(searches)
        in_chunks(lambda rows, stop: _Descents(self, stop).finish(searches[rows]), count, threads, core.WIDTH)
        return [search.solution for search in searches if search.solution]

    def check_jumps(self, search: ControlSearch, solution: ControlSolution) -> ControlSolution:
        """A solution is a failure if its states cross a jump, which the descent cannot see."""
        if not (search.is_open and solution.times.size):
            return solution
        times = separate_jumps(solution.times)
        along = solution.paths.by_name(self.model, times)
        jump = self.structure.first_jump({**self.values(search.outline.sample), **along, "t": times})
        return dataclasses.replace(solution, errors=_UNBOUNDED, failure=jump) if jump else solution

    def in_own_controls(self, sample: Floats, bounds: Floats, solution: ControlSolution) -> ControlSolution:
        if not solution.times.size:
            return solution
        controls = self.variables.to_controls(solution.paths.controls, bounds, self.values(sample))
        return dataclasses.replace(solution, paths=solution.paths._replace(controls=controls))


class _Descents:
    """One thread's work: it runs the descents that searches ask for, until each search has its solution."""

    def __init__(self, optimiser: Optimiser, stop: threading.Event | None) -> None:
        self.problem, self.runs, self.stop = optimiser.problem, optimiser.runs, stop

    def finish(self, searches: list[ControlSearch]) -> None:
        while searches := [search for search in searches if search.solution is None]:
            groups = defaultdict(list)
            for search in searches:
                stage = 0 if search.is_cold else 1 if search.trials is not None else 2
                groups[search.steps, search.implicit, stage].append(search)
            # The coarsest go first, so that they can join the others on the next grid.
            group = groups[min(groups)]
            (self.solve_minima if group[0].trials is None else self.solve_trials)(group)

    def solve_trials(self, group: list[ControlSearch]) -> None:
        trials = [search.trials for search in group if search.trials is not None]
        # Start by start, so that descents which share lanes are about as long.
        order = np.argsort(np.concatenate([np.arange(len(own)) for own in trials]), kind="stable")
        owners = np.repeat(np.arange(len(group)), list(map(len, trials)))[order]
        paths = NO_PATHS._replace(controls=np.concatenate(trials)[order])
        iterations = min(self.problem.max_iterations, _ROUGH_ITERATIONS)
        summaries, _, _ = self.descend(
            [group[k] for k in owners], paths, (_ROUGH_GAP, _ROUGH_GAP), iterations
        )
        for owner, search in enumerate(group):
            own = np.flatnonzero(owners == owner)
            search.take_trials(paths.controls[own], [summaries[k] for k in own.tolist()])

    def solve_minima(self, group: list[ControlSearch]) -> None:
        first, pairs = group[0], [(each, m) for each in group for m in each.minima if not m.is_solved]
        if pairs:
            # The finer levels serve only to tell whether further starts are needed.
            levels = 0 if not first.is_cold else 3 if self.problem.starts == 1 else _LEVELS
            self.polish(pairs, 0 if first.is_held else self.problem.max_iterations, levels)
        if slow := [(search, minimum) for search, minimum in pairs if search.is_cut_short(minimum.summary)]:
            # A singular arc can take ten thousand iterations, so slow descents get a fixed amount of further work.
            work = first.steps * self.runs.kernel.cost * (_IMPLICIT_WORK if first.implicit else 1)
            self.polish(slow, min(math.ceil(_RESUMED_WORK / work), _MOST_RESUMED))
            for search, minimum in slow:
                # A finer grid needs more iterations and affords fewer.
                if minimum is search.minima[0] and not search.has_converged(minimum.summary):
                    search.may_resume = False
        for search in group:
            search.review()

    def polish(self, pairs: _Minima, iterations: int, levels: int = 0) -> None:
        """Descend to each minimum, with a gap far below `rtol`, and record it."""
        owners, minima = zip(*pairs, strict=True)
        steps, sizes = owners[0].steps, self.runs.kernel.sizes
        shape = len(pairs), steps + 1
        states, costates = np.empty((*shape, sizes.states)), np.empty((*shape, sizes.states))
        if levels:
            controls = np.zeros((*shape, sizes.controls))
        else:
            controls = np.array([minimum.controls for minimum in minima])
            for k, minimum in enumerate(minima):
                coarse = _NO_STATES if minimum.coarse_states is None else minimum.coarse_states
                states[k, : len(coarse)] = coarse
        paths, rtol = Paths(controls, np.empty_like(controls), states, costates), self.problem.rtol
        # The measures' error is about the root of the gap, and is to stay within ten times `rtol`.
        least = 1e-5 * rtol
        aims = least, least if self.problem.steps else max(min(1e-4 * rtol, 10 * rtol**2), least)
        summaries, objectives, residuals = self.descend(owners, paths, aims, iterations, levels)
        longest = 1 + max([summary.iterations for summary in summaries])
        logged = zip(objectives[:, :longest].tolist(), residuals[:, :longest].tolist(), strict=True)
        for minimum, summary, own, (values, gaps) in zip(
            minima, summaries, map(Paths, *paths), logged, strict=True
        ):
            end = summary.iterations + 1
            minimum.record(own, summary, DescentLog(steps, values[:end], gaps[:end]))

    def descend(
        self,
        owners: Sequence[ControlSearch],
        paths: Paths,
        aims: tuple[float, float],
        iterations: int,
        levels: int = 0,
    ) -> tuple[list[DescentSummary], Floats, Floats]:
        """`Descent.run`, on grids with one number of steps. Returns the summaries, objectives and residuals."""
        first, structure = owners[0], owners[0].structure
        sweep: core.ForwardBackwardSweep
        if first.implicit:
            sweep = core.ImplicitSweep(self.runs, self.stop, first.steps, structure.spec.fractional_flows)
        else:
            sweep = core.RungeKuttaSweep(self.runs, self.stop, first.steps)
        is_plain = first.is_held or structure.is_convex
        needles = None if is_plain else core.NeedleVariations(sweep, structure.corners)
        objectives, residuals = np.empty((2, len(owners), iterations + 1))
        samples, bounds = np.array([s.outline.sample for s in owners]), np.array([s.bounds for s in owners])
        grids = times = np.array([s.times for s in owners])
        if first.implicit:
            grids = np.array([widen_jumps(s.times) if s.outline.breaks.size else s.times for s in owners])
        descent = core.Descent(sweep, self.problem.rtol, aims, needles)
        summaries = descent.run(samples, times, grids, bounds, levels, paths, objectives, residuals)
        return list(map(DescentSummary._make, summaries)), objectives, residuals
