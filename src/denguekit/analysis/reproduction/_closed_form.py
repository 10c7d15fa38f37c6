"""R0 as one expression, where the shape of the next-generation matrix allows it."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Booleans, Floats
from ...expressions import ZERO, Expr, Tape, Values, apply, jacobian, largest, names_in, substitute, symbol
from ...numerics import strong_components
from ..equilibria import RESIDUAL_TOLERANCE, EquilibriumSystem
from ._linearisation import DiseaseFreeLinearisation
from ._next_generation import NextGenerationMatrix

Matrix = NDArray[np.object_]  # of expressions

ITERATIONS = 60
_MAX_INFECTED, _MAX_UNINFECTED = 40, 24


class NoClosedForm(Exception):
    """Its text says why, as the end of a sentence."""


def _jacobian(roots: Sequence[Expr], names: Sequence[str]) -> Matrix:
    return np.array(jacobian(roots, names), object).reshape(len(roots), len(names))


@np.errstate(all="ignore")
def _eliminated(matrix: Matrix, right: Matrix) -> tuple[Matrix, list[Expr]]:
    """The solution of matrix @ x = right by Gauss's method, without exchanging rows, and the pivots."""
    size, rows = len(matrix), np.hstack([matrix, right])
    for k, top in enumerate(rows):
        for row in rows[k + 1 :]:
            if row[k] is not ZERO:
                row[k + 1 :] -= top[k + 1 :] * (row[k] / top[k])
    solved = rows[:, size:]
    for k in reversed(range(size)):
        later = [j for j in range(k + 1, size) if rows[k, j] is not ZERO]
        solved[k] = (solved[k] - rows[k, later] @ solved[later]) / rows[k, k]
    return solved, list(rows.diagonal())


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
        self.F = _jacobian(linearisation.new_infections, linearisation.infected)
        self.V = _jacobian(linearisation.transitions, linearisation.infected)
        self.entries: list[Expr] = [*self.F.flat, *self.V.flat]
        # An M-matrix needs no exchange of rows, and has only positive pivots.
        transposed, self.pivots = _eliminated(self.V.T, self.F.T)
        self.K = transposed.T

    def cycles(self) -> list[tuple[Expr, int]]:
        """For each separate cycle of infection, the closed form of a power of its R0, and the exponent."""
        links, found = self.K != ZERO, []
        for block in strong_components(links):
            inner = links[np.ix_(block, block)]
            if inner.any():
                stages = [[block[node] for node in stage] for stage in _cyclic_classes(inner)]
                first = stages.index(min(stages, key=len))
                stages = stages[first:] + stages[: first + 1]
                steps = [self.K[np.ix_(*pair)] for pair in itertools.pairwise(stages)]
                found.append((self._perron_root(functools.reduce(np.matmul, steps)), len(steps)))
        return found

    def _perron_root(self, matrix: Matrix) -> Expr:
        """The largest eigenvalue of a non-negative matrix of rank 1 or 2."""
        rank = self._rank(matrix)
        trace: Expr = matrix.trace()
        if rank == 1:
            return trace
        if rank > 2:
            raise NoClosedForm(f"R0 is a root of a polynomial of degree {rank}")
        if len(matrix) == 2:
            (a, b), (c, d) = matrix
            return (trace + apply("sqrt", (a - d) ** 2 + 4 * b * c)) / 2
        return (trace + apply("sqrt", 2 * (matrix @ matrix).trace() - trace**2)) / 2

    def _rank(self, matrix: Matrix) -> int:
        """The rank at values in general position, whatever the model's own are."""
        entries = list(matrix.ravel())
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
        roots = [apply("sqrt", x) if degree == 2 else x ** (1 / degree) for x, degree in self.cycles()]
        return largest(roots or [ZERO])


def _stability_tests(system: EquilibriumSystem, slopes: Matrix) -> list[Expr]:
    """Expressions that, if all are positive, prove an equilibrium stable within the totals."""
    rows, tests = slopes[system.free], []
    reduced = rows[:, system.free] - rows[:, system.pivots] @ system.weights[:, system.free]
    for block in strong_components(reduced != ZERO):
        inner = reduced[np.ix_(block, block)]
        if len(block) == 2:
            (a, b), (c, d) = inner
            tests += [-(a + d), a * d - b * c]
        else:
            # A matrix is stable if it would be so with every entry off its diagonal made positive.
            worst = np.array([[-apply("abs", entry) for entry in row] for row in inner])
            np.fill_diagonal(worst, -inner.diagonal())
            tests += _eliminated(worst, worst[:, :0])[1]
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
        self.states, residual = system.states, np.array(system.residual, object)
        # The tests of stability are for one order and no delay.
        if len(self.states) > _MAX_UNINFECTED or not system.stability.is_plain or ngm.linearisation.triggers:
            raise NoClosedForm
        closed, slopes = ClosedFormR0(ngm.linearisation), _jacobian(system.residual, self.states)
        order = _pivot_order(system.linearised(ngm.point, ngm.values)[1])
        steps = _eliminated(slopes[order], residual[order, None])[0]
        positive = [*closed.pivots, *_stability_tests(system, slopes)]
        pairs = zip(residual, system.magnitudes, strict=True)
        not_negative = [
            *map(symbol, itertools.compress(self.states, ~system.signed)),
            *closed.F.flat,
            *(-closed.V[~np.eye(len(closed.V), dtype=bool)]),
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
            moving = (abs(values[x] - old[x]) > 1e-7 * abs(values[x]) + floor for x, floor in floors)
            if not any(map(np.any, moving)):
                break
        r0, *tests = self.verdict.each(values)
        good = np.full(count, True)
        for index, test in enumerate(tests):
            good &= test > 0 if index < self.strict else test >= 0
        return np.where(good & np.isfinite(r0), r0, np.nan)
