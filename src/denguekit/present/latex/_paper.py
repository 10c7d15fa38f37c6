"""A model's mathematics, ready for a paper (LaTeX) or a page (MathML)."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

from ...errors import InputError, SolverError
from ...expressions import (
    ZERO,
    Expr,
    apply,
    derivative,
    fold,
    gradient,
    names_in,
    number,
    replace,
    substitute,
    symbol,
    total,
)
from ...files import PathLike
from ...model import Model, ModelSpec, load_model
from ._typeset import MAX_NODES, Latex, MathML, TooLarge, size_of

MAX_STATES = 60
_CALLS = 6_000_000
# Our own letters are set apart from any that the model may use.
_OBJECTIVE, _JACOBIAN = r"\mathcal{J}", r"\mathbf{J}"


class _Named:
    """The model's definitions, put back by name wherever their expressions stand."""

    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec
        # A round number may stand elsewhere by chance; one such as 2 * pi / 365 does not.
        self.nodes = {
            node: symbol(name)
            for name, node in reversed(spec.definitions.items())
            if node.args or node.value != float(f"{node.value:.6g}")
        }

    def __call__(self, roots: Sequence[Expr]) -> list[Expr]:
        return replace(roots, self.nodes)

    def definitions(self) -> dict[str, Expr]:
        """Those that the equations or the cost use, each in terms of the others."""
        spec, objective = self.spec, self.spec.objective
        parts = [arg for node in self.nodes for arg in node.args]
        named = dict(zip(parts, self(parts), strict=True))
        bodies = {
            name.name: apply(node.op, *map(named.__getitem__, node.args)) if node.args else node
            for node, name in self.nodes.items()
        }
        costs = [objective.cost, objective.terminal_cost] if objective else []
        used = set(names_in(self([*spec.equations.values(), *costs])))
        # Each definition stands after those that it uses.
        for name in reversed(spec.definitions):
            used.update(names_in([bodies[name]]) if name in used and name in bodies else ())
        return {name: bodies[name] for name in spec.definitions if name in used and name in bodies}


def _names(spec: ModelSpec) -> list[str]:
    return [
        *spec.states,
        *spec.parameters,
        *spec.controls,
        *spec.forcing,
        *spec.definitions,
    ]


def mathml(model: Model, formula: Any = None) -> str:
    """The equations, or else the `formula` of R0, as one <math> element; or "" if it would be too large."""
    spec = model.spec
    printer, named = MathML(_names(spec)), _Named(spec)
    try:
        if formula is not None:
            from ...expressions import from_sympy

            return printer.table([("<msub><mi>R</mi><mn>0</mn></msub>", printer(from_sympy(formula)))])
        if len(spec.states) > MAX_STATES:
            return ""
        rates = zip(spec.states, named(list(spec.equations.values())), strict=True)
        rows = [(printer.rate(printer.name(state), spec.order), printer(rate)) for state, rate in rates]
        rows += [(printer.name(name), printer(body)) for name, body in named.definitions().items()]
    except TooLarge:
        return ""
    return printer.table(rows)


def _comment(text: object) -> str:
    # ^^ is read by TeX even in a comment.
    return "% " + re.sub(r"[^ -~]|\^(?=\^)", "?", str(text)) + "\n"


def _aligned(rows: Sequence[tuple[str, str]]) -> str:
    body = " \\\\\n".join(f"  {left} &= {right}" for left, right in rows)
    return f"\\begin{{align}}\n{body}\n\\end{{align}}\n"


def _matrix(rows: Sequence[Sequence[str]]) -> str:
    # pmatrix stops at ten columns.
    body = " \\\\\n".join("    " + " & ".join(row) for row in rows)
    return f"\\left(\\begin{{array}}{{{'c' * len(rows[0])}}}\n{body}\n  \\end{{array}}\\right)"


