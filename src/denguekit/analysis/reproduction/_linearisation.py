"""A model near the absence of infection: its disease-free system, and F and V."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property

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
    magnitudes,
    names_in,
    replace,
    stable,
    substitute,
    symbol,
    tangent,
    walk,
    without_poles,
)
from ...model import Model
from ...numerics import reachable
from ..equilibria import (
    EquilibriumSystem,
    conservation_laws,
    drop_inactive_forcing,
    expand_initial_values,
    initial_expressions,
    random_states,
    sample_time_inputs,
    time_inputs,
    weighted_sum,
)

Samples = Mapping[str, Floats]


def without_importation(
    model: Model, varying: Sequence[str] = (), as_written: bool = False
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The equations and the new infections, with no infection from outside."""
    spec = model.spec
    if not spec.new_infections:
        raise InputError(
            "there is no [new_infections] table, which R0 needs. List every infected state there with the rate "
            'at which new infections enter it, such as I = "beta * S * I / N", or "0".',
            spec.place,
        )
    roots = expand_initial_values(model, [*spec.equations.values(), *spec.new_infections.values()], varying)
    roots = drop_inactive_forcing(model, substitute(roots, dict.fromkeys(spec.importation, 0.0)), varying)
    if as_written:
        roots = without_poles(roots, spec.new_infections)
    else:
        roots = stable(without_poles(roots, spec.states))
    rates, new = roots[: len(spec.states)], roots[len(spec.states) :]
    return (
        dict(zip(spec.states, rates, strict=True)),
        dict(zip(spec.new_infections, new, strict=True)),
    )


def linearised(roots: Sequence[Expr], infected: Sequence[str]) -> list[Expr]:
    """The part of each expression that is of first order in the infected states."""
    changes = tangent(roots, {state: symbol(f"d {state}") for state in infected})
    # At a kink, such as that of max(0, I), the slope that counts is on the side of some infection.
    steps = [node for node in walk(changes) if node.op == "step"]
    sides = substitute(steps, dict.fromkeys(infected, 1e-150))
    changes = replace(changes, dict(zip(steps, sides, strict=True)))
    return substitute(changes, dict.fromkeys(infected, ZERO) | {f"d {s}": symbol(s) for s in infected})


