"""How a run ended. Sweep folders store the codes and their reasons, so neither may change."""

from enum import IntEnum
from typing import SupportsInt


class Status(IntEnum):
    """The same codes as in csrc/runs/block.pxi."""

    GOOD = 0
    DIVERGED = 1
    NEGATIVE = 2
    UNSTABLE = 3
    STALLED = 4
    EXHAUSTED = 5
    STIFF = 6
    UNSOLVED = 7
    UNCONVERGED = 8
    BAD_ORDER = 9
    SENSITIVE = 10
    REVIVED = 11
    # These ask for a run to be solved again, and are never a result's.
    UNVERIFIED = 12
    COARSE = 13
    SLIDING = 14


_REASONS = {
    Status.GOOD: "",
    Status.DIVERGED: "diverged",
    Status.NEGATIVE: "went negative",
    Status.UNSTABLE: "had a step too large to be stable",
    Status.STALLED: "blew up or met a singularity",
    Status.EXHAUSTED: "passed the limit on steps",
    Status.STIFF: "became stiff",
    Status.UNSOLVED: "had an implicit step with no solution",
    Status.UNCONVERGED: "did not converge to the tolerance",
    Status.BAD_ORDER: "had an order outside (0, 1]",
    Status.SENSITIVE: "was too sensitive to small errors to be followed to its end",
    Status.REVIVED: "had a state that fell below the range of numbers and could grow again",
}


def reason(code: SupportsInt) -> str:
    """Words that follow "the run" in an error or in a sweep's table; none for a good run."""
    return _REASONS[Status(int(code))]
