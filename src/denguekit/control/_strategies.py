"""Comparing strategies at one set of parameters."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_name
from ..errors import SolverError
from ..files import PathLike
from ..model import Model
from ._batch import Batch
from ._measures import VIEWS, chosen_view, views_of
from ._optimal import OptimalControl
from ._outcome import Outcome
from ._strategy_sweep import StrategySweep, solve_samples, tabulate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..economics import Acceptability


class Comparison:
    """Optimal strategies side by side. ``comparison[name]`` is a strategy's `OptimalControl`.

    A `view` is "papers" (objective against burden averted) or "economic" (what control spends against
    infections averted). The default is the second, if the model gives an incidence.
    """

    def __init__(self, batch: Batch, outcomes: list[Outcome]) -> None:
        self.model, self.baseline, self.strategies = batch.model, batch.baseline, tuple(batch.strategies)
        self._batch, self._outcomes = batch, dict(zip(self.strategies, outcomes, strict=True))
        self.converged = not any(outcome.failure for outcome in outcomes)
        if (base := self._outcomes[self.baseline]).paths is None:
            raise SolverError(f"{self.model.name}, the baseline: {base.failure}.")

    def __getitem__(self, name: str) -> OptimalControl:
        check_name(name, self._outcomes, self.model.name, "strategy")
        return OptimalControl(self._batch.model_of(name), self._batch.strategies[name], self._outcomes[name])

    def __contains__(self, name: object) -> bool:
        return name in self._outcomes

    def __repr__(self) -> str:
        return f"<Comparison of strategies for {self.model.name!r}, against {self.baseline}>\n{self.table}"

    def _frame(self, which: int) -> pd.DataFrame:
        import pandas as pd

        columns = tabulate(self._batch, [list(self._outcomes.values())])[which]
        return pd.DataFrame(
            {name: rows[0] for name, rows in columns.items()}, pd.Index(self.strategies, name="strategy")
        )

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each strategy. A ratio is NaN where its denominator is within the solver's error."""
        return self._frame(0)

    @property
    def errors(self) -> pd.DataFrame:
        """Estimates of the solver's error in the columns of `table` that are not ratios."""
        return self._frame(1)

    @property
    def views(self) -> dict[str, str]:
        """The label of each view that the model supports."""
        return {name: VIEWS[name].label for name in views_of(self.model)}

    def _alternatives(self, name: str | None) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A view's table of the converged strategies, and the arguments that go with it."""
        view = chosen_view(self.model, name)
        names = [view.cost, view.effect]
        table = self.table[names].join(self.errors[names].add_suffix("_error"))
        table = table[self.table["converged"] | (table.index == self.baseline)]
        options: dict[str, Any] = {"cost": view.cost, "effect": view.effect, "baseline": self.baseline}
        if view is VIEWS["papers"]:
            # The papers start from (0, 0), though doing nothing has an objective too.
            table.loc[self.baseline, [view.cost, f"{view.cost}_error"]] = 0.0
        return table.reset_index(), options

    def icer(self, view: str | None = None) -> pd.DataFrame:
        """The efficient frontier in a view, as `icer` gives it. ``attrs["view"]`` is the view's label."""
        from ..economics import icer

        table, options = self._alternatives(view)
        frontier = icer(table, **options).set_index("strategy")
        if options["cost"] == "objective":
            frontier.loc[self.baseline, "note"] = "the papers count from (0, 0), whatever its objective"
        return self._labelled(frontier, view)

    def icer_steps(self, view: str | None = None) -> pd.DataFrame:
        """The step-by-step elimination table in a view."""
        from ..economics import icer_steps

        table, options = self._alternatives(view)
        return self._labelled(icer_steps(table, **options), view)

    def _labelled(self, frame: pd.DataFrame, view: str | None) -> pd.DataFrame:
        frame.attrs["view"] = chosen_view(self.model, view).label
        return frame

    def evaluate(self, samples: Any, *, threads: int | None = None, executor: Any = None) -> StrategySweep:
        """What these very controls achieve if the parameters turn out to be each of the samples."""
        policies = [self[name]._policy for name in self.strategies]
        return solve_samples(self._batch, samples, threads, executor, False, policies)

    def acceptability(
        self,
        samples: Any,
        willingness: Any = None,
        *,
        view: str | None = None,
        threads: int | None = None,
        executor: Any = None,
    ) -> Acceptability:
        """The net monetary benefit and acceptability of these controls, over parameter samples."""
        chosen_view(self.model, view)
        return self.evaluate(samples, threads=threads, executor=executor).acceptability(
            willingness, view=view
        )

    def _solved(self) -> dict[str, OptimalControl]:
        return {name: self[name] for name, outcome in self._outcomes.items() if outcome.paths is not None}

    def plot(self) -> Figure:
        """Each strategy's control profiles."""
        from ..present.plots import plot_controls

        return plot_controls({name: best for name, best in self._solved().items() if best.active})

    def plot_states(self, states: Sequence[str] | None = None) -> Figure:
        """The states under each strategy; by default the infected ones."""
        from ..present.plots import plot_states

        return plot_states(self._solved(), states)

    def plot_frontier(self, view: str | None = None) -> Figure:
        """The cost-effectiveness plane of a view, with its frontier."""
        from ..present.plots import plot_frontier

        table, options = self._alternatives(view)
        figure = plot_frontier(table, **options)
        figure.suptitle(chosen_view(self.model, view).label, fontsize="medium")
        return figure


def compare_strategies(
    model: Model | PathLike,
    strategies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    baseline: Model | Mapping[str, float] | str | None = None,
    threads: int | None = None,
    executor: Any = None,
    **options: Any,
) -> Comparison:
    """Optimise every combination of the controls, or the given `strategies`, and compare them.

    A strategy is a name such as "u1+u2", or a list of controls; a mapping gives them names of your own. What they
    avert is counted from no control, or from a `baseline`: a strategy's name, or other values or another model to
    take the place of "none". The options are those of `optimal_control`.
    """
    batch = Batch(model, strategies, baseline, options)
    return Comparison(batch, batch.solve((), np.empty((1, 0)), threads, executor, True)[0])
