"""A model's equations as its file wrote them, for a paper or a page."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ... import expressions
from ...expressions import TIME, ZERO, Expr, apply, names_in, replace, symbol
from ...model import Event, Model, ModelSpec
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
        spec = self.spec
        orders = spec.orders if spec.derivative.has_memory else {}
        # On the left, the fractal factor leaves the right sides as they were written.
        factor = printer(TIME ** (1 - spec.fractal) / spec.fractal) + printer.space if spec.fractal else ""
        sides = (
            factor + printer.rate(printer.name(x), orders.get(x), spec.derivative.name) for x in spec.states
        )
        return list(zip(sides, self(list(spec.equations.values())), strict=True))

    def stated(self, printer: Typesetter) -> list[tuple[str, list[tuple[str, Expr]]]]:
        """The past and each event: when it applies, and the states' values then."""

        def rows(values: Mapping[str, Expr], moment: str) -> list[tuple[str, Expr]]:
            sides = (printer.form("at", printer.name(state), moment) for state in values)
            return list(zip(sides, self(list(values.values())), strict=True))

        blocks = []
        if past := self.spec.past:
            before = (
                printer.text("For ") + printer(TIME) + printer.form("<") + printer(ZERO) + printer.text(":")
            )
            blocks.append((before, rows(past, printer(TIME))))
        for name, event in self.spec.events.items():
            heading = (
                printer.text("Event ") + printer.text(name) + self._timing(printer, event.rewritten(self))
            )
            blocks.append((heading + printer.text(":"), rows(event.changes, printer.form("just after"))))
        return blocks

    @staticmethod
    def _timing(printer: Typesetter, event: Event) -> str:
        moment, text = printer(TIME) + printer.form("="), ""
        if event.at:
            text += printer.text(" at ") + moment + printer(event.at)
        if event.every:
            text += printer.text(" and then every ") + printer(event.every)
        if event.when:
            lead = ", if " if event.at else " each time it becomes true that "
            text += printer.text(lead) + printer.condition(event.when)
        return text + (printer.text(", until ") + moment + printer(event.until) if event.until else "")

    def definitions(self, printer: Typesetter) -> list[tuple[str, Expr]]:
        """Those that the dynamics, the cost or the constraints use, each in terms of the others."""
        spec, objective = self.spec, self.spec.objective
        parts = [arg for node in self._symbols for arg in node.args]
        named = dict(zip(parts, self(parts), strict=True))
        bodies = {
            name.name: apply(node.op, *map(named.__getitem__, node.args)) if node.args else node
            for node, name in self._symbols.items()
        }
        costs = [objective.cost, objective.terminal_cost] if objective else []
        costs += [node for limit in spec.constraints.values() for node in limit.expressions]
        used = set(names_in(self([*spec.dynamics, *costs])))
        # Each definition stands after those that it uses.
        for name in reversed(spec.definitions):
            if name in used and name in bodies:
                used.update(names_in([bodies[name]]))
        return [(printer.name(n), bodies[n]) for n in spec.definitions if n in used and n in bodies]


def mathml(model: Model, formula: "sympy.Expr | None" = None) -> str:
    """The equations, or else the `formula` of R0, as one <math> element; or "" if it would be too large."""
    named = NamedEquations(model.spec)
    printer = MathML(named.names)
    rows: list[tuple[str, Expr] | str]
    if formula is not None:
        rows = [("<msub><mi>R</mi><mn>0</mn></msub>", expressions.from_sympy(formula))]
    elif len(model.spec.states) <= MAX_STATES:
        rows = [*named.rates(printer), *named.definitions(printer)]
        for heading, block in named.stated(printer):
            rows += [heading, *block]
    else:
        return ""
    try:
        return printer.table(rows)
    except TooLarge:
        return ""
