"""A constrained problem's expressions with their first and second derivatives, at many points at once."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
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

_BLOCK_NUMBERS = 12_000


def with_integrals(spec: ModelSpec, kinds: tuple[str, ...] = ("integral",)) -> ModelSpec:
    """The problem with no constraints, and with a further state for the integral of each one of these kinds."""
    added = {
        _integral(name): each.expression for name, each in spec.constraints.items() if each.kind in kinds
    }
    objective = replace(objective_of(spec), measures=measures(spec))
    return spec.with_equations(spec.equations | added, signed=added, objective=objective)


def _integral(name: str) -> str:
    return f"integral({name})"


def slope_of(series: str) -> str:
    return f"slope({series})"


class _SparseMatrix:
    """A matrix of expressions, of which only those that are not 0 are evaluated."""

    def __init__(self, rows: Sequence[Sequence[Expr]], width: int) -> None:
        entries = [entry for row in rows for entry in row]
        self._places = np.flatnonzero([entry is not ZERO for entry in entries])
        self._tape, self._shape = Tape([entries[place] for place in self._places]), (len(rows), width)

    def __call__(self, values: Values, shape: tuple[int, ...]) -> Floats:
        return self.filled(self.entries(values, shape))

    def entries(self, values: Values, shape: tuple[int, ...]) -> Floats:
        entries = self._tape(values, shape)
        # A root's slope is infinite at 0, which only a state or a control that cannot move reaches.
        return np.where(np.isfinite(entries), entries, 0)

    def pulled_back(self, entries: Floats, weights: Floats) -> Floats:
        """At each point, the sum of the rows times their weights."""
        rows, columns = np.divmod(self._places, self._shape[1])
        return np.asarray((entries * weights[..., rows]) @ np.eye(self._shape[1])[columns])

    def filled(self, entries: Floats) -> Floats:
        matrix = np.zeros((*entries.shape[:-1], self._shape[0] * self._shape[1]))
        matrix[..., self._places] = entries
        return matrix.reshape(*entries.shape[:-1], *self._shape)


def in_blocks(nodes: int, numbers: int) -> Iterator[slice]:
    """Runs of nodes whose matrices, of so many numbers each, stay in the cache."""
    size = max(_BLOCK_NUMBERS // numbers, 1)
    return (slice(first, first + size) for first in range(0, nodes, size))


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
        return _SparseMatrix(jacobian(slopes, self._variables), len(self._variables))

    def hessian(self, values: Values, weights: Floats) -> Floats:
        """The second derivatives of their weighted sum. The last axis of `weights` has one for each."""
        given = {name: weights[..., k] for k, name in enumerate(self._weights)}
        return self._hessian({**values, **given}, weights.shape[:-1])

    def hessian_along(self, values: Values, weights: Floats, moves: Floats) -> Floats:
        """The same in other unknowns, summed over the points of each node.

        The weights are by point and node. `moves` has the variables' derivatives in the unknowns, by node and point.
        """
        given = {name: weights[..., k] for k, name in enumerate(self._weights)}
        entries = self._hessian.entries({**values, **given}, weights.shape[:-1]).swapaxes(0, 1)
        nodes, width = len(moves), moves.shape[-1]
        found = np.empty((nodes, width, width))
        for block in in_blocks(nodes, moves[0].size):
            own = moves[block].reshape(-1, moves[0].size // width, width)
            turned = self._hessian.filled(entries[block]) @ moves[block]
            np.matmul(own.swapaxes(1, 2), turned.reshape(own.shape), out=found[block])
        return found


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
                    constraint.expression if constraint.kind == "final" else symbol(_integral(name))
                )

        def prepared(roots: list[Expr]) -> Functions:
            roots = stable(roots, (*self.variables, *self.series, "t"))
            return Functions(with_safe_roots(roots, set(spec.states) - spec.signed), self.variables)

        self.rates = prepared([*whole.equations.values(), objective.cost])
        self.levels, self.finals = prepared(levels), prepared([*finals, objective.terminal_cost])
        over_time = [each.expression for each in spec.constraints.values() if each.kind != "final"]
        self.is_timed = not {"t", *self.series}.isdisjoint(names_in(over_time))


functions_of = per_spec(ProblemFunctions)
