"""The errors of a forecast over held-out counts, against those of a naive one."""

import numpy as np
import pandas as pd

from .._arrays import Floats, Integers
from .._findings import Finding
from ..data import DAYS
from ..fitting import Observations, Optimum


def holdout_score(optimum: Optimum) -> pd.DataFrame | None:
    """Each series' errors over its held-out counts, beside those of a naive forecast."""
    model, data = optimum.model, optimum.problem.data
    if not data.holdout:
        return None
    season = model.period or DAYS["year"] / DAYS[model.time_unit]
    rows = {}
    for row, name in enumerate(data.series):
        held = data.fitted_periods + np.flatnonzero(~np.isnan(data.counts[row, data.fitted_periods :]))
        if len(held):
            naive, kind = _naive(data, row, held, season)
            misses, naive_misses = np.abs([optimum.means[row, held], naive] - data.counts[row, held])
            rows[name] = {
                "periods": len(held),
                "mae": misses.mean(),
                "rmse": np.sqrt((misses**2).mean()),
                "naive": kind,
                "naive_mae": naive_misses.mean(),
                "naive_rmse": np.sqrt((naive_misses**2).mean()),
                "relative_mae": misses.mean() / naive_misses.mean() if naive_misses.any() else np.inf,
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("series")


def _naive(data: Observations, row: int, held: Integers, season: float) -> tuple[Floats, str]:
    """For each held-out period, the latest fitted count at its time of the season, or else the last one."""
    lengths = np.diff(data.edges)
    middles, used = data.edges[:-1] + lengths / 2, data.used[row]
    sources = np.full(len(held), -1)
    if lengths[held].max() < season / 1.5:
        for seasons_back in range(int(data.edges[-1] / season), 0, -1):
            earlier = np.searchsorted(data.edges, middles[held] - seasons_back * season, "right") - 1
            sources = np.where((earlier >= 0) & used[earlier], earlier, sources)
    seasonal = sources >= 0
    sources[~seasonal] = np.flatnonzero(used)[-1]
    naive = data.counts[row, sources] * (lengths[held] / lengths[sources] if data.is_flow[row] else 1)
    return naive, "seasonal" if seasonal.all() else "partly seasonal" if seasonal.any() else "last count"


def score_findings(optimum: Optimum) -> list[Finding]:
    """One for each series that could be scored."""
    if (score := holdout_score(optimum)) is None:
        return []
    return [Finding("forecast.score", series=name, **dict(row)) for name, row in score.dropna().iterrows()]
