"""Where a model's rates jump, have a kink or pulse, so that no solver steps over it.

An edge is a time that solvers land on. Between two edges every switch in time stays as it is, and every steep function
of time is monotonic. A step cannot hide a monotonic change, since its end sees all of it.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..expressions import (
    TIME,
    Expr,
    Trait,
    apply,
    dependents,
    derivative,
    ends_of,
    names_in,
    piece_of,
    quotient_of,
    replace,
    sides_of,
    substitute,
    switch_of,
    symbol,
    walk,
)

# Inputs that describe the stretch between two edges: a time well inside it as far as the edges known beforehand go,
# the time of the series' last point, and a time just after its start.
INSIDE, ORIGIN, SINCE = "inside(t)", "origin(t)", "since(t)"
# Past this many of its own steps, a staircase is as good as smooth, unless a switch depends on it.
_MOST_STAIRS = 1000


class Edges(NamedTuple):
    """Expressions that tell a solver where to land."""

    jumps: list[Expr]  # edges with a formula, in the slots alone
    guards: list[Expr]  # functions of time whose changes of sign are the other edges
    frequencies: list[Expr]  # of the harmonics whose phase is linear in time
    sweeps: list[Expr]  # the rates at which other phases advance, as functions of time
    switches: list[Expr]  # functions of the states whose changes of sign matter
    quotients: list[Expr]  # functions of the states that cause a jump at each whole number

    def with_times_of(self, other: "Edges") -> "Edges":
        """These, and those of the other's that depend on time alone."""
        merged = (list(dict.fromkeys(own + more)) for own, more in zip(self[:4], other[:4], strict=True))
        return Edges._make([*merged, self.switches, self.quotients])


def along_series(roots: list[Expr], series: Sequence[str]) -> list[Expr]:
    """The roots with each series as the line that it follows within a stretch."""
    elapsed = TIME - symbol(ORIGIN)
    return substitute(roots, {s: symbol(f"value({s})") + symbol(f"slope({s})") * elapsed for s in series})


def by_stretch(roots: list[Expr], fixed: Collection[str], series: Sequence[str]) -> tuple[list[Expr], Edges]:
    """The roots as they are within a stretch, in terms of its inputs, and their edges.

    The `fixed` symbols do not change in a run.
    """
    moving_names = set(names_in(roots)) - {*fixed, *series, "t"}
    roots = along_series(roots, series)
    levels = {node: _levels(node) for node in walk(roots) if node.args}
    every = [*roots, *(level for found in levels.values() for level in found)]
    moving, timed = dependents(every, moving_names), dependents(every, ["t"])
    linear = linear_in_time(walk(every), timed, moving | dependents(every, [ORIGIN]))
    edges = Edges([], [], [], [], [], [])
    changes: dict[Expr, Expr] = {}

    def freeze(node: Expr, time: str) -> None:
        [changes[node]] = substitute(replace([node], changes), {"t": symbol(time)})

    for node, found in levels.items():
        if node in timed and node not in moving and (quotient := quotient_of(node)):
            freeze(whole := apply("floor", quotient), SINCE)
            [changes[node]] = replace([_within_ends(node, piece_of(node, whole))], changes)
            # These change sign once, however many jumps a stride of the search spans. Under `given` the quotient is
            # rounded just as it is under `floor`, so the two agree on the side that it starts on.
            fraction = apply("given", quotient, 0) - whole
            edges.guards.extend([fraction, fraction - 1, *derivative([quotient], "t")])
            continue
        for level in found:
            if level in linear:
                edges.jumps.append(-substitute([level], {"t": 0})[0] / derivative([level], "t")[0])
            elif level in moving:
                edges.switches.append(level)
            elif level in timed:
                edges.guards.extend([level, *derivative([level], "t")])
        argument = node.args[-1]
        if argument in moving or argument not in timed:
            continue
        if Trait.JUMPS in node.traits:
            freeze(node, INSIDE if argument in linear else SINCE)
        elif node.op == "div":
            edges.guards.extend(derivative([argument], "t"))
        elif Trait.PERIODIC in node.traits:
            (edges.frequencies if argument in linear else edges.sweeps).extend(derivative([argument], "t"))
            if argument not in linear:
                edges.guards.append(apply("sin", 2 * argument))
    _follow_staircases(edges, [node for node in levels if node in moving])
    frozen = Edges(*(list(dict.fromkeys(replace(nodes, changes))) for nodes in edges))
    guards = [guard for guard in frozen.guards if "t" in names_in([guard])]
    jumps = [jump for jump in frozen.jumps if jump.op != "number" or jump.value > 0]
    sweeps = frozen.sweeps if guards else []
    return replace(roots, changes), frozen._replace(jumps=jumps, guards=guards, sweeps=sweeps)


def _within_ends(node: Expr, piece: Expr) -> Expr:
    """A piece of a node, kept in its range: a stretch ends just past its edge, and a root may be taken of it."""
    if ends := ends_of(node):
        return apply("min", apply("max", piece, apply("min", *ends)), apply("max", *ends))
    return piece


def _follow_staircases(edges: Edges, moving: Sequence[Expr]) -> None:
    """Add the quotient of each `floor` or the like that holds a state, and the switches that its jumps could hide.

    A switch that is thrown and then reset by a jump has the same sign at both ends of a step. With the piece before
    or after the nearest jump in the node's place, it does not.
    """
    switches = list(edges.switches)
    for node in moving:
        if quotient := quotient_of(node):
            before, after = (replace(switches, {node: side}) for side in sides_of(node))
            edges.switches.extend(before + after)
            capped = apply("min", apply("abs", quotient), _MOST_STAIRS)
            edges.quotients.append(capped if before == switches else quotient)


def stretch_inputs(
    roots: Sequence[Expr], edges: Edges, series: Sequence[str], is_cut: bool
) -> tuple[str, ...]:
    """The inputs of what `by_stretch` gives, in the order in which a solver sets them.

    There are none without edges, unless the run `is_cut` into stretches by events, delays or a fractal opening.
    """
    if is_cut or series or edges.jumps or edges.guards or {INSIDE, SINCE} & set(names_in(roots)):
        return INSIDE, ORIGIN, SINCE, *(f"{part}({name})" for name in series for part in ("value", "slope"))
    return ()


def _levels(node: Expr) -> list[Expr]:
    """Expressions that pass through 0 where a node jumps, has a kink, or is part of the way up a steep slope."""
    a, b = node.args[0], node.args[-1]
    if switch := switch_of(node):
        return [switch]
    if node.op == "pow" and not (b.op == "number" and 0 <= b.value <= 2):
        return [a, a - 1]
    return [a + 1] if Trait.STEEP in node.traits else []


def linear_in_time(nodes: Sequence[Expr], timed: set[Expr], excluded: set[Expr]) -> set[Expr]:
    linear = {TIME}
    for node in nodes:
        inner = [arg for arg in node.args if arg in timed]
        if node in excluded or not inner or not linear.issuperset(inner):
            continue
        scaled = len(inner) == 1 and (node.op == "mul" or (node.op == "div" and node.args[0] in timed))
        if scaled or node.op in ("add", "sub", "neg"):
            linear.add(node)
    return linear
