"""The basic reproduction number."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..._checks import listing
from ...errors import InputError, warn
from ...files import PathLike
from ...model import Model, load_model
from ._batch import Batch, Samples
from ._generation import Generation
from ._infection import Infection
from ._initial import Mismatch, steady_mismatches

if TYPE_CHECKING:
    import pandas as pd
    import sympy

    from ...sweeps import Design
    from ._periodic import Periodic


def steady(infection: Infection, what: str) -> Generation:
    """The next-generation analysis, for something that a time-dependent model does not have."""
    if infection.clocks:
        raise InputError(
            f"{infection.place}: the equations depend on time (through {listing(infection.clocks)}), so "
            f"there is no {what}. Make the forcing constant, for instance with a seasonal amplitude of 0."
        )
    return Generation(infection)


def solved_r0(infection: Infection, samples: Samples, count: int) -> Batch | Periodic:
    """R0 for each sample in `results`, or NaN where it is undefined, with the `reason` for the first that is."""
    if not infection.clocks:
        return Batch(infection, samples, count)
    from ._periodic import Periodic

    return Periodic(infection, samples, count)


def many_r0(infection: Infection, samples: Samples, count: int) -> np.ndarray:
    return solved_r0(infection, samples, count).results


def one_r0(infection: Infection) -> tuple[float, Generation | None, Mismatch | None]:
    """R0, its next-generation analysis unless it is periodic, and any mismatch with the initial state."""
    if not infection.clocks:
        generation = Generation(infection)
        far = steady_mismatches(
            infection, infection.values, np.array([generation.r0]), generation.point[None]
        )
        return generation.r0, generation, far.get(0)
    from ._periodic import Periodic

    periodic = Periodic(infection, {}, 1)
    return periodic.single(), None, periodic.mismatches()[0].get(0)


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
    does. If the initial state is so far from the disease-free one that an outbreak from it would have quite
    another reproduction number, a `ResultWarning` gives both.

    With `samples`, which are as for `sweep`, the result is an array with a value for each. It is NaN where R0
    is undefined, with one `ResultWarning`.
    """
    model = load_model(model)
    if samples is None:
        value, _, mismatch = one_r0(Infection(model))
        if mismatch:
            warn(f"{model.spec.place}: {mismatch}", stacklevel=2)
        return value
    from ...sweeps import sample_matrix

    names, matrix = sample_matrix(model, samples)
    columns = dict(zip(names, matrix.T, strict=True))
    if len(matrix):
        for name in {model.order or "", *model.controls}.intersection(names):
            for value in (columns[name].min(), columns[name].max()):
                model.with_values({name: value})
    # A control that is sampled is constant, whatever series it followed.
    model = model.with_values({name: 0 for name in names if name in model.inputs.series})
    solved = solved_r0(Infection(model, names), columns, len(matrix))
    results = solved.results
    if undefined := int(np.isnan(results).sum()):
        warn(
            f"R0 is undefined for {undefined:,} of {len(results):,} samples, and is NaN there. {solved.reason}",
            stacklevel=2,
        )
    far, checked = solved.mismatches()
    if far:
        worst = max(far, key=lambda row: abs(np.log((far[row].initial_r + 0.1) / (far[row].r0 + 0.1))))
        warn(
            f"{model.spec.place}: R0 misleads about the initial state in {len(far):,} of the {checked:,} "
            f"samples that were checked. Sample {worst}: {far[worst]}",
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
