"""The way to the frontier as the dengue papers print it: drop the worst strategy, and compute again."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ._alternatives import Options, read_options
from ._icer import classify

MAX_ROWS = 1024


def icer_steps(
    table: Any, *, baseline: str | None = None, cost: str = "cost", effect: str = "effect"
) -> pd.DataFrame:
    """The step-by-step elimination table. The arguments are those of `icer`.

    The strategies are in order of effect, and each ratio is against the one above that is still in play,
    starting from doing nothing. Each round drops the strategy with the highest ratio among those that are
    off the frontier, until only the frontier is left.

    The result is indexed by strategy, with the columns "effect", "cost", "icer_1", "icer_2" and so on (a
    round each), "dropped" (after which round; missing for the frontier) and "note". A ratio is NaN once its
    strategy is dropped, where either step is within the errors, and where doing nothing has more effect.
    """
    _, options = read_options(table, baseline, cost, effect)
    rows = np.lexsort((options.cost, options.effect))
    rows = rows[rows != options.start]
    if len(rows) > MAX_ROWS:
        raise InputError(
            f"table: {len(rows):,} strategies are past the elimination table's limit of {MAX_ROWS:,}. "
            "Use icer, which gives the same frontier."
        )
    verdicts = classify(options)
    doomed = (verdicts["status"] != "frontier").to_numpy()
    columns: dict[str, Any] = {"effect": options.effect[rows], "cost": options.cost[rows]}
    dropped = np.full(len(options.names), np.nan)
    notes = verdicts["note"].tolist()
    for number in range(1, doomed[rows].sum() + 2):
        left = rows[np.isnan(dropped[rows])]
        ratios, unclear = _round(options, left)
        for this, before in unclear:
            _add_caveat(options, notes, this, before)
        columns[f"icer_{number}"] = ratios[rows]
        if (candidates := left[doomed[left]]).size:
            # One that has no ratio goes first: argmax takes NaN for the largest.
            dropped[candidates[ratios[candidates].argmax()]] = number
    columns |= {"dropped": pd.array(dropped[rows], dtype="Int64"), "note": [notes[row] for row in rows]}
    return pd.DataFrame(columns, index=pd.Index([options.names[row] for row in rows], name="strategy"))


def _round(options: Options, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every option's ratio among those left, and the pairs of neighbours whose ratio would be noise."""
    chain = np.append(options.start, left[options.effect[left] >= options.effect[options.start]])
    pairs = np.column_stack([chain[1:], chain[:-1]])
    same_cost, same_effect = options.within_error(*pairs.T)
    # Costs that are exactly equal have the ratio 0, which is no noise.
    unclear = same_effect | (same_cost & (np.diff(options.cost[chain]) != 0))
    this, before = pairs[~unclear].T
    ratios = np.full(len(options.names), np.nan)
    with np.errstate(over="ignore"):
        ratios[this] = (options.cost[this] - options.cost[before]) / (
            options.effect[this] - options.effect[before]
        )
    return ratios, pairs[unclear]


def _add_caveat(options: Options, notes: list[str], this: int, before: int) -> None:
    if "told apart" not in notes[this]:
        kind = "effect" if options.within_error(this, before)[1] else "cost"
        caveat = f"its {kind} cannot be told apart from that of {options.names[before]}"
        notes[this] = "; ".join(filter(None, [notes[this], caveat]))
