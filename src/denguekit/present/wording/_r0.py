"""Reproduction numbers."""

from ..._checks import listing
from ...expressions import Values
from .._numbers import format_rough
from .._sentences import Sentences


def _mismatch(r0: float, initial_r: float, taken_at: Values, at_start: Values, periodic: bool) -> str:
    where = "along the disease-free cycle that starts at" if periodic else "at the disease-free state"
    taken, first = (listing(f"{name} = {x:,.6g}" for name, x in at.items()) for at in (taken_at, at_start))
    return (
        f"R0 = {r0:.4g} is taken {where} {taken}, which is far from the initial state {first}. At the initial "
        f"state the reproduction number is about {format_rough(initial_r)}, and that is the one that governs an "
        "early outbreak. Use effective_r to follow it along a run."
    )


_REASONS = {
    "stops": "it stops, and R0 describes the long run",
    "dormant": "its condition does not become true near the disease-free state",
    "imports": "it brings infection from outside",
}


def _event(event: str, why: str, may_switch: bool, lasting: tuple[str, ...]) -> str:
    what = "what is imported by the event" if why == "imports" else "the event"
    text = f"R0 leaves out {what} {event!r}, since {_REASONS[why]}."
    if lasting:
        text += f" Its effect on {listing(lasting)} never wears off, so this R0 holds only before it."
    elif may_switch:
        text += (
            " If several disease-free states are stable, R0 is taken at the one that is reached without it."
        )
    return f"{text} Use effective_r to see its effect along a run." if why == "stops" else text


SENTENCES: Sentences = {
    "event": _event,
    "effective_events": "The effective reproduction number follows the states that the event {event!r} leaves, but "
    "does not count the infections that it will cut short. R0 does, for events that repeat.",
    "mismatch": _mismatch,
    "misleading": "{place}: {mismatch:sentence}",
    "misleading_samples": "{place}: R0 misleads about the initial state in {count:,} of the {total:,} samples that "
    "were checked. Sample {sample}: {mismatch:sentence}",
    "undefined": "R0 is undefined for {count:,} of {total:,} samples, and is NaN there. Sample {sample}: {error}",
    "tied_cycles": "{place}: two separate cycles of infection have the same R0, so it has no derivative here. The "
    "result is for one of them.",
    "effective_undefined": "The effective reproduction number is NaN at {count:,} times, from t = {first:g}: the "
    "rates are undefined there, or infections would never end.",
}
