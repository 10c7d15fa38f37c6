"""R0 for many sets of values at once.

Three methods take the samples in turn, each leaving to the next those that it cannot vouch for: closed forms,
dense linear algebra, and the whole analysis of one sample.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import ZERO, Expr, apply, jacobian, substitute, symbol
from ._closed import Closed, Matrix, NoClosedForm, eliminated, part, pattern
from ._generation import Generation, cleaned, is_affine
from ._infection import Infection, wrong_signs
from ._linear import blocks, eigenvalues, is_stable, solve, spectral_radius
from ._system import BALANCED, System, weighted
from ._tape import Tape, Values, magnitudes

Samples = Mapping[str, np.ndarray]

_MAX_HEALTHY = 24
_ITERATIONS = 60
# Closed forms take a few milliseconds to derive, which a handful of samples does not repay.
_FEW = 64
_MAX_REFUSALS = 50


def _stability_tests(system: System, slopes: Matrix) -> list[Expr]:
    """Expressions that, if all are positive, prove an equilibrium stable within the totals."""
    reduced = [
        [
            slopes[i][j] - weighted(system.weights[:, j], [slopes[i][p] for p in system.pivots])
            for j in system.free
        ]
        for i in system.free
    ]
    tests = []
    for block in blocks(pattern(reduced)):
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


def _pivot_order(slopes: np.ndarray) -> list[int]:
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

    def __init__(self, generation: Generation) -> None:
        self.system = system = generation.infection.healthy
        if len(system.states) > _MAX_HEALTHY:
            raise NoClosedForm
        closed = Closed(generation.infection)
        slopes = jacobian(system.residual, system.states)
        order = _pivot_order(system.linearised(generation.point, generation.values)[1])
        steps = eliminated([slopes[row] for row in order], [[system.residual[row]] for row in order])[0]
        positive = [*closed.pivots, *_stability_tests(system, slopes)]
        sizes = magnitudes(system.residual)
        not_negative = [
            *(
                symbol(state)
                for state, signed in zip(system.states, system.signed, strict=True)
                if not signed
            ),
            *(entry for row in closed.new for entry in row),
            *(-entry for i, row in enumerate(closed.moves) for j, entry in enumerate(row) if i != j),
            *(BALANCED * size - apply("abs", r) for size, r in zip(sizes, system.residual, strict=True)),
        ]
        self.strict = len(positive)
        verdict = [closed.r0(), *positive, *(node for node in not_negative if node is not ZERO)]
        moved = [symbol(state) - step for state, (step,) in zip(system.states, steps, strict=True)]
        self.step = None if is_affine(system) else Tape(moved)
        if self.step is None:
            # One step from anywhere is exact, and in one tape it shares its work with the verdict.
            exact = substitute(moved, dict.fromkeys(system.states, ZERO))
            verdict = substitute(verdict, dict(zip(system.states, exact, strict=True)))
        self.verdict = Tape(verdict)

    def __call__(self, values: Values, start: np.ndarray, count: int) -> np.ndarray:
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

    def __init__(self, infection: Infection) -> None:
        self.infection = infection
        self.rows = int(np.clip(200_000 // len(infection.whole.states) ** 2, 1, 4096))

    def __call__(self, values: Values, start: np.ndarray, count: int) -> np.ndarray:
        system = self.infection.healthy
        points = np.tile(start, (count, 1))
        for _ in range(_ITERATIONS):
            residual, slopes = system.linearised(points, values)
            change = solve(slopes, residual[..., None])[..., 0]
            points = points - change
            floor = 1e-14 * np.maximum(np.abs(points), np.abs(start)).max(axis=1, initial=0, keepdims=True)
            if not (np.abs(change) > 1e-9 * np.abs(points) + floor).any():
                break
        points = cleaned(np.where(np.abs(points) < floor, 0, points))
        new, moves = self.infection.matrices(points, values)
        good = (
            system.balanced(points, values)
            & ((points >= 0) | system.signed).all(axis=1)
            & is_stable(system.spectrum(points, values), system.order(values))
            & ~np.logical_or(*wrong_signs(new, moves)).any(axis=(1, 2))
            & is_stable(eigenvalues(-moves), 1.0)
        )
        return np.where(good, spectral_radius(solve(moves, new)), np.nan)


@functools.lru_cache(maxsize=2)
def _at_own_values(infection: Infection) -> Generation:
    return Generation(infection)


def _typical(infection: Infection, samples: Samples) -> Generation | None:
    """The analysis at the model's own values, or else at a middling sample, from which the rest start."""
    with contextlib.suppress(InputError):
        return _at_own_values(infection)
    with contextlib.suppress(InputError):
        middle = {name: float(np.median(column[:1001])) for name, column in samples.items()}
        return Generation(infection, infection.values | middle)
    return None


def batch_r0(infection: Infection, samples: Samples, count: int) -> tuple[np.ndarray, str]:
    """R0 for each sample, or NaN where it is undefined; and the reason for the first that is."""
    results = np.full(count, np.nan)
    typical = _typical(infection, samples) if count else None
    affine = is_affine(infection.healthy)
    methods: list[_ByFormula | _ByMatrices] = [_ByMatrices(infection)]
    if typical and count > _FEW:
        with contextlib.suppress(NoClosedForm):
            methods.insert(0, _ByFormula(typical))

    def attempt(generation: Generation) -> None:
        if len(generation.stable) > 1:
            return  # Which of them a sample reaches takes a run of its own to tell.
        starts = [generation.point]
        if not affine:
            # From below half its capacity, Newton's method takes a logistic population to extinction.
            others = [state.point for state in generation.candidates if state.stability != "stable"]
            starts += [30 * generation.point, *others, 1e7 * generation.point]
        for method in methods:
            for start in starts:
                left = np.flatnonzero(np.isnan(results))
                for first in range(0, len(left), method.rows):
                    rows = left[first : first + method.rows]
                    chosen = slice(first, first + len(rows)) if len(left) == count else rows
                    part = {name: np.ascontiguousarray(column[chosen]) for name, column in samples.items()}
                    with np.errstate(all="ignore"):
                        results[chosen] = method(infection.values | part, start, len(rows))

    if typical:
        attempt(typical)
    reasons: list[str] = []
    retries = 0 if affine else 8
    for row in np.flatnonzero(np.isnan(results)):
        if len(reasons) == _MAX_REFUSALS:
            break
        if np.isnan(results[row]):
            try:
                model = infection.model.with_values({name: column[row] for name, column in samples.items()})
                alone = Generation(Infection(model))
            except InputError as error:
                reasons.append(f"Sample {row}: {error}")
                continue
            results[row] = alone.r0
            if retries and alone.infection.healthy.states == infection.healthy.states:
                left = np.isnan(results).sum()
                attempt(alone)
                retries -= np.isnan(results).sum() == left
    return results, reasons[0] if reasons else ""
