"""R0 for many sets of values at once.

Three methods take the samples in turn, each leaving to the next those that it cannot vouch for: closed forms,
dense linear algebra, and the whole analysis of one sample.
"""

import contextlib
import functools
import itertools

import numpy as np

from ..._arrays import Floats, Integers, Samples
from ...errors import InputError
from ...expressions import Values
from ...numerics import NewtonIterate, newton
from ._closed_form import ITERATIONS, ClosedFormEvaluator, NoClosedForm
from ._linearisation import DiseaseFreeLinearisation
from ._mismatch import Mismatch, steady_mismatches
from ._next_generation import NextGenerationMatrix, disease_free_limits, next_generation_matrix

# Closed forms take a few milliseconds to derive, which a handful of samples does not repay.
_FEW = 64
_MAX_REFUSALS = 50
_SCOUTS = 12
_SPOT_CHECKS = 256

_at_own_values = functools.lru_cache(maxsize=2)(next_generation_matrix)


class _DenseR0:
    """Newton's method, the conditions and R0 by LAPACK, a small matrix at a time."""

    def __init__(self, linearisation: DiseaseFreeLinearisation) -> None:
        self.linearisation = linearisation
        self.rows = int(np.clip(200_000 // len(linearisation.full.states) ** 2, 1, 4096))

    def __call__(self, values: Values, start: Floats, count: int) -> Floats:
        return self.solved(values, np.tile(start, (count, 1)))[0]

    @np.errstate(all="ignore")
    def solved(self, values: Values, starts: Floats) -> tuple[Floats, Floats]:
        """R0, and the disease-free state, from a start for each sample."""
        system = self.linearisation.disease_free

        def noise(points: Floats) -> Floats:
            sizes = np.maximum(np.abs(points), np.abs(starts))
            return np.asarray(1e-14 * sizes.max(axis=-1, initial=0, keepdims=True))

        def step(points: Floats, _: Integers) -> NewtonIterate:
            change = system.newton_step(points, values)
            points = points - change
            return NewtonIterate(points, not (np.abs(change) > 1e-9 * np.abs(points) + noise(points)).any())

        points = newton(step, starts, ITERATIONS)[0]
        points[np.abs(points) < noise(points)] = 0
        matrices = self.linearisation.matrices(points, values)
        good = (
            system.is_equilibrium(points, values)
            & system.is_feasible(points)
            & (system.stability.signs(points, values) < 0)
            & ~self.linearisation.triggered(points, values).any(axis=-1)
            & ~matrices.has_wrong_signs()
            & matrices.infections_end()
        )
        return np.where(good, matrices.reproduction_number(), np.nan), points


class SteadyBatch:
    """Finds R0 for each sample. `failures` then holds why it is undefined, for some of those where it is."""

    def __init__(self, linearisation: DiseaseFreeLinearisation, samples: Samples, count: int) -> None:
        self.linearisation, self.samples = linearisation, samples
        self.failures: dict[int, Exception] = {}
        self._results, self._dense = np.full(count, np.nan), _DenseR0(linearisation)
        self._methods: list[ClosedFormEvaluator | _DenseR0] = [self._dense]
        self._typical: NextGenerationMatrix | None = None  # the analysis from which the samples start
        self._by_runs = False  # whether the disease-free state depends on the initial one

    def solve(self) -> Floats:
        """R0 for each sample, or NaN where it is undefined."""
        count = len(self._results)
        if count and (typical := self._find_typical()):
            self._typical, self._by_runs = typical, typical.multistable
            if not self._by_runs:
                if count > _FEW:
                    with contextlib.suppress(NoClosedForm):
                        self._methods.insert(0, ClosedFormEvaluator(typical))
                self._continue_from(typical)
                self._by_runs = not self.linearisation.is_affine and self._is_multistable(typical)
            if self._by_runs:
                for rows in np.split(np.arange(count), range(self._dense.rows, count, self._dense.rows)):
                    self._results[rows] = self._from_runs(typical, rows)[0]
        self._one_by_one()
        return self._results

    def _find_typical(self) -> NextGenerationMatrix | None:
        """The analysis at the model's own values, or else at a middling sample."""
        with contextlib.suppress(InputError):
            return _at_own_values(self.linearisation)
        with contextlib.suppress(InputError):
            middle = {name: float(np.median(column[:1001])) for name, column in self.samples.items()}
            return next_generation_matrix(self.linearisation, self.linearisation.values | middle)
        return None

    def _values(self, rows: Integers | slice) -> Values:
        chosen = {name: np.ascontiguousarray(column[rows]) for name, column in self.samples.items()}
        return self.linearisation.values | chosen

    def _starts(self, ngm: NextGenerationMatrix) -> list[Floats]:
        if self.linearisation.is_affine:
            return [ngm.point]
        # From below half its capacity, Newton's method takes a logistic population to extinction.
        others = [state.point for state in ngm.candidates if state.stability != "stable"]
        large = np.maximum(ngm.point, self.linearisation.disease_free.typical)
        # Above its capacity, one whose births stop there goes the same way, so smaller starts are tried too.
        return [ngm.point, 30 * large, *others[:4], *np.outer([1e7, 0.6, 1.7, 0.3, 0.1], large)]

    def _continue_from(self, ngm: NextGenerationMatrix) -> None:
        results = self._results
        for method, start in itertools.product(self._methods, self._starts(ngm)):
            left = np.flatnonzero(np.isnan(results))
            for first in range(0, len(left), method.rows):
                rows = left[first : first + method.rows]
                chosen = slice(first, first + len(rows)) if len(left) == len(results) else rows
                results[chosen] = method(self._values(chosen), start, len(rows))

    def _is_multistable(self, typical: NextGenerationMatrix) -> bool:
        """Whether some sample has another stable disease-free state than the one that continues the model's."""
        rows = self._representatives(24)
        # Such a state mostly comes with an Allee effect, and is then either the empty one or the largest.
        large = np.maximum(typical.point, self.linearisation.disease_free.typical)
        starts = np.array([*(state.point for state in typical.candidates[:4]), 1e3 * large])
        others = self._dense.solved(self._values(rows), np.repeat(starts[:, None], len(rows), axis=1))[0]
        return bool((np.abs(others - self._results[rows]) > 1e-6 * (1 + others)).any())

    @np.errstate(all="ignore")
    def _from_runs(self, typical: NextGenerationMatrix, rows: Integers) -> tuple[Floats, Floats]:
        values = self._values(rows)
        limits = disease_free_limits(self.linearisation, values, len(rows), typical.candidates)
        return self._dense.solved(values, limits)

    def _one_by_one(self) -> None:
        results, linearisation = self._results, self.linearisation
        left = np.flatnonzero(np.isnan(results))
        retries = 0 if self._by_runs or (linearisation.is_affine and self._typical) else 8
        # If neither the model nor a middling sample has an R0, a few from all over show whether any has.
        scouts = left[:0] if self._typical else left[:: 1 + len(left) // _SCOUTS]
        for tried, row in enumerate(itertools.chain(scouts, np.setdiff1d(left, scouts))):
            if len(self.failures) == _MAX_REFUSALS or 0 < len(scouts) == tried == len(self.failures):
                break
            if not np.isnan(results[row]):
                continue
            try:
                model = linearisation.model.with_values({name: x[row] for name, x in self.samples.items()})
                alone = next_generation_matrix(DiseaseFreeLinearisation(model))
            except InputError as error:
                self.failures[int(row)] = error
                continue
            results[row] = alone.r0
            if alone.linearisation.disease_free.states == linearisation.disease_free.states:
                self._typical = self._typical or alone
                if retries and not alone.multistable:
                    before = np.isnan(results).sum()
                    self._continue_from(alone)
                    retries -= np.isnan(results).sum() == before

    def _representatives(self, most: int) -> Integers:
        """Some samples that have an R0: the extremes of it and of each column, and others evenly through the rest."""
        results, count, most = self._results, len(self._results), min(most, self._dense.rows)
        rows = np.linspace(0, count - 1, min(count, most)).astype(int)
        if count > most:
            stride = 1 + count // 20_000
            columns = [np.nan_to_num(x[::stride], nan=1.0) for x in (results, *self.samples.values())][:most]
            rows = np.union1d(rows, [stride * pick(x) for x in columns for pick in (np.argmin, np.argmax)])
        return np.compress(np.isfinite(results[rows]), rows)

    def spot_check(self) -> dict[int, Mismatch | None]:
        """For some of the samples, how R0 misleads about the initial state, or None if it does not."""
        if not (self._typical and len(rows := self._representatives(_SPOT_CHECKS))):
            return {}
        r0, points = self._results[rows], np.full((len(rows), len(self._typical.point)), np.nan)
        if self._by_runs:
            points = self._from_runs(self._typical, rows)[1]
        else:
            for start in self._starts(self._typical):
                if len(left := np.flatnonzero(np.isnan(points).any(axis=1))):
                    starts = np.tile(start, (len(left), 1))
                    again, found = self._dense.solved(self._values(rows[left]), starts)
                    same = np.abs(again - r0[left]) <= 1e-6 * (1 + again)
                    points[left[same]] = found[same]
        far = steady_mismatches(self.linearisation, self._values(rows), r0, points)
        return dict(zip(rows.tolist(), far, strict=True))
