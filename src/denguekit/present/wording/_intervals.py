"""The intervals of fitted values, from profiles, the bootstrap and MCMC."""

from collections.abc import Sequence
from functools import partial

from .._numbers import distinct, format_level
from .._sentences import Sentences

ACROSS = ", across the end of its period"


def _interval(template: str, name: str, level: float, ends: Sequence[float], wraps: bool) -> str:
    middle, low, high = distinct(*ends)
    return f"{name} {template.format(middle, format_level(level))} from {low} to {high}{ACROSS if wraps else ''}."


def _one_limit(name: str, level: float, ends: Sequence[float], closed: tuple[bool, bool]) -> str:
    low, high = distinct(*ends[1:])
    limit = f"at least {low}" if closed[0] else f"at most {high}"
    return f"The data say only that {name} is {limit} ({format_level(level)} confidence)."


SENTENCES: Sentences = {
    "determined": partial(_interval, "is {}, with a {} interval"),
    "one_limit": _one_limit,
    "undetermined": "The data do not determine {names:joined}: any value that is allowed can be made to fit.",
    "split": "Separate ranges of {name} seem to fit, and its interval spans them all.",
    "profile_unfinished": "The profile of {names:joined} could not be followed to its end, so the true interval may "
    "be wider.",
    "better_optimum": "Profiling found values whose log-likelihood beats the fit's by {gain:brief}, and the intervals "
    "are around those. Fit again with a larger population, or from the values in `table`.",
    "bootstrap": "The model was fitted again to {refits:,} sets of counts, simulated from the fit with {likelihood} "
    "noise.",
    "by_bootstrap": partial(_interval, "has a median of {}, and a {} interval"),
    "refits_failed": "Of {replicates:,} refits, {failed:,} failed and {unconverged:,} were still improving when they "
    "stopped, so the intervals may be too narrow. Free fewer values, or narrow their bounds.",
    "few_replicates": "{replicates} replicates are too few to place the ends of these intervals well.",
    "mcmc": "{walkers} walkers took {steps:,} steps under a {likelihood} likelihood, with uniform priors within the "
    "bounds. They hold at least {effective:,.0f} independent samples.",
    "by_mcmc": partial(_interval, "has a median of {}, and a {} credible interval"),
    "unmixed": "The chains have not converged for {names:joined}: they are {length:.3g} autocorrelation times long "
    "({least_length} are wanted), and R-hat is up to {r_hat:.3f} ({most_r_hat} is allowed). Take more steps, or fix "
    "values that the data do not determine.",
    "limited_by_bounds": "The bounds limit the interval of {names:joined}, which would change with them.",
    "piled_on_bounds": "The bootstrap does not determine {names:joined}. Other values can make up for each, and the "
    "refits gather at a bound, so an interval may be far too narrow. Quote the profile interval (identifiability) "
    "instead.",
    "solver_error": "Away from the fit, the solver is out by up to {error:.2g} of the model's values, so the ends of "
    "the intervals are in doubt. Fit again with a small rtol or step.",
}
