"""A model file, and what the independent route is told about it."""

import math
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Case:
    """denguekit is given only `text` and `times`. All times are in the model's unit."""

    text: str
    times: np.ndarray
    # Those of "run", "r0" and "equilibria" that have a meaning for this model.
    checks: tuple[str, ...] = ("run",)
    # Every jump and kink in time, over the run and over one period.
    switches: tuple[float, ...] = ()
    # No smooth pulse fits within a step of this length.
    longest_step: float = math.inf
    # Sets of states whose sums are conserved. The first of each is never zero.
    totals: tuple[tuple[str, ...], ...] = ()
    # A start with everyone susceptible, and logistic mosquitoes at or above their capacity. Other states are 0.
    susceptible: dict[str, float] = field(default_factory=dict)
    # Small numbers of each population that can be absent at an equilibrium: a strain, or a patch's mosquitoes.
    invaders: tuple[dict[str, float], ...] = ()
    features: tuple[str, ...] = ()


class NoReference(Exception):
    """The independent route could not settle on an answer."""
