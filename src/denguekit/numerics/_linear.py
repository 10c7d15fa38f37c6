"""Dense linear algebra on stacks of matrices, in which one bad matrix does not lose the rest."""

from __future__ import annotations

from typing import Any

import numpy as np

# An eigenvalue this small beside the largest is zero, as far as rounding lets anyone tell.
_NEGLIGIBLE = 1e-12


def _finite(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    good = np.isfinite(matrices).all(axis=(-1, -2))
    return np.where(good[..., None, None], matrices, np.eye(*matrices.shape[-2:])), good


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Each matrix's eigenvalues, or NaN if it is not finite."""
    safe, good = _finite(matrices)
    return np.where(good[..., None], np.linalg.eigvals(safe).astype(complex), np.nan)


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    return np.abs(eigenvalues(matrices)).max(axis=-1, initial=0)


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The solution for each matrix of right-hand sides, or NaN where the matrix is singular."""
    safe, good = _finite(matrices)
    try:
        solved = np.linalg.solve(safe, right)
    except np.linalg.LinAlgError:
        good = good & (np.linalg.slogdet(safe)[0] != 0)
        solved = np.linalg.solve(np.where(good[..., None, None], safe, np.eye(safe.shape[-1])), right)
    return np.where(good[..., None, None], solved, np.nan)


def equilibrated(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices with each row's largest entry made 1, and what the rows were divided by."""
    sizes = np.abs(matrices).max(axis=-1, initial=0)
    sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1)
    return matrices / sizes[..., None], sizes


def shortest_solution(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The least-squares solution of least length, for each matrix and vector."""
    scaled, sizes = equilibrated(matrices)
    safe, good = _finite(scaled)
    with np.errstate(all="ignore"):
        solved = (np.linalg.pinv(safe, rcond=1e-14) @ (right / sizes)[..., None])[..., 0]
    return np.where(good[..., None], solved, np.nan)


def margins(spectrum: np.ndarray, order: Any) -> np.ndarray:
    """How far each eigenvalue is on the unstable side of Matignon's rays, |arg| = order * pi / 2.

    At order 1 this is the real part.
    """
    angle = np.asarray(order)[..., None] * np.pi / 2
    return spectrum.real * np.sin(angle) - np.abs(spectrum.imag) * np.sin(np.pi / 2 - angle)


def signs(spectrum: np.ndarray, order: Any, noise: Any = 0.0) -> np.ndarray:
    """For each eigenvalue, -1 if it is stable, 1 if it is unstable and 0 if it is on the border.

    `noise` is how far rounding in the matrix's own entries may have moved the eigenvalues.
    """
    margin = margins(spectrum, order)
    floor = (
        _NEGLIGIBLE * np.abs(spectrum).max(axis=-1, initial=0, keepdims=True) + np.asarray(noise)[..., None]
    )
    return np.where(np.abs(margin) <= floor, 0, np.sign(margin))


def is_stable(spectrum: np.ndarray, order: Any, noise: Any = 0.0) -> np.ndarray:
    return np.asarray((signs(spectrum, order, noise) < 0).all(axis=-1))


def reachable(links: np.ndarray) -> np.ndarray:
    """Whether a path of any length, or none, leads from each row to each column."""
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    return reach


def blocks(links: np.ndarray) -> list[list[int]]:
    """The strongly connected sets. A matrix's eigenvalues are those of these diagonal blocks."""
    reach = reachable(links)
    return [
        list(block) for block in dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T)
    ]
