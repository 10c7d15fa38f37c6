from ._sweep import failure_counts as failure_counts
