"""Why a study's step was left out or failed, and what holds for a model as a whole."""

from .._sentences import Sentences

SENTENCES: Sentences = {
    "no_cases": "the study names no [cases].",
    "no_parameters": "the model has no parameters to vary.",
    "no_end": "without counts or a horizon, it needs an `end` under [{step}].",
    "no_controls": "the model has no [controls] with an [objective].",
    "no_effects": "the model's [objective] gives neither an incidence nor a burden.",
    "needs_step": "it needs the step {step!r}.",
    "needs_unfinished": "it needs the step {step!r}, which did not finish.",
    "cluster_lost": "the cluster was lost ({error}).",
    "refused": "{error}",
    "crashed": lambda kind, error: f"{kind}: {error}" if error else kind,
    "step_failed": "{model}, {step}: the step failed: {reason}",
    "step_warned": "{model}, {step}: {finding:sentence}",
    "figure_left_out": "The figure {name!r} is left out: {error}",
    "forecast_cut": "The forecast covers {periods:,} of the {wanted:,} periods ahead, since the series {series} has no "
    "values after {last}. Extend it with expected values, such as the usual ones for the season.",
    "own_caveat": "{text}",
    "nothing_fitted": "Nothing was fitted to counts: every result follows from assumed values.",
    "all_fitted": "The results hold only if the model's equations are right.",
    "some_fitted": "Only some of the model's values were fitted. The others, listed under Models and settings, are "
    "assumptions: check them against what is known locally. No interval allows for errors in them.",
}
