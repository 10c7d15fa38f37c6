"""What is in doubt about optimal controls, and the names of the views of a strategy table."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..._checks import listing
from ..._findings import Finding
from .._numbers import distinct, format_number, rounded
from .._sentences import Sentences, sentence

if TYPE_CHECKING:
    from ...control import ConstraintOutcome


class ViewWords(NamedTuple):
    title: str
    axes: str
    cost: str
    effect: str  # with the fields "s", for a plural, and "unit", of time

    @property
    def label(self) -> str:
        return f"{self.title}: {self.axes}"


VIEW_WORDS = {
    "papers": ViewWords(
        "The papers' view",
        "objective against burden averted",
        "Illness and cost together",
        "person-{unit}{s} of illness averted",
    ),
    "economic": ViewWords(
        "The health economist's view",
        "spending before savings against infections averted",
        "Spent on control",
        "infection{s} averted",
    ),
}


def _starts_disagree(best: float, others: Sequence[float]) -> str:
    return (
        f"the starts disagree. The best local minimum, {best:.6g}, is the one returned, and others ended at "
        f"{listing(f'{other:.6g}' for other in others[:4])}. To look further for a better one, raise starts"
    )


def _some_problems(
    what: str, model: str, count: int, total: int, strategy: str, sample: int | None, reason: Finding
) -> str:
    first = f"{strategy}{'' if sample is None else f' of sample {sample}'}: {sentence(reason)}"
    return f"{model}: {count:,} of {total:,} control problems {what}. The first is {first}."


_QUANTITIES = {"integral": "its total", "final": "its final value", "level": "its level"}
_RELATIONS = {"<=": "at most", ">=": "at least", "=": "exactly"}


def _broken(outcome: "ConstraintOutcome") -> str:
    value, limit = distinct(outcome.start if outcome.is_broken_at_start else outcome.value, outcome.limit)
    asked = f"{outcome.name} must be {_RELATIONS[outcome.relation]} {limit}"
    if outcome.is_broken_at_start:
        return f"{asked}, and is already {value} at t = 0"
    when = f" at t = {outcome.time:.4g}" if outcome.kind == "level" else ""
    return f"{asked}, and {_QUANTITIES[outcome.kind]} is {value}{when}"


def _violations(broken: Sequence["ConstraintOutcome"]) -> str:
    more = f"; and {len(broken) - 4:,} more are broken" if len(broken) > 4 else ""
    return "; ".join(map(_broken, broken[:4])) + more


def _infeasible(broken: Sequence["ConstraintOutcome"]) -> str:
    return (
        f"the constraints are infeasible. With the least violation that was found, {_violations(broken)}. "
        "Relax a limit, or allow more control"
    )


def _not_yet_feasible(reason: Finding, broken: Sequence["ConstraintOutcome"]) -> str:
    return f"{sentence(reason)}, and the constraints are not yet met: {_violations(broken)}"


def _constraint(outcome: "ConstraintOutcome") -> str:
    if not outcome.is_met:
        return f"A constraint is not met: {_broken(outcome)}."
    name, limit, price = outcome.name, format_number(outcome.limit), outcome.shadow_price
    if not outcome.binds:
        quantity = _QUANTITIES[outcome.kind]
        if outcome.kind == "level":
            quantity = "its highest level" if outcome.relation == "<=" else "its lowest level"
        value, limit = distinct(outcome.value, outcome.limit)
        return f"The constraint {name} does not bind: {quantity} is {value}, against a limit of {limit}."
    binds = f"The constraint {name} binds at {limit}"
    if not price or math.isnan(price):
        return f"{binds}."
    way = "Lowering" if outcome.relation == ">=" or price < 0 else "Raising"
    return (
        f"{binds}. {way} that limit would lower the objective by about {rounded(abs(price))} for each unit "
        "(its shadow price)."
    )


def _strategies_broken(counts: Sequence[tuple[str, int]], samples: int) -> str:
    return listing(
        name if samples == 1 else f"{name} (in {count:,} of {samples:,} samples)" for name, count in counts
    )


def _some_infeasible(model: str, counts: Sequence[tuple[str, int]], samples: int) -> str:
    named = _strategies_broken(counts, samples)
    return f"{model}: the constraints are infeasible for {named}. Such a row shows the least violation found."


def _held_infeasible(model: str, counts: Sequence[tuple[str, int]], samples: int) -> str:
    named = _strategies_broken(counts, samples)
    return f"{model}: with their controls kept as they are, these strategies break a constraint: {named}."


_UNSETTLED = (
    "the objective is still uncertain by {error:.1e} of itself on the finest grid, of {steps:,} steps, above "
    "rtol = {rtol:g}"
)
_DECLARE = 'Declare the rate of spending as control_cost = "..." under [objective].'

SENTENCES: Sentences = {
    # The reasons, which are parts of the sentences below.
    "residual": "the optimality residual is still {residual:.1e} after {iterations:,} iterations, above "
    "rtol = {rtol:g}",
    "unsettled": _UNSETTLED,
    "chattering": _UNSETTLED + ". Faster switching would still pay: a concave cost may have no minimum",
    "unstable": "the states diverge or are unstable with {steps:,} steps. Give more steps",
    "diverged": "the states or the cost diverge on every grid. Check the equations and the bounds",
    "jump": "at t = {time:.4g} the states cross the threshold of a {function}(), and the gradient cannot show "
    "what moving that time would gain. Write the switch as a steep logistic curve",
    "negative": "{state} went negative (if that is meant, give the state signed = true)",
    "rough_states": "the objective has settled, but some states still differ by over 10% between the last two "
    "grids. To resolve them, give more steps than {steps:,}, or use the result's simulate()",
    "unresolved": "a finer pass differs too much from the finest grid, of {steps:,} steps",
    "infeasible": _infeasible,
    "not_yet_feasible": _not_yet_feasible,
    "undefined_limit": "an expression of [constraints] is not finite along the path. Check it",
    "starts_disagree": _starts_disagree,
    # One problem.
    "unconverged": "{model}: the optimal control did not converge: {reason:sentence}.",
    "caution": "{model}: under optimal control: {reason:sentence}.",
    "reason": "{model}, optimal control: {reason:sentence}.",
    "optimum": "The least objective is {objective:number}.",
    "constraint": _constraint,
    # Strategies and samples.
    "some_infeasible": _some_infeasible,
    "held_infeasible": _held_infeasible,
    "not_an_option": "it does not meet the constraints",
    "strategies_left_out": "acceptability leaves out {names:joined}, since only a strategy that meets the "
    "constraints is an option.",
    "some_in_doubt": functools.partial(_some_problems, "are in doubt"),
    "some_disagree": functools.partial(_some_problems, "have several local minima"),
    "samples_left_out": "acceptability leaves out {count:,} samples that did not converge.",
    "charged_state": "{model}: control_cost leaves out what the objective charges for the controls through "
    "{state}. " + _DECLARE,
    "mixed_cost": "{model}: the cost cannot be split into what the controls spend and what they save, so "
    "control_cost, savings and the economic view may mix the two. " + _DECLARE,
    "free_baseline": "the papers count from (0, 0), whatever its objective",
    # A study's report.
    "retrospective": "Interventions are modelled from the start of the counts, so they show what could have been. "
    "How well each works is an assumption of the model, which the counts did not test.",
    "weights": "Costs are the weights in the model file, not local prices. Other weights can change which "
    "strategy is best.",
    "before_savings": "These costs are what each strategy spends. What it saves on illness is not taken off.",
    "held_schedules": "Each strategy keeps the schedule that is best for the fit, whatever the sample.",
}
