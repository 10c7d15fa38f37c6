"""The bifurcations on a branch: the points at which an eigenvalue crosses the border of stability."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from ...numerics import bracketed_roots, may_hide_roots
from ._curve import CurvePoint, EquilibriumCurve

_MAX_ADDED = 1500


@dataclass(eq=False)
class SpecialPoint:
    kind: str  # "fold", "transcritical", "hopf" or "nonsmooth"
    point: CurvePoint
    frequency: float = np.nan
    crossed: list[Floats] = field(default_factory=list)  # the directions in which branches leave it


def refine_branch(
    curve: EquilibriumCurve, points: list[CurvePoint], moving: Booleans
) -> tuple[list[CurvePoint], bool]:
    """The points, with more wherever an eigenvalue could cross and return between two; and whether that succeeded."""
    failed: set[CurvePoint] = set()
    most = len(points) + _MAX_ADDED
    while 1 < len(points) < most:
        lengths = np.linalg.norm(np.diff([point.u for point in points], axis=0), axis=1)
        heights = np.array([np.where(point.signs == 0, 0, point.margins) for point in points])
        unclear = (heights[:-1] == 0) | (heights[1:] == 0)
        doubtful = may_hide_roots(lengths, heights) & (lengths[:, None] > np.where(unclear, 1e-3, 1e-7))
        cells = [cell for cell in np.flatnonzero(doubtful.any(axis=1)) if points[cell] not in failed]
        if not cells:
            return points, True
        points = points.copy()
        for cell in reversed(cells):
            middle = curve.halfway(points[cell], points[cell + 1], moving)
            if middle and curve.inside(middle):
                points.insert(cell + 1, middle)
            else:
                failed.add(points[cell])
    return points, len(points) < most


def bifurcations_between(
    curve: EquilibriumCurve, here: CurvePoint, there: CurvePoint, moving: Booleans
) -> tuple[list[SpecialPoint], bool]:
    """The bifurcations between two points, and whether every change of stability was accounted for."""
    chord = there.u - here.u
    # An eigenvalue counts only if it is clear of rounding on both sides.
    ranks = np.flatnonzero(here.signs * there.signs < 0).tolist()
    turned = here.tangent[-1] * there.tangent[-1] < 0
    at_kink = bool(ranks) and np.linalg.norm(chord) < 1e-4 and curve.passes_kink(here, there)
    if at_kink and turned:
        return [SpecialPoint("fold", replace(here, critical=True))], True
    found, accounted = [], True
    while ranks:
        rank = ranks.pop(0)
        if rank and _meets_negative(curve, there if there.signs[rank] > 0 else here, rank, moving):
            continue
        point = _crossing(curve, here, there, rank, moving)
        critical, largest = point.spectrum[rank], max(abs(here.margins[rank]), abs(there.margins[rank]))
        if abs(point.margins[rank]) > 1e-2 * largest + point.noise:
            if at_kink:
                return [SpecialPoint("nonsmooth", point)], True
            accounted = False
        elif abs(critical.imag) > 1e-9 * np.abs(point.spectrum).max() and rank + 1 in ranks:
            found.append(SpecialPoint("hopf", point, abs(critical.imag)))
            ranks.remove(rank + 1)
        else:
            if not turned and not curve.eigenvector(point)[~moving].any():
                point = _interpolated_crossing(curve, point, rank, moving)
            found.append(SpecialPoint("fold" if turned else "transcritical", point))
    return sorted(found, key=lambda special: special.point.u @ chord), accounted


def _meets_negative(curve: EquilibriumCurve, point: CurvePoint, rank: int, moving: Booleans) -> bool:
    """Whether what branches off here has a negative state either way, as after R0's own eigenvalue."""
    held = np.append(~moving[:-1] & ~curve.system.signed, False)
    signs = set(np.sign(curve.eigenvector(point, rank)[held])) - {0} if held.any() else set()
    # An oscillation takes a state both ways.
    return len(signs) > (0 if abs(point.spectrum[rank].imag) > 1e-6 * abs(point.spectrum[rank]) else 1)


def _crossing(
    curve: EquilibriumCurve, here: CurvePoint, there: CurvePoint, rank: int, moving: Booleans
) -> CurvePoint:
    normal = (there.u - here.u) / np.linalg.norm(there.u - here.u)
    tried = {0.0: here, 1.0: there}

    def at_share(shares: Floats, _: Integers) -> Floats:
        # A guess between the nearest two points is too good to fall on a branch that crosses here.
        known = sorted(tried)
        guess = [np.interp(shares[0], known, path) for path in np.transpose([tried[s].u for s in known])]
        if point := curve.corrected(np.array(guess), normal, moving):
            tried[shares[0]] = point
        return np.array([point.margins[rank] if point else np.nan])

    heights = np.array([[here.margins[rank]], [there.margins[rank]]])
    bracketed_roots(at_share, np.array([[0.0], [1.0]]), heights, 1e-12)
    # Where branches cross, the equations do not tell the tangent.
    return replace(min(tried.values(), key=lambda p: abs(p.margins[rank])), tangent=normal, critical=True)


def _interpolated_crossing(
    curve: EquilibriumCurve, point: CurvePoint, rank: int, moving: Booleans
) -> CurvePoint:
    """A crossing inside a face, from points on either side: Newton's method is half as precise at it."""
    guesses = (point.u + k * 1e-4 * point.tangent for k in (-2, -1, 1, 2))
    beside = [other for guess in guesses if (other := curve.corrected(guess, point.tangent, moving))]
    heights = np.array([other.margins[rank] for other in beside])
    if len(beside) < 4 or abs(np.sign(np.diff(heights)).sum()) < 3:
        return point
    shares = np.linalg.solve(np.vander(heights / np.abs(heights).max()).T, [0, 0, 0, 1])
    u = shares @ [other.u for other in beside]
    if np.linalg.norm(u - point.u) > 1e-5:
        return point
    return replace(point, u=u, at=curve.unscaled(u))
