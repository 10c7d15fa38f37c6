"""The direction numbers of ``scipy.stats.qmc.Sobol(d, bits=52, rng=seed)``, which lead straight to any point.

SciPy reaches a point only by stepping through all before it, and keeps its direction numbers private.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, Unsigned

BITS = 52
_PLACES = np.uint64(1) << np.arange(BITS, dtype=np.uint64)


def scrambled_directions(dimensions: int, seed: int) -> Unsigned:
    """The first point and then the direction numbers, as integers of `BITS` bits, with a column a dimension.

    The scrambling is Matoušek's random linear one, with a digital shift. Its bits are drawn in SciPy's order.
    """
    rng = np.random.default_rng(seed).spawn(1)[0]
    shift = rng.integers(2, size=(dimensions, BITS), dtype=np.uint64) @ _PLACES
    lower = np.tril(rng.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint64))
    lower[:, range(BITS), range(BITS)] = 1
    # Row p of a matrix chooses the bits whose parity is the p-th bit from the top.
    rows, directions = lower @ _PLACES[::-1], _directions(dimensions)
    scrambled = np.zeros_like(directions)
    for row, place in zip(rows.T, _PLACES[::-1], strict=True):
        scrambled |= (np.bitwise_count(directions & row) & 1) * place
    return np.vstack([shift, scrambled])


def sobol_points(directions: Unsigned, runs: Unsigned) -> Floats:
    """Consecutive points, with a row a dimension."""
    # Antonov and Saleev: point n is the XOR of the directions at the bits of n's Gray code, and so
    # differs from point n - 1 by the direction at n's lowest set bit.
    gray = int(runs[0]) ^ int(runs[0]) >> 1
    steps = directions[np.bitwise_count(runs ^ (np.maximum(runs, 1) - 1))]
    used = [0, *(bit + 1 for bit in range(BITS) if gray >> bit & 1)]
    steps[0] = np.bitwise_xor.reduce(directions[used])
    return np.asarray(np.bitwise_xor.accumulate(steps).T / 2.0**BITS)


def _directions(dimensions: int) -> Unsigned:
    """Joe and Kuo's direction numbers: the first few from SciPy's plain sequence, and the rest by recurrence."""
    from scipy.stats import qmc

    degrees = np.array([0, *itertools.islice(_degrees(), dimensions - 1)])
    directions = np.zeros((BITS, dimensions), np.uint64)
    engine, drawn = qmc.Sobol(dimensions, scramble=False), 0
    for k in range(degrees[-1] + 1):
        # The Gray code of 2^(k + 1) - 1 is 2^k, so that point is the k-th direction number.
        point = 2 ** (k + 1) - 1
        directions[k] = engine.fast_forward(point - drawn).random()[0] * 2.0**BITS
        drawn = point + 1
    directions[:, 0] = _PLACES[::-1]
    for degree in np.unique(degrees[1:]).tolist():
        directions[:, degrees == degree] = _continued(directions[:, degrees == degree], degree)
    return directions


def _continued(v: Unsigned, s: int) -> Unsigned:
    """Fill in v[k] = a[1] v[k - 1] ^ ... ^ a[s] v[k - s] ^ v[k - s] >> s, whose coefficients follow from v[s]."""
    # The lowest bit of v[k] is the k-th from the top, so each coefficient shows in one bit of what is left.
    left, a = v[s] ^ v[0] >> s, np.zeros((s + 1, v.shape[1]), np.uint64)
    for i in range(1, s + 1):
        a[i] = left >> (BITS - 1 - s + i) & 1
        left ^= a[i] * v[s - i]
    for k in range(s + 1, BITS):
        v[k] = np.bitwise_xor.reduce(a[:0:-1] * v[k - s : k]) ^ v[k - s] >> s
    return v


def _degrees() -> Iterator[int]:
    """The degree of each primitive polynomial modulo 2, in order. There are φ(2^s - 1) / s of degree s."""
    for s in itertools.count(1):
        totient = sum(math.gcd(k, 2**s - 1) == 1 for k in range(1, 2**s))
        yield from [s] * (totient // s)
