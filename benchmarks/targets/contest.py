"""The rules that hold for every contender alike: how a setting is chosen, how it is timed and how it is judged."""

import bisect
import functools
import math
import os
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import denguekit as dk
from denguekit.codegen import active_build

OURS = "denguekit"
# The targets are for eight lanes. With four, this share of a ratio to a scalar peer is enough.
AVX2_SHARE = 0.6
# Errors this close are equal: they come from one method, and differ by rounding.
_EQUAL = 1.01
_SHORTEST = 0.1  # seconds in one timing
_SLOW, _SLOW_ROUNDS = 2.0, 3


@dataclass(eq=False)
class Entry:
    """A call that is ready to time. It does `runs` runs, and `score` gives the error of what it returns."""

    setting: str
    call: Callable[[], Any]
    score: Callable[[Any], float]
    runs: int = 1

    @functools.cached_property
    def error(self) -> float:
        """From the first call, which also compiles what is left to compile. Infinite if any run fails."""
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.simplefilter("error", dk.ResultWarning)
                error = float(self.score(self.call()))
        except (dk.SolverError, dk.ResultWarning):
            return math.inf
        return math.inf if math.isnan(error) else error


@dataclass(frozen=True)
class Claim:
    """`ours` is `faster` times as fast as `peer`, or takes at `most` so many times as long (alone, seconds).

    With neither, the ratio is only shown.
    """

    ours: str
    peer: str | None = None
    faster: float | None = None
    most: float | None = None
    scalar: bool = False  # whether the peer gains nothing from wider SIMD


@dataclass
class Contest:
    """One piece of work. Each entrant sets itself up only when it is called."""

    label: str
    work: str
    entrants: Mapping[str, Callable[[], Entry]]
    claims: Sequence[Claim]
    limit: float | None = None  # on the error; without one, ours must be as accurate as the peer
    notes: Callable[[], str] = str


@dataclass
class Result:
    entry: Entry
    seconds: list[float] = field(default_factory=list)  # for one run, in each round

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


def relative_error(values: Any, reference: np.ndarray) -> float:
    """The largest relative error."""
    return float(np.abs(np.asarray(values) / reference - 1).max())


def cpu_time() -> float:
    """This process's and its finished children's."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def timed(call: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    for _ in range(repeats):
        call()
    return (clock() - began) / repeats


def race(
    entries: Mapping[Any, Entry], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> dict[Any, Result]:
    """Time the entries in turn, round after round, so that a drift in the machine's speed falls on all."""
    results, first = {}, {}
    for name, entry in entries.items():
        if entry.error == math.inf:
            raise dk.SolverError(f"{name} fails with {entry.setting}.")
        results[name] = Result(entry)
    slow_turns = set(np.linspace(0, rounds - 1, _SLOW_ROUNDS).round())
    for turn in range(rounds):
        for name, entry in entries.items():
            if turn and first[name] > _SLOW and turn not in slow_turns:
                continue
            if not turn:
                first[name] = seconds = timed(entry.call, 1, clock)
            if turn or seconds < _SHORTEST:
                seconds = timed(entry.call, math.ceil(_SHORTEST / max(first[name], 1e-5)), clock)
            results[name].seconds.append(seconds / entry.runs)
    return results


def fastest(entries: Iterable[Entry]) -> Entry:
    numbered = dict(enumerate(entries))
    if len(numbered) == 1:
        return numbered[0]
    results = race(numbered, 3, cpu_time)
    return min(results.values(), key=lambda result: min(result.seconds)).entry


# A way to make an entry from one knob, and the knob's values from the cheapest to the most accurate.
Ladder = tuple[Callable[[Any], Entry], Sequence[Any]]


def cheapest(limit: float, ladders: Iterable[Ladder]) -> Entry:
    """Bisect each ladder for its first rung whose error is within the limit, and keep the fastest of those.

    The winner's next two rungs are tried as well, because a higher order can take fewer steps.
    """
    finalists = {}
    for make, rungs in ladders:
        entry_at = functools.cache(make)
        at = bisect.bisect(rungs, False, key=lambda rung, entry_at=entry_at: entry_at(rung).error <= limit)
        if at < len(rungs):
            finalists[entry_at(rungs[at])] = map(entry_at, rungs[at : at + 3])
    if not finalists:
        raise dk.SolverError(f"No setting reaches an error of {limit:g}.")
    return fastest(entry for entry in finalists[fastest(finalists)] if entry.error <= limit)


def judge(contest: Contest, claim: Claim, results: Mapping[str, Result]) -> dict[str, Any]:
    """A claim's ratio, and whether it is met. No claim is met at a worse accuracy."""
    ours, peer = results[claim.ours], results[claim.peer] if claim.peer else None
    accurate = ours.entry.error <= (contest.limit or _EQUAL * results[claim.peer or claim.ours].entry.error)
    if claim.most:
        ratio = ours.median / (peer.median if peer else 1)
    else:
        ratio = results[claim.peer or claim.ours].median / ours.median
    eased = claim.faster and claim.scalar and active_build() == "avx2"
    allowance = AVX2_SHARE * claim.faster if claim.faster and eased else None
    if not accurate:
        verdict = "less accurate"
    elif not (claim.faster or claim.most):
        verdict = "no target" if ratio >= 1 else "the peer wins"
    elif (claim.faster or 0) <= ratio <= (claim.most or math.inf):
        verdict = "met"
    elif allowance and ratio >= allowance:
        verdict = "met for AVX2"
    else:
        verdict = "missed"
    return {
        "contender": claim.ours,
        "against": claim.peer,
        "ratio": ratio,
        "at_least": claim.faster,
        "at_least_on_avx2": allowance,
        "at_most": claim.most,
        "verdict": verdict,
        "met": verdict.startswith("met") if claim.faster or claim.most else None,
    }
