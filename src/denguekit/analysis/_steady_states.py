"""A model's equilibria as they are listed: in order of infection, and with the disease-free state of R0."""

import contextlib
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, Samples
from ..errors import InputError
from ..model import Model, elements_of
from .equilibria import Equilibria, EquilibriumSystem, autonomous_system, search_equilibria
from .reproduction import DiseaseFreeLinearisation, next_generation_matrix

_MAX_STARTS = 7


def find_equilibria(system: EquilibriumSystem, starts: int | None = None) -> Equilibria:
    """The equilibria at the model's own values, by rising infection."""
    known = []
    with contextlib.suppress(InputError):
        # Of a continuum of disease-free states, the one to show is that of R0.
        linearisation = DiseaseFreeLinearisation(system.model)
        if linearisation.degenerate and linearisation.full.states == system.states:
            ngm = next_generation_matrix(linearisation)
            points = [ngm.point, *(state.point for state in ngm.candidates)]
            known = [linearisation.full_state(point) for point in points]
    result = search_equilibria(system, system.values, starts, known)
    found = sorted(result.found, key=lambda e: (e.point[system.infected].sum(), *e.point.astype(np.float32)))
    return result._replace(found=found)


def projected_equilibria(model: Model, names: Sequence[str], starts: Samples) -> dict[bool, list[Floats]]:
    """The isolated equilibria, if the model can have any, in the named states or sums, by whether they are stable."""
    points: dict[bool, list[Floats]] = {True: [], False: []}
    with contextlib.suppress(InputError):
        for row in np.column_stack(list(starts.values()))[:_MAX_STARTS]:
            system = autonomous_system(model.with_values(dict(zip(starts, row, strict=True))))
            shown = np.array([np.isin(system.states, elements_of(model.spec, name)) for name in names])
            if shown.sum() < sum(len(elements_of(model.spec, name)) for name in names):
                break
            for state in find_equilibria(system).found:
                if state.isolated and not state.doubt:
                    points[state.stability == "stable"].append(shown @ state.point)
            # Only where totals are conserved has each start equilibria of its own.
            if not len(system.weights):
                break
    return points
