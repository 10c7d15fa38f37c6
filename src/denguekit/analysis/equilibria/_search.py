"""The search for the non-negative equilibria of a system."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ..._findings import Caveat, Finding
from ...errors import InputError
from ...expressions import Tape, Values, names_in, switches
from ...numerics import strong_components
from ._equilibrium import Equilibrium, EquilibriumSet
from ._faces import invariant_faces
from ._newton import LogNewton, plain_newton, pseudo_transient, roots_from_zero, starting_points
from ._scan import OFFSETS, scan_curves
from ._system import EquilibriumSystem, event_caveats

MAX_STATES = 400
MAX_EQUILIBRIA = 1000
# Work is counted in entries of Jacobians, for each default number of starts.
_FIRST_PASS, _FULL_SCAN = 100_000, 12_000_000


class Equilibria(NamedTuple):
    """The equilibria of a system. A continuum is given by one of its points."""

    system: EquilibriumSystem
    found: list[Equilibrium]
    totals: list[float]  # the amount of each sum that the system conserves
    exhausted: bool  # False if the work ran out before every equilibrium's neighbours were looked for
    every_face: bool  # whether every set of states that can be zero together was searched

    @property
    def findings(self) -> tuple[Finding, ...]:
        caveats = (
            (Caveat("equilibria.continuum"), not all(state.isolated for state in self.found)),
            (Caveat("equilibria.faces_left_out"), not self.every_face),
            (Caveat("equilibria.stopped", count=len(self.found)), not self.exhausted),
            (Caveat("equilibria.in_transit"), self.system.has_transit),
        )
        doubts = dict.fromkeys(state.doubt for state in self.found if state.doubt)
        return (
            *(caveat for caveat, holds in caveats if holds),
            *(Caveat("equilibria.unknown_stability", doubt=doubt) for doubt in doubts),
            *event_caveats(self.system),
        )


def default_starts(system: EquilibriumSystem) -> int:
    """Starting points for each face: fewer for a large model, in which each costs more."""
    return int(np.clip(1500 // max(len(system.states), 1), 6, 96))


def search_equilibria(
    system: EquilibriumSystem,
    values: Values,
    starts: int | None = None,
    known: Sequence[Floats] = (),
    most: int = MAX_EQUILIBRIA,
) -> Equilibria:
    """The equilibria at the `values`. `known` are points to try first. It gives up once it has more than `most`."""
    size = len(system.states)
    if size > MAX_STATES:
        raise InputError(
            f"the search for equilibria takes up to {MAX_STATES} states, and this model has {size}. "
            "Merge some of them.",
            system.model.spec.place,
        )
    starts = starts or default_starts(system)
    effort = starts / default_starts(system)
    with np.errstate(all="ignore"):
        roots, newton = EquilibriumSet(system, values), LogNewton(system, values)
        present, every_face = invariant_faces(system, values, effort)
        count = max(starts // max(len(present) // 4, 1), min(starts, 12))
        scattered = (present[:, None, :] * starting_points(system, count)).reshape(-1, size)
        roots.add(np.reshape(known, (len(known), size)))
        plain = plain_newton(system, values, starts), pseudo_transient(system, values)
        roots.add(np.vstack([*plain, newton.roots(scattered)]))
        _follow_invasions(newton, roots, present, effort)
        _try_mixtures(newton, roots, present, 4 * starts)
        exhausted = _scan_all(newton, roots, present, effort, most * max(effort, 1))
    return Equilibria(system, roots.found, Tape(system.totals)(values).tolist(), exhausted, every_face)


def _smallest_face(present: Booleans, states: Booleans) -> Booleans | None:
    """The least of the faces on which all the given states are positive."""
    return min(present[(present | ~states).all(axis=1)], key=np.count_nonzero, default=None)


def _invasions(roots: EquilibriumSet, point: Floats) -> Iterator[Floats]:
    """Each direction in which absent states, such as a strain, would grow from an equilibrium."""
    system = roots.system
    absent = np.array([k for k in system.free if point[k] == 0], int)
    slopes = np.nan_to_num(system.linearised(point, roots.values)[1], posinf=1e100, neginf=-1e100)
    for block in strong_components(slopes[np.ix_(absent, absent)] > 0):
        spectrum, vectors = np.linalg.eig(slopes[np.ix_(absent[block], absent[block])])
        if spectrum.real.max() > 0:
            direction = np.zeros(len(point))
            direction[absent[block]] = np.abs(vectors[:, spectrum.real.argmax()])
            yield direction


def _follow_invasions(newton: LogNewton, roots: EquilibriumSet, present: Booleans, effort: float) -> None:
    """Scan along each invasion that leads onto a face with no equilibrium yet, as infection does where R0 > 1."""
    found, tried = roots.found, 0
    allowed = max(int(_FULL_SCAN * effort / (len(OFFSETS) * (newton.size**2 + 30))), 2)
    while newton.logarithmic and tried < len(found):
        covered = {(state.point != 0).tobytes() for state in found}
        sources, tried = [state for state in found[tried:] if state.isolated], len(found)
        bases, held = [], []
        for source in (state.point for state in sources if state.stability == "unstable"):
            for direction in _invasions(roots, source):
                face = _smallest_face(present, source + direction > 0)
                if face is None or face.tobytes() in covered or not allowed:
                    continue
                covered.add(face.tobytes())
                allowed -= 1
                few = 1e-5 * (source.max() or newton.system.typical.max())
                bases.append(np.where(source > 0, source, few * np.where(direction > 0, direction, face)))
                held.append(direction.argmax())
        if bases:
            roots.add(scan_curves(newton, np.array(bases), np.array(held), np.zeros(len(held), bool)))


def _try_mixtures(newton: LogNewton, roots: EquilibriumSet, present: Booleans, most: int) -> None:
    """Start from mixtures of two equilibria, since strains that coexist do so near a mixture of each alone."""
    tried = 0
    while newton.logarithmic and tried < len(roots.found):
        points = np.array([state.point for state in roots.found])
        later, earlier = np.tril_indices(len(points), -1)
        pairs = np.flatnonzero(later >= tried)
        tried, occupied = len(points), {face.tobytes() for face in points != 0}
        starts: list[Floats] = []
        for pair in np.random.default_rng(6).permutation(pairs)[: 10 * most]:
            first, second = points[later[pair]], points[earlier[pair]]
            face = _smallest_face(present, first + second > 0)
            if face is not None and face.tobytes() not in occupied and len(starts) < most:
                # What only the two together feed, such as second infections, starts small.
                small = 0.1 * (first + second).min(where=first + second > 0, initial=np.inf)
                mixtures = first + np.outer([0.5, 0.1, 0.9], second - first)
                starts += list(np.where(mixtures > 0, mixtures, small * face))
        if starts:
            roots.add(newton.roots(np.array(starts)))


def _scan_order(system: EquilibriumSystem) -> list[int]:
    """The states that can be held, with those first that work a switch, and then the infected."""
    steep, kinks = switches(system.residual, system.states)
    switching, infected = set(names_in(steep + kinks)), system.model.spec.new_infections
    states = system.states
    return sorted(system.free, key=lambda k: (states[k] not in switching, states[k] not in infected))


def _scan_all(
    newton: LogNewton, roots: EquilibriumSet, present: Booleans, effort: float, most: float
) -> bool:
    """Scan from each equilibrium, and across each face that has none. False if the work ran out first.

    Most models have one equilibrium to a face, and a few curves confirm it. Once a face is seen to have several,
    every curve through every equilibrium is scanned, and its end at 0 is tried too.
    """
    system, found = newton.system, roots.found
    order, cost = _scan_order(system), len(OFFSETS) * (newton.size**2 + 30)
    done: set[tuple[bytes, int]] = set()

    def pending(bases: list[Floats]) -> list[tuple[Floats, int]]:
        """Each base's first curve, then each one's second, and so on."""
        curves = [
            (rank, base, state)
            for base in bases
            for rank, state in enumerate(k for k in order if base[k] or not newton.logarithmic)
            if (base.tobytes(), state) not in done
        ]
        return [(base, state) for _, base, state in sorted(curves, key=lambda curve: curve[0])]

    def scan(curves: list[tuple[Floats, int]]) -> None:
        done.update((base.tobytes(), state) for base, state in curves)
        solved = {state.point.tobytes() for state in found}
        if curves:
            bases, held = map(np.array, zip(*curves, strict=True))
            roots.add(scan_curves(newton, bases, held, np.array([b.tobytes() in solved for b in bases])))

    def occupied() -> list[bytes]:
        return [((state.point != 0) | system.signed).tobytes() for state in found]

    taken, before = set(occupied()), len(found)
    empty = [face * system.typical for face in present if face.tobytes() not in taken]
    scan(pending([*(state.point for state in found), *empty])[: round(_FIRST_PASS * effort / cost)])
    if len(found) == before and len(taken) == before:
        return True
    allowed = max(int(_FULL_SCAN * max(effort, 1) / cost), 2)
    while curves := pending([state.point for state in found]):
        if len(done) >= allowed or len(found) > most:
            return False
        curves = curves[: min(allowed - len(done), 300)]
        scan(curves)
        roots.add(roots_from_zero(system, roots.values, *map(np.array, zip(*curves, strict=True))))
    return True
