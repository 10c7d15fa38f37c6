"""The period of a model with seasons or pulses, and when in it each pulse comes."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Samples
from ..._checks import listing
from ...errors import InputError
from ...expressions import Expr, evaluate, symbol
from ._linearisation import DiseaseFreeLinearisation
from ._pulses import MAX_REPEATS, common_period

# How much of the model's time passes in a unit of the solver's.
PACE = "pace of time"


def timing_symbols(event: str) -> dict[str, Expr]:
    """The parameters that hold a pulse's times within a period, by the event's own keys."""
    return {key: symbol(f"{event}: {key}") for key in ("at", "every", "until")}


class Schedule(NamedTuple):
    """A value for each sample. Without seasons time is counted in periods, so that all can be solved together."""

    periods: Floats  # in the model's time; NaN where there is none
    lengths: Floats  # the same in the solver's time
    columns: Samples  # `PACE` and the `timing_symbols`
    failures: dict[int, Exception]


def schedule_of(linearisation: DiseaseFreeLinearisation, samples: Samples, count: int) -> Schedule:
    values, spec = {**linearisation.values, **samples}, linearisation.model.spec
    timed = {name: event for name, event in linearisation.pulses.items() if event.every}
    nodes = {f"the interval of the event {name!r}": event.every for name, event in timed.items()}
    if linearisation.time_inputs:
        nodes["the period"] = spec.period
    intervals = np.column_stack(
        [np.broadcast_to(x, count) for x in evaluate(filter(None, nodes.values()), values)]
    )
    failures: dict[int, Exception] = {}
    distinct, firsts, kinds = np.unique(intervals, axis=0, return_index=True, return_inverse=True)
    found = np.array([common_period(row) if (row > 0).all() else np.nan for row in distinct])
    for row, first in zip(distinct[np.isnan(found)], firsts[np.isnan(found)].tolist(), strict=True):
        failures[first] = _no_period(dict(zip(nodes, row, strict=True)), spec.place)
    periods = found[kinds.ravel()]
    pace = np.ones(count) if linearisation.time_inputs else periods
    columns = {PACE: pace} if timed and not linearisation.time_inputs else {}
    for (name, event), every in zip(timed.items(), intervals.T, strict=False):
        with np.errstate(all="ignore"):
            # In the long run only the phase matters. A pulse at the period's end belongs to the next.
            phase = np.mod(evaluate([event.parts["at"]], values)[0], every)
            phase = np.where(phase > every * (1 - 1e-9), 0, phase)
        times = (phase, every, phase + periods - every / 2)
        columns |= {x.name: time / pace for x, time in zip(timing_symbols(name).values(), times, strict=True)}
    return Schedule(periods, periods / pace, columns, failures)


def _no_period(intervals: dict[str, float], place: str) -> InputError:
    for what, value in intervals.items():
        if not value > 0:
            return InputError(f"{what} is {value:g}. Give one above 0.", place)
    given = listing(f"{what} ({value:.12g})" for what, value in intervals.items())
    return InputError(
        f"{given} do not repeat together within {MAX_REPEATS} times the longest, so R0 is undefined. Give timed events "
        "intervals in a simple ratio, such as 7 and 365, or use the effective reproduction number along a run.",
        place,
    )
