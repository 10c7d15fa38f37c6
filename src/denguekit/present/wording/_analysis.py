"""The notes on a whole analysis in a report."""

from .._numbers import format_number, joined
from .._sentences import Sentences

_STEPS = {
    "r0": "R₀",
    "r0_formula": "the formula of R₀",
    "equilibria": "the equilibria",
    "sensitivity_indices": "the sensitivity indices",
    "threshold": "the threshold",
    "bifurcation": "the bifurcation diagram",
}

SENTENCES: Sentences = {
    "r0": lambda value, method: f"R₀ = {format_number(value, 6)}, by the {method} method.",
    "threshold": lambda parameter, value, direction, **_: (
        f"R₀ is 1 at {parameter} = {format_number(value, 6)}. The bifurcation there is {direction}."
    ),
    "without_importation": "R₀ leaves out infections that are brought in from elsewhere.",
    "missing": lambda steps, error: (
        f"Not given for this model: {joined(_STEPS[step] for step in steps)}. The reason: {error}"
    ),
}
