"""What a sweep has to say."""

from collections.abc import Collection

from ...solve import reason
from .._sentences import Sentences

# Counts of runs, by status. A folder has only the words that it stored for each.
Failures = Collection[tuple[int | str, int]]


def failure_counts(failures: Failures) -> str:
    """Such as "3 diverged; 1 went negative"."""
    counts = (f"{count:,} {why if isinstance(why, str) else reason(why)}" for why, count in failures)
    return "; ".join(counts) or "all ok"


def _failed(runs: int, failures: Failures) -> str:
    return (
        f"{sum(count for _, count in failures):,} of {runs:,} runs failed ({failure_counts(failures)}). They are "
        "marked in `ok`; leave them out of any statistic."
    )


SENTENCES: Sentences = {
    "failed": _failed,
    "mixed_methods": lambda folder, methods: (
        f"{folder}: some runs are solved by {', and others by '.join(methods)}. They can differ by the solvers' "
        "errors. `SweepFolder.solved_by` says which runs are which. For one method throughout, sweep into a new folder."
    ),
    "small_disk": "{folder}: the sweep needs about {needed:,.1f} GB more, but {free:,.1f} GB is free. If the disk "
    "fills, make room and run the same sweep again to resume.",
}
