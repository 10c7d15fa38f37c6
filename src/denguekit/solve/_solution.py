"""One solution of a model, and what is to blame if there is none."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._findings import Caveat, Finding
from ..codegen import core
from ..errors import SolverError
from ..model import Model, check_among, is_among
from ..runtime import allocate
from ._integrator import Batch
from ._solver import Solver
from ._status import Status
from ._sums import output_from

_NO_SAMPLE = np.empty((1, 0))
_REMEDIES = {
    Status.DIVERGED: "A state, rate or observable is not finite: look for a division by zero, or a root of a negative.",
    Status.EXHAUSTED: "Use a looser rtol or a shorter run, and smooth any switch that depends on a state. If you named "
    "a method, use method='auto'.",
    Status.NO_SOLUTION: "Under this derivative the states obey y = ... + (1 - order) / B f(t, y), whose solution ends "
    "where (1 - order) / B times a rate of growth reaches 1. Raise the order, use a shorter time unit, or use "
    'derivative = "caputo".',
    Status.UNBOUNDED_START: "The states then go as t^(order + dimension - 1), and cannot start from their initial "
    "values. Raise one of the two.",
    Status.REVIVED: "Such a state has died out in any real population: add importation, or shorten the run.",
}


class SolverStats(NamedTuple):
    """The `method` that gave a run, and the work of every pass that led to it.

    There are several passes if the run turned out stiff, or was solved again to check it.
    """

    method: str
    accepted: int  # steps
    rejected: int
    evaluations: int  # of the right-hand side
    jacobians: int

    @property
    def steps(self) -> int:
        return self.accepted + self.rejected


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    model: Model
    times: Floats
    outputs: tuple[str, ...]
    _values: Floats  # by output and time
    ok: bool  # False if a state went negative, or the run is chaotic
    stats: SolverStats
    findings: tuple[Finding, ...]

    def __getitem__(self, name: str) -> Floats:
        name = check_among(self.model.spec, name, self.outputs, self.model.name, "state or observable")
        return output_from(self.model.spec, name, self.outputs, self._values)

    def __contains__(self, name: object) -> bool:
        return is_among(self.model.spec, name, self.outputs)


def solve_once(solver: Solver) -> Solution:
    """The run at the model's own values. One that fails raises `SolverError`."""
    room = allocate((len(solver.outputs), 1, len(solver.times)), "The result", "Ask for fewer times.")
    status, work = np.empty(1, np.uint8), core.Monitor()
    solver.solve(Batch(_NO_SAMPLE, room, status, work))
    values, code, findings = room[:, 0], int(status[0]), solver.findings
    if code:
        findings += (_diagnose(solver, values, Status(code), work),)
    stats = SolverStats(work.method, work.accepted, work.rejected, work.evaluations, work.jacobians)
    return Solution(solver.model, solver.times, solver.outputs, values, not code, stats, findings)


def _endless_event(solver: Solver, work: core.Monitor) -> SolverError:
    name, event = [*solver.model.spec.events.items()][work.endless_event]
    if event.at:
        problem = f"would happen over a million times up to t = {solver.times[-1]:g}"
        remedy = "Give it a longer `every`, or write it as a rate."
    else:
        problem = f"fires without end near t = {work.stopped_at:.6g}, or over 100,000 times by then"
        remedy = "Make it move the state well away from its condition, or write it as a rate with if(...)."
    return SolverError(
        f"this event {problem}: {event.line}. {remedy}", solver.model.spec.place, f"[events] {name}"
    )


def _diagnose(solver: Solver, values: Floats, status: Status, work: core.Monitor) -> Finding:
    """The caveat of a run that keeps its values. For any other, raise an error that blames the step or the model."""
    model, spec, times, options = solver.model, solver.model.spec, solver.times, solver.options
    if status == Status.SENSITIVE:
        return Caveat("run.chaotic", model=model.name)
    if status == Status.ENDLESS:
        raise _endless_event(solver, work)
    what = f"the run {status.reason}"
    if not math.isnan(work.stopped_at) and status not in (Status.NEGATIVE, Status.REVIVED):
        what += f" at t = {work.stopped_at:.6g}"
    if options.step and (status == Status.UNSTABLE or not Solver(model, times).run(_NO_SAMPLE).status[0]):
        raise SolverError(
            f"{model.name}: step = {options.step:g} is too large for {options.method}, which is unstable "
            f"or inaccurate with it here ({what}). Use a smaller step, or method='auto'."
        )
    if status == Status.NEGATIVE:
        lowest = dict(zip(solver.outputs, values.min(axis=1), strict=True))
        below = tuple(name for name in spec.states if lowest.get(name, 0) < 0 and name not in spec.signed)
        return Caveat("run.negative", model=model.name, states=below)
    raise SolverError(f"{model.name}: {what}. {_REMEDIES.get(status, 'Check the equations and the values.')}")
