"""The sampler and its mixture, on densities that are known."""

import numpy as np
import pytest
from scipy import special, stats

from denguekit.codegen import fit_kernels
from denguekit.fitting.uncertainty._walkers import Walkers


@pytest.mark.parametrize("size", [1, 4])
def test_the_mixture_is_one_of_t_distributions(size):
    rng = np.random.default_rng(size)
    weights, centres, points = rng.dirichlet([1] * 3), rng.normal(size=(3, size)), rng.normal(size=(13, size))
    roots = np.tril(rng.normal(size=(3, size, size)), -1) + np.eye(size) * rng.uniform(0.5, 2, (3, 1, size))
    heights = np.log(weights / np.linalg.det(roots))
    mixture = fit_kernels.Mixture(heights, centres, roots, np.linalg.inv(roots), 5)
    parts = [stats.multivariate_t(centres[k], roots[k] @ roots[k].T, 5) for k in range(3)]
    logs = np.log(weights)[:, None] + [part.logpdf(points) for part in parts]
    assert np.ptp(mixture.log_density(points) - special.logsumexp(logs, axis=0)) < 1e-12

    offsets = np.dstack([points - centres[:, None], np.ones((3, 13))])
    moments = np.einsum("kn,kni,knj->kij", special.softmax(logs, axis=0), offsets, offsets)
    assert mixture.moments(points) == pytest.approx(moments)

    picks, placed = rng.integers(3, size=13), points.copy()
    mixture.place(placed, picks)
    assert placed == pytest.approx(centres[picks] + np.einsum("nij,nj->ni", roots[picks], points))


def test_walkers_sample_a_curved_ridge():
    """x and y - x^2 are standard normal."""

    def log_density(points):
        x, y = points.T
        return -(x**2 + (y - x**2) ** 2) / 2

    rng = np.random.default_rng(0)
    chains = Walkers(log_density, rng.normal(0, 0.1, (64, 2)), rng)
    for _ in range(4):
        chains.mixture.learn(chains.advance(75).reshape(-1, 2), rng)
    x, y = chains.advance(2000).reshape(-1, 2).T
    assert stats.kstest(x, "norm").statistic < 0.01
    assert stats.kstest(y - x**2, "norm").statistic < 0.01
