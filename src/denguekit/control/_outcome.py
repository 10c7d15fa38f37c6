"""What the optimiser is given, and what it gives for one problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._checks import listing
from ..model import MEASURES

DISTINCT = 1e-3  # the share of the objective by which two minima must differ to be worth telling of
UNKNOWN = [math.nan] * (1 + len(MEASURES))

Policy = tuple[np.ndarray, np.ndarray]  # times, and each control's values at them


@dataclass(frozen=True)
class Settings:
    horizon: float
    rtol: float
    iterations: int
    steps: int | None  # a fixed grid
    starts: int | None = None  # by default as many as the problem seems to need
    may_resume: bool = False  # whether a descent that uses up its iterations may be given more


@dataclass(eq=False)
class Outcome:
    """A problem's answer. `totals` and `errors` hold the objective and the measures; NaN is an unknown error."""

    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    paths: np.ndarray | None = None  # rows: the controls, their gradient, the states, the costates
    totals: list[float] = field(default_factory=lambda: UNKNOWN)
    errors: list[float] = field(default_factory=lambda: UNKNOWN)
    residual: float = math.inf
    history: list[tuple[int, np.ndarray]] = field(default_factory=list)  # steps; objectives and residuals
    others: list[float] = field(default_factory=list)  # the objectives of worse local minima, rising
    negative: str = ""  # a state that went negative
    caution: str = ""  # what is in doubt, though the objective converged
    failure: str = ""

    @property
    def doubt(self) -> str:
        """What is wrong with the answer, if anything."""
        if self.negative and not self.failure:
            return f"{self.negative} went negative (if that is meant, give the state signed = true)"
        return self.failure or self.caution

    @property
    def disagreement(self) -> str:
        """That the starts led to several minima, if they did."""
        if not self.others:
            return ""
        worse = listing([f"{objective:.6g}" for objective in self.others[:4]])
        return (
            f"the starts disagree. The best local minimum, {self.totals[0]:.6g}, is the one returned, and others "
            f"ended at {worse}. To look further for a better one, raise starts"
        )


def distinct_minima(best: float, others: list[float], size: float) -> list[float]:
    """Those objectives above the best that are clearly apart from it and from each other."""
    kept = [best]
    for objective in sorted(others):
        if objective - kept[-1] > DISTINCT * size:
            kept.append(objective)
    return kept[1:]
