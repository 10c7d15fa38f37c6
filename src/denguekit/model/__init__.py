"""Model files, their expressions, and what is derived from them."""

from ._derive import derivative, gradient, jacobian, tangent
from ._expression import (
    ONE,
    OPERATIONS,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    evaluate,
    fold,
    names_in,
    number,
    replace,
    substitute,
    symbol,
    total,
    walk,
)
from ._llvm import ENTRY, print_routine
from ._llvm_steps import print_backward, print_forward, print_step
from ._logarithms import in_logarithms, level_of
from ._model import Model, load_model
from ._parse import parse
from ._pontryagin import MEASURES, measures, objective_of, pontryagin
from ._series import Series
from ._sliding import can_slide, with_ramps
from ._spending import spending
from ._stable import stable
from ._structure import Structure, initial
from ._system import Routine, System, system_of
from ._tableaux import TABLEAUX, Tableau

__all__ = [
    "ENTRY",
    "MEASURES",
    "ONE",
    "OPERATIONS",
    "TABLEAUX",
    "TIME",
    "ZERO",
    "Expr",
    "Model",
    "Routine",
    "Series",
    "Structure",
    "System",
    "Tableau",
    "apply",
    "can_slide",
    "dependents",
    "derivative",
    "evaluate",
    "fold",
    "gradient",
    "in_logarithms",
    "initial",
    "jacobian",
    "level_of",
    "load_model",
    "measures",
    "names_in",
    "number",
    "objective_of",
    "parse",
    "pontryagin",
    "print_backward",
    "print_forward",
    "print_routine",
    "print_step",
    "replace",
    "spending",
    "stable",
    "substitute",
    "symbol",
    "system_of",
    "tangent",
    "total",
    "walk",
    "with_ramps",
]
