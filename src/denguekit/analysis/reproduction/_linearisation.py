"""A model near the absence of infection: its disease-free system, F and V, and the conditions on them."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Booleans, Floats
from ..._checks import listing
from ..._findings import Caveat
from ...errors import InputError
from ...expressions import (
    ZERO,
    Expr,
    JacobianEvaluator,
    Tape,
    Values,
    delays_in,
    jumps_in,
    magnitudes,
    names_in,
    substitute,
    symbol,
    tangent,
)
from ...model import Event, Model
from ...numerics import leading_to
from .. import equilibria
from ..equilibria import (
    ConservationLaws,
    EquilibriumSystem,
    changed_totals,
    jumps_of,
    merged_strata,
    random_states,
    time_inputs,
    weighted_sum,
    with_named_past,
    without_lags,
)
from ._flows import first_order_part, lagged_flows, steady_flows, without_importation
from ._matrices import InfectionMatrices
from ._pulses import acting_on, sorted_events, used_by


class StateRoles(NamedTuple):
    """Masks over the states of the full system."""

    susceptible: Booleans  # they raise new infections, and are not infected
    after_infection: Booleans  # they are infected, or are reached only through infection


class DiseaseFreeLinearisation:
    """The infected states' equations to first order, x' = (F - V) x, and the system without them.

    `new_infections` is F x and `transitions` is V x. Whatever is derived here holds for any values of the `varying`
    names. The expressions are in the forms that are safe to compute with, unless they are wanted `as_written`.
    """

    def __init__(self, model: Model, varying: Sequence[str] = (), as_written: bool = False) -> None:
        self.model, self.varying, self.place = model, tuple(varying), model.spec.place
        self._dynamics, incidence = without_importation(model, varying, as_written)
        rates, self._incidence = (
            dict(zip(nodes, without_lags(model, nodes.values()), strict=True))
            for nodes in (self._dynamics, incidence)
        )
        self.infected = list(incidence)
        self._events = sorted_events(model, varying, self.infected)
        self.full = EquilibriumSystem.of(model, rates, varying, used_by(self._events.recurring.values()))
        self._recurring = acting_on(self._events.recurring, self.full.states)
        roots = [*(self._dynamics[state] for state in self.full.states), *incidence.values()]
        roots += [node for event in self._recurring.values() for node in event.expressions]
        self.time_inputs, self.delays = (
            time_inputs(model, roots),
            delays_in(roots) if model.spec.delays else [],
        )
        self.is_periodic = bool(self.time_inputs) or any(event.every for event in self._recurring.values())
        self.values, self.starts = self.full.values, equilibria.initial_expressions(model, varying)
        self._absent = dict.fromkeys(self.infected, 0.0)
        self._check_invariant()
        self.lagged_flows = lagged_flows(model, self._dynamics, incidence)
        self.new_infections, self.transitions = steady_flows(model, varying, self.lagged_flows)
        self.pulses = self._linear_pulses() if self.is_periodic else {}
        self.disease_free = self._disease_free_system()
        # With no births and no loss of immunity, the disease-free states form a continuum.
        self.degenerate = (
            len(self.disease_free.weights) > self.full.weights[:, ~self.full.infected].any(axis=1).sum()
        )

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
        nodes = substitute([self._dynamics[state] for state in states], self._absent)
        rates = dict(zip(states, nodes, strict=True))
        if self.pulses:
            # A count of doses would never return to where it was.
            used = {
                *names_in([*nodes, *self.new_infections, *self.transitions]),
                *used_by(self.pulses.values()),
            }
            rates = {state: rate for state, rate in rates.items() if state in used}
            states = list(rates)
            self.pulses = acting_on(self.pulses, [*states, *self.infected], keep_empty=True)
        jumps = [jumps_of(event.changes, states) for event in self.pulses.values()]
        weights = ConservationLaws(self.model, rates, self.varying, jumps).weights(states)
        conserved, amounts = self._totals
        inherited, totals = conserved[:, np.isin(full.states, states)], []
        for row, shares in zip(weights, np.linalg.lstsq(inherited.T, weights.T)[0].T.round(12), strict=True):
            if np.allclose(shares @ inherited, row, rtol=1e-9, atol=1e-11):
                totals.append(weighted_sum(shares, amounts))
            else:
                totals.append(weighted_sum(row, [self.naive[state] for state in states]))
        return EquilibriumSystem(self.model, rates, weights, totals, self.varying)

    def _linear_pulses(self) -> dict[str, Event]:
        """The events that recur, with the infected states' new values to first order and the others' without them."""
        pulses = {}
        for name, event in self._recurring.items():
            nodes = list(event.changes.values())
            forms = zip(first_order_part(nodes, self.infected), substitute(nodes, self._absent), strict=True)
            changes = {
                state: linear if state in self._incidence else plain
                for state, (linear, plain) in zip(event.changes, forms, strict=True)
            }
            pulses[name] = dataclasses.replace(event, changes=changes)
        return pulses

    @cached_property
    def _totals(self) -> tuple[Floats, list[Expr]]:
        """The conserved sums and their amounts. A sum that holds everyone at all times goes before its parts."""
        full = self.full
        if not (self.delays and len(full.weights)):
            return full.weights, full.totals
        rates, pasts = with_named_past([self._dynamics[state] for state in full.states])
        by_state = dict(zip(full.states, rates, strict=True))
        whole = ConservationLaws(self.model, by_state, self.varying, pasts=list(pasts)).weights(full.states)
        weights = np.vstack([whole, full.weights[~full.weights[:, whole.any(axis=0)].any(axis=1)]])
        return weights, [weighted_sum(row, [self.starts[state] for state in full.states]) for row in weights]

    @cached_property
    def with_delays(self) -> EquilibriumSystem:
        """The `full` system with its delays."""
        full = self.full
        if not self.delays:
            return full
        rates = {state: self._dynamics[state] for state in full.states}
        return EquilibriumSystem(self.model, rates, full.weights, full.totals, self.varying)

    @cached_property
    def triggers(self) -> dict[str, Expr]:
        """The conditions of events that must not hold at a steady disease-free state, or runs would be kept from it."""
        events = {} if self.is_periodic else self._recurring
        return {name: event.parts["when"] for name, event in events.items()}

    def triggered(self, points: Floats, values: Values) -> Booleans:
        """Along the last axis, whether each of the `triggers` holds at disease-free states."""
        held = Tape(list(self.triggers.values()))(self.disease_free.at(points, values), points.shape[:-1])
        return np.asarray(held != 0)

    @cached_property
    def findings(self) -> tuple[Caveat, ...]:
        """The events that R0 leaves out, and why."""
        events, system = self._events, self.disease_free
        reasons = dict.fromkeys([*events.dormant, *self.triggers], "dormant")
        reasons |= dict.fromkeys(events.importing, "imports") | dict.fromkeys(events.stopping, "stops")
        caveats = []
        for name, why in reasons.items():
            changes = events.stopping[name].changes if why == "stops" else {}
            changes = dict(zip(changes, substitute(changes.values(), self._absent), strict=True))
            lasting = changed_totals(self.model, changes, system.states, system.weights, self.varying)
            may_switch = not (self.is_affine or changes.keys().isdisjoint(system.states))
            caveats.append(Caveat("r0.event", event=name, why=why, may_switch=may_switch, lasting=lasting))
        return merged_strata(caveats)

    @cached_property
    def naive(self) -> Mapping[str, Expr]:
        """The initial state before any infection: the infected and the recovered are susceptible again."""
        full = self.full
        emptied = set(itertools.compress(full.states, self.roles.after_infection))
        state = {name: ZERO if name in emptied else self.starts[name] for name in full.states}
        may_take = (np.count_nonzero(self._totals[0], axis=0) == 1) & ~self.roles.after_infection
        for row, amount in zip(*self._totals, strict=True):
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
        for event in self.pulses.values():
            jumps = jumps_of(event.changes, system.states)
            slopes += tangent(jumps, {state: symbol(f"d {state}") for state in system.states})
            slopes += [*jumps_in(jumps, system.states), event.when or ZERO]
        return system.rates.keys().isdisjoint(names_in(slopes))

    def time_error(self, consequence: str) -> InputError:
        """A refusal on the ground that the model depends on time."""
        if self.time_inputs:
            subject = "the equations or the events" if self.pulses else "the equations"
            problem = f"{subject} depend on time (through {listing(self.time_inputs)}), {consequence}"
            return InputError(problem, self.place)
        repeated = listing(name for name, event in self.pulses.items() if event.every)
        return InputError(f"there are timed events that repeat ({repeated}), {consequence}", self.place)

    @property
    def rates(self) -> list[Expr]:
        """Every expression that bears on R0."""
        of_pulses = [node for event in self.pulses.values() for node in event.expressions]
        lags = [node.args[1] for node in self.delays if self.is_periodic]
        return [*self.disease_free.rates.values(), *self.new_infections, *self.transitions, *of_pulses, *lags]

    def r0_dependencies(self) -> set[str]:
        """The names on which R0 can depend."""
        return set(names_in(self.rates + self.disease_free.totals + self.disease_free.transit))

    def full_state(self, point: Floats) -> Floats:
        """A disease-free state as a state of the full system."""
        known = dict(zip(self.disease_free.states, point, strict=True))
        return np.array([known.get(state, 0.0) for state in self.full.states])
