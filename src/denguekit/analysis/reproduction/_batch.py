"""R0 for many sets of values at once.

Three methods take the samples in turn, each leaving to the next those that it cannot vouch for: closed forms,
dense linear algebra, and the whole analysis of one sample.
"""

import contextlib
import functools
import itertools
from typing import Any

import numpy as np

from ..._arrays import Floats, Integers
from ...errors import InputError
from ...expressions import ZERO, Expr, Tape, Values, apply, jacobian, magnitudes, substitute, symbol
from ...numerics import eigenvalues, is_stable, solve, spectral_radius, strong_components
from ..equilibria import RESIDUAL_TOLERANCE, EquilibriumSystem, weighted_sum
from ._closed_form import ClosedFormR0, Matrix, NoClosedForm, eliminated, part, pattern
from ._disease_free import disease_free_limits, without_rounding
from ._linearisation import DiseaseFreeLinearisation, Samples, has_wrong_signs
from ._mismatch import Mismatch, steady_mismatches
from ._next_generation import NextGenerationMatrix, next_generation_matrix

_MAX_HEALTHY = 24
_ITERATIONS = 60
# Closed forms take a few milliseconds to derive, which a handful of samples does not repay.
_FEW = 64
_MAX_REFUSALS = 50
_SCOUTS = 12
_SPOT_CHECKS = 256


def _stability_tests(system: EquilibriumSystem, slopes: Matrix) -> list[Expr]:
    """Expressions that, if all are positive, prove an equilibrium stable within the totals."""
    reduced = [
        [
            slopes[i][j] - weighted_sum(system.weights[:, j], [slopes[i][p] for p in system.pivots])
            for j in system.free
        ]
        for i in system.free
    ]
    tests = []
    for block in strong_components(pattern(reduced)):
        inner = part(reduced, block, block)
        if len(block) == 2:
            (a, b), (c, d) = inner
            tests += [-(a + d), a * d - b * c]
        else:
            # A matrix is stable if it would be so with every entry off its diagonal made positive.
            worst = [
                [-(x if i == j else apply("abs", x)) for j, x in enumerate(r)] for i, r in enumerate(inner)
            ]
            tests += eliminated(worst, [[] for _ in block])[1]
    return tests


def _pivot_order(slopes: Floats) -> list[int]:
    """The order of rows that partial pivoting would choose, with a liking for the diagonal."""
    work, left, order = (
        slopes / np.abs(slopes).max(axis=1, keepdims=True, initial=0),
        list(range(len(slopes))),
        [],
    )
    for column in range(len(work)):
        row = max(left, key=lambda row: abs(work[row, column]) * (1e6 if row == column else 1))
        left.remove(row)
        order.append(row)
        work[left] -= np.outer(work[left, column] / work[row, column], work[row])
    return order


class _ByFormula:
    """Newton's step, the conditions and R0 as expressions, each operation applied to a column of samples."""

    rows = 8192

    def __init__(self, ngm: NextGenerationMatrix) -> None:
        self.system = system = ngm.linearisation.disease_free
        if len(system.states) > _MAX_HEALTHY:
            raise NoClosedForm
        closed = ClosedFormR0(ngm.linearisation)
        slopes = jacobian(system.residual, system.states)
        order = _pivot_order(system.linearised(ngm.point, ngm.values)[1])
        steps = eliminated([slopes[row] for row in order], [[system.residual[row]] for row in order])[0]
        positive = [*closed.pivots, *_stability_tests(system, slopes)]
        sizes = magnitudes(system.residual)
        not_negative = [
            *(
                symbol(state)
                for state, signed in zip(system.states, system.signed, strict=True)
                if not signed
            ),
            *(entry for row in closed.F for entry in row),
            *(-entry for i, row in enumerate(closed.V) for j, entry in enumerate(row) if i != j),
            *(
                RESIDUAL_TOLERANCE * size - apply("abs", r)
                for size, r in zip(sizes, system.residual, strict=True)
            ),
        ]
        self.strict = len(positive)
        verdict = [closed.r0(), *positive, *(node for node in not_negative if node is not ZERO)]
        moved = [symbol(state) - step for state, (step,) in zip(system.states, steps, strict=True)]
        self.step = None if ngm.linearisation.is_affine else Tape(moved)
        if self.step is None:
            # One step from anywhere is exact, and in one tape it shares its work with the verdict.
            exact = substitute(moved, dict.fromkeys(system.states, ZERO))
            verdict = substitute(verdict, dict(zip(system.states, exact, strict=True)))
        self.verdict = Tape(verdict)

    def __call__(self, values: Values, start: Floats, count: int) -> Floats:
        states = self.system.states
        point: list[Any] = list(start)
        for _ in range(_ITERATIONS):
            if self.step is None:
                break
            before, point = point, self.step.each({**values, **dict(zip(states, point, strict=True))})
            # Convergence is quadratic, so the error after a step this small is at the level of rounding.
            if not any(
                (np.abs(new - old) > 1e-7 * np.abs(new) + 1e-20 * size).any()
                for new, old, size in zip(point, before, np.abs(start), strict=True)
            ):
                break
        r0, *tests = self.verdict.each({**values, **dict(zip(states, point, strict=True))})
        good = np.full(count, True)
        for index, test in enumerate(tests):
            good &= test > 0 if index < self.strict else test >= 0
        return np.where(good & np.isfinite(r0), r0, np.nan)


