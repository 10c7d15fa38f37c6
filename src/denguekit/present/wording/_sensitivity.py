"""Local and global sensitivity."""

SENTENCES = {
    "undefined": "{place}: R0 is undefined once {names:listing} changes alone, so the index is NaN. If two parameters "
    "must be equal, as births and deaths may, write them as one.",
    "runs_left_out": "prcc: {count:,} of {total:,} runs gave no {output} and are left out.",
    "dominant_run": "sobol_indices: a single run holds much of the variance of {output}, so the indices and their "
    "intervals are unreliable. Use prcc, which needs only ranks, or take more runs.",
}
