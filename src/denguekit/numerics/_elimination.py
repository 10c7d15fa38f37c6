"""The order of pivots for a sparse LU decomposition, and the entries that it fills in."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Elimination(NamedTuple):
    """The pattern of a matrix's factors. Their rows and columns are counted in the order of the pivots.

    `tables` holds these, one after another:

        unknowns   each pivot's row and column in the matrix
        diagonal   each pivot's source
        starts     where each row's entries in L and then in U start, and where the last end
        columns    each entry's column: rising within L, and falling within U
        sources    each entry's source

    A source is a place among the matrix's non-zeros, counted from 1. It is 0 for an entry that is filled in.
    """

    size: int
    nonzeros: int
    tables: NDArray[np.intc]
    entries: int  # of L and U, off the diagonal. A solve takes one multiply-add for each.
    work: int  # about how many multiply-adds a decomposition takes


def eliminate(size: int, nonzeros: Sequence[tuple[int, int]], first: Sequence[int] = ()) -> Elimination:
    """Plan the decomposition of a matrix with these rows and columns, and a full diagonal.

    After the `first`, each pivot is the one on the diagonal that takes the fewest operations (Markowitz's rule).
    """
    rows: list[set[int]] = [set() for _ in range(size)]
    columns: list[set[int]] = [set() for _ in range(size)]
    for i, k in nonzeros:
        if i != k:
            rows[i].add(k)
            columns[k].add(i)
    forced = set(first)

    def cost(k: int) -> int:
        return -1 if k in forced else len(rows[k]) * len(columns[k])

    heap = sorted((cost(k), k) for k in range(size))
    position: dict[int, int] = {}
    lower: list[list[int]] = [[] for _ in range(size)]
    work = 0
    while heap:
        known, k = heapq.heappop(heap)
        if k in position or known != cost(k):
            continue
        position[k] = len(position)
        work += len(rows[k]) * len(columns[k])
        for i in columns[k]:
            lower[i].append(k)
            rows[i] |= rows[k]
            rows[i] -= {i, k}
        for j in rows[k]:
            columns[j] |= columns[k]
            columns[j] -= {j, k}
        for i in rows[k] | columns[k]:
            heapq.heappush(heap, (cost(i), i))

    source = {entry: place for place, entry in enumerate(nonzeros, 1)}
    starts, places, sources = [0], [], []
    for i in position:
        for part in (lower[i], sorted(rows[i], key=position.__getitem__, reverse=True)):
            places += [position[k] for k in part]
            sources += [source.get((i, k), 0) for k in part]
            starts.append(len(places))
    diagonal = [source.get((i, i), 0) for i in position]
    tables = np.array([*position, *diagonal, *starts, *places, *sources], np.intc)
    # A division counts as four.
    return Elimination(size, len(nonzeros), tables, len(places), work + len(places) + 4 * size)
