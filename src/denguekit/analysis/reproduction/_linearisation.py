"""A model near the absence of infection: its disease-free system, F and V, and the conditions on them."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ..._checks import listing
from ...errors import InputError
from ...expressions import (
    ZERO,
    Expr,
    JacobianEvaluator,
    Tape,
    Values,
    jumps_in,
    magnitudes,
    names_in,
    replace,
    substitute,
    symbol,
    tangent,
)
from ...model import Model, require_support
from ...numerics import eigenvalues, is_stable, leading_to, solve, spectral_radius
from .. import equilibria
from ..equilibria import ConservationLaws, EquilibriumSystem, random_states, time_inputs, weighted_sum


class StateRoles(NamedTuple):
    """Masks over the states of the full system."""

    susceptible: Booleans  # they raise new infections, and are not infected
    after_infection: Booleans  # they are infected, or are reached only through infection


def without_importation(
    model: Model, varying: Sequence[str] = (), as_written: bool = False
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The equations and the new infections, with no infection from outside."""
    spec = model.spec
    require_support(spec, "R0")
    if not spec.new_infections:
        raise InputError(
            "there is no [new_infections] table, which R0 needs. List every infected state there with the rate "
            'at which new infections enter it, such as I = "beta * S * I / N", or "0".',
            spec.place,
        )
    written = [*spec.equations.values(), *spec.new_infections.values()]
    roots = equilibria.prepared(model, written, varying, spec.importation, as_written)
    rates, new = roots[: len(spec.states)], roots[len(spec.states) :]
    return dict(zip(spec.states, rates, strict=True)), dict(zip(spec.new_infections, new, strict=True))


def first_order_part(roots: Sequence[Expr], infected: Sequence[str]) -> list[Expr]:
    """The part of each expression that is of first order in the infected states."""
    changes = tangent(roots, {state: symbol(f"d {state}") for state in infected})
    # At a kink, such as that of max(0, I), the slope that counts is on the side of some infection.
    steps = jumps_in(changes, infected)
    sides = substitute(steps, dict.fromkeys(infected, 1e-150))
    changes = replace(changes, dict(zip(steps, sides, strict=True)))
    return substitute(changes, dict.fromkeys(infected, ZERO) | {f"d {s}": symbol(s) for s in infected})


class InfectionMatrices(NamedTuple):
    """F and V as numbers, one pair or a stack of them, and van den Driessche and Watmough's conditions on them."""

    F: Floats
    V: Floats

    def reproduction_number(self) -> Floats:
        return spectral_radius(solve(self.V, self.F))

    def longest_stage(self) -> Floats:
        """The mean time in the infected stage that is slowest to empty."""
        return np.asarray(1 / eigenvalues(self.V).real.min(axis=-1))

    def infections_end(self) -> Booleans:
        """Condition A5: with no new infections, the infected die out."""
        return is_stable(eigenvalues(-self.V))

    def _faults(self) -> tuple[Booleans, Booleans, Booleans]:
        """The entries that are not finite, those where F is negative, and those off V's diagonal that are positive."""
        F, V = self
        rounding = 1e-12 * np.maximum(np.abs(F), np.abs(V)).max(axis=-2, keepdims=True)
        return ~np.isfinite(F + V), -rounding > F, (rounding < V) & ~np.eye(F.shape[-1], dtype=bool)

    def has_wrong_signs(self) -> Booleans:
        """Which pairs have a `sign_error`."""
        F, V = self
        # Nearly always no entry is wrong even by rounding, which is much quicker to see.
        if ((F >= 0) & ((V <= 0) | np.eye(F.shape[-1], dtype=bool)) & np.isfinite(F + V)).all():
            return np.zeros(F.shape[:-2], bool)
        return np.asarray(np.any(self._faults(), axis=(0, -1, -2)))

    def sign_error(self, place: str, infected: Sequence[str]) -> InputError | None:
        """The first breach of conditions A1 and A2, if there is one."""
        infinite, negative, positive = self._faults()
        if not len(entries := np.argwhere([infinite, negative, positive])):
            return None
        row, column = (infected[index] for index in entries[0, -2:])
        if infinite.any():
            return InputError(
                f"the rate has no finite derivative in {column} at the disease-free state, so R0 is undefined. "
                "Look for a division by a total that is 0, or a power below 1.",
                place,
                row,
            )
        if negative.any():
            problem = (
                f"new infections are negative (their derivative in {column} is {self.F[negative][0]:.4g}), against "
                "van den Driessche and Watmough's condition A1. Give only the rate at which they arrive, and check "
                "the parameters' signs."
            )
        else:
            problem = (
                f"the equation less its new infections falls with {column} (at the rate {self.V[positive][0]:.4g}), "
                "so an empty state would be drained, against van den Driessche and Watmough's condition A2. Give the "
                "same term as in [equations]."
            )
        return InputError(problem, place, f"[new_infections] {row}")


