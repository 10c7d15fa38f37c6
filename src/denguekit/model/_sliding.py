"""A model whose solution slides along a switch, as when a response starts at a threshold and holds cases there.

Such a switch is thrown infinitely often. With a steep ramp in its place the equations are merely stiff, and as the
ramp narrows their solution tends to the sliding one (Filippov, Differential Equations with Discontinuous Righthand
Sides, 1988).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

from ._expression import Expr, apply, dependents, fold, substitute, symbol, walk
from ._model import Model
from ._stable import stable
from ._structure import Structure, initial


def can_slide(structure: Structure) -> bool:
    """Whether the equations hold a `step` that depends on a state."""
    moving = dependents(structure.equations.values(), structure.states)
    return any(node.op == "step" and node in moving for node in walk(structure.equations.values()))


def with_ramps(model: Model, width: float) -> Model:
    """The same model, with each such step rising over this share of the size of its argument's terms."""
    structure, key = model._structure, ("ramps", width)
    if key not in structure.derived:
        equations, flows, levels = (
            dict(zip(table, _ramped(table.values(), structure, width), strict=True))
            for table in (structure.equations, structure.flows, structure.levels)
        )
        ramped = dataclasses.replace(
            structure,
            table={"ramps of": structure.table},
            equations=equations,
            flows=flows,
            levels=levels,
            derived={},
        )
        structure.derived.setdefault(key, ramped)
    return Model(structure.derived[key], model._values, model._series, model._horizon)


def _ramped(roots: Iterable[Expr], structure: Structure, width: float) -> list[Expr]:
    roots = stable(roots)
    moving = dependents(roots, structure.states)
    at_start = {"t": 0.0} | {state: symbol(initial(state)) for state in structure.states}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op != "step" or node not in moving:
            return apply(node.op, *args) if args else node
        [x] = args
        if x.op in ("add", "sub"):
            size = apply("abs", x.args[0]) + apply("abs", x.args[1])
        else:
            size = apply("abs", substitute([x], at_start)[0])
        # step(0) is 1, so the ramp lies below 0.
        return apply("min", apply("max", 1 + x / (width * size + 1e-12 * width), 0), 1)

    return fold(roots, visit)
