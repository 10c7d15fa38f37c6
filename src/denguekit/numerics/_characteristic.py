"""The roots of the characteristic equations of linear systems with delays, or with several fractional orders."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Complexes, Floats, Integers
from ._linear import eigenvalues, solve, spectral_radius

MAX_COLLOCATION = 1500  # unknowns
_MAX_ROOTS = 40
_MAX_FREQUENCIES = 20_000
_HALVINGS = 32


class DelayedMatrices(NamedTuple):
    """The system x' = present x + the sum over k of columns[:, k] x[states[k]](t - lags[k])."""

    present: Floats
    columns: Floats
    states: Integers
    lags: Floats

    def at(self, roots: Complexes) -> Complexes:
        """For each root s, the matrix by which the right side multiplies exp(s t)."""
        factors = np.exp(-np.multiply.outer(roots, self.lags))[..., None, :]
        return np.asarray(self.present + (self.columns * factors) @ np.eye(len(self.present))[self.states])

    @property
    def bound(self) -> float:
        """No eigenvalue of `at` a root in the right half-plane is larger."""
        sizes = np.abs(self.present) + np.abs(self.columns) @ np.eye(len(self.present))[self.states]
        return float(spectral_radius(sizes))

    def highest_frequency(self) -> float:
        """Above this, feedback through the past is too weak to put a root in the right half-plane."""
        bound, least = self.bound, 4 / self.lags.max()
        if bound <= least:
            return bound
        resonances = np.abs(eigenvalues(self.present).imag)
        grid = np.sort([*np.geomspace(least, bound, 24), *resonances[resonances > least]])
        responses = solve(1j * grid[:, None, None] * np.eye(len(self.present)) - self.present, self.columns)
        strong = np.flatnonzero(~(spectral_radius(np.abs(responses[:, self.states])) < 0.9))
        return float(grid[min(strong[-1] + 1, len(grid) - 1)]) if len(strong) else least


def _chebyshev(degree: int) -> tuple[Floats, Floats, Floats]:
    """Chebyshev points from 0 down to -1, their barycentric weights, and the matrix that differentiates there."""
    points = (np.cos(np.pi * np.arange(degree + 1) / degree) - 1) / 2
    weights = np.resize([1.0, -1.0], degree + 1)
    weights[[0, -1]] /= 2
    slopes = weights / weights[:, None] / (points[:, None] - points + np.eye(degree + 1))
    return points, weights, slopes - np.diag(slopes.sum(axis=1))


def _generator(system: DelayedMatrices, degree: int) -> Floats:
    """The system as an ordinary one, in which each delayed state's past is held at Chebyshev points."""
    size, delayed = len(system.present), np.unique(system.states)
    points, weights, slopes = _chebyshev(degree)
    matrix = np.pad(system.present, (0, degree * len(delayed)))
    for block, state in enumerate(delayed):
        own, past = system.states == state, size + degree * block + np.arange(degree)
        longest, held = system.lags[own].max(), np.append(state, past)
        matrix[np.ix_(past, held)] = slopes[1:] / longest
        gaps = -system.lags[own, None] / longest - points
        shares = weights / np.where(gaps == 0, 1e-100, gaps)
        matrix[:size, held] += system.columns[:, own] @ (shares / shares.sum(axis=1, keepdims=True))
    return matrix


