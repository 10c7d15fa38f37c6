"""How a run ended. Sweep folders store the codes and their reasons, so neither may change."""

from enum import IntEnum
from typing import Self, SupportsInt

import numpy as np


class Status(IntEnum):
    """The same codes as in csrc/runs/block.pxi."""

    reason: str

    def __new__(cls, code: int, reason: str = "") -> Self:
        status = int.__new__(cls, code)
        status._value_, status.reason = code, reason
        return status

    GOOD = 0
    DIVERGED = 1, "diverged"
    NEGATIVE = 2, "went negative"
    UNSTABLE = 3, "had a step too large to be stable"
    STALLED = 4, "blew up or met a singularity"
    EXHAUSTED = 5, "passed the limit on steps"
    STIFF = 6, "became stiff"
    UNSOLVED = 7, "had an implicit step with no solution"
    UNCONVERGED = 8, "did not converge to the tolerance"  # only in stored sweeps
    BAD_ORDER = 9, "had an order outside (0, 1]"
    SENSITIVE = 10, "was too sensitive to small errors to be followed to its end"
    REVIVED = 11, "had a state that fell below the range of numbers and could grow again"
    # These two ask for a run to be solved again. Only a resumed run, which cannot be, is left with the first.
    UNVERIFIED = 12, "had errors that may have grown through deep troughs"
    SLIDING = 13
    ENDLESS = 14, "had an event that fired without end"
    BAD_TIMING = 15, "had a negative delay, or an event without valid times"
    NO_SOLUTION = 16, "had an integral form with no solution"
    UNBOUNDED_START = 17, "had an order and a fractal dimension whose sum is at most 1"


# NumPy is slow to compare an array with a member, so frequent tests use its `value`, or these tables.
# By code: whether a pass took the run to its end, and whether a stiff method might, or one that needs less smoothness.
IS_COMPLETE = np.isin(list(Status), [Status.GOOD, Status.NEGATIVE, Status.UNVERIFIED])
MAY_BE_STIFF = np.isin(list(Status), [Status.STIFF, Status.STALLED, Status.EXHAUSTED])
MAY_BE_ROUGH = np.isin(list(Status), [Status.DIVERGED, Status.NEGATIVE, Status.STALLED, Status.EXHAUSTED])


def reason(code: SupportsInt) -> str:
    """Words that follow "the run" in an error or in a sweep's table; none for a good run."""
    return Status(int(code)).reason
