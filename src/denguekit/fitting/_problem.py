"""The loss as a function of points in the unit cube, a batch at a time."""

import copy
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from .._arrays import Booleans, Floats
from .._core.batches import differences, gather
from .._findings import Caveat
from ..errors import InputError
from ..model import Model, aligned_to_counts, check_coverage
from ..runtime import thread_count
from ..solve import Runs, SolverOptions
from ._axes import Axes
from ._observation_models import NEGATIVE_BINOMIAL, NORMAL, Likelihood, Noise, ObservationModel, checked_loss
from ._observations import Observations
from ._solvers import FADED, SolverChain, accurate
from ._space import SearchSpace

# A point that breaks a constraint scores between one and two times this, by how far it is out.
INFEASIBLE = 1e100
_NUDGE = 1e-5
_LINEAR_CHANGE = 3e-3
_BLOCK_NUMBERS = 4_000_000
# Each thread's values and means should stay in its cache, though a call needs enough runs to fill the lanes.
_CACHED_NUMBERS, _FEWEST_ROWS = 50_000, 128


class RunCounter:
    total = 0


class FitProblem:
    """A model, its counts and a loss.

    A point has a coordinate for each free value, and then one for each of the loss's noise parameters. Methods
    that take `targets` accept a row of them for each point, in place of the data's.
    """

    def __init__(
        self,
        space: SearchSpace,
        data: Observations,
        loss: ObservationModel,
        cumulative: bool,
        settings: Sequence[SolverOptions],
        threads: int,
    ) -> None:
        self.space, self.data, self.threads = space, data, threads
        self.loss, self.cumulative = loss, cumulative
        own = loss if isinstance(loss, Likelihood) else None if cumulative else loss.equivalent
        # Intervals rest on the likelihood. For a loss that has none, one of each period's count stands in.
        self.likelihood = own or (NEGATIVE_BINOMIAL if data.are_counts else NORMAL)
        self.is_likelihood, self._has_stand_in = own is loss, own is None
        self.counts = data.counts[data.used]
        self.targets = self.targets_for(self.counts[None])
        # The counts whose loss holds the logarithm of their mean, so that a tiny mean must be accurate too.
        self.logged = (self.counts > 0) & loss.of_counts
        if loss.is_percentage and (place := data.first_place(self.targets[0] == 0)):
            raise InputError(
                f"{place}: the count is zero, and {loss.name.upper()} divides by it. Use loss='negbin', "
                "'poisson' or 'sse', or mark the period as missing."
            )
        if loss.of_counts and (place := data.first_place(self.counts < 0)):
            raise InputError("a count cannot be negative. Use loss='sse'.", place)
        row, period = np.nonzero(data.used)
        self._output, self._time = data.output[row], period + data.is_flow[row]
        self._carry = ((np.diff(row, prepend=-1) == 0) & cumulative).astype(np.uint8)
        self.times = data.edges[: max(self._time.max(), 1) + 1]
        self.chain = SolverChain(space, self.times, settings)
        limits = [parameter.limits(self.counts) for parameter in loss.noise]
        self._least_noise = np.array([low for low, _ in limits])
        self.noise_spans = np.array([math.log(high / low) for low, high in limits])  # in natural logarithms
        self.size = space.size + len(loss.noise)
        self.has_rough_slopes = False
        self.runs = RunCounter()  # shared with every copy, so that a fit can say what it cost in all

    def solved_with(self, settings: Sequence[SolverOptions]) -> Self:
        """The same problem under other settings of the solver."""
        other = copy.copy(self)
        other.chain = SolverChain(self.space, self.times, settings)
        return other

    def on(self, axes: Axes) -> Self:
        """The same problem with other coordinates."""
        other = copy.copy(self)
        other.space = copy.copy(self.space)
        other.space.axes = axes
        return other

    def with_rough_slopes(self) -> Self:
        """The same problem with forward differences alone, which will do for a search far from any optimum."""
        other = copy.copy(self)
        other.has_rough_slopes = True
        return other

    def until(self, period: int) -> "FitProblem":
        """The same problem without the counts from this period on."""
        data = copy.copy(self.data)
        data.used = data.used & (np.arange(data.used.shape[1]) < period)
        other = FitProblem(self.space, data, self.loss, self.cumulative, self.chain.settings, self.threads)
        other.runs = self.runs
        return other

    def under_likelihood(self) -> "FitProblem":
        """The problem whose loss is this one's `likelihood`."""
        if self.is_likelihood:
            return self
        return FitProblem(self.space, self.data, self.likelihood, False, self.chain.settings, self.threads)

    def stand_in_caveats(self, results: str) -> tuple[Caveat, ...]:
        caveat = Caveat("fit.stand_in", results=results, likelihood=self.likelihood.title)
        return (caveat,) if self._has_stand_in else ()

    def targets_for(self, counts: Floats) -> Floats:
        """What the loss compares the model with, for rows of counts."""
        return np.ascontiguousarray(self.data.running(counts) if self.cumulative else counts)

    def noise(self, points: Floats) -> Noise:
        return self.loss.by_name(self._noise_columns(points))

    def _noise_columns(self, points: Floats) -> Floats:
        positions = np.ascontiguousarray(points[..., self.space.size : self.size])
        return self._least_noise * np.exp(positions * self.noise_spans) if self.loss.noise else positions

    def completed(self, points: Floats) -> Floats:
        """Points of the free values, with a generous noise appended."""
        starts = [parameter.start for parameter in self.loss.noise]
        return np.hstack([points[:, : self.space.size], np.full((len(points), len(starts)), starts)])

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Random points that meet the constraints."""
        return self.space.project_feasible(self.completed(self.space.latin_hypercube(count, rng)))

    def means(self, points: Floats) -> Floats:
        """Each point's prediction of each target, or NaN if its run failed."""
        return self.means_of(self.space.axes.values(points))

    def means_of(self, values: Floats) -> Floats:
        """The same for rows of free values."""
        means = self._gathered(self.chain.run(values, self.threads))
        if np.fmin.reduce(means, axis=None, initial=1) >= FADED:
            return means
        faded = (np.abs(means) < FADED) & self.logged
        if faded.any() and self.chain.tails:
            rows = np.flatnonzero(faded.any(axis=1))
            tails = self._gathered(self.chain.tails.run(values[rows], self.threads))
            means[rows] = np.where(faded[rows] & np.isfinite(tails), tails, means[rows])
        return means

    def _gathered(self, runs: Runs) -> Floats:
        means = np.empty((len(runs.status), len(self.counts)))
        gather(runs.values, runs.status, self._output, self._time, self._carry, means)
        self.runs.total += len(means)
        return means

    def predictions(self, points: Floats, edges: Floats) -> Floats:
        """The model's values as (points, series, periods between any edges). NaN if a run failed."""
        # A level needs no time past the start of the last period.
        chain = SolverChain(self.space, edges if self.data.is_flow.any() else edges[:-1], self.chain.settings)
        values, status = chain.run(self.space.axes.values(points), 1)
        values[:, status != 0] = np.nan
        rows = zip(self.data.output, self.data.is_flow.astype(int), strict=True)
        return np.stack([values[k, :, first : first + len(edges) - 1] for k, first in rows], axis=1)

    def score(self, points: Floats, means: Floats, targets: Floats | None = None) -> Floats:
        """The loss of predictions already made, less `constant`."""
        targets = self.targets if targets is None else targets
        losses = self.loss.losses(means, targets, self._noise_columns(points))
        if self.space.rules:
            excess = np.maximum(-self.space.slack(points), 0).sum(axis=1)
            losses = np.where(excess > 0, INFEASIBLE * (1 + np.log1p(excess) / 250), losses)
        return losses

    def losses(self, points: Floats) -> Floats:
        """The loss at each point, less `constant`. It is infinite where the run failed."""
        cached = _FEWEST_ROWS * max(_CACHED_NUMBERS // (_FEWEST_ROWS * self.data.counts.size), 1)
        block = min(cached * self.threads, self.rows_at_once(1))
        if len(points) <= block:
            return self.score(points, self.means(points))
        return np.concatenate([self.losses(points[k : k + block]) for k in range(0, len(points), block)])

    def rows_at_once(self, runs_each: int) -> int:
        """How many points' runs fit in a bounded amount of memory."""
        return max(1, _BLOCK_NUMBERS // (runs_each * len(self.times) * len(self.data.series)))

    @property
    def constant(self) -> float:
        """The part of the loss that its kernel leaves out."""
        return sum(map(math.lgamma, self.counts + 1)) if self.loss.of_counts and self.loss.kernel else 0.0

    def resolution(self, losses: Floats) -> Floats:
        """The change in the loss that amounts to about one unit of log-likelihood."""
        return self.loss.resolution(losses, self.targets)

    def is_settled(self, earlier: Floats, later: Floats) -> Booleans:
        """Whether the loss fell by too little to matter. That of a failed run never settles."""
        return (later < INFEASIBLE) & (earlier <= later + 0.1 * self.resolution(later))

    def jacobians(self, points: Floats, means: Floats, movable: Booleans | None = None) -> Floats:
        """The means' slopes, as (points, free coordinates, targets); 0 where a run fails, or if not `movable`."""
        size = self.space.size
        nudges = np.where(points[:, :size] > 0.5, -_NUDGE, _NUDGE)
        moved = (points[:, None, :size] + nudges[:, :, None] * np.eye(size)).reshape(-1, size)
        if movable is None or movable.all():
            slopes = self.means(moved)
        else:
            slopes, wanted = means.repeat(size, axis=0), movable.ravel()
            slopes[wanted] = self.means(moved[wanted])
        slopes = slopes.reshape(len(points), size, -1)
        shares = differences(slopes, means, nudges)
        if self.has_rough_slopes:
            return slopes
        # After deep troughs a nudge can move a whole outbreak. Such a slope needs a shorter, central difference.
        is_inside = np.abs(points[:, :size] - 0.5) < 0.5 - _NUDGE
        rows, coordinates = np.nonzero((shares > _LINEAR_CHANGE) & is_inside)
        if len(rows):
            shorter = _NUDGE * np.maximum(_LINEAR_CHANGE / shares[rows, coordinates], 1e-4)[:, None]
            steps = shorter * np.eye(size)[coordinates]
            here = points[rows, :size]
            above, below = np.split(self.means(np.vstack([here + steps, here - steps])), 2)
            central = (above - below) / (2 * shorter)
            slopes[rows, coordinates] = np.where(np.isnan(central), slopes[rows, coordinates], central)
        return slopes


def checked_problem(
    model: Model,
    cases: object,
    solver: SolverOptions | None,
    observe: object = None,
    free: object = None,
    constraints: object = None,
    loss: str | None = None,
    cumulative: bool = False,
    holdout: int = 0,
    threads: int | None = None,
) -> FitProblem:
    """The problem that these arguments of `fit` pose, under the solver that was given or else an accurate one."""
    data = Observations(model, cases, observe, holdout)
    model = aligned_to_counts(model, data.cases)
    check_coverage(
        model.inputs,
        data.edges[data.counted_periods],
        "the counts are",
        "keep only the counts that it covers",
    )
    space = SearchSpace(model, free, constraints, data.outputs)
    checked = checked_loss(loss, cumulative, data.are_counts)
    settings = [solver] if solver else accurate(model)
    return FitProblem(space, data, checked, bool(cumulative), settings, thread_count(threads))
