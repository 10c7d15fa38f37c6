"""Every strategy for every sample, on threads or on an executor."""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats
from .._checks import check_int, check_name
from .._findings import Caveat, Finding
from ..errors import InputError
from ..model import Model
from ..runtime import Executor, map_tasks, progress, worker_count
from ..solve import InitialValueProblem
from . import constrained
from ._caveats import column_caveats
from ._grids import ControlSchedule
from ._measures import StrategyColumns, strategy_columns
from ._optimiser import Optimiser
from ._problem import NO_SAMPLE, NONE, ControlProblem
from ._solution import NO_PATHS, ControlSolution, SolvedStrategy
from ._strategies import StrategySet

MAX_PROBLEMS = 1_000_000
_PROBLEMS_A_TASK = 64


def optimise(problem: ControlProblem, active: tuple[str, ...]) -> SolvedStrategy:
    """The optimum at the model's own values."""
    [solution] = _optimiser(problem).solve(NO_SAMPLE, problem.bounds([active], (), NO_SAMPLE), 1)
    return SolvedStrategy(problem.model, active, solution)


def _optimiser(
    problem: ControlProblem, names: Sequence[str] = ()
) -> "Optimiser | constrained.ConstrainedOptimiser":
    return (constrained.ConstrainedOptimiser if problem.model.spec.constraints else Optimiser)(problem, names)


@dataclass(frozen=True, eq=False, repr=False)
class SolvedStrategies:
    """The strategies at each sample of the `_names`. The rest is by sample and then by strategy."""

    model: Model
    strategies: tuple[str, ...]
    baseline: str
    strategy_set: StrategySet
    findings: tuple[Finding, ...]
    _names: tuple[str, ...]
    _samples: Floats
    _kept: list[list[ControlSolution]] | StrategyColumns  # the solutions only if the paths are kept

    @functools.cached_property
    def _columns(self) -> StrategyColumns:
        return strategy_columns(self.strategy_set, self._kept) if isinstance(self._kept, list) else self._kept

    def solved(self, sample: int, strategy: str) -> SolvedStrategy:
        check_name(strategy, self.strategies, self.model.name, "strategy")
        sample = check_int(sample, "sample", 0, len(self._samples) - 1)
        if not isinstance(self._kept, list):
            problem = "the paths were not kept. Call sweep_strategies with keep_paths=True."
            raise InputError(problem, "solution")
        model = self.model
        values = dict(zip(self._names, self._samples[sample], strict=True)) if self._names else {}
        if strategy == NONE and (stand_in := self.strategy_set.stand_in):
            model, values = stand_in.model, {**values, **self.strategy_set.held}
        solution = self._kept[sample][self.strategies.index(strategy)]
        model = model.with_values(values) if self._names else model
        return SolvedStrategy(model, self.strategy_set.active[strategy], solution)


@dataclass(frozen=True, eq=False)
class StrategyRuns:
    """Each strategy is optimised for each sample, or with `schedules` keeps those controls."""

    chosen: StrategySet
    names: tuple[str, ...] = ()
    keep_paths: bool = False
    schedules: Sequence[ControlSchedule] = ()

    def solve(self, samples: Floats, threads: int | None, executor: Executor | None) -> SolvedStrategies:
        chosen, names = self.chosen, self.names
        model, strategies = chosen.problem.model, tuple(chosen.active)
        if not len(samples):
            raise InputError("there are none. Give at least one.", "samples")
        if names:
            InitialValueProblem(model, names, chosen.problem.horizon, for_control=True).check(samples)
        if len(strategies) * len(samples) > MAX_PROBLEMS:
            asked = f"{len(samples):,} samples of {len(strategies)} strategies"
            raise InputError(f"{asked} pass the limit of {MAX_PROBLEMS:,} problems. Give fewer.", "samples")
        workers, size = worker_count(threads, executor), max(_PROBLEMS_A_TASK // len(strategies), 1)
        chunks = [samples[start : start + size] for start in range(0, len(samples), size)]
        task = functools.partial(self._solve_chunk, workers if executor is None else 1)
        results = progress(map_tasks(task, chunks, threads=1, executor=executor), "control", len(chunks))
        solved = [row for rows in results for row in rows]
        found = (*_doubts(chosen, solved), *_broken_constraints(chosen, solved, bool(self.schedules)))
        if not self.schedules:
            found += tuple(column_caveats(chosen, dict(zip(names, samples.T, strict=True)), solved))
        kept = solved if self.keep_paths else strategy_columns(chosen, solved)
        return SolvedStrategies(model, strategies, chosen.baseline, chosen, found, names, samples, kept)

    def _solve_chunk(self, threads: int, samples: Floats) -> list[list[ControlSolution]]:
        """The solutions, by sample and strategy."""
        chosen, count = self.chosen, len(samples)

        def solve(problem: ControlProblem, part: slice, held: Collection[str] = ()) -> list[ControlSolution]:
            if not (actives := list(chosen.active.values())[part]):
                return []
            names = [name for name in self.names if name not in held]
            rows = samples.compress([name in names for name in self.names], axis=1) if held else samples
            # Strategy by strategy, so that lanes hold problems alike.
            bounds = problem.bounds(actives, names, rows)
            schedules = [schedule for schedule in self.schedules[part] for _ in rows]
            rows = np.concatenate([rows] * len(actives))
            return _optimiser(problem, names).solve(rows, bounds, threads, schedules)

        first = solve(chosen.stand_in, slice(1), chosen.held) if chosen.stand_in else []
        solutions = first + solve(chosen.problem, slice(1 if first else 0, None))
        if not self.keep_paths:
            solutions = [replace(each, times=np.empty(0), paths=NO_PATHS, logs=()) for each in solutions]
        return [solutions[k::count] for k in range(count)]


def _doubts(chosen: StrategySet, solved: list[list[ControlSolution]]) -> Iterator[Finding]:
    """One caveat for all the problems that are in doubt, and one for all that have several minima."""
    for code, kind in (("control.some_in_doubt", "doubt"), ("control.some_disagree", "disagreement")):
        found = [
            {"strategy": strategy, "sample": sample if len(solved) > 1 else None, "reason": reason}
            for k, strategy in enumerate(chosen.active)
            for sample, row in enumerate(solved)
            if (reason := getattr(row[k], kind)) and not row[k].is_infeasible
        ]
        if found:
            total = len(solved) * len(chosen.active)
            yield Caveat(code, model=chosen.problem.model.name, count=len(found), total=total, **found[0])


def _broken_constraints(
    chosen: StrategySet, solved: list[list[ControlSolution]], is_held: bool
) -> Iterator[Finding]:
    """One caveat for all the strategies that break a constraint. No control at all is expected to."""
    counts = {
        strategy: sum(not row[k].is_feasible if is_held else row[k].is_infeasible for row in solved)
        for k, (strategy, active) in enumerate(chosen.active.items())
        if active
    }
    if broken := tuple((strategy, count) for strategy, count in counts.items() if count):
        code = "control.held_infeasible" if is_held else "control.some_infeasible"
        yield Caveat(code, model=chosen.problem.model.name, counts=broken, samples=len(solved))