class _ByMatrices:
    """The same by LAPACK, a small matrix at a time."""

    def __init__(self, linearisation: DiseaseFreeLinearisation) -> None:
        self.linearisation = linearisation
        self.rows = int(np.clip(200_000 // len(linearisation.full.states) ** 2, 1, 4096))

    def __call__(self, values: Values, start: Floats, count: int) -> Floats:
        return self.solved(values, np.tile(start, (count, 1)))[0]

    def solved(self, values: Values, start: Floats) -> tuple[Floats, Floats]:
        """R0, and the disease-free state, from a start for each sample."""
        system, points = self.linearisation.disease_free, start
        for _ in range(_ITERATIONS):
            residual, slopes = system.linearised(points, values)
            change = solve(slopes, residual[..., None])[..., 0]
            points = points - change
            floor = 1e-14 * np.maximum(np.abs(points), np.abs(start)).max(axis=-1, initial=0, keepdims=True)
            if not (np.abs(change) > 1e-9 * np.abs(points) + floor).any():
                break
        points = without_rounding(np.where(np.abs(points) < floor, 0, points))
        F, V = self.linearisation.matrices(points, values)
        good = (
            system.is_equilibrium(points, values)
            & ((points >= 0) | system.signed).all(axis=-1)
            & is_stable(system.spectrum(points, values), angle=system.stable_angle(values))
            & ~has_wrong_signs(F, V)
            & is_stable(eigenvalues(-V))
        )
        return np.where(good, spectral_radius(solve(V, F)), np.nan), points


@functools.lru_cache(maxsize=2)
def _at_own_values(linearisation: DiseaseFreeLinearisation) -> NextGenerationMatrix:
    return next_generation_matrix(linearisation)


def _typical(linearisation: DiseaseFreeLinearisation, samples: Samples) -> NextGenerationMatrix | None:
    """The analysis at the model's own values, or else at a middling sample, from which the rest start."""
    with contextlib.suppress(InputError):
        return _at_own_values(linearisation)
    with contextlib.suppress(InputError):
        middle = {name: float(np.median(column[:1001])) for name, column in samples.items()}
        return next_generation_matrix(linearisation, linearisation.values | middle)
    return None


def _spot_checks(samples: Samples, results: Floats, most: int) -> Floats:
    """Some samples that have an R0: the extremes of it and of each column, and others evenly through the rest."""
    count = len(results)
    rows = np.linspace(0, count - 1, min(count, most)).astype(int)
    if count > most:
        stride = 1 + count // 20_000
        columns = [np.nan_to_num(column[::stride], nan=1.0) for column in (results, *samples.values())][:most]
        rows = np.union1d(
            rows, [stride * pick(column) for column in columns for pick in (np.argmin, np.argmax)]
        )
    return rows[np.isfinite(results[rows])]


class SteadyBatch:
    """`results` has R0 for each sample, or NaN where it is undefined; `reason` is that of the first that is."""

    def __init__(self, linearisation: DiseaseFreeLinearisation, samples: Samples, count: int) -> None:
        self.linearisation, self.samples = linearisation, samples
        self.results = np.full(count, np.nan)
        self.failures: dict[int, InputError] = {}
        self._affine = linearisation.is_affine
        self._matrices = _ByMatrices(linearisation)
        self._methods: list[_ByFormula | _ByMatrices] = [self._matrices]

    def solve(self) -> Floats:
        linearisation, samples, count = self.linearisation, self.samples, len(self.results)
        self._typical = typical = _typical(linearisation, samples) if count else None
        self._by_runs = bool(typical and typical.multistable)
        if typical and not self._by_runs:
            if count > _FEW:
                with contextlib.suppress(NoClosedForm):
                    self._methods.insert(0, _ByFormula(typical))
            self._continue_from(typical)
            self._by_runs = not self._affine and self._has_rivals(typical)
        if typical and self._by_runs:
            for first in range(0, count, self._matrices.rows):
                rows = np.arange(first, min(first + self._matrices.rows, count))
                self.results[rows] = self._reached(typical, rows)[0]
        self._one_by_one()
        return self.results

    def _values(self, rows: Any) -> dict[str, Any]:
        chosen = {name: np.ascontiguousarray(column[rows]) for name, column in self.samples.items()}
        return self.linearisation.values | chosen

    def _starts(self, ngm: NextGenerationMatrix) -> list[Floats]:
        if self._affine:
            return [ngm.point]
        # From below half its capacity, Newton's method takes a logistic population to extinction.
        others = [state.point for state in ngm.candidates if state.stability != "stable"]
        large = np.maximum(ngm.point, self.linearisation.disease_free.typical)
        # Above its capacity, one whose births stop there goes the same way, so smaller starts are tried too.
        return [ngm.point, 30 * large, *others[:4], *np.outer([1e7, 0.6, 1.7, 0.3, 0.1], large)]

    def _continue_from(self, ngm: NextGenerationMatrix) -> None:
        results = self.results
        for method in self._methods:
            for start in self._starts(ngm):
                left = np.flatnonzero(np.isnan(results))
                for first in range(0, len(left), method.rows):
                    rows = left[first : first + method.rows]
                    chosen = slice(first, first + len(rows)) if len(left) == len(results) else rows
                    with np.errstate(all="ignore"):
                        results[chosen] = method(self._values(chosen), start, len(rows))

    def _from_starts(self, starts: list[Floats], rows: Integers) -> tuple[Floats, Floats]:
        """R0 and the disease-free state, by start and by sample."""
        with np.errstate(all="ignore"):
            return self._matrices.solved(
                self._values(rows), np.repeat(np.array(starts)[:, None], len(rows), axis=1)
            )

    def _has_rivals(self, typical: NextGenerationMatrix) -> bool:
        """Whether some sample has another stable disease-free state than the one that continues the model's."""
        rows = _spot_checks(self.samples, self.results, min(24, self._matrices.rows))
        # Such a state mostly comes with an Allee effect, and is then either the empty one or the largest.
        large = np.maximum(typical.point, self.linearisation.disease_free.typical)
        starts = [*(state.point for state in typical.candidates[:4]), 1e3 * large]
        others = self._from_starts(starts, rows)[0]
        return bool((np.abs(others - self.results[rows]) > 1e-6 * (1 + others)).any())

    def _reached(self, typical: NextGenerationMatrix, rows: Integers) -> tuple[Floats, Floats]:
        values = self._values(rows)
        with np.errstate(all="ignore"):
            return self._matrices.solved(
                values, disease_free_limits(self.linearisation, values, len(rows), typical.candidates)
            )

    def _one_by_one(self) -> None:
        results, linearisation = self.results, self.linearisation
        left = np.flatnonzero(np.isnan(results))
        refusals, retries = 0, 0 if self._by_runs or (self._affine and self._typical) else 8
        # If neither the model nor a middling sample has an R0, a few from all over show whether any has.
        scouts = left[:0] if self._typical else left[:: 1 + len(left) // _SCOUTS]
        for tried, row in enumerate(itertools.chain(scouts, np.setdiff1d(left, scouts))):
            if refusals == _MAX_REFUSALS or 0 < len(scouts) == tried == refusals:
                break
            if not np.isnan(results[row]):
                continue
            try:
                model = linearisation.model.with_values(
                    {name: column[row] for name, column in self.samples.items()}
                )
                alone = next_generation_matrix(DiseaseFreeLinearisation(model))
            except InputError as error:
                refusals, self.failures[int(row)] = refusals + 1, error
                continue
            results[row] = alone.r0
            if alone.linearisation.disease_free.states == linearisation.disease_free.states:
                self._typical = self._typical or alone
                if retries and not alone.multistable:
                    before = np.isnan(results).sum()
                    self._continue_from(alone)
                    retries -= np.isnan(results).sum() == before

    def spot_check(self) -> dict[int, Mismatch | None]:
        """Of some of the samples, those whose R0 misleads about their initial state; and how many were checked."""
        rows = _spot_checks(self.samples, self.results, min(_SPOT_CHECKS, self._matrices.rows))
        if not (self._typical and len(rows)):
            return {}
        r0, points = self.results[rows], np.full((len(rows), len(self._typical.point)), np.nan)
        if self._by_runs:
            points = self._reached(self._typical, rows)[1]
        for start in () if self._by_runs else self._starts(self._typical):
            if len(left := np.flatnonzero(np.isnan(points).any(axis=1))):
                (again,), (found,) = self._from_starts([start], rows[left])
                same = np.abs(again - r0[left]) <= 1e-6 * (1 + again)
                points[left[same]] = found[same]
        far = steady_mismatches(self.linearisation, self._values(rows), r0, points)
        return dict(zip(rows.tolist(), far, strict=True))
