"""Fitting a model to counts."""

import datetime
import os
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._checks import check_int, check_level, check_name, listing, short_repr
from ..errors import InputError
from ..files import PathLike
from ..fitting import Estimate, checked_problem, given_solver
from ..fitting.search import CROSSOVER, MUTATION, checked_search, estimate
from ..fitting.uncertainty import MAX_REPLICATES, bootstrap, mcmc, profile_intervals
from ..forecasting import holdout_score, score_findings
from ..model import Model, load_model
from ..present import plots, statements, warn_of
from ..present.wording import loss_label
from ..runtime import Executor, thread_count, worker_count
from ._stratified_cases import cases_for
from ._uncertainty import Forecast, Identifiability, Uncertainty, Worded, forecast_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Estimate, Worded):
    """A fitted model: `values` by name, the `model` that has them, and the `loss` that they reach."""

    def __repr__(self) -> str:
        values = listing(f"{name} = {value:.4g}" for name, value in self.values.items())
        loss = f"{loss_label(self.optimum.problem)} {self.loss:.6g}"
        return f"<Fit of {self.model.name!r}: {loss}{'' if self.converged else ', not converged'}; {values}>"

    @property
    def start(self) -> datetime.date | None:
        """The date of t = 0: the first day of the counts, or the model's own start if they have no dates."""
        return self.model.start

    @property
    def observe(self) -> Mapping[str, str]:
        """The output that each column of counts was compared with."""
        return MappingProxyType(self.optimum.problem.data.observe)

    @property
    def dispersion(self) -> float | None:
        """That of the negative binomial, or None under a loss that has none."""
        return self.noise.get("dispersion")

    @property
    def score(self) -> pd.DataFrame | None:
        """Each series' error over the held-out periods, if there are any, beside a naive forecast's."""
        return holdout_score(self.optimum)

    @property
    def statements(self) -> list[str]:
        """What was fitted and how well, in plain words."""
        return statements([*self.findings, *score_findings(self.optimum)])

    def summary(self) -> dict[str, Any]:
        """The settings and results as plain values, ready for JSON."""
        space, data = self.optimum.problem.space, self.optimum.problem.data
        return self._summary(
            model=self.model.name,
            start=self.start and self.start.isoformat(),
            observe=data.observe,
            bounds=space.bounds,
            periods=space.periods,
            constraints=space.constraints,
            method=self.method,
            seed=self.seed,
            loss_name=self.loss_name,
            cumulative=self.cumulative,
            holdout=data.holdout,
            loss=self.loss,
            aic=self.aic,
            values=self.values,
            **{"dispersion": None, **self.noise},
            converged=self.converged,
            evaluations=self.evaluations,
            solver_error=self.solver_error,
            errors=self.errors.to_dict("index"),
            score=None if (score := self.score) is None else score.to_dict("index"),
        )

    def identifiability(self, names: Sequence[str] | None = None, *, level: float = 0.95) -> Identifiability:
        """Profile-likelihood intervals for the named values, or all, and what the data cannot determine."""
        known, level = list(self.values), check_level(level)
        names = known if names is None else [names] if isinstance(names, str) else names
        if not isinstance(names, list | tuple) or not names:
            raise InputError(
                f"{short_repr(names)} names nothing. Give a list of free values, or leave it out.", "names"
            )
        chosen = dict.fromkeys(check_name(name, known, "names", "free value") for name in names)
        intervals = profile_intervals(self.optimum, list(chosen), level)
        warn_of(intervals.warnings)
        return Identifiability(**vars(intervals))

    def bootstrap(
        self,
        replicates: int = 200,
        *,
        level: float = 0.95,
        seed: int = 0,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> Uncertainty:
        """Simulate counts from the fit, and fit each set again under the same loss.

        The work runs on `threads`, or on `executor`: a ``concurrent.futures`` executor or a Dask client.
        Neither changes the result.
        """
        replicates, level = check_int(replicates, "replicates", 10, MAX_REPLICATES), check_level(level)
        seed, threads = check_int(seed, "seed", 0), thread_count(threads)
        worker_count(threads, executor)  # It refuses what is no executor.
        found = bootstrap(self.optimum, replicates, level, seed, threads, executor)
        warn_of(found.warnings)
        return Uncertainty(**vars(found))

    def mcmc(
        self,
        steps: int | None = None,
        *,
        walkers: int | None = None,
        samples: int = 2000,
        level: float = 0.95,
        seed: int = 0,
    ) -> Uncertainty:
        """Sample the posterior, under priors that are uniform on each value's scale.

        By default the chains run until they pass the diagnostics, for at most 5,000 steps. At most `samples`
        evenly spaced draws are kept.
        """
        level, samples = check_level(level), check_int(samples, "samples", 10)
        found = mcmc(self.optimum, steps, walkers, samples, level, check_int(seed, "seed", 0))
        warn_of(found.warnings)
        return Uncertainty(**vars(found))

    def forecast(self, periods: int = 0, *, level: float = 0.95, seed: int = 0) -> Forecast:
        """The fit, carried `periods` past the data. Its bands hold the counts' noise alone.

        The `forecast` of a bootstrap or of MCMC adds the uncertainty of the values.
        """
        return forecast_from(self.optimum, self.optimum.laplace.point[None], periods, level, seed)

    def plot(self) -> "Figure":
        """The counts against the fit, with a band for their noise, and any running sums fitted."""
        return self.forecast().plot()

    def plot_residuals(self) -> "Figure":
        """Standardised residuals over time, and against the normal quantiles that they should follow."""
        return plots.plot_residuals(self.optimum)

    def plot_progress(self) -> "Figure":
        """The least loss after each generation or iteration."""
        return plots.plot_progress(self)


def fit(
    model: Model | PathLike,
    cases: pd.DataFrame | pd.Series | PathLike,
    *,
    observe: Mapping[str, str] | str | None = None,
    free: Mapping[str, Sequence[float] | bool | None] | Sequence[str] | None = None,
    constraints: Sequence[str] | str | None = None,
    loss: str | None = None,
    cumulative: bool = False,
    holdout: int = 0,
    method: str = "auto",
    population: int | None = None,
    generations: int | None = None,
    crossover: float = CROSSOVER,
    mutation: float = MUTATION,
    seed: int = 0,
    threads: int | None = None,
    solver: str | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    history: str | None = None,
) -> Fit:
    """Fit a model to counts. Time 0 is the start of their first period, and missing counts are left out.

    If the counts have dates, the model's dated series are aligned to them, and the fitted model knows its `start`.

    Parameters
    ----------
    cases
        What `read_cases` returns, or a built-in's name or a path for it to read.
    observe
        The state or observable that each column counts, as ``{column: output}``. By default columns are
        matched by name, and a single column with the model's only flow. If that flow has strata, columns are
        matched with them by their labels, and a single column with their sum. One name says which output to use.
    free
        What to fit: ``{name: (low, high)}``, or names whose bounds the model gives. By default, all that it
        gives bounds for. Parameters, initial values such as "I(0)", constant controls and the order can be
        free. Each stratum of a name that has strata is fitted by itself.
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
    model, given = load_model(model), given_solver(solver, step, rtol, atol, history)
    cases = cases_for(model.spec, cases, {}, observe) if isinstance(cases, str | os.PathLike) else cases
    problem = checked_problem(
        model, cases, given, observe, free, constraints, loss, cumulative, holdout, threads
    )
    search = checked_search(method, population, generations, crossover, mutation, seed)
    warn_of(problem.chain.solvers[0].findings)
    found = estimate(problem, given is not None, search)
    warn_of(found.warnings)
    return Fit(**vars(found))
