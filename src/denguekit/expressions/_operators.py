"""The table of operators. Whatever parses, evaluates, differentiates, compiles or prints an expression reads it."""

import enum
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


class Trait(enum.Flag):
    """The facts of an operator that solvers and analyses go by."""

    NONE = 0
    INTERNAL = enum.auto()  # a model file cannot call it
    VARIADIC = enum.auto()  # a model file may give it more than two arguments
    UNBOUNDED = enum.auto()  # its value or slope can be infinite at finite arguments, division apart
    STEEP = enum.auto()  # it changes greatly over about 1 in its argument, and then levels off or explodes
    PERIODIC = enum.auto()  # with a period of 2 pi
    JUMPS = enum.auto()  # it is not continuous where its `switch` changes sign
    RISING = enum.auto()  # it never falls as a positive argument rises
    KEEPS_ZERO = enum.auto()  # it is 0 where its first argument is
    NEVER_NEGATIVE = enum.auto()
    MAY_NEGATE = enum.auto()  # it can be negative where its arguments are positive
    # Its arguments are not regrouped: x * (1 / x) can be below 1, and sqrt(1 - x / x) must not be NaN.
    SENSITIVE = enum.auto()


@dataclass(frozen=True)
class Operator:
    """Formulas are written as in a model file, in the arguments `a` and `b` and the result `f`.

    In Cython an operator is its `sign`, or else `v` and its name, which csrc/simd/functions.h defines.
    """

    name: str
    function: Callable[..., Any]  # of NumPy's numbers and arrays
    slopes: tuple[str, ...]  # for each argument, a formula for `d` times the derivative in it
    traits: Trait = Trait.NONE
    switch: str = ""  # a formula that changes sign at each jump or kink
    ends: tuple[str, ...] = ()  # formulas for the two values between which it swings
    # If it jumps whenever some `quotient` passes a whole number, `piece` is its value while that number is `d`.
    quotient: str = ""
    piece: str = ""
    sign: str = ""  # how it is written between or before its arguments, if it is no function
    # An instruction, an intrinsic, or cases of which the first that holds counts. Without any, the core is called.
    llvm: str = ""
    latency: int = 10  # in units of one addition
    # These default to the function of the same name. `sympy` is given that module, and then the arguments.
    sympy: Callable[..., object] | None = None
    latex: str = ""
    mathml: str = ""

    @property
    def arity(self) -> int:
        return len(self.slopes)


_EXPONENTIAL = Trait.UNBOUNDED | Trait.STEEP | Trait.RISING
_ROOT_LIKE = Trait.UNBOUNDED | Trait.SENSITIVE | Trait.RISING
_JUMP = Trait.JUMPS | Trait.SENSITIVE

