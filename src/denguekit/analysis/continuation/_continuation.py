"""Pseudo-arclength continuation of equilibria in one parameter."""

import enum
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ...errors import InputError
from .. import equilibria
from ..equilibria import EquilibriumSystem, LogNewton, default_starts, search_equilibria
from ._curve import CurvePoint, EquilibriumCurve, parameter_knee
from ._detection import SpecialPoint, bifurcations_between, refine_branch

MAX_STATES = 250
MAX_BRANCHES = 40
_SEEDS = 5
_MAX_POINTS = 3000
# Lengths are in the scaled coordinates of `EquilibriumCurve`.
_MAX_STEP, _FIRST_STEP, _CORNER_STEP, _MIN_STEP = 0.12, 1e-3, 1e-8, 1e-10
_MIN_COSINE = np.cos(0.2)


class Gap(enum.Enum):
    """A known reason why a diagram may lack something, with its finding's code."""

    STALLED = "bifurcation.stalled"  # a branch was not finished, or a change of stability not located
    CROWDED = "bifurcation.crowded"  # there are more branches or equilibria than are taken
    DEGENERATE = "bifurcation.degenerate"  # some equilibria are not isolated, or an eigenvalue stays at 0


class Branch(NamedTuple):
    moving: Booleans  # the coordinates that are not zero all along it
    points: list[CurvePoint]


