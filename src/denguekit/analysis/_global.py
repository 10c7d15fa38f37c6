"""Global sensitivity: partial rank correlations, and Sobol's indices."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import PathLike
from ..errors import InputError, SolverError, check_name, finite, shown, warn, whole
from ..model import Model, load_model
from ._r0 import r0

if TYPE_CHECKING:
    import pandas as pd

    from ..solve import Sweep

Ranges = Mapping[str, tuple[float, float]]
Subject = Model | PathLike | Callable[["pd.DataFrame"], Any]

MAX_VALUES = 50_000_000
_RESAMPLES = 200


class _Experiment:
    """Ranges from which to sample, and the output to work out for each sample."""

    def __init__(
        self, subject: Subject, ranges: Any, log: Any, output: str, times: Any, options: dict[str, Any]
    ) -> None:
        from ..solve import Design, check_names

        self.design = Design.latin_hypercube(ranges, 0, log=log)
        self.names, self.output, self.times, self.options = self.design.names, output, times, options
        self.subject = subject if callable(subject) else load_model(subject)
        if isinstance(self.subject, Model):
            check_names(self.subject, self.names)
        if not isinstance(self.subject, Model) or (output == "r0" and times is None):
            self.output = "r0" if isinstance(self.subject, Model) else "output"
            if options or times is not None:
                raise InputError(
                    f"{next(iter(options), 'times')}: this applies only to an output of a model's runs. "
                    "Name one in `output`, or leave this out."
                )
        elif times is None:
            raise InputError(f"output: {shown(output)} needs times. Give `times`, or use output='r0'.")

    def check_size(self, runs: int) -> None:
        if runs * (len(self.names) + np.size(self.times)) > MAX_VALUES:
            raise InputError(
                f"runs: {runs:,} evaluations would hold more than {MAX_VALUES:,} values. Ask for fewer runs, "
                "parameters or times."
            )

    def scaled(self, shares: np.ndarray) -> np.ndarray:
        from ..solve import in_range

        design = self.design
        spans = zip(shares.T, design._ranges.items(), strict=True)
        return np.column_stack([in_range(share, *span, name in design._log) for share, (name, span) in spans])

    def results(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The output, as (runs, times), with NaN for a failed run; and the times, if it has any."""
        import pandas as pd

        from ..solve import SUMMARIES, sweep

        samples = pd.DataFrame(matrix, columns=list(self.names))
        if not isinstance(self.subject, Model):
            values = np.asarray(self.subject(samples), float)
            if values.shape != (len(matrix),):
                raise InputError(
                    f"The function returned shape {values.shape} for {len(matrix):,} samples. Return one "
                    "number for each row of the DataFrame."
                )
            return values[:, None], None
        if self.times is None:
            return r0(self.subject, samples)[:, None], None
        plain = (*self.subject.states, *self.subject.observables)
        known: dict[str, Any] = {f"{name}_{kind}": (name, [kind]) for name in plain for kind in SUMMARIES}
        known |= {name: (name, None) for name in plain}
        check_name(self.output, known, "output", "output")
        name, summaries = known[self.output]
        return _of_sweep(
            sweep(self.subject, samples, self.times, [name], summaries=summaries, **self.options), self.output
        )


def _of_sweep(runs: Sweep, output: str) -> tuple[np.ndarray, np.ndarray | None]:
    values = np.where(runs.ok[:, None], runs[output].reshape(len(runs), -1), np.nan)
    return values, None if runs.summaries else runs.times


def _level(confidence: float) -> float:
    if not 0 < finite(confidence, "confidence") < 1:
        raise InputError(f"confidence: {confidence:g} is not between 0 and 1. Give a level such as 0.95.")
    return confidence


def _varying(values: np.ndarray, output: str) -> np.ndarray:
    """At which times the output differs between runs by more than rounding."""
    moves = np.ptp(values, axis=0) > 1e-12 * np.abs(values).max(axis=0)
    if not moves.any():
        raise InputError(
            f"output: {output} is the same in every run, so nothing can be ranked. Vary parameters that "
            "affect it."
        )
    return moves


def _table(
    columns: Mapping[str, np.ndarray], names: Collection[str], times: np.ndarray | None, output: str
) -> pd.DataFrame:
    """Columns of shape (times, names) as a row a parameter, or a row a time and parameter."""
    import pandas as pd

    index = pd.Index(names, name="parameter")
    if times is not None and len(times) > 1:
        index = pd.MultiIndex.from_product([times, names], names=["time", "parameter"])
    frame = pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)
    frame.attrs["output"] = output
    return frame


