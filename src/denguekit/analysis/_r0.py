"""The basic reproduction number."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._files import PathLike
from ..errors import InputError, listing, warn
from ..model import Model, load_model
from ._batch import Samples, batch_r0
from ._generation import Generation
from ._infection import Infection

if TYPE_CHECKING:
    import pandas as pd
    import sympy

    from ..solve import Design


def steady(infection: Infection, what: str) -> Generation:
    """The next-generation analysis, for something that a time-dependent model does not have."""
    if infection.clocks:
        raise InputError(
            f"{infection.place}: the equations depend on time (through {listing(infection.clocks)}), so "
            f"there is no {what}. Make the forcing constant, for instance with a seasonal amplitude of 0."
        )
    return Generation(infection)


def many_r0(infection: Infection, samples: Samples, count: int) -> tuple[np.ndarray, str]:
    """R0 for each sample, or NaN where it is undefined; and the reason for the first that is."""
    if not infection.clocks:
        return batch_r0(infection, samples, count)
    from ._periodic import Periodic

    return Periodic(infection).r0(samples, count)


def one_r0(infection: Infection) -> float:
    if not infection.clocks:
        return Generation(infection).r0
    from ._periodic import Periodic

    return Periodic(infection).single()


@overload
def r0(model: Model | PathLike) -> float: ...
@overload
def r0(
    model: Model | PathLike, samples: pd.DataFrame | Mapping[str, Any] | Design | PathLike
) -> np.ndarray: ...
def r0(model: Model | PathLike, samples: Any = None) -> float | np.ndarray:
    """The basic reproduction number: the spectral radius of the next-generation matrix.

    It is taken at the disease-free state that is stable in the absence of infection, with no importation. For
    a model with a declared `period` it is the periodic R0. `InputError` says which condition fails, if any
    does.

    With `samples`, which are as for `sweep`, the result is an array with a value for each. It is NaN where R0
    is undefined, with one `ResultWarning`.
    """
    model = load_model(model)
    if samples is None:
        return one_r0(Infection(model))
    from ..solve import sample_matrix

    names, matrix = sample_matrix(model, samples)
    columns = dict(zip(names, matrix.T, strict=True))
    if len(matrix):
        for name in {model.order or "", *model.controls}.intersection(names):
            for value in (columns[name].min(), columns[name].max()):
                model.with_values({name: value})
    # A control that is sampled is constant, whatever series it followed.
    model = model.with_values({name: 0 for name in names if name in model._series})
    results, reason = many_r0(Infection(model, names), columns, len(matrix))
    if undefined := int(np.isnan(results).sum()):
        warn(
            f"R0 is undefined for {undefined:,} of {len(results):,} samples, and is NaN there. {reason}",
            stacklevel=2,
        )
    return results


def r0_formula(model: Model | PathLike) -> sympy.Expr:
    """R0 as a SymPy expression in plain symbols, named as the parameters and initial values are.

    Controls that are not in use are left out. If there is no closed form, or finding it would take more than
    a few seconds, `SolverError` says so and gives the number.
    """
    from ._formula import Formula

    return Formula(steady(Infection(load_model(model)), "formula for R0")).r0()


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """The matrices behind R0, with a row and a column for each of `infected`.

    `F` holds the rates of new infection, `V` those of all other movement, and `K` is F V^-1.
    """

    infected: tuple[str, ...]
    disease_free: Mapping[str, Any]
    F: Any
    V: Any
    K: Any


def next_generation(model: Model | PathLike, *, symbolic: bool = False) -> NextGeneration:
    """F, V and the disease-free state, as NumPy's numbers or, if `symbolic`, as SymPy's expressions."""
    generation = steady(Infection(load_model(model)), "constant next-generation matrix")
    infection = generation.infection
    if symbolic:
        from ._formula import Formula

        formula = Formula(generation)
        state, matrices = formula.state(), formula.matrices()
    else:
        state = dict(zip(infection.healthy.states, generation.point.tolist(), strict=True))
        matrices = generation.new, generation.moves, generation.matrix
    whole = {name: state.get(name, 0) for name in infection.whole.states}
    return NextGeneration(tuple(infection.infected), whole, *matrices)
