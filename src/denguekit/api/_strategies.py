"""Comparing strategies, at one set of parameters or at many."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import control
from .._arrays import Booleans, Floats
from .._checks import check_name, listing
from .._findings import Caveat, Finding
from ..errors import SolverError
from ..files import PathLike
from ..model import Model, load_model
from ..present import plots, sentence, warn_of
from ..present.wording import VIEW_WORDS
from ..runtime import Executor
from ..sweeps import SamplesLike, sample_matrix
from ._control import OptimalControl, as_optimal_control, constraint_table
from ._keywords import checks_keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ._economics import Acceptability

Result = TypeVar("Result")
StrategiesLike: TypeAlias = Sequence[Sequence[str]] | Mapping[str, Sequence[str]]


class Comparison(control.SolvedStrategies):
    """Optimal strategies side by side. ``comparison[name]`` is a strategy's `OptimalControl`.

    A `view` is "papers" (objective against burden averted) or "economic" (what control spends against
    infections averted). The default is the second, if the model gives an incidence.
    """

    def __getitem__(self, name: str) -> OptimalControl:
        return as_optimal_control(self.solved(0, name))

    def __contains__(self, name: object) -> bool:
        return name in self.strategies

    def __repr__(self) -> str:
        return f"<Comparison of strategies for {self.model.name!r}, against {self.baseline}>\n{self.table}"

    @property
    def converged(self) -> bool:
        """Whether every strategy converged or was found to be infeasible, and at least one converged."""
        return bool(self._columns.is_settled.all() and self._columns.is_option.any())

    @property
    def constraints(self) -> pd.DataFrame:
        """`OptimalControl.constraints`, with a row for each strategy and constraint."""
        import pandas as pd

        tables = {
            name: constraint_table(self.solved(0, name).solution.constraints) for name in self.strategies
        }
        filled = {name: table for name, table in tables.items() if len(table)}
        return pd.concat(filled or tables, names=["strategy"])

    @property
    def shadow_prices(self) -> pd.DataFrame:
        """A row for each strategy and a column for each constraint. An infeasible strategy has NaN."""
        names = {f"shadow_price({name})": name for name in self.model.spec.constraints}
        return self.table[list(names)].rename(columns=names).rename_axis(columns="constraint")

    @property
    def solutions(self) -> dict[str, OptimalControl]:
        """Each strategy's optimal control, but for those whose states diverge."""
        return {name: self[name] for name in self.strategies if self.solved(0, name).times.size}

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each strategy. A ratio is NaN where its denominator is within the solver's error."""
        return self._frame(self._columns.values)

    @functools.cached_property
    def errors(self) -> pd.DataFrame:
        """Estimates of the solver's error in the columns of `table` that are not ratios."""
        return self._frame(self._columns.errors)

    def _frame(self, columns: Mapping[str, Floats | Booleans]) -> pd.DataFrame:
        import pandas as pd

        index = pd.Index(self.strategies, name="strategy")
        return pd.DataFrame({name: row for name, [row] in columns.items()}, index)

    @property
    def views(self) -> dict[str, str]:
        """The label of each view that the model supports."""
        return {view.name: VIEW_WORDS[view.name].label for view in control.views_of(self.model)}

    def _in_view(self, analysis: Callable[..., Result], view: control.View) -> Result:
        """`icer` or its like, on the view's columns for the converged strategies. The user may have edited them."""
        names = [view.cost, view.effect]
        table = self.table[names].join(self.errors[names].add_suffix("_error"))
        if view.is_baseline_free:
            table.loc[self.baseline, [view.cost, f"{view.cost}_error"]] = 0.0
        table = table[(self.table["converged"] | (table.index == self.baseline)) & self._is_feasible]
        baseline = _reference(self, table[view.cost])
        return analysis(table.reset_index(), baseline=baseline, cost=view.cost, effect=view.effect)

    @property
    def _is_feasible(self) -> Booleans:
        return np.asarray(self.table.get("feasible", np.ones(len(self.table))), bool)

    def icer(self, view: str | None = None) -> pd.DataFrame:
        """The efficient frontier in a view, as `icer` gives it. ``attrs["view"]`` is the view's label.

        A strategy that does not meet the constraints takes no part, and comes last with the status "infeasible".
        """
        import pandas as pd

        from ._economics import icer

        chosen = control.chosen_view(self.model, view)
        frontier = self._in_view(icer, chosen).set_index("strategy")
        if chosen.is_baseline_free and self.baseline in frontier.index:
            frontier.loc[self.baseline, "note"] = sentence(Finding("control.free_baseline"))
        if len(out := self.table.loc[~self._is_feasible, [chosen.cost, chosen.effect]]):
            note = sentence(Finding("control.not_an_option"))
            frontier = pd.concat([frontier, out.assign(status="infeasible", versus="", note=note)])
        frontier.attrs["view"] = self.views[chosen.name]
        return frontier

    def icer_steps(self, view: str | None = None) -> pd.DataFrame:
        """The step-by-step elimination table in a view."""
        from ._economics import icer_steps

        chosen = control.chosen_view(self.model, view)
        steps = self._in_view(icer_steps, chosen)
        steps.attrs["view"] = self.views[chosen.name]
        return steps

    def evaluate(
        self, samples: SamplesLike, *, threads: int | None = None, executor: Executor | None = None
    ) -> StrategySweep:
        """What these very controls achieve if the parameters turn out to be each of the samples."""
        solutions = [self[name].solution for name in self.strategies]
        held = [control.ControlSchedule(solution.times, solution.paths.controls) for solution in solutions]
        names, rows = sample_matrix(self.model, samples)
        solved = control.StrategyRuns(self.strategy_set, names, schedules=held).solve(rows, threads, executor)
        warn_of(solved.findings)
        return StrategySweep(**vars(solved), _options=self._is_feasible)

    def acceptability(
        self,
        samples: SamplesLike,
        willingness: ArrayLike | None = None,
        *,
        view: str | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> Acceptability:
        """The net monetary benefit and acceptability of these controls, over parameter samples."""
        control.chosen_view(self.model, view)
        spread = self.evaluate(samples, threads=threads, executor=executor)
        return spread.acceptability(willingness, view=view)

    def plot(self) -> Figure:
        """Each strategy's control profiles."""
        return plots.plot_controls({name: best for name, best in self.solutions.items() if best.active})

    def plot_states(self, states: Sequence[str] | None = None) -> Figure:
        """The states under each strategy; by default the infected ones."""
        return plots.plot_states(self.solutions, states)

    def plot_constraints(self) -> Figure:
        """What each constraint limits, under each strategy."""
        return plots.plot_constraints(self.solutions)

    def plot_frontier(self, view: str | None = None) -> Figure:
        """The cost-effectiveness plane of a view, with its frontier."""
        from ._economics import plot_frontier

        chosen = control.chosen_view(self.model, view)
        figure = self._in_view(plot_frontier, chosen)
        figure.suptitle(self.views[chosen.name], fontsize="medium")
        return figure


def _reference(solved: control.SolvedStrategies, costs: pd.Series[float]) -> str:
    """What ratios start from: the baseline, or if that breaks a constraint the cheapest of the options."""
    if costs.empty:
        problem = "no strategy meets the constraints, so there is none to choose."
        raise SolverError(f"{problem} Relax a limit, or allow more control.", solved.model.name)
    return solved.baseline if solved.baseline in costs.index else str(costs.idxmin())


@dataclass(frozen=True, eq=False, repr=False)
class StrategySweep(control.SolvedStrategies):
    """Strategies over samples. ``result[column]`` has a row for each sample and a column for each strategy."""

    _options: Booleans | None = (
        None  # for controls that are held, the strategies that were feasible as planned
    )

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, column: str) -> pd.DataFrame:
        check_name(column, self._columns.values, "strategy sweep", "column")
        return self._frame(self._columns.values[column])

    def __repr__(self) -> str:
        failed = "" if self.ok.all() else f"; {np.count_nonzero(~self.ok):,} did not converge"
        return f"<StrategySweep of {self.model.name!r}: {len(self):,} samples of {listing(self.strategies)}{failed}>"

    def _frame(self, values: Floats | Booleans) -> pd.DataFrame:
        import pandas as pd

        columns = pd.Index(self.strategies, name="strategy")
        return pd.DataFrame(values, pd.RangeIndex(len(self), name="sample"), columns)

    @functools.cached_property
    def ok(self) -> Booleans:
        """For each sample, whether every strategy converged or was found to be infeasible."""
        return np.asarray(self._columns.is_settled.all(axis=1))

    @property
    def samples(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._samples, pd.RangeIndex(len(self), name="sample"), list(self._names))

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The columns of `Comparison.table`, with a row for each sample and strategy."""
        import pandas as pd

        index = pd.MultiIndex.from_product([range(len(self)), self.strategies], names=["sample", "strategy"])
        return pd.DataFrame({name: values.ravel() for name, values in self._columns.values.items()}, index)

    def solution(self, sample: int, strategy: str) -> OptimalControl:
        """One problem's controls, states and costates."""
        return as_optimal_control(self.solved(sample, strategy))

    def acceptability(
        self, willingness: ArrayLike | None = None, *, view: str | None = None
    ) -> Acceptability:
        """Net monetary benefit and acceptability over willingness to pay, in a view of `Comparison`.

        Under constraints, a strategy is an option only if it meets them: in every sample if it was optimised for each,
        and at the model's own values if its controls are held.
        """
        from ._economics import acceptability

        columns = self._columns.in_view(control.chosen_view(self.model, view))
        if not self.ok.any():
            raise SolverError("in no sample did every strategy converge. Check the samples.", self.model.name)
        if not self.ok.all():
            warn_of([Caveat("control.samples_left_out", count=np.count_nonzero(~self.ok))])
        is_option = self._columns.is_option[self.ok].all(axis=0) if self._options is None else self._options
        options = list(itertools.compress(self.strategies, np.asarray(is_option)))
        cost, effect, cost_error, effect_error = (self._frame(x)[self.ok][options] for x in columns)
        baseline = _reference(self, cost.mean())
        if left_out := tuple(name for name in self.strategies if name not in (*cost, control.NONE)):
            warn_of([Caveat("control.strategies_left_out", names=left_out)])
        errors = {"cost_error": cost_error, "effect_error": effect_error}
        return acceptability(cost, effect, willingness, baseline=baseline, **errors)


