"""How good a fit is: its errors, and what they say in words."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..forecasting import score_statements
from ..present import format_brief, joined
from ._noise import NAMES, scores, variance
from ._observations import Observations
from .search import METHODS

if TYPE_CHECKING:
    from ._result import Fit


def errors(data: Observations, fitted: np.ndarray) -> pd.DataFrame:
    """Each series' errors over the counts that were fitted, per period and as running sums."""
    rows = []
    for counts, means, used in zip(data.counts, fitted, data.used, strict=True):
        summed = _measures(counts[used].cumsum(), means[used].cumsum())
        row = {"periods": int(used.sum()), **_measures(counts[used], means[used])}
        rows.append(row | {f"cumulative_{name}": value for name, value in summed.items()})
    return pd.DataFrame(rows, pd.Index(data.series, name="series"))


def _measures(counts: np.ndarray, means: np.ndarray) -> dict[str, float]:
    misses, counted = np.abs(means - counts), counts != 0
    mape = 100 * np.abs(misses[counted] / counts[counted]).mean() if counted.any() else np.nan
    return {"mape": mape, "mae": misses.mean(), "rmse": np.sqrt((misses**2).mean())}


def residual_scores(fit: Fit) -> np.ndarray:
    """Each count's standardised residual, as (series, periods)."""
    return scores(fit._local.problem.kind, fit._fitted, fit._local.noise, fit._data.counts)


def statements(fit: Fit) -> list[str]:
    data, table = fit._data, fit.errors
    aim = {"sse": "the least sum of squares", "mape": "the least mean absolute percentage error (MAPE)"}.get(
        fit.loss_name, f"the greatest {NAMES.get(fit.loss_name)} likelihood"
    )
    size = fit._space.size
    found = [
        f"{size} value{'s' * (size > 1)} of {fit.model.name} {'were' if size > 1 else 'was'} fitted to "
        f"{data.used.sum():,} counts by {METHODS[fit.method].title}, for "
        f"{aim}{' of the running sums' * fit.cumulative}."
    ]
    for name, row in table.iterrows():
        text = f"The fit misses {name} by {format_brief(row['mae'])} a period on average"
        if np.isfinite(row["mape"]):
            each, summed = format_brief(row["mape"]), format_brief(row["cumulative_mape"])
            text += f": a MAPE of {each}% per period, and {summed}% on running sums"
        found.append(text + ".")
    if fit.dispersion is not None and _excess(fit, fit.dispersion) > 1.1:
        found.append(
            f"Counts scatter by about {100 / fit.dispersion**0.5:.2g}% of their mean on top of Poisson noise "
            f"(dispersion {format_brief(fit.dispersion)})."
        )
    found += [
        f"{name} is a phase with a period of {format_brief(period, 6)}, so its bounds wrap around."
        for name, period in fit._periods.items()
    ]
    return found + score_statements(fit.score)


def _excess(fit: Fit, dispersion: float) -> float:
    """The variance of the fitted counts as a multiple of the Poisson's."""
    means = fit._local.means
    return float(variance("negbin", means, dispersion).sum() / variance("poisson", means, None).sum())


def caveats(fit: Fit) -> list[str]:
    found = list(fit._outcome.troubles)
    if not fit.converged and not METHODS[fit.method].polished and np.isfinite(fit.loss):
        found.append(
            "The search was still improving when it stopped. Give it more generations, or use method='auto'."
        )
    if np.isnan(fit._fitted).any():
        found.append("The fitted model fails after the last count that was fitted, so it cannot forecast.")
    return found + _of_values(fit) + _of_residuals(fit)


def likelihood_caveats(fit: Fit, what: str) -> list[str]:
    """A note on the likelihood that stood in for a loss that is none."""
    if fit._outcome.working.is_likelihood or (fit.loss_name == "sse" and not fit.cumulative):
        return []
    return [
        f"The fit's loss is not a likelihood, so the {what} rest on a {NAMES[fit._local.problem.kind]} "
        "likelihood of each period's count. Its most likely values can differ from the fitted ones."
    ]


