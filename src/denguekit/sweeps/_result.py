"""The result of a sweep."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from .._arrays import Booleans, Floats, Integers
from .._checks import check_name, listing
from .._findings import Finding
from ..errors import InputError
from ..model import Model
from ._summaries import result_names


class RunArrays(NamedTuple):
    """The numbers of some runs."""

    samples: Floats  # by run and name
    values: Floats  # by result and run, and then by time unless they are summaries
    status: Integers

    @property
    def failures(self) -> dict[int, int]:
        """How many runs failed, by status."""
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
        return name in result_names(self.outputs, self.summaries)

    def __getitem__(self, name: str) -> Floats:
        if self.summaries and isinstance(name, str) and name in self.outputs:
            kept = listing(result_names([name], self.summaries))
            raise InputError(f"only summaries of {name} were kept. Ask for one of {kept}.", "sweep")
        known = result_names(self.outputs, self.summaries)
        return np.asarray(self.arrays.values[known.index(check_name(name, known, "sweep", "output"))])
