"""How runs of a model ended."""

from ..._checks import listing
from .._sentences import Sentences

SENTENCES: Sentences = {
    "chaotic": "{model}: the run was too sensitive to small errors to be followed to its end, even at the tightest "
    "tolerance. The model is probably chaotic. Its late values are typical of it, but are no prediction: shorten "
    "the run.",
    "finest_tolerance": "rtol: rounding errors limit a fractional model to {finest:g}, so that tolerance was used.",
    "negative": lambda model, states: (
        f"{model}: {listing(states) or 'a state'} went negative. Check the equations, or if that is meant, "
        "write the state as { value = ..., signed = true }."
    ),
    "uncounted_flows": lambda place, flows, table="observables", result="That": (
        f"{place}, [{table}] {listing(flows)}: in format 1, a flow of a fractional model is an ordinary integral of "
        f"its rate. {result} is no count of people, and can pass the population. Write format = 2 for flows that count."
    ),
}
