"""Global sensitivity: partial rank correlations, and Sobol's indices."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._checks import check_int, check_name, finite, short_repr
from ...api import r0
from ...errors import InputError, SolverError, warn
from ...expressions import symbol
from ...files import PathLike
from ...model import Model, load_model
from ._resolution import ROUNDING, Judge, acts_on, source_of, tied_ranks, with_errors

if TYPE_CHECKING:
    import pandas as pd

    from ...api import Sweep

Ranges = Mapping[str, tuple[float, float]]
Subject = Model | PathLike | Callable[["pd.DataFrame"], Any]

MAX_VALUES = 50_000_000
_RESAMPLES = 200
_PERIODIC_R0_ERROR = 1e-7
# The solver's error is harmless below these shares of the scatter of the ranks, and of the output's deviation.
_RANK_ERROR = 0.02
_VARIANCE_ERROR = 1e-3


class ConstantOutputError(InputError):
    """No run differs from another by more than the solver's error."""


class _Results(NamedTuple):
    values: np.ndarray  # (runs, times), with NaN for a failed run
    errors: np.ndarray  # likewise, and 0 where none was measured
    times: np.ndarray | None
    acting: np.ndarray  # whether each parameter can have any effect


class _Experiment:
    """Ranges from which to sample, and the output to work out for each sample."""

    def __init__(
        self, subject: Subject, ranges: Any, log: Any, output: str, times: Any, options: dict[str, Any]
    ) -> None:
        from ...sweeps import check_names, parameter_box

        self.box = parameter_box(ranges, log)
        self.names, self.output, self.times, self.options = tuple(self.box.spans), output, times, options
        self.subject = subject if callable(subject) else load_model(subject)
        if isinstance(self.subject, Model):
            check_names(self.subject, self.names)
            for name, span in self.box.spans.items():
                self.subject.spec.check_range(name, *span)
        if not isinstance(self.subject, Model) or (output == "r0" and times is None):
            self.output = "r0" if isinstance(self.subject, Model) else "output"
            if options or times is not None:
                raise InputError(
                    f"{next(iter(options), 'times')}: this applies only to an output of a model's runs. "
                    "Name one in `output`, or leave this out."
                )
        elif times is None:
            raise InputError(f"output: {short_repr(output)} needs times. Give `times`, or use output='r0'.")

    def check_size(self, runs: int) -> None:
        if runs * (len(self.names) + np.size(self.times)) > MAX_VALUES:
            raise InputError(
                f"runs: {runs:,} evaluations would hold more than {MAX_VALUES:,} values. Ask for fewer runs, "
                "parameters or times."
            )

    def results(self, matrix: np.ndarray, will_do: Judge) -> _Results:
        import pandas as pd

        from ...api import sweep
        from ...sweeps import SUMMARIES

        samples = pd.DataFrame(matrix, columns=list(self.names))
        if not isinstance(self.subject, Model):
            values = np.asarray(self.subject(samples), float)
            if values.shape != (len(matrix),):
                raise InputError(
                    f"The function returned shape {values.shape} for {len(matrix):,} samples. Return one "
                    "number for each row of the DataFrame."
                )
            return _Results(values[:, None], np.zeros((len(values), 1)), None, np.ones(len(self.names), bool))
        if self.times is None:
            return _of_r0(self.subject, samples)
        plain = (*self.subject.states, *self.subject.observables)
        known: dict[str, Any] = {f"{name}_{kind}": (name, [kind]) for name in plain for kind in SUMMARIES}
        known |= {name: (name, None) for name in plain}
        check_name(self.output, known, "output", "output")
        name, summaries = known[self.output]
        runs = sweep(self.subject, samples, self.times, [name], summaries=summaries, **self.options)
        workers = {key: self.options.get(key) for key in ("threads", "executor")}
        return _of_sweep(runs, self.output, will_do, workers)