def _partial_correlations(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Each output's correlation with each input, when the other inputs are regressed out of both."""
    inputs, outputs = inputs - inputs.mean(axis=0), outputs - outputs.mean(axis=0)
    if np.linalg.matrix_rank(inputs) < inputs.shape[1]:
        raise InputError(
            "samples: a parameter is constant, or two rise and fall together, so their effects cannot be "
            "told apart. Vary each on its own, as a Latin hypercube does."
        )
    inverse = np.linalg.inv(inputs.T @ inputs)
    slopes = inverse @ inputs.T @ outputs
    unexplained = ((outputs - inputs @ slopes) ** 2).sum(axis=0) + 1e-20 * (outputs**2).sum(axis=0)
    explained = slopes / np.sqrt(np.diag(inverse))[:, None]
    return (explained / np.sqrt(explained**2 + unexplained)).T


def prcc(
    model: Subject | Sweep,
    ranges: Ranges | None = None,
    *,
    output: str = "r0",
    times: Any = None,
    runs: int = 1000,
    log: bool | Collection[str] = False,
    confidence: float = 0.95,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Partial rank correlations over a Latin hypercube of `ranges`: "prcc", "low", "high", "p_value".

    `output` is "r0", or, with `times`, a state or observable (for a row a time and parameter) or one of its
    summaries, such as "I_h_peak". `options` go to `sweep`. In place of a model, give a function from a
    DataFrame of samples to an array, or a finished `Sweep`. The interval is Fisher's. Runs that fail are left
    out, with a warning.
    """
    from scipy import stats

    from ..solve import Sweep

    tail = (1 + _level(confidence)) / 2
    if isinstance(model, Sweep):
        if ranges is not None or times is not None or options:
            raise InputError(
                "prcc: a finished sweep has its own samples and times. Give only `output` with it."
            )
        names, matrix = tuple(model.samples), np.column_stack(list(model.samples.values()))
        values, times = _of_sweep(model, output)
    else:
        experiment = _Experiment(model, ranges, log, output, times, options)
        names, output = experiment.names, experiment.output
        experiment.check_size(runs := whole(runs, "runs", len(names) + 3))
        sampler = stats.qmc.LatinHypercube(len(names), rng=whole(seed, "seed", 0))
        matrix = experiment.scaled(sampler.random(runs))
        values, times = experiment.results(matrix)
    good = np.isfinite(values).all(axis=1)
    freedom = int(good.sum()) - len(names) - 1
    if freedom < 2:
        raise SolverError(f"prcc: only {good.sum()} runs gave {output}, too few for {len(names)} parameters.")
    if not good.all():
        warn(
            f"prcc: {(~good).sum():,} of {len(good):,} runs gave no {output} and are left out.",
            stacklevel=2,
        )
    moves = _varying(values[good], output)
    with np.errstate(all="ignore"):
        r = _partial_correlations(stats.rankdata(matrix[good], axis=0), stats.rankdata(values[good], axis=0))
        r[~moves] = np.nan
        z, margin = np.arctanh(r), stats.norm.ppf(tail) / np.sqrt(freedom - 1)
        p_value = 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    columns = {"prcc": r, "low": np.tanh(z - margin), "high": np.tanh(z + margin), "p_value": p_value}
    return _table(columns, names, times, output)


def sobol_indices(
    model: Subject,
    ranges: Ranges,
    *,
    output: str = "r0",
    times: Any = None,
    runs: int = 4096,
    log: bool | Collection[str] = False,
    confidence: float = 0.95,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Sobol's indices: "first" and "total", with bootstrap intervals such as "first_low" to "first_high".

    The arguments are those of `prcc`. `runs` is a power of two, and the output is worked out runs *
    (parameters + 2) times. The estimators are Saltelli's of 2010. They need every run, so one that fails
    raises `SolverError`.
    """
    from scipy import stats

    tail = (1 + _level(confidence)) / 2
    experiment = _Experiment(model, ranges, log, output, times, options)
    size, output = len(experiment.names), experiment.output
    runs, seed = whole(runs, "runs", 8), whole(seed, "seed", 0)
    if runs & (runs - 1):
        raise InputError(
            f"runs: {runs:,} is not a power of two. Give one, such as {1 << runs.bit_length():,}."
        )
    experiment.check_size(runs * (size + 2))
    a, b = map(experiment.scaled, np.split(stats.qmc.Sobol(2 * size, rng=seed).random(runs), 2, axis=1))
    values, times = experiment.results(np.vstack([a, b, *(np.where(one, b, a) for one in np.eye(size))]))
    if failed := int((~np.isfinite(values)).any(axis=1).sum()):
        raise SolverError(
            f"sobol_indices: {failed:,} of {len(values):,} runs gave no {output}. Narrow the ranges, or use "
            "prcc."
        )
    moves = _varying(values, output)
    values = np.ascontiguousarray(values[:, moves].reshape(size + 2, runs, -1).transpose(0, 2, 1))

    def estimated(rows: np.ndarray) -> np.ndarray:
        chosen = np.take(values, rows, axis=2)
        with np.errstate(all="ignore"):
            found = stats.sobol_indices(func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=runs)
        both = np.full((2, len(moves), size), np.nan)
        both[:, moves] = np.reshape([found.first_order, found.total_order], (2, -1, size))
        return both

    # SciPy's own bootstrap takes no seed, and its jackknife is quadratic in the runs.
    random = np.random.default_rng(seed)
    resampled = [estimated(random.integers(runs, size=runs)) for _ in range(_RESAMPLES)]
    best, (low, high) = estimated(np.arange(runs)), np.quantile(resampled, [1 - tail, tail], axis=0)
    columns: dict[str, np.ndarray] = {}
    for index, kind in enumerate(("first", "total")):
        columns |= {kind: best[index], f"{kind}_low": low[index], f"{kind}_high": high[index]}
    return _table(columns, experiment.names, times, output)
