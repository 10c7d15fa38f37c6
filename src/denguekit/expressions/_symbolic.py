"""Between the model's expressions and SymPy's, and a limit on the work that SymPy may do."""

import functools
import inspect
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from types import FrameType

import sympy

from ._graph import ONE, Expr, apply, number, symbol, total
from ._operators import FUNCTIONS, OPERATORS


def _applied(name: str, args: list[sympy.Expr]) -> sympy.Expr:
    entry = OPERATORS[name]
    if entry.sympy:
        return entry.sympy(sympy, *args)
    return entry.function(*args) if entry.sign else getattr(sympy, name)(*args)


_NAMES = {_applied(name, sympy.symbols("a b")[: OPERATORS[name].arity]).func: name for name in FUNCTIONS}


class TooLong(BaseException):
    """The allowance ran out. It is no `Exception`, so that SymPy's own handlers let it through."""


@contextmanager
def allowance(calls: int) -> Iterator[None]:
    """Raise `TooLong` after so many function calls.

    SymPy has no time limit, and the cost of factoring cannot be told beforehand. Counting calls, unlike a
    signal, works in any thread and on any system, and does not depend on how busy the machine is. A profiler that
    holds the same hook is passed every event or, if it cannot be called from Python, paused.
    """
    before = sys.getprofile()
    chained: Callable[..., object] | None = before if callable(before) else None

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls
        calls -= 1
        if chained:
            chained(frame, event, argument)
        # An exception in a generator that is being closed, or in a finaliser, would be swallowed.
        can_raise = calls < 0 and event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR
        if can_raise and frame.f_globals.get("__name__", "").startswith("sympy"):
            raise TooLong

    sys.setprofile(count)
    try:
        yield
    except RecursionError:
        raise TooLong from None
    finally:
        sys.setprofile(chained)
        if resume := getattr(before, "enable", None):
            resume()


def _exact(value: float) -> sympy.Expr:
    """A number as the simple fraction that it stands for, or else as the decimal that was written."""
    if not math.isfinite(value):
        return sympy.Float(value)
    simple = Fraction(value).limit_denominator(1000)
    return sympy.Rational(simple if float(simple) == value else Fraction(repr(value)))


def to_sympy(node: Expr, args: list[sympy.Expr]) -> sympy.Expr:
    """One node in SymPy's terms, given its arguments in them: a visitor for `fold`."""
    if node.op == "symbol":
        return sympy.Symbol(node.name)
    if node.op == "number":
        return _exact(node.value)
    if node.op == "pow" and args[1].is_Rational and max(abs(args[1].p), args[1].q) > 12:
        # An exact power of this size would be worked out in full, digit by digit.
        args = [args[0], sympy.Float(args[1])]
    result = _applied(node.op, args)
    # Arithmetic on huge integers makes no calls, so the allowance would not stop it.
    for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(result)):
        is_huge = base.is_Rational and (base.p * base.q).bit_length() > 5000
        if is_huge or (power.is_Rational and abs(power) > 100):
            raise TooLong
    return result


def from_sympy(expression: sympy.Expr, exact: bool = False) -> Expr:
    """A SymPy expression as the model's own, arranged as one would write it. If `exact`, no fraction is rounded."""
    if expression.is_Symbol:
        return symbol(expression.name)
    if expression.is_Add:
        terms = sorted(expression.as_ordered_terms(), key=lambda term: term.as_coeff_Mul()[0].is_negative)
        return total(from_sympy(term, exact) for term in terms)
    if expression.is_number:
        return number(float(expression) if expression.is_extended_real else math.nan)
    if expression.is_Mul or (expression.is_Pow and expression.exp.could_extract_minus_sign()):
        return _quotient(expression, exact)
    if expression.is_Pow:
        base = from_sympy(expression.base)
        return apply("sqrt", base) if expression.exp == sympy.S.Half else base ** from_sympy(expression.exp)
    name = _NAMES[expression.func]
    # floor(k / 49) is 1 at k = 49, but floor(k * (1 / 49)) is 0.
    args = [from_sympy(arg, exact or bool(OPERATORS[name].quotient)) for arg in expression.args]
    if OPERATORS[name].arity == 1:
        return apply(name, args[0])
    return functools.reduce(functools.partial(apply, name), args)


def _quotient(expression: sympy.Expr, exact: bool) -> Expr:
    coefficient, rest = expression.as_coeff_Mul()
    above, below = number(abs(float(coefficient))), ONE
    if coefficient.is_Rational and (exact or coefficient.q < 10):
        above, below = number(abs(coefficient.p)), number(coefficient.q)
    # Greek rates before the states that they multiply, then brackets, then roots.
    for factor in sorted(sympy.Mul.make_args(rest), key=_place):
        base, power = factor.as_base_exp()
        if factor.is_Pow and power.could_extract_minus_sign():
            below = below * from_sympy(base**-power)
        else:
            above = above * from_sympy(factor, exact)
    return -(above / below) if coefficient < 0 else above / below


def _place(factor: sympy.Expr) -> tuple[int, bool, str]:
    base, power = factor.as_base_exp()
    if base.is_Symbol:
        return 0, base.name[0].isupper(), base.name
    return 2 if power == sympy.S.Half else 1, False, ""
