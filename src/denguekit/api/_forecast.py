"""A fit, carried past its counts."""

from typing import TYPE_CHECKING, Any

from .._arrays import Floats
from .._checks import check_int, check_level
from ..files import json_ready
from ..fitting import Optimum
from ..forecasting import MAX_PERIODS, PredictionBands, prediction_bands
from ..present import format_level, warn_of
from ._worded import Worded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast(PredictionBands, Worded):
    """The model's mean for each period with its interval, and the interval in which a count should fall.

    `table` has a row for each series and period, and the columns "part" ("fitted", "held out" or "future"),
    "observed", "mean", "mean_low", "mean_high", "low" and "high". The mean is the fit's own.
    """

    def __repr__(self) -> str:
        parts = self.table["part"].iloc[: len(self.calendar)].value_counts(sort=False)
        periods = ", ".join(f"{count:,} {part}" for part, count in parts.items())
        return (
            f"<Forecast of {self.optimum.model.name!r}: periods {periods}; {format_level(self.level)} bands>"
        )

    def summary(self) -> dict[str, Any]:
        """The results beyond the fitted periods as plain values, ready for JSON."""
        return json_ready(
            level=self.level,
            periods=self.table[self.table["part"] != "fitted"].reset_index().to_dict("records"),
            score=None if (score := self.score) is None else score.to_dict("index"),
            statements=self.statements,
            caveats=self.caveats,
        )

    def plot(self) -> "Figure":
        """The counts against the mean and its bands."""
        from ..present.plots import plot_forecast

        return plot_forecast(self)


def forecast_from(optimum: Optimum, points: Floats, periods: int, level: float, seed: int) -> Forecast:
    periods, level = check_int(periods, "periods", 0, MAX_PERIODS), check_level(level)
    bands = prediction_bands(optimum, points, periods, level, check_int(seed, "seed", 0))
    warn_of(bands.warnings)
    return Forecast(**vars(bands))
