"""Which of a model's names get a panel."""

from collections.abc import Collection, Sequence

import numpy as np

from ..._checks import check_name
from ...errors import InputError
from ...model import Model

MAX_PANELS = 24
MAX_CURVES = 200
R0_LABEL = "$R_0$"


def chosen_names(names: object, known: Collection[str], default: Sequence[str], place: str) -> list[str]:
    names = list(default if names is None else np.atleast_1d(np.asarray(names, object)))
    for name in names:
        check_name(name, known, place)
    if not 0 < len(names) <= MAX_PANELS:
        raise InputError(f"{place}: {len(names)} names will not do. Give from 1 to {MAX_PANELS}.")
    return names


def infected_states(model: Model) -> list[str]:
    return list(model.spec.new_infections or model.spec.states)[:6]
