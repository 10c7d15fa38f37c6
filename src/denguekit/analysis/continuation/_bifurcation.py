"""Branches of equilibria over a parameter, and the points at which they change."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, warn
from ...files import PathLike
from ...model import Model, load_model
from ..equilibria import autonomous_system
from ..reproduction import DiseaseFreeLinearisation, r0_values
from ._continuation import MAX_BRANCHES, Continuation, Gap, continued
from ._curve import Point
from ._threshold import Threshold, check_parameter_range, crossings, threshold_at

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_GAPS = {
    Gap.STALLED: "Not every branch could be followed to its end. The equations may jump or be singular there; try a "
    "narrower range.",
    Gap.CROWDED: f"There are too many equilibria to follow them all, and at most {MAX_BRANCHES} branches are taken. "
    "Try a narrower range, or fewer groups.",
    Gap.DEGENERATE: "Some equilibria form a continuum, or have an eigenvalue that stays at 0 to rounding, and their "
    "bifurcations cannot be located.",
}


class Bifurcation:
    """The equilibria of a model over a range of one parameter.

    `threshold` describes the bifurcation at R0 = 1, or is None if the range has none. `complete` is False if
    there is a known reason why a branch or a bifurcation may be missing. True is no proof that none is.
    """

    def __init__(self, model: Model, found: Continuation) -> None:
        curve = found.curve
        self.model, self.parameter, self.span = model, curve.name, curve.span
        self.complete = not found.gaps
        self.threshold: Threshold | None = None
        self._found = found
        self._specials = sorted(found.specials, key=lambda special: special.point.at[-1])
        self._linearisation: DiseaseFreeLinearisation | None = None
        with contextlib.suppress(InputError):
            self._linearisation = linearisation = DiseaseFreeLinearisation(model, [curve.name])
            for value in crossings(linearisation, curve.name, curve.span)[:1]:
                self.threshold = threshold_at(linearisation, curve.name, float(value))

    def _columns(self, points: Sequence[Point]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Our columns for some points, and the states'."""
        system = self._found.curve.system
        *states, values = np.reshape([point.at for point in points], (len(points), len(system.states) + 1)).T
        r0 = np.full(len(points), np.nan)
        if self._linearisation:
            r0 = r0_values(self._linearisation, {self.parameter: values})
        return {"value": values, "r0": r0}, dict(zip(system.states, states, strict=True))

    @cached_property
    def _points(self) -> tuple[dict[str, Any], dict[str, Any]]:
        ours, states = self._columns([special.point for special in self._specials])
        kinds = np.array([special.kind for special in self._specials], dtype=str)
        return {"kind": kinds, **ours, "frequency": np.array([s.frequency for s in self._specials])}, states

    @cached_property
    def _branches(self) -> tuple[dict[str, Any], dict[str, Any]]:
        branches = self._found.branches
        points = [point for branch in branches for point in branch.points]
        ours, states = self._columns(points)
        numbers = np.repeat(np.arange(len(branches)), [len(branch.points) for branch in branches])
        return {"branch": numbers, **ours, "stable": np.array([p.stable for p in points], bool)}, states

    @property
    def points(self) -> pd.DataFrame:
        """A row a bifurcation: "kind", "value", "r0", a Hopf point's "frequency", and the states."""
        return _frame(*self._points)

    @property
    def branches(self) -> pd.DataFrame:
        """A row a point, in order along each branch: "branch", "value", "r0", "stable" and the states."""
        return _frame(*self._branches)

    def __repr__(self) -> str:
        found = ", ".join(f"{special.kind} at {special.point.at[-1]:.7g}" for special in self._specials)
        direction = f"; {self.threshold.direction} at R0 = 1" if self.threshold else ""
        return (
            f"<Bifurcation of {self.model.name!r} in {self.parameter} from {self.span[0]:g} to "
            f"{self.span[1]:g}: {len(self._found.branches)} branches; {found or 'no bifurcation found'}{direction}"
            f"{'' if self.complete else '; incomplete'}>"
        )

    def plot(self, states: str | Sequence[str] | None = None, *, against: str = "value") -> Figure:
        """The diagram, with unstable branches dashed. `against` is "value", the parameter's, or "r0"."""
        from ...present.plots import plot_bifurcation

        return plot_bifurcation(self, states, against)


def _frame(ours: dict[str, Any], states: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    from ...api import merge_columns

    columns = list(merge_columns(states, ours).items())
    return pd.DataFrame(dict(columns[len(states) :] + columns[: len(states)]))


def bifurcation(model: Model | PathLike, parameter: str, span: tuple[float, float]) -> Bifurcation:
    """Follow the equilibria as a parameter goes over `span`, by pseudo-arclength continuation.

    The parameter may also be a constant control or an initial value. Transcritical, fold and Hopf points are
    located where an eigenvalue crosses the border of stability.
    """
    model, span = check_parameter_range(
        load_model(model), parameter, "parameter", () if span is None else span
    )
    result = Bifurcation(model, continued(autonomous_system(model, [parameter]), parameter, span))
    if not result.complete:
        warn(
            f"{model.spec.place}: the diagram in {parameter} may be incomplete. "
            + " ".join(text for gap, text in _GAPS.items() if gap in result._found.gaps),
            stacklevel=2,
        )
    return result
