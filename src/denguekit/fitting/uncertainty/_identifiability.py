"""What the data determine, and what they do not."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import check_level, check_name, short_repr
from ...errors import InputError, warn
from ...files import json_ready
from ...present import distinct, format_brief, format_level, joined
from .._accuracy import spot_check
from .._appraisal import bound_statements, likelihood_caveats, phase_caveats
from ._profile import Profiles, profiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._result import Fit

# By whether the data close the interval below and above.
_STATUS = {
    (True, True): "determined",
    (True, False): "lower limit only",
    (False, True): "upper limit only",
    (False, False): "undetermined",
}


def identifiability(fit: Fit, names: Sequence[str] | None, level: float) -> Identifiability:
    from scipy import special

    local, known, level = fit._local, fit._space.names, check_level(level)
    names = known if names is None else [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not names:
        raise InputError(
            f"names: {short_repr(names)} names nothing. Give a list of free values, or leave it out."
        )
    for name in names:
        check_name(name, known, "names", "free value")
    cutoff = special.chdtri(1, 1 - level) / 2
    if local.problem.noise_span:
        # Exact for a linear model whose variance is estimated. Chi-squared is too narrow for few counts.
        cutoff = len(local.means) / 2 * math.log1p(special.fdtri(1, local.freedom, level) / local.freedom)
    coordinates = [known.index(name) for name in dict.fromkeys(names)]
    starts = np.vstack([fit._outcome.point, fit._outcome.rivals])
    found = profiles(local.problem, starts, local.errors, coordinates, cutoff)
    result = Identifiability(fit, coordinates, found, level, cutoff)
    for trouble in result._troubles:
        warn(trouble, stacklevel=3)
    return result


class Identifiability:
    """Profile-likelihood intervals, and the values that the data cannot estimate or cannot tell apart.

    `table` has a row for each name: the most likely "value", the interval's "low" and "high", "status"
    ("determined", "lower limit only", "upper limit only" or "undetermined") and "on_bound". `curves` has the
    profiles: "name", "value" and "deviance", which is twice the fall in log-likelihood. The interval is where
    that is below `threshold`. `no_effect` names the values that change nothing the data could show, and
    `groups` the sets of values that cannot be told apart.

    A phase's interval and profile are one arc around its value, so they can pass its bounds.
    """

    def __init__(
        self, fit: Fit, coordinates: list[int], found: Profiles, level: float, cutoff: float
    ) -> None:
        space, local = fit._space, fit._local
        self._fit, self._best = fit, found.best
        self.level, self.threshold = level, float(2 * cutoff)
        self.no_effect: tuple[str, ...] = local.idle
        self.groups: tuple[tuple[str, ...], ...] = tuple(group.names for group in local.groups)
        self._split: list[str] = []
        self._cut: list[str] = []
        rows, curves, doubtful = {}, [], []
        for k, below, above in zip(coordinates, found.sides[::2], found.sides[1::2], strict=True):
            name = space.names[k]
            value = space.axes.reported(found.best)[k]
            low, high = space.axes.along(k, np.array([below.end, above.end]), found.best)
            status = _STATUS[below.stop == "data", above.stop == "data"]
            if is_whole_circle := space.axes.circular[k] and above.end - below.end >= 1:
                (low, high), status = space.bounds[name], "undetermined"
            side = space.axes.on_bounds(found.best)[k]
            rows[name] = {"value": value, "low": low, "high": high, "status": status, "on_bound": side}
            positions, at = np.unique(np.append(below.positions, above.positions), return_index=True)
            deviance = 2 * (np.append(below.losses, above.losses)[at] - found.loss)
            values = space.axes.along(k, positions, found.best)
            curve = pd.DataFrame({"name": name, "value": values, "deviance": deviance.clip(0)})
            curves.append(curve[curve["value"].between(low, high)] if is_whole_circle else curve)
            if (deviance[(below.end < positions) & (positions < above.end)] > 1.001 * self.threshold).any():
                self._split.append(name)
            if "bound" in (below.stop, above.stop):
                self._cut.append(name)
            if {below.stop, above.stop} & {"failure", "unfinished"}:
                doubtful.append(name)
        self.table = pd.DataFrame.from_dict(rows, "index").rename_axis("name")
        self.curves = pd.concat(curves, ignore_index=True)
        self._troubles = spot_check(local.problem, np.array([side.last for side in found.sides]))
        if doubtful:
            self._troubles.append(
                f"The profile of {joined(doubtful)} could not be followed to its end, so the true interval "
                "may be wider."
            )
        gain = float(local.problem.losses(local.point[None])[0]) - found.loss
        if gain > 0.5 and fit._outcome.working.is_likelihood:
            self._troubles.append(
                f"Profiling found values whose log-likelihood beats the fit's by {format_brief(gain)}, and the "
                "intervals are around those. Fit again with a larger population, or from the values in "
                "`table`."
            )

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {status}" for status, n in self.table["status"].value_counts().items())
        return f"<Identifiability of {self._fit.model.name!r}: {counts}>"

    @property
    def statements(self) -> list[str]:
        """What is determined and what is not, in plain words."""
        found, level = [], format_level(self.level)
        for name, row in self.table.iterrows():
            ends, across = self._fit._in_words(str(name), row["value"], row["low"], row["high"])
            value, low, high = distinct(*ends)
            if row["status"] == "determined":
                found.append(f"{name} is {value}, with a {level} interval from {low} to {high}{across}.")
            elif row["status"] != "undetermined":
                low, high = distinct(row["low"], row["high"])
                limit = f"at least {low}" if row["status"] == "lower limit only" else f"at most {high}"
                found.append(f"The data say only that {name} is {limit} ({level} confidence).")
        unknown = self.table.index[self.table["status"] == "undetermined"]
        if names := [name for name in unknown if name not in (*self.no_effect, *self._split)]:
            found.append(
                f"The data do not determine {joined(names)}: any value that is allowed can be made to fit."
            )
        found += [
            f"Separate ranges of {name} seem to fit, and its interval spans them all." for name in self._split
        ]
        return found + self._fit._local.statements() + bound_statements(self._fit, self._best)

    @property
    def caveats(self) -> list[str]:
        """The reasons to doubt the intervals, in plain words."""
        return (
            self._troubles + phase_caveats(self._fit, self._cut) + likelihood_caveats(self._fit, "profiles")
        )

    def summary(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON."""
        return json_ready(
            level=self.level,
            likelihood=self._fit._local.problem.kind,
            threshold=self.threshold,
            intervals=self.table.to_dict("index"),
            no_effect=self.no_effect,
            groups=[group._asdict() for group in self._fit._local.groups],
            statements=self.statements,
            caveats=self.caveats,
        )

    def plot(self) -> Figure:
        """A panel for each profile, with the threshold and the interval."""
        from ...present.plots import plot_profiles

        return plot_profiles(self)
