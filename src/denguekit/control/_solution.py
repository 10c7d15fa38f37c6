"""What the optimiser gives for one problem."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..model import Model, check_among, elements_of, is_among

DISTINCT = 1e-3  # the share of the objective by which two minima must differ to be worth telling of
Number = TypeVar("Number", float, Floats)


class Totals(NamedTuple, Generic[Number]):
    """The objective, and the integrals of the model's `MEASURES`."""

    objective: Number
    control_cost: Number
    burden: Number
    recovered: Number
    incidence: Number


class Paths(NamedTuple):
    """Each array is by node and then by name. For a batch, the problem comes first."""

    controls: Floats
    gradient: Floats  # of the objective, in the controls
    states: Floats
    costates: Floats

    def by_name(self, model: Model, times: Floats) -> dict[str, Floats]:
        """The values of each control, each state and each series."""
        names = *model.controls, *model.spec.states
        given = {name: series.pieces(times)[0] for name, series in model.inputs.series.items()}
        return dict(zip(names, (*self.controls.T, *self.states.T), strict=True)) | given


class DescentLog(NamedTuple):
    """A descent on one grid, by iteration."""

    steps: int
    objectives: list[float]
    residuals: list[float]


@dataclass(frozen=True)
class ConstraintOutcome:
    """How a solution fares by one constraint. Of a range, it tells of the end that is nearer to being passed."""

    name: str
    kind: str
    relation: str  # "<=", ">=" or "="
    limit: float
    value: float  # for a level, its extreme
    time: float  # of that value
    violation: float  # how far it is past the limit, or 0
    tolerance: float
    binds: bool
    shadow_price: float
    start: float  # a level's value at t = 0, if no control can change that; else NaN

    @property
    def is_met(self) -> bool:
        return self.violation <= self.tolerance

    @property
    def is_broken_at_start(self) -> bool:
        beyond = self.start - self.limit
        return {"<=": beyond, ">=": -beyond, "=": abs(beyond)}[self.relation] > self.tolerance


UNKNOWN = Totals(*[math.nan] * len(Totals._fields))
NO_PATHS = Paths(*np.empty((4, 0, 0)))


@dataclass(frozen=True, eq=False)
class ControlSolution:
    """It has no times if the problem could not be solved at all, or if its paths were not kept."""

    times: Floats = field(default_factory=lambda: np.empty(0))
    paths: Paths = NO_PATHS
    totals: Totals[float] = UNKNOWN
    errors: Totals[float] = UNKNOWN
    residual: float = math.inf
    logs: Sequence[DescentLog] = ()
    other_minima: tuple[float, ...] = ()  # their objectives, rising
    failure: Finding | None = None  # why it did not converge
    caution: Finding | None = None  # what is in doubt, though the objective converged
    constraints: tuple[ConstraintOutcome, ...] = ()

    @property
    def is_feasible(self) -> bool:
        return all(each.is_met for each in self.constraints)

    @property
    def is_infeasible(self) -> bool:
        """Whether the search ran its course, and ended at a violation that it could not lessen."""
        return self.failure is not None and self.failure.code == "control.infeasible"

    @property
    def doubt(self) -> Finding | None:
        return self.failure or self.caution

    @property
    def disagreement(self) -> Finding | None:
        """That the starts led to several minima, if they did."""
        if not self.other_minima:
            return None
        return Caveat("control.starts_disagree", best=self.totals.objective, others=self.other_minima)


@dataclass(frozen=True, eq=False, repr=False)
class SolvedStrategy:
    """A solution, with the names that its model gives to its paths."""

    model: Model
    active: tuple[str, ...]
    solution: ControlSolution

    @property
    def times(self) -> Floats:
        return self.solution.times

    @property
    def converged(self) -> bool:
        return not self.solution.failure

    @property
    def findings(self) -> tuple[Finding, ...]:
        doubt = "control.caution" if self.converged else "control.unconverged"
        doubt = "control.reason" if self.solution.is_infeasible else doubt
        reasons = (doubt, self.solution.doubt), ("control.reason", self.solution.disagreement)
        return tuple(Caveat(code, model=self.model.name, reason=why) for code, why in reasons if why)

    @functools.cached_property
    def _rows(self) -> dict[str, Floats]:
        rows = self.solution.paths.by_name(self.model, self.times)
        return {name: rows[name] for name in (*self.model.controls, *self.model.spec.states)}

    def __getitem__(self, name: str) -> Floats:
        name = check_among(self.model.spec, name, self._rows, self.model.name, "control or state")
        first, *rest = (self._rows[each] for each in elements_of(self.model.spec, name))
        return sum(rest, first)

    def __contains__(self, name: object) -> bool:
        return is_among(self.model.spec, name, self._rows)


def distinct_minima(best: float, others: list[float], size: float) -> tuple[float, ...]:
    """Those objectives above the best that are clearly apart from it and from each other."""
    kept = [best]
    for objective in sorted(others):
        if objective - kept[-1] > DISTINCT * size:
            kept.append(objective)
    return tuple(kept[1:])
