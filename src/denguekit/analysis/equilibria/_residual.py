"""A model's equations as a system whose roots are its equilibria."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from ...expressions import (
    ZERO,
    Expr,
    JacobianEvaluator,
    Tape,
    Values,
    columns,
    derivative,
    magnitudes,
    symbol,
)
from ...model import Model, initial
from ...numerics import NewtonIterate, minimum_norm_solution, newton, solve
from ._conservation import ConservationLaws, weighted_sum, without_counters
from ._delays import in_transit, without_lags
from ._equations import initial_expressions

RESIDUAL_TOLERANCE = 1e-11
_UNDERFLOW = 1e-305


class SteadyEquations:
    """Rates, and the totals that they conserve.

    A conserved total makes one rate follow from the others. In `residual` the total takes that rate's place,
    so that roots are isolated. `dynamics` are the rates with their delays, and `rates` are as at a steady state. A
    total then includes what is on its way through a delay, which is its `transit`.
    """

    def __init__(
        self,
        model: Model,
        rates: Mapping[str, Expr],
        weights: Floats,
        totals: Sequence[Expr],
        varying: Sequence[str] = (),
    ) -> None:
        self.model, self.dynamics, self.weights, self.totals = model, dict(rates), weights, list(totals)
        self.states, self.varying = list(rates), tuple(varying)
        self.rates = dict(zip(rates, without_lags(model, rates.values()), strict=True))
        self.has_delays, self.transit = self.rates != self.dynamics, [ZERO] * len(weights)
        for k, row in enumerate(weights if self.has_delays else ()):
            self.transit[k], at_start = in_transit(model, rates, row, varying)
            self.totals[k] += at_start
        self.has_transit = any(node is not ZERO for node in self.transit)
        self.values = model.inputs.resolve()
        self.start = np.array([self.values[initial(state)] for state in rates], dtype=float)
        sizes = np.abs(self.start)
        self.typical: Floats = np.where(sizes == 0, 1e-3 * (sizes.max(initial=0) or 1), sizes)  # never 0
        self.infected = np.array([state in model.spec.new_infections for state in rates], dtype=bool)
        self.ongoing = self.infected.copy()  # the states that are 0 unless infection goes on
        self.signed = np.array([state in model.spec.signed for state in rates], dtype=bool)
        self.pivots = [int(np.flatnonzero(row)[0]) for row in weights]
        self.free = sorted(set(range(len(rates))).difference(self.pivots))
        self.residual, symbols = list(self.rates.values()), [symbol(state) for state in rates]
        for pivot, row, amount, transit in zip(self.pivots, weights, self.totals, self.transit, strict=True):
            self.residual[pivot] = amount - weighted_sum(row, symbols) - transit
            # An integral of the past keeps for ever whatever its initial value has more or less than that past.
            if transit is not ZERO and np.count_nonzero(row) == 1:
                self.signed[pivot], self.ongoing[pivot] = True, False

    @classmethod
    def of(
        cls, model: Model, rates: Mapping[str, Expr], varying: Sequence[str] = (), needed: Iterable[str] = ()
    ) -> Self:
        """The system of these rates, with the totals that hold whatever the values of the `varying` names.

        States that only keep count are left out, unless they are `needed`.
        """
        laws = ConservationLaws(model, rates, varying)
        states = without_counters(rates, laws, {*model.spec.new_infections, *needed})
        weights, starts = laws.weights(states), initial_expressions(model, varying)
        amounts = [starts[state] for state in states]
        totals = [weighted_sum(row, amounts) for row in weights]
        return cls(model, {state: rates[state] for state in states}, weights, totals, varying)

    @cached_property
    def _slopes(self) -> JacobianEvaluator:
        return JacobianEvaluator(self.residual, self.states)

    @cached_property
    def magnitudes(self) -> list[Expr]:
        """What each residual would be if none of its terms cancelled."""
        return magnitudes(self.residual)

    @cached_property
    def _sizes(self) -> Tape:
        return Tape(self.residual + self.magnitudes)

    @cached_property
    def _turnover(self) -> Tape:
        return Tape(magnitudes([derivative([rate], state)[0] for state, rate in self.rates.items()]))

    def eigenvalue_noise(self, points: Floats, values: Values) -> Floats:
        """How far rounding may move an eigenvalue that is a difference of rates, as growth near R0 = 1 is."""
        rates = self._turnover(self.at(points, values), points.shape[:-1])
        return np.asarray(1e-14 * rates.max(axis=-1, initial=0, where=np.isfinite(rates)))

    def at(self, points: Floats, values: Values) -> Values:
        return {**values, **columns(self.states, points)}

    def linearised(self, points: Floats, values: Values) -> tuple[Floats, Floats]:
        """The residual and its Jacobian."""
        return self._slopes(self.at(points, values), points.shape[:-1])

    def newton_step(self, points: Floats, values: Values) -> Floats:
        """What Newton's method subtracts from each point; NaN where the Jacobian is singular."""
        residual, slopes = self.linearised(points, values)
        return solve(slopes, residual[..., None])[..., 0]

    def is_equilibrium(
        self, points: Floats, values: Values, rtol: float = RESIDUAL_TOLERANCE, atol: Floats | float = 0.0
    ) -> Booleans:
        """Whether each point is an equilibrium: in every equation the terms cancel, to rounding."""
        residual, size = np.split(self._sizes(self.at(points, values), points.shape[:-1]), 2, axis=-1)
        cancelled = np.abs(residual) <= rtol * size + atol + _UNDERFLOW
        return np.asarray((cancelled & np.isfinite(size)).all(axis=-1))

    def is_feasible(self, points: Floats) -> Booleans:
        """Whether no state is negative, but for those that may be."""
        return np.asarray(((points >= 0) | self.signed).all(axis=-1))

    def pivot_shares(self, slopes: Floats) -> Floats:
        """By how much each pivot falls as each free state rises, given the residual's Jacobian."""
        if not self.has_transit:
            return self.weights[:, self.free]
        rows = slopes[..., self.pivots, :]
        return solve(rows[..., self.pivots], rows[..., self.free])

    def reduced_jacobian(self, slopes: Floats) -> Floats:
        """The Jacobian of the free states when the others follow from the totals."""
        rows = slopes[..., self.free, :]
        with np.errstate(all="ignore"):
            return rows[..., self.free] - rows[..., self.pivots] @ self.pivot_shares(slopes)

    def refine(self, points: Floats, values: Values, steps: int = 12, scale: Floats | None = None) -> Floats:
        """The points after Newton's method. A state whose `scale` (by default, its size) is 0 does not move."""

        def step(points: Floats, _: Integers) -> NewtonIterate:
            residual, slopes = self.linearised(points, values)
            sizes = np.abs(points) if scale is None else scale
            scaled = np.where(sizes[..., None, :] > 0, slopes * sizes[..., None, :], 0)
            change = minimum_norm_solution(scaled, residual)
            return NewtonIterate(points - change * sizes, not (np.abs(change) > 1e-11).any())

        with np.errstate(all="ignore"):
            return newton(step, points, steps)[0]
