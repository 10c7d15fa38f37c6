"""How a run ended. The codes are those of csrc/runs/block.pxi; stored sweeps hold them, so none may change."""

GOOD, DIVERGED, NEGATIVE, UNSTABLE, STALLED, EXHAUSTED, STIFF, UNSOLVED, UNCONVERGED, BAD_ORDER = range(10)
SENSITIVE, REVIVED = 10, 11
# These only ask for a run to be solved again, and are never a result's.
UNVERIFIED, COARSE, SLIDING = 12, 13, 14

_REASONS = {
    GOOD: "",
    DIVERGED: "diverged",
    NEGATIVE: "went negative",
    UNSTABLE: "had a step too large to be stable",
    STALLED: "blew up or met a singularity",
    EXHAUSTED: "passed the limit on steps",
    STIFF: "became stiff",
    UNSOLVED: "had an implicit step with no solution",
    UNCONVERGED: "did not converge to the tolerance",
    BAD_ORDER: "had an order outside (0, 1]",
    SENSITIVE: "was too sensitive to small errors to be followed to its end",
    REVIVED: "had a state that fell below the range of numbers and could grow again",
}


def reason(code: int) -> str:
    """Words that follow "the run"; none for a good one."""
    return _REASONS[int(code)]
