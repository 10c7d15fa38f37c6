"""The result of a sweep."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from .._checks import check_name, listing
from ..errors import InputError, warn
from ..model import Model
from ..runtime import check_size
from ..solve import reason
from ._summaries import result_names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..solve import Solver

_ROWS_A_PART = 20_000


def _phrases(status: np.ndarray) -> list[str]:
    """The reasons, by code, up to the highest code present."""
    return [reason(code) for code in range(int(status.max(initial=0)) + 1)]


def failure_counts(status: np.ndarray) -> Counter[str]:
    """How many runs failed, by reason."""
    failures: Counter[str] = Counter()
    for code, count in enumerate(np.bincount(status[status != 0])):
        if count:
            failures[reason(code)] += int(count)
    return failures


def failure_text(failures: Mapping[str, int]) -> str:
    """Such as "3 diverged; 1 went negative"."""
    return "; ".join(f"{count:,} {why}" for why, count in failures.items())


def warn_of_failures(failures: Mapping[str, int], runs: int) -> None:
    """Warn the caller's caller, if any run failed."""
    if failures:
        warn(
            f"{sum(failures.values()):,} of {runs:,} runs failed ({failure_text(failures)}). They are marked "
            "in `ok`; leave them out of any statistic.",
            stacklevel=3,
        )


def own_column(name: str, taken: Collection[str]) -> str:
    """A name for one of our columns that gives way to a parameter or output of the same name."""
    while name in taken:
        name += "_"
    return name


class Sweep:
    """The runs of a sweep.

    ``runs["I"]`` has shape (runs, times). If summaries were asked for, ``runs["I_peak"]`` has shape (runs,).
    """

    def __init__(
        self,
        solver: Solver,
        summaries: Sequence[str],
        matrix: np.ndarray,
        results: np.ndarray,
        status: np.ndarray,
        first: int = 0,
    ) -> None:
        self.model: Model = solver.model
        self.times: np.ndarray = solver.times
        self.outputs: tuple[str, ...] = tuple(solver.outputs)
        self.summaries = tuple(summaries)
        self.ok: np.ndarray = status == 0
        self._samples = dict(zip(solver.names, matrix.T, strict=True))
        self._results = dict(zip(result_names(self.outputs, summaries), results, strict=True))
        self._status = status
        self._first = first
        self._rows_a_run = 1 if summaries else len(self.times)

    @property
    def samples(self) -> Mapping[str, np.ndarray]:
        """Each varied name's value in each run."""
        return MappingProxyType(self._samples)

    @functools.cached_property
    def reasons(self) -> np.ndarray:
        """Why each run failed, or "" if it did not."""
        return np.array(_phrases(self._status), dtype=object)[self._status]

    def __len__(self) -> int:
        return len(self.ok)

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def __getitem__(self, name: str) -> np.ndarray:
        if self.summaries and isinstance(name, str) and name in self.outputs:
            kept = listing(result_names([name], self.summaries))
            raise InputError(f"sweep: only summaries of {name} were kept. Ask for one of {kept}.")
        check_name(name, self._results, "sweep", "output")
        return self._results[name]

    def __repr__(self) -> str:
        failures = failure_counts(self._status)
        kept = f"{listing(self.summaries)} of " if self.summaries else ""
        return (
            f"<Sweep of {self.model.name!r}: {len(self):,} runs over {listing(self._samples)}; "
            f"{kept}{listing(self.outputs)} at {len(self.times):,} times; "
            f"{failure_text(failures) or 'all ok'}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """The samples, the results, "ok" and "reason": a row a run and time, or a row a run for summaries."""
        return self._frame(0, len(self))

    def _frames(self) -> Iterator[pd.DataFrame]:
        """The table in parts that are small whatever the sweep's size."""
        size = max(1, _ROWS_A_PART // self._rows_a_run)
        return (self._frame(start, min(start + size, len(self))) for start in range(0, len(self), size))

    def _frame(self, start: int, stop: int) -> pd.DataFrame:
        import pandas as pd

        taken, runs, repeats = {*self._samples, *self._results}, slice(start, stop), self._rows_a_run
        rows = (stop - start) * repeats
        check_size(rows * (len(taken) + 2), f"A table of {rows:,} rows", "Use the arrays, or keep summaries.")
        index = pd.RangeIndex(self._first + start, self._first + stop, name=own_column("run", taken))
        if not self.summaries:
            index = pd.MultiIndex.from_product([index, self.times], names=[index.name, "t"])
        columns = {name: np.repeat(values[runs], repeats) for name, values in self._samples.items()}
        columns |= {name: values[runs].flatten() for name, values in self._results.items()}
        columns[own_column("ok", taken)] = np.repeat(self.ok[runs], repeats)
        status = self._status[runs]
        reasons = pd.Categorical.from_codes(status, _phrases(status)).remove_unused_categories()
        columns[own_column("reason", taken)] = reasons.repeat(repeats)
        return pd.DataFrame(columns, index=index, copy=False)

    def plot(self, outputs: Sequence[str] | None = None) -> Figure:
        """The median and spread of the runs that are ok, over time; or a histogram of each summary."""
        from ..present.plots import plot_sweep

        return plot_sweep(self, outputs)
