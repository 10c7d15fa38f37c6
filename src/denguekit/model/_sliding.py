"""A model whose solution slides along a switch, as when a response starts at a threshold and holds cases there.

Such a switch is thrown infinitely often. With a steep ramp in its place the equations are merely stiff, and as the
ramp narrows their solution tends to the sliding one (Filippov, Differential Equations with Discontinuous Righthand
Sides, 1988).
"""

from collections.abc import Iterable

from ..expressions import Expr, apply, fold, jumps_in, piece_of, quotient_of, rebuilt, stable, substitute
from ._derived import derive_model
from ._model import Model
from ._spec import ModelSpec


def with_ramps(model: Model, width: float) -> Model:
    """The same model, with each such jump rising over this share of the size of its argument's terms."""
    return derive_model(model, _with_ramps, width)


def _with_ramps(spec: ModelSpec, width: float) -> ModelSpec:
    equations, flows, levels = (
        dict(zip(table, _ramped(table.values(), spec, width), strict=True))
        for table in (spec.equations, spec.flows, spec.levels)
    )
    return spec.with_equations(equations, levels=levels, flows=flows)


def _ramped(roots: Iterable[Expr], spec: ModelSpec, width: float) -> list[Expr]:
    roots = stable(roots)
    jumps = jumps_in(roots, spec.states)
    at_start: dict[str, Expr | float] = {"t": 0.0, **spec.initial_symbols}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        new = rebuilt(node, args)
        if node not in jumps:
            return new
        if x := quotient_of(new):
            whole, run = apply("floor", x), apply("min", width * apply("max", apply("abs", x), 1), 1)
            return piece_of(new, whole + apply("max", 1 + (x - whole - 1) / run, 0))
        [x] = args
        if x.op in ("add", "sub"):
            size = apply("abs", x.args[0]) + apply("abs", x.args[1])
        else:
            size = apply("abs", substitute([x], at_start)[0])
        # step(0) is 1, so the ramp lies below 0.
        return apply("min", apply("max", 1 + x / (width * size + 1e-12 * width), 0), 1)

    return fold(roots, visit)
