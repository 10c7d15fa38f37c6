"""From the integrals of solved problems to the columns of a strategy table, and its two views."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import check_name
from ..errors import InputError
from ..model import Model, objective_of


class View(NamedTuple):
    cost: str
    effect: str
    measure: str  # the entry of [objective] that the effect needs
    label: str


VIEWS = {
    "papers": View(
        "objective", "burden_averted", "burden", "The papers' view: objective against burden averted"
    ),
    "economic": View(
        "control_cost",
        "infections_averted",
        "incidence",
        "The health economist's view: spending before savings against infections averted",
    ),
}


def views_of(model: Model) -> list[str]:
    """The views that a model's objective supports."""
    return [name for name, view in VIEWS.items() if view.measure in objective_of(model.spec).measures]


def chosen_view(model: Model, name: str | None) -> View:
    """The named view; by default the economist's, if the model supports it."""
    name = name or (views_of(model) or ["economic"])[-1]
    check_name(name, VIEWS, "view", "view")
    if name not in views_of(model):
        measure = VIEWS[name].measure
        raise InputError(
            f'{model.spec.place}, [objective]: the {name} view needs {measure}. Add {measure} = "...".'
        )
    return VIEWS[name]


def columns(
    model: Model, totals: np.ndarray, errors: np.ndarray, base: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """A table's columns and their errors, from arrays by sample, strategy and total. `base` is the baseline."""
    given = objective_of(model.spec).measures
    known = np.array(
        [1, 1, *(1 if name in given else np.nan for name in ("burden", "recovered", "incidence"))]
    )
    objective, control_cost, burden, recovered, incidence = np.moveaxis(totals * known, -1, 0)
    table = {
        "objective": objective,
        "control_cost": control_cost,
        "burden_averted": burden[:, [base]] - burden,
        "infections_averted": incidence[:, [base]] - incidence,
    }
    own = dict(zip(table, np.moveaxis(errors * known, -1, 0)[[0, 1, 2, 4]], strict=True))
    averted = table["burden_averted"]
    clear = np.abs(averted) > own["burden_averted"] + own["burden_averted"][:, [base]]
    # Without refinement nothing is known of the errors, and nothing is withheld.
    clear |= np.isnan(own["burden_averted"]) & (averted != 0)
    with np.errstate(all="ignore"):
        table["iar"] = np.where(recovered > 0, averted / recovered, np.nan)
        table["acer"] = np.where(clear & (averted > 0), objective / averted, np.nan)
    table["net_cost"], own["net_cost"] = objective - objective[:, [base]], own["objective"]
    table["savings"] = control_cost - control_cost[:, [base]] - table["net_cost"]
    own["savings"] = own["objective"] + own["control_cost"]
    return table, {name: np.where(np.isnan(error), 0, error) for name, error in own.items()}
