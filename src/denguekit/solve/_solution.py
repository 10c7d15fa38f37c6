"""One solution of a model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._checks import check_name
from .._findings import Caveat, Finding
from ..errors import SolverError
from ..model import Model
from ..runtime import allocate
from ._options import FIXED
from ._solver import Solver
from ._status import DIVERGED, EXHAUSTED, GOOD, NEGATIVE, REVIVED, SENSITIVE, UNCONVERGED, UNSTABLE, reason

_NO_SAMPLE = np.empty((1, 0))


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    model: Model
    times: Floats
    outputs: tuple[str, ...]
    _values: Floats  # by output and time
    ok: bool  # False if a state went negative, or the run is chaotic
    findings: tuple[Finding, ...]

    def __getitem__(self, name: str) -> Floats:
        check_name(name, self.outputs, self.model.name, "state or observable")
        return np.asarray(self._values[self.outputs.index(name)])

    def __contains__(self, name: object) -> bool:
        return name in self.outputs


def solve_once(solver: Solver) -> Solution:
    """The run at the model's own values. One that fails raises `SolverError`."""
    values = allocate((len(solver.outputs), 1, len(solver.times)), "The result", "Ask for fewer times.")
    [status] = solver.run(_NO_SAMPLE, 1, values)[1]
    findings = solver.findings + ((_diagnose(solver, values[:, 0], int(status)),) if status else ())
    return Solution(solver.model, solver.times, solver.outputs, values[:, 0], not status, findings)


def _diagnose(solver: Solver, values: Floats, status: int) -> Finding:
    """Say what went wrong, and whether the step or the model is to blame."""
    model, options = solver.model, solver.options
    if status == SENSITIVE:
        return Caveat("run.chaotic", model=model.name)
    when = (
        ""
        if math.isnan(solver.stopped_at) or status in (NEGATIVE, UNCONVERGED, REVIVED)
        else f" at t = {solver.stopped_at:.6g}"
    )
    what = f"{model.name}: the run {reason(status)}{when}"
    if options["method"] in FIXED:
        careful = Solver(model, solver.times, rtol=1e-4 if model.order else None)
        if status == UNSTABLE or careful.run(_NO_SAMPLE)[1][0] == GOOD:
            raise SolverError(
                f"{model.name}: step = {options['step']:g} is too large for {options['method']}, which is unstable "
                f"or inaccurate with it here (the run {reason(status)}{when}). Use a smaller step, or method='auto'."
            )
    if status == NEGATIVE:
        states = model.spec.states
        below = [
            s for s, row in zip(states, values, strict=False) if row.min() < 0 and s not in model.spec.signed
        ]
        return Caveat("run.negative", model=model.name, states=tuple(below) or ("a state",))
    remedies = {
        DIVERGED: "A state, rate or observable is not finite: look for a division by zero, or a root of a negative.",
        EXHAUSTED: "Use method='auto', a looser rtol or a shorter run, and smooth any switch that depends on a state.",
        REVIVED: "Such a state has died out in any real population: add importation, or shorten the run.",
        UNCONVERGED: "Use a looser rtol, or method='implicit' with a step of your own.",
    }
    raise SolverError(f"{what}. {remedies.get(status, 'Check the equations and the values.')}")