class Continuation:
    """The branches that have been followed, their bifurcations, and the `gaps` in both."""

    def __init__(self, curve: EquilibriumCurve) -> None:
        self.curve = curve
        self.branches: list[Branch] = []
        self.specials: list[SpecialPoint] = []
        self.gaps: set[Gap] = set()
        self._passed_over: list[Floats] = []

    def _trace(self, start: CurvePoint, moving: Booleans, to_fold: bool = False) -> list[CurvePoint]:
        """The points from one along its tangent, until the range or the non-negative states end.

        A state that a switch begins to feed is added to `moving`.
        """
        curve = self.curve
        points, step = [start], _FIRST_STEP * 10
        while len(points) < _MAX_POINTS:
            here = points[-1]
            guess = here.u + step * here.tangent
            end = float(np.clip(guess[-1], *curve.ends))
            last = end != guess[-1]
            if last:
                if abs(end - here.u[-1]) < 1e-9:
                    return points
                guess = here.u + (end - here.u[-1]) / here.tangent[-1] * here.tangent
                guess[-1] = end
            normal = curve.axis * np.sign(here.tangent[-1]) if last else here.tangent
            there = curve.corrected(guess, normal, moving)
            if step <= _MIN_STEP:
                if not (there := self._round_corner(here, moving)):
                    break
                last, step = False, 1e-6
            elif there is None or not curve.inside(there):
                if step < 1e-5 and ((guess[:-1] < -1e-12) & ~curve.system.signed).any():
                    return points
                step /= 3
                continue
            elif (fed := curve.newly_positive(there, moving)).any():
                moving |= fed
                continue
            elif self._too_far(here, there, guess, step):
                step /= 2
                continue
            closed = len(points) > 10 and _distance(start.u, [here, there]) < step / 10
            if closed and there.tangent @ start.tangent > 0:
                passed = (start.u - here.u) @ here.tangent <= 0
                return [*(points[:-1] if passed else points), start]
            points.append(there)
            unbounded = np.abs(there.at[:-1] / curve.knees[:-1]).max() > 1e10
            if last or unbounded or (to_fold and here.tangent[-1] * there.tangent[-1] < 0):
                return points
            step = min(step * 1.6, _MAX_STEP)
        # Equations may be singular at the very end of the range, as when a rate reaches 0.
        if curve.from_end(points[-1]) > 1e-4:
            self.gaps.add(Gap.STALLED)
        return points

    def _too_far(self, here: CurvePoint, there: CurvePoint, guess: Floats, step: float) -> bool:
        curve = self.curve
        if not curve.ends[0] - 1e-9 <= there.u[-1] <= curve.ends[1] + 1e-9:
            return True
        # A corner, such as `min` makes, stays sharp however short the step.
        if step < _CORNER_STEP:
            return bool(np.linalg.norm(there.u - guess) > 1e-5)
        bent = there.tangent @ here.tangent < _MIN_COSINE or np.linalg.norm(there.u - guess) > step / 4
        # Two branches that nearly meet would pass for two that cross.
        delicate = step > 1e-5 and (here.orientation != there.orientation or curve.passes_kink(here, there))
        return bool(bent or delicate or curve.switches_fast(here, there))

    def _round_corner(self, here: CurvePoint, moving: Booleans) -> CurvePoint | None:
        """The point just past a corner at which the branch turns back. Some coordinate still goes the same way."""
        curve = self.curve
        for axis in np.argsort(-np.abs(here.tangent))[: np.count_nonzero(here.tangent)]:
            normal = np.sign(here.tangent) * (np.arange(len(moving)) == axis)
            there = curve.corrected(here.u + 1e-8 * here.tangent, normal, moving)
            near = there is not None and np.linalg.norm(there.u - here.u) < 1e-5
            if there and near and curve.inside(there) and curve.passes_kink(here, there):
                return there
        return None

    def _with_bifurcations(self, points: list[CurvePoint], moving: Booleans) -> list[CurvePoint]:
        """The points of a branch with its bifurcations among them, which are also noted in `specials`."""
        curve = self.curve
        points, resolved = refine_branch(curve, points, moving)
        marked, anchor, singular_length = points[:1], points[0], 0.0
        for before, point in itertools.pairwise(points):
            # An eigenvalue is also 0 to rounding very near any bifurcation, but not along a stretch of the branch.
            singular = before.singular and point.singular
            singular_length = singular_length + math.dist(before.u, point.u) if singular else 0.0
            if singular_length > _FIRST_STEP and min(map(curve.from_end, (before, point))) > 1e-2:
                self.gaps.add(Gap.DEGENERATE)
            found, accounted = bifurcations_between(curve, anchor, point, moving)
            resolved &= accounted
            marked += [self._register(special).point for special in found]
            # A point that falls on a bifurcation shows neither side of it, so the last clear one is kept.
            lost = np.count_nonzero(point.signs) < np.count_nonzero(anchor.signs)
            if found or not lost or np.linalg.norm(point.u - anchor.u) > 2 * _MAX_STEP:
                anchor = point
            marked.append(point)
        # With delays only the rightmost roots are known, so the next one to cross may be missed.
        if not resolved or (curve.system.has_delays and any(point.signs[-1] > 0 for point in points)):
            self.gaps.add(Gap.STALLED)
        if len(marked) == 1:
            return marked
        # A branch that leaves the non-negative states mostly does so where it meets another.
        for end, inner in ((0, 1), (-1, -2)):
            leaves = ((marked[end].u < 1e-4) & moving)[:-1][~curve.system.signed].any()
            special = self._crossing_near(marked[end].u, 1e-3) if leaves else None
            if special and not special.point.at[moving].all():
                inward = marked[inner].u - marked[end].u
                special.crossed.append(inward / np.linalg.norm(inward))
                marked[end] = special.point
        return marked

    def _register(self, special: SpecialPoint) -> SpecialPoint:
        """Note a bifurcation, unless it is known. The side branch of a pitchfork turns back too, but has no fold."""
        for other in self.specials:
            kinds, distance = {special.kind, other.kind}, np.linalg.norm(other.point.u - special.point.u)
            if kinds == {"fold", "transcritical"} and distance < 1e-4 and other.kind == "transcritical":
                return other
            if distance < 1e-6 and (len(kinds) == 1 or "hopf" not in kinds):
                if special.kind == "transcritical" and other.kind == "fold":
                    other.kind, other.point = special.kind, special.point
                return other
        self.specials.append(special)
        return special

    def _crossing_near(self, u: Floats, within: float) -> SpecialPoint | None:
        crossings = (special for special in self.specials if special.kind == "transcritical")
        return next((s for s in crossings if np.linalg.norm(s.point.u - u) < within), None)

    def switch_branch(self, special: SpecialPoint, *, to_fold: bool = False) -> None:
        """Follow the branch that crosses at a point, both ways, unless it has been followed already."""
        curve = self.curve
        null = curve.eigenvector(special.point)
        null -= (null @ special.point.tangent) * special.point.tangent
        for direction in np.outer([1, -1], null / np.linalg.norm(null)):
            # The branch may be much shorter than the usual first step, as between two close crossings.
            for length in (_FIRST_STEP, _FIRST_STEP / 30, _FIRST_STEP / 1000):
                guess = special.point.u + length * direction
                moving = curve.moving_from(curve.unscaled(guess))
                start = curve.corrected(guess, direction, moving)
                if start and np.linalg.norm(start.u - guess) < 30 * length:
                    break
            if start is None or not curve.inside(start) or not curve.ends[0] <= start.u[-1] <= curve.ends[1]:
                continue
            arrived = any(start.tangent @ other > 0.9 for other in special.crossed)
            if not arrived and not self._is_traced(start.u, _FIRST_STEP / 3):
                special.crossed.append(start.tangent)
                points = self._with_bifurcations(self._trace(start, moving, to_fold), moving)
                if points[0] is not special.point:
                    points.insert(0, special.point)
                self.branches.append(Branch(moving, points))

    def _is_traced(self, u: Floats, within: float) -> bool:
        """Whether an equilibrium is on a known branch, and not merely `within` a distance of it."""
        for branch in self.branches:
            if u[~branch.moving].any():
                continue
            path = np.array([point.u for point in branch.points])
            distances, shares = _distances(u, path)
            near = np.flatnonzero(distances < within)
            for cell in near[np.argsort(distances[near])][:4]:
                chord = path[min(cell + 1, len(path) - 1)] - path[cell]
                normal = chord / np.linalg.norm(chord) if chord.any() else branch.points[cell].tangent
                foot = path[cell] + shares[cell] * chord
                point = self.curve.corrected(foot + ((u - foot) @ normal) * normal, normal, branch.moving)
                if distances[cell] < 1e-7 or point is None or np.linalg.norm(point.u - u) < 1e-5:
                    return True
        return False

    def explore(self, seeds: Sequence[Floats]) -> None:
        """Follow the branch through each seed, those with most zeros first, and those that cross it."""
        curve, switched = self.curve, len(self.specials)
        for seed in sorted(seeds, key=lambda seed: np.count_nonzero(seed[:-1])):
            if len(self.branches) >= MAX_BRANCHES:
                self.gaps.add(Gap.CROWDED)
                return
            u = curve.scaled(seed)
            if self._is_traced(u, 2e-2):
                continue
            moving = curve.moving_from(seed)
            up, down = (curve.corrected(u, sign * curve.axis, moving) for sign in (1, -1))
            if up and down and not up.singular:
                points = self._trace(up, moving)
                if len(points) == 1 or points[-1] is not up:
                    points = [p.reversed() for p in self._trace(down, moving)[:0:-1]] + points
                self.branches.append(Branch(moving, self._with_bifurcations(points, moving)))
            else:
                self._passed_over.append(u)
            while switched < len(self.specials) and len(self.branches) < MAX_BRANCHES:
                special, switched = self.specials[switched], switched + 1
                if special.kind == "transcritical":
                    self.switch_branch(special)
        if switched < len(self.specials):
            self.gaps.add(Gap.CROWDED)

    def is_far(self, seed: Floats) -> bool:
        """Whether an equilibrium is clear of every known branch, and of those that run off without bound."""
        u = self.curve.scaled(seed)
        if np.abs(seed[:-1] / self.curve.knees[:-1]).max() > 1e8:
            return False
        return all(_distance(u, branch.points) > 5e-3 for branch in self.branches)

    def close(self) -> None:
        """Note a gap if an equilibrium from which no branch could start is still on none."""
        for u in self._passed_over:
            if np.abs(self.curve.ends - u[-1]).min() > 1e-2 and not self._is_traced(u, 2e-2):
                self.gaps.add(Gap.DEGENERATE)