# On single numbers, Python's operators are ten times as fast as NumPy's functions. A kink takes one side's slope.
# A record gives the mathematics first, and then how it is compiled and printed.
_TABLE = (
    Operator("add", operator.add, ("d", "d"), Trait.RISING, sign="+", llvm="fadd", latency=1),
    Operator("sub", operator.sub, ("d", "-d"), Trait.MAY_NEGATE, sign="-", llvm="fsub", latency=1),
    Operator("mul", operator.mul, ("d * b", "d * a"), Trait.RISING, sign="*", llvm="fmul", latency=1),
    Operator("div", operator.truediv, ("d / b", "-(d * f / b)"), Trait.KEEPS_ZERO, sign="/", llvm="fdiv", latency=4),
    Operator("neg", operator.neg, ("-d",), Trait.MAY_NEGATE | Trait.KEEPS_ZERO, sign="-", llvm="fneg", latency=0),
    Operator("pow", np.power, ("d * b * a^(b - 1)", "d * f * log(a)"), _ROOT_LIKE,
             sign="^", sympy=lambda _, a, b: a**b),
    Operator("exp", np.exp, ("d * f",), _EXPONENTIAL | Trait.NEVER_NEGATIVE),
    Operator("log", np.log, ("d * (1 / a)",), _ROOT_LIKE | Trait.MAY_NEGATE),
    Operator("sqrt", np.sqrt, ("d * (0.5 / f)",), _ROOT_LIKE | Trait.KEEPS_ZERO | Trait.NEVER_NEGATIVE,
             llvm="llvm.sqrt", latency=5, latex=r"\sqrt{%s}", mathml="<msqrt>%s</msqrt>"),
    Operator("sin", np.sin, ("d * cos(a)",), Trait.PERIODIC | Trait.MAY_NEGATE | Trait.KEEPS_ZERO, ends=("-1", "1")),
    Operator("cos", np.cos, ("-(d * sin(a))",), Trait.PERIODIC | Trait.MAY_NEGATE, ends=("-1", "1")),
    Operator("tanh", np.tanh, ("d * (1 - f * f)",), Trait.STEEP | Trait.RISING | Trait.KEEPS_ZERO),
    Operator("abs", np.abs, ("d * (2 * step(a) - 1)",), Trait.RISING | Trait.KEEPS_ZERO | Trait.NEVER_NEGATIVE,
             switch="a", llvm="llvm.fabs", sympy=lambda sympy, a: sympy.Abs(a),
             latex=r"\left|%s\right|", mathml="<mrow><mo>|</mo><mrow>%s</mrow><mo>|</mo></mrow>"),
    Operator("min", np.minimum, ("d * step(b - a)", "d * (1 - step(b - a))"), Trait.VARIADIC | Trait.RISING,
             switch="a - b", llvm="a if a uno a; a if a olt b; b", sympy=lambda sympy, a, b: sympy.Min(a, b)),
    Operator("max", np.maximum, ("d * step(a - b)", "d * (1 - step(a - b))"), Trait.VARIADIC | Trait.RISING,
             switch="a - b", llvm="a if a uno a; a if a ogt b; b", sympy=lambda sympy, a, b: sympy.Max(a, b)),
    Operator("step", lambda a: np.heaviside(a, 1.0), ("0",), _JUMP | Trait.RISING | Trait.NEVER_NEGATIVE,
             switch="a", ends=("0", "1"), llvm="0 if a olt 0; 1 if a ord a; a",
             sympy=lambda sympy, a: sympy.Heaviside(a, 1), latex=r"\operatorname{step}\left(%s\right)"),
    Operator("floor", np.floor, ("0",), _JUMP | Trait.RISING | Trait.KEEPS_ZERO,
             switch="sin(pi * a)", quotient="a", piece="d",
             latex=r"\left\lfloor %s\right\rfloor", mathml="<mrow><mo>⌊</mo><mrow>%s</mrow><mo>⌋</mo></mrow>"),
    Operator("mod", np.mod, ("d", "-(d * floor(a / b))"), _JUMP | Trait.KEEPS_ZERO,
             switch="sin(pi * (a / b))", ends=("0", "b"), quotient="a / b", piece="a - b * d",
             sympy=lambda sympy, a, b: sympy.Mod(a, b), latex=r"\operatorname{mod}\left(%s\right)"),
    # The first argument, unless that is NaN.
    Operator("given", lambda a, b: np.where(np.isnan(a), b, a),
             ("d * given(step(abs(a)), 0)", "d * given(step(abs(a)) - 1, 1)"), Trait.INTERNAL | Trait.SENSITIVE,
             llvm="a if a ord a; b"),
    # A product that is 0 where either factor is, even if the other is infinite.
    Operator("times", lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b)[()], ("d * b", "d * a"), Trait.INTERNAL,
             llvm="0 if a oeq 0; 0 if b oeq 0; fmul", sympy=lambda _, a, b: a * b),
    # A state `a` as it was a time `b` ago. Only solvers know that. Elsewhere it has its value at a steady state.
    Operator("delayed", lambda a, b: a, ("d", "0"), Trait.INTERNAL | Trait.RISING | Trait.KEEPS_ZERO,
             sympy=lambda _, a, b: a),
    Operator("expm1", np.expm1, ("d * exp(a)",), Trait.INTERNAL | _EXPONENTIAL | Trait.KEEPS_ZERO,
             sympy=lambda sympy, a: sympy.exp(a) - 1),
    Operator("log1p", np.log1p, ("d * (1 / (1 + a))",), Trait.INTERNAL | _ROOT_LIKE | Trait.KEEPS_ZERO,
             sympy=lambda sympy, a: sympy.log(1 + a)),
)  # fmt: skip
OPERATORS = {entry.name: entry for entry in _TABLE}
# What a model file can call.
FUNCTIONS = tuple(entry.name for entry in _TABLE if not entry.sign and Trait.INTERNAL not in entry.traits)
