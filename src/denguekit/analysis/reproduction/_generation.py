"""The next-generation matrix of a model that does not depend on time, at one set of values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._checks import listing
from ...errors import InputError, warn
from ...expressions import JacobianEvaluator, Tape, Values, columns, gradient, names_in, symbol, tangent
from ...model import initial
from ...numerics import eigenvalues, is_stable, solve, spectral_radius
from ..equilibria import (
    Doubt,
    Equilibrium,
    EquilibriumSystem,
    classify_equilibrium,
    default_starts,
    limits_of_runs,
    search_equilibria,
    slowest_time_scale,
    weighted_sum,
)
from ._auxiliary import auxiliary_model, held
from ._infection import Infection, check_signs


def is_affine(system: EquilibriumSystem) -> bool:
    """Whether the Jacobian is the same everywhere, so that one step of Newton's method is exact."""
    slopes = tangent(system.residual, {state: symbol(f"d {state}") for state in system.states})
    return system.rates.keys().isdisjoint(names_in(slopes))


def cleaned(points: np.ndarray) -> np.ndarray:
    """The points with what is only the rounding error of the largest state made zero."""
    return np.where(np.abs(points) < 1e-14 * np.abs(points).max(axis=-1, initial=0, keepdims=True), 0, points)


def _disease_free_states(system: EquilibriumSystem, values: Values) -> tuple[list[Equilibrium], bool]:
    """The equilibria without infection, and whether there were too many to list."""
    if not is_affine(system):
        found, doubts = search_equilibria(system, values, max(default_starts(system) // 3, 6), most=30)
        return found, Doubt.MANY in doubts
    residual, slopes = system.linearised(np.zeros(len(system.states)), values)
    point = cleaned(-solve(slopes, residual[:, None])[:, 0])
    inside = (np.isfinite(point) & ((point >= 0) | system.signed)).all()
    return [classify_equilibrium(system, point, values)] if inside else [], False


def reached(infection: Infection, values: Values, count: int, known: Sequence[Equilibrium]) -> np.ndarray:
    """Where each initial state goes once its infection is taken away, or NaN if to no equilibrium."""
    system = infection.healthy
    starts = Tape([infection.naive[state] for state in system.states])(values, (count,))
    # A slight push takes a run off an equilibrium that is not stable, as that without mosquitoes may be.
    starts = np.where(starts == 0, 1e-9 * system.typical, starts * (1 + 1e-9))
    samples = {held(name): np.broadcast_to(value, count) for name, value in values.items()}
    samples = {name: column for name, column in samples.items() if name not in infection.model.inputs.series}
    samples |= columns([initial(state) for state in system.states], starts)
    model = auxiliary_model(infection.model, system.rates, ())
    return limits_of_runs(system, model, samples, starts, values, 1e4 * slowest_time_scale(known))


class Generation:
    """The disease-free state, F, V and R0, once van den Driessche and Watmough's conditions are checked."""

    def __init__(self, infection: Infection, values: Values | None = None) -> None:
        self.infection = infection
        self.values = values = infection.values if values is None else values
        self.candidates, crowded = _disease_free_states(infection.healthy, values)
        stable = [state.point for state in self.candidates if state.stability == "stable"]
        # Whether the disease-free state depends on the initial one.
        self.multistable = crowded or len(stable) > 1
        if self.multistable:
            self.point = reached(infection, values, 1, self.candidates)[0]
        elif stable:
            self.point = stable[0]
        else:
            raise InputError(self._why_none())
        if np.isnan(self.point).any():
            raise InputError(
                f"{infection.place}: without its infection, the initial state settles at none of the disease-free "
                "states, so R0 is undefined. Give initial values near the one at which to take it."
            )
        self.new, self.moves = infection.matrices(self.point, values)
        check_signs(infection, self.new, self.moves)
        if not is_stable(eigenvalues(-self.moves)):
            raise InputError(
                f"{infection.place}: even with no new infections, those in {listing(infection.infected)} "
                "would not die out, against van den Driessche and Watmough's condition A5. Give every "
                "infected state a way out, and put every term that makes infections in [new_infections]."
            )
        self.matrix = np.linalg.solve(self.moves.T, self.new.T).T
        self.r0 = float(spectral_radius(self.matrix))

    def _why_none(self) -> str:
        infection = self.infection
        if not self.candidates:
            return (
                f"{infection.place}: there is no disease-free state. Without infection, "
                f"{listing(infection.healthy.states)} have no non-negative equilibrium. Check that births "
                "and deaths can balance."
            )
        growth = min(state.eigenvalues[0].real for state in self.candidates)
        return (
            f"{infection.place}: no disease-free state is stable in the absence of infection (the best has "
            f"an eigenvalue with real part {growth:.4g}), against van den Driessche and Watmough's "
            "condition A5. Check that births and deaths can balance."
        )

    def vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Non-negative w and u with w F = R0 w V and F u = R0 V u."""
        pencil = self.new - self.r0 * self.moves
        pair = []
        for matrix in (self.matrix.T, np.linalg.solve(self.moves, self.new)):
            spectrum, vectors = np.linalg.eig(matrix)
            pair.append(np.abs(vectors[:, spectrum.real.argmax()]))
        if len(pencil) > 1 and np.sort(spectrum.real)[-2] > self.r0 * (1 - 1e-9):
            warn(
                f"{self.infection.place}: two separate cycles of infection have the same R0, so it has no "
                "derivative here. The result is for one of them.",
                stacklevel=4,
            )
            # Each vector must belong to the same cycle.
            pair[0] = np.abs(np.linalg.lstsq(np.vstack([pencil.T, pair[1]]), np.eye(len(pencil) + 1)[-1])[0])
        return pair[0], pair[1]

    def derivatives(self, names: Sequence[str]) -> np.ndarray:
        """The exact derivative of R0 in each name, through F, V and the disease-free state.

        It is NaN for a name whose change would break a conserved total, and with it the disease-free state.
        """
        infection, system = self.infection, self.infection.healthy
        left, right = self.vectors()
        values = system.at(self.point, self.values) | dict(zip(infection.infected, right, strict=True))
        # dR0 = w (dF - R0 dV) u / (w V u), and the state moves by -(dG/dy)^-1 dG/dp.
        excess = weighted_sum(left, infection.gains) - self.r0 * weighted_sum(left, infection.losses)
        by_state = Tape(gradient(excess, system.states))(values)
        multipliers = np.linalg.solve(system.linearised(self.point, self.values)[1].T, by_state)
        slopes = Tape(gradient(excess - weighted_sum(multipliers, system.residual), names))(values)
        if len(system.weights):
            pushes = JacobianEvaluator(list(system.rates.values()), names)(values)[1]
            broken = np.abs(system.weights @ pushes) > 1e-9 * (np.abs(system.weights) @ np.abs(pushes))
            slopes[(broken & (np.abs(system.weights @ pushes) > 1e-12 * self.point.max())).any(axis=0)] = (
                np.nan
            )
        return slopes / (left @ self.moves @ right)
