"""Paths in directed graphs. `links[i, j]` says whether there is an edge from i to j."""

import numpy as np

from .._arrays import Booleans

# Up to this size, squaring the matrix takes less time than importing SciPy, which would double that of a first R0.
_SMALL = 600


def reachable(links: Booleans) -> Booleans:
    """Whether a path of any length, or none, leads from each row to each column."""
    if len(links) > _SMALL:
        from scipy.sparse import csgraph, csr_array

        return np.isfinite(csgraph.shortest_path(csr_array(links), "D", unweighted=True))
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    return reach


def leading_to(links: Booleans, targets: Booleans) -> Booleans:
    """From which nodes a path of any length, or none, leads to a target."""
    found, newest = targets.copy(), targets
    while newest.any():
        newest = links[:, newest].any(axis=1) & ~found
        found |= newest
    return found


def strong_components(links: Booleans) -> list[list[int]]:
    """The strongly connected components. A matrix's eigenvalues are those of these diagonal blocks."""
    reach = reachable(links)
    members = (tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T)
    return [list(component) for component in dict.fromkeys(members)]
