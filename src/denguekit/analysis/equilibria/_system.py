"""A model's equations as a system whose roots are its equilibria."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..._arrays import Booleans, Complexes, Floats, Integers
from ..._checks import listing
from ...errors import InputError
from ...expressions import (
    Expr,
    JacobianEvaluator,
    Tape,
    Values,
    columns,
    derivative,
    magnitudes,
    names_in,
    stable,
    substitute,
    symbol,
    total,
    without_poles,
)
from ...model import Model, initial
from ...numerics import NewtonIterate, eigenvalues, minimum_norm_solution, newton
from ._conservation import ConservationLaws, without_counters

RESIDUAL_TOLERANCE = 1e-11
_UNDERFLOW = 1e-305


def time_inputs(model: Model, roots: Sequence[Expr]) -> list[str]:
    """The names through which the expressions depend on time."""
    return [name for name in names_in(roots) if name == "t" or name in model.inputs.series]


def sample_time_inputs(model: Model, names: Sequence[str], count: int) -> dict[str, Floats]:
    """The named inputs at random times. Most lie at or between edges, so that even a short season has some."""
    if not names:
        return {}
    random, period = np.random.default_rng(0), model.period
    if period is None:
        return {
            n: random.choice(model.inputs.series[n].values, count) if n != "t" else random.random(count)
            for n in names
        }
    from ...solve import InitialValueProblem

    times = random.uniform(0, period, count)
    # Whatever needs a series to cover the period says so itself.
    with contextlib.suppress(InputError):
        edges = np.array([0, *InitialValueProblem(model, (), period).edges(np.empty(0)), period])
        landmarks = np.concatenate([edges[1:-1], (edges[:-1] + edges[1:]) / 2])
        if len(edges) > 2:
            times[count // 4 :] = np.resize(random.permutation(landmarks), count - count // 4)
    return {name: times if name == "t" else model.inputs.series[name].pieces(times)[0] for name in names}


def drop_inactive_forcing(model: Model, roots: Sequence[Expr], varying: Sequence[str]) -> list[Expr]:
    """The expressions without time, if a value of 0 (such as a seasonal amplitude) takes it out of them."""
    if time_inputs(model, roots):
        zeros = {name for name, value in model.inputs.values.items() if value == 0}
        still = substitute(roots, dict.fromkeys(zeros.difference(varying, model.inputs.series), 0.0))
        if not time_inputs(model, still):
            return still
    return list(roots)


def initial_expressions(model: Model, varying: Sequence[str]) -> dict[str, Expr]:
    """Each state's initial value, written out in the values that are set."""
    written: dict[str, Expr] = {}
    for name, node in model.spec.starts.items():
        if math.isnan(model.inputs.values[name]) and name not in varying:
            written[name] = substitute([node], written)[0]
    return {s: written.get(initial(s), symbol(initial(s))) for s in model.spec.states}


def expand_initial_values(model: Model, roots: Sequence[Expr], varying: Sequence[str]) -> list[Expr]:
    """The expressions with each initial value that follows from the parameters replaced by its formula."""
    return substitute(roots, {initial(s): node for s, node in initial_expressions(model, varying).items()})


def weighted_sum(weights: Floats, terms: Sequence[Expr]) -> Expr:
    return total(float(weight) * term for weight, term in zip(weights, terms, strict=True) if weight)


