"""Which equilibrium each of many initial states goes to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import PathLike
from ..errors import InputError, positive, warn, whole
from ..model import Model, initial, load_model
from ._catalogue import Equilibrium
from ._equilibria import beside, find, infected_in
from ._linear import shortest_solution, signs
from ._system import System, autonomous
from ._tape import Values

if TYPE_CHECKING:
    import pandas as pd

    from ..solve import Design

_LEGS = 7
_FRACTIONAL_STEPS = 4000


def initial_states(model: Model, starts: Any) -> tuple[tuple[str, ...], np.ndarray]:
    """The names, as "I(0)", and a row for each start. A state may also go by its bare name."""
    from ..solve import sample_matrix

    if isinstance(starts, list | tuple) and starts and all(isinstance(row, Mapping) for row in starts):
        given = dict.fromkeys(name for row in starts for name in row)
        own = {**model.states, **model._resolved()}
        starts = {name: [row.get(name, own.get(name, 0)) for row in starts] for name in given}
    if hasattr(starts, "items"):
        starts = {initial(name) if name in model.states else name: column for name, column in starts.items()}
    names, matrix = sample_matrix(model, starts)
    for name, column in zip(names, matrix.T, strict=True):
        if not name.endswith("(0)"):
            raise InputError(
                f"starts: {name} is not an initial value. Give states here, and set {name} with with_values."
            )
        if name[:-3] not in model._structure.signed and (column < 0).any():
            raise InputError(f"starts: {name} is {column.min():g}, which is negative. Give 0 or more.")
    return names, matrix


def _limits(system: System, ends: np.ndarray, starts: np.ndarray, values: Values) -> np.ndarray:
    """The equilibrium that each run is certain to reach from its end, or NaN if it is too early to say."""
    scale = np.maximum(np.abs(ends), np.abs(starts)) + 1e-9 * np.abs(ends).max(axis=1, keepdims=True)
    # A state that is zero at both ends is taken to be zero throughout.
    moving = np.where((starts == 0) & (ends == 0), 0, scale)
    path = [ends]
    for _ in range(10):
        residual, slopes = system.linearised(path[-1], values)
        path.append(path[-1] - shortest_solution(slopes * moving[:, None], residual) * moving)
    limits = np.where(np.abs(path[-1]) < 1e-11 * scale, 0, path[-1])
    limits = system.polished(limits, values, 2)
    distance, miss = (np.abs((point - limits) / scale).max(axis=1) for point in path[:2])
    # One step of Newton's method lands on the equilibrium only where the equations are as good as linear.
    near = (distance < 0.05) & (miss < 0.02 * distance + 1e-9)
    repels = (signs(system.spectrum(limits, values), system.order(values)) > 0).any(axis=1)
    # Only a run that is confined to it, as one with no infection is, stays at an unstable equilibrium.
    confined = ((limits != 0) | (moving == 0)).all(axis=1) & (moving == 0).any(axis=1) & (distance < 1e-6)
    resting = (np.abs(starts - limits) <= 1e-12 * np.abs(limits)).all(axis=1)
    inside = ((limits >= 0) | system.signed).all(axis=1)
    good = system.balanced(limits, values) & inside & ((near & ~repels) | confined | resting)
    return np.where(good[:, None], limits, np.nan)


def _labels(system: System, limits: np.ndarray, known: list[Equilibrium]) -> np.ndarray:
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
    they are within the linear reach of an equilibrium, or up to `horizon`. Those that are not by then, such
    as runs that circle a limit cycle, are not "settled", and give one `ResultWarning`.
    """
    import pandas as pd

    from ..solve import Solver, thread_count

    model = load_model(model)
    names, matrix = initial_states(model, starts)
    whole(len(matrix), "the number of starts")
    samples = dict(zip(names, matrix.T, strict=True))
    system = autonomous(model, names)
    known = find(system)[0]
    rates = np.abs(np.concatenate([[], *(state.eigenvalues.real for state in known)]))
    rates = rates[rates > 1e-10 * rates.max(initial=0)]
    order = system.order(system.values)
    slowest = (1 / rates.min() if len(rates) else 1.0) ** (1 / order)
    last = slowest * (1e3 if order == 1 else 1e5) if horizon is None else positive(horizon, "horizon")
    resolved = model._resolved(samples)
    begun = np.stack([np.broadcast_to(resolved[initial(s)], len(matrix)) for s in system.states], axis=1)
    limits, size = np.full(begun.shape, np.nan), max(100_000 // len(system.states) ** 2, 1)
    left = np.arange(len(matrix))
    for end in last / 4.0 ** np.arange(_LEGS)[::-1]:
        options: dict[str, Any] = {"rtol": 1e-8, "atol": 1e-14 * (np.abs(begun).max() or 1)}
        if model.order:
            options = {"method": "implicit", "step": end / _FRACTIONAL_STEPS}
        solver = Solver(model, [end], names, system.states, **options)
        for rows in np.split(left, range(size, len(left), size)):
            ends = solver.run(matrix[rows], thread_count(threads))[0][:, :, 0].T
            values = system.values | {name: column[rows] for name, column in samples.items()}
            with np.errstate(all="ignore"):
                limits[rows] = _limits(system, ends, begun[rows], values)
        if not len(left := np.flatnonzero(np.isnan(limits).any(axis=1))):
            break
    else:
        warn(
            f"{len(left):,} of {len(matrix):,} runs had reached no equilibrium by t = {last:.3g}, and are "
            "not "
            '"settled". They may circle a limit cycle, or need a longer horizon.',
            stacklevel=2,
        )
    ours = {
        "equilibrium": _labels(system, limits, known),
        "endemic": (limits[:, infected_in(system)] > 0).any(axis=1),
        "settled": np.isfinite(limits).all(axis=1),
    }
    return pd.DataFrame(beside(samples | dict(zip(system.states, limits.T, strict=True)), ours))
