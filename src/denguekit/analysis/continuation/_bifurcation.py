"""Branches of equilibria over a parameter, and the points at which they change, as tables."""

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Booleans, Floats, Integers
from ..._findings import Caveat, Finding
from ...errors import InputError
from ...expressions import columns
from ...model import Model
from ..equilibria import autonomous_system, event_caveats
from ..reproduction import DiseaseFreeLinearisation, r0_values
from ._continuation import MAX_BRANCHES, Gap, trace_branches
from ._threshold import Threshold, check_parameter_range, nearest_threshold


class BranchPoints(NamedTuple):
    """Columns with a row a point, in order along each branch."""

    branch: Integers
    value: Floats
    r0: Floats
    stable: Booleans
    states: dict[str, Floats]


class BifurcationPoints(NamedTuple):
    """Columns with a row a bifurcation, by rising value."""

    kind: NDArray[np.str_]
    value: Floats
    r0: Floats
    frequency: Floats
    states: dict[str, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationDiagram:
    model: Model
    parameter: str
    span: tuple[float, float]
    branch_points: BranchPoints
    special_points: BifurcationPoints
    threshold: Threshold | None
    complete: bool
    findings: tuple[Finding, ...]


def bifurcation_diagram(model: Model, name: str, span: object) -> BifurcationDiagram:
    """The equilibria over a range of the parameter `name`, with R0 beside each where the model has one."""
    model, span = check_parameter_range(model, name, span)
    system = autonomous_system(model, [name])
    found = trace_branches(system, name, span)
    specials = sorted(found.specials, key=lambda special: special.point.at[-1])
    points = [point for branch in found.branches for point in branch.points]
    rows = np.reshape([p.at for p in (*points, *(s.point for s in specials))], (-1, len(system.states) + 1))
    values, r0, crossing = rows[:, -1], np.full(len(rows), np.nan), None
    with contextlib.suppress(InputError):
        linearisation = DiseaseFreeLinearisation(model, [name])
        r0 = r0_values(linearisation, {name: values})
        crossing = nearest_threshold(linearisation, name, span)
    threshold, findings = crossing or (None, ())
    # The threshold's own caveats would name the same events again.
    findings = (*(f for f in findings if f.code != "r0.event"), *event_caveats(system))
    if found.gaps:
        gaps = tuple(Finding(gap.value, most=MAX_BRANCHES) for gap in Gap if gap in found.gaps)
        findings += (Caveat("bifurcation.incomplete", place=model.spec.place, parameter=name, gaps=gaps),)
    numbers = np.repeat(np.arange(len(found.branches)), [len(branch.points) for branch in found.branches])
    stable, n = np.array([point.stable for point in points], bool), len(points)
    along = BranchPoints(numbers, values[:n], r0[:n], stable, columns(system.states, rows[:n, :-1]))
    kinds, frequencies = np.array([s.kind for s in specials], str), np.array([s.frequency for s in specials])
    special = BifurcationPoints(kinds, values[n:], r0[n:], frequencies, columns(system.states, rows[n:, :-1]))
    return BifurcationDiagram(model, name, span, along, special, threshold, not found.gaps, findings)
