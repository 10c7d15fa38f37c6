"""The table of derivatives in time that a model's equations can have."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Derivative:
    """Each method in `solve` names the derivatives that it solves."""

    name: str
    has_memory: bool  # whether the rate at a time depends on the whole past, and not on the state alone
    # For an order, the angle from the positive real axis beyond which an eigenvalue is stable.
    stable_angle: Callable[[float], float]


ORDINARY = Derivative("ordinary", has_memory=False, stable_angle=lambda _: math.pi / 2)
# The condition for stability is that of Matignon (1996).
CAPUTO = Derivative("caputo", has_memory=True, stable_angle=lambda order: order * math.pi / 2)

DERIVATIVES = {derivative.name: derivative for derivative in (ORDINARY, CAPUTO)}
