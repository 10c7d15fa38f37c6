"""The next-generation matrix of a model that does not depend on time, at its disease-free state."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Integers, Samples
from ..._checks import listing
from ..._findings import Caveat, Finding
from ...errors import InputError
from ...expressions import JacobianEvaluator, Tape, Values, columns, evaluate, gradient
from ...model import Model, initial
from ...numerics import NewtonIterate, newton, solve, spectral_radius
from .. import equilibria
from ..equilibria import Equilibrium, classify_equilibrium, weighted_sum
from ._auxiliary import auxiliary_model, held
from ._linearisation import DiseaseFreeLinearisation

# With more uninfected states than this, a run finds the disease-free state sooner than a search does.
_MOST_SEARCHED = 16
_SHORT_RUN = 1e4  # times the shortest time scale


class Eigenvectors(NamedTuple):
    """Non-negative w and u with w F = R0 w V and F u = R0 V u, and a caveat if they are not unique."""

    left: Floats
    right: Floats
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class NextGenerationMatrix:
    """K = F V^-1 and its spectral radius, at the disease-free state `point`."""

    linearisation: DiseaseFreeLinearisation
    values: Values
    point: Floats
    candidates: Sequence[Equilibrium]  # every disease-free state that was found
    multistable: bool  # whether `point` may depend on the initial state
    F: Floats
    V: Floats
    K: Floats
    r0: float

    @cached_property
    def eigenvectors(self) -> Eigenvectors:
        pair = []
        for matrix in (self.K.T, np.linalg.solve(self.V, self.F)):
            spectrum, vectors = np.linalg.eig(matrix)
            pair.append(np.abs(vectors[:, spectrum.real.argmax()]))
        left, right = pair
        if len(right) == 1 or np.sort(spectrum.real)[-2] <= self.r0 * (1 - 1e-9):
            return Eigenvectors(left, right, ())
        # Each vector must belong to the same cycle of infection.
        bordered = np.vstack([(self.F - self.r0 * self.V).T, right])
        left = np.abs(np.linalg.lstsq(bordered, np.eye(len(bordered))[-1])[0])
        return Eigenvectors(left, right, (Caveat("r0.tied_cycles", place=self.linearisation.place),))

    def derivatives(self, names: Sequence[str]) -> Floats:
        """The exact derivative of R0 in each name, through F, V and the disease-free state.

        It is NaN for a name whose change would break a conserved total, and with it the disease-free state.
        """
        linearisation, system = self.linearisation, self.linearisation.disease_free
        left, right, _ = self.eigenvectors
        values = system.at(self.point, {**self.values, **columns(linearisation.infected, right)})
        # dR0 = w (dF - R0 dV) u / (w V u), and the state moves by -(dG/dy)^-1 dG/dp.
        gain = weighted_sum(left, linearisation.new_infections)
        excess = gain - self.r0 * weighted_sum(left, linearisation.transitions)
        by_state = Tape(gradient(excess, system.states))(values)
        multipliers = np.linalg.solve(system.linearised(self.point, self.values)[1].T, by_state).astype(float)
        slopes = Tape(gradient(excess - weighted_sum(multipliers, system.residual), names))(values)
        if len(system.weights):
            pushes = JacobianEvaluator(list(system.rates.values()), names)(values)[1]
            noise = np.maximum(1e-9 * (np.abs(system.weights) @ np.abs(pushes)), 1e-12 * self.point.max())
            slopes[(np.abs(system.weights @ pushes) > noise).any(axis=0)] = np.nan
        return slopes / float(left @ self.V @ right)


def next_generation_matrix(
    linearisation: DiseaseFreeLinearisation, values: Values | None = None, needs_candidates: bool = True
) -> NextGenerationMatrix:
    """The matrix at the `values`, by default the model's, if van den Driessche and Watmough's conditions hold.

    Unless the caller `needs_candidates`, a large model's other disease-free states are not looked for.
    """
    values = linearisation.values if values is None else values
    point, candidates, multistable = _disease_free_state(linearisation, values, needs_candidates)
    for name in itertools.compress(linearisation.triggers, linearisation.triggered(point, values)):
        raise InputError(
            "its condition holds at the disease-free state, so it may keep runs from settling there, and R0 does not "
            "work with such events on a condition. Give it times with `every`, or use the effective reproduction "
            "number along a run.",
            linearisation.place,
            f"[events] {name}",
        )
    F, V = matrices = linearisation.matrices(point, values)
    if error := matrices.sign_error(linearisation.place, linearisation.infected):
        raise error
    if not matrices.infections_end():
        raise InputError(
            f"even with no new infections, those in {listing(linearisation.infected)} would not die out, "
            "against van den Driessche and Watmough's condition A5. Give every infected state a way out, and "
            "put every term that makes infections in [new_infections].",
            linearisation.place,
        )
    K = solve(V.T, F.T).T
    r0 = float(spectral_radius(K))
    return NextGenerationMatrix(linearisation, values, point, candidates, multistable, F, V, K, r0)


def constant_matrix(model: Model, wanted: str) -> NextGenerationMatrix:
    """The matrix, for the sake of something `wanted` that a model that depends on time does not have."""
    if (linearisation := DiseaseFreeLinearisation(model)).is_periodic:
        remedy = "Make the forcing constant, for instance with a seasonal amplitude of 0."
        if not linearisation.time_inputs:
            remedy = "Use r0 for the number, or replace them by steady rates."
        raise linearisation.time_error(f"so there is no {wanted}. {remedy}")
    return next_generation_matrix(linearisation, needs_candidates=False)


def _disease_free_state(
    linearisation: DiseaseFreeLinearisation, values: Values, needs_candidates: bool
) -> tuple[Floats, list[Equilibrium], bool]:
    """The stable one, every one that was found, and whether the initial state had to choose among several."""
    system, place = linearisation.disease_free, linearisation.place
    if linearisation.is_affine:
        point = -system.newton_step(np.zeros(len(system.states)), values)
        # This is only the rounding error of the largest state.
        point[np.abs(point) < 1e-14 * np.abs(point).max(initial=0)] = 0
        inside = np.isfinite(point).all() and system.is_feasible(point)
        candidates, crowded = [classify_equilibrium(system, point, values)] if inside else [], False
    else:
        is_large = len(system.states) > (equilibria.MAX_STATES if needs_candidates else _MOST_SEARCHED)
        if is_large and (reached := _stable_limit(linearisation, values)):
            return reached.point, [reached], True
        starts = max(equilibria.default_starts(system) // 3, 6)
        search = equilibria.search_equilibria(system, values, starts, most=30)
        candidates, crowded = search.found, not search.exhausted
        # Among the many faces of a model of patches, a search may miss the one that is stable.
        is_missing = not (is_large or crowded or any(state.stability == "stable" for state in candidates))
        # A delay often makes the state with everything present oscillate, and such a run is slow.
        is_missing &= not (system.has_delays and any(state.point.all() for state in candidates))
        if is_missing and (reached := _stable_limit(linearisation, values)):
            return reached.point, [*candidates, reached], True
    stable = [state.point for state in candidates if state.stability == "stable"]
    if crowded or len(stable) > 1:
        point = disease_free_limits(linearisation, values, 1, candidates)[0]
        if np.isnan(point).any():
            raise InputError(
                "without its infection, the initial state settles at none of the disease-free states, so R0 is "
                "undefined. Give initial values near the one at which to take it.",
                place,
            )
        return point, candidates, True
    if stable:
        return stable[0], candidates, False
    if not candidates:
        raise InputError(
            f"there is no disease-free state. Without infection, {listing(system.states)} have no non-negative "
            "equilibrium. Check that births and deaths can balance.",
            place,
        )
    growth = min(state.eigenvalues[0].real for state in candidates)
    delays = " with these delays" if system.has_delays else ""
    raise InputError(
        f"no disease-free state is stable in the absence of infection{delays} (the best has an eigenvalue with "
        f"real part {growth:.4g}), against van den Driessche and Watmough's condition A5. Check that births and deaths "
        "can balance.",
        place,
    )


@np.errstate(all="ignore")
def _stable_limit(linearisation: DiseaseFreeLinearisation, values: Values) -> Equilibrium | None:
    """The stable state to which the initial one goes, if any. It is that of R0, however many others there are."""
    from ...solve import Solver

    system, (model, samples) = linearisation.disease_free, _uninfected_runs(linearisation, values, 1)

    def if_stable(point: Floats) -> Equilibrium | None:
        if not (system.is_feasible(point) and system.is_equilibrium(point, values)):
            return None
        state = classify_equilibrium(system, point, values)
        return state if state.stability == "stable" else None

    def step(points: Floats, _: Integers) -> NewtonIterate:
        change = system.newton_step(points, values)
        return NewtonIterate(points - change, not (np.abs(change) > 1e-12 * np.abs(points).max()).any())

    # A long run that cycles would take minutes, so a short one must first lead to some stable state.
    start = np.concatenate([samples[initial(state)] for state in system.states])
    fastest = np.abs(np.diagonal(system.linearised(start, values)[1])).max()
    if lags := evaluate([node.args[1] for node in model.spec.delays], values):
        fastest = max(fastest, 1 / (max(lags) or np.inf))
    if not 0 < fastest < np.inf:
        return None
    solver = Solver(model, [_SHORT_RUN / fastest], list(samples), system.states)
    [point] = newton(step, solver.run(np.column_stack(list(samples.values()))).values[:, :, 0].T, 12)[0]
    if not (near := if_stable(np.where(np.abs(point) < 1e-12 * np.abs(point).max(), 0, point))):
        return None
    [limit] = disease_free_limits(linearisation, values, 1, [near])
    return near._replace(point=limit) if np.allclose(limit, near.point, 1e-9, 0) else if_stable(limit)


def _uninfected_runs(
    linearisation: DiseaseFreeLinearisation, values: Values, count: int
) -> tuple[Model, Samples]:
    """The model without its infection, and the samples that start it from each initial state."""
    system, source = linearisation.disease_free, linearisation.model
    starts = linearisation.naive_states(values, count)
    # A slight push takes a run off an equilibrium that is not stable, as that without mosquitoes may be.
    starts = np.where(starts == 0, 1e-9 * system.typical, starts * (1 + 1e-9))
    samples = {held(n): np.broadcast_to(x, count) for n, x in values.items() if n not in source.inputs.series}
    samples |= columns([initial(state) for state in system.states], starts)
    return auxiliary_model(source, system.dynamics, ()), samples


def disease_free_limits(
    linearisation: DiseaseFreeLinearisation, values: Values, count: int, known: Sequence[Equilibrium]
) -> Floats:
    """Where each initial state goes once its infection is taken away, or NaN if to no equilibrium."""
    model, samples = _uninfected_runs(linearisation, values, count)
    horizon = 1e4 * equilibria.slowest_time_scale(known)
    return equilibria.limits_of_runs(
        linearisation.disease_free, model, samples, values, horizon, threads=None
    )
