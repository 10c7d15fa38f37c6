"""Stability from eigenvalues, which are along the last axis.

An eigenvalue is stable if it is more than an `angle` from the positive real axis: a right angle, unless the
derivative is fractional. `noise` is how far rounding in the matrix's own entries may have moved it.
"""

import numpy as np

from .._arrays import Booleans, Complexes, Floats

# An eigenvalue this small beside the largest is zero, as far as rounding lets anyone tell.
_NEGLIGIBLE = 1e-12


def stability_margins(spectrum: Complexes, *, angle: Floats | float) -> Floats:
    """How far each eigenvalue is on the unstable side. For a right angle, this is its real part."""
    angles = np.asarray(angle)[..., None]
    return np.asarray(spectrum.real * np.sin(angles) - np.abs(spectrum.imag) * np.sin(np.pi / 2 - angles))


def stability_signs(
    spectrum: Complexes, *, angle: Floats | float = np.pi / 2, noise: Floats | float = 0.0
) -> Floats:
    """For each eigenvalue, -1 if it is stable, 1 if it is unstable and 0 if it is on the border."""
    margin, largest = stability_margins(spectrum, angle=angle), np.abs(spectrum).max(axis=-1, initial=0)
    return np.where(np.abs(margin) <= (_NEGLIGIBLE * largest + noise)[..., None], 0, np.sign(margin))


def is_stable(
    spectrum: Complexes, *, angle: Floats | float = np.pi / 2, noise: Floats | float = 0.0
) -> Booleans:
    return np.asarray((stability_signs(spectrum, angle=angle, noise=noise) < 0).all(axis=-1))