class _Paper:
    """Each section is a method, so that one that cannot be had leaves the others."""

    def __init__(self, model: Model) -> None:
        self.model, self.spec = model, model.spec
        self.named, self.states = _Named(self.spec), self.spec.states
        stems = {re.split(r"[_0-9]", name.replace("λ", "lambda"))[0] for name in _names(self.spec)}
        letter = next((x for x in ("lambda", "p", "psi", "q", "xi") if x not in stems), "costate")
        self.costates = [f"{letter}_{index + 1}" for index in range(len(self.states))]
        self.printer = Latex(_names(self.spec))

    def _sympy(self, roots: Sequence[Expr]) -> list[Any]:
        from ...expressions import to_sympy

        roots = self.named(roots)
        if any(size_of(root) > MAX_NODES for root in roots if root.args):
            raise TooLarge
        return fold(roots, to_sympy)

    def _check_size(self) -> None:
        if len(self.states) > MAX_STATES:
            raise TooLarge

    def equations(self) -> str:
        printer = self.printer
        rates = zip(self.states, self.named(list(self.spec.equations.values())), strict=True)
        text = _aligned(
            [(printer.rate(printer.name(s), self.model.order), printer.lines(r)) for s, r in rates]
        )
        if definitions := self.named.definitions():
            text += "where\n" + _aligned(
                [(printer.name(n), printer.lines(d)) for n, d in definitions.items()]
            )
        return text

    def r0(self) -> str:
        from ...analysis.reproduction import DiseaseFreeLinearisation, SymbolicR0, constant_matrix
        from ...expressions import from_sympy

        formula, printer = (
            SymbolicR0(constant_matrix(DiseaseFreeLinearisation(self.model), "formula for R0")),
            self.printer,
        )
        r0 = _aligned([(r"\mathcal{R}_0", printer.lines(from_sympy(formula.r0())))])
        state = [(printer.name(s) + "^{0}", printer.lines(from_sympy(x))) for s, x in formula.state().items()]
        matrices = [
            (name, _matrix([[printer(from_sympy(entry)) for entry in row] for row in matrix.tolist()]))
            for name, matrix in zip((r"\mathbf{F}", r"\mathbf{V}"), formula.matrices(), strict=False)
        ]
        infected = ", ".join(f"${printer.name(state)}$" for state in formula.linearisation.infected)
        text = f"The infected states are {infected}.\n"
        text += f"At the disease-free state\n{_aligned(state)}the" if state else "The"
        return (
            f"{text} rates of new infection and of transition are\n{_aligned(matrices)}"
            f"and the spectral radius of $\\mathbf{{F}} \\mathbf{{V}}^{{-1}}$ is\n{r0}"
        )

    def jacobian(self) -> str:
        from ...expressions import from_sympy

        self._check_size()
        comma, entries, cells = "," if len(self.states) > 9 else "", [], []
        for i, rate in enumerate(self.spec.equations.values(), 1):
            row = self._sympy(gradient(rate, self.states))
            cells.append([f"J_{{{i}{comma}{j}}}" if entry != 0 else "0" for j, entry in enumerate(row, 1)])
            pairs = zip(cells[-1], row, strict=True)
            entries += [(cell, self.printer.lines(from_sympy(entry))) for cell, entry in pairs if entry != 0]
        order = ", ".join(f"${self.printer.name(state)}$" for state in self.states)
        text = f"With the states in the order {order}, the Jacobian "
        if len(self.states) <= 12:
            text += f"is\n{_aligned([(_JACOBIAN, _matrix(cells))])}and "
        return f"{text}has the non-zero entries\n{_aligned(entries)}" if entries else f"{text}is 0.\n"

    def weighed(self, changes: Sequence[Expr], sign: int = 1) -> Expr:
        """The cost's change plus each rate's times its costate, gathered by term."""
        import sympy

        from ...expressions import from_sympy

        gathered: dict[Any, Any] = {}
        for weight, change in zip([1, *map(sympy.Symbol, self.costates)], self._sympy(changes), strict=True):
            for term in sympy.Add.make_args(change):
                amount, rest = term.as_coeff_Mul()
                gathered[rest] = gathered.get(rest, 0) + sign * amount * weight
        # Terms with the same costates go together, as rates out of one state do.
        groups: dict[Any, Any] = {}
        for rest, weight in gathered.items():
            if weight != 0:
                amount, bracket = (1, weight) if weight.is_Add else weight.as_coeff_Mul()
                groups[bracket] = groups.get(bracket, 0) + amount * rest
        terms = []
        for bracket, rest in groups.items():
            minus = all(term.as_coeff_Mul()[0] < 0 for term in sympy.Add.make_args(rest))
            term = from_sympy(-rest if minus else rest) * from_sympy(bracket)
            terms.append(-term if minus else term)
        return total(terms)

    def _parts(self) -> list[Expr]:
        """The running cost and the rates, of which the Hamiltonian is the weighted sum."""
        self._check_size()
        if self.spec.objective is None:
            raise InputError("the model has no [objective].")
        return [self.spec.objective.cost, *self.spec.equations.values()]

    def adjoint(self) -> str:
        from ...expressions import from_sympy

        parts, printer, order = self._parts(), self.printer, self.model.order
        terminal = self.spec.objective.terminal_cost if self.spec.objective else ZERO
        rows = []
        for state, costate in zip(self.states, map(printer.name, self.costates), strict=True):
            # A right-sided derivative runs backwards already, so dH/dx keeps its sign.
            left = (
                f"{{}}^{{C}}_{{t}}D_{{T}}^{{{printer.name(order)}}} {costate}"
                if order
                else printer.rate(costate, None)
            )
            rows.append((left, printer.lines(self.weighed(derivative(parts, state), 1 if order else -1))))
        cost, final = self.named([parts[0], terminal])
        goal = rf"\int_0^T \left({printer(cost)}\right) dt" + (
            "" if final is ZERO else rf" + \left.\left({printer(final)}\right)\right|_{{t=T}}"
        )
        each = printer.name(self.costates[0].removesuffix("1") + "i")
        ends = f"with ${each}(T) = 0$.\n"
        if terminal is not ZERO:
            slopes = map(from_sympy, self._sympy(gradient(terminal, self.states)))
            pairs = zip(self.costates, slopes, strict=True)
            ends = "with, at $t = T$,\n" + _aligned([(printer.name(c), printer.lines(s)) for c, s in pairs])
            if order:
                ends = (
                    _comment(
                        "In a fractional model these hold for the costates' integrals of order 1 - alpha."
                    )
                    + ends
                )
        return (
            f"The controls minimise\n{_aligned([(_OBJECTIVE, goal)])}"
            f"with $T = {printer(number(self.model.horizon or 0))}$. "
            "The Hamiltonian $\\mathcal{H}$ is the running cost "
            f"plus the rate of each state $i$ times its costate ${each}$. "
            f"The costates obey\n{_aligned(rows)}{ends}"
        )

    def law(self, control: str) -> tuple[str, Expr]:
        """How the Hamiltonian depends on a control, and what settles it.

        That is "quadratic" with the control's unbounded minimum, or else "linear" or "other" with dH/du.
        """
        slopes = derivative(self._parts(), control)
        bends = derivative(slopes, control)
        if control in names_in(bends):
            return "other", self.weighed(slopes)
        if (bend := self.weighed(bends)) is ZERO:
            return "other" if control in names_in(slopes) else "linear", self.weighed(slopes)
        return "quadratic", self.weighed(substitute(slopes, {control: ZERO}), -1) / bend

    def controls(self) -> str:
        self._parts()
        if not self.spec.controls:
            raise InputError("the model has no [controls].")
        text, printer = "", self.printer
        for control, (low, high) in self.spec.controls.items():
            kind, node = self.law(control)
            name, right = printer.name(control), printer.lines(node)
            least, most = printer(number(low)), printer(number(high))
            slope = rf"\frac{{\partial \mathcal{{H}}}}{{\partial {name}}}"
            if kind == "quadratic":
                free = best = rf"\widehat{{{name}}}"
                best = rf"\max\left({least}, {best}\right)" if math.isfinite(low) else best
                best = rf"\min\left({most}, {best}\right)" if math.isfinite(high) else best
                text += f"The optimal ${name}$ is\n" + _aligned([(f"{name}^{{*}}", best), (free, right)])
            elif kind == "linear":
                text += f"The optimal ${name}$ is ${least}$ where\n{_aligned([(slope, right)])}"
                text += f"is positive, and ${most}$ where it is negative.\n"
            else:
                text += f"The optimal ${name}$ minimises $\\mathcal{{H}}$ on $[{least}, {most}]$, with\n"
                text += f"{_aligned([(slope, right)])}equal to 0 inside these bounds.\n"
        return text


def latex(model: Model | PathLike) -> str:
    """The equations, R0 with F and V, the Jacobian, the adjoint system and the control laws, as LaTeX.

    The text needs only amsmath. A part that the model does not have, or that would be too long, is replaced
    by a comment that says why.
    """
    from ...expressions import TooLong, allowance

    paper = _Paper(load_model(model))
    sections: dict[str, Callable[[], str]] = {
        "Equations": paper.equations,
        "Basic reproduction number": paper.r0,
        "Jacobian": paper.jacobian,
        "Adjoint system": paper.adjoint,
        "Control laws": paper.controls,
    }
    text = (
        _comment(f"The model {paper.model.name}. Needs \\usepackage{{amsmath}}.") + "\\allowdisplaybreaks\n"
    )
    for title, section in sections.items():
        try:
            # The formula for R0 has an allowance of its own.
            with nullcontext() if section == paper.r0 else allowance(_CALLS):
                body = section()
            text += f"\n\\paragraph{{{title}.}}\n{body}"
        except (InputError, SolverError) as error:
            text += "\n" + _comment(f"{title}: left out: {error}")
        except (TooLarge, TooLong):
            text += "\n" + _comment(f"{title}: left out: it is too long to print.")
    return text
