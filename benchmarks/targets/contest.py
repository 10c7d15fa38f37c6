"""The rules that hold for every contender alike: how a setting is chosen, how it is timed and how it is judged."""

import bisect
import functools
import math
import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import denguekit as dk

from .cache import remembered

OURS = "denguekit"
# Errors this close are equal: they come from one method, and differ by rounding.
_EQUAL = 1.01
_SLOW, _SLOW_ROUNDS = 1.0, 3


class Choice(NamedTuple):
    """What the command line asks of the rows."""

    models: Sequence[str]
    errors: Sequence[float]
    quick: bool = False
    release: Path | None = None


def own_clock(cpu: bool) -> float:
    """Wall time, or the CPU time of this process and its finished children."""
    if not cpu:
        return time.perf_counter()
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


@dataclass(eq=False)
class Entry:
    """A call to time. It does `runs` runs, and `score` gives the error of what it returns."""

    setting: str
    call: Callable[[], Any]
    score: Callable[[Any], float]
    runs: int = 1
    key: object = None  # names the work and the peer, if its tuning is to be remembered
    clock: Callable[[bool], float] = own_clock  # another process keeps its own time

    @functools.cached_property
    def error(self) -> float:
        """From the first call, which also compiles what is left to compile. Infinite if any run fails."""
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.simplefilter("error", dk.ResultWarning)
                error = float(self.score(self.call()))
        except (dk.SolverError, dk.ResultWarning) as failure:
            print(f"With {self.setting}: {failure}", file=sys.stderr)
            return math.inf
        return math.inf if math.isnan(error) else error

    def meets(self, limit: float) -> bool:
        error = remembered("errors", (self.key, self.setting), lambda: self.error) if self.key else self.error
        return error <= limit

    def timed(self, repeats: int, cpu: bool) -> float:
        began = self.clock(cpu)
        for _ in range(repeats):
            self.call()
        return (self.clock(cpu) - began) / repeats


def deferred(make: Callable[..., Callable[[], Any]], *arguments: Any) -> Callable[[], Any]:
    """The call that `make` returns, made at its first use. A setting that is known to lose is then never compiled."""
    made = functools.cache(lambda: make(*arguments))
    return lambda: made()()


@dataclass(frozen=True)
class Claim:
    """`ours` is `faster` times as fast as `peer`, or takes at `most` so many times as long (alone, seconds).

    With neither, the ratio is only shown. The claims of one `suite` also have a goal for their geometric `mean`.
    """

    ours: str
    peer: str | None = None
    faster: float | None = None
    most: float | None = None
    suite: str = ""
    mean: float | None = None


@dataclass
class Contest:
    """One piece of work."""

    label: str
    work: str
    entries: Mapping[str, Entry]
    claims: Sequence[Claim]
    limit: float | None = None  # on the error; without one, ours must be as accurate as the peer
    notes: Callable[[], str] = str
    rtol: float | None = None  # if that is all that denguekit is given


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


def race(
    entries: Mapping[Any, Entry], rounds: int, cpu: bool = False, shortest: float = 0.1
) -> dict[Any, Result]:
    """Time the entries in turn, round after round, so that a drift in the machine's speed falls on all.

    A timing lasts at least `shortest` seconds. An entry that fails has no result.
    """
    results = {name: Result(entry) for name, entry in entries.items() if entry.error < math.inf}
    slow_turns, first = set(np.linspace(0, rounds - 1, _SLOW_ROUNDS).round()), {}
    for turn in range(rounds):
        for name, result in results.items():
            if turn and first[name] > _SLOW and turn not in slow_turns:
                continue
            if not turn:
                first[name] = seconds = result.entry.timed(1, cpu)
            if turn or seconds < shortest:
                seconds = result.entry.timed(math.ceil(shortest / max(first[name], 1e-5)), cpu)
            result.seconds.append(seconds / result.entry.runs)
    return results


def fastest(entries: Iterable[Entry]) -> Entry:
    every = list(entries)

    def winner() -> int:
        results = race(dict(enumerate(every)), 5, cpu=True, shortest=0.02)
        return min(results, key=lambda k: min(results[k].seconds))

    if len(every) == 1:
        return every[0]
    names = [(entry.key, entry.setting) for entry in every]
    return every[remembered("races", names, winner) if every[0].key else winner()]


# A way to make an entry from one knob, and the knob's values from the cheapest to the most accurate.
Ladder = tuple[Callable[[Any], Entry], Sequence[Any]]


def first_within(limit: float, ladder: Ladder) -> Sequence[Any]:
    """The ladder's rungs from the first whose error is within the limit, found by bisection."""
    make, rungs = ladder
    return rungs[bisect.bisect(rungs, False, key=lambda rung: make(rung).meets(limit)) :]


def cheapest(limit: float, ladders: Iterable[Ladder]) -> Entry | None:
    """The fastest of each ladder's first rung that is within the limit, or None if there is no such rung.

    The winner's next two rungs are tried as well, because a higher order can take fewer steps.
    """
    finalists = {}
    for make, rungs in ladders:
        entry_at = functools.cache(make)
        if within := first_within(limit, (entry_at, rungs)):
            finalists[entry_at(within[0])] = map(entry_at, within[:3])
    if not finalists:
        return None
    return fastest(entry for entry in finalists[fastest(finalists)] if entry.meets(limit))


def verdict(ratio: float, faster: float | None, most: float | None) -> str:
    if not (faster or most):
        return "no target" if ratio >= 1 else "the peer wins"
    return "met" if (faster or 0) <= ratio <= (most or math.inf) else "missed"


def judge(contest: Contest, claim: Claim, results: Mapping[str, Result]) -> dict[str, Any]:
    """A claim's ratio, and whether it is met. No claim is met at a worse accuracy."""
    ours, peer = results.get(claim.ours), results.get(claim.peer or claim.ours)
    ratio, found = math.nan, "failed"
    if ours and peer:
        ratio = ours.median / (peer.median if claim.peer else 1) if claim.most else peer.median / ours.median
        accurate = ours.entry.error <= (contest.limit or _EQUAL * peer.entry.error)
        found = verdict(ratio, claim.faster, claim.most) if accurate else "less accurate"
    return {
        "contender": claim.ours,
        "against": claim.peer,
        "ratio": ratio,
        "at_least": claim.faster,
        "at_most": claim.most,
        "suite": claim.suite,
        "mean": claim.mean,
        "error_over_rtol": (ours.entry.error if ours else math.inf) / contest.rtol if contest.rtol else None,
        "verdict": found,
    }
