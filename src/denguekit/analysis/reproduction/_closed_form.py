"""R0 as one expression, where the shape of the next-generation matrix allows it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Booleans, Floats
from ...expressions import (
    ZERO,
    Expr,
    Tape,
    Values,
    apply,
    jacobian,
    magnitudes,
    names_in,
    substitute,
    symbol,
    total,
)
from ...numerics import strong_components
from ..equilibria import RESIDUAL_TOLERANCE, EquilibriumSystem, weighted_sum
from ._linearisation import DiseaseFreeLinearisation
from ._next_generation import NextGenerationMatrix

Matrix = list[list[Expr]]

ITERATIONS = 60
_MAX_INFECTED, _MAX_UNINFECTED = 40, 24


class NoClosedForm(Exception):
    """Its text says why, as the end of a sentence."""


def _pattern(matrix: Matrix) -> Booleans:
    return np.array([[entry is not ZERO for entry in row] for row in matrix], bool).reshape(2 * [len(matrix)])


def _submatrix(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    return [[matrix[row][column] for column in columns] for row in rows]


def _eliminated(matrix: Matrix, right: Matrix) -> tuple[Matrix, list[Expr]]:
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


def _transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def _trace(matrix: Matrix) -> Expr:
    return total(row[k] for k, row in enumerate(matrix))


def _cyclic_classes(links: Booleans) -> list[list[int]]:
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
        if len(linearisation.infected) > _MAX_INFECTED:
            raise NoClosedForm(f"it has more than {_MAX_INFECTED} infected states")
        self.F = jacobian(linearisation.new_infections, linearisation.infected)
        self.V = jacobian(linearisation.transitions, linearisation.infected)
        # An M-matrix needs no exchange of rows, and has only positive pivots.
        transposed, self.pivots = _eliminated(_transposed(self.V), _transposed(self.F))
        self.K = _transposed(transposed)

    def cycles(self) -> list[tuple[Expr, int]]:
        """For each separate cycle of infection, the closed form of a power of its R0, and the exponent."""
        links = _pattern(self.K)
        found = []
        for block in strong_components(links):
            inner = links[np.ix_(block, block)]
            if inner.any():
                stages = [[block[node] for node in stage] for stage in _cyclic_classes(inner)]
                first = stages.index(min(stages, key=len))
                stages = stages[first:] + stages[: first + 1]
                around = _submatrix(self.K, stages[0], stages[1])
                for rows, columns in itertools.pairwise(stages[1:]):
                    around = _product(around, _submatrix(self.K, rows, columns))
                found.append((self._perron_root(around), len(stages) - 1))
        return found

    def _perron_root(self, matrix: Matrix) -> Expr:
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


def _stability_tests(system: EquilibriumSystem, slopes: Matrix) -> list[Expr]:
    """Expressions that, if all are positive, prove an equilibrium stable within the totals."""
    reduced = [
        [row[j] - weighted_sum(system.weights[:, j], [row[p] for p in system.pivots]) for j in system.free]
        for row in (slopes[i] for i in system.free)
    ]
    tests = []
    for block in strong_components(_pattern(reduced)):
        inner = _submatrix(reduced, block, block)
        if len(block) == 2:
            (a, b), (c, d) = inner
            tests += [-(a + d), a * d - b * c]
        else:
            # A matrix is stable if it would be so with every entry off its diagonal made positive.
            worst = [
                [-x if i == j else -apply("abs", x) for j, x in enumerate(r)] for i, r in enumerate(inner)
            ]
            tests += _eliminated(worst, [[] for _ in block])[1]
    return tests


def _pivot_order(slopes: Floats) -> list[int]:
    """The order of rows that partial pivoting would choose, with a liking for the diagonal."""
    work = slopes / np.abs(slopes).max(axis=1, keepdims=True, initial=0)
    left, order = list(range(len(work))), []
    for column in range(len(work)):
        row = max(left, key=lambda row: abs(work[row, column]) * (1e6 if row == column else 1))
        left.remove(row)
        order.append(row)
        work[left] -= np.outer(work[left, column] / work[row, column], work[row])
    return order


class ClosedFormEvaluator:
    """Newton's step, the conditions and R0 as expressions, each operation applied to a column of samples."""

    rows = 8192

    def __init__(self, ngm: NextGenerationMatrix) -> None:
        system = ngm.linearisation.disease_free
        self.states, residual = system.states, system.residual
        if len(self.states) > _MAX_UNINFECTED:
            raise NoClosedForm
        closed, slopes = ClosedFormR0(ngm.linearisation), jacobian(residual, self.states)
        order = _pivot_order(system.linearised(ngm.point, ngm.values)[1])
        steps = _eliminated([slopes[row] for row in order], [[residual[row]] for row in order])[0]
        positive = [*closed.pivots, *_stability_tests(system, slopes)]
        pairs = zip(residual, magnitudes(residual), strict=True)
        not_negative = [
            *map(symbol, itertools.compress(self.states, ~system.signed)),
            *(entry for row in closed.F for entry in row),
            *(-entry for i, row in enumerate(closed.V) for j, entry in enumerate(row) if i != j),
            *(RESIDUAL_TOLERANCE * size - apply("abs", error) for error, size in pairs),
        ]
        self.strict = len(positive)
        verdict = [closed.r0(), *positive, *(node for node in not_negative if node is not ZERO)]
        moved = [symbol(state) - step for state, (step,) in zip(self.states, steps, strict=True)]
        self.step = None if ngm.linearisation.is_affine else Tape(moved)
        if self.step is None:
            # One step from anywhere is exact, and in one tape it shares its work with the verdict.
            exact = substitute(moved, dict.fromkeys(self.states, ZERO))
            verdict = substitute(verdict, dict(zip(self.states, exact, strict=True)))
        self.verdict = Tape(verdict)

    @np.errstate(all="ignore")
    def __call__(self, values: Values, start: Floats, count: int) -> Floats:
        """R0 for each sample, or NaN where the conditions could not be proved."""
        values = {**values, **dict(zip(self.states, start, strict=True))}
        # Each state is a column of its own, or one number if no sample moves it. Packing them into one array for
        # `numerics.newton` would take up to a fifth longer.
        for _ in range(ITERATIONS):
            if self.step is None:
                break
            old, values = values, values | dict(zip(self.states, self.step.each(values), strict=True))
            # Convergence is quadratic, so the error after a step this small is at the level of rounding.
            floors = zip(self.states, 1e-20 * np.abs(start), strict=True)
            if not any(
                np.any(abs(values[x] - old[x]) > 1e-7 * abs(values[x]) + floor) for x, floor in floors
            ):
                break
        r0, *tests = self.verdict.each(values)
        good = np.full(count, True)
        for index, test in enumerate(tests):
            good &= test > 0 if index < self.strict else test >= 0
        return np.where(good & np.isfinite(r0), r0, np.nan)
