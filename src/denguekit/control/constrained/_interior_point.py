"""A primal-dual interior-point method for a constrained problem on one grid.

The controls are the only unknowns, and a logarithmic barrier keeps them within their bounds. A row g is elastic:
g + s - e = 0, where the slack s and the excess e are positive, and e costs a penalty. For a given g both have a closed
form. So every pass has a merit, a start need not be feasible, and a problem that cannot be made feasible ends at its
least violation. The penalty is exact once it is above the multipliers, and it is raised until it is.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ...codegen import core
from .._solution import DescentLog
from ._barrier import TO_BOUNDARY, Barrier
from ._rows import Rows
from ._transcription import Pass, TrialStep

_HOPELESS = 1e5  # the penalty on a violation, as a multiple of the objective, past which it is not raised
_HIGHEST_PENALTY = 1e12
_LEAST_SHIFT, _SLIGHT_SHIFT, _MOST_SHIFT = 1e-10, 1e-2, 1e14
_MOST_RETREATS = 2
_SHORTER = np.array([1, 0.5, 0.2, 0.05, 0.01, 1e-3])


class _NewtonStep(NamedTuple):
    direction: Floats
    gains: Floats
    controls: Floats  # their change, by the linear model
    rows: Floats  # the same
    multipliers: Floats  # after a whole step
    costates: Floats
    shift: float  # that made the Hessian positive
    decrement: float  # twice the fall in the merit that it promises


class Scales(NamedTuple):
    least_size: float  # of the objective
    kinks: Floats  # the size of what changes sign at each
    least_width: float  # of a kink, as a share of that


class InteriorPoint:
    """The method's state. `barrier` is the gap that it allows each constraint and bound, as a share of `scale`."""

    def __init__(self, rows: Rows, start: Pass, penalties: Floats, scales: Scales) -> None:
        self.rows, self.grid, self.current = rows, rows.grid, start
        self.penalties, self.scales = penalties.copy(), scales
        self.log = DescentLog(len(self.grid.times) - 1, [], [])
        self.unstable_rate, self.residual, self.barrier = 0.0, math.inf, math.inf
        # The multipliers and costates of the last sound step.
        self.estimate, self.costates = (
            np.zeros(len(rows.owners)),
            np.zeros((len(start.controls), self.grid.n)),
        )
        bounds, grid = self.grid.setting.bounds, self.grid
        # Each finite bound of a free control: its control, its value, and the sign of the way inwards.
        self._bounded, ends = np.nonzero(np.isfinite(bounds) & grid.is_free[:, np.newaxis])
        self._ends, self._inwards = bounds[self._bounded, ends], 1.0 - 2 * ends
        self._to_controls = np.eye(grid.q)[self._bounded]
        self._shares = grid.mass[:, np.newaxis] / grid.times[-1]
        self._shift = self._damping = 0.0
        self._retreats = 0
        self._pairs = len(self._ends) + 2 * len(rows.sides)

    @property
    def size(self) -> float:
        return max(self.current.size, self.scales.least_size)

    @property
    def violations(self) -> Floats:
        values = self.rows.values(self.current.columns)
        return np.where(self.rows.is_equality, np.abs(values), np.maximum(values, 0))

    @property
    def scale(self) -> float:
        return self.size + float(self.penalties[self.rows.owners] @ self.violations)

    @property
    def multipliers(self) -> Floats:
        return self._lowest + self._slack.duals

    @property
    def prices(self) -> Floats:
        """Each side's multiplier for a unit of its limit. Of that and the slack, the barrier leaves one all but 0."""
        rows, multipliers = self.rows, self.estimate
        is_tight = multipliers > -0.03 * rows.values(self.current.columns) * rows.weights * self.size
        is_binding = rows.by_side(rows.is_equality | is_tight) > 0
        return np.where(is_binding, rows.by_side(multipliers) / [side.scale for side in rows.sides], 0.0)

    @property
    def iterations(self) -> int:
        return len(self.log.objectives) - 1

    @property
    def overloaded(self) -> Booleans:
        """For each side, whether a multiplier is so near the penalty that its row gives way."""
        return self.rows.by_side(np.abs(self.multipliers) > 0.6 * self._highest) > 0

    @property
    def is_stuck(self) -> bool:
        """Whether some row is violated however much that costs."""
        return bool(self.overloaded.any())

    def relaxed(self, share: float) -> "InteriorPoint":
        """The method from this point, for limits that are relaxed by a share of their scales."""
        return InteriorPoint(self.rows.relaxed(share), self.current, self.penalties, self.scales)

    def solve(self, barrier: float, gap: float, most_iterations: int) -> None:
        """Follow the central path from a barrier, until the gap in all is this share of the objective."""
        last = gap / self._pairs
        self._centre(max(barrier, last), afresh=barrier > self.barrier or not self.log.objectives)
        while True:
            is_last = self.barrier <= last or (self.barrier <= 1e-7 and self.scale > 100 * self.size)
            before, is_crawling = self.iterations, self._descend(0.01 if is_last else 1, most_iterations)
            if self.iterations >= most_iterations:
                return
            is_low = self.overloaded & (self.penalties < _HIGHEST_PENALTY * self.size)
            if is_crawling:
                # Rows that are too close to their limits block every step, and a higher barrier frees them.
                self._retreats += 1
                self._centre(30 * self.barrier, afresh=True)
            elif is_low.any() and self.scale < _HOPELESS * self.size:
                self.penalties[is_low] *= 10
                self._centre(self.barrier, afresh=True)
            elif is_last and self._mu <= 2 * self.barrier * self.scale:
                return
            else:
                self._ease_penalties()
                is_easy = self.iterations - before <= 2
                self._centre(max(self.barrier * (0.02 if is_easy else 0.1), last), afresh=False)

    def _ease_penalties(self) -> None:
        """A penalty far above the multipliers would punish every step along a curved limit."""
        largest = np.zeros(len(self.penalties))
        np.maximum.at(largest, self.rows.owners, np.abs(self.estimate))
        ample = np.maximum(30 * largest, 0.3 * self.size)
        if (self.penalties > 3 * ample).any() and not self.is_stuck:
            self.penalties = np.minimum(self.penalties, ample)
            self._centre(self.barrier, afresh=True)

    def _centre(self, barrier: float, afresh: bool) -> None:
        """Aim for another point of the central path, and `afresh` forget the multipliers."""
        if self.scales.kinks.any():
            self._round_kinks(max(10 * barrier, self.scales.least_width))
        self.barrier, self._mu = barrier, barrier * self.scale
        self._highest = self.penalties[self.rows.owners]
        self._lowest = np.where(self.rows.is_equality, -self._highest, 0)
        on_rows, on_bounds = self._mu * self.rows.weights, self._mu * self._shares
        slack, excess = self._elastic(self.rows.values(self.current.columns))
        if afresh:
            self._slack, self._excess = Barrier(slack, on_rows), Barrier(excess, on_rows)
            self._room = Barrier(self._distances(self.current.controls), on_bounds)
        else:
            self._slack.distances, self._excess.distances = slack, excess
            self._slack.weights, self._excess.weights, self._room.weights = on_rows, on_rows, on_bounds

    def _round_kinks(self, share: float) -> None:
        # A wide kink can take what is under a root below 0.
        for narrower in (1, 1e-3, 0):
            self.grid.round_kinks(narrower * share * self.scales.kinks)
            if (rounded := self.grid.run(self.current.controls)).is_finite:
                self.current = rounded
                return

    def _distances(self, controls: Floats) -> Floats:
        return np.asarray((controls[..., self._bounded] - self._ends) * self._inwards)

    def _elastic(self, values: Floats) -> tuple[Floats, Floats]:
        """The slacks and excesses that give rows the least merit."""
        r, half = self._mu * self.rows.weights / (self._highest - self._lowest), np.abs(values) / 2
        less = r + r * r / (np.sqrt(half * half + r * r) + half)
        return less + np.maximum(-values, 0), less + np.maximum(values, 0)

    def _merit(self, passes: Pass) -> Floats:
        with np.errstate(all="ignore"):
            slack, excess = self._elastic(self.rows.values(passes.columns))
            merit = passes.totals[..., 0] + excess @ self._highest - slack @ self._lowest
            merit -= np.log(slack * excess) @ self._slack.weights
            merit -= (np.log(self._distances(passes.controls)) * self._room.weights).sum(axis=(-2, -1))
        return np.where(np.isfinite(merit), merit, np.inf)

    def _descend(self, nearness: float, most_iterations: int) -> bool:
        """Newton's method, until the decrement is this share of the barrier's gap. Returns whether it only crawls."""
        merit, self._damping = float(self._merit(self.current)), 0.0
        failures = idle = short = 0  # each counts the latest steps in a row
        while self.iterations < most_iterations:
            step = self._newton_step()
            if is_sound := math.isfinite(step.decrement) and not self._damping:
                self.residual = (step.decrement / 2 + self._mu * self._pairs) / self.scale
                self.estimate, self.costates = step.multipliers, step.costates
            self.log.objectives.append(self.current.objective)
            self.log.residuals.append(self.residual)
            if self.iterations >= most_iterations or not math.isfinite(step.decrement):
                break
            lower, length = self._search(step, merit)
            # A violation can fall slowly at first, and a higher penalty would then only hinder later steps.
            # And a step that needed a shift promises less than there is to gain.
            is_doubtful = self.is_stuck or step.shift > _SLIGHT_SHIFT
            enough = self._mu * min(self._pairs, 6) * (min(nearness, 0.01) if is_doubtful else nearness)
            if is_sound and step.decrement <= enough and not 0 < length <= 0.5:
                break
            short = short + 1 if length < 0.05 else 0
            if short > 4 and self.barrier < 1e-3 and self._retreats < _MOST_RETREATS:
                return True
            # At the level of rounding, the steps promise what no trial gives.
            idle = idle + 1 if merit - lower < 1e-2 * nearness * self._mu else 0
            failures, merit = 0 if length else failures + 1, lower
            if failures > 3 or idle > 5:
                break
            if failures:
                self._centre(self.barrier, afresh=True)
                merit = float(self._merit(self.current))
            self._damping = max(100 * self._shift, 1e-4) if failures else 0.0
        return False

    def _newton_step(self) -> _NewtonStep:
        grid, rows, at, room = self.grid, self.rows, self.current, self._room
        linear, column_slopes = grid.linearise(at), grid.column_slopes(at)
        riccati, hessian = core.Riccati(linear.outputs, *grid.links), grid.hessian
        slack, excess, to_node = self._slack, self._excess, linear.variables

        def pulled_back(on_rows: Floats, on_bounds: Floats) -> tuple[Floats, Floats, Floats]:
            """With these multipliers: the columns' weights, and the gradient in the variables and in the stages."""
            weights = np.einsum("jr,jrc->jc", rows.by_node(on_rows), rows.matrix)
            weights[-1, -1] = 1
            slopes = np.einsum("jc,jcv->jv", weights, column_slopes)
            slopes[:, grid.n :] -= (on_bounds * self._inwards) @ self._to_controls
            return weights, slopes, linear.cost + np.einsum("jv,jvw->jw", slopes, to_node)

        weights, slopes, gradient = pulled_back(self.multipliers, room.duals)
        later = np.empty((len(gradient), grid.m))
        riccati.adjoint(gradient, later)
        costates = linear.curvature(later, slopes, hessian)
        stiffness = 1 / (slack.distances / slack.duals + excess.distances / excess.duals)
        row_slopes = rows.matrix @ column_slopes @ to_node
        grid.add_column_curvature(at, weights, to_node, hessian)
        core.add_squares(np.sqrt(rows.by_node(stiffness))[..., np.newaxis] * row_slopes, hessian)
        central = self._lowest + slack.weights / slack.distances
        # The slacks are the best for the rows, so this mean of their two multipliers is the merit's own slope.
        gradient = pulled_back(central, room.weights / room.distances)[2]
        on_diagonal = room.duals / room.distances @ self._to_controls + ~grid.is_free
        direction, change = np.empty_like(at.controls), np.empty_like(gradient)
        gains = np.empty((*at.controls.shape, grid.links.decay.shape[1]))
        unit, shift, decrement = self.scale * self._shares / self._spans() ** 2, self._damping, math.nan
        while shift < _MOST_SHIFT:
            decrement = riccati.solve(hessian, gradient, on_diagonal + shift * unit, direction, gains, change)
            if math.isfinite(decrement):
                break
            shift = max(4 * shift, self._shift / 8, _LEAST_SHIFT)
        self._shift = shift or self._shift / 8
        moved = np.einsum("jrw,jw->jr", row_slopes, change)[rows.is_used]
        return _NewtonStep(
            direction,
            gains,
            change[:, grid.m :],
            moved,
            central + stiffness * moved,
            costates,
            shift,
            decrement,
        )

    def _spans(self) -> Floats:
        """The size of a large change in each control."""
        widths, used = np.ptp(self.grid.setting.bounds, axis=1), np.abs(self.current.controls).max(axis=0)
        spans = np.minimum(widths, 10 * used)
        return np.where(spans > 0, spans, 1.0)

    def _search(self, step: _NewtonStep, merit: float) -> tuple[float, float]:
        """Take the best of some lengths of a step, if it lowers the merit. Returns the merit and the length."""
        at, slack, excess, room = self.current, self._slack, self._excess, self._room
        dual_change = step.multipliers - self.multipliers
        slack_change = (slack.weights - slack.distances * dual_change) / slack.duals - slack.distances
        room_change = step.controls[:, self._bounded] * self._inwards
        reach = min(
            room.reach(room_change), slack.reach(slack_change), excess.reach(slack_change + step.rows)
        )
        # A longer step than the linear model allows is often better, since each control stops short of its own bound.
        lengths = np.concatenate([[1, reach ** (2 / 3), reach ** (1 / 3)], reach * _SHORTER[:-1]])
        if reach == 1:
            lengths = np.concatenate([[0.75, 0.35], _SHORTER])
        low, high = self.grid.setting.bounds.T
        limits = (at.controls + TO_BOUNDARY * (end - at.controls) for end in (low, high))
        trials = self.grid.trials(
            TrialStep(at.controls, step.direction, step.gains, at.outputs, *limits), lengths
        )
        merits = self._merit(trials)
        best = int(np.argmin(merits))
        self.unstable_rate = float(trials.totals[:, 2].max())
        if not merits[best] < merit:
            return merit, 0.0
        self.current = Pass(*(part[best] for part in trials))
        new_slack, new_excess = self._elastic(self.rows.values(self.current.columns))
        dual_change *= math.sqrt(lengths[best])
        dual_change = np.clip(dual_change, -TO_BOUNDARY * slack.duals, TO_BOUNDARY * excess.duals)
        slack.move(new_slack, dual_change)
        excess.move(new_excess, -dual_change)
        # The two are a multiplier's distances from the ends of its range.
        whole = (self._highest - self._lowest) / (slack.duals + excess.duals)
        slack.duals, excess.duals = whole * slack.duals, whole * excess.duals
        room.move(self._distances(self.current.controls), room.dual_change(room_change))
        return float(merits[best]), float(lengths[best])
