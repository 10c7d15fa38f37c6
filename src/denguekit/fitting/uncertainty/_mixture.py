"""A proposal for MCMC that is learnt from the chain so far.

Posteriors of compartmental models bend, and run out along plateaus. Steps of a random walk crawl along such
shapes, while a mixture that has been fitted to them can propose a jump from any part to any other.
"""

import numpy as np

from ..._arrays import Floats
from ...codegen import fit_kernels

_COMPONENTS = 8
_ITERATIONS = 20
_MOST_POINTS = 2500
# Student's t, whose heavy tails let a walker that has strayed from the learnt shape come back.
_FREEDOM = 8


class MixtureProposal:
    """A mixture of multivariate t distributions. It is a broad one over the unit cube until it has learnt."""

    def __init__(self, size: int) -> None:
        self._set(np.ones(1), np.full((1, size), 0.5), np.eye(size)[None] / 12)

    def _set(self, weights: Floats, centres: Floats, scales: Floats) -> None:
        self._weights, self._centres = weights / weights.sum(), centres
        roots = np.asarray(np.linalg.cholesky(scales), float)
        heights = np.log(self._weights) - np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._kernel = fit_kernels.Mixture(heights, centres, roots, np.linalg.inv(roots), _FREEDOM)

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        return self._kernel.log_density(points)

    def learn(self, points: Floats, rng: np.random.Generator) -> None:
        """Fit the mixture to points by expectation-maximisation, taking covariances as the scales."""
        points = points[rng.choice(len(points), min(len(points), _MOST_POINTS), replace=False)]
        overall = np.atleast_2d(np.cov(points.T))
        overall += np.diag(1e-6 * overall.diagonal() + 1e-20)
        count = int(np.clip(len(points) // (20 * points.shape[1]), 1, _COMPONENTS))
        self._set(np.ones(count), points[:count], np.tile(overall, (count, 1, 1)))
        for _ in range(_ITERATIONS):
            moments = self._kernel.moments(points)
            weights, sums = moments[:, -1, -1], moments[:, -1, :-1]
            shifts = sums / weights[:, None]
            scatter = moments[:, :-1, :-1] - sums[:, :, None] * shifts[:, None]
            # A few imaginary points with the overall spread keep a small component from collapsing.
            scales = (scatter + 2 * overall) / (weights + 2)[:, None, None]
            self._set(weights + 2, self._centres + shifts, scales)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        picks = np.searchsorted(self._weights.cumsum()[:-1], rng.random(count))
        points = rng.standard_normal((count, self._centres.shape[1]))
        points *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        self._kernel.place(points, picks)
        return points
