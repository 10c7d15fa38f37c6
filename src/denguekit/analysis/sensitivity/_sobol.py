"""Sobol's first-order and total indices, by the estimators of Saltelli et al. (2010)."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from ..._arrays import Booleans, Floats, Integers
from ..._checks import check_int
from ..._findings import Caveat, WithFindings
from ...errors import InputError, SolverError
from ._outputs import Experiment, GlobalIndices, SampledOutput
from ._resolution import ROUNDING, tied_ranks

_RESAMPLES = 200
_MOST_WEIGHTS = 1_000_000  # in memory at once
# The solver's error is harmless below this share of the output's standard deviation.
_VARIANCE_ERROR = 1e-3


def check_power_of_two(runs: int) -> None:
    if runs & (runs - 1):
        problem = f"{runs:,} is not a power of two. Give one, such as {1 << runs.bit_length():,}."
        raise InputError(problem, "runs")


def saltelli_output(experiment: Experiment, runs: int, seed: int) -> SampledOutput:
    """The output over the blocks A and B, and then over A with each parameter in turn taken from B."""
    size, runs = len(experiment.box.spans), check_int(runs, "runs", 8)
    check_power_of_two(runs)
    experiment.check_size(runs * (size + 2))
    a, b = np.split(scipy.stats.qmc.Sobol(2 * size, rng=seed).random(runs), 2, axis=1)
    blocks = [a, b, *(np.where(one, b, a) for one in np.eye(size))]
    return experiment.evaluate(np.vstack(blocks), _variance_is_accurate)


def _variance_is_accurate(_samples: Floats, values: Floats, _rows: Integers, errors: Floats) -> bool:
    values = values[np.isfinite(values).all(axis=1)]
    sizes = np.abs(values).max(axis=0) + np.finfo(float).tiny
    return bool((errors.max(axis=0) <= _VARIANCE_ERROR * sizes * (values / sizes).std(axis=0)).all())


def _resolved_blocks(values: Floats, errors: Floats, acting: Booleans) -> Floats:
    """Saltelli's blocks as (blocks, times, runs). That of a parameter whose effect is lost in the error is A's."""
    # The square of a tiny output would underflow.
    sizes = np.abs(values).max(axis=0)
    measured = np.maximum(np.count_nonzero(errors, axis=0), 1)
    noise = np.sqrt(((errors / sizes) ** 2).sum(axis=0) / measured)
    blocks: Floats = (values / sizes).reshape(len(acting) + 2, -1, len(sizes)).transpose(0, 2, 1).copy()
    effects = np.sqrt(((blocks[2:] - blocks[0]) ** 2).mean(axis=2))
    lost = (effects <= 4 * noise + ROUNDING * np.abs(blocks[0]).mean(axis=1)) | ~acting[:, None]
    blocks[2:] = np.where(lost[:, :, None], blocks[0], blocks[2:])
    return blocks


@np.errstate(all="ignore")
def _estimates(blocks: Floats, resamples: Iterator[Integers]) -> Floats:
    """The indices as (resamples, first or total, times, parameters). A resample gives how often each run is in it.

    Every estimator is made of means over the runs, so many resamples are one product of matrices.
    """
    # The mean may lie far from all runs but one, and the variance of the others would then cancel.
    a, b = blocks[:2] - np.median(blocks[0], axis=1, keepdims=True)
    changes, runs = blocks[2:] - blocks[0], blocks.shape[2]
    terms = (a + b) / 2, (a**2 + b**2) / 2, changes, b * changes, changes**2 / 2
    found = []
    while group := list(itertools.islice(resamples, 1 + _MOST_WEIGHTS // runs)):
        weights = np.transpose(group) / runs
        mean, square, change, product, total = (term @ weights for term in terms)
        variance = square - mean**2
        # In a resample whose runs are all the same, nothing has an effect.
        found.append(np.where(variance > ROUNDING * square, [product - mean * change, total] / variance, 0))
    return np.concatenate(found, axis=3).transpose(3, 0, 2, 1)


def variance_indices(output: SampledOutput, level: float, seed: int) -> GlobalIndices:
    """The indices with bootstrap intervals, from a `saltelli_output`."""
    values, errors, size = output.values, output.errors, len(output.parameters)
    if failed := int((~np.isfinite(values)).any(axis=1).sum()):
        problem = f"{failed:,} of {len(values):,} runs gave no {output.name}. Narrow the ranges, or use prcc."
        raise SolverError(problem, "sobol_indices")
    varies = output.varying_times(tied_ranks(values, errors))
    blocks = _resolved_blocks(values[:, varies], errors[:, varies], output.acting)
    runs = blocks.shape[2]
    # SciPy's own bootstrap takes no seed, and its jackknife is quadratic in the runs.
    random, tail = np.random.default_rng(seed), (1 + level) / 2
    drawn = (np.bincount(random.integers(runs, size=runs), minlength=runs) for _ in range(_RESAMPLES))
    found = np.full((1 + _RESAMPLES, 2, len(varies), size), np.nan)
    found[:, :, varies] = _estimates(blocks, itertools.chain([np.ones(runs, int)], drawn))
    best, (low, high) = found[0], np.quantile(found[1:], [1 - tail, tail], axis=0)
    columns: dict[str, Floats] = {}
    for index, kind in enumerate(("first", "total")):
        columns |= {kind: best[index], f"{kind}_low": low[index], f"{kind}_high": high[index]}
    squares = (blocks - blocks[:2].mean(axis=(0, 2))[:, None]) ** 2
    # Of very few runs, one holds much of the variance of any output.
    dominant = (squares.max(axis=(0, 2)) > max(0.25, 16 / runs) * squares[:2].sum(axis=(0, 2))).any()
    caveat = Caveat("sensitivity.dominant_run", output=output.name)
    return WithFindings(columns, (caveat,) if dominant else ())
