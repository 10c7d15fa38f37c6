"""What was fitted, how well, and what the data leave open."""

import math
from collections.abc import Sequence

from ...fitting import FitProblem
from .._numbers import counted, format_brief, joined
from .._sentences import Sentences


def loss_label(problem: FitProblem) -> str:
    loss = problem.loss
    label = f"negative log-likelihood ({loss.title})" if problem.is_likelihood else loss.label or loss.title
    return f"cumulative {label}" if problem.cumulative else label


def format_product(names: Sequence[str], powers: Sequence[float]) -> str:
    """Such as "a * b^2 / c". The first power is positive. Without powers it is empty."""
    words = []
    for name, power in zip(names, powers, strict=False):
        words += ["*" if power > 0 else "/", name if abs(power) == 1 else f"{name}^{abs(power):g}"]
    return " ".join(words[1:])


def _method(
    model: str, values: int, counts: int, method: str, loss: str, is_likelihood: bool, summed: bool
) -> str:
    aim = f"the greatest {loss} likelihood" if is_likelihood else f"the least {loss}"
    return (
        f"{counted(values, 'value')} of {model} {'were' if values > 1 else 'was'} fitted to {counts:,} counts "
        f"by {method}, for {aim}{' of the running sums' if summed else ''}."
    )


def _errors(series: str, mae: float, mape: float, cumulative_mape: float, **_: float) -> str:
    text = f"The fit misses {series} by {format_brief(mae)} a period on average"
    if math.isfinite(mape):
        text += f": a MAPE of {format_brief(mape)}% per period, and {format_brief(cumulative_mape)}% on running sums"
    return text + "."


def _impossible_counts(place: str, others: int) -> str:
    places = f"{place} and {others:,} more" if others else place
    return (
        f"The model expects no cases where some were counted ({places}), so the loss is infinite and the fit has not "
        "converged. The search may have missed the values that explain those counts: narrow the bounds around "
        "plausible values. If the model cannot explain them, add a background rate to what is counted, or mark "
        "them as missing."
    )


def _confounded(names: Sequence[str], powers: Sequence[float]) -> str:
    why = "a change in one can be made up for by the others"
    if powers:
        why = f"near the fit, the data see little more than {format_product(names, powers)}"
    return f"{joined(names)} cannot be told apart: {why}."


def _on_bounds(names: Sequence[str], are_upper: Sequence[bool], bounds: Sequence[float]) -> str:
    held = joined(
        f"{name} ({'upper' if is_upper else 'lower'}, {format_brief(bound)})"
        for name, is_upper, bound in zip(names, are_upper, bounds, strict=True)
    )
    verb = "sit on their bounds" if len(names) > 1 else "sits on its bound"
    return f"{held} {verb}. The bounds set such a value, not the data."


def _cut_phase(name: str, period: float, bounds: tuple[float, float], first: float, fits: bool) -> str:
    return (
        f"{name} is a phase with a period of {period:g}, but its bounds [{bounds[0]:g}, {bounds[1]:g}] span less than "
        "that, so they do not wrap around, and the fit or its interval is cut off at one of them. To let it wrap, give "
        f"it the bounds [{first:g}, {first + period:g}]{'' if fits else ', and widen its valid range to match'}."
    )


def _running_sums(mape: float, cumulative_mape: float) -> str:
    text = "Running sums flatter a fit, because they hide the errors of each period"
    figures = f"the MAPE is {format_brief(cumulative_mape)}% on them, but {format_brief(mape)}% per period"
    return f"{text}: {figures}." if mape > cumulative_mape else f"{text}."


SENTENCES: Sentences = {
    "method": _method,
    "errors": _errors,
    "dispersion": "Counts scatter by about {percent:.2g}% of their mean on top of Poisson noise (dispersion "
    "{dispersion:brief}).",
    "phase": lambda name, period: (
        f"{name} is a phase with a period of {format_brief(period, 6)}, so its bounds wrap around."
    ),
    "given_solver_error": "With the solver options given, the fitted values are out by {error:.2g} of their size, so "
    "the fit partly reflects the solver's error. Use a smaller step or rtol, or leave the options out.",
    "search_solver_error": "The search's solver was out by {error:.2g} of the fitted values. The loss reported is "
    "accurate, but a better fit may exist. Fit again with a small rtol or step.",
    "impossible_counts": _impossible_counts,
    "polish_unfinished": "The fit was still improving when it stopped. Fit again from `fit.model`, free fewer values, "
    "or narrow their bounds.",
    "search_unfinished": "The search was still improving when it stopped. Give it more generations, or use "
    "method='auto'.",
    "fails_later": "The fitted model fails after the last count that was fitted, so it cannot forecast.",
    "no_effect": "{names[0]} cannot be estimated: it has no effect on what was counted.",
    "faint_effect": "{names:joined} cannot be estimated: near the fit, no change within the bounds has an effect that "
    "these data could show.",
    "confounded": _confounded,
    "on_bounds": _on_bounds,
    "on_constraint": "The fit is on the edge of the constraint {constraint}.",
    "cut_phase": _cut_phase,
    "few_counts": "{values} values were fitted to only {counts} counts, so a close fit is no evidence for the model.",
    "running_sums": _running_sums,
    "not_counts": "The data are not whole numbers, so a count likelihood may misjudge their noise.",
    "overdispersed": "The counts have {ratio:brief} times the variance that the {likelihood} likelihood allows, so its "
    "intervals are too narrow. Use loss='negbin'.",
    "no_better_than_constant": "The model follows {series} no better than a constant does.",
    "autocorrelated": "The residuals of {series} are autocorrelated: each period's error resembles the one before "
    "(correlation {correlation:.2f}). The model misses some of the pattern, and its intervals are too narrow.",
    "stand_in": "The fit's loss is not a likelihood, so the {results} rest on a {likelihood} likelihood of each "
    "period's count. Its most likely values can differ from the fitted ones.",
    # A report's plainer words, which sum up several of those above.
    "poor": "The model misses the counts widely, so all that follows from it is doubtful.",
    "unseen": "The counts say nothing about {names:joined}.",
    "inseparable": lambda groups: (
        f"The counts cannot separate {'; nor '.join(map(joined, groups))}. Quite different values fit about as well, "
        "so quote none of them alone."
    ),
    "limited": "The fit reached the limit set for {names:joined}, so that limit shapes the result.",
}