def _distances(point: Floats, path: Floats) -> tuple[Floats, Floats]:
    """From a point to each straight piece of a path, and how far along the piece it is nearest."""
    chords = np.diff(path, axis=0, append=path[-1:])
    shares = np.clip(((point - path) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(path + shares[:, None] * chords - point, axis=1), shares


def _distance(u: Floats, points: Sequence[CurvePoint]) -> float:
    return float(_distances(u, np.array([point.u for point in points]))[0].min())


def _values_across(system: EquilibriumSystem, name: str, span: tuple[float, float], count: int) -> Floats:
    knee = parameter_knee(span, system.values[name])
    low, high = np.arcsinh(np.array(span) / knee)
    # The shares are uneven so as to miss the round values at which bifurcations tend to lie.
    values: Floats = knee * np.sinh(low + (high - low) * np.linspace(0, 1, count) ** 1.07)
    values[[0, -1]] = span
    return values


def _isola_seeds(system: EquilibriumSystem, name: str, span: tuple[float, float]) -> Floats:
    """Equilibria by Newton's method with the parameter free too, which is drawn to a closed loop from outside it."""
    count, middle = 4 * default_starts(system), float(_values_across(system, name, span, 3)[1])
    present = equilibria.invariant_faces(system, system.values | {name: middle})[0]
    faces = present[np.random.default_rng(5).integers(len(present), size=count)]
    states = faces * equilibria.starting_points(system, count)
    starts = np.column_stack([states, _values_across(system, name, span, count)])
    free = {name: parameter_knee(span, system.values[name])}
    forms = (False,) if system.signed.any() else (False, True)
    found = np.vstack([LogNewton(system, system.values, free, plain).roots(starts) for plain in forms])
    found = found[(found[:, -1] > span[0]) & (found[:, -1] < span[1]) & system.is_feasible(found[:, :-1])]
    return found[system.is_equilibrium(found[:, :-1], system.values | {name: found[:, -1]})]


def trace_branches(system: EquilibriumSystem, name: str, span: tuple[float, float]) -> Continuation:
    """Every branch that passes through an equilibrium that the searches find, or crosses one that does."""
    if len(system.states) > MAX_STATES:
        problem = f"continuation takes up to {MAX_STATES} states, and this model has {len(system.states)}."
        raise InputError(f"{problem} Merge some of them.", system.model.spec.place)
    low, high = span
    for end in span:
        system.stability.check_roots(system.values | {name: end}, "continuation")
    own = [system.values[name]] if low < system.values[name] < high else []
    seeds, gaps, continua = [], set(), 0
    for value in [*own, *_values_across(system, name, span, _SEEDS if len(system.states) <= 40 else 3)]:
        starts = max(default_starts(system) // 3, 4)
        search = search_equilibria(system, system.values | {name: value}, starts, most=3 * MAX_BRANCHES)
        seeds += [np.append(state.point, value) for state in search.found if state.isolated]
        continua += not all(state.isolated for state in search.found)
        if not (search.exhausted and search.every_face):
            gaps.add(Gap.CROWDED)
    # A continuum at one value, as when a rate is 0, is a limit of the branches beside it.
    if continua > 2:
        gaps.add(Gap.DEGENERATE)
    with np.errstate(all="ignore"):
        isolas = list(_isola_seeds(system, name, span)) if continua <= 2 else []
        if not seeds and not isolas:
            raise InputError(
                f"no isolated equilibrium was found for {name} from {low:g} to {high:g}, so there is no branch to "
                "follow. Without births or loss of immunity, equilibria form a continuum; add one, or try another "
                "range.",
                system.model.spec.place,
            )
        typical = np.abs(seeds or isolas)[:, :-1].max(axis=0)
        result = Continuation(EquilibriumCurve(system, name, span, typical))
        result.gaps |= gaps
        result.explore(seeds)
        result.explore([seed for seed in isolas if result.is_far(seed)])
        result.close()
    return result
