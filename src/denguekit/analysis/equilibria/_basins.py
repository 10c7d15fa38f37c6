"""Which equilibrium each of many initial states goes to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import check_int, listing, positive
from ...api import find, infected_in, merge_columns
from ...errors import InputError, warn
from ...expressions import Tape, Values, dependents, magnitudes, names_in, walk
from ...files import PathLike
from ...model import Model, initial, load_model, state_of
from ._catalogue import Equilibrium
from ._limits import limits_of_runs, slowest_time_scale
from ._system import EquilibriumSystem, autonomous_system

if TYPE_CHECKING:
    import pandas as pd

    from ...sweeps import Design


def initial_states(model: Model, starts: Any) -> tuple[tuple[str, ...], np.ndarray]:
    """The names, as "I(0)", and a row for each start. A state may also go by its bare name."""
    from ...sweeps import sample_matrix

    if isinstance(starts, list | tuple) and starts and all(isinstance(row, Mapping) for row in starts):
        given = dict.fromkeys(name for row in starts for name in row)
        own = {**model.states, **model.inputs.resolve()}
        starts = {name: [row.get(name, own.get(name, 0)) for row in starts] for name in given}
    if hasattr(starts, "items"):
        starts = {initial(name) if name in model.states else name: column for name, column in starts.items()}
    names, matrix = sample_matrix(model, starts)
    for name, column in zip(names, matrix.T, strict=True):
        if not state_of(name):
            raise InputError(
                f"starts: {name} is not an initial value. Give states here, and set {name} with with_values."
            )
        if state_of(name) not in model.spec.signed and (column < 0).any():
            raise InputError(f"starts: {name} is {column.min():g}, which is negative. Give 0 or more.")
    return names, matrix


def _held_on_jump(system: EquilibriumSystem, values: Values) -> str | None:
    """The states at the end of a run that stays on a jump, if one does. `values` are (runs, times) or constant."""
    roots = list(system.rates.values())
    active = dependents(roots, system.states)
    for jump in (node.args[0] for node in walk(roots) if node.op == "step" and node in active):
        gap, size = Tape([jump, *magnitudes([jump])]).each(values)
        if (held := (np.abs(gap) < 1e-6 * size).all(axis=1)).any():
            states = [name for name in names_in([jump]) if name in system.states]
            return listing([f"{name} = {values[name][held.argmax(), -1]:.6g}" for name in states])
    return None


def _why_unsettled(
    system: EquilibriumSystem, samples: Mapping[str, np.ndarray], horizon: float, expected: bool
) -> str:
    """What a few runs that reached no equilibrium were doing. `expected` says that they had time enough."""
    from ...solve import Solver, reason

    model = system.model
    slow = "They were still moving. Give a longer `horizon`."
    if model.order and model.parameters[model.order] < 1:
        return slow
    # Uneven times cannot fall in step with a cycle.
    times = horizon * np.sort(np.random.default_rng(0).uniform(0.25, 1, 1200))
    solver = Solver(model, times, list(samples), list(model.states), rtol=1e-8)
    samples = {name: column[:4] for name, column in samples.items()}
    values, status = solver.run(np.column_stack(list(samples.values())))
    if (failed := np.isnan(values).any(axis=(0, 2))).any():
        return f"The first that failed {reason(status[failed][0])}."
    early, _, late = np.split(values, 3, axis=2)
    starts = {name: column[:, None] for name, column in samples.items()}
    if place := _held_on_jump(system, system.values | starts | dict(zip(model.states, late, strict=True))):
        return (
            f"Some are held on a jump in the equations, at {place}, by rates that point towards it from both "
            "sides (a sliding mode). To make that an equilibrium, replace the `step` with a steep logistic curve."
        )
    swing, turns = np.ptp(late, axis=2), np.diff(np.sign(np.diff(late))).astype(bool).sum(axis=2)
    lasting = (swing > 0.8 * np.ptp(early, axis=2)) & (swing > 1e-4 * np.abs(late).max(axis=2)) & (turns > 6)
    if expected and lasting.any():
        return "Some keep oscillating with no loss of size, as on a limit cycle."
    return slow


def _labels(system: EquilibriumSystem, limits: np.ndarray, known: list[Equilibrium]) -> np.ndarray:
    """For each limit, the nearest of the model's equilibria that has the same states at zero; or else -1."""
    labels, best = np.full(len(limits), -1), np.full(len(limits), np.inf)
    infected = infected_in(system)
    for label, state in enumerate(known):
        compared = np.ones(len(infected), bool) if state.isolated else infected
        alike = ((limits == 0) == (state.point == 0))[:, compared].all(axis=1)
        gap = (np.abs(limits - state.point) / (np.abs(limits) + np.abs(state.point) + 1e-300)).max(axis=1)
        # With other totals, or on a continuum, a limit is not the very point that the model has.
        closer = alike & (gap < best) & ((gap < 1e-6) | bool(len(system.weights)) | (not state.isolated))
        labels[closer], best[closer] = label, gap[closer]
    return labels


def basins(
    model: Model | PathLike,
    starts: pd.DataFrame | Mapping[str, Any] | Design | PathLike,
    *,
    horizon: float | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Where each initial state ends up: a row each.

    `starts` gives initial values, as the samples of `sweep` do. The columns are those, the states in the
    limit, "equilibrium" (its row in `equilibria(model)`, or -1), "endemic" and "settled". Runs go on until
    they are within the linear reach of an equilibrium, or up to `horizon`. Those that are not by then are
    not "settled", and give one `ResultWarning`, which says whether they failed, oscillate, are held on a
    jump in the equations or need more time.
    """
    import pandas as pd

    model = load_model(model)
    names, matrix = initial_states(model, starts)
    check_int(len(matrix), "the number of starts")
    samples = dict(zip(names, matrix.T, strict=True))
    system = autonomous_system(model, names)
    known = find(system)[0]
    order = system.values[model.order] if model.order else 1.0
    enough = slowest_time_scale(known) ** (1 / order) * (1e3 if order == 1 else 1e5)
    last = enough if horizon is None else positive(horizon, "horizon")
    resolved = model.inputs.resolve(samples)
    begun = np.stack([np.broadcast_to(resolved[initial(s)], len(matrix)) for s in system.states], axis=1)
    limits = limits_of_runs(system, model, samples, begun, system.values | samples, last, threads)
    if (left := np.isnan(limits).any(axis=1)).any():
        expected = last > enough / 30 or all(state.stability == "unstable" for state in known)
        why = _why_unsettled(system, {name: column[left] for name, column in samples.items()}, last, expected)
        warn(
            f"{left.sum():,} of {len(matrix):,} runs had reached no equilibrium by t = {last:.3g}, and are "
            f'not "settled". {why}',
            stacklevel=2,
        )
    ours = {
        "equilibrium": _labels(system, limits, known),
        "endemic": (limits[:, infected_in(system)] > 0).any(axis=1),
        "settled": np.isfinite(limits).all(axis=1),
    }
    return pd.DataFrame(merge_columns(samples | dict(zip(system.states, limits.T, strict=True)), ours))
