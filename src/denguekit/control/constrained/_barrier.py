"""A logarithmic barrier, with the multipliers that a primal-dual method keeps for it."""

import numpy as np

from ..._arrays import Floats

TO_BOUNDARY = 0.995  # the most of its distance from 0 that a slack or a multiplier goes in one step
_DUAL_RANGE = 1e6  # the most by which a multiplier may differ from the barrier's own, as a factor


class Barrier:
    """Positive distances with their multipliers. On the central path, each product is the distance's own weight."""

    def __init__(self, distances: Floats, weights: Floats) -> None:
        self.distances, self.weights, self.duals = distances, weights, weights / distances

    def reach(self, change: Floats) -> float:
        """The share of a change, up to 1, that keeps the distances positive."""
        return TO_BOUNDARY / max(float(np.max(-change / self.distances, initial=0)), TO_BOUNDARY)

    def dual_change(self, change: Floats) -> Floats:
        return (self.weights - self.duals * change) / self.distances - self.duals

    def move(self, distances: Floats, dual_change: Floats) -> None:
        central = self.weights / distances
        duals = np.maximum(self.duals + dual_change, (1 - TO_BOUNDARY) * self.duals)
        self.distances, self.duals = distances, np.clip(duals, central / _DUAL_RANGE, central * _DUAL_RANGE)
