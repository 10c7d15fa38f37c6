"""The loss as a function of points in the unit cube, a batch at a time."""

from __future__ import annotations

import copy
import math

import numpy as np

from .._core.losses import KINDS, LEAST_MEAN, gather, score
from ..errors import InputError
from ._axes import Axes
from ._noise import DISPERSIONS, variance
from ._observations import Observations
from ._runner import FADED, Runner, Setting
from ._space import Space

# A point that breaks a constraint scores between one and two times this, by how far it is out.
INFEASIBLE = 1e100
_NUDGE = 1e-5
_LINEAR_CHANGE = 3e-3
_LEAST_WEIGHED = 1e-10
_BLOCK_NUMBERS = 4_000_000


class Problem:
    """A model, its counts and a loss.

    A point has a coordinate for each free value, and a last one for the noise if the loss has one: the
    dispersion of "negbin" or the standard deviation of "normal". Methods that take `targets` accept a row of
    them for each point, in place of the data's.
    """

    def __init__(
        self,
        space: Space,
        data: Observations,
        kind: str,
        cumulative: bool,
        setting: Setting,
        threads: int,
    ) -> None:
        self.space, self.data, self.threads = space, data, threads
        self.kind, self.cumulative = kind, cumulative
        self.is_likelihood = kind not in ("sse", "mape")
        self.counts = data.counts[data.used]
        self.targets = self.targets_for(self.counts[None])
        # The counts whose loss holds the logarithm of their mean, so that a tiny mean must be accurate too.
        self.logged = (self.counts > 0) & (kind in ("poisson", "negbin"))
        row, period = np.nonzero(data.used)
        self._refuse_unfit_counts(row, period)
        self._output, self._time = data.output[row], period + data.is_flow[row]
        self._carry = ((np.diff(row, prepend=-1) == 0) & cumulative).astype(np.uint8)
        self.times = data.edges[: max(self._time.max(), 1) + 1]
        self.runner = Runner(space, self.times, data.outputs, setting)
        largest = float(np.abs(self.counts).max())
        self._noise_range = {"negbin": DISPERSIONS, "normal": (1e-6 * largest, 10 * largest)}.get(kind)
        self.size = space.size + (self._noise_range is not None)
        self._is_rough = False
        # Shared with every copy, so that a fit can say what it cost in all.
        self.runs = [0]

    def _refuse_unfit_counts(self, row: np.ndarray, period: np.ndarray) -> None:
        if self.kind == "mape" and not self.targets.all():
            at = int((self.targets[0] == 0).argmax())
            raise InputError(
                f"{self.data.place(row[at], period[at])}: the count is zero, and MAPE divides by it. Use "
                "loss='negbin', 'poisson' or 'sse', or mark the period as missing."
            )
        if self.kind in ("poisson", "negbin") and (self.counts < 0).any():
            at = int((self.counts < 0).argmax())
            raise InputError(
                f"{self.data.place(row[at], period[at])}: a count cannot be negative. Use loss='sse'."
            )

    def solved_with(self, setting: Setting) -> Problem:
        """The same problem under other settings of the solver."""
        other = copy.copy(self)
        other.runner = Runner(self.space, self.times, self.data.outputs, setting)
        return other

    def on(self, axes: Axes) -> Problem:
        """The same problem with other coordinates."""
        other = copy.copy(self)
        other.space = self.space.on(axes)
        return other

    def with_rough_slopes(self) -> Problem:
        """The same problem with forward differences alone, which will do for a search far from any optimum."""
        other = copy.copy(self)
        other._is_rough = True
        return other

    def until(self, period: int) -> Problem:
        """The same problem without the counts from this period on."""
        data = copy.copy(self.data)
        data.used = data.used & (np.arange(data.used.shape[1]) < period)
        other = Problem(self.space, data, self.kind, self.cumulative, self.runner.setting, self.threads)
        other.runs = self.runs
        return other

    def likelihood(self) -> Problem:
        """The problem that intervals rest on: this one, or else a likelihood of the counts of each period."""
        if self.is_likelihood:
            return self
        squares = self.kind == "sse" and not self.cumulative
        kind = "negbin" if self.data.are_counts and not squares else "normal"
        return Problem(self.space, self.data, kind, False, self.runner.setting, self.threads)

    def targets_for(self, counts: np.ndarray) -> np.ndarray:
        """What the loss compares the model with, for rows of counts."""
        return np.ascontiguousarray(self.data.running(counts) if self.cumulative else counts)

    def noise(self, points: np.ndarray) -> np.ndarray:
        """The dispersion or standard deviation at points; 1 if the loss has neither."""
        if self._noise_range is None:
            return np.ones(points.shape[:-1])
        return self._noise_range[0] * np.exp(points[..., -1] * self.noise_span)

    def noise_position(self, noise: float) -> float:
        """The last coordinate of a point that has this noise."""
        return math.log(noise / float(self.noise(np.zeros(1)))) / self.noise_span

    @property
    def noise_span(self) -> float:
        """The length of the noise's coordinate, in natural logarithms."""
        return math.log(self._noise_range[1] / self._noise_range[0]) if self._noise_range else 0.0

    def completed(self, points: np.ndarray) -> np.ndarray:
        """Points of the free values, with a generous noise appended if the loss has one."""
        extra = np.full((len(points), self.size - self.space.size), 0.25 if self.kind == "negbin" else 0.75)
        return np.hstack([points[:, : self.space.size], extra])

    def means(self, points: np.ndarray) -> np.ndarray:
        """Each point's prediction of each target, or NaN if its run failed."""
        return self.means_of(self.space.axes.values(points))

    def means_of(self, values: np.ndarray) -> np.ndarray:
        """The same for rows of free values."""
        means = self._gathered(*self.runner.run(values, self.threads))
        if np.fmin.reduce(means, axis=None, initial=1) >= FADED:
            return means
        faded = (np.abs(means) < FADED) & self.logged
        if faded.any() and self.runner.tails:
            rows = np.flatnonzero(faded.any(axis=1))
            tails = self._gathered(*self.runner.tails.run(values[rows], self.threads))
            means[rows] = np.where(faded[rows] & np.isfinite(tails), tails, means[rows])
        return means

    def _gathered(self, values: np.ndarray, status: np.ndarray) -> np.ndarray:
        means = np.empty((len(status), len(self.counts)))
        gather(values, status, self._output, self._time, self._carry, means)
        self.runs[0] += len(status)
        return means

    def score(self, points: np.ndarray, means: np.ndarray, targets: np.ndarray | None = None) -> np.ndarray:
        """The loss of predictions already made, less `constant`."""
        losses = np.empty(len(points))
        score(
            KINDS[self.kind], means, self.targets if targets is None else targets, self.noise(points), losses
        )
        if self.space.rules:
            excess = np.maximum(-self.space.slack(points), 0).sum(axis=1)
            losses = np.where(excess > 0, INFEASIBLE * (1 + np.log1p(excess) / 250), losses)
        return losses

    def losses(self, points: np.ndarray) -> np.ndarray:
        """The loss at each point, less `constant`. It is infinite where the run failed."""
        block = self.rows_at_once(1)
        if len(points) <= block:
            return self.score(points, self.means(points))
        return np.concatenate([self.losses(points[k : k + block]) for k in range(0, len(points), block)])

    def impossible(self, means: np.ndarray) -> list[str]:
        """The places of the counts that have no chance under one point's means, whose true loss is infinite."""
        rows, periods = np.nonzero(self.data.used)
        return [
            self.data.place(rows[k], periods[k]) for k in np.flatnonzero(self.logged & (means <= LEAST_MEAN))
        ]

    def rows_at_once(self, runs_each: int) -> int:
        """How many points' runs fit in a bounded amount of memory."""
        return max(1, _BLOCK_NUMBERS // (runs_each * len(self.times) * len(self.data.series)))

    @property
    def constant(self) -> float:
        """The part of a count likelihood that no value changes."""
        return sum(map(math.lgamma, self.counts + 1)) if self.kind in ("poisson", "negbin") else 0.0

    def resolution(self, losses: np.ndarray) -> np.ndarray:
        """The change in the loss that amounts to about one unit of log-likelihood."""
        if self.is_likelihood:
            return np.ones_like(losses)
        # A fit to exact data is as good as perfect once it is within a ten-thousandth.
        return losses / len(self.counts) + (1e-8 * (self.targets**2).mean() if self.kind == "sse" else 1e-2)

    def is_settled(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Whether the loss fell by too little to matter. That of a failed run never settles."""
        return (later < INFEASIBLE) & (earlier <= later + 0.1 * self.resolution(later))

    def weights(self, points: np.ndarray, means: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The weight of each squared residual, or under MAPE of each absolute one."""
        if self.is_likelihood:
            # A count of 0 has no curvature where its mean vanishes, though the expected information has a pole.
            means = np.where(targets > 0, means, np.maximum(means, _LEAST_WEIGHED))
            return 1 / variance(self.kind, means, self.noise(points)[:, None])
        return np.ones_like(means) / (np.abs(targets) if self.kind == "mape" else 1)

    def jacobians(self, points: np.ndarray, means: np.ndarray) -> np.ndarray:
        """The means' slopes, as (points, free coordinates, targets); 0 where a run fails."""
        size = self.space.size
        nudges = np.where(points[:, :size] > 0.5, -_NUDGE, _NUDGE)[:, :, None]
        moved = self.means((points[:, None, :size] + nudges * np.eye(size)).reshape(-1, size))
        changes = moved.reshape(len(points), size, -1) - means[:, None]
        changes[np.isnan(changes)] = 0
        slopes = changes / nudges
        if self._is_rough:
            return slopes
        # After deep troughs a nudge can move a whole outbreak. Such a slope needs a shorter, central difference.
        shares = np.abs(changes).max(axis=2) / (np.abs(means).max(axis=1)[:, None] + LEAST_MEAN)
        rows, coordinates = np.nonzero(
            (shares > _LINEAR_CHANGE) & (np.abs(points[:, :size] - 0.5) < 0.5 - _NUDGE)
        )
        if len(rows):
            shorter = _NUDGE * np.maximum(_LINEAR_CHANGE / shares[rows, coordinates], 1e-4)[:, None]
            steps = shorter * np.eye(size)[coordinates]
            above, below = np.split(
                self.means(np.vstack([points[rows, :size] + steps, points[rows, :size] - steps])), 2
            )
            central = (above - below) / (2 * shorter)
            slopes[rows, coordinates] = np.where(np.isnan(central), slopes[rows, coordinates], central)
        return slopes
