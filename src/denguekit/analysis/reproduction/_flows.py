"""The flows of the infected as linear forms: new infections, F x, and transitions, V x."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...expressions import (
    ZERO,
    Expr,
    apply,
    delays_in,
    jacobian,
    jumps_in,
    largest,
    names_in,
    replace,
    substitute,
    symbol,
    tangent,
    total,
)
from ...model import Model
from .. import equilibria
from ..equilibria import fixed_zeros, vanishing, with_named_past

_TRACE_OF_DELAY = 1e-12

Linearise = Callable[[Sequence[Expr], Sequence[str]], list[Expr]]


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
    written = [*spec.equations.values(), *spec.new_infections.values()]
    if spec.delays:
        written = _with_latent_lags(model, written, varying)
    roots = equilibria.prepared(model, written, varying, spec.importation, as_written)
    rates, new = roots[: len(spec.states)], roots[len(spec.states) :]
    return dict(zip(spec.states, rates, strict=True)), dict(zip(spec.new_infections, new, strict=True))


def _with_latent_lags(model: Model, roots: list[Expr], varying: Sequence[str]) -> list[Expr]:
    """The roots with a trace of delay where that is 0 and new infections would pass through their class at once."""
    spec, zeros, traces = model.spec, fixed_zeros(model, varying), dict[Expr, Expr]()
    for state, incidence in spec.new_infections.items():
        own = delays_in([spec.equations[state]]) if incidence is not ZERO else []
        if absent := [node for node in own if substitute(node.args[1:], zeros)[0] is ZERO]:
            [rate] = replace([spec.equations[state]], {node: node.args[0] for node in absent})
            if vanishing(model, substitute([rate], {**zeros, state: 0.0}), varying)[0]:
                traces |= {node: apply("delayed", node.args[0], _TRACE_OF_DELAY) for node in absent}
    return replace(roots, traces)


def first_order_part(roots: Sequence[Expr], infected: Sequence[str]) -> list[Expr]:
    """The part of each expression that is of first order in the infected states."""
    changes = tangent(roots, {state: symbol(f"d {state}") for state in infected})
    # At a kink, such as that of max(0, I), the slope that counts is on the side of some infection.
    steps = jumps_in(changes, infected)
    sides = substitute(steps, dict.fromkeys(infected, 1e-150))
    changes = replace(changes, dict(zip(steps, sides, strict=True)))
    return substitute(changes, dict.fromkeys(infected, ZERO) | {f"d {s}": symbol(s) for s in infected})


class LaggedFlows(NamedTuple):
    """F x and V x by infected state, with a symbol for each delayed state. `pasts` has their nodes."""

    gains: dict[str, Expr]
    losses: dict[str, Expr]
    pasts: dict[str, Expr]


def lagged_flows(
    model: Model,
    rates: Mapping[str, Expr],
    incidence: Mapping[str, Expr],
    linearise: Linearise = first_order_part,
    prefix: str = "",
) -> LaggedFlows:
    """`linearise` makes expressions linear in the named states, which it calls by the `prefix`.

    An exposed class with E' = f(t) - exp(-mu tau) f(t - tau) - mu E is drained in proportion to the infectious, which
    no transition is. The delayed term is the same new infection arriving in its next class, and so goes into F.
    """
    infected = list(incidence)
    roots = [*incidence.values(), *(incidence[state] - rates[state] for state in infected)]
    roots, nodes = with_named_past(roots) if model.spec.delays else (roots, {})
    pasts = [name for name, node in nodes.items() if node.args[0].name in incidence]
    forms = linearise(roots, [*infected, *pasts])
    gains, losses = (
        dict(zip(infected, forms, strict=False)),
        dict(zip(infected, forms[len(infected) :], strict=True)),
    )
    if not pasts:
        return LaggedFlows(gains, losses, nodes)

    def factors(rate: Expr) -> set[str]:
        return {nodes[name].args[0].name if name in nodes else name for name in names_in([rate])}

    # For each infected state, the lag and the factors of each new infection that it causes.
    sources = [*((symbol(state), ZERO) for state in infected), *(nodes[name].args for name in pasts)]
    originals: dict[Expr, list[tuple[Expr, set[str]]]] = {symbol(state): [] for state in infected}
    for row in jacobian(list(gains.values()), [prefix + name for name in (*infected, *pasts)]):
        for (source, lag), rate in zip(sources, row, strict=True):
            if rate is not ZERO:
                originals[source].append((lag, factors(rate).difference(model.controls)))

    def is_infection(past: str, rate: Expr) -> bool:
        """Whether a rate has all the factors of a new infection by the same state at another time."""
        source, lag = nodes[past].args
        return any(other is not lag and own <= factors(rate) for other, own in originals[source])

    for state, row in zip(
        infected, jacobian(list(losses.values()), [prefix + x for x in pasts]), strict=True
    ):
        pairs = zip(pasts, row, strict=True)
        late = {prefix + past: rate for past, rate in pairs if rate is not ZERO and is_infection(past, rate)}
        gains[state] -= total(rate * symbol(past) for past, rate in late.items())
        [losses[state]] = substitute([losses[state]], dict.fromkeys(late, ZERO))
    return LaggedFlows(gains, losses, nodes)


def steady_flows(
    model: Model, varying: Sequence[str], flows: LaggedFlows, prefix: str = ""
) -> tuple[list[Expr], list[Expr]]:
    """F x and V x with no delay, which have the same R0 under constant conditions."""
    gains, losses, nodes = flows
    if not nodes:
        return list(gains.values()), list(losses.values())
    lags = {prefix + name: node.args[1] for name, node in nodes.items() if node.args[0].name in gains}
    present = {name: node.args[0] for name, node in nodes.items()}
    present |= {prefix + name: symbol(prefix + node.args[0].name) for name, node in nodes.items()}
    new, moving = [], []
    for state in gains:
        gain, loss = gains[state], losses[state]
        if vanishing(model, substitute([gain - loss], present), varying)[0]:
            gain, loss = substitute([gain, loss], fixed_zeros(model, varying))
            gain, loss = _as_stage(prefix + state, gain, loss, lags)
        new.append(gain)
        moving.append(loss)
    return substitute(new, present), substitute(moving, present)


def _as_stage(name: str, gain: Expr, loss: Expr, lags: Mapping[str, Expr]) -> tuple[Expr, Expr]:
    """A class that none leave but by a delay holds the inflow of that time. A stage of that mean length does too."""
    if not (used := [past for past in names_in([gain, loss]) if past in lags]):
        return gain, loss
    length = largest(dict.fromkeys(lags[past] for past in used))
    gained, lost = (
        total(lags[past] / length * rate * symbol(past) for past, rate in zip(used, rates, strict=True))
        for rates in jacobian([gain, loss], used)
    )
    return -gained, symbol(name) / length - lost
