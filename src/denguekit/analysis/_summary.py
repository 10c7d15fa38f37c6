"""A model's whole analysis, in which a step that cannot be done does not stop the others."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._findings import Finding, WithFindings
from ..errors import InputError, SolverError
from ..expressions import names_in
from ..model import Model
from . import continuation, reproduction
from ._steady_states import find_equilibria
from .continuation import BifurcationDiagram, Threshold
from .equilibria import Equilibria, autonomous_system
from .reproduction import DiseaseFreeLinearisation, ReproductionNumber, constant_matrix, reproduction_number
from .sensitivity import normalised_indices

if TYPE_CHECKING:
    import sympy

T = TypeVar("T")

# Past so many states, these steps are slow, and are taken only on request.
_DIAGRAM_STATES, _THRESHOLD_STATES = 40, 250


@dataclass(frozen=True, eq=False, repr=False)
class ModelAnalysis:
    """A step that could not be done is None, and has its error in `errors`."""

    model: Model
    reproduction: ReproductionNumber | None
    r0_formula: sympy.Expr | None
    steady_states: Equilibria | None
    indices: dict[str, float] | None
    threshold: Threshold | None
    diagram: BifurcationDiagram | None
    errors: Mapping[str, InputError | SolverError]
    findings: tuple[Finding, ...]


def analyse_model(model: Model, parameter: str | None, span: tuple[float, float] | None) -> ModelAnalysis:
    """Every step. The threshold is in `parameter`, and the diagram over `span`; both have defaults."""
    errors: dict[str, InputError | SolverError] = {}

    def attempt(step: str, work: Callable[[], T], needs: str = "") -> T | None:
        if needs in errors:
            errors[step] = errors[needs]
            return None
        try:
            return work()
        except (InputError, SolverError) as error:
            errors[step] = error.with_traceback(None)
            return None

    def find_formula() -> sympy.Expr:
        ngm = (r0 and r0.ngm) or constant_matrix(model, "formula for R0")
        return reproduction.SymbolicR0(ngm).r0()

    def find_threshold() -> WithFindings[Threshold]:
        return continuation.find_threshold(model, parameter or _strongest(model, indices))

    def find_diagram() -> BifurcationDiagram:
        if parameter and span is not None:
            return continuation.bifurcation_diagram(model, parameter, span)
        assert threshold is not None
        return continuation.bifurcation_diagram(model, threshold.parameter, _range_about(model, threshold))

    r0 = attempt("r0", lambda: reproduction_number(DiseaseFreeLinearisation(model)))
    formula = attempt("r0_formula", find_formula, "r0")
    equilibria = attempt("equilibria", lambda: find_equilibria(autonomous_system(model)))
    sensitivity = attempt("sensitivity_indices", lambda: normalised_indices(model, [*model.parameters]), "r0")
    indices = sensitivity.value if sensitivity else None
    crossing = attempt("threshold", find_threshold, "r0")
    threshold = crossing.value if crossing else None
    diagram = attempt("bifurcation", find_diagram, "threshold" if span is None else "")
    every = [f for step in (r0, equilibria, sensitivity, crossing, diagram) if step for f in step.findings]
    findings = tuple(finding for k, finding in enumerate(every) if finding not in every[:k])
    return ModelAnalysis(model, r0, formula, equilibria, indices, threshold, diagram, errors, findings)


def _check_unasked(model: Model, limit: int, what: str, needed: str) -> None:
    if len(model.states) > limit:
        problem = f"with more than {limit} states, {what} only on request. Give {needed}."
        raise InputError(problem, model.spec.place)


def _strongest(model: Model, indices: Mapping[str, float] | None) -> str:
    """The rate of transmission that raises R0 most, or else the parameter that moves it most."""
    _check_unasked(model, _THRESHOLD_STATES, "a threshold is sought", "a parameter")
    transmitting = set(names_in(model.spec.new_infections.values()))
    moving = {
        n: round(i, 6)
        for n, i in (indices or {}).items()
        if abs(i) > 0 and n not in model.spec.exponent_parameters
    }
    if not moving:
        raise InputError("no parameter moves R0. Name one to vary.", model.spec.place)
    return max(moving, key=lambda name: (name in transmitting and moving[name] > 0, abs(moving[name])))


def _range_about(model: Model, threshold: Threshold) -> tuple[float, float]:
    """A range that holds the threshold, the fold and the model's own value."""
    _check_unasked(model, _DIAGRAM_STATES, "branches are followed", "a parameter and its range")
    marks = np.array([threshold.value, threshold.critical_value, model.inputs.resolve()[threshold.parameter]])
    low, high = np.nanmin(marks), np.nanmax(marks)
    margin = max(high - low, 0.1 * abs(threshold.value))
    least, most = continuation.check_parameter_range(model, threshold.parameter)[1]
    start = max(low - margin, low / 2) if low >= 0 else low - margin
    return max(start, min(least, low)), min(high + margin, most)
