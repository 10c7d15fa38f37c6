"""The parametric bootstrap."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._checks import check_int, check_level
from ...errors import SolverError
from ...runtime import map_tasks, progress, thread_count, worker_count
from .._accuracy import spot_check
from .._noise import NAMES, draw, widened
from .._polish import polish
from .._problem import INFEASIBLE, Problem
from ._uncertainty import Uncertainty

if TYPE_CHECKING:
    from .._result import Fit

MAX_REPLICATES = 100_000
_BATCH = 50


class _Batch(NamedTuple):
    problem: Problem
    targets: np.ndarray
    starts: np.ndarray  # (2, replicates, coordinates): a scattered start, and the fit


def _refit(batch: _Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each replicate's optimum, whether it has one, and whether that converged.

    Started from the fit alone, a value that the data do not see would stay put and seem certain. So the
    scattered start's optimum is taken unless the fit's is really better.
    """
    problem, targets, starts = batch
    count = len(targets)
    points, losses, converged, _ = polish(
        problem,
        starts.reshape(2 * count, -1),
        targets=np.tile(targets, (2, 1)),
        iterations=100,
        tolerance=3e-3,
    )
    from_fit = losses[count:] + 0.02 * problem.resolution(losses[count:]) < losses[:count]
    rows = np.arange(count) + count * from_fit
    return points[rows], losses[rows] < INFEASIBLE, converged[rows]


def bootstrap(
    fit: Fit, replicates: int, level: float, seed: int, threads: int | None, executor: Any
) -> Uncertainty:
    replicates, level = check_int(replicates, "replicates", 10, MAX_REPLICATES), check_level(level)
    rng = np.random.default_rng(check_int(seed, "seed", 0))
    worker_count(threads, executor)
    local, problem = fit._local, fit._outcome.working.solved_with(fit._quick)
    likelihood = local.problem
    problem.threads = thread_count(threads) if executor is None else 1
    # Residuals are smaller than the noise, by the degrees of freedom that the fit used.
    noise = widened(likelihood.kind, local.noise, len(local.means) / local.freedom)
    scattered = local.draws(replicates, rng)[:, : problem.size]
    idle = [name in local.idle for name in problem.space.names] + [False] * (
        problem.size - problem.space.size
    )

    def batch(first: int) -> _Batch:
        starts = scattered[first : first + _BATCH]
        counts = draw(likelihood.kind, np.tile(local.means, (len(starts), 1)), noise, rng)
        targets = problem.targets_for(counts)
        if problem.kind == "mape":
            # MAPE cannot divide by a zero, so the least count that it can takes its place.
            targets[targets == 0] = 1
        return _Batch(problem, targets, np.stack([starts, np.where(idle, starts, fit._outcome.point)]))

    firsts = range(0, replicates, _BATCH)
    with contextlib.closing(map_tasks(_refit, map(batch, firsts), threads=1, executor=executor)) as results:
        points, solved, converged = map(
            np.concatenate, zip(*progress(results, "bootstrap", len(firsts)), strict=True)
        )
    if solved.sum() < 2:
        raise SolverError("bootstrap: the simulated counts could not be fitted. Check the fit's caveats.")
    failed, unsettled = int((~solved).sum()), int((solved & ~converged).sum())
    troubles = []
    if failed + unsettled > replicates / 20:
        troubles.append(
            f"Of {replicates:,} refits, {failed:,} failed and {unsettled:,} were still improving when they "
            "stopped, so the intervals may be too narrow. Free fewer values, or narrow their bounds."
        )
    notes = []
    if replicates * (1 - level) < 5:
        notes.append(f"{replicates} replicates are too few to place the ends of these intervals well.")
    points = points[solved]
    if problem.size < likelihood.size:
        points = np.hstack([points, np.full((len(points), 1), likelihood.noise_position(noise))])
    return Uncertainty(
        fit,
        "bootstrap",
        points,
        level,
        origin=f"The model was fitted again to {len(points):,} sets of counts, simulated from the fit with "
        f"{NAMES[likelihood.kind]} noise.",
        diagnostics={"replicates": replicates, "failed": failed, "unconverged": unsettled},
        columns={},
        troubles=troubles + spot_check(problem, points),
        notes=notes,
    )
