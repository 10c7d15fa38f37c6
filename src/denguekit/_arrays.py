"""The types of arrays. Each use says what the axes are."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.integer]
Unsigned = NDArray[np.uint64]
Booleans = NDArray[np.bool_]
Samples = Mapping[str, Floats]  # a column for each name, with a row a run

# What a user may give for something that changes in time: a constant, a pandas Series indexed by time, a pair
# (times, values), or a table as in a model file.
SeriesLike: TypeAlias = Union[float, "pd.Series[float]", tuple[ArrayLike, ArrayLike], Mapping[str, object]]
