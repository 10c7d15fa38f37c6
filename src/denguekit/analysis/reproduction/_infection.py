"""A model near the absence of infection: its disease-free system, and F and V."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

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


def without_importation(
    model: Model, varying: Sequence[str] = (), as_written: bool = False
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The equations and the new infections, with no infection from outside."""
    spec = model.spec
    if not spec.new_infections:
        raise InputError(
            f"{spec.place}: there is no [new_infections] table, which R0 needs. List every infected "
            'state there with the rate at which new infections enter it, such as I = "beta * S * I / N", '
            'or "0".'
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


class Infection:
    """The infected states' equations to first order, x' = (F - V) x, and the system without them.

    `gains` is F x and `losses` is V x. Whatever is derived here holds for any values of the `varying` names.
    The expressions are in the forms that are safe to compute with, unless they are wanted `as_written`, to show.
    """

    def __init__(self, model: Model, varying: Sequence[str] = (), as_written: bool = False) -> None:
        self.model, self.varying, self.place = model, tuple(varying), model.spec.place
        rates, self.new = without_importation(model, varying, as_written)
        self.infected = list(self.new)
        self.whole = EquilibriumSystem.of(model, rates, varying)
        self.clocks = time_inputs(model, [*self.whole.rates.values(), *self.new.values()])
        self.values = self.whole.values
        self.absent = dict.fromkeys(self.infected, 0.0)
        self._check_invariant()
        moves = [self.new[state] - rates[state] for state in self.infected]
        first_order = linearised([*self.new.values(), *moves], self.infected)
        self.gains, self.losses = first_order[: len(moves)], first_order[len(moves) :]
        self.healthy = self._disease_free_system()
        # With no births and no loss of immunity, the disease-free states form a continuum.
        self.degenerate = len(self.healthy.weights) > len(self.whole.weights)

    def _somewhere(self, count: int) -> dict[str, np.ndarray]:
        """Values at random states and times."""
        values = self.values | sample_time_inputs(self.model, self.clocks, count)
        values |= {name: values[name] or 0.5 for name in self.varying}
        return self.whole.at(random_states(self.whole.start, count), values)

    def _check_invariant(self) -> None:
        """Van den Driessche and Watmough's A4: without infection, none appears."""
        for title, nodes in (("equations", self.whole.rates), ("new_infections", self.new)):
            roots = [nodes[state] for state in self.infected]
            both = Tape(roots + magnitudes(roots))(self._somewhere(8) | self.absent, (8,))
            rates, sizes = np.split(both, 2, axis=1)
            for state, rate, size in zip(self.infected, rates.T, sizes.T, strict=True):
                if (np.abs(rate) > 1e-12 * size).any():
                    raise InputError(
                        f"{self.place}, [{title}] {state}: there is no disease-free state, since this is "
                        f"not 0 when {listing(self.infected)} are (van den Driessche and Watmough's "
                        "condition A4). List every infected state in [new_infections], and name any "
                        "parameter that brings infection from outside at the top of the file, as "
                        'importation = ["name"].'
                    )

    def _disease_free_system(self) -> EquilibriumSystem:
        whole = self.whole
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
        whole, starts = self.whole, initial_expressions(self.model, self.varying)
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
    def _roles(self) -> tuple[np.ndarray, np.ndarray]:
        states = self.whole.states
        slopes = JacobianEvaluator([*self.whole.rates.values(), *self.new.values()], states)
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
    def susceptible(self) -> np.ndarray:
        """Which states of the whole system raise new infections, and are not infected."""
        return self._roles[0]

    @property
    def after_infection(self) -> np.ndarray:
        """Which states of the whole system are infected, or are reached only through infection."""
        return self._roles[1]

    @cached_property
    def _slopes(self) -> JacobianEvaluator:
        return JacobianEvaluator(self.gains + self.losses, self.infected)

    def matrices(self, points: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """F and V at disease-free states."""
        slopes = self._slopes(self.healthy.at(points, values) | self.absent, points.shape[:-1])[1]
        return slopes[..., : len(self.infected), :], slopes[..., len(self.infected) :, :]

    def matter(self) -> set[str]:
        """The names on which R0 can depend."""
        return set(names_in([*self.gains, *self.losses, *self.healthy.rates.values(), *self.healthy.totals]))

    def with_infection(self, point: np.ndarray) -> np.ndarray:
        """A disease-free state as a state of the whole system."""
        known = dict(zip(self.healthy.states, point, strict=True))
        return np.array([known.get(state, 0.0) for state in self.whole.states])


def wrong_signs(new: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where F is negative, and where V is positive off its diagonal, by more than rounding."""
    floor = 1e-12 * np.maximum(np.abs(new), np.abs(moves)).max(axis=-2, keepdims=True)
    return new < -floor, (moves > floor) & ~np.eye(new.shape[-1], dtype=bool)


def check_signs(infection: Infection, new: np.ndarray, moves: np.ndarray) -> None:
    """Van den Driessche and Watmough's A1 and A2, on one F and V or on a stack of them."""
    place, names = infection.place, infection.infected
    for *_, row, column in np.argwhere(~np.isfinite(new + moves))[:1]:
        raise InputError(
            f"{place}, {names[row]}: the rate has no finite derivative in {names[column]} at the "
            "disease-free state, so R0 is undefined. Look for a division by a total that is 0, or a power "
            "below 1."
        )
    negative, positive = wrong_signs(new, moves)
    for *rest, row, column in np.argwhere(negative)[:1]:
        raise InputError(
            f"{place}, [new_infections] {names[row]}: new infections are negative (their derivative in "
            f"{names[column]} is {new[*rest, row, column]:.4g}), against van den Driessche and Watmough's "
            "condition A1. Give only the rate at which they arrive, and check the parameters' signs."
        )
    for *rest, row, column in np.argwhere(positive)[:1]:
        raise InputError(
            f"{place}, [new_infections] {names[row]}: the equation less its new infections falls with "
            f"{names[column]} (at the rate {moves[*rest, row, column]:.4g}), so an empty state would be "
            "drained, against van den Driessche and Watmough's condition A2. Give the same term as in "
            "[equations]."
        )
