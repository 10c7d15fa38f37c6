"""The result of a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._findings import Finding
from ..model import Model
from ._appraisal import appraise, fit_errors
from ._optimum import Optimum


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    optimum: Optimum
    model: Model
    loss: float
    loss_name: str
    cumulative: bool
    method: str
    seed: int
    converged: bool
    evaluations: int
    history: Floats
    solver_error: float
    warnings: tuple[Finding, ...]
    search_findings: tuple[Finding, ...]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.warnings, *self.search_findings, *appraise(self.optimum))

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each free name."""
        return self.optimum.values

    @property
    def noise(self) -> dict[str, float]:
        """The fitted value of each of the likelihood's own parameters."""
        return {name: value.item() for name, value in self.optimum.problem.noise(self.optimum.point).items()}

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, or None if the loss is no likelihood. "sse" counts as a normal one."""
        problem = self.optimum.problem
        return None if self.cumulative else problem.loss.aic(self.loss, problem.size, len(problem.counts))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each free name: its "value", its bounds "low" and "high", its "scale" and "on_bound"."""
        space = self.optimum.problem.space
        columns = {
            "value": list(self.values.values()),
            "low": space.axes.low,
            "high": space.axes.high,
            "scale": np.where(space.axes.logarithmic, "log", "linear"),
            "on_bound": space.axes.on_bounds(self.optimum.point),
        }
        return pd.DataFrame(columns, pd.Index(space.names, name="name"))

    @property
    def errors(self) -> pd.DataFrame:
        """A row for each series: "mape", "mae" and "rmse" per period, and the same of the running sums.

        MAPE is in percent, over the counts that are not zero.
        """
        return fit_errors(self.optimum.problem.data, self.optimum.means)

    def to_frame(self) -> pd.DataFrame:
        """A row for each series and period: "observed", "fitted", "residual" and "held_out"."""
        data, means = self.optimum.problem.data, self.optimum.means
        held_out = np.arange(len(data.cases)) >= data.fitted_periods
        return data.tabulate(
            data.cases, observed=data.counts, fitted=means, residual=data.counts - means, held_out=held_out
        )
