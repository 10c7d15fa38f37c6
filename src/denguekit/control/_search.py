"""The search for one problem's optimum: which starts to try, which minima to follow, and on which grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ._candidate import Candidate, Convergence, Summary
from ._form import Form
from ._grids import balanced, between, bisected, carried_over, doubled, graded, layer_counts, layered
from ._outcome import DISTINCT, Outcome, Policy, Settings, distinct_minima
from ._starts import ALL_STARTS, FEW_STARTS, starts, with_scales

FEWEST_STEPS = 128
MOST_STEPS = 2**16
_MOST_EXPLICIT = 2**14  # An ordinary model that needs more steps than this to be stable takes implicit ones.
_MOST_FOR_STATES = 2**13
_MOST_FOR_STARTS = 2**11
_SAFE_REACH = 2.4
_MOST_FOLLOWED = 6
_EFFORT = 2e6  # steps times iterations, for all candidates on a grid
_RUNAWAY = 1e30  # a gap, as a multiple of the objective, that only a step with no bound can promise
_PLAIN_GAIN, _PLAIN_ITERATIONS = 0.07, 50


@dataclass(frozen=True)
class Rules:
    """What the searches of one model share."""

    settings: Settings
    states: tuple[str, ...]
    most: int  # steps
    form: Form


class Search:
    """One problem. The optimiser runs its `trials` if it has any, and otherwise its unsolved `candidates`.

    Given a `policy`, it evaluates those controls as they are, or with `improve` starts from them alone.
    """

    def __init__(
        self,
        rules: Rules,
        sample: np.ndarray,
        bounds: np.ndarray,
        order: float | None,
        breaks: np.ndarray,
        steps: int,
        policy: Policy | None = None,
        improve: bool = False,
    ) -> None:
        self.rules, self.sample, self.bounds, self.order, self.breaks = rules, sample, bounds, order, breaks
        self.policy, self.is_held = policy, policy is not None and not improve
        self.is_open = not self.is_held and any(low < high for low, high in bounds.tolist())
        self.implicit, self.least_steps = order is not None, steps
        self.may_resume = rules.settings.may_resume
        self.outcome: Outcome | None = None
        self.begin(steps)

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    def restarted(self, other: Outcome) -> Search:
        """The same problem, to be solved from another's controls alone."""
        assert other.paths is not None
        start = other.times, np.clip(other.paths[: len(self.bounds)], self.bounds[:, :1], self.bounds[:, 1:])
        return Search(
            self.rules, self.sample, self.bounds, self.order, self.breaks, self.least_steps, start, True
        )

    def begin(self, steps: int) -> None:
        settings = self.rules.settings
        if self.policy and settings.steps == len(self.policy[0]) - 1 and not self.breaks.size:
            self.times = self.policy[0]
        else:
            self.times = self.first_grid(steps)
        self.first_steps, self.law = self.steps, self.convergence()
        self.candidates: list[Candidate] = []
        self.trials: np.ndarray | None = None
        self.others: list[float] = []
        self.tried, self.retreats, self.is_cold = 0, 0, self.policy is None
        if self.policy:
            # A coarser grid could miss the controls' detail.
            while not settings.steps and 3 * self.steps < min(len(self.policy[0]), self.rules.most // 2):
                self.times = bisected(self.times)[0]
            self.candidates.append(Candidate(carried_over(*self.policy, self.times)))
        else:
            self.candidates.append(Candidate(np.empty((self.steps + 1, len(self.bounds)))))

    def first_grid(self, steps: int) -> np.ndarray:
        settings, breaks = self.rules.settings, self.breaks
        if not self.implicit and not breaks.size:
            return settings.horizon * graded(steps)
        both_ends = self.rules.form.has_terminal_cost and self.order is not None
        layers = layer_counts(steps - 2 * len(breaks) - 1, both_ends) if self.implicit else (0, 0)
        times = between(settings.horizon, steps - sum(layers), breaks)
        if breaks.size and not settings.steps:
            times = balanced(times, self.rules.most // 16)
        return layered(times, *layers)

    def convergence(self) -> Convergence:
        form = self.rules.form
        # Controls that are linear between nodes have order 2, which leaves a quarter.
        ratio = 0.45 if not form.is_regular else 0.4 if self.implicit else 0.25
        if self.order is not None and self.order < 1:
            # Near the end, the square of a terminal cost's costate goes as (T - t)^(2 order - 2).
            is_singular = form.has_terminal_cost and self.is_open
            ratio = max(ratio, 0.5 ** (max(2 * self.order - 1, 0.2) if is_singular else 1 + self.order))
        return Convergence(
            ratio, form.is_regular, 2**11 if self.implicit else 2**14, self.rules.settings.rtol
        )

    def explore(self, count: int) -> bool:
        """Ask for further starts, to make `count` in all unless the settings give another number."""
        count = (self.rules.settings.starts or count) - 1
        if count > self.tried and self.is_open and self.policy is None:
            self.trials = starts(self.bounds, self.times, count)[self.tried :]
            self.tried, self.retreats = count, 0
        return self.trials is not None

    def take_trials(self, controls: np.ndarray, summaries: list[Summary]) -> None:
        """Keep those of the starts' rough descents that end at places not yet known."""
        ranked = sorted((s.objective, k) for k, s in enumerate(summaries) if math.isfinite(s.objective))
        failed = [k for k, s in enumerate(summaries) if not math.isfinite(s.objective)]
        self.trials = None
        if failed and len(self.candidates) == 1 and not self.retreats:
            rate = min(summaries[k].rate for k in failed)
            is_cheap = self.stable_steps(rate) <= _MOST_FOR_STARTS // 2 and not self.rules.settings.steps
            if is_cheap:
                self.retry(rate)
                return
        for _, k in ranked:
            # A rough descent can be several times its gap above the minimum that it is bound for.
            objective, gap, size = summaries[k][:3]
            is_known = any(
                abs(objective - c.summary.objective) <= min(DISTINCT * size + 10 * gap, 0.03 * size)
                and c.is_near(controls[k], self.times, 0.05 if c.paths is not None else 0.1)
                for c in self.candidates
            )
            if not is_known and len(self.candidates) < 2 * _MOST_FOLLOWED:
                self.candidates.append(Candidate(controls[k], summary=summaries[k]))
        if failed and self.retreats < 6:
            # Wide bounds can hold controls far stronger than any that is wanted, or than the grid can bear.
            best = self.candidates[0].controls
            self.trials, self.retreats = best + (controls[failed] - best) / 8, self.retreats + 1

    def review(self) -> None:
        """With every candidate solved on this grid, finish, try more starts, or go on to a finer grid."""
        settings = self.rules.settings
        for position, candidate in enumerate(self.candidates):
            last = candidate.summary
            # Unstable trials matter only if they kept the descent from its goal.
            is_blocked = bool(last.rate) and not self.has_converged(last)
            is_lost = not math.isfinite(last.objective)
            can_spare = position and (settings.steps or self.stable_steps(last.rate) > _MOST_FOR_STARTS)
            if (is_blocked or is_lost) and not can_spare:
                self.retry(last.rate)
                return
        self.thin()
        if self.hides_instability(self.candidates[0].summary):
            self.retry(math.inf)
            return
        best, was_cold, self.is_cold = self.candidates[0], self.is_cold, False
        is_several = self.others or any(self.is_distinct(c, best) for c in self.candidates[1:])
        if self.explore(self.starts_needed(best.summary) if was_cold else ALL_STARTS if is_several else 1):
            return
        totals, errors = best.estimate(self.law)
        size = best.summary.size
        is_settled = errors[0] <= settings.rtol * size and len(best.changes) >= self.changes_needed
        is_rough = any(e > 10 * settings.rtol * abs(m) for e, m in zip(errors[2:], totals[2:], strict=True))
        # Implicit grids converge slowly, and a measure that control has brought near 0 would ask for the finest.
        is_rough &= not self.implicit or len(best.changes) < 4
        is_rough |= best.summary.state_change > 0.01 and self.steps < _MOST_FOR_STATES
        rivals = [c for c in self.candidates[1:] if self.has_converged(c.summary)]
        is_contested = any(not c.estimate(self.law)[1][0] <= settings.rtol * size for c in rivals)
        is_last = 2 * self.steps - len(self.breaks) > self.rules.most
        # An objective that falls without limit would only do so again, more slowly, on every finer grid.
        is_runaway = best.summary.iterations >= settings.iterations and best.summary.gap > _RUNAWAY * size
        is_last |= is_runaway and self.steps >= _MOST_FOR_STARTS
        if settings.steps or is_last or (is_settled and not is_rough and not is_contested):
            self.finish(totals, errors)
            return
        self.refine()
        is_early = self.steps <= min(max(_MOST_FOR_STARTS, 8 * self.first_steps), self.rules.most // 4)
        if is_early and best.changes and best.changes[-1][0] > 0.03 * size:
            # The starts were tried on a grid too coarse to show the problem.
            count, self.tried, self.others = max(self.tried + 1, ALL_STARTS), 0, []
            self.explore(count)

    def hides_instability(self, last: Summary) -> bool:
        """Whether RK4 rattles in a steep switch, which leaves the states bounded but not the costates."""
        is_free = not (self.implicit or self.rules.settings.steps or self.rules.form.is_regular)
        return is_free and self.is_open and not last.gap < 1e3 * last.size + 1e-300 and last.iterations > 0

    def starts_needed(self, first: Summary) -> int:
        """One descent is enough if the objective is convex among the constant levels, and it only refined the best.

        Where that is to do nothing, it is never enough: a little control can be useless where a lot would pay,
        and the lowest level above 0 can be far too much.
        """
        is_convex = first.concavity <= 1e-4 * first.size and self.rules.form.is_convex
        if first.level == 0:
            return with_scales(self.bounds)
        if not is_convex or first.iterations > _PLAIN_ITERATIONS:
            return with_scales(self.bounds) if np.isinf(self.bounds[:, 1]).any() else ALL_STARTS
        return 1 if first.opening - first.objective <= _PLAIN_GAIN * first.size else FEW_STARTS

    @property
    def changes_needed(self) -> int:
        return 1 if self.rules.form.is_regular and not self.implicit else 2

    def has_converged(self, summary: Summary) -> bool:
        return self.is_held or summary.gap <= self.rules.settings.rtol * summary.size

    def is_cut_short(self, summary: Summary) -> bool:
        """Whether a descent lacks nothing but iterations, and may be given more."""
        is_spent = summary.iterations >= self.rules.settings.iterations
        return self.may_resume and is_spent and not summary.rate and not self.has_converged(summary)

    def is_distinct(self, candidate: Candidate, best: Candidate) -> bool:
        """Whether it is another local minimum, and not the best one seen less well."""
        its, least = candidate.summary, best.summary
        margin = max(DISTINCT, 10 * self.rules.settings.rtol) * least.size + its.unresolved
        return self.has_converged(its) and its.objective - least.objective > margin

    def thin(self) -> None:
        """Order the candidates, and drop those that repeat a better one or cannot become the best."""
        if len(self.candidates) == 1:
            return
        finite = (c for c in self.candidates if math.isfinite(c.summary.objective))
        best, *rest = sorted(finite, key=lambda c: c.summary.objective)
        kept, rtol = [best], self.rules.settings.rtol
        # Following a candidate costs more with every grid, and the order on a fine one is seldom wrong.
        room = min(max(int(_EFFORT / (self.steps * (50 + best.summary.iterations))), 1), _MOST_FOLLOWED)
        for candidate in rest:
            objective = candidate.summary.objective
            if any(
                objective - other.summary.objective <= 0.1 * rtol * best.summary.size
                or other.is_near(candidate.controls, self.times, 0.01)
                for other in kept
            ):
                continue
            doubt = candidate.estimate(self.law)[1][0] + best.estimate(self.law)[1][0] + candidate.summary.gap
            if len(kept) < room and not objective - best.summary.objective > 3 * doubt:
                kept.append(candidate)
            elif self.is_distinct(candidate, best):
                self.others.append(objective)
        self.candidates = kept

    def refine(self) -> None:
        self.times, kept = bisected(self.times)
        q, n = len(self.bounds), len(self.rules.states)
        for candidate in self.candidates:
            assert candidate.paths is not None
            states = np.full((2 * len(candidate.paths) - 1, n), np.nan)
            states[::2] = candidate.paths[:, 2 * q : 2 * q + n]
            candidate.coarse_states, candidate.paths = states[kept], None
            if self.policy and self.is_held:
                candidate.controls = carried_over(*self.policy, self.times)
            else:
                candidate.controls = doubled(candidate.controls)[kept]

    def finish(self, totals: list[float], errors: list[float]) -> None:
        best, *rest = self.candidates
        assert best.paths is not None
        last, settings = best.summary, self.rules.settings
        gap = 0.0 if self.is_held else max(last.gap, 0.0)
        residual = gap / (last.size + 1e-300)
        self.outcome = outcome = Outcome(
            self.times, best.paths.T, totals, residual=residual, history=best.history
        )
        # The gap bounds what is left to gain only in a convex problem, and far from a minimum few are.
        left = 2 * gap if self.has_converged(last) else max(2 * gap, residual**0.5 * last.size)
        rounding = (1e-9 if self.implicit else 1e-12) * last.size
        # The measures are not at an optimum, so they feel the controls' error, which the objective hardly does.
        share = (residual + 0.01 * last.unresolved / (last.size + 1e-300)) ** 0.5
        outcome.errors = [errors[0] + left + rounding]
        outcome.errors += [e + share * abs(m) for e, m in zip(errors[1:], totals[1:], strict=True)]
        # Spending and savings each move by the root of the gap, and cancel in the objective.
        outcome.errors[1] += 2 * (gap * abs(totals[1])) ** 0.5
        outcome.others = distinct_minima(
            totals[0],
            self.others + [c.summary.objective for c in rest if self.is_distinct(c, best)],
            last.size,
        )
        outcome.negative = self.rules.states[int(last.negative) - 1] if last.negative else ""
        if not self.has_converged(last):
            outcome.failure = (
                f"the optimality residual is still {residual:.1e} after {int(last.iterations):,} iterations, "
                f"above rtol = {settings.rtol:g}"
            )
        elif not settings.steps and not errors[0] <= settings.rtol * last.size:
            outcome.failure = (
                f"the objective is still uncertain by {errors[0] / (last.size + 1e-300):.1e} of itself on the finest "
                f"grid, of {self.steps:,} steps, above rtol = {settings.rtol:g}"
            )
            if not self.rules.form.is_convex and last.unresolved > errors[0] / 2:
                outcome.failure += ". Faster switching would still pay: a concave cost may have no minimum"
        elif last.state_change > 0.1:
            outcome.caution = (
                "the objective has settled, but some states still differ by over 10% between the last two grids. "
                f"To resolve them, give more steps than {self.steps:,}, or use the result's simulate()"
            )

    def stable_steps(self, rate: float) -> int:
        """A count of steps that bears a rate. It is 2^k or 1.5 times that, so that similar problems share lanes."""
        needed = rate * self.rules.settings.horizon / _SAFE_REACH + 2 * len(self.breaks)
        needed = min(max(needed, 1.5 * self.steps), 4.0 * MOST_STEPS)
        power = 2 ** math.floor(math.log2(needed - 1))
        return 3 * power // 2 if 2 * needed <= 3 * power else 2 * power

    def retry(self, rate: float) -> None:
        """After a grid that was too coarse to be stable, start again on a finer one."""
        steps = self.stable_steps(rate)
        if self.rules.settings.steps:
            failure = f"the states diverge or are unstable with {self.steps:,} steps. Give more steps"
            self.outcome = Outcome(failure=failure)
        elif steps <= min(_MOST_EXPLICIT, self.rules.most // 2):
            self.begin(steps)
        elif not self.implicit:
            self.implicit = True
            self.begin(self.least_steps)
        else:
            failure = "the states or the cost diverge on every grid. Check the equations and the bounds"
            self.outcome = Outcome(failure=failure)
