"""Normalised sensitivity indices of R0."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._checks import listing
from ...errors import InputError, warn
from ...files import PathLike
from ...model import Model, load_model, state_of
from ..reproduction import Infection, many_r0, one_r0

if TYPE_CHECKING:
    import pandas as pd

_STEP = 1e-2


def _by_differences(model: Model, names: Sequence[str]) -> np.ndarray:
    """Central differences of fourth order in the logarithms, as one batch."""
    infection = Infection(model, names)
    factors = np.exp(_STEP * np.kron(np.eye(len(names)), [[-2], [-1], [1], [2]]))
    samples = {name: infection.values[name] * factors[:, index] for index, name in enumerate(names)}
    values = many_r0(infection, samples, len(factors)).reshape(-1, 4)
    return np.log(values) @ [1, -8, 8, -1] / (12 * _STEP)


def indices_of(model: Model, names: Sequence[str]) -> dict[str, float]:
    """(p / R0) dR0/dp for each name."""
    # An initial value that is asked for is held, and so no longer follows its formula.
    held = [name for name in names if state_of(name)]
    if held and len(names) > 1 and any(np.isnan(model.inputs.values[name]) for name in held):
        return {name: indices_of(model, [name])[name] for name in names}
    infection = Infection(model, held)
    value, generation, _ = one_r0(infection)
    if value == 0:
        raise InputError(
            f"{infection.place}: R0 is 0, so it has no relative change. Give values at which infection "
            "spreads."
        )
    matter = infection.matter()
    moving = [name for name in names if name in matter and infection.values[name] != 0]
    indices = np.zeros(len(moving))
    if moving and generation:
        indices = generation.derivatives(moving) * [infection.values[name] for name in moving] / value
    elif moving:
        indices = _by_differences(model, moving)
    indices[np.isinf(indices)] = np.nan
    indices[np.abs(indices) < (1e-13 if generation else 1e-7)] = 0
    if undefined := [name for name, index in zip(moving, indices, strict=True) if np.isnan(index)]:
        warn(
            f"{infection.place}: R0 is undefined once {listing(undefined)} changes alone, so the index is "
            "NaN. If two parameters must be equal, as births and deaths may, write them as one.",
            stacklevel=3,
        )
    return dict.fromkeys(names, 0.0) | dict(zip(moving, indices.tolist(), strict=True))


def sensitivity_indices(model: Model | PathLike, *, parameters: Sequence[str] | None = None) -> pd.Series:
    """The normalised index (p / R0) dR0/dp of each parameter: the percentage change in R0 for one of 1% in p.

    The derivatives are exact, and include the movement of the disease-free state. Those of a periodic R0 are
    differences, good to about 1e-6. `parameters` may also name initial values and constant controls.
    """
    import pandas as pd

    model = load_model(model)
    names = list(model.parameters if parameters is None else np.atleast_1d(np.asarray(parameters, object)))
    for name in names:
        model.spec.check_slot(name, "parameters")
    indices = indices_of(model, list(dict.fromkeys(names)))
    return pd.Series(indices, name="index", dtype=float).rename_axis("parameter")
