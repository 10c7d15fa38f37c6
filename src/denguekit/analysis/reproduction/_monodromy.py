"""The equations whose solution over a period gives a periodic model's disease-free cycle and its R0.

A set of states that stays empty once it is, such as a species or a strain, can grow or shrink by hundreds of orders of
magnitude within a period. Each such set is followed as its members' shares and the logarithm of their sum, so that
nothing overflows or underflows, and a population that is small is never taken for one that is absent.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..._arrays import Floats
from ...expressions import ONE, ZERO, Expr, apply, names_in, substitute, symbol, total
from ...model import Event, initial
from ...numerics import strong_components
from ..equilibria import siphons
from ._auxiliary import auxiliary_model
from ._delayed import with_pasts
from ._linearisation import DiseaseFreeLinearisation
from ._schedule import PACE, timing_symbols

SHARE = "1 / R0"
# Below this logarithm of its size a population's equations are linear, and are evaluated at it.
LINEAR = -230.0
# The logarithm of the growth of an infection that a pulse removes wholly. No transmission makes up for it.
ELIMINATED = -1e30


def _in_shares(states: Sequence[str], rates: Sequence[Expr], growth: str) -> dict[str, Expr]:
    """The equations of the shares and of the logarithm of the sum, from the rates divided by the sum."""
    shares = [symbol(state) for state in states]
    relative = total(rates) / (total(shares) + 1e-300)
    if len(states) == 1:
        return {states[0]: ZERO, growth: relative}
    return {x.name: rate - relative * x for x, rate in zip(shares, rates, strict=True)} | {growth: relative}


def _jump_in_shares(
    states: Sequence[str], new: Mapping[str, Expr], growth: str, if_none: float = 0.0
) -> dict[str, Expr]:
    """The shares and the logarithm after a pulse, from the `new` values of some states divided by the sum.

    The logarithm gains `if_none` too if the pulse leaves nobody.
    """
    if not new:
        return {}
    # A pulse that leaves nobody keeps a trace, so that the shares stay defined. Shares that are all 0 stay so.
    after = [new[state] + 1e-100 * symbol(state) if state in new else symbol(state) for state in states]
    size = total(after) + 1e-300
    factor = size / (total(map(symbol, states)) + 1e-300)
    shares = {state: value / size for state, value in zip(states, after, strict=True)}
    return shares | {growth: symbol(growth) + apply("log", factor) + if_none * apply("step", 1e-99 - factor)}


def _new_values(pulses: Mapping[str, Event], state: str) -> list[Expr]:
    return [event.changes[state] for event in pulses.values() if state in event.changes]


class Monodromy:
    """The disease-free states and the linearised infection, with new infections multiplied by `SHARE`.

    A disease-free state is held as coordinates: the states, with shares in place of the members of `populations`,
    and then the logarithm of each population's size. `cycles` are the separate cycles of infection. A pulse's effect
    on the infected counts among their transitions.
    """

    def __init__(self, linearisation: DiseaseFreeLinearisation) -> None:
        self.linearisation = linearisation
        system = linearisation.disease_free
        self.affine, self.size = linearisation.is_affine, len(system.states)
        unbound = list(itertools.compress(system.states, ~system.signed & ~system.weights.any(axis=0)))
        moving = {*linearisation.varying, *linearisation.time_inputs}
        zeros = [name for name, value in linearisation.values.items() if value == 0 and name not in moving]
        pulses = linearisation.pulses
        inflows = {x: total([rate, *_new_values(pulses, x)]) for x, rate in system.rates.items()}
        populations = [] if self.affine else siphons(inflows, unbound, zeros)
        self.populations = [[system.states.index(state) for state in members] for members in populations]
        self.levels = [f"log size {k}" for k in range(len(populations))]
        self.changes = [f"log change {k}" for k in range(len(populations))]
        # After a pulse a change decays back to its origin. Were that 0, a relative tolerance would chase rounding.
        self.origin = 1.0 if pulses else 0.0
        logs = [
            symbol(x) + symbol(step) - self.origin for x, step in zip(self.levels, self.changes, strict=True)
        ]
        sizes = [apply("exp", apply("max", log, LINEAR)) for log in logs]
        # Other states see no more than 1e-300 of a population, so that a share such as Z / M stays defined.
        true = {
            state: symbol(state) * apply("exp", apply("max", log, -690))
            for members, log in zip(populations, logs, strict=True)
            for state in members
        }
        equations = dict(zip(system.states, substitute(system.rates.values(), true), strict=True))
        jumps = {
            name: {x: substitute([new], true)[0] for x, new in event.changes.items()}
            for name, event in pulses.items()
        }
        for members, size, change in zip(populations, sizes, self.changes, strict=True):
            own = true | {state: symbol(state) * size for state in members}
            rates = substitute([system.rates[state] for state in members], own)
            equations |= _in_shares(members, [rate / size for rate in rates], change)
            for name, event in pulses.items():
                new = {
                    x: substitute([event.changes[x]], own)[0] / size for x in members if x in event.changes
                }
                jumps[name] |= _jump_in_shares(members, new, change)

        equations |= self._infection(true, jumps)
        events, added = {}, [*self.levels, SHARE]
        for name, event in pulses.items():
            times = timing_symbols(name) if event.every else {}
            condition = {"when": substitute([event.when], true)[0]} if event.when else {}
            events[name] = Event(jumps[name], line=event.line, **times, **condition)
            added += [node.name for node in times.values()]
        if not linearisation.time_inputs:
            equations = {state: symbol(PACE) * rate for state, rate in equations.items()}
            added.append(PACE)
        signed = [*self.changes, *self.growths]
        self.model = auxiliary_model(
            linearisation.model, equations, signed, added, {n: e for n, e in events.items() if e.changes}
        )
        if pulses:
            self.model = self.model.with_values(dict.fromkeys(map(initial, self.changes), self.origin))

    def _infection(self, true: Mapping[str, Expr], jumps: dict[str, dict[str, Expr]]) -> dict[str, Expr]:
        """The equations of each cycle of infection. The infected states' `jumps` are rewritten to match."""
        linearisation, infected = self.linearisation, self.linearisation.infected
        gains, losses, pasts = linearisation.lagged_flows
        rates = {state: symbol(SHARE) * gains[state] - losses[state] for state in infected}
        owners = {name: node.args[0].name for name, node in pasts.items()}
        sources = (names_in([rates[x], *_new_values(linearisation.pulses, x)]) for x in infected)
        links = np.array([np.isin(infected, [owners.get(name, name) for name in names]) for names in sources])
        self.cycles, self.is_delayed = (
            strong_components(links),
            not owners.keys().isdisjoint(names_in(rates.values())),
        )
        self.growths = [f"log growth {k}" for k in range(len(self.cycles))]
        self.idle: list[int] = []  # the cycles that are not followed
        equations: dict[str, Expr] = {}
        for number, (cycle, growth) in enumerate(zip(self.cycles, self.growths, strict=True)):
            members = [infected[k] for k in cycle]
            others = {
                x: ZERO
                for x in (*infected, *owners)
                if owners.get(x, x) in gains and owners.get(x, x) not in members
            }
            within = substitute([rates[state] for state in members], others)
            if not self.is_delayed:
                within = substitute(within, true)
            elif SHARE in names_in(within):
                pace = ONE if linearisation.time_inputs else symbol(PACE)
                states = [*linearisation.disease_free.states, *self.changes]
                within = with_pasts(
                    linearisation, dict(zip(members, within, strict=True)), true, growth, states, pace
                )
            else:
                # A class that infects nobody, such as an integral of the past, may never empty.
                within = [ZERO] * len(members)
                self.idle.append(number)
            equations |= _in_shares(members, within, growth)
            for changes in jumps.values():
                new = {x: substitute([changes[x]], others)[0] for x in members if x in changes}
                changes.update(_jump_in_shares(members, new, growth, ELIMINATED))
        return equations

    def coordinates(self, states: Floats) -> Floats:
        """Those of each row of states, with a trace of each population that it lacks, so that this can grow."""
        padded = np.pad(states, ((0, 0), (0, len(self.populations))))
        for members in self.populations:
            absent = np.flatnonzero(~states[:, members].any(axis=1))
            padded[absent[:, None], members] = 1e-9 * self.linearisation.disease_free.typical[members]
        return self.normalised(padded)

    def normalised(self, coordinates: Floats) -> Floats:
        """The same states, with shares that sum to 1."""
        coordinates = coordinates.copy()
        for place, members in enumerate(self.populations, self.size):
            shares = np.maximum(coordinates[..., members], 0)
            sums = shares.sum(axis=-1)
            coordinates[..., members] = shares / sums[..., None]
            coordinates[..., place] += np.log(sums)
        return coordinates

    def states(self, coordinates: Floats) -> Floats:
        states = coordinates[..., : self.size].copy()
        for place, members in enumerate(self.populations, self.size):
            states[..., members] *= np.exp(np.maximum(coordinates[..., place, None], -690))
        return states
