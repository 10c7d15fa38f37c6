"""How good a fit is: its errors, and the reasons for doubt that its values and residuals show."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._findings import Caveat, Finding
from ._laplace import LaplaceApproximation
from ._observations import Observations
from ._optimum import Optimum
from ._problem import FitProblem


def fit_errors(data: Observations, fitted: Floats) -> pd.DataFrame:
    """Each series' errors over the counts that were fitted, per period and as running sums."""
    rows = []
    for counts, means, used in zip(data.counts, fitted, data.used, strict=True):
        summed = _measures(counts[used].cumsum(), means[used].cumsum())
        row = {"periods": int(used.sum()), **_measures(counts[used], means[used])}
        rows.append(row | {f"cumulative_{name}": value for name, value in summed.items()})
    return pd.DataFrame(rows, pd.Index(data.series, name="series"))


def _measures(counts: Floats, means: Floats) -> dict[str, float]:
    misses, counted = np.abs(means - counts), counts != 0
    mape = 100 * np.abs(misses[counted] / counts[counted]).mean() if counted.any() else np.nan
    return {"mape": mape, "mae": misses.mean(), "rmse": np.sqrt((misses**2).mean())}


def appraise(optimum: Optimum) -> Iterator[Finding]:
    problem, point, laplace = optimum.problem, optimum.point, optimum.laplace
    space, data, errors = problem.space, problem.data, fit_errors(problem.data, optimum.means)
    for name, counts, used in zip(data.series, data.counts, data.used, strict=True):
        yield Finding("fit.errors", series=name, mean_count=np.abs(counts[used]).mean(), **errors.loc[name])
    if problem.is_likelihood:
        yield from problem.likelihood.findings(laplace.means, **problem.noise(point))
    yield from (Finding("fit.phase", name=name, period=period) for name, period in space.periods.items())
    if np.isnan(optimum.means).any():
        yield Caveat("fit.fails_later")
    yield from undetermined_values(laplace, point, Caveat)
    is_near = np.minimum(point, 1 - point)[: space.size] < 2 * laplace.errors
    yield from phases_cut_off(laplace, itertools.compress(space.names, is_near))
    if len(problem.counts) <= space.size:
        yield Caveat("fit.few_counts", values=space.size, counts=len(problem.counts))
    if problem.cumulative:
        yield Caveat("fit.running_sums", each=errors["mape"].mean(), summed=errors["cumulative_mape"].mean())
    yield from _of_noise(problem, laplace)
    yield from _of_residuals(data, optimum.residuals, errors["rmse"].to_numpy())


def undetermined_values(
    laplace: LaplaceApproximation, point: Floats, kind: type[Finding]
) -> Iterator[Finding]:
    """The values that the data do not see, that stand in for each other, or that a bound or a constraint holds."""
    space = laplace.space
    yield from (kind("fit.no_effect", names=(name,)) for name in laplace.inert)
    if faint := tuple(name for name in laplace.insensitive if name not in laplace.inert):
        yield kind("fit.faint_effect", names=faint)
    yield from (kind("fit.confounded", names=group.names, powers=group.powers) for group in laplace.groups)
    if held := laplace.held_by_bounds(point):
        names, are_upper = tuple(space.names[k] for k in held), point[held] > 0.5
        bounds = np.where(are_upper, space.axes.high[held], space.axes.low[held])
        yield kind("fit.on_bounds", names=names, are_upper=tuple(are_upper), bounds=tuple(bounds))
    distances, _ = space.linearise_constraints(point[None], np.ones((1, space.size), bool))
    for rule in dict.fromkeys(itertools.compress(space.rules, distances[0] < 1e-4)):
        yield kind("fit.on_constraint", constraint=rule)


def phases_cut_off(laplace: LaplaceApproximation, names: Iterable[str]) -> Iterator[Finding]:
    """Of values whose fit or interval reaches a bound, the phases, with the bounds that would let them wrap."""
    space = laplace.space
    for name in names:
        if name not in laplace.insensitive and (period := space.period_beyond_bounds(name)):
            bounds, (least, most) = space.bounds[name], space.model.valid.get(name, (-np.inf, np.inf))
            fits = most - least >= period
            first = min(bounds[0], most - period) if fits else bounds[0]
            yield Caveat("fit.cut_phase", name=name, period=period, bounds=bounds, first=first, fits=fits)


def stand_in_likelihood(problem: FitProblem, results: str) -> Iterator[Finding]:
    if problem.has_stand_in:
        yield Caveat("fit.stand_in", results=results, likelihood=problem.likelihood.title)


def _of_noise(problem: FitProblem, laplace: LaplaceApproximation) -> Iterator[Finding]:
    if problem.loss.of_counts and not problem.data.are_counts:
        yield Caveat("fit.not_counts")
    if problem.is_likelihood and not problem.loss.noise:
        pearson = (problem.counts - laplace.means) ** 2 / problem.likelihood.variances(laplace.means, {})
        if (ratio := pearson.sum() / laplace.freedom) > 1 + 3 * (2 / laplace.freedom) ** 0.5:
            yield Caveat("fit.overdispersed", ratio=ratio, likelihood=problem.loss.title)


def _of_residuals(data: Observations, standardised: Floats, rmse: Floats) -> Iterator[Finding]:
    for row, (name, used, residuals) in enumerate(zip(data.series, data.used, standardised, strict=True)):
        counts, lengths = data.counts[row, used], np.diff(data.edges)[used]
        flat = counts.sum() / lengths.sum() * lengths if data.is_flow[row] else counts.mean()
        if 0 < np.sqrt(((counts - flat) ** 2).mean()) <= 1.01 * rmse[row]:
            yield Caveat("fit.no_better_than_constant", series=name)
        pairs = used[1:] & used[:-1]
        if pairs.sum() >= 10 and (spread := (residuals[used] ** 2).mean()) > 0.1:
            correlation = (residuals[1:] * residuals[:-1])[pairs].mean() / spread
            if correlation > max(0.25, 2.6 / pairs.sum() ** 0.5):
                yield Caveat("fit.autocorrelated", series=name, correlation=min(correlation, 1))
