"""The efficient frontier of a table of costs and effects."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from ..errors import warn
from ._alternatives import ROUNDING, Options, read_options


def icer(
    table: Any, *, baseline: str | None = None, cost: str = "cost", effect: str = "effect"
) -> pd.DataFrame:
    """The efficient frontier and its incremental cost-effectiveness ratios.

    `table` is a DataFrame or a file's path, with the columns "strategy", "cost" and "effect"; `cost` and
    `effect` name other columns to use. Costs and effects count from doing nothing, at (0, 0), which is always
    an option. If they are totals instead, `baseline` names the row that is doing nothing.

    The table comes back in its own order, with these columns added:

    - "status": "dominated" if another option costs no more and achieves no less, and is better in one of the
      two; "extended" if a mixture of two others does so; else "frontier". Duplicates share a status and a
      ratio, and a strategy on the straight line between two of the frontier is on it too.
    - "icer": the step in cost over the step in effect from "versus", the option before it on the frontier.
      It is NaN off the frontier, and for the frontier's cheapest option.
    - "note": the reason, in words, and which strategies cannot be told apart.

    Two costs count as equal if they differ by no more than the sum of their errors, and so do two effects.
    The errors are in optional columns, named as the others with "_error" added.
    """
    frame, options = read_options(table, baseline, cost, effect)
    verdicts = classify(options)
    if options.start == len(frame) and verdicts["status"].iloc[-1] == "frontier":
        _warn_of_idle_row(options)
    return frame.assign(**{name: column.to_numpy()[: len(frame)] for name, column in verdicts.items()})


def classify(options: Options) -> pd.DataFrame:
    """Each option's "icer", "status", "versus" and "note"."""
    names, cost, effect = options.names, options.cost, options.effect
    efficient, beaten_by, same_as = _undominated(options)
    hull = _lower_hull(efficient, cost, effect)
    rows = {hull[0]: (np.nan, "frontier", "", _first_note(options, hull[0]))}
    place = {option: position for position, option in enumerate(efficient)}
    for before, this in itertools.pairwise(hull):
        ratio = float(cost[this] - cost[before]) / float(effect[this] - effect[before])
        rows[this] = ratio, "frontier", names[before], ""
        for between in efficient[place[before] + 1 : place[this]]:
            rows[between] = np.nan, "extended", "", f"a mix of {names[before]} and {names[this]} does better"
    for this, better in beaten_by.items():
        rows[this] = np.nan, "dominated", "", _dominated_note(options, this, better)
    verdicts = pd.DataFrame(
        [rows[same_as.get(this, this)] for this in range(len(names))],
        columns=["icer", "status", "versus", "note"],
    )
    verdicts["note"] = [_with_twins(options, this, note) for this, note in enumerate(verdicts["note"])]
    return verdicts


def _undominated(options: Options) -> tuple[list[int], dict[int, int], dict[int, int]]:
    """Those that no other dominates, by rising cost; what beats the rest; and who stands for a duplicate."""
    efficient: list[int] = []
    beaten_by, same_as = {}, {}
    for this in np.lexsort((-options.effect, options.cost)).tolist():
        while efficient:
            best = efficient[-1]
            same_cost, same_effect = options.within_error(this, best)
            if same_cost and same_effect:
                same_as[this] = best
            elif same_effect or options.effect[this] < options.effect[best]:
                beaten_by[this] = best
            elif same_cost:
                beaten_by[efficient.pop()] = this
                continue
            else:
                efficient.append(this)
            break
        else:
            efficient.append(this)
    return efficient, beaten_by, same_as


def _lower_hull(efficient: list[int], cost: np.ndarray, effect: np.ndarray) -> list[int]:
    """Those that lie on or below the chord between any two others, by Andrew's monotone chain."""
    hull: list[int] = []
    for right in efficient:
        while len(hull) > 1:
            left, middle = hull[-2:]
            share = (effect[middle] - effect[left]) / (effect[right] - effect[left])
            excess = cost[middle] - cost[left] - share * (cost[right] - cost[left])
            # Decimals that lie on a line do not do so exactly as floats.
            spread = max(abs(effect[left]), abs(effect[right])) / (effect[right] - effect[left])
            slack = max(abs(cost[left]), abs(cost[right])) + spread * (cost[right] - cost[left])
            if excess <= ROUNDING * slack:
                break
            hull.pop()
        hull.append(right)
    return hull


def _first_note(options: Options, this: int) -> str:
    start = options.start
    saves = options.cost[this] < options.cost[start] and not options.within_error(this, start)[0]
    if saves and options.effect[this] >= options.effect[start]:
        return f"saves money against {options.names[start]}, so it needs no ratio"
    return "the cheapest option, where the frontier starts"


def _dominated_note(options: Options, this: int, better: int) -> str:
    note = f"dominated by {options.names[better]}"
    same_cost, same_effect = options.within_error(this, better)
    kind, values = ("cost", options.cost) if same_cost else ("effect", options.effect)
    if (same_cost or same_effect) and values[this] != values[better]:
        return f"{note}; their {kind}s cannot be told apart"
    return note


def _with_twins(options: Options, this: int, note: str) -> str:
    """The note, after the names of the options that have the same cost and the same effect."""
    same_cost, same_effect = options.within_error(this, slice(None))
    twins = [other for other in np.flatnonzero(same_cost & same_effect)[:5] if other != this]
    if not twins:
        return note
    named = listing(options.names[other] for other in twins[:3]) + (" and others" if len(twins) > 3 else "")
    return "; ".join(filter(None, [f"cannot be told apart from {named}", note]))


def _warn_of_idle_row(options: Options) -> None:
    """Warn if a row looks like the table's own do-nothing: taking it as that would change the ratios."""
    cost, effect = options.cost[:-1], options.effect[:-1]
    for row in np.flatnonzero((effect == 0) & (cost == cost.min()) & (cost > options.cost_error[:-1]))[:1]:
        name = options.names[row]
        warn(
            f"{name} has a cost but no effect, so it is dominated by doing nothing at (0, 0). If that row is "
            f"doing nothing, say so with baseline={name!r} (on the command line, --baseline).",
            stacklevel=3,
        )
