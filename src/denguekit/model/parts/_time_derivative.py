"""The table of derivatives in time that a model's equations can have.

Each is solved in its integral form, y = y0 + (1 - a) / B f + a / B I f for those with a local term, and y = y0 + I f
for the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Derivative:
    """Each method in `solve` names the derivatives that it solves."""

    name: str
    has_memory: bool  # whether it has an order
    # For an order, the angle from the positive real axis beyond which an eigenvalue is stable. With a local term,
    # that is the eigenvalue of the integral's equation: (a / B) λ / (1 - (1 - a) / B λ).
    stable_angle: Callable[[float], float]
    normalisation: Callable[[float], float] | None = None  # B for an order, if there is a local term
    has_power_law: bool = False  # whether I has the derivative's order, and not 1

    @property
    def has_local_term(self) -> bool:
        return self.normalisation is not None


def _right_angle(_: float) -> float:
    return math.pi / 2


def _matignon(order: float) -> float:
    """The condition for stability of Matignon (1996)."""
    return order * math.pi / 2


ORDINARY = Derivative("ordinary", False, _right_angle)
CAPUTO = Derivative("caputo", True, _matignon, has_power_law=True)
ATANGANA_BALEANU = Derivative(
    "atangana-baleanu", True, _matignon, lambda a: 1 - a + a / math.gamma(a), has_power_law=True
)
CAPUTO_FABRIZIO = Derivative("caputo-fabrizio", True, _right_angle, lambda _: 1.0)

DERIVATIVES = {each.name: each for each in (ORDINARY, CAPUTO, ATANGANA_BALEANU, CAPUTO_FABRIZIO)}
