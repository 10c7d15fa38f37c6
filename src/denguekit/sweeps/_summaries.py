"""Reducing each trajectory to a few numbers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Integers
from .._checks import as_list, check_name, listing
from ..errors import InputError
from ..model import ModelSpec, is_among, tidied


class _Trajectories(NamedTuple):
    values: Floats  # by run and time
    times: Floats
    is_flow: bool
    highest: Integers  # where each run peaks


def _peak(runs: _Trajectories) -> Floats:
    return runs.values[np.arange(len(runs.values)), runs.highest]


def _integral(runs: _Trajectories) -> Floats:
    if runs.is_flow:
        # A flow is already integrated since the time before. The first one lies before the first time.
        return np.asarray(runs.values[:, 1:].sum(axis=1))
    # Not a matrix product: BLAS would round differently for each size of chunk.
    halves = np.diff(runs.times, prepend=runs.times[0], append=runs.times[-1]) / 2
    return np.asarray((runs.values * (halves[:-1] + halves[1:])).sum(axis=1))


SUMMARIES: Mapping[str, Callable[[_Trajectories], Floats]] = {
    "peak": _peak,
    "peak_time": lambda runs: runs.times[runs.highest],
    "final": lambda runs: runs.values[:, -1],
    "integral": _integral,
}
# Those that are the sum of the strata's own.
ADDITIVE = ("final", "integral")


def source_of(
    spec: ModelSpec, result: object, outputs: Collection[str], summaries: Collection[str]
) -> tuple[str, str | None] | None:
    """The output and the summary in a name such as "I_peak", or None if it is no result of these."""
    if not isinstance(result, str):
        return None
    for summary in summaries or [""]:
        ending = f"_{summary}" if summary else ""
        if result.endswith(ending) and is_among(spec, output := result.removesuffix(ending), outputs):
            return tidied(output), summary or None
    return None


def chosen_summaries(summaries: Sequence[str] | bool | None) -> tuple[str, ...]:
    """The summaries asked for: True for all, and none if the trajectories are to be kept."""
    if summaries is None or isinstance(summaries, bool):
        return tuple(SUMMARIES) if summaries else ()
    names = as_list(summaries)
    if not names:
        raise InputError(f"the list is empty. Choose from {listing(SUMMARIES)}, or give None.", "summaries")
    return tuple(dict.fromkeys(check_name(name, SUMMARIES, "summaries", "summary") for name in names))


def result_names(outputs: Sequence[str], summaries: Sequence[str]) -> tuple[str, ...]:
    """What a sweep's results are called, in the order in which they are stored."""
    return tuple(f"{output}_{summary}" for output in outputs for summary in summaries) or tuple(outputs)


def summarise(values: Floats, times: Floats, is_flow: bool, summaries: Sequence[str], out: Floats) -> None:
    """Reduce one output's (runs, times) to `out`, (summaries, runs). A run with a gap gets NaN throughout."""
    runs = _Trajectories(values, times, is_flow, values.argmax(axis=1))
    for row, summary in zip(out, summaries, strict=True):
        row[:] = SUMMARIES[summary](runs)
    # argmax takes NaN for the largest, so the peak shows which runs have one.
    out[:, np.isnan(_peak(runs))] = np.nan
