"""A model's equations as a system whose roots are its equilibria."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Floats, Integers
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
from ...solve import InitialValueProblem
from ._totals import ConservationLaws, without_tallies

RESIDUAL_TOLERANCE = 1e-11
_UNDERFLOW = 1e-305


def time_inputs(model: Model, roots: Sequence[Expr]) -> list[str]:
    """The names through which the expressions depend on time."""
    return [name for name in names_in(roots) if name == "t" or name in model.inputs.series]


def sample_time_inputs(model: Model, names: Sequence[str], count: int) -> dict[str, np.ndarray]:
    """The named clocks at random times. Most lie at or between edges, so that even a short season has some."""
    if not names:
        return {}
    random, period = np.random.default_rng(0), model.period
    if period is None:
        return {
            n: random.choice(model.inputs.series[n].values, count) if n != "t" else random.random(count)
            for n in names
        }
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
        zeros = {name: 0.0 for name, value in model.inputs.values.items() if value == 0}
        still = substitute(
            roots, {n: 0.0 for n in zeros if n not in varying and n not in model.inputs.series}
        )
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
    return substitute(
        roots, {initial(state): node for state, node in initial_expressions(model, varying).items()}
    )


def weighted_sum(weights: np.ndarray, terms: Sequence[Expr]) -> Expr:
    return total(float(weight) * term for weight, term in zip(weights, terms, strict=True) if weight)


class EquilibriumSystem:
    """Rates, and the totals that they conserve.

    A conserved total makes one rate follow from the others. In `residual` the total takes that rate's place,
    so that roots are isolated.
    """

    def __init__(
        self, model: Model, rates: Mapping[str, Expr], weights: np.ndarray, totals: Sequence[Expr]
    ) -> None:
        self.model, self.rates, self.weights, self.totals = model, dict(rates), weights, list(totals)
        self.states = list(rates)
        self.values = model.inputs.resolve()
        self.start = np.array([self.values[initial(state)] for state in rates], dtype=float)
        # A size for each state, which is not 0.
        self.typical = np.where(
            self.start == 0, 1e-3 * (np.abs(self.start).max(initial=0) or 1), np.abs(self.start)
        )
        self.signed = np.array([state in model.spec.signed for state in rates], dtype=bool)
        self.pivots = [int(np.flatnonzero(row)[0]) for row in weights]
        self.free = [index for index in range(len(rates)) if index not in self.pivots]
        self.residual = list(rates.values())
        for pivot, row, amount in zip(self.pivots, weights, totals, strict=True):
            self.residual[pivot] = amount - weighted_sum(row, [symbol(state) for state in rates])

    @classmethod
    def of(cls, model: Model, rates: Mapping[str, Expr], varying: Sequence[str] = ()) -> EquilibriumSystem:
        """The system of these rates, with the totals that hold whatever the values of the `varying` names."""
        balance = conservation_laws(model, rates, varying)
        states = without_tallies(rates, balance, set(model.spec.new_infections))
        weights, starts = balance.weights(states), initial_expressions(model, varying)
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

    def eigenvalue_noise(self, points: np.ndarray, values: Values) -> np.ndarray:
        """How far rounding may move an eigenvalue that is a difference of rates, as growth near R0 = 1 is."""
        rates = self._turnover(self.at(points, values), points.shape[:-1])
        return 1e-14 * np.where(np.isfinite(rates), rates, 0).max(axis=-1, initial=0)

    def at(self, points: np.ndarray, values: Values) -> dict[str, Any]:
        return {**values, **columns(self.states, points)}

    def linearised(self, points: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The residual and its Jacobian."""
        return self._slopes(self.at(points, values), points.shape[:-1])

    def is_equilibrium(
        self, points: np.ndarray, values: Values, tolerance: float = RESIDUAL_TOLERANCE, slack: Any = 0.0
    ) -> np.ndarray:
        """Whether each point is an equilibrium: in every equation the terms cancel, to rounding."""
        residual, size = np.split(self._sizes(self.at(points, values), points.shape[:-1]), 2, axis=-1)
        return ((np.abs(residual) <= tolerance * size + slack + _UNDERFLOW) & np.isfinite(size)).all(axis=-1)

    def stable_angle(self, values: Values) -> float:
        """The angle from the positive real axis beyond which an eigenvalue is stable."""
        return self.model.spec.derivative.stable_angle(values[self.model.order] if self.model.order else 1.0)

    def reduced_jacobian(self, slopes: np.ndarray) -> np.ndarray:
        """The Jacobian of the free states when the others follow from the totals."""
        rows = slopes[..., self.free, :]
        with np.errstate(all="ignore"):
            return rows[..., self.free] - rows[..., self.pivots] @ self.weights[:, self.free]

    def spectrum(self, points: np.ndarray, values: Values) -> np.ndarray:
        return eigenvalues(self.reduced_jacobian(self.linearised(points, values)[1]))

    def refine(self, points: np.ndarray, values: Values, steps: int = 12) -> np.ndarray:
        """The points after Newton's method, in which a state that is exactly zero stays so."""

        def step(points: Floats, _: Integers) -> NewtonIterate:
            residual, slopes = self.linearised(points, values)
            scale = np.abs(points)
            change = minimum_norm_solution(
                np.where(scale[..., None, :] > 0, slopes * scale[..., None, :], 0), residual
            )
            return NewtonIterate(points - change * scale, not (np.abs(change) > 1e-11).any())

        with np.errstate(all="ignore"):
            return newton(step, points, steps)[0]

    def described_totals(self) -> dict[str, float]:
        """Each conserved sum, in words, and its amount."""
        sums = [
            " + ".join(s if w == 1 else f"{w:g} {s}" for w, s in zip(row, self.states, strict=True) if w)
            for row in self.weights
        ]
        amounts = Tape(self.totals)(self.values).tolist()
        return {text.replace("+ -", "- "): amount for text, amount in zip(sums, amounts, strict=True)}


def conservation_laws(model: Model, rates: Mapping[str, Expr], varying: Sequence[str]) -> ConservationLaws:
    timed = time_inputs(model, list(rates.values()))
    return ConservationLaws(
        rates,
        model.states,
        model.inputs.resolve(),
        tuple(varying),
        lambda n: sample_time_inputs(model, timed, n),
    )


def autonomous_system(model: Model, varying: Sequence[str] = ()) -> EquilibriumSystem:
    """The model's own system. One that depends on time is refused."""
    spec = model.spec
    rates = drop_inactive_forcing(
        model, expand_initial_values(model, list(spec.equations.values()), varying), varying
    )
    rates = stable(without_poles(rates, spec.states))
    if timed := time_inputs(model, rates):
        raise InputError(
            f"{spec.place}: the equations depend on time (through {listing(timed)}), so there are no "
            "equilibria. Make the forcing constant, for instance with a seasonal amplitude of 0."
        )
    return EquilibriumSystem.of(model, dict(zip(spec.states, rates, strict=True)), varying)
