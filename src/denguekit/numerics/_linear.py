"""Dense linear algebra on stacks of matrices, in which one bad matrix does not lose the rest."""

import numpy as np

from .._arrays import Booleans, Complexes, Floats


def _finite(matrices: Floats) -> tuple[Floats, Booleans]:
    good = np.asarray(np.isfinite(matrices).all(axis=(-1, -2)))
    if good.all():
        return matrices, good
    return np.where(good[..., None, None], matrices, np.eye(*matrices.shape[-2:])), good


def eigenvalues(matrices: Floats) -> Complexes:
    """Each matrix's eigenvalues, or NaN if it is not finite."""
    safe, good = _finite(matrices)
    return np.where(good[..., None], np.linalg.eigvals(safe).astype(complex), np.nan)


def spectral_radius(matrices: Floats) -> Floats:
    return np.asarray(np.abs(eigenvalues(matrices)).max(axis=-1, initial=0))


def solve(matrices: Floats, right: Floats) -> Floats:
    """The solution for each matrix of right-hand sides, or NaN where the matrix is singular."""
    safe, good = _finite(matrices)
    try:
        solved = np.linalg.solve(safe, right)
    except np.linalg.LinAlgError:
        good = good & (np.linalg.slogdet(safe)[0] != 0)
        solved = np.linalg.solve(np.where(good[..., None, None], safe, np.eye(safe.shape[-1])), right)
    return np.asarray(solved) if good.all() else np.where(good[..., None, None], solved, np.nan)


def equilibrated(matrices: Floats) -> tuple[Floats, Floats]:
    """The matrices with each row's largest entry made 1, and what the rows were divided by."""
    sizes = np.abs(matrices).max(axis=-1, initial=0)
    sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1)
    return matrices / sizes[..., None], sizes


def minimum_norm_solution(matrices: Floats, right: Floats) -> Floats:
    """The least-squares solution of least length, for each matrix and vector."""
    scaled, sizes = equilibrated(matrices)
    safe, good = _finite(scaled)
    with np.errstate(all="ignore"):
        solved = (np.linalg.pinv(safe, rcond=1e-14) @ (right / sizes)[..., None])[..., 0]
    return np.where(good[..., None], solved, np.nan)
