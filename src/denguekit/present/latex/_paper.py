"""A model's mathematics, ready for a paper."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import sympy

from ..._findings import Finding
from ...analysis.equilibria import with_named_past
from ...analysis.reproduction import R0Derivation
from ...errors import InputError, SolverError
from ...expressions import (
    TIME,
    ZERO,
    Expr,
    TooLong,
    allowance,
    derivative,
    fold,
    from_sympy,
    gradient,
    names_in,
    number,
    substitute,
    symbol,
    to_sympy,
    total,
)
from ...model import Model, Objective, hamiltonian, require_support
from .._sentences import sentence
from ._equations import MAX_STATES, NamedEquations
from ._typeset import MAX_NODES, Latex, TooLarge, size_of

_CALLS = 6_000_000
_LIMITED = {
    "integral": r"\int_0^T \left(%s\right) dt",
    "level": "%s",
    "final": r"\left.\left(%s\right)\right|_{t=T}",
}


def _comment(text: str) -> str:
    # ^^ is read by TeX even in a comment.
    return "% " + re.sub(r"[^ -~]|\^(?=\^)", "?", text) + "\n"


def _matrix(rows: Sequence[Sequence[str]]) -> str:
    # pmatrix stops at ten columns.
    body = " \\\\\n".join("    " + " & ".join(row) for row in rows)
    return f"\\left(\\begin{{array}}{{{'c' * len(rows[0])}}}\n{body}\n  \\end{{array}}\\right)"


class PaperSections:
    """Each section is a method, so that one that cannot be had leaves the others."""

    def __init__(self, model: Model) -> None:
        self.model, self.spec, self.states = model, model.spec, model.spec.states
        self.named = NamedEquations(model.spec)
        self.printer = Latex(self.named.names)
        stems = {re.split(r"[_\[0-9]", name.replace("λ", "lambda"))[0] for name in self.named.names}
        self.letter = next((x for x in ("lambda", "p", "psi", "q", "xi") if x not in stems), "costate")
        self.costates = [f"{self.letter}_{index + 1}" for index in range(len(self.states))]
        multiplier = next((x for x in ("nu", "kappa", "zeta", "chi") if x not in stems), "multiplier")
        self.multipliers = [symbol(f"{multiplier}_{k + 1}") for k in range(len(self.spec.constraints))]

    def _sympy(self, roots: Sequence[Expr]) -> list[sympy.Expr]:
        roots = self.named(roots)
        if any(size_of(root) > MAX_NODES for root in roots if root.args):
            raise TooLarge
        return fold(roots, to_sympy)

    def _check_size(self) -> None:
        if len(self.states) > MAX_STATES:
            raise TooLarge

    def _listed(self, states: Iterable[str]) -> str:
        return ", ".join(f"${self.printer.name(state)}$" for state in states)

    def equations(self) -> str:
        text = self.printer.aligned(self.named.rates(self.printer))
        definitions = self.named.definitions(self.printer)
        text += f"where\n{self.printer.aligned(definitions)}" if definitions else ""
        for heading, rows in self.named.stated(self.printer):
            text += f"${heading}$\n{self.printer.aligned(rows)}"
        if self.spec.delays:
            text += f"Before $t = 0$, each {'other ' if self.spec.past else ''}state has its initial value.\n"
        return text

    def r0(self, found: R0Derivation | InputError | SolverError, caveats: Iterable[Finding]) -> str:
        if isinstance(found, Exception):
            raise found
        printer = self.printer
        state = [(printer.name(name) + "^{0}", from_sympy(value)) for name, value in found.state.items()]
        matrices = [
            (name, _matrix([[printer(from_sympy(entry)) for entry in row] for row in matrix.tolist()]))
            for name, matrix in ((r"\mathbf{F}", found.F), (r"\mathbf{V}", found.V))
        ]
        text = "".join(_comment(sentence(caveat)) for caveat in caveats)
        text += f"The infected states are {self._listed(found.infected)}.\n"
        text += f"At the disease-free state\n{printer.aligned(state)}the" if state else "The"
        text += f" rates of new infection and of transition are\n{printer.aligned(matrices)}"
        text += "and the spectral radius of $\\mathbf{F} \\mathbf{V}^{-1}$ is\n"
        return text + printer.aligned([(r"\mathcal{R}_0", from_sympy(found.r0))])

    def jacobian(self) -> str:
        self._check_size()
        rates, pasts = with_named_past(list(self.spec.equations.values()))
        present = {name: node.args[0] for name, node in pasts.items()}
        text = f"With the states in the order {self._listed(self.states)}, the Jacobian "
        text += "in the present states, at an equilibrium, " if pasts else ""
        text += self._slopes("", [substitute(gradient(rate, self.states), present) for rate in rates])
        for k, lag in enumerate(dict.fromkeys(node.args[1] for node in pasts.values()), 1):
            names = {node.args[0].name: name for name, node in pasts.items() if node.args[1] is lag}
            columns = [names.get(state, "") for state in self.states]
            text += f"That in the states at ${self.printer(TIME - self.named([lag])[0])}$ "
            text += self._slopes(f"^{{({k})}}", [substitute(gradient(x, columns), present) for x in rates])
        return text

    def _slopes(self, mark: str, rows: Sequence[Sequence[Expr]]) -> str:
        """The end of a sentence that gives a Jacobian, whose letter has a `mark`."""
        comma, entries, cells, text = "," if len(self.states) > 9 else "", [], [], ""
        for i, row in enumerate(map(self._sympy, rows), 1):
            cells.append([f"J{mark}_{{{i}{comma}{j}}}" if x != 0 else "0" for j, x in enumerate(row, 1)])
            entries += [(cell, from_sympy(x)) for cell, x in zip(cells[-1], row, strict=True) if x != 0]
        if len(self.states) <= 12:
            text += "is\n" + self.printer.aligned([(rf"\mathbf{{J}}{mark}", _matrix(cells))]) + "and "
        return text + (f"has the non-zero entries\n{self.printer.aligned(entries)}" if entries else "is 0.\n")

    def _objective(self) -> Objective:
        self._check_size()
        if self.spec.objective is None:
            raise InputError("the model has no [objective].")
        require_support(self.spec, "the adjoint system in LaTeX")
        return self.spec.objective

    def _with_multipliers(self, cost: Expr, *kinds: str) -> Expr:
        """A cost, plus each constraint of these kinds times its multiplier."""
        pairs = zip(self.multipliers, self.spec.constraints.values(), strict=True)
        return total([cost, *(weight * limit.expression for weight, limit in pairs if limit.kind in kinds)])

    def constraints(self) -> str:
        printer, lines = self.printer, []
        for weight, (name, limit) in zip(self.multipliers, self.spec.constraints.items(), strict=True):
            limited = _LIMITED[limit.kind] % printer(self.named([limit.expression])[0])
            low, high = (printer(self.named([end])[0]) if end else "" for end in (limit.low, limit.high))
            bounded = r" \le ".join(filter(None, (low, limited, high)))
            always = r" for all $t \le T$" if limit.kind == "level" else ""
            lines.append(
                f"${printer.text(name)}$: ${bounded}${always}, with the multiplier ${printer(weight)}$"
            )
        return ";\n".join(lines) + (
            ".\nA multiplier is at least 0 at an upper limit, at most 0 at a lower one, and otherwise 0. That of a "
            "limit at all times depends on time, and may have impulses, at which the costates jump. Each limited "
            "expression, times its multiplier, is added below to the running cost, or to the final one.\n"
        )

    @functools.cached_property
    def _factors(self) -> list[Expr]:
        """The Hamiltonian, as the factor of each costate. That of the running cost, whose costate is 1, is first."""
        rates = [
            *self.spec.equations.values(),
            self._with_multipliers(self._objective().cost, "integral", "level"),
        ]
        function, (*costates, weight) = hamiltonian(self.states, ["cost"], rates)
        return gradient(function, [weight, *costates])

    def slopes(self, name: str) -> list[Expr]:
        """The Hamiltonian's derivative in a name, as the factor of each costate."""
        return derivative(self._factors, name)

    def gathered(self, factors: Sequence[Expr], sign: int = 1) -> Expr:
        """The sum of the factors times their costates, arranged by term."""
        weights: dict[sympy.Expr, sympy.Expr] = {}
        for costate, factor in zip([1, *map(sympy.Symbol, self.costates)], self._sympy(factors), strict=True):
            for term in sympy.Add.make_args(factor):
                amount, rest = term.as_coeff_Mul()
                weights[rest] = weights.get(rest, 0) + sign * amount * costate
        # Terms with the same costates go together, as rates out of one state do.
        groups: dict[sympy.Expr, sympy.Expr] = {}
        for rest, weight in weights.items():
            if weight != 0:
                amount, bracket = (1, weight) if weight.is_Add else weight.as_coeff_Mul()
                groups[bracket] = groups.get(bracket, 0) + amount * rest
        terms = []
        for bracket, rest in groups.items():
            minus = all(term.as_coeff_Mul()[0] < 0 for term in sympy.Add.make_args(rest))
            term = from_sympy(-rest if minus else rest) * from_sympy(bracket)
            terms.append(-term if minus else term)
        return total(terms)

    def adjoint(self) -> str:
        objective, printer = self._objective(), self.printer
        has_memory = self.spec.derivative.has_memory
        costates, each = list(map(printer.name, self.costates)), printer.name(f"{self.letter}_i")
        # A right-sided derivative runs backwards already, so dH/dx keeps its sign.
        sides = [
            printer.form("right_caputo", printer(self.spec.orders[state]), x)
            if has_memory
            else printer.rate(x)
            for state, x in zip(self.states, costates, strict=True)
        ]
        rates = (self.gathered(self.slopes(state), 1 if has_memory else -1) for state in self.states)
        cost, final = self.named([objective.cost, objective.terminal_cost])
        goal, ends = rf"\int_0^T \left({printer(cost)}\right) dt", f"with ${each}(T) = 0$.\n"
        if final is not ZERO:
            goal += rf" + \left.\left({printer(final)}\right)\right|_{{t=T}}"
        if (terminal := self._with_multipliers(objective.terminal_cost, "final")) is not ZERO:
            slopes = map(from_sympy, self._sympy(gradient(terminal, self.states)))
            ends = "with, at $t = T$,\n" + printer.aligned(zip(costates, slopes, strict=True))
            if self.spec.derivative.has_memory:
                note = "In a fractional model these hold for the costates' integrals of order 1 - alpha."
                ends = _comment(note) + ends
        # Our own letters are set apart from any that the model may use.
        goal = printer.aligned([(r"\mathcal{J}", goal)])
        return (
            f"The controls minimise\n{goal}with $T = {printer(number(self.model.horizon or 0))}$. The Hamiltonian "
            f"$\\mathcal{{H}}$ is the running cost plus the rate of each state $i$ times its costate ${each}$. "
            f"The costates obey\n{printer.aligned(zip(sides, rates, strict=True))}{ends}"
        )

    def law(self, control: str) -> tuple[Literal["quadratic", "linear", "other"], Expr]:
        """How the Hamiltonian depends on a control, with its unbounded minimum if quadratic, or else with dH/du."""
        slopes = self.slopes(control)
        bends = derivative(slopes, control)
        if control in names_in(bends):
            return "other", self.gathered(slopes)
        if (bend := self.gathered(bends)) is ZERO:
            return "other" if control in names_in(slopes) else "linear", self.gathered(slopes)
        return "quadratic", self.gathered(substitute(slopes, {control: ZERO}), -1) / bend

    def controls(self) -> str:
        self._objective()
        if not self.spec.controls:
            raise InputError("the model has no [controls].")
        text, printer = "", self.printer
        for control, (low, high) in self.spec.controls.items():
            (kind, node), name = self.law(control), printer.name(control)
            least, most = printer(number(low)), printer(number(high))
            if kind == "quadratic":
                free = best = rf"\widehat{{{name}}}"
                best = rf"\max\left({least}, {best}\right)" if math.isfinite(low) else best
                best = rf"\min\left({most}, {best}\right)" if math.isfinite(high) else best
                law = printer.aligned([(f"{name}^{{*}}", best), (free, node)])
                text += f"The optimal ${name}$ is\n{law}"
                continue
            slope = printer.aligned([(rf"\frac{{\partial \mathcal{{H}}}}{{\partial {name}}}", node)])
            if kind == "linear":
                text += f"The optimal ${name}$ is ${least}$ where\n{slope}"
                text += f"is positive, and ${most}$ where it is negative.\n"
            else:
                text += f"The optimal ${name}$ minimises $\\mathcal{{H}}$ on $[{least}, {most}]$, with\n"
                text += f"{slope}equal to 0 inside these bounds.\n"
        return text


def latex_text(
    model: Model, r0: R0Derivation | InputError | SolverError, caveats: Iterable[Finding] = ()
) -> str:
    """Every section, or a comment that says why it is left out. `r0` may be the reason that there is no formula."""
    paper = PaperSections(model)
    sections: dict[str, Callable[[], str]] = {
        "Equations": paper.equations,
        "Basic reproduction number": lambda: paper.r0(r0, caveats),
        "Jacobian": paper.jacobian,
        **({"Constraints": paper.constraints} if model.spec.constraints else {}),
        "Adjoint system": paper.adjoint,
        "Control laws": paper.controls,
    }
    text = _comment(f"The model {model.name}. Needs \\usepackage{{amsmath}}.") + "\\allowdisplaybreaks\n"
    for title, section in sections.items():
        try:
            with allowance(_CALLS):
                text += f"\n\\paragraph{{{title}.}}\n{section()}"
        except (InputError, SolverError) as error:
            text += "\n" + _comment(f"{title}: left out: {error}")
        except (TooLarge, TooLong):
            text += "\n" + _comment(f"{title}: left out: it is too long to print.")
    return text