class DiseaseFreeLinearisation:
    """The infected states' equations to first order, x' = (F - V) x, and the system without them.

    `new_infections` is F x and `transitions` is V x. Whatever is derived here holds for any values of the `varying`
    names. The expressions are in the forms that are safe to compute with, unless they are wanted `as_written`.
    """

    def __init__(self, model: Model, varying: Sequence[str] = (), as_written: bool = False) -> None:
        self.model, self.varying, self.place = model, tuple(varying), model.spec.place
        rates, self._incidence = without_importation(model, varying, as_written)
        self.infected = list(self._incidence)
        self.full = EquilibriumSystem.of(model, rates, varying)
        self.time_inputs = time_inputs(model, [*self.full.rates.values(), *self._incidence.values()])
        self.values, self.starts = self.full.values, equilibria.initial_expressions(model, varying)
        self._absent = dict.fromkeys(self.infected, 0.0)
        self._check_invariant()
        outflows = [self._incidence[state] - rates[state] for state in self.infected]
        first_order = first_order_part([*self._incidence.values(), *outflows], self.infected)
        self.new_infections, self.transitions = first_order[: len(outflows)], first_order[len(outflows) :]
        self.disease_free = self._disease_free_system()
        # With no births and no loss of immunity, the disease-free states form a continuum.
        self.degenerate = len(self.disease_free.weights) > len(self.full.weights)

    def _random_values(self, count: int) -> dict[str, Floats]:
        """Values at random states and times."""
        values = self.values | equilibria.sample_time_inputs(self.model, self.time_inputs, count)
        values |= {name: values[name] or 0.5 for name in self.varying}
        return dict(self.full.at(random_states(self.full.start, count), values))

    def _check_invariant(self) -> None:
        """Van den Driessche and Watmough's A4: without infection, none appears."""
        for title, nodes in (("equations", self.full.rates), ("new_infections", self._incidence)):
            roots = [nodes[state] for state in self.infected]
            both = Tape(roots + magnitudes(roots))(self._random_values(8) | self._absent, (8,))
            rates, sizes = np.split(both, 2, axis=1)
            for state, rate, size in zip(self.infected, rates.T, sizes.T, strict=True):
                if (np.abs(rate) > 1e-12 * size).any():
                    raise InputError(
                        f"there is no disease-free state, since this rate is not 0 even with nobody infected, at "
                        f"{' = '.join(self.infected[:10])} = 0 (van den Driessche and Watmough's condition A4). "
                        "List every infected state in [new_infections], and name any parameter that brings infection "
                        'from outside at the top of the file, as importation = ["name"].',
                        self.place,
                        f"[{title}] {state}",
                    )

    def _disease_free_system(self) -> EquilibriumSystem:
        full = self.full
        states = [state for state in full.states if state not in self._incidence]
        nodes = substitute([full.rates[state] for state in states], self._absent)
        rates = dict(zip(states, nodes, strict=True))
        weights = ConservationLaws(self.model, rates, self.varying).weights(states)
        inherited = full.weights[:, np.isin(full.states, states)]
        totals = []
        for row, shares in zip(weights, np.linalg.lstsq(inherited.T, weights.T)[0].T.round(12), strict=True):
            if np.allclose(shares @ inherited, row, rtol=1e-9, atol=1e-11):
                totals.append(weighted_sum(shares, full.totals))
            else:
                totals.append(weighted_sum(row, [self.naive[state] for state in states]))
        return EquilibriumSystem(self.model, rates, weights, totals)

    @cached_property
    def naive(self) -> Mapping[str, Expr]:
        """The initial state before any infection: the infected and the recovered are susceptible again."""
        full = self.full
        emptied = set(itertools.compress(full.states, self.roles.after_infection))
        state = {name: ZERO if name in emptied else self.starts[name] for name in full.states}
        may_take = (np.count_nonzero(full.weights, axis=0) == 1) & ~self.roles.after_infection
        for row, amount in zip(full.weights, full.totals, strict=True):
            takers = (row > 0) & may_take
            nodes = list(state.values())
            room, held = amount - weighted_sum(row * ~takers, nodes), weighted_sum(row * takers, nodes)
            for index in np.flatnonzero(takers):
                share = 1 / float(row[index]) if takers.sum() == 1 else nodes[index] / held
                state[full.states[index]] = room * share
        return state

    @cached_property
    def roles(self) -> StateRoles:
        states = self.full.states
        slopes = JacobianEvaluator([*self.full.rates.values(), *self._incidence.values()], states)
        # A season may be short, and a flow may stop above a carrying capacity.
        count = 48 if len(states) <= 60 else 4
        values = self._random_values(count)
        values |= {state: values[state] * np.geomspace(1, 1e-6, count) for state in states}

        def rising(values: Values) -> Booleans:
            """Which slopes are positive at any of the points. A large model's are taken a point at a time."""
            if len(states) <= 60:
                return np.asarray((slopes(values, (count,))[1] > 0).any(axis=0))
            points = ({name: x[k] if np.ndim(x) else x for name, x in values.items()} for k in range(count))
            return np.asarray(np.any([slopes(point)[1] > 0 for point in points], axis=0))

        feeds, drives = np.split(rising(values), [len(states)])
        infected = np.isin(states, self.infected)
        susceptible = drives.any(axis=0) & ~infected
        after = leading_to(feeds & ~susceptible[:, None], infected)
        # The infected lay eggs and have vaccinated children too, but so do the susceptible.
        uninfected_feeds = rising(values | self._absent)[: len(states)]
        otherwise = leading_to(uninfected_feeds & ~infected[:, None] & ~infected, susceptible)
        return StateRoles(susceptible, np.asarray(after & ~otherwise))

    @cached_property
    def _slopes(self) -> JacobianEvaluator:
        return JacobianEvaluator(self.new_infections + self.transitions, self.infected)

    def matrices(self, points: Floats, values: Values) -> InfectionMatrices:
        """F and V at disease-free states."""
        slopes = self._slopes(self.disease_free.at(points, {**values, **self._absent}), points.shape[:-1])[1]
        return InfectionMatrices(slopes[..., : len(self.infected), :], slopes[..., len(self.infected) :, :])

    def naive_states(self, values: Values, count: int) -> Floats:
        """The uninfected part of `naive`, for each sample."""
        return Tape([self.naive[state] for state in self.disease_free.states])(values, (count,))

    @cached_property
    def is_affine(self) -> bool:
        """Whether the disease-free Jacobian is the same everywhere, so that one step of Newton's method is exact."""
        system = self.disease_free
        slopes = tangent(system.residual, {state: symbol(f"d {state}") for state in system.states})
        return system.rates.keys().isdisjoint(names_in(slopes))

    def time_error(self, consequence: str) -> InputError:
        """A refusal on the ground that the model depends on time."""
        problem = f"the equations depend on time (through {listing(self.time_inputs)}), {consequence}"
        return InputError(problem, self.place)

    @property
    def rates(self) -> list[Expr]:
        """Every rate that bears on R0."""
        return [*self.disease_free.rates.values(), *self.new_infections, *self.transitions]

    def r0_dependencies(self) -> set[str]:
        """The names on which R0 can depend."""
        return set(names_in(self.rates + self.disease_free.totals))

    def full_state(self, point: Floats) -> Floats:
        """A disease-free state as a state of the full system."""
        known = dict(zip(self.disease_free.states, point, strict=True))
        return np.array([known.get(state, 0.0) for state in self.full.states])
