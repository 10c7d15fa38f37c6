"""A Latin hypercube of which any point is found from its number alone. SciPy's has to be held whole."""

import math

import numpy as np

from .._arrays import Floats, Unsigned

_FEISTEL_ROUNDS = 4


def hypercube_keys(dimensions: int, seed: int) -> Unsigned:
    """A row a dimension: the key of the places within the strata, and then those of their permutation."""
    keys = np.random.SeedSequence(seed).generate_state(dimensions * (_FEISTEL_ROUNDS + 1), np.uint64)
    return keys.reshape(dimensions, -1).astype(np.uint64)


def hypercube_points(keys: Unsigned, count: int, runs: Unsigned) -> Floats:
    """Some of the `count` points, with a row a dimension."""
    columns = keys.T[:, :, np.newaxis]
    strata = _shuffled(np.tile(runs, (len(keys), 1)), count, columns[1:])
    return (strata + ((_hashed(runs, columns[0]) >> 32) + 0.5) / 2**32) / count


def _hashed(numbers: Unsigned, key: Unsigned) -> Unsigned:
    """The multiplications of SplitMix64 (Steele, Lea and Flood). Use the high bits."""
    mixed = numbers * 0x9E3779B97F4A7C15 + key
    mixed ^= mixed >> 30
    mixed *= 0xBF58476D1CE4E5B9
    mixed ^= mixed >> 27
    mixed *= 0x94D049BB133111EB
    return mixed


def _shuffled(runs: Unsigned, count: int, keys: Unsigned) -> Unsigned:
    """Where a random permutation of range(count) sends the runs, without storing the permutation.

    A Feistel network permutes the cells of a rectangle just large enough. The few runs that land past `count`
    go through it again (Black and Rogaway's cycle walking). Each round's keys broadcast against the runs.
    """
    rows = math.isqrt(count - 1) + 1
    columns = -(-count // rows)
    left = runs // columns
    right = runs - left * columns
    for key in keys:
        left += (_hashed(right, key) >> 32) * rows >> 32
        # Unsigned numbers wrap, so this is the remainder, without a division.
        left, right, rows, columns = right, np.minimum(left, left - rows), columns, rows
    places = left * columns + right
    outside = places >= count
    if outside.any():
        where = outside.nonzero()
        own = keys[:, where[0]].reshape(len(keys), -1)
        places[where] = _shuffled(places[where], count, own)
    return places
