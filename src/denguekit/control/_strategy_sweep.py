"""Comparing strategies over many parameter sets, weights or orders."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_int, check_name, listing
from ..errors import InputError, SolverError, warn
from ..files import PathLike
from ..model import Model
from ..solve import InitialValueProblem
from ..sweeps import sample_matrix
from ._batch import Batch
from ._measures import VIEWS, chosen_view, columns
from ._optimal import OptimalControl
from ._outcome import Outcome, Policy
from ._request import NONE

if TYPE_CHECKING:
    import pandas as pd

    from ..economics import Acceptability


def tabulate(
    batch: Batch, outcomes: list[list[Outcome]]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The columns and their errors, each by sample and strategy."""
    totals = np.array([[outcome.totals for outcome in row] for row in outcomes])
    errors = np.array([[outcome.errors for outcome in row] for row in outcomes])
    table, own = columns(batch.model, totals, errors, list(batch.strategies).index(batch.baseline))
    table["converged"] = np.array([[not outcome.failure for outcome in row] for row in outcomes])
    return table, own


class StrategySweep:
    """Strategies over samples. ``result[column]`` has a row for each sample and a column for each strategy."""

    def __init__(
        self,
        batch: Batch,
        names: tuple[str, ...],
        samples: np.ndarray,
        outcomes: list[list[Outcome]] | None,
        tables: Any,
    ) -> None:
        self.model, self.baseline, self.strategies = batch.model, batch.baseline, tuple(batch.strategies)
        self._batch, self._names, self._samples, self._outcomes = batch, names, samples, outcomes
        self._columns, self._errors = tables
        self.ok: np.ndarray = self._columns["converged"].all(
            axis=1
        )  # by sample: whether every strategy converged

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, column: str) -> pd.DataFrame:
        check_name(column, self._columns, "strategy sweep", "column")
        return self._frame(self._columns[column])

    def __repr__(self) -> str:
        failed = "" if self.ok.all() else f"; {np.count_nonzero(~self.ok):,} did not converge"
        return f"<StrategySweep of {self.model.name!r}: {len(self):,} samples of {listing(self.strategies)}{failed}>"

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(
            values, pd.RangeIndex(len(self), name="sample"), pd.Index(self.strategies, name="strategy")
        )

    @property
    def samples(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._samples, pd.RangeIndex(len(self), name="sample"), list(self._names))

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The columns of `Comparison.table`, with a row for each sample and strategy."""
        import pandas as pd

        index = pd.MultiIndex.from_product([range(len(self)), self.strategies], names=["sample", "strategy"])
        return pd.DataFrame({name: values.ravel() for name, values in self._columns.items()}, index)

    def solution(self, sample: int, strategy: str) -> OptimalControl:
        """One problem's controls, states and costates."""
        check_name(strategy, self.strategies, self.model.name, "strategy")
        sample = check_int(sample, "sample", 0, len(self) - 1)
        if self._outcomes is None:
            raise InputError("solution: the paths were not kept. Call sweep_strategies with keep_paths=True.")
        values = dict(zip(self._names, self._samples[sample], strict=True))
        model = self._batch.model_of(strategy).with_values(
            {**values, **(self._batch.held if strategy == NONE else {})}
        )
        outcome = self._outcomes[sample][self.strategies.index(strategy)]
        return OptimalControl(model, self._batch.strategies[strategy], outcome)

    def acceptability(self, willingness: Any = None, *, view: str | None = None) -> Acceptability:
        """Net monetary benefit and acceptability over willingness to pay, in a view of `Comparison`."""
        from ..economics import acceptability

        chosen = chosen_view(self.model, view)
        if not self.ok.any():
            raise SolverError(
                f"{self.model.name}: in no sample did every strategy converge. Check the samples."
            )
        if not self.ok.all():
            message = (
                f"acceptability leaves out {np.count_nonzero(~self.ok):,} samples that did not converge."
            )
            warn(message, stacklevel=2)
        cost, effect, cost_error, effect_error = (
            self._frame(table[name].copy())[self.ok]
            for table in (self._columns, self._errors)
            for name in chosen[:2]
        )
        if chosen is VIEWS["papers"]:
            cost[self.baseline] = cost_error[self.baseline] = 0.0
        return acceptability(
            cost,
            effect,
            willingness,
            baseline=self.baseline,
            cost_error=cost_error,
            effect_error=effect_error,
        )


def solve_samples(
    batch: Batch,
    given: Any,
    threads: int | None,
    executor: Any,
    keep_paths: bool,
    policies: Sequence[Policy] | None = None,
) -> StrategySweep:
    names, samples = sample_matrix(batch.model, given)
    if not len(samples):
        raise InputError("samples: there are none. Give at least one.")
    InitialValueProblem(batch.model, names, batch.request.settings.horizon, for_control=True).check(samples)
    outcomes = batch.solve(names, samples, threads, executor, keep_paths, policies)
    return StrategySweep(batch, names, samples, outcomes if keep_paths else None, tabulate(batch, outcomes))


def sweep_strategies(
    model: Model | PathLike,
    samples: Any,
    strategies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    baseline: Model | Mapping[str, float] | str | None = None,
    keep_paths: bool = False,
    threads: int | None = None,
    executor: Any = None,
    **options: Any,
) -> StrategySweep:
    """`compare_strategies` for each of the samples, which are as for `sweep`. Each gets its own optimal controls.

    With `keep_paths`, every problem's controls, states and costates are kept for `solution`.
    """
    return solve_samples(Batch(model, strategies, baseline, options), samples, threads, executor, keep_paths)
