"""Which equilibrium each of many initial states goes to, by runs that are lengthened until that is certain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats, Integers, Samples
from ..._checks import listing
from ..._findings import Caveat, Finding
from ...errors import InputError
from ...expressions import ZERO, Tape, Values, evaluate, jumps_in, magnitudes, names_in
from ...model import Model, initial
from ...runtime import thread_count
from ...solve import Solver, SolverOptions
from ._equations import time_inputs
from ._equilibrium import Equilibrium
from ._events import active_events, stops
from ._search import Equilibria
from ._system import EquilibriumSystem, event_caveats

_LEGS = 7
_FRACTIONAL_STEPS = 4000


def slowest_time_scale(known: Sequence[Equilibrium]) -> float:
    """The longest time in which a departure from one of the equilibria grows or shrinks by a factor of e."""
    rates = np.abs(np.concatenate([[], *(state.eigenvalues.real for state in known)]))
    rates = rates[np.isfinite(rates)]
    rates = rates[rates > 1e-10 * rates.max(initial=0)]
    return 1 / rates.min() if len(rates) else 1.0


def _is_fractional(model: Model) -> bool:
    return model.spec.derivative.has_power_law and min(model.orders.values()) < 1


def _last_event(model: Model) -> float:
    """The time after which no event that stops can happen."""
    ends = [event.until or event.at or ZERO for event in active_events(model, ()).values() if stops(event)]
    return float(max(evaluate(ends, model.inputs.values), default=0))


@np.errstate(all="ignore")
def _certain_limits(
    system: EquilibriumSystem, ends: Floats, starts: Floats, values: Values, model: Model
) -> Floats:
    """The equilibrium that each run is certain to reach from its end, or NaN if it is too early to say."""
    scale = np.maximum(np.abs(ends), np.abs(starts)) + 1e-9 * np.abs(ends).max(axis=1, keepdims=True)
    # A state that is zero at both ends is taken to be zero throughout.
    moving = np.where((starts == 0) & (ends == 0), 0, scale)
    first = system.refine(ends, values, 1, moving)
    limits = system.refine(first, values, 9, moving)
    limits = system.refine(np.where(np.abs(limits) < 1e-11 * scale, 0, limits), values, 2)
    distance, miss = (np.abs((point - limits) / scale).max(axis=1) for point in (ends, first))
    # One step of Newton's method lands on the equilibrium only where the equations are as good as linear.
    # A run that is only passing by may still be turned away by its past, or meet an event's condition.
    reach = 1e-4 if model.spec.events or (model.spec.delays and not _is_fractional(model)) else 0.05
    near = (distance < reach) & (miss < 0.02 * distance + 1e-9)
    repels = system.stability.signs(limits, values) > 0
    # Only a run that is confined to it, as one with no infection is, stays at an unstable equilibrium.
    confined = ((limits != 0) | (moving == 0)).all(axis=1) & (moving == 0).any(axis=1) & (distance < 1e-6)
    resting = (np.abs(starts - limits) <= 1e-12 * np.abs(limits)).all(axis=1)
    certain = system.is_feasible(limits) & ((near & ~repels) | confined | resting)
    return np.where((certain & system.is_equilibrium(limits, values))[:, None], limits, np.nan)


def limits_of_runs(
    system: EquilibriumSystem, model: Model, samples: Samples, values: Values, end: float, threads: int | None
) -> Floats:
    """The equilibrium that each run reaches by the time `end`, or NaN.

    The `model` with the `samples` has the system's equations. `values` are the system's own, with a column for
    whatever differs between runs.
    """
    matrix, resolved = np.column_stack(list(samples.values())), model.inputs.resolve(samples)
    starts = np.column_stack([np.broadcast_to(resolved[initial(s)], len(matrix)) for s in system.states])
    limits, size = np.full(starts.shape, np.nan), max(100_000 // len(system.states) ** 2, 1)
    left = np.arange(len(starts))
    fractional, legs = _is_fractional(model), end / 4.0 ** np.arange(_LEGS)[::-1]
    for leg in legs[legs > _last_event(model)]:
        # A fixed step bounds the work on a fractional run that cycles, whose horizon is very long.
        options = SolverOptions(step=leg / _FRACTIONAL_STEPS) if fractional else SolverOptions(rtol=1e-8)
        solver = Solver(model, [leg], list(samples), system.states, options)
        for rows in np.split(left, range(size, len(left), size)):
            ends = solver.run(matrix[rows], thread_count(threads))[0][:, :, 0].T
            own = {name: value[rows] if np.ndim(value) else value for name, value in values.items()}
            limits[rows] = _certain_limits(system, ends, starts[rows], own, model)
        if not len(left := np.flatnonzero(np.isnan(limits).any(axis=1))):
            break
    return limits


class Basins(NamedTuple):
    """A row for each start."""

    limits: Floats  # NaN if the run has not settled
    equilibrium: Integers  # the limit's place among the known equilibria, or -1
    endemic: Booleans
    settled: Booleans
    findings: tuple[Finding, ...]


def _check_events(system: EquilibriumSystem) -> None:
    """Refuse an event after which runs end at other equilibria, or which may come at any time however settled."""
    model, faults = system.model, {}
    for caveat in event_caveats(system):
        if lasting := caveat.values["lasting"]:
            faults[caveat.values["event"]] = (
                f"that change a conserved total, as this one does in {listing(lasting)}"
            )
    for name, event in active_events(model, ()).items():
        if event.when and not stops(event) and time_inputs(model, [event.when]):
            faults[name] = "on a condition that depends on time, unless they have an `until`"
    for name, fault in faults.items():
        problem = f"basins do not work with events {fault}. Use `sweep` to see where the runs end."
        raise InputError(problem, model.spec.place, f"[events] {name}")


def find_basins(search: Equilibria, starts: Samples, horizon: float | None, threads: int | None) -> Basins:
    """Where the runs from `starts`, which are initial values, have settled by the `horizon`."""
    system, known = search.system, search.found
    model = system.model
    _check_events(system)
    order = min(model.orders.values()) if _is_fractional(model) else 1
    enough = slowest_time_scale(known) ** (1 / order) * (1e3 if order == 1 else 1e5)
    enough = enough ** (1 / (model.fractal or 1)) + 2 * _last_event(model)
    horizon = horizon or enough
    limits = limits_of_runs(system, system.model, starts, {**system.values, **starts}, horizon, threads)
    settled, findings = ~np.isnan(limits).any(axis=1), []
    if count := int(np.count_nonzero(~settled)):
        expected = horizon > enough / 30 or all(state.stability == "unstable" for state in known)
        why = _why_unsettled(system, {name: x[~settled][:4] for name, x in starts.items()}, horizon, expected)
        findings.append(Caveat("equilibria.unsettled", count=count, total=len(limits), end=horizon, why=why))
    endemic = np.asarray((limits[:, system.ongoing] > 0).any(axis=1))
    return Basins(limits, _labels(system, limits, known), endemic, np.asarray(settled), tuple(findings))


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


def _why_unsettled(system: EquilibriumSystem, starts: Samples, horizon: float, expected: bool) -> Finding:
    """What a few runs that reached no equilibrium were doing. `expected` says that they had time enough."""
    if _is_fractional(system.model):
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
