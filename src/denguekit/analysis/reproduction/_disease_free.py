"""The disease-free state at which R0 is taken, in a model that does not depend on time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._checks import listing
from ...errors import InputError
from ...expressions import Values, columns
from ...model import initial
from ...numerics import solve
from ..equilibria import (
    Equilibrium,
    classify_equilibrium,
    default_starts,
    limits_of_runs,
    search_equilibria,
    slowest_time_scale,
)
from ._auxiliary import auxiliary_model, held
from ._linearisation import DiseaseFreeLinearisation


class DiseaseFreeState(NamedTuple):
    point: Floats
    candidates: list[Equilibrium]
    multistable: bool


def disease_free_state(linearisation: DiseaseFreeLinearisation, values: Values) -> DiseaseFreeState:
    """The stable one or, if there are several, the one to which the initial state leads."""
    system, place = linearisation.disease_free, linearisation.place
    if linearisation.is_affine:
        residual, slopes = system.linearised(np.zeros(len(system.states)), values)
        point = -solve(slopes, residual[:, None])[:, 0]
        # This is only the rounding error of the largest state.
        point[np.abs(point) < 1e-14 * np.abs(point).max(initial=0)] = 0
        inside = (np.isfinite(point) & ((point >= 0) | system.signed)).all()
        candidates, crowded = [classify_equilibrium(system, point, values)] if inside else [], False
    else:
        search = search_equilibria(system, values, max(default_starts(system) // 3, 6), most=30)
        candidates, crowded = search.found, not search.exhausted
    stable = [state.point for state in candidates if state.stability == "stable"]
    if crowded or len(stable) > 1:
        point = disease_free_limits(linearisation, values, 1, candidates)[0]
        if np.isnan(point).any():
            raise InputError(
                "without its infection, the initial state settles at none of the disease-free states, so R0 is "
                "undefined. Give initial values near the one at which to take it.",
                place,
            )
        return DiseaseFreeState(point, candidates, True)
    if stable:
        return DiseaseFreeState(stable[0], candidates, False)
    if not candidates:
        raise InputError(
            f"there is no disease-free state. Without infection, {listing(system.states)} have no non-negative "
            "equilibrium. Check that births and deaths can balance.",
            place,
        )
    growth = min(state.eigenvalues[0].real for state in candidates)
    raise InputError(
        "no disease-free state is stable in the absence of infection (the best has an eigenvalue with real part "
        f"{growth:.4g}), against van den Driessche and Watmough's condition A5. Check that births and deaths can "
        "balance.",
        place,
    )


def disease_free_limits(
    linearisation: DiseaseFreeLinearisation, values: Values, count: int, known: Sequence[Equilibrium]
) -> Floats:
    """Where each initial state goes once its infection is taken away, or NaN if to no equilibrium."""
    system, source = linearisation.disease_free, linearisation.model
    starts = linearisation.naive_states(values, count)
    # A slight push takes a run off an equilibrium that is not stable, as that without mosquitoes may be.
    starts = np.where(starts == 0, 1e-9 * system.typical, starts * (1 + 1e-9))
    samples = {held(n): np.broadcast_to(x, count) for n, x in values.items() if n not in source.inputs.series}
    samples |= columns([initial(state) for state in system.states], starts)
    model = auxiliary_model(source, system.rates, ())
    return limits_of_runs(system, model, samples, starts, values, 1e4 * slowest_time_scale(known))
