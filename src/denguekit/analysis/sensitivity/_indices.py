"""Normalised sensitivity indices of R0."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..._findings import Caveat, Finding, WithFindings
from ...errors import InputError
from ...model import Model, initial
from ..reproduction import DiseaseFreeLinearisation, r0_values, reproduction_number

_STEP = 1e-2


def _by_differences(model: Model, names: Sequence[str]) -> Floats:
    """Central differences of fourth order in the logarithms, as one batch."""
    linearisation = DiseaseFreeLinearisation(model, names)
    factors = np.exp(_STEP * np.kron(np.eye(len(names)), [[-2], [-1], [1], [2]]))
    samples = {name: linearisation.values[name] * factors[:, index] for index, name in enumerate(names)}
    logs = np.log(r0_values(linearisation, samples)).reshape(-1, 4)
    return np.asarray(logs @ [1, -8, 8, -1] / (12 * _STEP))


def normalised_indices(model: Model, names: Sequence[str]) -> WithFindings[dict[str, float]]:
    """(p / R0) dR0/dp for each name."""
    # An initial value that is asked for is held, and so no longer follows its formula.
    held = [name for name in names if name in map(initial, model.spec.states)]
    if len(names) > 1 and any(np.isnan(model.inputs.values[name]) for name in held):
        alone = {name: normalised_indices(model, [name]) for name in names}
        every = tuple(finding for found in alone.values() for finding in found.findings)
        return WithFindings({name: found.value[name] for name, found in alone.items()}, every)
    linearisation, place = DiseaseFreeLinearisation(model, held), model.spec.place
    r0, values = reproduction_number(linearisation), linearisation.values
    if r0.value == 0:
        problem = "R0 is 0, so it has no relative change. Give values at which infection spreads."
        raise InputError(problem, place)
    dependencies = linearisation.r0_dependencies()
    moving = [name for name in names if name in dependencies and values[name] != 0]
    indices, findings = np.zeros(len(moving)), list[Finding](r0.left_out)
    if moving and r0.ngm:
        indices = r0.ngm.derivatives(moving) * [values[name] for name in moving] / r0.value
        findings += r0.ngm.eigenvectors.findings
    elif moving:
        indices = _by_differences(model, moving)
    indices[np.isinf(indices)] = np.nan
    indices[np.abs(indices) < (1e-13 if r0.ngm else 1e-7)] = 0
    found = dict.fromkeys(names, 0.0) | dict(zip(moving, indices.tolist(), strict=True))
    if undefined := tuple(name for name in moving if np.isnan(found[name])):
        findings.append(Caveat("sensitivity.undefined", place=place, names=undefined))
    return WithFindings(found, tuple(findings))