def _of_r0(model: Model, samples: pd.DataFrame) -> _Results:
    spec, values = model.spec, r0(model, samples)[:, None]
    errors = np.abs(values) * (0 if model.period is None else _PERIODIC_R0_ERROR)
    roots = [
        *map(symbol, spec.states),
        *spec.new_infections.values(),
        *filter(None, [spec.period]),
    ]
    acting = acts_on(model, list(samples), roots) & ~samples.columns.isin(spec.importation)
    return _Results(values, errors, None, acting)


def _of_sweep(runs: Sweep, output: str, will_do: Judge, workers: dict[str, Any]) -> _Results:
    values, errors = with_errors(runs, output, will_do, workers)
    spec, (name, _) = runs.model.spec, source_of(runs, output)
    root = (spec.levels | spec.flows).get(name, symbol(name))
    acting = acts_on(runs.model, runs.samples, [root])
    return _Results(values, errors, None if runs.summaries else runs.times, acting)


def _level(confidence: float) -> float:
    if not 0 < finite(confidence, "confidence") < 1:
        raise InputError(f"confidence: {confidence:g} is not between 0 and 1. Give a level such as 0.95.")
    return confidence


def _varying(ranks: np.ndarray, acting: np.ndarray, output: str) -> np.ndarray:
    """At which times the output differs between runs by more than its error."""
    moves = np.ptp(ranks, axis=0) > 0
    if not (moves.any() and acting.any()):
        raise ConstantOutputError(
            f"output: {output} is the same in every run, to within the solver's error, so nothing can be "
            "ranked. It does not depend on these parameters: vary some that affect it."
        )
    return moves


def _ranks_will_do(matrix: np.ndarray, values: np.ndarray, rows: np.ndarray, errors: np.ndarray) -> bool:
    """Whether the errors move the ranks by little, beside the scatter that a partial correlation is made of."""
    from scipy.stats import rankdata

    good = np.isfinite(values).all(axis=1)
    checked, values = values[rows], values[good]
    inputs, ranks = rankdata(matrix[good], axis=0), rankdata(values, axis=0)
    inputs, centred = inputs - inputs.mean(axis=0), ranks - ranks.mean(axis=0)
    scatters = (centred - inputs @ np.linalg.lstsq(inputs, centred)[0]).std(axis=0)
    places = np.arange(len(values))
    for ordered, value, error, scatter in zip(np.sort(values.T), checked.T, errors.T, scatters, strict=True):
        below, above = (np.interp(value + side * error, ordered, places) for side in (-1, 1))
        # An error can be too small to move a number, and still part it from those that it ties with.
        ties = np.searchsorted(ordered, value, "right") - np.searchsorted(ordered, value) - 1
        if np.sqrt(np.mean((above - below + ties * (error > 0)) ** 2)) > _RANK_ERROR * scatter:
            return False
    return True


