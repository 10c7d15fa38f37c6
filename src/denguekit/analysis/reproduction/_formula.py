"""R0, F and V as tidy SymPy expressions."""

import functools
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sympy

from ...errors import SolverError
from ...expressions import Expr, TooLong, allowance, evaluate, fold, from_sympy, stable, substitute, to_sympy
from ...model import initial
from ._closed_form import ClosedFormR0, Matrix, NoClosedForm
from ._linearisation import DiseaseFreeLinearisation
from ._next_generation import NextGenerationMatrix

_CALLS = 4_000_000
_MAX_UNINFECTED = 60
# Factoring expands first, so it is tried only on an expression that would have no more terms than this.
_MAX_TERMS = 200


def _terms(expression: sympy.Expr) -> tuple[int, int]:
    """Bounds on the number of terms above and below the line, were the expression expanded."""
    if expression.is_Pow:
        above, below = (min(size, 10**6) ** abs(int(expression.exp)) for size in _terms(expression.base))
        return (above, below) if expression.exp > 0 else (below, above)
    parts = [_terms(arg) for arg in expression.args]
    below = math.prod(part[1] for part in parts)
    if expression.is_Add:
        return sum(a * below // b for a, b in parts), below
    return math.prod(part[0] for part in parts), below


@functools.lru_cache(maxsize=512)
def _factored(expression: sympy.Expr) -> sympy.Expr:
    plain_sum = all(term.as_coeff_Mul()[1].is_Atom for term in sympy.Add.make_args(expression))
    return expression if plain_sum or max(_terms(expression)) > _MAX_TERMS else sympy.factor(expression)


@functools.lru_cache(maxsize=512)
def _simplify(expression: sympy.Expr) -> sympy.Expr:
    """The shortest of a few forms of a rational expression."""
    if not expression.has(sympy.Add):
        return expression
    common = sympy.factor_terms(expression)
    pieces = sympy.Mul.make_args(common)
    factored = [_factored(base) ** power for base, power in (piece.as_base_exp() for piece in pieces)]
    # A sum of fractions can read better than one large fraction, but never below the line.
    mixed = [new if old.as_base_exp()[1] < 0 else old for old, new in zip(pieces, factored, strict=True)]
    return min(sympy.Mul(*factored), sympy.Mul(*mixed), key=_length)


def _length(expression: sympy.Expr) -> int:
    return sum(node.is_Symbol for node in sympy.preorder_traversal(expression))


class R0Derivation(NamedTuple):
    """What a paper shows of R0."""

    infected: list[str]
    r0: sympy.Expr
    state: dict[str, sympy.Expr]
    F: sympy.ImmutableMatrix
    V: sympy.ImmutableMatrix


class SymbolicR0:
    """The symbolic side of a `NextGenerationMatrix`. What is not to be had quickly raises `SolverError`."""

    def __init__(self, ngm: NextGenerationMatrix) -> None:
        self.ngm, stable_form, model = ngm, ngm.linearisation, ngm.linearisation.model
        self.linearisation = DiseaseFreeLinearisation(model, stable_form.varying, as_written=True)
        if self.linearisation.disease_free.states != stable_form.disease_free.states:
            self.linearisation = stable_form  # As written, the equations overflow and hide a total.
        self.fixed = {name: 0.0 for name in model.controls if ngm.values[name] == 0}
        # With S(0) = N - 10 and I(0) = 10 the total is meant to be N, so I(0) is no symbol of its own.
        full = self.linearisation.full
        for row in full.weights:
            slots = [initial(state) for state, weight in zip(full.states, row, strict=True) if weight]
            if any(math.isnan(model.inputs.values[slot]) for slot in slots):
                self.fixed |= {slot: ngm.values[slot] for slot in slots}
        self.numbers = self.linearisation.disease_free.at(ngm.point, ngm.values)
        # Whatever is not rational stands as a symbol of its own until the end.
        self.opaque: dict[sympy.Expr, sympy.Expr] = {}

    @contextmanager
    def _bounded(self) -> Iterator[None]:
        try:
            with allowance(_CALLS):
                yield
        except (NoClosedForm, TooLong) as error:
            why = error if isinstance(error, NoClosedForm) else "the algebra would take too long"
            problem = f"there is no formula for R0, since {why}. Its value is {self.ngm.r0:.7g}."
            raise SolverError(problem, self.linearisation.place) from None

    def _as_symbol(self, expression: sympy.Expr) -> sympy.Expr:
        if expression.is_Rational or expression.is_Symbol:
            return expression
        return self.opaque.setdefault(expression, sympy.Symbol(f"#{len(self.opaque)}"))

    def _restored(self, expression: sympy.Expr) -> sympy.Expr:
        for inner, name in reversed(self.opaque.items()):
            expression = expression.xreplace({name: inner})
        return expression

    def _value(self, expression: sympy.Expr) -> float:
        return float(evaluate(stable([from_sympy(self._restored(expression))]), self.numbers)[0])

    def _equals(self, expression: sympy.Expr, number: float) -> bool:
        return math.isclose(self._value(expression), number, rel_tol=1e-7, abs_tol=1e-12)

    def _converted(
        self, roots: Iterable[Expr], state: dict[str, sympy.Expr], simplify: Iterable[Expr] = ()
    ) -> list[sympy.Expr]:
        marked = set(substitute(simplify, self.fixed))

        def visit(node: Expr, args: list[sympy.Expr]) -> sympy.Expr:
            if node.name in state:
                return state[node.name]
            if node.op == "add" and (kept := [k for k in (0, 1) if 0 < node.args[1 - k].value < 1e-140]):
                return args[kept[0]]  # The trace of infection that chooses a side of a switch is not shown.
            whole_power = node.op == "pow" and args[1].is_Integer and abs(args[1]) <= 12
            if whole_power or node.op in ("symbol", "number", "add", "sub", "mul", "times", "div", "neg"):
                result = to_sympy(node, args)
            elif node.op == "sqrt":
                result = self._nth_root(args[0], 2)
            else:
                result = self._as_symbol(to_sympy(node, [_simplify(arg) for arg in args]))
            return _simplify(result) if node in marked else result

        return fold(substitute(roots, self.fixed), visit)

    def _solve_for(self, equation: sympy.Expr, unknown: sympy.Symbol, degree: int) -> sympy.Expr | None:
        """The unknown, from a factor of this degree that vanishes at the disease-free state; or None."""
        if any(inner.has(unknown) for inner in map(self._restored, equation.free_symbols - {unknown})):
            return None
        wanted, roots = float(self.numbers[unknown.name]), []
        # Factoring is dear, and an equation of the first degree has no need of it.
        linear = not equation.diff(unknown).has(unknown)
        for factor in sympy.Mul.make_args(equation if linear else sympy.factor(equation)):
            base = factor.as_base_exp()[0]
            terms = sympy.Poly(base, unknown).all_coeffs() if base.has(unknown) else []
            if len(terms) == degree + 1 == 2:
                roots.append(-terms[1] / terms[0])
            elif len(terms) == degree + 1:
                a, b, c = terms
                gap = self._as_symbol(sympy.sqrt(_simplify(b * b - 4 * a * c)))
                roots += [(gap - b) / (2 * a), (-gap - b) / (2 * a)]
        return next((_simplify(root) for root in roots if self._equals(root, wanted)), None)

    @functools.cached_property
    def _state(self) -> dict[str, sympy.Expr]:
        """The disease-free state, by solving one equation at a time. The numbers choose among the roots."""
        system = self.linearisation.disease_free
        if len(system.states) > _MAX_UNINFECTED:
            raise TooLong
        unknowns = [sympy.Symbol(state) for state in system.states]
        equations = [_numerator(equation) for equation in self._converted(system.residual, {})]
        solved: dict[sympy.Expr, sympy.Expr] = {}
        while unknowns:
            equations.sort(key=lambda equation: len(equation.free_symbols.intersection(unknowns)))
            tries = ((e, x, d) for d in (1, 2) for e in equations for x in reversed(unknowns) if e.has(x))
            for equation, unknown, degree in tries:
                if (root := self._solve_for(equation, unknown, degree)) is not None:
                    break
            else:
                raise NoClosedForm("the disease-free state has no closed form")
            unknowns.remove(unknown)
            equations.remove(equation)
            equations = [_numerator(e.xreplace({unknown: root})) if e.has(unknown) else e for e in equations]
            solved[unknown] = root
        known: dict[sympy.Expr, sympy.Expr] = {}
        for unknown, root in reversed(solved.items()):
            known[unknown] = _simplify(root.xreplace(known))
        if any(self._restored(root).free_symbols & known.keys() for root in known.values()):
            raise NoClosedForm("the disease-free state has no closed form")
        return {state: known[sympy.Symbol(state)] for state in system.states}

    @functools.cached_property
    def _closed(self) -> ClosedFormR0:
        return ClosedFormR0(self.linearisation)

    def state(self) -> dict[str, sympy.Expr]:
        """The disease-free state of the uninfected."""
        with self._bounded():
            return {name: self._readable(value) for name, value in self._state.items()}

    def matrices(self) -> list[sympy.ImmutableMatrix]:
        """F, V and F V^-1."""

        def converted(matrix: Matrix) -> sympy.ImmutableMatrix:
            rows = [self._converted(row, self._state, [*row, *self._closed.entries]) for row in matrix]
            return sympy.ImmutableMatrix([[self._readable(x) for x in row] for row in rows])

        with self._bounded():
            return [converted(matrix) for matrix in (self._closed.F, self._closed.V, self._closed.K)]

    def r0(self) -> sympy.Expr:
        with self._bounded():
            cycles = self._closed.cycles()
            powers = self._converted([power for power, _ in cycles], self._state, self._closed.entries)
            roots = [self._restored(self._nth_root(p, d)) for p, (_, d) in zip(powers, cycles, strict=True)]
            formula = sympy.Max(*roots, evaluate=False) if len(roots) > 1 else sympy.Add(*roots)
            if not self._equals(formula, self.ngm.r0):
                raise NoClosedForm("the one that was derived does not give the value of the spectral radius")
            return formula

    def derivation(self) -> R0Derivation:
        return R0Derivation(self.linearisation.infected, self.r0(), self.state(), *self.matrices()[:2])

    def _readable(self, expression: sympy.Expr) -> sympy.Expr:
        return self._restored(self._positive_brackets(expression))

    def _positive_brackets(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression with each bracket turned so as to be positive: (1 - p) rather than -(p - 1)."""

        def turned(product: sympy.Expr) -> sympy.Expr:
            factors = []
            for base, power in (factor.as_base_exp() for factor in product.args):
                negative = base.is_Add and power.is_Integer and self._value(base) < 0
                factors += [(-base) ** power, sympy.S.NegativeOne**power] if negative else [base**power]
            return sympy.Mul(*factors)

        return expression.replace(lambda node: node.is_Mul, turned)

    def _nth_root(self, power: sympy.Expr, degree: int) -> sympy.Expr:
        """The root, with whole powers of what is surely positive taken out from under it."""
        outside, inside = [], []
        for factor in sympy.Mul.make_args(self._positive_brackets(_simplify(power))):
            base, exponent = factor.as_base_exp()
            if exponent % degree == 0 and all(self._value(atom) >= 0 for atom in _atoms(base)):
                outside.append(base ** (exponent // degree))
            else:
                inside.append(factor)
        root = sympy.Mul(*inside) ** sympy.Rational(1, degree)
        return sympy.Mul(*outside) * (root if degree == 1 else self._as_symbol(root))


def _atoms(expression: sympy.Expr) -> list[sympy.Expr]:
    """The symbols and coefficients, without the exponents."""
    if expression.is_Pow:
        return _atoms(expression.base)
    return [atom for arg in expression.args for atom in _atoms(arg)] or [expression]


def _numerator(equation: sympy.Expr) -> sympy.Expr:
    return sympy.numer(sympy.together(equation))
