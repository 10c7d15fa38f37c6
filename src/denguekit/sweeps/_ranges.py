"""The ranges over which parameters are sampled."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._checks import check_name, interval, short_repr
from ..errors import InputError

Ranges = Mapping[str, tuple[float, float]]


class ParameterBox(NamedTuple):
    """Checked ranges, onto which the unit cube is mapped."""

    spans: dict[str, tuple[float, float]]
    log: tuple[str, ...]  # the names that are spread evenly in their logarithm

    def scaled(self, points: Floats) -> Floats:
        """Points of the unit cube, a row each, as values. The ends are met exactly and never passed."""
        values = np.empty(points.shape)
        for (name, (low, high)), share, column in zip(self.spans.items(), points.T, values.T, strict=True):
            if name in self.log:
                column[:] = np.clip(np.exp(math.log(low) * (1 - share) + math.log(high) * share), low, high)
                column[share == 0], column[share == 1] = low, high
            else:
                column[:] = np.clip(low * (1 - share) + high * share, low, high)
        return values


def parameter_box(ranges: object, log: bool | Collection[str]) -> ParameterBox:
    """A user's `ranges`, and `log`: the names on a logarithmic scale, or True for all."""
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(
            f"ranges: {short_repr(ranges)} will not do. Give a mapping such as {{'beta': (0.1, 2)}}."
        )
    spans = {name: interval(span, f"range of {name}") for name, span in ranges.items()}
    if isinstance(log, bool):
        log = spans if log else ()
    elif isinstance(log, str) or not isinstance(log, Collection):
        log = [log]
    for name in log:
        check_name(name, spans, "log")
        if spans[name][0] <= 0:
            raise InputError(
                f"range of {name}: {spans[name][0]:g} has no logarithm. Start above 0, or use a linear scale."
            )
    return ParameterBox(spans, tuple(name for name in spans if name in list(log)))
