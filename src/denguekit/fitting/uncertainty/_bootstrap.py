"""The parametric bootstrap."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ..._findings import Caveat, Finding
from ...errors import SolverError
from ...runtime import Executor, map_tasks, progress
from .._accuracy import spot_check
from .._optimum import Optimum
from .._polish import polish
from .._problem import INFEASIBLE, FitProblem
from ._samples import ValueSamples

MAX_REPLICATES = 100_000
_BATCH = 50


class _Replicates(NamedTuple):
    problem: FitProblem
    targets: Floats
    starts: Floats  # a scattered start for each replicate, and then the fit for each


def _refit(batch: _Replicates) -> tuple[Floats, Booleans, Booleans]:
    """Each replicate's optimum, whether it has one, and whether that converged.

    Started from the fit alone, a value that the data do not see would stay put and seem certain. So the
    scattered start's optimum is taken unless the fit's is really better.
    """
    problem, targets, starts = batch
    count, twice = len(targets), np.tile(targets, (2, 1))
    points, losses, converged, _ = polish(problem, starts, targets=twice, iterations=100, tolerance=3e-3)
    from_fit = losses[count:] + 0.02 * problem.resolution(losses[count:]) < losses[:count]
    rows = np.arange(count) + count * from_fit
    return points[rows], losses[rows] < INFEASIBLE, converged[rows]


def bootstrap(
    optimum: Optimum, replicates: int, level: float, seed: int, threads: int, executor: Executor | None
) -> ValueSamples:
    rng, laplace = np.random.default_rng(seed), optimum.laplace
    problem = optimum.working.solved_with(optimum.sampling_settings)
    problem.threads = threads if executor is None else 1
    likelihood, size = problem.likelihood, problem.space.size
    # Residuals are smaller than the noise, by the degrees of freedom that the fit used.
    widened, powers = laplace.point.copy(), np.array([parameter.power for parameter in likelihood.noise])
    widened[size:] += math.log(len(laplace.means) / laplace.freedom) / (powers * laplace.problem.noise_spans)
    noise = laplace.problem.noise(widened)
    scattered = laplace.draws(replicates, rng)[:, : problem.size]
    is_unseen = np.isin(np.arange(problem.size), [*map(problem.space.names.index, laplace.insensitive)])

    def batch(first: int) -> _Replicates:
        starts = scattered[first : first + _BATCH]
        counts = likelihood.simulate(np.tile(laplace.means, (len(starts), 1)), noise, rng)
        targets = problem.targets_for(counts)
        if problem.loss.is_percentage:
            # It cannot divide by a zero, so the least count that it can takes its place.
            targets[targets == 0] = 1
        return _Replicates(problem, targets, np.vstack([starts, np.where(is_unseen, starts, optimum.point)]))

    firsts = range(0, replicates, _BATCH)
    with contextlib.closing(map_tasks(_refit, map(batch, firsts), threads=1, executor=executor)) as results:
        batches = list(progress(results, "bootstrap", len(firsts)))
    points, solved, converged = map(np.concatenate, zip(*batches, strict=True))
    if solved.sum() < 2:
        raise SolverError("bootstrap: the simulated counts could not be fitted. Check the fit's caveats.")
    # A loss that fits no noise of its own keeps that of the simulated counts.
    points = np.hstack([points[solved], np.tile(widened[problem.size :], (solved.sum(), 1))])
    failed, unconverged = int((~solved).sum()), int((solved & ~converged).sum())
    diagnostics: dict[str, float] = {"replicates": replicates, "failed": failed, "unconverged": unconverged}
    warnings = tuple(spot_check(problem, points))
    if failed + unconverged > replicates / 20:
        warnings = (Caveat("intervals.refits_failed", **diagnostics), *warnings)
    origin = Finding("intervals.bootstrap", refits=len(points), likelihood=likelihood.title)
    is_few = replicates * (1 - level) < 5
    notes = (Caveat("intervals.few_replicates", replicates=replicates),) if is_few else ()
    return ValueSamples(optimum, "bootstrap", level, points, diagnostics, {}, warnings, origin, notes)
