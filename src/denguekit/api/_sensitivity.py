"""Local and global sensitivity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.sensitivity import normalised_indices
from ..files import PathLike
from ..model import Model, load_model
from ..present import warn_of

if TYPE_CHECKING:
    import pandas as pd


def sensitivity_indices(
    model: Model | PathLike, *, parameters: Sequence[str] | None = None
) -> pd.Series[float]:
    """The normalised index (p / R0) dR0/dp of each parameter: the percentage change in R0 for one of 1% in p.

    The derivatives are exact, and include the movement of the disease-free state. Those of a periodic R0 are
    differences, good to about 1e-6. `parameters` may also name initial values and constant controls.
    """
    import pandas as pd

    model = load_model(model)
    names = list(model.parameters if parameters is None else np.atleast_1d(np.asarray(parameters, object)))
    for name in names:
        model.spec.check_slot(name, "parameters")
    found = normalised_indices(model, list(dict.fromkeys(names)))
    warn_of(found.findings)
    return pd.Series(found.values, name="index", dtype=float).rename_axis("parameter")
