"""What is in doubt about optimal controls, and the names of the views of a strategy table."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from ..._checks import listing
from ..._findings import Finding
from .._sentences import Sentences, sentence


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
    "starts_disagree": _starts_disagree,
    # One problem.
    "unconverged": "{model}: the optimal control did not converge: {reason:sentence}.",
    "caution": "{model}: under optimal control: {reason:sentence}.",
    "reason": "{model}, optimal control: {reason:sentence}.",
    # Strategies and samples.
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
