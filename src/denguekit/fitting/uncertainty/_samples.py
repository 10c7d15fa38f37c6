"""Samples of the fitted values, from a bootstrap or from MCMC."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._findings import Caveat, Finding
from .._optimum import Optimum


@dataclass(frozen=True, eq=False, repr=False)
class ValueSamples:
    optimum: Optimum
    method: str
    level: float
    points: Floats  # of the likelihood's problem, so with its noise
    diagnostics: dict[str, float]
    columns: Mapping[str, Floats]  # diagnostics of each value
    warnings: tuple[Finding, ...]
    origin: Finding
    notes: tuple[Finding, ...]  # caveats that are no reason for a warning

    @cached_property
    def samples(self) -> pd.DataFrame:
        space = self.optimum.problem.space
        return pd.DataFrame(space.axes.reported(self.points), columns=space.names)

    @property
    def unwrapped(self) -> pd.DataFrame:
        """The samples, with those of each phase in one arc around the fit."""
        space = self.optimum.problem.space
        samples, fitted = space.axes.reported(self.points), space.axes.reported(self.optimum.point)
        return pd.DataFrame(space.axes.unwrapped(samples, fitted), columns=space.names)

    @cached_property
    def table(self) -> pd.DataFrame:
        values, shares = self.optimum.values, [0.5, (1 - self.level) / 2, (1 + self.level) / 2]
        median, low, high = np.quantile(self.unwrapped, shares, axis=0)
        table = {"value": list(values.values()), "median": median, "low": low, "high": high, **self.columns}
        return pd.DataFrame(table, pd.Index(list(values), name="name"))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.warnings, self.origin, *self.notes, *self._intervals())

    def _intervals(self) -> Iterator[Finding]:
        space, intervals = self.optimum.problem.space, self.table[["median", "low", "high"]].to_numpy()
        for k, name in enumerate(space.names):
            ends, wraps = space.axes.within_period(k, intervals[k])
            yield Finding(f"intervals.by_{self.method}", name=name, level=self.level, ends=ends, wraps=wraps)
        low, high = space.axes.points(intervals.T[1:])
        is_near = (np.minimum(low, 1 - high) <= 0.1 * (high - low)) & ~space.axes.circular
        if names := tuple(itertools.compress(space.names, is_near)):
            yield Caveat("intervals.limited_by_bounds", names=names)
            # Refits slide along a ridge to its bound, however little they gain. A Markov chain covers the ridge.
            confounded = {name for group in self.optimum.laplace.groups for name in group.names}
            if self.method == "bootstrap" and (piled := tuple(filter(confounded.__contains__, names))):
                yield Caveat("intervals.piled_on_bounds", names=piled)
            yield from self.optimum.laplace.phases_cut_off(names)

    def most_correlated(self, count: int) -> list[str]:
        """The values that have the strongest rank correlation with another, in their usual order."""
        names = self.optimum.problem.space.names
        ties = self.unwrapped.corr("spearman").abs().fillna(0).to_numpy() - np.eye(len(names))
        return [names[k] for k in sorted(np.argsort(-ties.max(axis=0), kind="stable")[:count])]
