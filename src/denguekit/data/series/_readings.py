"""A series as it is first read, and as a model is given it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Integers
from ..times import Moments

Instants = NDArray[Any]  # moments, or plain numbers in the model's unit


@dataclass(frozen=True, eq=False)
class Rows:
    """Times in any order, with their values. A value that is plainly missing is NaN."""

    times: Instants
    values: Floats
    stops: Moments | None = None  # where the times are periods, such as 2024-03
    offsets: Floats | None = None  # from UTC in seconds, where the times have zones
    closing: bool = False  # whether a date is the last day of its period
    notes: Sequence[str] = ()  # the text around the table
    # The remedy for some rows that share a time.
    on_repeat: Callable[[Integers], str] = lambda _: "Give each time once."
    yearly: str | None = None  # "month", "week" or "day", if the times number those of any year from 1
    is_model_time: bool = False  # whether those numbers could as well be times in the model's unit


@dataclass(frozen=True, eq=False)
class Readings:
    """Finite values at rising times."""

    times: Instants
    values: Floats
    covers: (
        Instants  # the start and stop of the periods that the values stand for, or empty if they are points
    )
    gaps: Instants  # a row for each long gap, with its start and stop
    centred: bool = False  # whether the times are the middles of their periods
    monthly: bool = False
    start: np.datetime64 | None = None  # the date of t = 0, if one is stated
    # As in `Rows`.
    yearly: str | None = None
    is_model_time: bool = False

    @property
    def first(self) -> np.datetime64:
        """The date on which a dated series begins."""
        first: np.datetime64 = self.covers[0] if self.centred else self.times[0]
        return first
