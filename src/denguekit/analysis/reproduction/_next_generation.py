"""The next-generation matrix of a model that does not depend on time, at one set of values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._checks import listing
from ..._findings import Caveat, Finding
from ...errors import InputError
from ...expressions import JacobianEvaluator, Tape, Values, columns, gradient
from ...numerics import solve, spectral_radius
from ..equilibria import Equilibrium, weighted_sum
from ._disease_free import disease_free_state
from ._linearisation import DiseaseFreeLinearisation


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
    multistable: bool  # whether `point` depends on the initial state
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
        gain, loss = (
            weighted_sum(left, part) for part in (linearisation.new_infections, linearisation.transitions)
        )
        excess = gain - self.r0 * loss
        by_state = Tape(gradient(excess, system.states))(values)
        multipliers = np.linalg.solve(system.linearised(self.point, self.values)[1].T, by_state).astype(float)
        slopes = Tape(gradient(excess - weighted_sum(multipliers, system.residual), names))(values)
        if len(system.weights):
            pushes = JacobianEvaluator(list(system.rates.values()), names)(values)[1]
            noise = np.maximum(1e-9 * (np.abs(system.weights) @ np.abs(pushes)), 1e-12 * self.point.max())
            slopes[(np.abs(system.weights @ pushes) > noise).any(axis=0)] = np.nan
        return slopes / float(left @ self.V @ right)


def next_generation_matrix(
    linearisation: DiseaseFreeLinearisation, values: Values | None = None
) -> NextGenerationMatrix:
    """The matrix at the `values`, by default the model's, if van den Driessche and Watmough's conditions hold."""
    values = linearisation.values if values is None else values
    point, candidates, multistable = disease_free_state(linearisation, values)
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


def constant_matrix(linearisation: DiseaseFreeLinearisation, wanted: str) -> NextGenerationMatrix:
    """The matrix, for the sake of something `wanted` that a model that depends on time does not have."""
    if linearisation.time_inputs:
        raise linearisation.time_error(
            f"so there is no {wanted}. Make the forcing constant, for instance with a seasonal amplitude of 0."
        )
    return next_generation_matrix(linearisation)
