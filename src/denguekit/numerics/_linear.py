"""Dense linear algebra on stacks of matrices, in which one bad matrix does not lose the rest."""

import numpy as np

from .._arrays import Booleans, Complexes, Floats

PerMatrix = Floats | float

# An eigenvalue this small beside the largest is zero, as far as rounding lets anyone tell.
_NEGLIGIBLE = 1e-12
_SMALL = 100  # columns


def _finite(matrices: Floats | Complexes) -> tuple[Floats | Complexes, Booleans]:
    good = np.asarray(np.isfinite(matrices).all(axis=(-1, -2)))
    if good.all():
        return matrices, good
    return np.where(good[..., None, None], matrices, np.eye(*matrices.shape[-2:])), good


def eigenvalues(matrices: Floats | Complexes) -> Complexes:
    """Each matrix's eigenvalues, or NaN if it is not finite."""
    safe, good = _finite(matrices)
    return np.where(good[..., None], np.linalg.eigvals(safe).astype(complex), np.nan)


def spectral_radius(matrices: Floats) -> Floats:
    return np.asarray(np.abs(eigenvalues(matrices)).max(axis=-1, initial=0))


def stability_margins(spectrum: Complexes, *, angle: PerMatrix) -> Floats:
    """How far each eigenvalue is on the unstable side. For a right angle, this is its real part.

    An eigenvalue is stable if it is more than the `angle` from the positive real axis: a right angle, unless the
    derivative is fractional.
    """
    angles = np.asarray(angle)[..., None]
    return np.asarray(spectrum.real * np.sin(angles) - np.abs(spectrum.imag) * np.sin(np.pi / 2 - angles))


def stability_signs(spectrum: Complexes, *, angle: PerMatrix = np.pi / 2, noise: PerMatrix = 0.0) -> Floats:
    """For each eigenvalue, -1 if stable, 1 if unstable, and 0 if the `noise` of rounding could make it either."""
    margin, largest = stability_margins(spectrum, angle=angle), np.abs(spectrum).max(axis=-1, initial=0)
    return np.where(np.abs(margin) <= (_NEGLIGIBLE * largest + noise)[..., None], 0, np.sign(margin))


def is_stable(spectrum: Complexes, *, angle: PerMatrix = np.pi / 2) -> Booleans:
    return np.asarray((stability_signs(spectrum, angle=angle) < 0).all(axis=-1))


def solve(matrices: Floats | Complexes, right: Floats | Complexes) -> Floats:
    """The solution for each matrix of right-hand sides, or NaN where the matrix is singular."""
    safe, good = _finite(matrices)
    try:
        solved = np.linalg.solve(safe, right)
    except np.linalg.LinAlgError:
        good = good & (np.linalg.slogdet(safe)[0] != 0)
        solved = np.linalg.solve(np.where(good[..., None, None], safe, np.eye(safe.shape[-1])), right)
    return np.asarray(solved) if good.all() else np.where(good[..., None, None], solved, np.nan)


def null_space(matrix: Floats, tolerance: float) -> Floats:
    """As rows, the right singular vectors of a tall matrix whose singular values are below a small tolerance.

    For a large matrix, QR decompositions first narrow the search, at a tenth of the cost of its singular vectors.
    """
    size = matrix.shape[1]
    basis = np.eye(size) if size <= _SMALL else _nearly_null(matrix, tolerance ** (1 / 3))
    _, singular, vectors = np.linalg.svd(matrix @ basis, full_matrices=False)
    return np.asarray(vectors[singular < tolerance] @ basis.T)


def _nearly_null(matrix: Floats, distance: float) -> Floats:
    """An orthonormal basis, from each column that lies within a distance of those before it less its best fit."""
    suspect = np.abs(np.diagonal(np.linalg.qr(matrix, mode="r"))) < distance
    basis = np.zeros((len(suspect), np.count_nonzero(suspect)))
    if suspect.any():
        upper = np.asarray(np.linalg.qr(matrix[:, np.argsort(suspect, kind="stable")], mode="r"))
        rank = int(np.count_nonzero(~suspect))
        basis[suspect] = np.eye(len(suspect) - rank)
        basis[~suspect] = -np.linalg.solve(upper[:rank, :rank], upper[:rank, rank:])
    return np.asarray(np.linalg.qr(basis)[0])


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
