"""A sweep as rows and columns, which is also how a folder stores it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from ..runtime import check_size
from ._result import SweepResult
from ._summaries import result_names

if TYPE_CHECKING:
    import pandas as pd

# What the column "reason" holds for a status.
StatusLabel = Callable[[int], str]


def own_column(name: str, taken: Collection[str]) -> str:
    """A name for one of our columns that gives way to a parameter or output of the same name."""
    while name in taken:
        name += "_"
    return name


def sweep_frame(
    result: SweepResult, label: StatusLabel, runs: slice = slice(None), first: int = 0
) -> pd.DataFrame:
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
    labels = pd.Index([label(code) for code in range(int(status.max(initial=0)) + 1)])
    columns = {
        **{name: np.repeat(values[runs], repeats) for name, values in result.samples.items()},
        **{name: values[runs].flatten() for name, values in results.items()},
        own_column("ok", taken): np.repeat(result.ok[runs], repeats),
        own_column("reason", taken): pd.Categorical.from_codes(status, labels)
        .remove_unused_categories()
        .repeat(repeats),
    }
    return pd.DataFrame(columns, index=index, copy=False)
