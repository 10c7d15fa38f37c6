"""Local and global sensitivity."""

SENTENCES = {
    "undefined": "{place}: R0 is undefined once {names:listing} changes alone, so the index is NaN. If two parameters "
    "must be equal, as births and deaths may, write them as one. The intervals of events must keep a simple ratio "
    "to each other and to the period.",
    "runs_left_out": "prcc: {count:,} of {total:,} runs gave no {output} and are left out.",
    "dominant_run": "sobol_indices: a single run holds much of the variance of {output}, so the indices and their "
    "intervals are unreliable. Use prcc, which needs only ranks, or take more runs.",
    "response": "{varied}, the total of {output} runs from {below:percent} below its median to {above:percent} above "
    "it, in 95% of runs.",
    "no_interval": "A sweep shows how the model responds to its values. It is not an interval for the counts.",
    "idle": "{output} does not depend on {names:joined}.",
}
