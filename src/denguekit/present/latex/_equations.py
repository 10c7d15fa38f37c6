"""A model's equations as its file wrote them, for a paper or a page."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ... import expressions
from ...expressions import Expr, apply, names_in, replace, symbol
from ...model import Model, ModelSpec
from ._typeset import MathML, TooLarge, Typesetter

if TYPE_CHECKING:
    import sympy

MAX_STATES = 60


class NamedEquations:
    """The model's expressions, with its definitions put back by name wherever they stand."""

    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec
        self.names = [*spec.states, *spec.parameters, *spec.controls, *spec.forcing, *spec.definitions]
        # A round number may stand elsewhere by chance; one such as 2 * pi / 365 does not.
        self._symbols = {
            node: symbol(name)
            for name, node in reversed(spec.definitions.items())
            if node.args or node.value != float(f"{node.value:.6g}")
        }

    def __call__(self, roots: Sequence[Expr]) -> list[Expr]:
        return replace(roots, self._symbols)

    def rates(self, printer: Typesetter) -> list[tuple[str, Expr]]:
        """The left side of each state's equation, with its right side."""
        orders = self.spec.orders if self.spec.derivative.has_memory else {}
        sides = (printer.rate(printer.name(state), orders.get(state)) for state in self.spec.states)
        return list(zip(sides, self(list(self.spec.equations.values())), strict=True))

    def definitions(self, printer: Typesetter) -> list[tuple[str, Expr]]:
        """Those that the equations or the cost use, each in terms of the others."""
        spec, objective = self.spec, self.spec.objective
        parts = [arg for node in self._symbols for arg in node.args]
        named = dict(zip(parts, self(parts), strict=True))
        bodies = {
            name.name: apply(node.op, *map(named.__getitem__, node.args)) if node.args else node
            for node, name in self._symbols.items()
        }
        costs = [objective.cost, objective.terminal_cost] if objective else []
        used = set(names_in(self([*spec.equations.values(), *costs])))
        # Each definition stands after those that it uses.
        for name in reversed(spec.definitions):
            if name in used and name in bodies:
                used.update(names_in([bodies[name]]))
        return [(printer.name(n), bodies[n]) for n in spec.definitions if n in used and n in bodies]


def mathml(model: Model, formula: "sympy.Expr | None" = None) -> str:
    """The equations, or else the `formula` of R0, as one <math> element; or "" if it would be too large."""
    named = NamedEquations(model.spec)
    printer = MathML(named.names)
    if formula is not None:
        rows = [("<msub><mi>R</mi><mn>0</mn></msub>", expressions.from_sympy(formula))]
    elif len(model.spec.states) <= MAX_STATES:
        rows = named.rates(printer) + named.definitions(printer)
    else:
        return ""
    try:
        return printer.table(rows)
    except TooLarge:
        return ""
