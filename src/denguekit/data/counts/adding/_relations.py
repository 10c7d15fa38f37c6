"""Which of several series of counts are sums of others.

A series is reduced to one integer, a sum of its counts with random weights, so that series add as these integers do.
Small counts add up by chance. A relation is therefore weighed in bits: a count of n is met by chance about once in n
tries, and each doubling of the relations that were tried costs one bit.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Integers

SURE, DOUBTFUL = 7.0, 4.0  # bits to spare
_MODULUS = 2**64
_MOST_MEMBERS = 24  # of a subset search, which takes time 2 ** (members / 2)


class Relation(NamedTuple):
    """A series that is the sum of others, and the bits by which that beats chance."""

    total: int
    margin: float


def bits_in(counts: Floats) -> Floats:
    return np.log2(1 + counts)


def fingerprints(series: Integers, cell: Integers, count: Floats) -> list[int]:
    """Each series' integer, modulo 2 ** 64."""
    weights = np.random.default_rng(0).integers(
        _MODULUS, size=int(cell.max()) + 1, dtype=np.uint64
    ) | np.uint64(1)
    prints = np.zeros(int(series.max()) + 1, np.uint64)
    np.add.at(prints, series, weights[cell] * np.rint(np.minimum(count, 1e15) * 1000).astype(np.uint64))
    return list(prints.tolist())


def sums_of_siblings(prints: Sequence[int], bits: Floats, parents: Integers) -> list[Relation]:
    """The series that equal the sum of the others with the same parent, as a province does among its districts."""
    families: dict[int, list[int]] = {}
    for at, parent in enumerate(parents.tolist()):
        if prints[at]:
            families.setdefault(parent, []).append(at)
    found, pairs, unexplained = list[int](), list[int](), 0
    for members in families.values():
        whole = sum(prints[at] for at in members) % _MODULUS
        halves = [at for at in members if 2 * prints[at] % _MODULUS == whole]
        if halves:
            (found if len(members) > 2 else pairs).append(halves[-1])
        unexplained += len(members) > 1 and not halves
    return _weighed(found, pairs, bits, math.log2(len(prints)), is_complete=not unexplained)


def sums_of_neighbours(prints: Sequence[int], bits: Floats) -> list[Relation]:
    """The series that equal the sum of those just above them, or of those just below."""
    cost, order = math.log2(len(prints)) + 1, [at for at, value in enumerate(prints) if value]
    passes = [
        _sums_of_previous(prints, bits, rows, cost, trusts)
        for rows in (order, order[::-1])
        for trusts in (True, False)
    ]
    return max(passes, key=lambda found: sum(bits[each.total] for each in found if each.margin >= DOUBTFUL))


def _sums_of_previous(
    prints: Sequence[int], bits: Floats, order: Sequence[int], cost: float, trusts_blocks: bool
) -> list[Relation]:
    """One pass. With `trusts_blocks`, a sum of all the series since the last total needs no evidence of its own."""
    running, parts, covered = 0, 0, 0
    starts = {0: 0}  # how many parts came before each running sum
    found, singles = list[int](), list[int]()
    for at in order:
        first = starts.get((running - prints[at]) % _MODULUS, parts)
        is_block = trusts_blocks and first <= covered and first < parts
        if is_block or (parts - first > 1 and bits[at] >= cost + DOUBTFUL):
            (found if parts - first > 1 else singles).append(at)
            covered = parts
        else:
            running, parts = (running + prints[at]) % _MODULUS, parts + 1
            starts[running] = parts
    return _weighed(found, singles, bits, cost, is_complete=covered == parts)


def _weighed(
    totals: list[int], copies: list[int], bits: Floats, cost: float, is_complete: bool
) -> list[Relation]:
    """Totals that leave no series out support one another, and then a total of one part is believed too."""
    if is_complete and len(totals) > 1:
        margin = (bits[[*totals, *copies]] - 3).sum() - cost
        return [Relation(at, margin) for at in (*totals, *copies)]
    return [Relation(at, bits[at] - cost) for at in totals]


def sums_of_any(matrix: Floats, prints: Sequence[int], bits: Floats) -> Iterator[Relation]:
    """The rows of a matrix that are the sum of any others, wherever those stand."""
    is_part = matrix.sum(axis=1) > 0
    for at in np.argsort(matrix.sum(axis=1)).tolist():
        members = np.flatnonzero(
            is_part & (matrix <= matrix[at]).all(axis=1) & (matrix < matrix[at]).any(axis=1)
        )
        margin = bits[at] - math.log2(len(matrix)) - len(members)
        if len(members) < 2 or margin < DOUBTFUL or (matrix[members].sum(axis=0) < matrix[at]).any():
            continue
        if len(members) <= _MOST_MEMBERS:
            is_sum = _is_subset_sum([prints[k] for k in members.tolist()], prints[at])
        else:
            # With more periods than members, least squares finds the members.
            shares = np.linalg.lstsq(matrix[members].T, matrix[at])[0]
            is_sum = sum(prints[k] for k in members[shares > 0.5].tolist()) % _MODULUS == prints[at]
        if is_sum:
            is_part[at] = margin < SURE
            yield Relation(at, margin)


def _is_subset_sum(values: Sequence[int], wanted: int) -> bool:
    """Horowitz and Sahni's search, which lists the sums of each half."""
    halves = [np.zeros(1, np.uint64), np.zeros(1, np.uint64)]
    for at, value in enumerate(values):
        halves[at % 2] = np.append(halves[at % 2], halves[at % 2] + np.uint64(value))
    return bool(np.isin(np.uint64(wanted) - halves[0], halves[1]).any())
