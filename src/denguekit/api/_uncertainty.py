"""What follows from a fit: its forecast, and how far its values can be trusted."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._arrays import Floats
from .._checks import check_int, check_level
from .._findings import Finding
from ..files import json_ready
from ..fitting import Optimum
from ..fitting.uncertainty import ProfileIntervals, ValueSamples
from ..forecasting import MAX_PERIODS, PredictionBands, prediction_bands
from ..model import Model
from ..present import caveats, format_level, plots, statements, warn_of
from ..present.wording import format_product

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Worded:
    """The doors from a result's findings to their sentences."""

    if TYPE_CHECKING:

        @property
        def findings(self) -> Sequence[Finding]: ...

    @property
    def statements(self) -> list[str]:
        """What was found, in plain words."""
        return statements(self.findings)

    @property
    def caveats(self) -> list[str]:
        """The reasons for doubt that the results themselves show, in plain words."""
        return caveats(self.findings)

    def _summary(self, **fields: object) -> dict[str, Any]:
        return json_ready(**fields, statements=self.statements, caveats=self.caveats)


class Forecast(PredictionBands, Worded):
    """The model's mean for each period with its interval, and the interval in which a count should fall.

    `table` has a row for each series and period, and the columns "part" ("fitted", "held out" or "future"),
    "observed", "mean", "mean_low", "mean_high", "low" and "high". The mean is the fit's own.
    """

    def __repr__(self) -> str:
        parts = self.table["part"].iloc[: len(self.calendar)].value_counts(sort=False)
        periods = ", ".join(f"{count:,} {part}" for part, count in parts.items())
        name, level = self.optimum.model.name, format_level(self.level)
        return f"<Forecast of {name!r}: periods {periods}; {level} bands>"

    def summary(self) -> dict[str, Any]:
        """The results beyond the fitted periods as plain values, ready for JSON."""
        return self._summary(
            level=self.level,
            periods=self.table[self.table["part"] != "fitted"].reset_index().to_dict("records"),
            score=None if (score := self.score) is None else score.to_dict("index"),
        )

    def plot(self) -> "Figure":
        """The counts against the mean and its bands."""
        return plots.plot_forecast(self)


def forecast_from(optimum: Optimum, points: Floats, periods: int, level: float, seed: int) -> Forecast:
    periods, level = check_int(periods, "periods", 0, MAX_PERIODS), check_level(level)
    bands = prediction_bands(optimum, points, periods, level, check_int(seed, "seed", 0))
    warn_of(bands.warnings)
    return Forecast(**vars(bands))


class Identifiability(ProfileIntervals, Worded):
    """Profile-likelihood intervals, and the values that the data cannot estimate or cannot tell apart.

    `table` has a row for each name: the most likely "value", the interval's "low" and "high", "status"
    ("determined", "lower limit only", "upper limit only" or "undetermined") and "on_bound". `curves` has the
    profiles: "name", "value" and "deviance", which is twice the fall in log-likelihood. The interval is where
    that is below `threshold`. `no_effect` names the values that change nothing the data could show, and
    `groups` the sets of values that cannot be told apart.

    A phase's interval and profile are one arc around its value, so they can pass its bounds.
    """

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {status}" for status, n in self.table["status"].value_counts().items())
        return f"<Identifiability of {self.laplace.space.model.name!r}: {counts}>"

    def summary(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON."""
        groups = self.laplace.groups
        return self._summary(
            level=self.level,
            likelihood=self.laplace.problem.likelihood.name,
            threshold=self.threshold,
            intervals=self.table.to_dict("index"),
            no_effect=self.no_effect,
            groups=[{"names": g.names, "combination": format_product(*g) or None} for g in groups],
        )

    def plot(self) -> "Figure":
        """A panel for each profile, with the threshold and the interval."""
        return plots.plot_profiles(self)


class Uncertainty(ValueSamples, Worded):
    """Samples of the free values, with their intervals.

    `samples` has a row a sample and a column a free name, as `sweep` takes them; use it with `model`. `table`
    has a row for each name: the fit's "value", the samples' "median", the interval's "low" and "high" and,
    for MCMC, "autocorrelation_time", "effective_samples" and "r_hat". `converged` is false if a diagnostic
    failed.

    A phase's samples lie within its bounds. Its interval is one arc around the fit, so an end can lie outside them.
    """

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Uncertainty of {self.model.name!r}: {len(self.points):,} samples by {self.method}{state}>"

    @property
    def model(self) -> Model:
        return self.optimum.model

    @property
    def converged(self) -> bool:
        return not self.warnings

    def summary(self) -> dict[str, Any]:
        """The results, without the samples, as plain values that are ready for JSON."""
        return self._summary(
            method=self.method,
            level=self.level,
            likelihood=self.optimum.problem.likelihood.name,
            samples=len(self.points),
            converged=self.converged,
            diagnostics=self.diagnostics,
            intervals=self.table.to_dict("index"),
        )

    def forecast(self, periods: int = 0, *, level: float | None = None, seed: int = 0) -> Forecast:
        """Bands for the mean and for the counts, over the data and `periods` past them."""
        return forecast_from(self.optimum, self.points, periods, self.level if level is None else level, seed)

    def plot(self, names: Sequence[str] | None = None) -> "Figure":
        """Each value's histogram, and the samples of each pair. By default, of the first eight values."""
        return plots.plot_pairs(self, names)
