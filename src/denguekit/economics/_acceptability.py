"""Which strategy is worth its cost, when costs and effects are uncertain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import finite, listing, short_repr
from ..errors import InputError
from ._alternatives import MAX_VALUE, ROUNDING, Options, as_frame, numbers_in, options_from, strategy_names
from ._icer import classify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_THRESHOLDS = 10_000


class Acceptability:
    """Strategies compared over parameter samples. Each table has a row for each willingness to pay.

    - `curve`: the share of the samples in which each strategy has the highest net monetary benefit.
    - `net_benefit`: each strategy's mean net monetary benefit over doing nothing.
    - `best`: the "strategy" with the highest mean, its "net_benefit" and "probability", and "evpi", the
      expected value of perfect information.
    """

    def __init__(self, means: Options, samples: np.ndarray, index: pd.Index, willingness: np.ndarray) -> None:
        self._means, self._index = means, index
        # Each is (strategies, samples), and counts from doing nothing in the same sample.
        self._costs, self._effects = samples[:2] - samples[:2, [means.start]]
        cost_errors, effect_errors = samples[2:] + ROUNDING * np.abs(samples[:2])
        shares, benefits = np.empty((2, len(willingness), len(means.names)))
        regrets, every = np.empty(len(willingness)), np.arange(len(index))
        for row, price in enumerate(willingness):
            benefit, error = price * self._effects - self._costs, price * effect_errors + cost_errors
            top = benefit.argmax(axis=0)
            tied = benefit + error >= benefit[top, every] - error[top, every]
            shares[row], benefits[row] = (tied / tied.sum(axis=0)).mean(axis=1), benefit.mean(axis=1)
            regrets[row] = (benefit[top, every] - benefit[benefits[row].argmax()]).mean()
        rows, columns = pd.Index(willingness, name="willingness"), pd.Index(means.names, name="strategy")
        self.curve = pd.DataFrame(shares, rows, columns)
        self.net_benefit = pd.DataFrame(benefits, rows, columns)
        chosen = np.arange(len(rows)), benefits.argmax(axis=1)
        best = {
            "strategy": columns[chosen[1]],
            "net_benefit": benefits[chosen],
            "probability": shares[chosen],
        }
        self.best = pd.DataFrame({**best, "evpi": regrets}, rows)

    def net_benefit_at(self, willingness: float) -> pd.DataFrame:
        """The net monetary benefit over doing nothing, with a row a sample and a column a strategy."""
        (price,) = _thresholds([finite(willingness, "willingness")])
        return pd.DataFrame((price * self._effects - self._costs).T, self._index, self.curve.columns)

    def __repr__(self) -> str:
        changes = self.best["strategy"][self.best["strategy"] != self.best["strategy"].shift()]
        best = listing(f"{name} from {price:.4g}" for price, name in changes.items())
        return f"<Acceptability over {len(self._index):,} samples; best by willingness to pay: {best}>"

    def plot(self, *, effect: str = "unit of effect") -> Figure:
        """The acceptability curves. `effect` says what the willingness to pay is for."""
        from ..present.plots import plot_curves

        return plot_curves(self.curve, self.best, effect)

    def plot_frontier(self, *, cost: str = "cost", effect: str = "effect") -> Figure:
        """The samples on the cost-effectiveness plane, with their means' frontier. Arguments are labels."""
        from ..present.plots import plot_clouds

        return plot_clouds(self._means, self._costs, self._effects, cost, effect)


def acceptability(
    costs: Any,
    effects: Any,
    willingness: Any = None,
    *,
    baseline: str | None = None,
    cost_error: Any = 0.0,
    effect_error: Any = 0.0,
) -> Acceptability:
    """Net monetary benefit (willingness × effect − cost) and acceptability, over willingness to pay.

    `costs` and `effects` are DataFrames with a row a sample and a column a strategy. As in `icer`,
    they count from doing nothing, unless `baseline` names the column that is doing nothing. `willingness` is
    one or more rising prices of a unit of effect: by default 101, up to twice the means' highest ICER.

    `cost_error` and `effect_error` are a number, or a table like `costs`. Strategies that are best in a
    sample to within their errors share it equally.
    """
    costs = as_frame(costs, "costs")
    names = strategy_names(costs.columns, "costs")
    if costs.empty:
        raise InputError("costs: there are no samples. Give a row for each.")
    tables = {"costs": costs, "effects": effects, "cost_error": cost_error, "effect_error": effect_error}
    samples = np.array([_matrix(table, place, names, costs.index) for place, table in tables.items()])
    means = options_from(names, samples.mean(axis=2), baseline, ~samples[:2].any(axis=(0, 2)))
    samples = np.pad(samples, ((0, 0), (0, len(means.names) - len(names)), (0, 0)))
    thresholds = _default_thresholds(means) if willingness is None else _thresholds(willingness)
    return Acceptability(means, samples, costs.index, thresholds)


def _matrix(table: Any, place: str, names: list[str], index: pd.Index) -> np.ndarray:
    """A table as (strategies, samples), in the order of the costs."""
    signed = not place.endswith("error")
    if not signed and np.isscalar(table):
        table = pd.DataFrame(finite(table, place), index, names)
    frame = as_frame(table, place)
    frame = frame.set_axis(strategy_names(frame.columns, place), axis=1)
    if set(frame.columns) != set(names):
        raise InputError(
            f"{place}: the strategies are {listing(frame.columns)}, but those of costs are {listing(names)}. "
            "Give both the same columns."
        )
    if not frame.index.equals(index):
        raise InputError(
            f"{place}: its {len(frame):,} rows are not labelled as the {len(index):,} of costs are. "
            "Give both the same samples, in the same order."
        )
    return np.array([numbers_in(frame[name], f"{place}: {name} in sample", signed) for name in names])


def _thresholds(willingness: Any) -> np.ndarray:
    try:
        prices = np.array(willingness, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        prices = np.empty(0)
    valid = prices.ndim == 1 and 0 < len(prices) <= MAX_THRESHOLDS
    if not (valid and ((prices >= 0) & (prices <= MAX_VALUE)).all() and (np.diff(prices) > 0).all()):
        raise InputError(
            f"willingness: {short_repr(willingness)} will not do. Give from 1 to {MAX_THRESHOLDS:,} finite "
            "numbers of 0 or more, in rising order."
        )
    return prices


def _default_thresholds(means: Options) -> np.ndarray:
    highest = classify(means)["icer"].max()
    if np.isnan(highest):  # One strategy is best at any price, so only the scale matters.
        highest = float(np.ptp(means.cost) or 1) / float(np.ptp(means.effect) or 1)
    return np.linspace(0, min(2 * highest, MAX_VALUE), 101)