def bound_statements(fit: Fit, point: np.ndarray) -> list[str]:
    """Which values are held by a bound or a constraint. One that has no effect may rest anywhere."""
    space, found = fit._space, []
    held = [
        f"{name} ({'lower' if side == 'low' else 'upper'}, {format_brief(space.bounds[name][side == 'high'])})"
        for name, side in zip(space.names, space.axes.on_bounds(point), strict=True)
        if side and name not in fit._local.idle
    ]
    if held:
        verb = "sit on their bounds" if len(held) > 1 else "sits on its bound"
        found.append(f"{joined(held)} {verb}. The bounds set such a value, not the data.")
    distances = space.walls(point[None], np.ones((1, space.size), bool))[0][0]
    for rule in dict.fromkeys(rule for rule, gap in zip(space.rules, distances, strict=True) if gap < 1e-4):
        found.append(f"The fit is on the edge of the constraint {rule}.")
    return found


def phase_caveats(fit: Fit, names: Iterable[str]) -> list[str]:
    """Of values whose fit or interval reaches a bound, the phases, with the bounds that would let them wrap."""
    space, found = fit._space, []
    for name in names:
        if name in fit._local.idle or not (period := space.period_beyond_bounds(name)):
            continue
        (low, high), (least, most) = space.bounds[name], space.model.valid.get(name, (-np.inf, np.inf))
        is_valid = most - least >= period
        first = min(low, most - period) if is_valid else low
        found.append(
            f"{name} is a phase with a period of {period:g}, but its bounds [{low:g}, {high:g}] span less "
            "than that, so they do not wrap around, and the fit or its interval is cut off at one of them. "
            f"To let it wrap, give it the bounds [{first:g}, {first + period:g}]"
            + ("." if is_valid else ", and widen its valid range to match.")
        )
    return found


def _of_values(fit: Fit) -> list[str]:
    point = fit._outcome.point
    found = fit._local.statements() + bound_statements(fit, point)
    is_near = np.minimum(point, 1 - point)[: fit._space.size] < 2 * fit._local.errors
    found += phase_caveats(fit, itertools.compress(fit._space.names, is_near))
    counts, size = int(fit._data.used.sum()), fit._space.size
    if counts <= size:
        found.append(
            f"{size} values were fitted to only {counts} counts, so a close fit is no evidence for the model."
        )
    return found


def _of_residuals(fit: Fit) -> list[str]:
    data, local, table, found = fit._data, fit._local, fit.errors, []
    if fit.cumulative:
        text = "Running sums flatter a fit, because they hide the errors of each period"
        each, summed = table["mape"].mean(), table["cumulative_mape"].mean()
        if each > summed:
            text += f": the MAPE is {format_brief(summed)}% on them, but {format_brief(each)}% per period"
        found.append(text + ".")
    if fit.loss_name in ("poisson", "negbin") and not data.are_counts:
        found.append("The data are not whole numbers, so a count likelihood may misjudge their noise.")
    if fit.loss_name == "poisson":
        misses = (local.problem.counts - local.means) ** 2 / variance("poisson", local.means, None)
        if (ratio := misses.sum() / local.freedom) > 1 + 3 * (2 / local.freedom) ** 0.5:
            found.append(
                f"The counts have {format_brief(ratio)} times the variance that the Poisson likelihood allows, so "
                "its intervals are too narrow. Use loss='negbin'."
            )
    for name, counts, used, residuals in zip(
        data.series, data.counts, data.used, residual_scores(fit), strict=True
    ):
        rates, lengths = counts[used], np.diff(data.edges)[used]
        flat = (
            rates.sum() / lengths.sum() * lengths if data.is_flow[data.series.index(name)] else rates.mean()
        )
        if 0 < np.sqrt(((rates - flat) ** 2).mean()) <= 1.01 * table.loc[name, "rmse"]:
            found.append(f"The model follows {name} no better than a constant does.")
        pairs = used[1:] & used[:-1]
        if pairs.sum() >= 10 and (spread := (residuals[used] ** 2).mean()) > 0.1:
            correlation = (residuals[1:] * residuals[:-1])[pairs].mean() / spread
            if correlation > max(0.25, 2.6 / pairs.sum() ** 0.5):
                found.append(
                    f"The errors of {name} come in runs (correlation {min(correlation, 1):.2f} from one "
                    "period to the next). The model misses some of the pattern, and its intervals are too "
                    "narrow."
                )
    return found
