"""Solving control problems in lanes: the descents that their searches ask for, grouped by grid."""

from __future__ import annotations

import dataclasses
import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..codegen import core
from ..errors import InputError
from ..model import MEASURES, Model
from ..runtime import in_chunks
from ..solve import InitialValueProblem
from ._candidate import Candidate, Summary
from ._form import form_of
from ._grids import edges, nudged, widened
from ._outcome import Outcome, Policy, Settings
from ._roots import Variables
from ._search import FEWEST_STEPS, MOST_STEPS, Rules, Search
from ._subsets import respect_subsets

_MOST_NUMBERS = 2**22  # steps times what is stored at a step, for each lane
_LEVELS = 9
_ROUGH_GAP = 1e-3  # of the objective: near enough to see which minimum a start leads to
_ROUGH_ITERATIONS = 40
_MOST_RESUMED = 30_000  # iterations
_RESUMED_WORK = 6e8  # iterations times steps times the operations in the equations
_IMPLICIT_WORK = 8  # of an implicit step, beside an explicit one
_NO_BREAKS = np.empty(0)


class Optimiser:
    """Solves problems that differ in their samples and in their controls' bounds.

    `limits` are the bounds of the controls that are in use, if they are not the model's.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        settings: Settings,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self.model, self.names, self.settings = model, tuple(names), settings
        self.variables = Variables(model, limits or model.controls)
        self.problem = InitialValueProblem(self.variables.model, names, settings.horizon, for_control=True)
        self.form, states = form_of(self.variables.model.spec), model.spec.states
        self.states, self.controls = len(states), len(model.controls)
        most = min(MOST_STEPS, _MOST_NUMBERS // (self.states + 5 * self.controls))
        if (settings.steps or 0) > most:
            raise InputError(f"steps: {settings.steps:,} is past this model's limit of {most:,}. Give fewer.")
        self.rules = Rules(settings, states, most, self.form)
        self.aim = 1e-5 * settings.rtol  # the gap at which a descent stops, as a share of the objective

    def solve(
        self, samples: np.ndarray, bounds: np.ndarray, threads: int, policies: Sequence[Policy] | None = None
    ) -> list[Outcome]:
        """The optimum of each problem, or the outcome of its policy."""
        searches = list(map(self.begin, samples, bounds, policies or itertools.repeat(None)))
        outcomes = self.run(searches, threads)
        if not policies:
            respect_subsets(searches, outcomes, lambda again: self.run(again, threads))
        return list(map(self.concluded, searches, outcomes, bounds))

    def values(self, sample: np.ndarray) -> dict[str, Any]:
        return self.model.inputs.resolve(dict(zip(self.names, sample, strict=True)))

    def begin(self, sample: np.ndarray, bounds: np.ndarray, policy: Policy | None) -> Search:
        problem, settings, most = self.problem, self.settings, self.rules.most
        if self.variables:
            values = self.values(sample)
            bounds = self.variables.steered(bounds, values)
            policy = policy and (policy[0], self.variables.steered(policy[1], values))
        order = float(self.values(sample)[self.model.order]) if self.model.order else None
        breaks = _NO_BREAKS if not problem.kernel.sizes.inputs else edges(problem, sample, settings.horizon)
        if 6 * len(breaks) > most and order is None:
            raise InputError(
                f"{problem.model.name}: there are {len(breaks):,} switches and points of series within the horizon, "
                f"past the limit of {most // 6:,} for optimal control. Use coarser series, or a shorter horizon."
            )
        steps = settings.steps or self.steps_for_harmonics(sample)
        if 6 * len(breaks) > most:
            breaks, steps = _NO_BREAKS, settings.steps or most // 4
        return Search(self.rules, sample, bounds, order, breaks, max(steps, 3 * len(breaks)), policy)

    def steps_for_harmonics(self, sample: np.ndarray) -> int:
        """The steps of a first grid that has eight or more in each cycle of the model's fastest harmonic."""
        if not self.problem.kernel.timed:
            return FEWEST_STEPS
        cycles = self.settings.horizon / (4 * self.problem.longest_step(sample))
        if 8 * cycles > self.rules.most:
            raise InputError(
                f"{self.model.name}: the horizon holds {cycles:,.0f} cycles, past the limit of "
                f"{self.rules.most // 8:,} for optimal control. Shorten it, or average the fastest cycle out."
            )
        steps = FEWEST_STEPS
        while steps < 8 * cycles and 8 * steps <= self.rules.most:
            steps *= 2
        return max(steps, math.ceil(2 * cycles) + 1)

    def run(self, searches: list[Search], threads: int) -> list[Outcome]:
        in_chunks(lambda rows, stop: self.finish(searches[rows], stop), len(searches), threads, core().WIDTH)
        return [search.outcome for search in searches if search.outcome]

    def finish(self, searches: list[Search], stop: threading.Event | None) -> None:
        while searches := [search for search in searches if search.outcome is None]:
            groups = defaultdict(list)
            for search in searches:
                stage = 0 if search.is_cold else 1 if search.trials is not None else 2
                groups[search.steps, search.implicit, stage].append(search)
            # The coarsest go first, so that they can join the others on the next grid.
            group = groups[min(groups)]
            (self.solve_candidates if group[0].trials is None else self.solve_trials)(group, stop)

    def solve_trials(self, group: list[Search], stop: threading.Event | None) -> None:
        trials = [search.trials for search in group if search.trials is not None]
        counts, controls = list(map(len, trials)), np.concatenate(trials)
        # Start by start, so that descents which share lanes are about as long.
        order = np.argsort(np.concatenate([np.arange(count) for count in counts]), kind="stable")
        owners = [group[k] for k in np.repeat(np.arange(len(group)), counts)[order]]
        paths = controls[order]
        rows, _ = self.descend(
            owners, paths, _ROUGH_GAP, min(self.settings.iterations, _ROUGH_ITERATIONS), stop
        )
        places = np.argsort(order)
        summaries = [Summary(*row) for row in rows[places, : len(Summary._fields)].tolist()]
        controls = paths[places]
        for search, end, count in zip(group, itertools.accumulate(counts), counts, strict=True):
            search.take_trials(controls[end - count : end], summaries[end - count : end])

    def solve_candidates(self, group: list[Search], stop: threading.Event | None) -> None:
        pairs = [(search, c) for search in group for c in search.candidates if c.paths is None]
        q, n = self.controls, self.states
        paths = np.empty((len(pairs), group[0].steps + 1, 2 * (q + n)))
        for path, (_, candidate) in zip(paths, pairs, strict=True) if not group[0].is_cold else ():
            path[:, :q], path[:, 2 * q : 2 * q + n] = candidate.controls, candidate.coarse_states
        if pairs:
            iterations = 0 if group[0].is_held else self.settings.iterations
            owners = [search for search, _ in pairs]
            rows, logs = self.descend(owners, paths, self.aim, iterations, stop, group[0].is_cold)
            for (_, candidate), path, row, log in zip(pairs, paths, rows.tolist(), logs, strict=True):
                candidate.record(path, row, log)
        if slow := [(search, c) for search, c in pairs if search.is_cut_short(c.summary)]:
            self.resume(slow, stop)
        for search in group:
            search.review()

    def resume(self, pairs: list[tuple[Search, Candidate]], stop: threading.Event | None) -> None:
        """Give slow descents a fixed amount of further work. A singular arc can take ten thousand iterations."""
        owners = [search for search, _ in pairs]
        work = owners[0].steps * self.problem.kernel.cost * (_IMPLICIT_WORK if owners[0].implicit else 1)
        iterations = min(math.ceil(_RESUMED_WORK / work), _MOST_RESUMED)
        paths = np.array([candidate.paths for _, candidate in pairs])
        rows, logs = self.descend(owners, paths, self.aim, iterations, stop)
        for (search, candidate), path, row, log in zip(pairs, paths, rows.tolist(), logs, strict=True):
            candidate.resume(path, row, log)
            # A finer grid needs more iterations and affords fewer.
            if candidate is search.candidates[0] and not search.has_converged(candidate.summary):
                search.may_resume = False

    def descend(
        self,
        owners: list[Search],
        paths: np.ndarray,
        aim: float,
        iterations: int,
        stop: threading.Event | None,
        is_cold: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Improve the controls in `paths`, whose grids have one number of steps. Returns the summaries and the logs."""
        first = owners[0]
        if first.implicit:
            sweep = core().ImplicitSweep(self.problem, stop, first.steps, self.model.spec.fractional_flows)
        else:
            sweep = core().RungeKuttaSweep(self.problem, stop, first.steps)
        grids = np.array([widened(s.times) if s.implicit and s.breaks.size else s.times for s in owners])
        samples, bounds = np.array([s.sample for s in owners]), np.array([s.bounds for s in owners])
        summaries = np.empty((len(owners), len(Summary._fields) + len(MEASURES)))
        logs = np.empty((len(owners), iterations + 1, 2))
        needles = None if first.is_held or self.form.is_convex else core().Needles(sweep, self.form.corners)
        # The finer levels serve only to tell whether further starts are needed.
        levels = 0 if not is_cold else 3 if self.settings.starts == 1 else _LEVELS
        descent = core().Descent(sweep, self.settings.rtol, aim, needles)
        descent.run(samples, grids, bounds, levels, paths, summaries, logs)
        return summaries, logs

    def concluded(self, search: Search, outcome: Outcome, bounds: np.ndarray) -> Outcome:
        """An outcome in the user's own controls, which is a failure if the descent could not see a jump."""
        if outcome.paths is None or not (self.variables or self.form.has_switches):
            return outcome
        values, q, paths = self.values(search.sample), self.controls, outcome.paths.copy()
        outcome = dataclasses.replace(outcome, paths=paths)
        if self.form.has_switches and search.is_open:
            times = nudged(outcome.times)
            along = dict(zip(self.model.controls, paths, strict=False))
            along |= dict(zip(self.rules.states, paths[2 * q :], strict=False))
            along |= {name: series.pieces(times)[0] for name, series in self.model.inputs.series.items()}
            if (time := self.form.first_jump(values | along | {"t": times})) is not None:
                outcome.errors = [math.inf] * len(outcome.errors)
                outcome.failure = (
                    f"at t = {time:.4g} the states cross the threshold of a step(), and the gradient cannot show "
                    "what moving that time would gain. Write the switch as a steep logistic curve"
                )
        if self.variables:
            paths[:q] = self.variables.controls(paths[:q], bounds, values)
        return outcome
