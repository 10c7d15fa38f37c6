"""Runs that are lengthened until the equilibrium to which they go is certain."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._arrays import Floats
from ...expressions import Values
from ...model import Model
from ...numerics import stability_signs
from ...runtime import thread_count
from ._equilibrium import Equilibrium
from ._system import EquilibriumSystem

_LEGS = 7
_FRACTIONAL_STEPS = 4000


def slowest_time_scale(known: Sequence[Equilibrium]) -> float:
    """The longest time in which a departure from one of the equilibria grows or shrinks by a factor of e."""
    rates = np.abs(np.concatenate([[], *(state.eigenvalues.real for state in known)]))
    rates = rates[np.isfinite(rates)]
    rates = rates[rates > 1e-10 * rates.max(initial=0)]
    return 1 / rates.min() if len(rates) else 1.0


def _certain_limits(
    system: EquilibriumSystem, ends: Floats, starts: Floats, values: Values, angle: float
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
    near = (distance < 0.05) & (miss < 0.02 * distance + 1e-9)
    spectrum, noise = system.spectrum(limits, values), system.eigenvalue_noise(limits, values)
    repels = (stability_signs(spectrum, angle=angle, noise=noise) > 0).any(axis=1)
    # Only a run that is confined to it, as one with no infection is, stays at an unstable equilibrium.
    confined = ((limits != 0) | (moving == 0)).all(axis=1) & (moving == 0).any(axis=1) & (distance < 1e-6)
    resting = (np.abs(starts - limits) <= 1e-12 * np.abs(limits)).all(axis=1)
    certain = system.is_feasible(limits) & ((near & ~repels) | confined | resting)
    return np.where((certain & system.is_equilibrium(limits, values))[:, None], limits, np.nan)


def limits_of_runs(
    system: EquilibriumSystem,
    model: Model,
    samples: Mapping[str, Floats],
    starts: Floats,
    values: Values,
    horizon: float,
    threads: int | None = None,
) -> Floats:
    """The equilibrium that each run reaches by the horizon, or NaN.

    The `model` with the `samples` has the system's equations, and runs from `starts`. `values` are the system's,
    with a column for whatever differs between runs.
    """
    from ...solve import Solver, SolverOptions

    matrix = np.column_stack(list(samples.values()))
    limits, size = np.full(starts.shape, np.nan), max(100_000 // len(system.states) ** 2, 1)
    left = np.arange(len(starts))
    fractional = model.spec.derivative.has_memory and model.parameters[str(model.order)] < 1
    for end in horizon / 4.0 ** np.arange(_LEGS)[::-1]:
        options = SolverOptions(step=end / _FRACTIONAL_STEPS) if fractional else SolverOptions(rtol=1e-8)
        solver = Solver(model, [end], list(samples), system.states, options)
        for rows in np.split(left, range(size, len(left), size)):
            ends = solver.run(matrix[rows], thread_count(threads))[0][:, :, 0].T
            own = {name: value[rows] if np.ndim(value) else value for name, value in values.items()}
            angle = system.stable_angle(own) if fractional else np.pi / 2
            with np.errstate(all="ignore"):
                limits[rows] = _certain_limits(system, ends, starts[rows], own, angle)
        if not len(left := np.flatnonzero(np.isnan(limits).any(axis=1))):
            break
    return limits
