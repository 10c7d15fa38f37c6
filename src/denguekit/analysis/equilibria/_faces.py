"""Which states can be zero together: the invariant faces of the non-negative orthant."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..._arrays import Booleans
from ...expressions import ZERO, Expr, Tape, Trait, Values, apply, columns, fold, number, rebuilt, substitute
from ._conservation import random_states
from ._system import EquilibriumSystem

_MAX_PAIRS = 1000
# So many times the limit are listed, since most may prove to have no room for an equilibrium.
_SURPLUS = 6


def gains_and_losses(roots: Sequence[Expr], positive: Collection[str]) -> tuple[list[Expr], list[Expr]]:
    """Each expression as a difference of two that are never negative while the `positive` names are not."""
    switches: set[Expr] = set()

    def visit(node: Expr, parts: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        shifted_switch = not switches.isdisjoint(node.args) and any(arg.op == "number" for arg in node.args)
        if node.op == "tanh" or (node.op == "div" and node.args[1].unbounded) or shifted_switch:
            switches.add(node)
        if node.name in positive or Trait.NEVER_NEGATIVE in node.traits:
            return node, ZERO
        if node.op == "number":
            return number(max(node.value, 0)), number(max(-node.value, 0))
        # Split in two, 1 + tanh(x) or 1 - 1 / (1 + exp(x)) would add the same to both sides and swamp the rest.
        if parts and not (shifted_switch and node.op in ("add", "sub")):
            (a, b), (c, d) = parts[0], parts[-1]
            match node.op:
                case "add":
                    return a + c, b + d
                case "sub":
                    return a + d, b + c
                case "neg":
                    return b, a
                case "mul":
                    return a * c + b * d, a * d + b * c
                case "div" if d is ZERO:
                    return a / c, b / c
                case "pow" | "max" | "log1p" | "expm1" | "tanh" if b is ZERO:
                    return node, ZERO
        return apply("max", node, 0), apply("max", -node, 0)

    pairs = fold(roots, visit)
    return [gain for gain, _ in pairs], [loss for _, loss in pairs]


def _without_zero_division(node: Expr, args: list[Expr]) -> Expr:
    """A visitor that makes 0 / 0 into 0, so that an empty patch does not hide the flows in the others."""
    if node.op == "div" and args[1].op != "number":
        return args[0] / (args[1] + 1e-150)
    return rebuilt(node, args)


def invariant_faces(system: EquilibriumSystem, values: Values, effort: float = 1) -> tuple[Booleans, bool]:
    """The sets of states that can be positive while the rest stay zero, and whether these are all."""
    size = len(system.states)
    limit = int(max(effort, 1) * (256 if size <= 16 else 64 if size <= 150 else 16))
    if system.signed.any():
        return np.ones((1, size), bool), True
    gains, losses = gains_and_losses(substitute(system.rates.values(), values), system.rates)
    flows, as_given = Tape(fold(gains + losses, _without_zero_division)), Tape(gains + losses)
    # A flow may be shut off in part of the space, as births are above a carrying capacity.
    probes = random_states(system.start, 5) * np.geomspace(1e-8, 1e8, 5)[:, None]

    def flowing(present: Booleans) -> list[Booleans]:
        """Which states gain, and which lose, while each set is positive."""
        points = present * probes[:, None, :]
        return np.split((flows(columns(system.states, points), points.shape[:-1]) > 0).any(axis=0), 2, axis=1)

    def closed(present: Booleans) -> Booleans:
        """Each set of positive states, with those that they feed, and then without those that only drain."""
        for growing in (True, False):
            while True:
                fed, drained = flowing(present)
                changed = present | fed if growing else present & (fed | ~drained)
                if (changed == present).all():
                    break
                present = changed
        return present

    def couples(face: Booleans, idle: Booleans) -> Booleans:
        """The face with each two states that die out alone but feed something together, as the sexes do."""
        first, second = (indices[:_MAX_PAIRS] for indices in np.triu_indices(len(idle), 1))
        alone, both = flowing(face | idle)[0], face | idle[first] | idle[second]
        return closed(both[(flowing(both)[0] & ~alone[first] & ~alone[second]).any(axis=1)])

    least = closed(np.zeros((1, size), bool))[0]
    found = {face.tobytes(): face for face in (least, np.ones(size, bool))}
    pending = [least]
    while pending and len(found) <= _SURPLUS * limit:
        face = pending.pop(0)
        added = np.eye(size, dtype=bool)[~face]
        larger = closed(face | added)
        idle = added[(larger == face).all(axis=1)]
        if len(idle) > 1:
            larger = np.vstack([larger, couples(face, idle)])
        for other in larger:
            if other.tobytes() not in found:
                found[other.tobytes()] = other
                pending.append(other)
    listed = np.array(list(found.values()))
    points = listed * probes[:, None, :]
    defined = np.isfinite(as_given(columns(system.states, points), points.shape[:-1])).all(axis=2).any(axis=0)
    # A total that is not 0 needs some state to hold it.
    held = (listed @ (system.weights != 0).T | (Tape(system.totals)(values) == 0)).all(axis=1)
    listed = listed[(defined & held) | listed.all(axis=1)]
    return listed[:limit], not pending and len(listed) <= limit


def _vanishing(roots: Sequence[Expr], zero: Collection[str]) -> list[bool]:
    """Whether each expression is 0 by its form, at all times, given which names are."""

    def visit(node: Expr, parts: list[bool]) -> bool:
        match node.op:
            case "symbol":
                return node.name in zero
            case "mul" | "times":
                return parts[0] | parts[1]
            case "add" | "sub" | "min" | "max":
                return parts[0] & parts[1]
            case "pow" if node.args[1].value >= 0 and node.args[1].op != "neg":
                return parts[0]
            case _ if Trait.KEEPS_ZERO in node.traits:
                return parts[0]
        return node is ZERO

    return fold(roots, visit)


def siphons(
    rates: Mapping[str, Expr], candidates: Sequence[str], zeros: Collection[str] = ()
) -> list[list[str]]:
    """Smallest sets of the `candidates` that stay empty once they are, such as a strain or a species.

    The sets do not overlap, and earlier candidates are preferred. `zeros` are parameters that are 0.
    """

    def largest_within(states: list[str]) -> list[str]:
        while True:
            empty = _vanishing([rates[state] for state in states], {*states, *zeros})
            if all(empty):
                return states
            states = list(itertools.compress(states, empty))

    found, left = [], list(candidates)
    while siphon := largest_within(left):
        for state in reversed(siphon):
            if state in siphon:
                siphon = largest_within([other for other in siphon if other != state]) or siphon
        found.append(siphon)
        left = [state for state in left if state not in siphon]
    return found
