"""A sweep's arguments, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, SeriesLike
from .._findings import Caveat
from ..errors import InputError
from ..model import Model, elements_of, with_inputs
from ..solve import DEFAULTS, Solver, SolverOptions
from ._designs import Design
from ._result import RunArrays, SweepResult
from ._samples import SamplesLike, check_names, given_matrix
from ._summaries import chosen_summaries, result_names


@dataclass(frozen=True, eq=False)
class SweepJob:
    """What to solve, for which samples, and what to keep of it."""

    solver: Solver
    summaries: tuple[str, ...]
    source: Design | Floats  # or a matrix, by run and name

    def __len__(self) -> int:
        return len(self.source)

    def shape(self, runs: int) -> tuple[int, ...]:
        """(outputs × summaries, runs), or (outputs, runs, times) when the trajectories are kept."""
        outputs, times = len(self.solver.outputs), len(self.solver.times)
        return (outputs * len(self.summaries), runs) if self.summaries else (outputs, runs, times)

    def result(self, arrays: RunArrays) -> SweepResult:
        solver, findings = self.solver, self.solver.findings
        if failures := arrays.failures:
            findings += (Caveat("sweep.failed", runs=len(arrays.status), failures=tuple(failures.items())),)
        return SweepResult(
            solver.model,
            solver.times,
            solver.names,
            solver.outputs,
            self.summaries,
            arrays,
            findings,
            solver.options,
        )


def plan_sweep(
    model: Model,
    samples: SamplesLike,
    times: ArrayLike,
    outputs: Sequence[str] | None = None,
    summaries: Sequence[str] | bool | None = None,
    options: SolverOptions = DEFAULTS,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
) -> SweepJob:
    """The job for `run_sweep` or `stream_sweep`. The arguments are those of the public `sweep`."""
    model = with_inputs(model, controls, forcing)
    if isinstance(samples, Design):
        names, extremes = check_names(model, samples.names), np.column_stack([*samples.box.spans.values()])
    else:
        names, extremes = given_matrix(model, samples)
    controlled = {slot for name in controls or () for slot in elements_of(model.spec, name)}
    for name in names:
        if controlled.intersection(elements_of(model.spec, name)):
            raise InputError(f"{name} is also set by controls. Give it in one of the two.", "samples")
    solver = Solver(model, times, names, outputs, options)
    solver.problem.check(solver.families.spread(extremes) if solver.families else extremes)
    summaries = chosen_summaries(summaries)
    if len(solver.times) == 1 and set(summaries) - {"final"}:
        raise InputError(
            "a peak or an integral is taken over the times, and there is only one. Give enough times to follow "
            "the curve.",
            "summaries",
        )
    if shared := set(result_names(solver.outputs, summaries)) & set(names):
        raise InputError(f"{min(shared)} is also the name of a summary. Rename the parameter.", "samples")
    return SweepJob(solver, summaries, samples if isinstance(samples, Design) else extremes)