def rightmost_roots(system: DelayedMatrices, weights: Floats, pivots: list[int]) -> Complexes:
    """The rightmost characteristic roots, or NaN if that would take more than `MAX_COLLOCATION` unknowns.

    They are eigenvalues of a Chebyshev collocation of the generator, the method of Breda, Maset and Vermiglio. Each
    conserved total's root at 0 is left out; its `weights` are 1 at its pivot and 0 at the others. The number of
    roots depends on the size alone, so those far to the left may be stand-ins: see `are_roots`.
    """
    size = len(system.present)
    count = min(size + 10, _MAX_ROOTS)
    if not np.isfinite(bound := system.bound):
        return np.full(count, np.nan, complex)
    # A lag too short to move a root would only bring rounding error.
    felt = (system.lags * bound > 1e-8) & system.columns.any(axis=0)
    matrix = system.present + system.columns[:, ~felt] @ np.eye(size)[system.states[~felt]]
    if felt.any():
        system = DelayedMatrices(matrix, system.columns[:, felt], system.states[felt], system.lags[felt])
        reach = system.lags.max()
        degree = 4 if bound * reach < 1e-3 else 20 + math.ceil(0.75 * system.highest_frequency() * reach)
        if size + degree * len(np.unique(system.states)) > MAX_COLLOCATION:
            return np.full(count, np.nan, complex)
        matrix = _generator(system, degree)
    if pivots:
        # A total also counts what is on its way through a delay.
        in_transit = np.linalg.solve(matrix[size:, size:].T, -(weights @ matrix[:size, size:]).T).T
        weights, free = np.hstack([weights, in_transit]), np.setdiff1d(np.arange(len(matrix)), pivots)
        matrix = matrix[free][:, free] - matrix[free][:, pivots] @ solve(weights[:, pivots], weights[:, free])
    roots, floor = np.sort(eigenvalues(matrix))[::-1][:count], -2 * bound or -1.0
    return np.append(np.where(roots.real < floor, floor, roots), np.full(count - len(roots), floor))


@np.errstate(all="ignore")
def are_roots(system: DelayedMatrices, candidates: Complexes) -> Complexes:
    """Those of the candidates that solve the characteristic equation."""
    gaps = np.abs(eigenvalues(system.at(candidates)) - candidates[:, None]).min(axis=1, initial=np.inf)
    return np.compress(gaps <= 1e-6 * np.abs(candidates) + 1e-10 * system.bound, candidates)


@np.errstate(all="ignore")
def fractional_stability(system: DelayedMatrices, orders: Floats) -> float:
    """-1 if det(diag(s^orders) - system.at(s)) has no zero with Re s >= 0, and 1 if it has one with Re s > 0.

    It is 0 for a zero on the imaginary axis, and NaN if that cannot be told. Zeros are counted by the argument
    principle, from the turning of the determinant along the imaginary axis.
    """
    eye, bound, reach = np.eye(len(orders)), system.bound, system.lags.max(initial=0)
    inverse = solve(system.at(np.zeros((), complex)).real, eye)
    if not (nearest := 1 / spectral_radius(np.abs(inverse))) > 1e-12 * bound:
        return 0.0 if np.isfinite(bound) else np.nan

    def matrices(logs: Floats) -> Complexes:
        powers = np.exp(np.multiply.outer(logs + 0.5j * np.pi, orders))
        return np.asarray(powers[..., None] * eye - system.at(1j * np.exp(np.minimum(logs, 600))))

    # Outside these frequencies, one of the two terms outweighs the other.
    low, high = (np.log(nearest / 10) / orders).min(), (np.log(3 * bound) / orders).max()
    logs = np.linspace(low, high, 2 + math.ceil(2 * (high - low) * orders.min()))
    if reach:
        # The delays' factors turn once in every 2 pi / lag. Past the bound, they cannot turn the determinant.
        if (turning := np.exp((np.log(bound) / orders).max()) * reach) > _MAX_FREQUENCIES:
            return np.nan
        slowest = np.log(nearest / (10 * bound * reach))
        logs = np.unique([slowest, *logs, *np.log(np.arange(1, turning + 2) / reach)])
    ends = np.column_stack([np.append(-1e4 / orders.min(), logs[:-1]), logs])
    last = matrices(logs[-1:])[0] / np.exp((logs[-1] + 0.5j * np.pi) * orders)
    turned = -np.angle(eigenvalues(last)).sum()
    for _ in range(_HALVINGS):
        parts = np.array_split(ends, 1 + len(ends) * len(orders) ** 2 // 200_000)
        ratios = np.vstack([eigenvalues(solve(matrices(x[:, 0]), matrices(x[:, 1]))) for x in parts])
        is_short = (np.abs(ratios - 1) < 0.7).all(axis=1)
        turned += np.angle(ratios[is_short]).sum()
        if not len(ends := ends[~is_short]):
            return 1.0 if round(orders.sum() / 2 - turned / np.pi) else -1.0
        if len(ends) > _MAX_FREQUENCIES:
            return np.nan
        middles = ends.mean(axis=1)
        ends = np.vstack([np.column_stack([ends[:, 0], middles]), np.column_stack([middles, ends[:, 1]])])
    return 0.0
