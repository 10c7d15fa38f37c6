"""The flows of the infected as linear forms: new infections, F x, and transitions, V x."""

from collections.abc import Callable, Mapping, Sequence

from ...errors import InputError
from ...expressions import (
    ZERO,
    Expr,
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


def linear_flows(
    model: Model,
    varying: Sequence[str],
    rates: Mapping[str, Expr],
    incidence: Mapping[str, Expr],
    linearise: Callable[[Sequence[Expr], Sequence[str]], list[Expr]],
    prefix: str = "",
) -> tuple[list[Expr], list[Expr]]:
    """F x and V x. `linearise` makes expressions linear in the named states, which it calls by the `prefix`."""
    infected = list(incidence)
    roots = [*incidence.values(), *(incidence[state] - rates[state] for state in infected)]
    roots, nodes = with_named_past(roots) if model.spec.delays else (roots, {})
    pasts = {name: node for name, node in nodes.items() if node.args[0].name in incidence}
    present = {name: node.args[0] for name, node in nodes.items()}
    roots = substitute(roots, {name: state for name, state in present.items() if name not in pasts})
    forms = linearise(roots, [*infected, *pasts])
    if not pasts:
        return forms[: len(infected)], forms[len(infected) :]
    forms, names = substitute(forms, present if prefix else {}), [prefix + state for state in infected]
    gains, losses = dict(zip(names, forms, strict=False)), dict(zip(names, forms[len(names) :], strict=True))
    lagged = {prefix + name: (prefix + node.args[0].name, node.args[1]) for name, node in pasts.items()}
    return _without_cohorts(model, varying, gains, losses, lagged)


def _without_cohorts(
    model: Model,
    varying: Sequence[str],
    gains: Mapping[str, Expr],
    losses: Mapping[str, Expr],
    pasts: Mapping[str, tuple[str, Expr]],
) -> tuple[list[Expr], list[Expr]]:
    """F x and V x with no delay, which have the same R0.

    `gains` and `losses` are linear in the symbols that are their keys, and in the `pasts`, each of which is one of
    those symbols a lag ago.

    An exposed class with E' = f(t) - exp(-mu tau) f(t - tau) - mu E is drained in proportion to the infectious, which
    no transition is. The delayed term is the same new infection arriving in its next class, and so belongs in F.
    """
    columns = {name: (name, ZERO) for name in gains} | dict(pasts)
    originals: dict[str, list[tuple[Expr, set[str]]]] = {name: [] for name in gains}
    for row in jacobian(list(gains.values()), list(columns)):
        for (name, lag), rate in zip(columns.values(), row, strict=True):
            if rate is not ZERO:
                originals[name].append((lag, set(names_in([rate])).difference(model.controls)))

    def is_infection(past: str, rate: Expr) -> bool:
        """Whether a rate has all the factors of a new infection by the same state at another time."""
        (name, lag), factors = pasts[past], set(names_in([rate]))
        return rate is not ZERO and any(other is not lag and own <= factors for other, own in originals[name])

    present = {past: symbol(name) for past, (name, _) in pasts.items()}
    new, moving = [], []
    for name, rates in zip(gains, jacobian(list(losses.values()), list(pasts)), strict=True):
        late = {past: rate for past, rate in zip(pasts, rates, strict=True) if is_infection(past, rate)}
        gain = gains[name] - total(rate * symbol(past) for past, rate in late.items())
        [loss] = substitute([losses[name]], dict.fromkeys(late, ZERO))
        if vanishing(model, substitute([gain - loss], present), varying)[0]:
            gain, loss = substitute([gain, loss], fixed_zeros(model, varying))
            gain, loss = _as_stage(name, gain, loss, pasts)
        new.append(gain)
        moving.append(loss)
    return substitute(new, present), substitute(moving, present)


def _as_stage(name: str, gain: Expr, loss: Expr, pasts: Mapping[str, tuple[str, Expr]]) -> tuple[Expr, Expr]:
    """A class that none leave but by a delay holds the inflow of that time. A stage of that mean length does too."""
    if not (used := [past for past in names_in([gain, loss]) if past in pasts]):
        return gain, loss
    length = largest(dict.fromkeys(pasts[past][1] for past in used))
    gained, lost = (
        total(pasts[past][1] / length * rate * symbol(past) for past, rate in zip(used, rates, strict=True))
        for rates in jacobian([gain, loss], used)
    )
    return -gained, symbol(name) / length - lost
