"""Reducing each trajectory to a few numbers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._checks import check_name, listing
from ..errors import InputError

SUMMARIES = ("peak", "peak_time", "final", "integral")


def chosen_summaries(summaries: Any) -> tuple[str, ...]:
    """The summaries asked for: True for all, and none if the trajectories are to be kept."""
    if summaries is None or isinstance(summaries, bool):
        return SUMMARIES if summaries else ()
    names = (
        list(summaries) if isinstance(summaries, Iterable) and not isinstance(summaries, str) else [summaries]
    )
    if not names:
        raise InputError(f"summaries: the list is empty. Choose from {listing(SUMMARIES)}, or give None.")
    for name in names:
        check_name(name, SUMMARIES, "summaries", "summary")
    return tuple(dict.fromkeys(names))


def result_names(outputs: Sequence[str], summaries: Sequence[str]) -> tuple[str, ...]:
    """What a sweep's results are called, in the order in which they are stored."""
    return tuple(f"{output}_{summary}" for output in outputs for summary in summaries) or tuple(outputs)


def summarise(
    values: np.ndarray, times: np.ndarray, flow: bool, summaries: Sequence[str], out: np.ndarray
) -> None:
    """Reduce one output's (runs, times) to `out`, (summaries, runs). A run with a gap gets NaN throughout."""
    # argmax takes NaN for the largest, so the peak also shows which runs have one.
    highest = values.argmax(axis=1)
    peak = values[np.arange(len(values)), highest]
    for row, summary in zip(out, summaries, strict=True):
        if summary == "peak":
            row[:] = peak
        elif summary == "peak_time":
            row[:] = times[highest]
        elif summary == "final":
            row[:] = values[:, -1]
        elif flow:
            # A flow is already integrated since the time before. The first one lies before the first time.
            row[:] = values[:, 1:].sum(axis=1)
        else:
            # Not a matrix product: BLAS would round differently for each size of chunk.
            halves = np.diff(times, prepend=times[0], append=times[-1]) / 2
            row[:] = (values * (halves[:-1] + halves[1:])).sum(axis=1)
    out[:, np.isnan(peak)] = np.nan
