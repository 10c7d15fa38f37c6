"""What the data determine, and what they do not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..._arrays import Floats
from ..._findings import Caveat, Finding
from .._accuracy import spot_check
from .._laplace import LaplaceApproximation
from .._optimum import Optimum
from .._space import SearchSpace
from ._profile import Profiles, profiles

# By whether the data close the interval below and above.
_STATUS = {
    (True, True): "determined",
    (True, False): "lower limit only",
    (False, True): "upper limit only",
    (False, False): "undetermined",
}


@dataclass(frozen=True, eq=False, repr=False)
class ProfileIntervals:
    laplace: LaplaceApproximation
    level: float
    threshold: float
    no_effect: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    table: pd.DataFrame
    curves: pd.DataFrame
    warnings: tuple[Finding, ...]
    findings: tuple[Finding, ...]


class _Interval(NamedTuple):
    name: str
    ends: Floats  # the most likely value, the low end and the high end
    is_closed: tuple[bool, bool]  # by the data, below and above
    is_split: bool  # whether the profile passes the threshold between the ends
    stops: set[str]
    curve: pd.DataFrame


def profile_intervals(optimum: Optimum, names: Sequence[str], level: float) -> ProfileIntervals:
    laplace, problem, space = optimum.laplace, optimum.laplace.problem, optimum.problem.space
    threshold = float(scipy.special.chdtri(1, 1 - level))
    if problem.loss.noise:
        # Exact for a linear model whose variance is estimated. Chi-squared is too narrow for few counts.
        quantile = scipy.special.fdtri(1, laplace.freedom, level)
        threshold = len(laplace.means) * math.log1p(quantile / laplace.freedom)
    coordinates, starts = [*map(space.names.index, names)], np.vstack([optimum.point, optimum.runners_up])
    found = profiles(problem, starts, laplace.errors, coordinates, threshold)
    intervals = [_interval(space, found, k, threshold) for k in coordinates]

    warnings = list(spot_check(problem, np.array([half.here for half in found.halves.values()])))
    if unfinished := tuple(each.name for each in intervals if each.stops & {"failure", "unfinished"}):
        warnings.append(Caveat("intervals.profile_unfinished", names=unfinished))
    if optimum.problem.is_likelihood and (gain := problem.losses(laplace.point[None])[0] - found.loss) > 0.5:
        warnings.append(Caveat("intervals.better_optimum", gain=gain))
    findings = (
        *warnings,
        *_verdicts(laplace, intervals, level),
        *laplace.undetermined_values(found.best, Finding),
        *laplace.phases_cut_off(each.name for each in intervals if "bound" in each.stops),
        *optimum.problem.stand_in_caveats("profiles"),
    )
    index = pd.Index(names, name="name")
    table = pd.DataFrame([each.ends for each in intervals], index, ["value", "low", "high"])
    table["status"] = [_STATUS[each.is_closed] for each in intervals]
    table["on_bound"] = [space.axes.on_bounds(found.best)[k] for k in coordinates]
    curves = pd.concat([each.curve for each in intervals], ignore_index=True)
    groups = tuple(group.names for group in laplace.groups)
    return ProfileIntervals(
        laplace, level, threshold, laplace.insensitive, groups, table, curves, tuple(warnings), findings
    )


def _interval(space: SearchSpace, found: Profiles, k: int, threshold: float) -> _Interval:
    name, axes, below, above = space.names[k], space.axes, found.halves[k, -1], found.halves[k, 1]
    path = np.array(below.path + above.path)
    positions, deviance = path[np.unique(path[:, 0], return_index=True)[1]].T
    values = axes.along(k, positions, found.best)
    curve = pd.DataFrame({"name": name, "value": values, "deviance": deviance.clip(0)})
    low, high = axes.along(k, np.array([below.end, above.end]), found.best)
    is_closed = below.stop == "data", above.stop == "data"
    if axes.circular[k] and above.end - below.end >= 1:
        (low, high), is_closed = space.bounds[name], (False, False)
        curve = curve[curve["value"].between(low, high)]
    is_split = (deviance[(below.end < positions) & (positions < above.end)] > 1.001 * threshold).any()
    ends = np.array([axes.reported(found.best)[k], low, high])
    return _Interval(name, ends, is_closed, bool(is_split), {below.stop, above.stop}, curve)


def _verdicts(laplace: LaplaceApproximation, intervals: list[_Interval], level: float) -> Iterator[Finding]:
    undetermined = []
    for name, ends, is_closed, is_split, *_ in intervals:
        if all(is_closed):
            within, wraps = laplace.space.axes.within_period(laplace.space.names.index(name), ends)
            yield Finding("intervals.determined", name=name, level=level, ends=within, wraps=wraps)
        elif any(is_closed):
            yield Finding("intervals.one_limit", name=name, level=level, ends=tuple(ends), closed=is_closed)
        elif not (is_split or name in laplace.insensitive):
            undetermined.append(name)
    if undetermined:
        yield Finding("intervals.undetermined", names=tuple(undetermined))
    yield from (Finding("intervals.split", name=each.name) for each in intervals if each.is_split)
