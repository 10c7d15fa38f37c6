"""From the totals of solved problems to the columns of a strategy table, and its two views."""

from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats
from .._checks import check_name
from ..errors import InputError
from ..model import Model, objective_of
from ._solution import ControlSolution, Totals
from ._strategies import StrategySet


class View(NamedTuple):
    """A pair of columns to take as the cost and the effect."""

    name: str
    cost: str
    effect: str
    measure: str  # the entry of [objective] that the effect needs
    is_baseline_free: bool  # whether the baseline's cost counts as 0, whatever its objective


_PAPERS = View("papers", "objective", "burden_averted", "burden", is_baseline_free=True)
_ECONOMIC = View("economic", "control_cost", "infections_averted", "incidence", is_baseline_free=False)
_VIEWS = {view.name: view for view in (_PAPERS, _ECONOMIC)}


class StrategyColumns(NamedTuple):
    """The columns of a strategy table, and the errors of those that are no ratios. Each is by sample and strategy."""

    values: dict[str, Floats | Booleans]
    errors: dict[str, Floats]
    baseline: int
    is_settled: Booleans  # whether it converged, or was found to be infeasible

    @property
    def is_option(self) -> Booleans:
        """Whether it converged, and meets any constraints."""
        return np.logical_and(self.values["converged"], self.values.get("feasible", True))

    def in_view(self, view: View) -> list[Floats | Booleans]:
        """The cost, the effect, and the error of each."""
        cost, cost_error = self.values[view.cost].copy(), self.errors[view.cost].copy()
        if view.is_baseline_free:
            cost[:, self.baseline] = cost_error[:, self.baseline] = 0
        return [cost, self.values[view.effect], cost_error, self.errors[view.effect]]


def views_of(model: Model) -> list[View]:
    """The views that a model's objective supports."""
    return [view for view in _VIEWS.values() if view.measure in objective_of(model.spec).measures]


def chosen_view(model: Model, name: str | None) -> View:
    """The named view; by default the economist's, if the model supports it."""
    name = check_name(name or (views_of(model) or [_ECONOMIC])[-1].name, _VIEWS, "view", "view")
    if (view := _VIEWS[name]) not in views_of(model):
        problem = f'the {name} view needs {view.measure}. Add {view.measure} = "...".'
        raise InputError(problem, f"{model.spec.place}, [objective]")
    return view


def strategy_columns(chosen: StrategySet, solved: list[list[ControlSolution]]) -> StrategyColumns:
    baseline = list(chosen.active).index(chosen.baseline)
    given = {"objective", "control_cost", *objective_of(chosen.problem.model.spec).measures}
    known = [1 if name in given else np.nan for name in Totals._fields]
    both = np.array([[(each.totals, each.errors) for each in row] for row in solved]) * known
    totals, errors = (Totals(*array) for array in both.transpose(2, 3, 0, 1))
    base, base_errors = (Totals(*array) for array in both[:, [baseline]].transpose(2, 3, 0, 1))
    averted, net_cost = base.burden - totals.burden, totals.objective - base.objective
    # Without refinement nothing is known of the errors, and nothing is withheld.
    is_clear = (averted > errors.burden + base_errors.burden) | (np.isnan(errors.burden) & (averted > 0))
    with np.errstate(all="ignore"):
        columns = {
            "objective": totals.objective,
            "control_cost": totals.control_cost,
            "burden_averted": averted,
            "infections_averted": base.incidence - totals.incidence,
            "iar": np.where(totals.recovered > 0, averted / totals.recovered, np.nan),
            "acer": np.where(is_clear, totals.objective / averted, np.nan),
            "net_cost": net_cost,
            "savings": totals.control_cost - base.control_cost - net_cost,
            "converged": np.array([[not each.failure for each in row] for row in solved]),
        }
    if names := list(chosen.problem.model.spec.constraints):
        found = [[{each.name: each for each in solution.constraints} for solution in row] for row in solved]
        # A baseline of another model is no option if it lacks one of the constraints.
        columns["feasible"] = np.array(
            [[all(name in own and own[name].is_met for name in names) for own in row] for row in found]
        )
        for name in names:
            prices = [[own[name].shadow_price if name in own else np.nan for own in row] for row in found]
            columns[f"shadow_price({name})"] = np.array(prices)
    column_errors = {
        "objective": errors.objective,
        "control_cost": errors.control_cost,
        "burden_averted": errors.burden,
        "infections_averted": errors.incidence,
        "net_cost": errors.objective,
        "savings": errors.objective + errors.control_cost,
    }
    column_errors = {name: np.where(np.isnan(error), 0, error) for name, error in column_errors.items()}
    is_settled = np.array([[not each.failure or each.is_infeasible for each in row] for row in solved])
    return StrategyColumns(columns, column_errors, baseline, is_settled)
