"""The search for one problem's optimum: which starts to try, which minima to follow, and on which grid."""

import dataclasses
import math

import numpy as np

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..codegen import core
from . import _grids as grids
from ._minimum import DescentSummary, GridConvergence, LocalMinimum
from ._problem import ControlProblem
from ._solution import DISTINCT, NO_PATHS, ControlSolution, Totals, distinct_minima
from ._starts import ALL_STARTS, FEW_STARTS, starting_controls, starts_with_scales
from ._structure import ProblemStructure

_MOST_EXPLICIT = 2**14  # An ordinary model that needs more steps than this to be stable takes implicit ones.
_MOST_FOR_STATES = 2**13
_MOST_FOR_STARTS = 2**11
_MOST_FOLLOWED = 6
_EFFORT = 2e6  # steps times iterations, for all minima on a grid
_RUNAWAY = 1e30  # a gap, as a multiple of the objective, that only a step with no bound can promise
_PLAIN_GAIN, _PLAIN_ITERATIONS = 0.07, 50


@dataclasses.dataclass(eq=False)
class SampleOutline:
    """What the searches of one sample share."""

    problem: ControlProblem
    structure: ProblemStructure
    most_steps: int
    least_steps: int
    sample: Floats
    order: float | None
    breaks: Floats
    is_patient: bool  # whether a descent that ran out of iterations goes on to a finer grid
    _first_grids: dict[tuple[int, bool], grids.Grid] = dataclasses.field(default_factory=dict)

    def first_grid(self, steps: int, implicit: bool) -> grids.Grid:
        if (steps, implicit) not in self._first_grids:
            self._first_grids[steps, implicit] = grids.Grid(self._first_times(steps, implicit))
        return self._first_grids[steps, implicit]

    def _first_times(self, steps: int, implicit: bool) -> Floats:
        horizon, breaks = self.problem.horizon, self.breaks
        if not implicit and not breaks.size:
            return horizon * grids.graded(steps)
        both_ends = self.structure.has_terminal_cost and self.order is not None
        layers = grids.layer_counts(steps - 2 * len(breaks) - 1, both_ends) if implicit else (0, 0)
        times = grids.with_breaks(horizon, steps - sum(layers), breaks)
        if breaks.size and not self.problem.steps:
            times = grids.balance(times, self.most_steps // 16)
        return grids.add_boundary_layers(times, *layers)


class ControlSearch:
    """One sample within one set of bounds. The optimiser runs its `trials`, or with none its unsolved `minima`.

    A `schedule` holds controls to evaluate as they are, or in a restart to descend from, with no other start.
    """

    def __init__(
        self,
        outline: SampleOutline,
        bounds: Floats,
        schedule: grids.ControlSchedule | None,
        is_restart: bool = False,
    ) -> None:
        self.outline, self.bounds, self.schedule = outline, bounds, schedule
        self.problem, self.structure, self.most_steps = outline.problem, outline.structure, outline.most_steps
        self.is_held = schedule is not None and not is_restart
        self.is_open = not self.is_held and any(low < high for low, high in bounds.tolist())
        self.implicit, self.may_resume = outline.order is not None, self.problem.may_resume
        self.solution: ControlSolution | None = None
        self.begin(outline.least_steps)

    def restarted(self, other: ControlSolution) -> "ControlSearch":
        """The same problem, to be solved from another's controls alone."""
        start = grids.ControlSchedule(other.times, np.clip(other.paths.controls, *self.bounds.T))
        return ControlSearch(self.outline, self.bounds, start, is_restart=True)

    def move_to(self, grid: grids.Grid) -> None:
        self.grid, self.times, self.steps = grid, grid.times, grid.steps

    def begin(self, steps: int) -> None:
        schedule, fixed_steps = self.schedule, self.problem.steps
        if schedule and fixed_steps == len(schedule.times) - 1 and not self.outline.breaks.size:
            self.move_to(grids.Grid(schedule.times))
        else:
            self.move_to(self.outline.first_grid(steps, self.implicit))
        self.first_steps, self.law = self.steps, self.convergence()
        self.trials: Floats | None = None
        self.other_minima: list[float] = []  # the objectives of those that are no longer followed
        self.tried, self.retreats, self.is_cold = 0, 0, schedule is None
        # A coarser grid could miss the controls' detail.
        detail = min(len(schedule.times), self.most_steps // 2) if schedule and not fixed_steps else 0
        while 3 * self.steps < detail:
            self.move_to(self.grid.finer())
        self.minima = [LocalMinimum(schedule.at(self.times) if schedule else NO_PATHS.controls)]

    def convergence(self) -> GridConvergence:
        is_smooth, order = self.structure.is_smooth, self.outline.order
        # Controls that are linear between nodes have order 2, which leaves a quarter.
        ratio = 0.45 if not is_smooth else 0.4 if self.implicit else 0.25
        if order is not None and order < 1:
            # Near the end, the square of a terminal cost's costate goes as (T - t)^(2 order - 2).
            is_singular = self.structure.has_terminal_cost and self.is_open
            ratio = max(ratio, 0.5 ** (max(2 * order - 1, 0.2) if is_singular else 1 + order))
        return GridConvergence(ratio, is_smooth, 2**11 if self.implicit else 2**14, self.problem.rtol)

    def add_starts(self, count: int) -> bool:
        """Ask for further starts, to make `count` in all unless the user gave another number."""
        count = (self.problem.starts or count) - 1
        if count > self.tried and self.is_open and self.schedule is None:
            self.trials = starting_controls(self.bounds, self.times, count)[self.tried :]
            self.tried, self.retreats = count, 0
        return self.trials is not None

    def take_trials(self, controls: Floats, summaries: list[DescentSummary]) -> None:
        """Keep those of the starts' rough descents that end at places not yet known."""
        ranked = sorted((s.objective, k) for k, s in enumerate(summaries) if math.isfinite(s.objective))
        failed = [k for k, s in enumerate(summaries) if not math.isfinite(s.objective)]
        self.trials = None
        if failed and len(self.minima) == 1 and not self.retreats:
            rate = min(summaries[k].unstable_rate for k in failed)
            if self.stable_steps(rate) <= _MOST_FOR_STARTS // 2 and not self.problem.steps:
                self.retry(rate)
                return
        for objective, k in ranked:
            # A rough descent can be several times its gap above the minimum that it is bound for.
            margin = min(DISTINCT * summaries[k].size + 10 * summaries[k].gap, 0.03 * summaries[k].size)
            is_known = any(
                abs(objective - known.summary.objective) <= margin
                and core.are_near(known.controls, controls[k], self.times, 0.05 if known.is_solved else 0.1)
                for known in self.minima
            )
            if not is_known and len(self.minima) < 2 * _MOST_FOLLOWED:
                self.minima.append(LocalMinimum(controls[k], summaries[k]))
        if failed and self.retreats < 6:
            # Wide bounds can hold controls far stronger than any that is wanted, or than the grid can bear.
            best = self.minima[0].controls
            self.trials, self.retreats = best + (controls[failed] - best) / 8, self.retreats + 1

    def review(self) -> None:
        """With every minimum solved on this grid, finish, try more starts, or go on to a finer grid."""
        if (rate := self.blocking_rate()) is not None:
            self.retry(rate)
            return
        self.prune()
        best, *rest = self.minima
        if self.hides_instability(best.summary):
            self.retry(math.inf)
            return
        was_cold, self.is_cold = self.is_cold, False
        is_several = self.other_minima or (rest and any(self.is_distinct(other, best) for other in rest))
        if self.add_starts(self.starts_needed(best.summary) if was_cold else ALL_STARTS if is_several else 1):
            return
        totals, errors = best.estimate(self.law)
        if self.is_settled(totals, errors) or self.is_last_grid(best.summary):
            self.solution = self.conclude(totals, errors)
            return
        self.refine()
        is_early = self.steps <= min(max(_MOST_FOR_STARTS, 8 * self.first_steps), self.most_steps // 4)
        if is_early and best.changes and best.changes[-1].objective > 0.03 * best.summary.size:
            # The starts were tried on a grid too coarse to show the problem.
            count, self.tried, self.other_minima = max(self.tried + 1, ALL_STARTS), 0, []
            self.add_starts(count)

    def blocking_rate(self) -> float | None:
        """The rate that made a descent unstable, if that kept it from a minimum which cannot be spared."""
        for position, minimum in enumerate(self.minima):
            last, rate = minimum.summary, minimum.summary.unstable_rate
            is_blocked = (rate and not self.has_converged(last)) or not math.isfinite(last.objective)
            can_spare = position and (self.problem.steps or self.stable_steps(rate) > _MOST_FOR_STARTS)
            if is_blocked and not can_spare:
                return rate
        return None

    def hides_instability(self, last: DescentSummary) -> bool:
        """Whether RK4 rattles in a steep switch, which leaves the states bounded but not the costates."""
        is_free = not (self.implicit or self.problem.steps or self.structure.is_smooth)
        return is_free and self.is_open and not last.gap < 1e3 * last.size + 1e-300 and last.iterations > 0

    def starts_needed(self, first: DescentSummary) -> int:
        """One descent is enough if the objective is convex among the constant levels, and it only refined the best.

        Where that is to do nothing, it is never enough: a little control can be useless where a lot would pay,
        and the lowest level above 0 can be far too much.
        """
        is_convex = first.concavity <= 1e-4 * first.size and self.structure.is_convex
        if first.best_level == 0:
            return starts_with_scales(self.bounds)
        if not is_convex or first.iterations > _PLAIN_ITERATIONS:
            return starts_with_scales(self.bounds) if np.isinf(self.bounds[:, 1]).any() else ALL_STARTS
        return 1 if first.first_objective - first.objective <= _PLAIN_GAIN * first.size else FEW_STARTS

    def is_last_grid(self, last: DescentSummary) -> bool:
        is_finest = bool(self.problem.steps) or 2 * self.steps - len(self.outline.breaks) > self.most_steps
        # An objective that falls without limit would only do so again, more slowly, on every finer grid.
        is_spent = last.iterations >= self.problem.max_iterations
        is_runaway = is_spent and last.gap > _RUNAWAY * last.size
        return (
            is_finest
            or (is_runaway and self.steps >= _MOST_FOR_STARTS)
            or (is_spent and not self.outline.is_patient)
        )

    def is_settled(self, totals: Totals[float], errors: Totals[float]) -> bool:
        """Whether the objective, the measures of health, the states and any rival's objective are all resolved."""
        (best, *rest), rtol = self.minima, self.problem.rtol
        if len(best.changes) < (1 if self.structure.is_smooth and not self.implicit else 2):
            return False
        is_rough = (
            errors.burden > 10 * rtol * abs(totals.burden)
            or errors.recovered > 10 * rtol * abs(totals.recovered)
            or errors.incidence > 10 * rtol * abs(totals.incidence)
        )
        # Implicit grids converge slowly, and a measure that control has brought near 0 would ask for the finest.
        is_rough &= not self.implicit or len(best.changes) < 4
        is_rough |= best.summary.state_change > 0.01 and self.steps < _MOST_FOR_STATES
        limit = rtol * best.summary.size
        for other in rest:
            is_rough |= (
                self.has_converged(other.summary) and not other.estimate(self.law)[1].objective <= limit
            )
        return not is_rough and errors.objective <= limit

    def has_converged(self, summary: DescentSummary) -> bool:
        return self.is_held or summary.gap <= self.problem.rtol * summary.size

    def is_cut_short(self, summary: DescentSummary) -> bool:
        """Whether a descent lacks nothing but iterations, and may be given more."""
        is_spent = summary.iterations >= self.problem.max_iterations
        return self.may_resume and is_spent and not summary.unstable_rate and not self.has_converged(summary)

    def is_distinct(self, other: LocalMinimum, best: LocalMinimum) -> bool:
        """Whether it is another local minimum, and not the best one seen less well."""
        its, least = other.summary, best.summary
        margin = max(DISTINCT, 10 * self.problem.rtol) * least.size + its.switching_loss
        return self.has_converged(its) and its.objective - least.objective > margin

    def prune(self) -> None:
        """Order the minima, and drop those that repeat a better one or cannot become the best."""
        if len(self.minima) == 1:
            return
        finite = (minimum for minimum in self.minima if math.isfinite(minimum.summary.objective))
        best, *rest = sorted(finite, key=lambda minimum: minimum.summary.objective)
        self.minima, best_error = [best], best.estimate(self.law)[1].objective
        # Following a minimum costs more with every grid, and the order on a fine one is seldom wrong.
        room = min(max(int(_EFFORT / (self.steps * (50 + best.summary.iterations))), 1), _MOST_FOLLOWED)
        for minimum in rest:
            objective = minimum.summary.objective
            if any(
                objective - kept.summary.objective <= 0.1 * self.problem.rtol * best.summary.size
                or core.are_near(kept.controls, minimum.controls, self.times, 0.01)
                for kept in self.minima
            ):
                continue
            doubt = minimum.estimate(self.law)[1].objective + best_error + minimum.summary.gap
            if len(self.minima) < room and not objective - best.summary.objective > 3 * doubt:
                self.minima.append(minimum)
            elif self.is_distinct(minimum, best):
                self.other_minima.append(objective)

    def refine(self) -> None:
        coarse, held = self.grid, self.schedule if self.is_held else None
        self.move_to(coarse.finer())
        for minimum in self.minima:
            minimum.coarse_states, minimum.paths = minimum.paths.states, NO_PATHS
            minimum.controls = held.at(self.times) if held else coarse.bisected(minimum.controls)

    def conclude(self, totals: Totals[float], grid_errors: Totals[float]) -> ControlSolution:
        best, *rest = self.minima
        last = best.summary
        gap = 0.0 if self.is_held else max(last.gap, 0.0)
        residual = gap / (last.size + 1e-300)
        # The gap bounds what is left to gain only in a convex problem, and far from a minimum few are.
        left = 2 * gap if self.has_converged(last) else max(2 * gap, residual**0.5 * last.size)
        rounding = (1e-9 if self.implicit else 1e-12) * last.size
        # The measures are not at an optimum, so they feel the controls' error, which the objective hardly does.
        share = (residual + 0.01 * last.switching_loss / (last.size + 1e-300)) ** 0.5
        _, spending, *health = [e + share * abs(total) for e, total in zip(grid_errors, totals, strict=True)]
        # Spending and savings each move by the root of the gap, and cancel in the objective.
        spending += 2 * (gap * abs(totals.control_cost)) ** 0.5
        errors = Totals(grid_errors.objective + left + rounding, spending, *health)
        worse = self.other_minima + [each.summary.objective for each in rest if self.is_distinct(each, best)]
        others = distinct_minima(totals.objective, worse, last.size) if worse else ()
        doubts = self.failure(last, residual, grid_errors.objective), self.caution(last)
        return ControlSolution(self.times, best.paths, totals, errors, residual, best.logs, others, *doubts)

    def failure(self, last: DescentSummary, residual: float, grid_error: float) -> Finding | None:
        rtol = self.problem.rtol
        if not self.has_converged(last):
            return Caveat("control.residual", residual=residual, iterations=last.iterations, rtol=rtol)
        if self.problem.steps or grid_error <= rtol * last.size:
            return None
        is_chattering = not self.structure.is_convex and last.switching_loss > grid_error / 2
        code = "control.chattering" if is_chattering else "control.unsettled"
        return Caveat(code, error=grid_error / (last.size + 1e-300), steps=self.steps, rtol=rtol)

    def caution(self, last: DescentSummary) -> Finding | None:
        if last.negative_state:
            return Caveat("control.negative", state=self.problem.model.spec.states[last.negative_state - 1])
        return Caveat("control.rough_states", steps=self.steps) if last.state_change > 0.1 else None

    def stable_steps(self, rate: float) -> int:
        return grids.stable_steps(rate * self.problem.horizon, self.steps, len(self.outline.breaks))

    def retry(self, rate: float) -> None:
        """After a grid that was too coarse to be stable, start again on a finer one."""
        steps = self.stable_steps(rate)
        if self.problem.steps:
            self.solution = ControlSolution(failure=Caveat("control.unstable", steps=self.steps))
        elif steps <= min(_MOST_EXPLICIT, self.most_steps // 2):
            self.begin(steps)
        elif not self.implicit:
            self.implicit = True
            self.begin(self.outline.least_steps)
        else:
            self.solution = ControlSolution(failure=Caveat("control.diverged"))