@checks_keywords
def compare_strategies(
    model: Model | PathLike,
    strategies: StrategiesLike | None = None,
    *,
    baseline: Model | Mapping[str, float] | str | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    horizon: float | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    rtol: float | None = None,
    max_iterations: int | None = None,
    steps: int | None = None,
    starts: int | None = None,
) -> Comparison:
    """Optimise every combination of the controls, or the given `strategies`, and compare them.

    A strategy is a name such as "u1+u2", or a list of controls; a mapping gives them names of your own. What they
    avert is counted from no control, or from a `baseline`: a strategy's name, or other values or another model to
    take the place of "none". A control that has strata counts as one. A strategy that cannot meet the model's
    constraints is marked as not "feasible", and is never on the frontier. `threads` and `executor` are as for
    `sweep`, and the rest as for `optimal_control`.
    """
    problem = control.control_problem(load_model(model), horizon, bounds, rtol, max_iterations, steps, starts)
    runs = control.StrategyRuns(control.strategy_set(problem, strategies, baseline), keep_paths=True)
    solved = runs.solve(control.NO_SAMPLE, threads, executor)
    warn_of(solved.findings)
    base = solved.solved(0, solved.baseline).solution
    if base.failure and not base.times.size:
        raise SolverError(f"{problem.model.name}, the baseline: {sentence(base.failure)}.")
    return Comparison(**vars(solved))


@checks_keywords
def sweep_strategies(
    model: Model | PathLike,
    samples: SamplesLike,
    strategies: StrategiesLike | None = None,
    *,
    baseline: Model | Mapping[str, float] | str | None = None,
    keep_paths: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    horizon: float | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    rtol: float | None = None,
    max_iterations: int | None = None,
    steps: int | None = None,
    starts: int | None = None,
) -> StrategySweep:
    """`compare_strategies` for each of the samples, which are as for `sweep`. Each gets its own optimal controls.

    With `keep_paths`, every problem's controls, states and costates are kept for `solution`.
    """
    problem = control.control_problem(load_model(model), horizon, bounds, rtol, max_iterations, steps, starts)
    chosen = control.strategy_set(problem, strategies, baseline)
    names, matrix = sample_matrix(problem.model, samples)
    solved = control.StrategyRuns(chosen, names, keep_paths).solve(matrix, threads, executor)
    warn_of(solved.findings)
    return StrategySweep(**vars(solved))
