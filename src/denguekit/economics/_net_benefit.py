"""Which strategy is worth its cost, when costs and effects are uncertain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._checks import short_repr
from ..errors import InputError
from ._alternatives import MAX_VALUE, Alternatives
from ._frontier import classify

MAX_THRESHOLDS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class NetBenefits:
    """Net monetary benefit over samples. The tables are by willingness to pay."""

    curve: pd.DataFrame
    net_benefit: pd.DataFrame
    best: pd.DataFrame
    _sample_labels: pd.Index
    _alternatives: Alternatives


def net_benefits(labels: pd.Index, options: Alternatives, willingness: object) -> NetBenefits:
    """Alternatives that are best in a sample to within their errors share it equally."""
    prices = _default_prices(options.means()) if willingness is None else check_willingness(willingness)
    costs, effects = options.increments()
    shares, means = np.empty((2, len(prices), len(options.names)))
    evpi, every = np.empty(len(prices)), np.arange(len(labels))
    for row, price in enumerate(prices):
        benefit, error = price * effects - costs, price * options.effect_error + options.cost_error
        top = benefit.argmax(axis=0)
        tied = benefit + error >= benefit[top, every] - error[top, every]
        shares[row], means[row] = (tied / tied.sum(axis=0)).mean(axis=1), benefit.mean(axis=1)
        evpi[row] = (benefit[top, every] - benefit[means[row].argmax()]).mean()
    rows, columns = pd.Index(prices, name="willingness"), pd.Index(options.names, name="strategy")
    chosen = np.arange(len(rows)), means.argmax(axis=1)
    best = {"strategy": columns[chosen[1]], "net_benefit": means[chosen], "probability": shares[chosen]}
    curve, net_benefit = pd.DataFrame(shares, rows, columns), pd.DataFrame(means, rows, columns)
    return NetBenefits(curve, net_benefit, pd.DataFrame({**best, "evpi": evpi}, rows), labels, options)


def check_willingness(willingness: object) -> Floats:
    try:
        prices = np.array(willingness, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        prices = np.empty(0)
    valid = prices.ndim == 1 and 0 < len(prices) <= MAX_THRESHOLDS
    if not (valid and ((prices >= 0) & (prices <= MAX_VALUE)).all() and (np.diff(prices) > 0).all()):
        remedy = f"Give from 1 to {MAX_THRESHOLDS:,} finite numbers of 0 or more, in rising order."
        raise InputError(f"{short_repr(willingness)} will not do. {remedy}", "willingness")
    return prices


def _default_prices(means: Alternatives) -> Floats:
    # Without any ratio, one strategy is best at any price, so only the scale matters.
    scale = float(np.ptp(means.cost) or 1) / float(np.ptp(means.effect) or 1)
    highest = max((found.icer for found in classify(means) if found.versus), default=scale)
    return np.linspace(0, min(2 * highest, MAX_VALUE), 101)
