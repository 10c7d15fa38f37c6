"""Which equilibrium each of many initial states goes to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from ..._findings import Caveat, Finding
from ...expressions import Tape, Values, jumps_in, magnitudes, names_in
from ...model import initial
from ...solve import Solver, SolverOptions
from ._attractors import limits_of_runs, slowest_time_scale
from ._equilibrium import Equilibrium
from ._system import EquilibriumSystem


@dataclass(frozen=True, eq=False)
class Basins:
    """A row for each start."""

    limits: Floats  # NaN if the run has not settled
    equilibrium: Integers  # the limit's place among the known equilibria, or -1
    endemic: Booleans
    settled: Booleans
    findings: tuple[Finding, ...]


def find_basins(
    system: EquilibriumSystem,
    known: Sequence[Equilibrium],
    starts: Mapping[str, Floats],
    horizon: float | None,
    threads: int | None,
) -> Basins:
    """Where the runs from `starts`, which are initial values by name, have settled by the `horizon`."""
    model, order = system.model, system.order(system.values)
    enough = slowest_time_scale(known) ** (1 / order) * (1e3 if order == 1 else 1e5)
    horizon, resolved, count = horizon or enough, model.inputs.resolve(starts), max(map(len, starts.values()))
    points = np.stack([np.broadcast_to(resolved[initial(state)], count) for state in system.states], axis=1)
    limits = limits_of_runs(system, model, starts, points, {**system.values, **starts}, horizon, threads)
    findings = []
    if (left := np.asarray(np.isnan(limits).any(axis=1))).any():
        expected = horizon > enough / 30 or all(state.stability == "unstable" for state in known)
        why = _why_unsettled(system, {name: x[left][:4] for name, x in starts.items()}, horizon, expected)
        findings.append(
            Caveat("equilibria.unsettled", count=int(left.sum()), total=count, end=horizon, why=why)
        )
    endemic = np.asarray((limits[:, system.infected] > 0).any(axis=1))
    return Basins(limits, _labels(system, limits, known), endemic, ~left, tuple(findings))


def _labels(system: EquilibriumSystem, limits: Floats, known: Sequence[Equilibrium]) -> Integers:
    """For each limit, the nearest of the model's equilibria that has the same states at zero; or else -1."""
    labels, best = np.full(len(limits), -1), np.full(len(limits), np.inf)
    for label, state in enumerate(known):
        alike = ((limits == 0) == (state.point == 0))[:, system.infected | state.isolated].all(axis=1)
        gap = (np.abs(limits - state.point) / (np.abs(limits) + np.abs(state.point) + 1e-300)).max(axis=1)
        # With other totals, or on a continuum, a limit is not the very point that the model has.
        closer = alike & (gap < best) & ((gap < 1e-6) | bool(len(system.weights)) | (not state.isolated))
        labels[closer], best[closer] = label, gap[closer]
    return labels


def _why_unsettled(
    system: EquilibriumSystem, starts: Mapping[str, Floats], horizon: float, expected: bool
) -> Finding:
    """What a few runs that reached no equilibrium were doing. `expected` says that they had time enough."""
    if system.order(system.values) < 1:
        return Finding("equilibria.still_moving")
    # Uneven times cannot fall in step with a cycle.
    times = horizon * np.sort(np.random.default_rng(0).uniform(0.25, 1, 1200))
    states = list(system.model.states)
    solver = Solver(system.model, times, list(starts), states, SolverOptions(rtol=1e-8))
    values, status = solver.run(np.column_stack(list(starts.values())))
    if (failed := np.isnan(values).any(axis=(0, 2))).any():
        return Finding("equilibria.run_failed", status=int(status[failed][0]))
    early, _, late = np.split(values, 3, axis=2)
    along = {name: column[:, None] for name, column in starts.items()} | dict(zip(states, late, strict=True))
    if held := _sliding_states(system, system.values | along):
        return Finding("equilibria.sliding", states=held)
    swing, turns = np.ptp(late, axis=2), np.diff(np.sign(np.diff(late))).astype(bool).sum(axis=2)
    lasting = (swing > 0.8 * np.ptp(early, axis=2)) & (swing > 1e-4 * np.abs(late).max(axis=2)) & (turns > 6)
    return Finding("equilibria.oscillating" if expected and lasting.any() else "equilibria.still_moving")


def _sliding_states(system: EquilibriumSystem, values: Values) -> tuple[tuple[str, float], ...]:
    """The states at the end of a run that stays on a jump, if one does. `values` are (runs, times) or constant."""
    for jump in jumps_in(system.rates.values(), system.states).values():
        gap, size = Tape([jump, *magnitudes([jump])]).each(values)
        if (held := (np.abs(gap) < 1e-6 * size).all(axis=1)).any():
            return tuple((n, values[n][held.argmax(), -1]) for n in names_in([jump]) if n in system.states)
    return ()