class DiseaseFreeLinearisation:
    """The infected states' equations to first order, x' = (F - V) x, and the system without them.

    `new_infections` is F x and `transitions` is V x. Whatever is derived here holds for any values of the `varying`
    names. The expressions are in the forms that are safe to compute with, unless they are wanted `as_written`.
    """

    def __init__(self, model: Model, varying: Sequence[str] = (), as_written: bool = False) -> None:
        self.model, self.varying, self.place = model, tuple(varying), model.spec.place
        rates, self.new = without_importation(model, varying, as_written)
        self.infected = list(self.new)
        self.full = EquilibriumSystem.of(model, rates, varying)
        self.time_inputs = time_inputs(model, [*self.full.rates.values(), *self.new.values()])
        self.values = self.full.values
        self.absent = dict.fromkeys(self.infected, 0.0)
        self._check_invariant()
        moves = [self.new[state] - rates[state] for state in self.infected]
        first_order = linearised([*self.new.values(), *moves], self.infected)
        self.new_infections, self.transitions = first_order[: len(moves)], first_order[len(moves) :]
        self.disease_free = self._disease_free_system()
        # With no births and no loss of immunity, the disease-free states form a continuum.
        self.degenerate = len(self.disease_free.weights) > len(self.full.weights)

    def _somewhere(self, count: int) -> dict[str, Floats]:
        """Values at random states and times."""
        values = self.values | sample_time_inputs(self.model, self.time_inputs, count)
        values |= {name: values[name] or 0.5 for name in self.varying}
        return self.full.at(random_states(self.full.start, count), values)

    def _check_invariant(self) -> None:
        """Van den Driessche and Watmough's A4: without infection, none appears."""
        for title, nodes in (("equations", self.full.rates), ("new_infections", self.new)):
            roots = [nodes[state] for state in self.infected]
            both = Tape(roots + magnitudes(roots))(self._somewhere(8) | self.absent, (8,))
            rates, sizes = np.split(both, 2, axis=1)
            for state, rate, size in zip(self.infected, rates.T, sizes.T, strict=True):
                if (np.abs(rate) > 1e-12 * size).any():
                    raise InputError(
                        f"there is no disease-free state, since this is not 0 when {listing(self.infected)} are "
                        "(van den Driessche and Watmough's condition A4). List every infected state in "
                        "[new_infections], and name any parameter that brings infection from outside at the top "
                        'of the file, as importation = ["name"].',
                        f"{self.place}, [{title}] {state}",
                    )

    def _disease_free_system(self) -> EquilibriumSystem:
        whole = self.full
        states = [state for state in whole.states if state not in self.new]
        nodes = substitute([whole.rates[state] for state in states], self.absent)
        rates = dict(zip(states, nodes, strict=True))
        weights = conservation_laws(self.model, rates, self.varying).weights(states)
        inherited = whole.weights[:, np.isin(whole.states, states)]
        totals = []
        for row in weights:
            shares = np.linalg.lstsq(inherited.T, row)[0].round(12)
            if np.allclose(shares @ inherited, row, rtol=1e-9, atol=1e-11):
                totals.append(weighted_sum(shares, whole.totals))
            else:
                totals.append(weighted_sum(row, [self.naive[state] for state in states]))
        return EquilibriumSystem(self.model, rates, weights, totals)

    @cached_property
    def naive(self) -> Mapping[str, Expr]:
        """The initial state before any infection: the infected and the recovered are susceptible again."""
        whole, starts = self.full, initial_expressions(self.model, self.varying)
        emptied = set(itertools.compress(whole.states, self.after_infection))
        state = {name: ZERO if name in emptied else starts[name] for name in whole.states}
        alone = np.count_nonzero(whole.weights, axis=0) == 1
        for row, amount in zip(whole.weights, whole.totals, strict=True):
            takers = (row > 0) & alone & ~np.isin(whole.states, list(emptied))
            nodes = list(state.values())
            room, held = amount - weighted_sum(row * ~takers, nodes), weighted_sum(row * takers, nodes)
            for index in np.flatnonzero(takers):
                share = 1 / float(row[index]) if takers.sum() == 1 else nodes[index] / held
                state[whole.states[index]] = room * share
        return state

    @cached_property
    def _roles(self) -> tuple[Floats, Floats]:
        states = self.full.states
        slopes = JacobianEvaluator([*self.full.rates.values(), *self.new.values()], states)
        # A season may be short, and a flow may stop above a carrying capacity.
        count = 48 if len(states) <= 60 else 4
        values = self._somewhere(count)
        values |= {state: values[state] * np.geomspace(1, 1e-6, count) for state in states}
        feeds, drives = np.split((slopes(values, (count,))[1] > 0).any(axis=0), [len(states)])
        infected = np.isin(states, self.infected)
        susceptible = drives.any(axis=0) & ~infected
        after = reachable(feeds & ~susceptible[:, None])[:, infected].any(axis=1)
        # The infected lay eggs and have vaccinated children too, but so do the susceptible.
        healthy = (slopes(values | self.absent, (count,))[1][:, : len(states)] > 0).any(axis=0)
        otherwise = reachable(healthy & ~infected[:, None] & ~infected)[:, susceptible].any(axis=1)
        return susceptible, np.asarray(after & ~otherwise)

    @property
    def susceptible(self) -> Floats:
        """Which states of the whole system raise new infections, and are not infected."""
        return self._roles[0]

    @property
    def after_infection(self) -> Floats:
        """Which states of the whole system are infected, or are reached only through infection."""
        return self._roles[1]

    @cached_property
    def _slopes(self) -> JacobianEvaluator:
        return JacobianEvaluator(self.new_infections + self.transitions, self.infected)

    def matrices(self, points: Floats, values: Values) -> tuple[Floats, Floats]:
        """F and V at disease-free states."""
        slopes = self._slopes(self.disease_free.at(points, values) | self.absent, points.shape[:-1])[1]
        return slopes[..., : len(self.infected), :], slopes[..., len(self.infected) :, :]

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
        return InputError(
            f"the equations depend on time (through {listing(self.time_inputs)}), {consequence}", self.place
        )

    def r0_dependencies(self) -> set[str]:
        """The names on which R0 can depend."""
        return set(
            names_in(
                [
                    *self.new_infections,
                    *self.transitions,
                    *self.disease_free.rates.values(),
                    *self.disease_free.totals,
                ]
            )
        )

    def full_state(self, point: Floats) -> Floats:
        """A disease-free state as a state of the whole system."""
        known = dict(zip(self.disease_free.states, point, strict=True))
        return np.array([known.get(state, 0.0) for state in self.full.states])


def _wrong_signs(F: Floats, V: Floats) -> tuple[Booleans, Booleans]:
    """Where F is negative, and where V is positive off its diagonal, by more than rounding."""
    floor = 1e-12 * np.maximum(np.abs(F), np.abs(V)).max(axis=-2, keepdims=True)
    return -floor > F, (floor < V) & ~np.eye(F.shape[-1], dtype=bool)


def has_wrong_signs(F: Floats, V: Floats) -> Booleans:
    """Which of a stack of F and V have a `sign_error`."""
    return np.asarray((np.logical_or(*_wrong_signs(F, V)) | ~np.isfinite(F + V)).any(axis=(-1, -2)))


def sign_error(linearisation: DiseaseFreeLinearisation, F: Floats, V: Floats) -> InputError | None:
    """The first breach of van den Driessche and Watmough's A1 and A2, in one F and V or in a stack of them."""
    place, names = linearisation.place, linearisation.infected
    if len(infinite := np.argwhere(~np.isfinite(F + V))):
        *_, row, column = infinite[0]
        return InputError(
            f"the rate has no finite derivative in {names[column]} at the disease-free state, so R0 is undefined. "
            "Look for a division by a total that is 0, or a power below 1.",
            f"{place}, {names[row]}",
        )
    negative, positive = _wrong_signs(F, V)
    if negative.any():
        *_, row, column = np.argwhere(negative)[0]
        return InputError(
            f"new infections are negative (their derivative in {names[column]} is {F[negative][0]:.4g}), against "
            "van den Driessche and Watmough's condition A1. Give only the rate at which they arrive, and check the "
            "parameters' signs.",
            f"{place}, [new_infections] {names[row]}",
        )
    if positive.any():
        *_, row, column = np.argwhere(positive)[0]
        return InputError(
            f"the equation less its new infections falls with {names[column]} (at the rate {V[positive][0]:.4g}), "
            "so an empty state would be drained, against van den Driessche and Watmough's condition A2. Give the "
            "same term as in [equations].",
            f"{place}, [new_infections] {names[row]}",
        )
    return None
