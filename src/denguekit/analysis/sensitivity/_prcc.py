"""Partial rank correlation coefficients."""

import numpy as np
from scipy import special

from ..._arrays import Floats, Integers
from ..._checks import check_int
from ..._findings import Caveat, WithFindings
from ...errors import InputError, SolverError
from ...sweeps import SweepOptions, SweepResult
from ._outputs import Experiment, GlobalIndices, SampledOutput, output_of_sweep
from ._resolution import tied_ranks

# The solver's error is harmless below this share of the scatter of the ranks.
_RANK_ERROR = 0.02


def hypercube_output(experiment: Experiment, runs: int, seed: int) -> SampledOutput:
    """The output over a Latin hypercube."""
    size = len(experiment.box.spans)
    experiment.check_size(runs := check_int(runs, "runs", size + 3))
    return experiment.evaluate(_hypercube(runs, size, check_int(seed, "seed", 0)), _ranks_are_accurate)


def _hypercube(runs: int, size: int, seed: int) -> Floats:
    """The points of ``scipy.stats.qmc.LatinHypercube``, whose import takes longer than most analyses."""
    rng = np.random.default_rng(seed).spawn(1)[0]
    within = rng.uniform(size=(runs, size))
    return np.asarray((np.transpose([rng.permutation(runs) for _ in range(size)]) + 1 - within) / runs)


def finished_output(runs: SweepResult, output: str) -> SampledOutput:
    """A result of a sweep that the user made."""
    return output_of_sweep(runs, output, _ranks_are_accurate, SweepOptions())


def _ranks_are_accurate(samples: Floats, values: Floats, rows: Integers, errors: Floats) -> bool:
    """Whether the errors move the ranks by little, beside the scatter that a partial correlation is made of."""
    good = np.isfinite(values).all(axis=1)
    checked, values = values[rows], values[good]
    inputs, ranks = tied_ranks(samples[good]), tied_ranks(values)
    inputs, centred = inputs - inputs.mean(axis=0), ranks - ranks.mean(axis=0)
    scatters = (centred - inputs @ (np.linalg.pinv(inputs) @ centred)).std(axis=0)
    places = np.arange(len(values))
    for ordered, value, error, scatter in zip(np.sort(values.T), checked.T, errors.T, scatters, strict=True):
        below, above = (np.interp(value + side * error, ordered, places) for side in (-1, 1))
        # An error can be too small to move a number, and still part it from those that it ties with.
        ties = np.searchsorted(ordered, value, "right") - np.searchsorted(ordered, value) - 1
        if np.sqrt(np.mean((above - below + ties * (error > 0)) ** 2)) > _RANK_ERROR * scatter:
            return False
    return True


def _partial_correlations(inputs: Floats, outputs: Floats) -> Floats:
    """Each output's correlation with each input, when the other inputs are regressed out of both."""
    inputs, outputs = inputs - inputs.mean(axis=0), outputs - outputs.mean(axis=0)
    if np.linalg.matrix_rank(inputs) < inputs.shape[1]:
        raise InputError(
            "samples: a parameter is constant, or two rise and fall together, so their effects cannot be told "
            "apart. Vary each on its own, as a Latin hypercube does."
        )
    inverse = np.linalg.inv(inputs.T @ inputs)
    slopes = inverse @ inputs.T @ outputs
    unexplained = ((outputs - inputs @ slopes) ** 2).sum(axis=0) + 1e-20 * (outputs**2).sum(axis=0)
    explained = slopes / np.sqrt(np.diag(inverse))[:, None]
    return np.transpose(explained / np.sqrt(explained**2 + unexplained))


def partial_rank_correlations(output: SampledOutput, level: float) -> GlobalIndices:
    """The coefficients with Fisher's interval and their p-values, from the runs that gave the output."""
    good, runs = np.isfinite(output.values).all(axis=1), len(output.values)
    count, size = int(good.sum()), len(output.parameters)
    if (freedom := count - size - 1) < 2:
        raise SolverError(f"only {count} runs gave {output.name}, too few for {size} parameters.", "prcc")
    ranks = tied_ranks(output.values[good], output.errors[good])
    varies = output.varying_times(ranks)
    with np.errstate(all="ignore"):
        r = _partial_correlations(tied_ranks(output.samples[good]), ranks)
        r[:, ~output.acting] = 0
        r[~varies] = np.nan
        z, margin = np.arctanh(r), output.acting * special.ndtri((1 + level) / 2) / np.sqrt(freedom - 1)
        p_value = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
    columns = {"prcc": r, "low": np.tanh(z - margin), "high": np.tanh(z + margin), "p_value": p_value}
    left_out = Caveat("sensitivity.runs_left_out", count=runs - count, total=runs, output=output.name)
    return WithFindings(columns, () if good.all() else (left_out,))
