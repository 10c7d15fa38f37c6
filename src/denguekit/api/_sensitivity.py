"""Local and global sensitivity."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import SeriesLike
from .._checks import check_int, check_level, short_repr
from ..analysis import sensitivity
from ..errors import InputError
from ..files import PathLike
from ..model import Model, elements_of, load_model, slots_of
from ..present import plots, warn_of
from ..runtime import Executor
from ..sweeps import Ranges, SweepOptions, SweepResult, check_names, parameter_box
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..analysis.sensitivity import Experiment, GlobalIndices, OutputFunction, SampledOutput


def sensitivity_indices(
    model: Model | PathLike, *, parameters: Sequence[str] | None = None
) -> pd.Series[float]:
    """The normalised index (p / R0) dR0/dp of each parameter: the percentage change in R0 for one of 1% in p.

    The derivatives are exact, and include the movement of the disease-free state. Those of a periodic R0 are
    differences, good to about 1e-6. `parameters` may also name initial values and constant controls.
    """
    import pandas as pd

    model = load_model(model)
    names = list(model.parameters if parameters is None else np.atleast_1d(np.asarray(parameters, object)))
    names = [slot for name in names for slot in slots_of(model.spec, name, "parameters")]
    found = sensitivity.normalised_indices(model, list(dict.fromkeys(names)))
    warn_of(found.findings)
    return pd.Series(found.value, name="index", dtype=float).rename_axis("parameter")


@checks_keywords
def prcc(
    model: Model | PathLike | OutputFunction | SweepResult,
    ranges: Ranges | None = None,
    *,
    output: str = "r0",
    times: ArrayLike | None = None,
    runs: int = 1000,
    log: bool | Collection[str] = False,
    confidence: float = 0.95,
    seed: int = 0,
    level: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str = "fast",
) -> pd.DataFrame:
    """Partial rank correlations over a Latin hypercube of `ranges`: "prcc", "low", "high", "p_value".

    `ranges` maps names to (low, high), and `log` names those to sample log-uniformly. `output` is "r0",
    or, with `times`, a state or observable (for a row a time and parameter) or one of its summaries, such as
    "I_h_peak". The options from `threads` on are those of `sweep`. In place of a model, give a function from a
    DataFrame of samples to an array, or a finished `Sweep`.

    The interval is Fisher's, at the `level`, for which `confidence` is another name. Runs that fail are left out,
    with a warning. Runs that differ by no more than the solver's error are tied. A parameter that cannot reach the
    output has a correlation of exactly 0, and an output that no parameter changes raises `InputError`.
    """
    level = _level(level, confidence)
    options = SweepOptions(threads, executor, controls, forcing, method, step, rtol, atol, history)
    if not isinstance(model, SweepResult):
        experiment = _experiment(model, ranges, log, output, times, options)
        found = sensitivity.hypercube_output(experiment, runs, seed)
        warn_of(found.findings)
    elif ranges is not None or times is not None or options.given:
        problem = "a finished sweep has its own samples and times. Give only `output` with it."
        raise InputError(problem, "prcc")
    else:
        found = sensitivity.finished_output(model, output)
    return _frame(found, sensitivity.partial_rank_correlations(found, level))


@checks_keywords
def sobol_indices(
    model: Model | PathLike | OutputFunction,
    ranges: Ranges,
    *,
    output: str = "r0",
    times: ArrayLike | None = None,
    runs: int = 4096,
    log: bool | Collection[str] = False,
    confidence: float = 0.95,
    seed: int = 0,
    level: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    controls: Mapping[str, SeriesLike] | None = None,
    forcing: Mapping[str, SeriesLike] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str = "fast",
) -> pd.DataFrame:
    """Sobol's indices: "first" and "total", with bootstrap intervals such as "first_low" to "first_high".

    The arguments are those of `prcc`. `runs` is a power of two, and the output is worked out runs *
    (parameters + 2) times. The estimators are Saltelli's of 2010. They need every run, so one that fails
    raises `SolverError`. A parameter whose effect is within the solver's error has indices of exactly 0.
    """
    level, seed = _level(level, confidence), check_int(seed, "seed", 0)
    options = SweepOptions(threads, executor, controls, forcing, method, step, rtol, atol, history)
    found = sensitivity.saltelli_output(_experiment(model, ranges, log, output, times, options), runs, seed)
    warn_of(found.findings)
    return _frame(found, sensitivity.variance_indices(found, level, seed))


def _level(level: float | None, confidence: float) -> float:
    if level is None:
        return check_level(confidence, "confidence", any_share=True)
    if confidence not in (0.95, level):
        raise InputError(f"{short_repr(confidence)} differs from level. Give one of the two.", "confidence")
    return check_level(level, any_share=True)


def _experiment(
    model: Model | PathLike | OutputFunction,
    ranges: Ranges | None,
    log: bool | Collection[str],
    output: str,
    times: ArrayLike | None,
    options: SweepOptions,
) -> Experiment:
    box, subject = parameter_box(ranges, log), model if callable(model) else load_model(model)
    if isinstance(subject, Model):
        check_names(subject, tuple(box.spans))
        for name, span in box.spans.items():
            for slot in elements_of(subject.spec, name):
                subject.spec.check_range(slot, *span)
        if times is None and output != "r0":
            raise InputError(f"{short_repr(output)} needs times. Give `times`, or use output='r0'.", "output")
    has_runs = isinstance(subject, Model) and times is not None
    if not has_runs and (options.given or times is not None):
        problem = "this applies only to an output of a model's runs. Name one in `output`, or leave this out."
        raise InputError(problem, next(iter(options.given), "times"))
    return sensitivity.Experiment(subject, box, output, times, options)


def _frame(output: SampledOutput, indices: GlobalIndices) -> pd.DataFrame:
    """Warn of the findings, and give a row a parameter, or a row a time and parameter."""
    import pandas as pd

    warn_of(indices.findings)
    index: pd.Index[str] = pd.Index(output.parameters, name="parameter")
    if output.times is not None and len(output.times) > 1:
        index = pd.MultiIndex.from_product([output.times.tolist(), index], names=["time", "parameter"])
    frame = pd.DataFrame({name: column.ravel() for name, column in indices.value.items()}, index)
    frame.attrs["output"] = output.name
    return frame


def plot_indices(indices: pd.Series[float] | pd.DataFrame) -> Figure:
    """Bars, the largest first, for the result of `sensitivity_indices`, `prcc` or `sobol_indices`.

    Indices over time are drawn as lines. Normalised indices of exactly 0 are left out.
    """
    import pandas as pd

    is_global = isinstance(indices, pd.DataFrame) and {"prcc", "total"} & {*indices}
    if is_global or isinstance(indices, pd.Series):
        return plots.draw_indices(indices)
    problem = f"{short_repr(indices)} is not the result of sensitivity_indices, prcc or sobol_indices."
    raise InputError(problem, "plot_indices")
