"""R0 as one expression, where the shape of the next-generation matrix allows it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ...expressions import ZERO, Expr, Tape, apply, jacobian, names_in, total
from ...numerics import strong_components
from ._linearisation import DiseaseFreeLinearisation

Matrix = list[list[Expr]]

MAX_INFECTED = 40


class NoClosedForm(Exception):
    """Its text says why, as the end of a sentence."""


def pattern(matrix: Matrix) -> Floats:
    return np.array([[entry is not ZERO for entry in row] for row in matrix], bool).reshape(2 * [len(matrix)])


def part(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    return [[matrix[row][column] for column in columns] for row in rows]


def eliminated(matrix: Matrix, right: Matrix) -> tuple[Matrix, list[Expr]]:
    """The solution of matrix @ x = right by Gauss's method, without exchanging rows, and the pivots."""
    size = len(matrix)
    rows = [[*row, *more] for row, more in zip(matrix, right, strict=True)]
    for k, top in enumerate(rows):
        for row in rows[k + 1 :]:
            if row[k] is not ZERO:
                factor = row[k] / top[k]
                row[k + 1 :] = [a - factor * b for a, b in zip(row[k + 1 :], top[k + 1 :], strict=True)]
    solved: Matrix = [[] for _ in rows]
    for k in reversed(range(size)):
        row, later = rows[k], [j for j in range(k + 1, size) if rows[k][j] is not ZERO]
        solved[k] = [
            (entry - total(row[j] * solved[j][column] for j in later)) / row[k]
            for column, entry in enumerate(row[size:])
        ]
    return solved, [row[k] for k, row in enumerate(rows)]


def _product(a: Matrix, b: Matrix) -> Matrix:
    return [[total(x * y for x, y in zip(r, c, strict=True)) for c in zip(*b, strict=True)] for r in a]


def _trace(matrix: Matrix) -> Expr:
    return total(row[k] for k, row in enumerate(matrix))


def _stages(links: Floats) -> list[list[int]]:
    """The classes through which a strongly connected set cycles, such as hosts and vectors."""
    depth, pending = {0: 0}, [0]
    for node in pending:
        for other in map(int, np.flatnonzero(links[node])):
            if other not in depth:
                depth[other] = depth[node] + 1
                pending.append(other)
    period = math.gcd(*(depth[a] + 1 - depth[b] for a, b in np.argwhere(links)))
    return [[node for node in sorted(depth) if depth[node] % period == stage] for stage in range(period)]


class ClosedFormR0:
    """F, V and K = F V^-1 as expressions in the parameters and the disease-free state."""

    def __init__(self, linearisation: DiseaseFreeLinearisation) -> None:
        if len(linearisation.infected) > MAX_INFECTED:
            raise NoClosedForm(f"it has more than {MAX_INFECTED} infected states")
        self.F = jacobian(linearisation.new_infections, linearisation.infected)
        self.V = jacobian(linearisation.transitions, linearisation.infected)
        # An M-matrix needs no exchange of rows, and has only positive pivots.
        transposed, self.pivots = eliminated(_transposed(self.V), _transposed(self.F))
        self.K = _transposed(transposed)

    def cycles(self) -> list[tuple[Expr, int]]:
        """For each separate cycle of infection, the closed form of a power of its R0, and the exponent."""
        links = pattern(self.K)
        found = []
        for block in strong_components(links):
            inner = links[np.ix_(block, block)]
            if inner.any():
                stages = [[block[node] for node in stage] for stage in _stages(inner)]
                first = stages.index(min(stages, key=len))
                stages = stages[first:] + stages[: first + 1]
                around = part(self.K, stages[0], stages[1])
                for rows, columns in itertools.pairwise(stages[1:]):
                    around = _product(around, part(self.K, rows, columns))
                found.append((self._largest(around), len(stages) - 1))
        return found

    def _largest(self, matrix: Matrix) -> Expr:
        """The largest eigenvalue of a non-negative matrix of rank 1 or 2."""
        rank, trace = self._rank(matrix), _trace(matrix)
        if rank == 1:
            return trace
        if rank > 2:
            raise NoClosedForm(f"R0 is a root of a polynomial of degree {rank}")
        if len(matrix) == 2:
            (a, b), (c, d) = matrix
            return (trace + apply("sqrt", (a - d) ** 2 + 4 * b * c)) / 2
        return (trace + apply("sqrt", 2 * _trace(_product(matrix, matrix)) - trace**2)) / 2

    def _rank(self, matrix: Matrix) -> int:
        """The rank at values in general position, whatever the model's own are."""
        entries = [entry for row in matrix for entry in row]
        names = names_in(entries)
        tape, random, ranks = Tape(entries), np.random.default_rng(0), []
        for _ in range(3):
            numbers = tape(dict(zip(names, random.uniform(0.2, 0.8, len(names)), strict=True)))
            if np.isfinite(numbers).all():
                numbers = numbers.reshape(len(matrix), -1)
                for axis in (0, 1):
                    numbers = numbers / np.abs(numbers).max(axis=axis, keepdims=True, initial=1e-300)
                ranks.append(int(np.linalg.matrix_rank(numbers, rtol=1e-13)))
        return max(*ranks, 1) if ranks else len(matrix)

    def r0(self) -> Expr:
        largest = ZERO
        for power, degree in self.cycles():
            root = apply("sqrt", power) if degree == 2 else power ** (1 / degree)
            largest = root if largest is ZERO else apply("max", largest, root)
        return largest


def _transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]
