"""The point that a search ended at, and the numbers that follow from it. Each is worked out when first needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..model import Model
from ..solve import SolverOptions
from ._laplace import LaplaceApproximation
from ._observations import covered_periods
from ._polish import polish
from ._problem import FitProblem


@dataclass(frozen=True, eq=False)
class Optimum:
    problem: FitProblem  # as accurate as the values that are reported
    working: FitProblem  # accurate enough for intervals, and quick
    search_settings: Sequence[SolverOptions]
    rough_settings: Sequence[SolverOptions]  # too coarse for slopes
    point: Floats
    runners_up: Floats  # the search's other good points

    @property
    def values(self) -> dict[str, float]:
        space = self.problem.space
        return dict(zip(space.names, space.axes.reported(self.point).tolist(), strict=True))

    @cached_property
    def model(self) -> Model:
        return self.problem.space.model.with_values(self.values)

    @cached_property
    def laplace(self) -> LaplaceApproximation:
        return LaplaceApproximation(self.working, self.point)

    @cached_property
    def sampling_settings(self) -> Sequence[SolverOptions]:
        """The solver for drawing samples: the search's, if its error is lost in the noise of the counts."""
        is_enough = self.laplace.tolerates(self.search_settings)
        return self.search_settings if is_enough else self.working.chain.settings

    @cached_property
    def walking_settings(self) -> Sequence[SolverOptions]:
        """The same for Markov chains, which need no slopes."""
        return self.rough_settings if self.laplace.tolerates(self.rough_settings) else self.sampling_settings

    @cached_property
    def means(self) -> Floats:
        """The model's value for each series and period, whether counted, missing or held out.

        It is NaN in the periods after the last count that the model's series do not cover.
        """
        problem, point, data = self.problem, self.point[None], self.problem.data
        means, covered = np.full(data.counts.shape, np.nan), covered_periods(self.model, data.cases)
        means[:, :covered] = problem.predictions(point, data.edges[: covered + 1])[0]
        if np.isnan(means[:, :covered]).any():
            # The run failed, which it can do only after the last count that was fitted.
            periods = np.flatnonzero(data.used.any(axis=0))[-1] + 1
            means[:, :periods] = problem.predictions(point, data.edges[: periods + 1])[0]
        if problem.logged.any():
            # The means that the loss was found from, which follow a tail further down.
            means[data.used] = problem.means(point)[0]
        return means

    @property
    def residuals(self) -> Floats:
        """Each count's standardised residual, as (series, periods)."""
        return self.problem.likelihood.residuals(self.problem.data.counts, self.means, self.laplace.noise)

    def with_bounds_tightened(self) -> pd.DataFrame:
        """The values fitted again with each bound that holds one moved in by a tenth, a row for each.

        The first row, named "", has the bounds as they are.
        """
        space, point = self.problem.space, self.point
        values = space.axes.values(point)
        held = [k for k in self.laplace.held_by_bounds(point) if values[k]]
        if not held:
            return pd.DataFrame([self.values], [""])
        inwards = values + 0.1 * np.abs(values) * np.where(point[: space.size] > 0.5, -1, 1)
        starts = np.tile(point, (len(held) + 1, 1))
        movable, moved = np.ones(starts.shape, bool), (1 + np.arange(len(held)), held)
        starts[moved], movable[moved] = space.axes.points(inwards)[held], False
        ends = polish(self.working, starts, movable=movable, iterations=60, tolerance=1e-3).points
        return pd.DataFrame(space.axes.reported(ends), ["", *(space.names[k] for k in held)], space.names)
