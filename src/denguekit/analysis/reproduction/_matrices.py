"""F and V as numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ...errors import InputError
from ...numerics import eigenvalues, is_stable, solve, spectral_radius


class InfectionMatrices(NamedTuple):
    """F and V as numbers, one pair or a stack of them, and van den Driessche and Watmough's conditions on them."""

    F: Floats
    V: Floats

    def reproduction_number(self) -> Floats:
        return spectral_radius(solve(self.V, self.F))

    def effective_number(self) -> Floats:
        """The same at any state. Past a carrying capacity a rate of new infections can be negative, and makes none."""
        return self._replace(F=np.maximum(self.F, 0)).reproduction_number()

    def longest_stage(self) -> Floats:
        """The mean time in the infected stage that is slowest to empty."""
        return np.asarray(1 / eigenvalues(self.V).real.min(axis=-1))

    def infections_end(self) -> Booleans:
        """Condition A5: with no new infections, the infected die out."""
        return is_stable(eigenvalues(-self.V))

    def _faults(self) -> tuple[Booleans, Booleans, Booleans]:
        """The entries that are not finite, those where F is negative, and those off V's diagonal that are positive."""
        F, V = self
        rounding = 1e-12 * np.maximum(np.abs(F), np.abs(V)).max(axis=-2, keepdims=True)
        return ~np.isfinite(F + V), -rounding > F, (rounding < V) & ~np.eye(F.shape[-1], dtype=bool)

    def has_wrong_signs(self) -> Booleans:
        """Which pairs have a `sign_error`."""
        F, V = self
        # Nearly always no entry is wrong even by rounding, which is much quicker to see.
        if ((F >= 0) & ((V <= 0) | np.eye(F.shape[-1], dtype=bool)) & np.isfinite(F + V)).all():
            return np.zeros(F.shape[:-2], bool)
        return np.asarray(np.any(self._faults(), axis=(0, -1, -2)))

    def sign_error(self, place: str, infected: Sequence[str]) -> InputError | None:
        """The first breach of conditions A1 and A2, if there is one."""
        infinite, negative, positive = self._faults()
        if not len(entries := np.argwhere([infinite, negative, positive])):
            return None
        row, column = (infected[index] for index in entries[0, -2:])
        if infinite.any():
            return InputError(
                f"the rate has no finite derivative in {column} at the disease-free state, so R0 is undefined. "
                "Look for a division by a total that is 0, or a power below 1.",
                place,
                row,
            )
        if negative.any():
            problem = (
                f"new infections are negative (their derivative in {column} is {self.F[negative][0]:.4g}), against "
                "van den Driessche and Watmough's condition A1. Give only the rate at which they arrive, and check "
                "the parameters' signs."
            )
        else:
            problem = (
                f"the equation less its new infections falls with {column} (at the rate {self.V[positive][0]:.4g}), "
                "so an empty state would be drained, against van den Driessche and Watmough's condition A2. Give the "
                "same term as in [equations]."
            )
        return InputError(problem, place, f"[new_infections] {row}")
