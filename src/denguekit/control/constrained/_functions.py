"""A constrained problem's expressions with their first and second derivatives, at many points at once."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ...codegen import core
from ...expressions import (
    ONE,
    ZERO,
    Expr,
    Tape,
    Values,
    gradient,
    jacobian,
    names_in,
    stable,
    symbol,
    tangent,
    total,
    with_safe_roots,
)
from ...model import ModelSpec, measures, objective_of, per_spec


def with_integrals(spec: ModelSpec, kinds: tuple[str, ...] = ("integral",)) -> ModelSpec:
    """The problem with no constraints, and with a further state for the integral of each one of these kinds."""
    added = {
        integral_of(name): each.expression for name, each in spec.constraints.items() if each.kind in kinds
    }
    objective = replace(objective_of(spec), measures=measures(spec))
    return spec.with_equations(spec.equations | added, signed=added, objective=objective)


def integral_of(name: str) -> str:
    return f"integral({name})"


def slope_of(series: str) -> str:
    return f"slope({series})"


class _SparseMatrix:
    """A matrix of expressions, of which only those that are not 0 are evaluated."""

    def __init__(self, rows: Sequence[Sequence[Expr]], width: int) -> None:
        self._is_used = np.array([[entry is not ZERO for entry in row] for row in rows], bool).reshape(
            -1, width
        )
        self._tape = Tape([entry for row in rows for entry in row if entry is not ZERO])
        owners, columns = np.nonzero(self._is_used)
        used, starts = np.unique(owners, return_index=True)
        self._pattern = used, np.append(starts, len(owners)), np.ascontiguousarray(columns)

    def sparse(self, values: Values, shape: tuple[int, ...]) -> "core.SparseMatrices":
        entries = np.moveaxis(self._tape(values, shape), -1, 0)
        return core.SparseMatrices(*self._pattern, entries.reshape(-1, math.prod(shape)))

    def dense(self, values: Values, shape: tuple[int, ...]) -> Floats:
        entries, matrix = self._tape(values, shape), np.zeros((*shape, *self._is_used.shape))
        # A root's slope is infinite at 0, which only a state or a control that cannot move reaches.
        matrix[..., self._is_used] = np.where(np.isfinite(entries), entries, 0)
        return matrix


def _folded(symmetric: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """A matrix with this symmetric part and few rows in use. Of two mirrored entries, the fuller row takes both."""
    ranks = [(sum(entry is not ZERO for entry in row), i) for i, row in enumerate(symmetric)]
    return [
        [
            entry if own == other else 2 * entry if own > other else ZERO
            for entry, other in zip(row, ranks, strict=True)
        ]
        for row, own in zip(symmetric, ranks, strict=True)
    ]


class Functions:
    """Some expressions in the `variables`. Each result has the points' shape first."""

    def __init__(self, roots: Sequence[Expr], variables: Sequence[str]) -> None:
        self._roots, self._variables, self.values = roots, variables, Tape(roots)
        self._weights = [f"weight({k})" for k in range(len(roots))]

    def __len__(self) -> int:
        return len(self._roots)

    @functools.cached_property
    def jacobian(self) -> _SparseMatrix:
        return _SparseMatrix(jacobian(self._roots, self._variables), len(self._variables))

    @functools.cached_property
    def _hessian(self) -> _SparseMatrix:
        weighted = total(symbol(name) * root for name, root in zip(self._weights, self._roots, strict=True))
        slopes = gradient(weighted, self._variables)
        return _SparseMatrix(_folded(jacobian(slopes, self._variables)), len(self._variables))

    def hessian(self, values: Values, weights: Floats) -> "core.SparseMatrices":
        """Matrices whose symmetric part is the Hessian of their weighted sum. The last axis has a weight for each."""
        given = dict(zip(self._weights, np.moveaxis(weights, -1, 0).copy(), strict=True))
        return self._hessian.sparse({**values, **given}, weights.shape[:-1])


class ProblemFunctions:
    """All that depends on the `variables`: the states, the constrained integrals and the controls.

    `rates` ends with the running cost. `levels` has each limited level and then its rate of change, and `finals` has
    each limited integral or final value and ends with the terminal cost. Together those two are the columns that
    constraints are made of. `series` are the controls that follow a table.
    """

    def __init__(self, spec: ModelSpec, series: tuple[str, ...]) -> None:
        whole, objective = with_integrals(spec), objective_of(spec)
        self.states, self.series = whole.states, (*spec.forcing, *series)
        self.variables, self.integrals = (*whole.states, *spec.controls), len(whole.states) - len(spec.states)
        steered = spec.controls.keys() - series
        along = whole.equations | {"t": ONE} | {name: symbol(slope_of(name)) for name in self.series}
        levels: list[Expr] = []
        self.columns: dict[str, int] = {}
        self.of_states: set[str] = set()  # the levels that no control enters, and so cannot jump
        for name, constraint in spec.constraints.items():
            if constraint.kind == "level":
                if steered.isdisjoint(names_in([level := constraint.expression])):
                    self.of_states.add(name)
                self.columns[name] = len(levels)
                levels += [level, tangent([level], along)[0] if name in self.of_states else ZERO]
        finals: list[Expr] = []
        for name, constraint in spec.constraints.items():
            if constraint.kind != "level":
                self.columns[name] = len(levels) + len(finals)
                finals.append(
                    constraint.expression if constraint.kind == "final" else symbol(integral_of(name))
                )

        def prepared(roots: list[Expr]) -> Functions:
            roots = stable(roots, (*self.variables, *self.series, "t"))
            return Functions(with_safe_roots(roots, set(spec.states) - spec.signed), self.variables)

        self.rates = prepared([*whole.equations.values(), objective.cost])
        self.levels, self.finals = prepared(levels), prepared([*finals, objective.terminal_cost])
        over_time = [each.expression for each in spec.constraints.values() if each.kind != "final"]
        self.is_timed = not {"t", *self.series}.isdisjoint(names_in(over_time))


functions_of = per_spec(ProblemFunctions)
