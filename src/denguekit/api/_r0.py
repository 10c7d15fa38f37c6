"""Reproduction numbers, as numbers, as formulas and within a paper's mathematics."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

from .._arrays import Floats
from .._checks import short_repr
from .._findings import Caveat
from ..analysis import reproduction
from ..analysis.reproduction import DiseaseFreeLinearisation, constant_matrix, reproduction_number, sampled_r0
from ..errors import InputError, SolverError
from ..files import PathLike
from ..model import Model, load_model, with_dates
from ..present import warn_of

if TYPE_CHECKING:
    import pandas as pd
    import sympy

    from ..sweeps import SamplesLike
    from ._simulate import Run


@overload
def r0(model: Model | PathLike, samples: None = None) -> float: ...
@overload
def r0(model: Model | PathLike, samples: SamplesLike) -> Floats: ...
def r0(model: Model | PathLike, samples: SamplesLike | None = None) -> float | Floats:
    """The basic reproduction number: the spectral radius of the next-generation matrix.

    It is taken at the disease-free state that is stable in the absence of infection, with no importation. For
    a model with a declared `period`, or with events that repeat, it is the periodic R0. `InputError` says which
    condition fails, if any does. A `ResultWarning` names each event that R0 leaves out, such as one that stops.
    If the initial state is so far from the disease-free one that an outbreak from it would have quite
    another reproduction number, a `ResultWarning` gives both.

    With `samples`, which are as for `sweep`, the result is an array with a value for each. It is NaN where R0
    is undefined, with one `ResultWarning`.
    """
    model = load_model(model)
    if samples is None:
        found = reproduction_number(DiseaseFreeLinearisation(model))
        warn_of(Caveat("r0.misleading", place=model.spec.place, mismatch=why) for why in found.findings)
        return found.value
    from ..sweeps import sample_matrix

    names, matrix = sample_matrix(model, samples)
    sampled = sampled_r0(model, dict(zip(names, matrix.T, strict=True)))
    warn_of(sampled.findings)
    return sampled.value


def r0_formula(model: Model | PathLike) -> sympy.Expr:
    """R0 as a SymPy expression in plain symbols, named as the parameters and initial values are.

    Controls that are not in use are left out. If there is no closed form, or finding it would take more than
    a few seconds, `SolverError` says so and gives the number.
    """
    ngm = constant_matrix(load_model(model), "formula for R0")
    warn_of(ngm.linearisation.findings)
    return reproduction.SymbolicR0(ngm).r0()


def latex(model: Model | PathLike) -> str:
    """The equations, the events, R0 with F and V, the Jacobian, the adjoint system and the control laws, as LaTeX.

    The text needs only amsmath. A part that the model does not have, or that would be too long, is replaced
    by a comment that says why.
    """
    from ..present.latex import latex_text

    model = load_model(model)
    try:
        ngm = constant_matrix(model, "formula for R0")
        derivation = reproduction.SymbolicR0(ngm).derivation()
    except (InputError, SolverError) as error:
        return latex_text(model, error)
    return latex_text(model, derivation, ngm.linearisation.findings)


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """The matrices behind R0, with a row and a column for each of `infected`.

    `F` holds the rates of new infection, `V` those of all other movement, and `K` is F V^-1.
    """

    infected: tuple[str, ...]
    disease_free: Mapping[str, float | sympy.Expr]
    F: Floats | sympy.ImmutableMatrix
    V: Floats | sympy.ImmutableMatrix
    K: Floats | sympy.ImmutableMatrix


def next_generation(model: Model | PathLike, *, symbolic: bool = False) -> NextGeneration:
    """F, V and the disease-free state, as NumPy's numbers or, if `symbolic`, as SymPy's expressions."""
    ngm = constant_matrix(load_model(model), "constant next-generation matrix")
    linearisation = ngm.linearisation
    warn_of(linearisation.findings)
    if symbolic:
        formula = reproduction.SymbolicR0(ngm)
        state, matrices = formula.state(), formula.matrices()
    else:
        state = dict(zip(linearisation.disease_free.states, ngm.point.tolist(), strict=True))
        matrices = [ngm.F, ngm.V, ngm.K]
    full = {name: state.get(name, 0) for name in linearisation.full.states}
    return NextGeneration(tuple(linearisation.infected), full, *matrices)


def effective_r(run: Run, *, dates: bool = False) -> pd.Series[float]:
    """The effective reproduction number at each time of a run from `simulate`.

    It is the spectral radius of F V^-1 with the rates of that moment: the susceptibles that are left, the
    season and the controls. It is R0 at the disease-free state, and 1 at an endemic equilibrium without
    importation. With `dates` the index is the date and not the time, which needs a model with a `start`.
    """
    import pandas as pd

    from ..solve import Solution

    if not isinstance(run, Solution):
        problem = f"{short_repr(run)} is not a run. Give the result of simulate(model, times)."
        raise InputError(problem, "effective_r")
    found = reproduction.effective_numbers(run)
    warn_of(found.findings)
    index = pd.Index(run.times, name="time")
    if dates:
        index = pd.Index(with_dates(pd.DataFrame(index=index), run.model, run.times)["date"])
    return pd.Series(found.value, index, name="effective_r")
