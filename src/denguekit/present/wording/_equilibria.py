"""Why a list of equilibria may be incomplete, and why runs did not reach one."""

from ..._checks import listing
from ...solve import reason
from .._sentences import Sentences

SENTENCES: Sentences = {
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
