"""Samples of the fitted values, from a bootstrap or from MCMC."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...errors import warn
from ...files import json_ready
from ...forecasting import Forecast
from ...present import distinct, format_level, joined
from .._appraisal import phase_caveats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._result import Fit


class Uncertainty:
    """Samples of the free values, with their intervals.

    `samples` has a row a sample and a column a free name, as `sweep` takes them; use it with `model`. `table`
    has a row for each name: the fit's "value", the samples' "median", the interval's "low" and "high" and,
    for MCMC, "autocorrelation_time", "effective_samples" and "r_hat". `converged` is false if a diagnostic
    failed.

    A phase's samples lie within its bounds. Its interval is one arc around the fit, so an end can lie outside them.
    """

    def __init__(
        self,
        fit: Fit,
        method: str,
        points: np.ndarray,
        level: float,
        *,
        origin: str,
        diagnostics: dict[str, Any],
        columns: Mapping[str, np.ndarray],
        troubles: list[str],
        notes: list[str],
    ) -> None:
        space = fit._space
        self._fit, self._points = fit, points
        self._origin, self._caveats = origin, troubles + notes
        self.model, self.method, self.level = fit.model, method, level
        self.diagnostics, self.converged = diagnostics, not troubles
        self.samples = pd.DataFrame(space.axes.reported(points), columns=space.names)
        together = space.axes.unwrapped(self.samples.to_numpy(), np.array(list(fit.values.values())))
        self._unwrapped = pd.DataFrame(together, columns=space.names)
        quantiles = np.quantile(together, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
        table = {
            "value": list(fit.values.values()),
            **dict(zip(("median", "low", "high"), quantiles, strict=True)),
        }
        self.table = pd.DataFrame(table | dict(columns), pd.Index(space.names, name="name"))
        for trouble in troubles:
            warn(trouble, stacklevel=4)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Uncertainty of {self.model.name!r}: {len(self.samples):,} samples by {self.method}{state}>"

    @property
    def statements(self) -> list[str]:
        """Where the samples come from and the intervals that they give, in plain words."""
        kind = "credible interval" if self.method == "mcmc" else "interval"
        found = [self._origin]
        for name, row in self.table.iterrows():
            ends, across = self._fit._in_words(str(name), row["median"], row["low"], row["high"])
            median, low, high = distinct(*ends)
            found.append(
                f"{name} has a median of {median}, and a {format_level(self.level)} {kind} from {low} to {high}"
                f"{across}."
            )
        return found

    @property
    def caveats(self) -> list[str]:
        """The reasons to doubt the intervals, in plain words."""
        space = self._fit._space
        low, high = (space.axes.points(self.table[end].to_numpy()) for end in ("low", "high"))
        near = (np.minimum(low, 1 - high) <= 0.1 * (high - low)) & ~space.axes.circular
        if not near.any():
            return list(self._caveats)
        names = [name for name, is_near in zip(space.names, near, strict=True) if is_near]
        limited = f"The bounds limit the interval of {joined(names)}, which would change with them."
        return [*self._caveats, limited, *phase_caveats(self._fit, names)]

    def summary(self) -> dict[str, Any]:
        """The results, without the samples, as plain values that are ready for JSON."""
        return json_ready(
            method=self.method,
            level=self.level,
            likelihood=self._fit._local.problem.kind,
            samples=len(self.samples),
            converged=self.converged,
            diagnostics=self.diagnostics,
            intervals=self.table.to_dict("index"),
            statements=self.statements,
            caveats=self.caveats,
        )

    def forecast(self, periods: int = 0, *, level: float | None = None, seed: int = 0) -> Forecast:
        """Bands for the mean and for the counts, over the data and `periods` past them."""
        level = self.level if level is None else level
        return Forecast(self._fit, self._fit._local.problem, self._points, periods, level, seed)

    def plot(self, names: Sequence[str] | None = None) -> Figure:
        """Each value's histogram, and the samples of each pair. By default, of the first eight values."""
        from ...present.plots import plot_pairs

        return plot_pairs(self, names)