def _variance_will_do(values: np.ndarray, _: np.ndarray, errors: np.ndarray) -> bool:
    values = values[np.isfinite(values).all(axis=1)]
    sizes = np.abs(values).max(axis=0) + np.finfo(float).tiny
    return bool((errors.max(axis=0) <= _VARIANCE_ERROR * sizes * (values / sizes).std(axis=0)).all())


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

    Runs that differ by no more than the solver's error are tied. A parameter that cannot reach the output has a
    correlation of exactly 0, and an output that no parameter changes raises `InputError`.
    """
    from scipy import stats

    from ...api import Sweep

    tail = (1 + _level(confidence)) / 2
    if isinstance(model, Sweep):
        if ranges is not None or times is not None or options:
            raise InputError(
                "prcc: a finished sweep has its own samples and times. Give only `output` with it."
            )
        names, matrix = tuple(model.samples), np.column_stack(list(model.samples.values()))
        found = _of_sweep(model, output, functools.partial(_ranks_will_do, matrix), {})
    else:
        experiment = _Experiment(model, ranges, log, output, times, options)
        names, output = experiment.names, experiment.output
        experiment.check_size(runs := check_int(runs, "runs", len(names) + 3))
        sampler = stats.qmc.LatinHypercube(len(names), rng=check_int(seed, "seed", 0))
        matrix = experiment.box.scaled(sampler.random(runs))
        found = experiment.results(matrix, functools.partial(_ranks_will_do, matrix))
    values, errors, times, acting = found
    good = np.isfinite(values).all(axis=1)
    freedom = int(good.sum()) - len(names) - 1
    if freedom < 2:
        raise SolverError(f"prcc: only {good.sum()} runs gave {output}, too few for {len(names)} parameters.")
    if not good.all():
        warn(
            f"prcc: {(~good).sum():,} of {len(good):,} runs gave no {output} and are left out.",
            stacklevel=2,
        )
    ranks = tied_ranks(values[good], errors[good])
    moves = _varying(ranks, acting, output)
    with np.errstate(all="ignore"):
        r = _partial_correlations(stats.rankdata(matrix[good], axis=0), ranks)
        r[:, ~acting] = 0
        r[~moves] = np.nan
        z, margin = np.arctanh(r), acting * stats.norm.ppf(tail) / np.sqrt(freedom - 1)
        p_value = 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    columns = {"prcc": r, "low": np.tanh(z - margin), "high": np.tanh(z + margin), "p_value": p_value}
    return _table(columns, names, times, output)


def _resolved_blocks(values: np.ndarray, errors: np.ndarray, acting: np.ndarray) -> np.ndarray:
    """Saltelli's blocks as (blocks, times, runs). That of a parameter whose effect is lost in the error is A's."""
    # The square of a tiny output would underflow.
    sizes = np.abs(values).max(axis=0)
    measured = np.maximum(np.count_nonzero(errors, axis=0), 1)
    noise = np.sqrt(((errors / sizes) ** 2).sum(axis=0) / measured)
    blocks = (values / sizes).reshape(len(acting) + 2, -1, len(sizes)).transpose(0, 2, 1).copy()
    effects = np.sqrt(((blocks[2:] - blocks[0]) ** 2).mean(axis=2))
    lost = (effects <= 4 * noise + ROUNDING * np.abs(blocks[0]).mean(axis=1)) | ~acting[:, None]
    blocks[2:] = np.where(lost[:, :, None], blocks[0], blocks[2:])
    return blocks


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
    raises `SolverError`. A parameter whose effect is within the solver's error has indices of exactly 0.
    """
    from scipy import stats

    tail = (1 + _level(confidence)) / 2
    experiment = _Experiment(model, ranges, log, output, times, options)
    size, output = len(experiment.names), experiment.output
    runs, seed = check_int(runs, "runs", 8), check_int(seed, "seed", 0)
    if runs & (runs - 1):
        raise InputError(
            f"runs: {runs:,} is not a power of two. Give one, such as {1 << runs.bit_length():,}."
        )
    experiment.check_size(runs * (size + 2))
    a, b = map(experiment.box.scaled, np.split(stats.qmc.Sobol(2 * size, rng=seed).random(runs), 2, axis=1))
    matrix = np.vstack([a, b, *(np.where(one, b, a) for one in np.eye(size))])
    values, errors, times, acting = experiment.results(matrix, _variance_will_do)
    if failed := int((~np.isfinite(values)).any(axis=1).sum()):
        raise SolverError(
            f"sobol_indices: {failed:,} of {len(values):,} runs gave no {output}. Narrow the ranges, or use "
            "prcc."
        )
    moves = _varying(tied_ranks(values, errors), acting, output)
    values = _resolved_blocks(values[:, moves], errors[:, moves], acting)
    squares = (values - values[:2].mean(axis=(0, 2))[:, None]) ** 2
    # Of very few runs, one holds much of the variance of any output.
    if (squares.max(axis=(0, 2)) > max(0.25, 16 / runs) * squares[:2].sum(axis=(0, 2))).any():
        warn(
            f"sobol_indices: a single run holds much of the variance of {output}, so the indices and their "
            "intervals are unreliable. Use prcc, which needs only ranks, or take more runs.",
            stacklevel=2,
        )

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
