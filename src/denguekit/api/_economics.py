"""The cost-effectiveness of any table of costs and effects."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from .. import economics
from .._checks import finite, listing
from .._findings import Finding
from ..economics import TableLike
from ..files import PathLike
from ..present import plots, sentence, warn_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def icer(
    table: TableLike | PathLike, *, baseline: str | None = None, cost: str = "cost", effect: str = "effect"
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
    frame, options = economics.read_alternatives(table, baseline, cost, effect)
    classes = economics.classify(options)
    if len(classes) > len(frame) and classes.pop().status == "frontier":
        warn_of(economics.unnamed_baseline(options))
    return frame.assign(
        icer=[found.icer for found in classes],
        status=[found.status for found in classes],
        versus=[found.versus for found in classes],
        note=[_note(found.notes) for found in classes],
    )


def icer_steps(
    table: TableLike | PathLike, *, baseline: str | None = None, cost: str = "cost", effect: str = "effect"
) -> pd.DataFrame:
    """The step-by-step elimination table. The arguments are those of `icer`.

    The strategies are in order of effect, and each ratio is against the one above that is still in play,
    starting from doing nothing. Each round drops the strategy with the highest ratio among those that are
    off the frontier, until only the frontier is left.

    The result is indexed by strategy, with the columns "effect", "cost", "icer_1", "icer_2" and so on (a
    round each), "dropped" (after which round; missing for the frontier) and "note". A ratio is NaN once its
    strategy is dropped, where either step is within the errors, and where doing nothing has more effect.
    """
    _, options = economics.read_alternatives(table, baseline, cost, effect)
    steps = economics.eliminate(options)
    rows = steps.order
    columns = {
        "effect": options.effect[rows],
        "cost": options.cost[rows],
        **{f"icer_{number}": ratios[rows] for number, ratios in enumerate(steps.ratios, 1)},
        "dropped": pd.array(steps.dropped[rows].tolist(), dtype="Int64"),
        "note": [_note(steps.notes[row]) for row in rows],
    }
    return pd.DataFrame(columns, pd.Index([options.names[row] for row in rows], name="strategy"))


def _note(findings: Iterable[Finding]) -> str:
    return "; ".join(map(sentence, findings))


def plot_frontier(
    table: TableLike | PathLike, *, baseline: str | None = None, cost: str = "cost", effect: str = "effect"
) -> Figure:
    """The cost-effectiveness plane with its frontier. The arguments are those of `icer`."""
    _, options = economics.read_alternatives(table, baseline, cost, effect)
    return plots.plot_plane(options, economics.classify(options), cost, effect, cloud=None)


class Acceptability(economics.NetBenefits):
    """Strategies compared over parameter samples. Each table has a row for each willingness to pay.

    - `curve`: the share of the samples in which each strategy has the highest net monetary benefit.
    - `net_benefit`: each strategy's mean net monetary benefit over doing nothing.
    - `best`: the "strategy" with the highest mean, its "net_benefit" and "probability", and "evpi", the
      expected value of perfect information.
    """

    def net_benefit_at(self, willingness: float) -> pd.DataFrame:
        """The net monetary benefit over doing nothing, with a row a sample and a column a strategy."""
        [price] = economics.check_willingness([finite(willingness, "willingness")])
        costs, effects = self._alternatives.increments()
        return pd.DataFrame((price * effects - costs).T, self._sample_labels, self.curve.columns)

    def __repr__(self) -> str:
        leaders, count = self.best["strategy"], len(self._sample_labels)
        changes = leaders[leaders != leaders.shift()]
        best = listing(f"{name} from {price:.4g}" for price, name in changes.items())
        return f"<Acceptability over {count:,} samples; best by willingness to pay: {best}>"

    def plot(self, *, effect: str = "unit of effect") -> Figure:
        """The acceptability curves. `effect` says what the willingness to pay is for."""
        return plots.plot_acceptability(self, effect)

    def plot_frontier(self, *, cost: str = "cost", effect: str = "effect") -> Figure:
        """The samples on the cost-effectiveness plane, with their means' frontier. Arguments are labels."""
        means = self._alternatives.means()
        return plots.plot_plane(means, economics.classify(means), cost, effect, cloud=self._alternatives)


def acceptability(
    costs: TableLike,
    effects: TableLike,
    willingness: ArrayLike | None = None,
    *,
    baseline: str | None = None,
    cost_error: TableLike | float = 0.0,
    effect_error: TableLike | float = 0.0,
) -> Acceptability:
    """Net monetary benefit (willingness × effect − cost) and acceptability, over willingness to pay.

    `costs` and `effects` are DataFrames with a row a sample and a column a strategy. As in `icer`,
    they count from doing nothing, unless `baseline` names the column that is doing nothing. `willingness` is
    one or more rising prices of a unit of effect: by default 101, up to twice the means' highest ICER.

    `cost_error` and `effect_error` are a number, or a table like `costs`. Strategies that are best in a
    sample to within their errors share it equally.
    """
    labels, options = economics.read_sampled_alternatives(costs, effects, cost_error, effect_error, baseline)
    return Acceptability(**vars(economics.net_benefits(labels, options, willingness)))
