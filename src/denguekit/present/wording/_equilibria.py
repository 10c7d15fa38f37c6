"""Why a list of equilibria may be incomplete, and why runs did not reach one."""

from ..._checks import listing
from ...solve import reason
from .._sentences import Sentences

_DOUBTS = {
    "a fractal dimension": "with a fractal dimension beside a fractional order or a delay, the linearised equations "
    "depend on time",
    "delays": "with delays, the Atangana-Baleanu and Caputo-Fabrizio derivatives give equations of neutral type",
    "long delays": "the delays are so many, or so long beside the rates, that the characteristic equation has too "
    "many roots to examine",
    "a pole": "a growth rate there exceeds B / (1 - order), so the integral form of the Atangana-Baleanu or "
    "Caputo-Fabrizio derivative has more than one solution nearby",
}


def _event(event: str, stops: bool, lasting: tuple[str, ...]) -> str:
    text = f"The equilibria are those of the equations alone, without the event {event!r}"
    if lasting:
        return f"{text}. It changes a conserved total (in {listing(lasting)}), so runs end elsewhere once it happens."
    if stops:
        return f"{text}, which stops. It may decide which of them a run reaches."
    return f"{text}. A run that meets its condition again and again may never reach them."


SENTENCES: Sentences = {
    "event": _event,
    "unknown_stability": lambda doubt: (
        f'Stability is given as "unknown" where it cannot be told: {_DOUBTS[doubt]}.'
    ),
    "in_transit": "A conserved total includes what is on its way through a delay, so the equilibria depend on the past "
    "before t = 0. A state that is an integral of the past ends below 0 if it starts with less than that integral.",
    "in_model": "{place}: {caveat:sentence}",
    "continuum": "Some equilibria form a continuum. One point stands for each, and is marked as not isolated.",
    "faces_left_out": "There are too many sets of states that can be zero together to search them all, so equilibria "
    "at which only some groups are infected may be missing. Raise `starts` to search more of them.",
    "stopped": "The search was stopped at {count:,} equilibria, before it had looked beside each for more, so the "
    "list may be incomplete. Raise `starts` to search for longer.",
    "unsettled": '{count:,} of {total:,} runs had reached no equilibrium by t = {end:.3g}, and are not "settled". '
    "{why:sentence}",
    "still_moving": "They were still moving. Give a longer `horizon`.",
    "oscillating": "Some keep oscillating with no loss of size, as on a limit cycle.",
    "run_failed": lambda status: f"The first that failed {reason(status)}.",
    "sliding": lambda states: (
        f"Some are held on a jump in the equations, at {listing(f'{name} = {x:.6g}' for name, x in states)}, by rates "
        "that point towards it from both sides (a sliding mode). To make that an equilibrium, replace the `step` with "
        "a steep logistic curve."
    ),
}
