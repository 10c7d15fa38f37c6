"""The result of a sweep, as arrays and as the table that a folder stores."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays import Booleans, Floats, Integers
from .._checks import listing, short_repr, suggestion
from .._findings import Finding
from ..errors import InputError
from ..model import Model, is_among, with_dates, with_families
from ..runtime import check_size
from ..solve import DEFAULTS, SolverOptions, output_from, reason
from ._summaries import ADDITIVE, result_names, source_of

if TYPE_CHECKING:
    import pandas as pd


class RunArrays(NamedTuple):
    """The numbers of some runs."""

    samples: Floats  # by run and name
    values: Floats  # by result and run, and then by time unless they are summaries
    status: Integers

    @property
    def failures(self) -> dict[int, int]:
        """How many runs failed, by status."""
        if not np.count_nonzero(self.status):
            return {}
        counts = np.bincount(self.status[self.status != 0]).tolist()
        return {status: count for status, count in enumerate(counts) if count}


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    model: Model
    times: Floats
    names: tuple[str, ...]  # those that vary
    outputs: tuple[str, ...]
    summaries: tuple[str, ...]
    arrays: RunArrays
    findings: tuple[Finding, ...]
    _options: SolverOptions = DEFAULTS

    @functools.cached_property
    def ok(self) -> Booleans:
        """Whether each run succeeded."""
        return np.asarray(self.arrays.status == 0)

    @property
    def samples(self) -> Mapping[str, Floats]:
        """Each varied name's value in each run."""
        return MappingProxyType(dict(zip(self.names, self.arrays.samples.T, strict=True)))

    def __len__(self) -> int:
        return len(self.arrays.status)

    def __contains__(self, name: object) -> bool:
        return self.source_of(name) is not None

    def source_of(self, result: object) -> tuple[str, str | None] | None:
        """The output behind a result, which may be a sum over strata, and the summary taken of it, if any."""
        return source_of(self.model.spec, result, self.outputs, self.summaries)

    def __getitem__(self, name: str) -> Floats:
        spec, values = self.model.spec, self.arrays.values
        if source := self.source_of(name):
            output, summary = source
            if summary is None:
                return output_from(spec, output, self.outputs, values)
            if output in self.outputs or summary in ADDITIVE:
                own = values[self.summaries.index(summary) :: len(self.summaries)]
                return output_from(spec, output, self.outputs, own)
            return self._of_sum(output)[name]
        if self.summaries and is_among(spec, name, self.outputs):
            kept = listing(result_names([name], self.summaries))
            raise InputError(f"only summaries of {name} were kept. Ask for one of {kept}.", "sweep")
        known = result_names(with_families(spec, self.outputs), self.summaries)
        raise InputError(f"unknown output {short_repr(name)}. {suggestion(name, known)}", "sweep")

    def _of_sum(self, output: str) -> "SweepResult":
        """A sweep that has the summaries of a sum. Its peak does not follow from those of its strata."""
        raise InputError(f"the peak of {output} was not kept. Name {output} in the outputs.", "sweep")


def reasons_by_status(status: Integers) -> list[str]:
    return [reason(code) for code in range(int(status.max(initial=0)) + 1)]


def own_column(name: str, taken: Collection[str]) -> str:
    """A name for one of our columns that gives way to a parameter or output of the same name."""
    while name in taken:
        name += "_"
    return name


def sweep_frame(
    result: SweepResult, runs: slice = slice(None), first: int = 0, dates: bool = False
) -> "pd.DataFrame":
    """A row a run and time, or a row a run for summaries. The result's runs are numbered from `first`."""
    import pandas as pd

    results = dict(zip(result_names(result.outputs, result.summaries), result.arrays.values, strict=True))
    taken, status = {*result.names, *results}, result.arrays.status[runs]
    repeats = 1 if result.summaries else len(result.times)
    rows = len(status) * repeats
    check_size(rows * (len(taken) + 2), f"A table of {rows:,} rows", "Use the arrays, or keep summaries.")
    index: pd.Index[int] = pd.RangeIndex(first, first + len(result), name=own_column("run", taken))[runs]
    if not result.summaries:
        index = pd.MultiIndex.from_product([index, pd.Index(result.times)], names=[index.name, "t"])
    columns = {name: np.repeat(values[runs], repeats) for name, values in result.samples.items()}
    columns |= {name: values[runs].flatten() for name, values in results.items()}
    reasons = pd.Categorical.from_codes(status, pd.Index(reasons_by_status(status)))
    outcome = {
        "ok": result.ok[runs].repeat(repeats),
        "reason": reasons.remove_unused_categories().repeat(repeats),
    }
    frame = pd.DataFrame(columns | {own_column(k, taken): v for k, v in outcome.items()}, index, copy=False)
    if dates and not result.summaries:
        return with_dates(frame, result.model, np.tile(result.times, len(status)))
    return frame
