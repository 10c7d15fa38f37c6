"""`fit`: its arguments and their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_int, check_name, finite, short_repr
from ..errors import InputError, warn
from ..files import PathLike
from ..fitting import LOSSES, Fit, Observations, Problem, Space, _accuracy
from ..fitting.search import METHODS, Effort, optimum
from ..model import Model, load_model
from ..present import warn_of
from ..runtime import thread_count

MAX_POPULATION = 100_000
MAX_GENERATIONS = 1_000_000
_SOLVER = {"solver": "method", "step": "step", "rtol": "rtol", "atol": "atol", "history": "history"}


def fit(
    model: Model | PathLike,
    cases: pd.DataFrame | pd.Series | PathLike,
    *,
    observe: Mapping[str, str] | str | None = None,
    free: Mapping[str, Any] | Sequence[str] | None = None,
    constraints: Sequence[str] | str | None = None,
    loss: str | None = None,
    cumulative: bool = False,
    holdout: int = 0,
    method: str = "auto",
    population: int | None = None,
    generations: int | None = None,
    crossover: float = 0.5,
    mutation: float = 0.05,
    seed: int = 0,
    threads: int | None = None,
    solver: str | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str | None = None,
) -> Fit:
    """Fit a model to counts. Time 0 is the start of their first period, and missing counts are left out.

    Parameters
    ----------
    cases
        What `read_cases` returns, or a built-in's name or a path for it to read.
    observe
        The state or observable that each column counts, as ``{column: output}``. By default columns are
        matched by name, and a single column with the model's only flow.
    free
        What to fit: ``{name: (low, high)}``, or names whose bounds the model gives. By default, all that it
        gives bounds for. Parameters, initial values such as "I(0)", constant controls and the order can be
        free.
    constraints
        Inequalities among the model's values, such as ``"beta_hu > beta_ha"``.
    loss
        "negbin", "poisson", "sse" or "mape" (in percent). By default "negbin", or "sse" for running sums and
        for data that are not whole numbers.
    cumulative
        Whether to compare running sums, of the counts and of the model alike.
    holdout
        How many of the last periods to keep out of the fit, so that its forecast can be scored on them.
    method
        "auto", "ga", "de" or "least-squares".
    population, generations
        The size of the search. Each method has its own defaults.
    crossover, mutation
        The share of the genetic algorithm's population that breeds, and the share of children that mutate.
    seed, threads
        The same seed gives the same fit on any number of threads.
    solver, step, rtol, atol, history
        The solver's method and options, as in `simulate`. By default the fit chooses and checks its own.
    """
    problem, effort, is_chosen = _checked(locals())
    seed = check_int(seed, "seed", 0)
    warn_of(problem.runner.findings)
    outcome = optimum(problem, is_chosen, METHODS[method], effort, seed)
    for trouble in outcome.troubles:
        warn(trouble, stacklevel=2)
    return Fit(outcome, method, seed)


def planned(model: Model, cases: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments of `fit` without searching. Returns the options, with what `fit` would choose."""
    given = {**(fit.__kwdefaults__ or {}), **options, "model": model, "cases": cases}
    problem, _, _ = _checked(given)
    chosen = {"observe": problem.data.observe, "free": problem.space.bounds, "loss": problem.kind}
    return {**options, **chosen, "method": given["method"]}


def _checked(given: Mapping[str, Any]) -> tuple[Problem, Effort, bool]:
    """From the arguments of `fit`: the problem, the size of the search, and whether the user chose the solver."""
    model = load_model(given["model"])
    data = Observations(model, given["cases"], given["observe"], given["holdout"])
    space = Space(model, given["free"], given["constraints"], data.outputs)
    kind = _loss(given["loss"], given["cumulative"], data)
    check_name(given["method"], METHODS, "method", "method")
    how, population, generations = METHODS[given["method"]], given["population"], given["generations"]
    effort = Effort(
        check_int(how.population if population is None else population, "population", 5, MAX_POPULATION),
        check_int(how.generations if generations is None else generations, "generations", 1, MAX_GENERATIONS),
        _share(given["crossover"], "crossover", 0.01),
        _share(given["mutation"], "mutation", 0),
    )
    chosen = {option: given[name] for name, option in _SOLVER.items() if given[name] is not None}
    setting = [chosen] if chosen else _accuracy.accurate(model)
    problem = Problem(space, data, kind, bool(given["cumulative"]), setting, thread_count(given["threads"]))
    return problem, effort, bool(chosen)


def _loss(loss: Any, cumulative: Any, data: Observations) -> str:
    if not isinstance(cumulative, bool | np.bool_):
        raise InputError(f"cumulative: {short_repr(cumulative)} is neither true nor false. Give one of them.")
    if loss is None:
        return "negbin" if data.are_counts and not cumulative else "sse"
    check_name(loss, LOSSES, "loss", "loss")
    if cumulative and loss not in ("sse", "mape"):
        raise InputError(
            f"loss: {loss!r} is a likelihood of independent counts, which running sums are not. Leave out "
            "cumulative, or use loss='sse' or 'mape'."
        )
    return loss


def _share(value: Any, place: str, least: float) -> float:
    if not least <= (share := finite(value, place)) <= 1:
        raise InputError(f"{place}: {share:g} will not do. Give a share from {least:g} to 1.")
    return share
