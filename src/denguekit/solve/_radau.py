"""The tables of collocation at Radau's nodes, for a derivative of any order a.

A step's slope is the polynomial through its values F at the nodes c. Its integral of order a, at those nodes, is
h^a A F. The solver needs the inverse of A, and its eigenvalues and eigenvectors, which come in complex pairs. They are
smooth in a, so each run gets its own from a Chebyshev series.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._arrays import Floats

_TERMS = 22  # which gives the inverse of A to rounding


class Radau(NamedTuple):
    nodes: Floats
    # By term in 2a - 1: the inverse of A, the changes of basis to and from its eigenvectors, and its eigenvalues.
    by_order: Floats
    integral: Floats  # A for an ordinary integral
    at_start: Floats  # the weight of each node in the polynomial's value at 0
    # From the rises at the nodes to the coefficients of Q, where the rise at u is u Q(2u - 1).
    dense: Floats
    spread: Floats  # the weight of each node in a divided difference over 0 and the nodes
    widest: float  # the largest size in the step of the polynomial that is 0 at all those points


def lagrange_basis(nodes: Floats, at: Floats) -> Floats:
    """The value of each node's polynomial, along a new last axis."""
    degree = len(nodes) - 1
    basis: Floats = legendre.legvander(2 * at - 1, degree) @ np.linalg.inv(
        legendre.legvander(2 * nodes - 1, degree)
    )
    return basis


def _integrals(nodes: Floats, a: float) -> Floats:
    """The integral of order a of Legendre's P_k(2u - 1) is u^a k! / Γ(k + 1 + a) times Jacobi's P_k^(-a, a)."""
    x, size = 2 * nodes - 1, len(nodes)
    jacobi = [np.ones(size), x - a]
    for k in range(2, size):
        jacobi.append(((2 * k - 1) * x * jacobi[-1] - ((k - 1) ** 2 - a * a) / (k - 1) * jacobi[-2]) / k)
    factors = [math.factorial(k) / math.gamma(k + 1 + a) for k in range(size)]
    moments = nodes[:, None] ** a * np.column_stack(jacobi) * factors
    return np.linalg.solve(legendre.legvander(x, size - 1).T, moments.T).T


def _decomposed(nodes: Floats, a: float) -> Floats:
    inverse = np.linalg.inv(_integrals(nodes, a))
    values, vectors = np.linalg.eig(inverse)
    upper = np.argsort(-values.imag)[: len(nodes) // 2]
    values, vectors = values[upper], vectors[:, upper] / vectors[-1, upper]
    basis = np.stack([vectors.real, -vectors.imag], axis=2).reshape(inverse.shape)
    return np.concatenate([inverse, np.linalg.inv(basis), basis, np.c_[values.real, values.imag]], axis=None)


@functools.cache
def radau(size: int, is_fractional: bool) -> Radau:
    """The tables for an even number of nodes, the last of which is the step's end."""
    polynomial = [0] * (size - 1) + [-1, 1]
    x = np.sort(legendre.legroots(polynomial).real)
    x -= legendre.legval(x, polynomial) / legendre.legval(x, legendre.legder(polynomial))
    nodes = np.append((x[:-1] + 1) / 2, 1)
    if is_fractional:
        at = chebyshev.chebpts1(_TERMS)
        by_order = chebyshev.chebfit(at, [_decomposed(nodes, (point + 1) / 2) for point in at], _TERMS - 1)
    else:
        by_order = _decomposed(nodes, 1)[None]
    points = np.append(0, nodes)
    return Radau(
        nodes,
        np.ascontiguousarray(by_order),
        np.ascontiguousarray(_integrals(nodes, 1)),
        lagrange_basis(nodes, np.zeros(1))[0],
        np.linalg.inv(np.vander(2 * nodes - 1, increasing=True)) / nodes,
        1 / np.prod(np.subtract.outer(nodes, points) + np.eye(size, size + 1, 1), axis=1),
        float(np.abs(np.prod(np.subtract.outer(np.linspace(0, 1, 201), points), axis=1)).max()),
    )