class EquilibriumSystem:
    """Rates, and the totals that they conserve.

    A conserved total makes one rate follow from the others. In `residual` the total takes that rate's place,
    so that roots are isolated.
    """

    def __init__(
        self, model: Model, rates: Mapping[str, Expr], weights: Floats, totals: Sequence[Expr]
    ) -> None:
        self.model, self.rates, self.weights, self.totals = model, dict(rates), weights, list(totals)
        self.states = list(rates)
        self.values = model.inputs.resolve()
        self.start = np.array([self.values[initial(state)] for state in rates], dtype=float)
        sizes = np.abs(self.start)
        self.typical: Floats = np.where(sizes == 0, 1e-3 * (sizes.max(initial=0) or 1), sizes)  # never 0
        self.infected = np.array([state in model.spec.new_infections for state in rates], dtype=bool)
        self.signed = np.array([state in model.spec.signed for state in rates], dtype=bool)
        self.pivots = [int(np.flatnonzero(row)[0]) for row in weights]
        self.free = [index for index in range(len(rates)) if index not in self.pivots]
        self.residual = list(rates.values())
        for pivot, row, amount in zip(self.pivots, weights, totals, strict=True):
            self.residual[pivot] = amount - weighted_sum(row, [symbol(state) for state in rates])

    @classmethod
    def of(cls, model: Model, rates: Mapping[str, Expr], varying: Sequence[str] = ()) -> Self:
        """The system of these rates, with the totals that hold whatever the values of the `varying` names."""
        laws = conservation_laws(model, rates, varying)
        states = without_counters(rates, laws, set(model.spec.new_infections))
        weights, starts = laws.weights(states), initial_expressions(model, varying)
        totals = [weighted_sum(row, [starts[state] for state in states]) for row in weights]
        return cls(model, {state: rates[state] for state in states}, weights, totals)

    @cached_property
    def _slopes(self) -> JacobianEvaluator:
        return JacobianEvaluator(self.residual, self.states)

    @cached_property
    def _sizes(self) -> Tape:
        return Tape(self.residual + magnitudes(self.residual))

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

    def is_equilibrium(
        self,
        points: Floats,
        values: Values,
        tolerance: float = RESIDUAL_TOLERANCE,
        slack: Floats | float = 0.0,
    ) -> Booleans:
        """Whether each point is an equilibrium: in every equation the terms cancel, to rounding."""
        residual, size = np.split(self._sizes(self.at(points, values), points.shape[:-1]), 2, axis=-1)
        cancelled = np.abs(residual) <= tolerance * size + slack + _UNDERFLOW
        return np.asarray((cancelled & np.isfinite(size)).all(axis=-1))

    def is_feasible(self, points: Floats) -> Booleans:
        """Whether no state is negative, but for those that may be."""
        return np.asarray(((points >= 0) | self.signed).all(axis=-1))

    def order(self, values: Values) -> float:
        return values[self.model.order] if self.model.order else 1.0

    def stable_angle(self, values: Values) -> float:
        """The angle from the positive real axis beyond which an eigenvalue is stable."""
        return self.model.spec.derivative.stable_angle(self.order(values))

    def reduced_jacobian(self, slopes: Floats) -> Floats:
        """The Jacobian of the free states when the others follow from the totals."""
        rows = slopes[..., self.free, :]
        with np.errstate(all="ignore"):
            return rows[..., self.free] - rows[..., self.pivots] @ self.weights[:, self.free]

    def spectrum(self, points: Floats, values: Values) -> Complexes:
        return eigenvalues(self.reduced_jacobian(self.linearised(points, values)[1]))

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


def conservation_laws(model: Model, rates: Mapping[str, Expr], varying: Sequence[str]) -> ConservationLaws:
    times = partial(sample_time_inputs, model, time_inputs(model, list(rates.values())))
    return ConservationLaws(rates, model.states, model.inputs.resolve(), varying, times)


def autonomous_system(model: Model, varying: Sequence[str] = ()) -> EquilibriumSystem:
    """The model's own system. One that depends on time is refused."""
    spec = model.spec
    rates = expand_initial_values(model, list(spec.equations.values()), varying)
    rates = stable(without_poles(drop_inactive_forcing(model, rates, varying), spec.states))
    if timed := time_inputs(model, rates):
        raise InputError(
            f"the equations depend on time (through {listing(timed)}), so there are no equilibria. Make the "
            "forcing constant, for instance with a seasonal amplitude of 0.",
            spec.place,
        )
    return EquilibriumSystem.of(model, dict(zip(spec.states, rates, strict=True)), varying)
