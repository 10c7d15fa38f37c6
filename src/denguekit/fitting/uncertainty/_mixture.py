"""A proposal for MCMC that is learnt from the chain so far.

Posteriors of compartmental models bend, and run out along plateaus. An ensemble's own moves crawl along such
shapes, while a mixture that has been fitted to them can propose a jump from any part to any other.
"""

import numpy as np

from ..._arrays import Floats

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
        self._roots = np.linalg.cholesky(scales)
        self._whiteners = np.linalg.inv(self._roots).swapaxes(1, 2)
        self._heights = np.log(self._weights) - np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def _log_densities(self, points: Floats) -> Floats:
        """Each component's weighted density at each point, up to a shared factor."""
        whitened = (points - self._centres[:, None]) @ self._whiteners
        distances = np.einsum("kpi,kpi->kp", whitened, whitened)
        falls = (_FREEDOM + points.shape[1]) / 2 * np.log1p(distances / _FREEDOM)
        return np.asarray(self._heights[:, None] - falls)

    def learn(self, points: Floats, rng: np.random.Generator) -> None:
        """Fit the mixture to points by expectation-maximisation, taking covariances as the scales."""
        points = points[rng.permutation(len(points))[:_MOST_POINTS]]
        size = points.shape[1]
        overall = np.atleast_2d(np.cov(points.T))
        overall += np.diag(1e-6 * overall.diagonal() + 1e-20)
        count = int(np.clip(len(points) // (20 * size), 1, _COMPONENTS))
        self._set(np.ones(count), points[:count], np.tile(overall, (count, 1, 1)))
        for _ in range(_ITERATIONS):
            densities = self._log_densities(points)
            shares = np.exp(densities - np.logaddexp.reduce(densities)) + 1e-12
            weights = shares.sum(axis=1)
            centres = shares @ points / weights[:, None]
            offsets = points - centres[:, None]
            # A few imaginary points with the overall spread keep a small component from collapsing.
            scatter = (offsets * shares[:, :, None]).swapaxes(1, 2) @ offsets + 2 * overall
            self._set(weights + 2, centres, scatter / (weights + 2)[:, None, None])

    def __call__(self, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """New points that do not depend on the old, and the logarithms of Hastings's ratios."""
        count, size = points.shape
        picks = np.searchsorted(self._weights.cumsum()[:-1], random.random_sample(count))
        offsets = (self._roots[picks] @ random.standard_normal((count, size, 1)))[:, :, 0]
        new = self._centres[picks] + offsets * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        densities = np.logaddexp.reduce(self._log_densities(np.vstack([points, new])))
        return new, densities[:count] - densities[count:]
