"""R0 of a periodic model, by the monodromy method of Wang and Zhao (2008).

R0 is the r at which x' = (F(t) / r - V(t)) x neither grows nor dies away over a period, where F and V are
taken along the disease-free cycle. The equations go to the compiled solvers as a model of their own.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import listing
from ...errors import InputError, SolverError
from ...expressions import Tape, evaluate, magnitudes
from ...numerics import bracketed_roots, solve, spectral_radius
from ..equilibria import random_states
from ._batch import Samples
from ._cycle import RTOL, Flow, disease_free_cycle
from ._infection import Infection, check_signs, wrong_signs
from ._initial import GENERATIONS, Mismatch, longest_stage, mismatches
from ._monodromy import Monodromy

_PHASES = 24
_MAX_EDGES = 100
_SPOT_CHECKS = 32
_NEGLIGIBLE = 1e-30


class Periodic:
    """`results` has R0 for each sample, or NaN where it is undefined; `reason` is that of the first that is."""

    def __init__(self, infection: Infection, samples: Samples, count: int) -> None:
        model = infection.model
        through = f"{infection.place}: the equations depend on time (through {listing(infection.clocks)})"
        if model.spec.period is None:
            raise InputError(
                f"{through}, so R0 is undefined. If they repeat, say so at the top of the file, as period = "
                "365. Otherwise use the effective reproduction number along a run."
            )
        if model.order and (model.parameters[model.order] < 1 or model.order in infection.varying):
            raise InputError(
                f"{through}, and a fractional model has no monodromy, so R0 is undefined. Set the order "
                f"{model.order} to 1, or make the forcing constant."
            )
        monodromy = Monodromy(infection)
        self.results = np.full(count, np.nan)
        self._faults: dict[int, InputError | SolverError] = {}
        self._parts: list[tuple[np.ndarray, _Part]] = []
        periods = np.broadcast_to(evaluate([model.spec.period], {**infection.values, **samples})[0], count)
        size = max(40_000 // len(monodromy.model.spec.states) ** 2, 1)
        for period in np.unique(periods):
            same = np.flatnonzero(periods == period)
            if not period > 0:
                self._faults[int(same[0])] = InputError(f"the period is {period:g}. Give one above 0.")
                continue
            for rows in np.split(same, range(size, len(same), size)):
                chosen = {name: samples[name][rows] for name in samples}
                with np.errstate(all="ignore"):
                    part = _Part(Flow(infection, monodromy, float(period), chosen, len(rows)))
                self.results[rows] = part.results
                self._faults |= {int(rows[row]): fault for row, fault in part.faults.items()}
                if len(self._parts) < 8:
                    self._parts.append((rows, part))
        first = min(self._faults, default=None)
        self.reason = "" if first is None else f"Sample {first}: {self._faults[first]}"

    def single(self) -> float:
        if self._faults:
            raise self._faults[0]
        return float(self.results[0])

    def mismatches(self) -> tuple[dict[int, Mismatch], int]:
        """Of some of the samples, those whose R0 misleads about their initial state; and how many were checked."""
        found: dict[int, Mismatch] = {}
        checked = 0
        for numbers, part in self._parts:
            ranked = part.rows[np.argsort(part.results[part.rows])]
            rows = ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), _SPOT_CHECKS)).astype(int)]
            if len(rows) and part.flow.monodromy.size:
                with np.errstate(all="ignore"):
                    found |= {int(numbers[rows[row]]): far for row, far in part.mismatches(rows).items()}
            checked += len(rows)
        return found, checked


class _Part:
    """R0 for some samples that share a period. `rows` are those for which nothing has gone wrong."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.infection = flow, flow.infection
        self.rows, self.results = np.arange(flow.count), np.full(flow.count, np.nan)
        self.faults: dict[int, InputError | SolverError] = {}
        # A short season or a pulse may lie wholly between evenly spaced times.
        edges = flow.edges(3) % flow.period
        edges = edges[:: 1 + len(edges) // (3 * _MAX_EDGES)]
        shares = np.unique(np.round([*np.linspace(0, 1, _PHASES + 1), *edges / flow.period], 9))
        self.weights = np.diff(shares)
        self.phases = (shares[:-1] + 0.381966 * self.weights) * flow.period
        self._check_period()
        self.cycle = disease_free_cycle(flow, self.rows)
        self._drop(
            np.isnan(self.cycle[self.rows]).any(axis=1),
            "there is no disease-free state: no cycle was found that is non-negative and stable in the "
            "absence of infection. Check that births and deaths can balance.",
        )
        if len(self.rows):
            self._find_r0(self._first_guess())

    def _drop(self, bad: Any, why: str, kind: type[InputError | SolverError] = InputError) -> None:
        self.faults |= dict.fromkeys(self.rows[bad].tolist(), kind(f"{self.infection.place}: {why}"))
        self.rows = self.rows[~bad]

    def _check_period(self) -> None:
        infection, flow = self.infection, self.flow
        roots = [*infection.healthy.rates.values(), *infection.gains, *infection.losses]
        tape = Tape(roots + magnitudes(roots))
        point = random_states(infection.whole.start, 1)[0]

        def rates(cycles: int) -> list[np.ndarray]:
            values = infection.whole.at(point, flow.values(self.rows, self.phases + cycles * flow.period))
            return np.split(tape(values, (len(self.phases), len(self.rows))), 2, axis=-1)

        first, size = rates(0)
        # A period that is a little off moves a jump by a little, so times right beside a jump prove nothing.
        clear = self.weights[:, None, None] > 1e-6
        moved = [(np.abs(rates(k)[0] - first) > 1e-4 * k * size.max(axis=0)) & clear for k in (1, 2, 50)]
        self._drop(
            np.any(moved, axis=(0, 1, 3)),
            f"the equations do not repeat with the declared period, {flow.period:g}, so R0 is undefined. "
            "Correct the period, and give any forcing series `repeat`.",
        )

    def _matrices(self, rows: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and V by phase and by row."""
        return self.infection.matrices(path, self.flow.values(rows, self.phases))

    def _mean(self, matrices: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, matrices, axes=1)

    def _first_guess(self) -> np.ndarray:
        """R0 of the mean F and V. Their signs are checked on the way."""
        new, moves = self._matrices(self.rows, self.flow.path(self.rows, self.cycle[self.rows], self.phases))
        guess = np.full(self.flow.count, np.nan)
        guess[self.rows] = spectral_radius(solve(self._mean(moves), self._mean(new)))
        bad = (np.logical_or(*wrong_signs(new, moves)) | ~np.isfinite(new + moves)).any(axis=(0, 2, 3))
        for index in np.flatnonzero(bad)[:1]:
            try:
                check_signs(self.infection, new[:, index], moves[:, index])
            except InputError as error:
                self._drop(bad, str(error).removeprefix(f"{self.infection.place}, "))
        return guess

    def _find_r0(self, guess: np.ndarray) -> None:
        rows = self.rows

        def growth(some: np.ndarray, log_r: np.ndarray) -> np.ndarray:
            return self.flow.growth(rows[some], self.cycle[rows[some]], np.exp(-log_r))

        # Where the mean F is 0, as when the vectors die out, a short search only makes sure that no season was missed.
        nothing = guess[rows] < _NEGLIGIBLE
        ends = np.tile(np.log(np.where(guess[rows] >= _NEGLIGIBLE, guess[rows], 1e-3)), (2, 1))
        heights = np.tile(growth(np.arange(len(rows)), ends[0]), (2, 1))
        # Growth falls as r rises, so its sign says which way the root lies.
        for step in 0.03 * 3.0 ** np.arange(7):
            if len(
                open_ := np.flatnonzero(
                    (heights[0] * heights[1] > 0) & ~(nothing & (heights[1] < 0) & (step > 3))
                )
            ):
                ends[0, open_], heights[0, open_] = ends[1, open_], heights[1, open_]
                ends[1, open_] += step * np.sign(heights[1, open_])
                heights[1, open_] = growth(open_, ends[1, open_])
        roots = bracketed_roots(lambda x, some: growth(some, x), ends, heights, RTOL)
        self.results[rows] = np.where((heights < 0).all(axis=0), 0, np.exp(roots))
        self._drop(
            (heights > 0).all(axis=0),
            "even with no new infections, the infected would not die out (Wang and Zhao's condition A7). "
            "Give every infected state a way out.",
        )
        self._drop(
            np.isnan(self.results[self.rows]),
            "the equations could not be solved over a period. Look for a division by 0, or a state that blows up.",
            SolverError,
        )

    def mismatches(self, rows: np.ndarray) -> dict[int, Mismatch]:
        flow, monodromy, r0 = self.flow, self.flow.monodromy, self.results[rows]
        path, points = flow.path(rows, self.cycle[rows], self.phases), monodromy.states(self.cycle[rows])
        new, moves = map(self._mean, self._matrices(rows, path))
        averaged = spectral_radius(solve(moves, new))

        def number(states: np.ndarray) -> np.ndarray:
            """R0, changed as that of the mean F and V is when the whole cycle is shifted to start from the states."""
            shifted = path + states - points
            shifted = np.where(self.infection.healthy.signed, shifted, np.maximum(shifted, 0))
            new, moves = map(self._mean, self._matrices(rows, shifted))
            change = spectral_radius(solve(moves, new)) - averaged
            return r0 + change * np.where(averaged > np.maximum(r0, 1e-6), r0 / averaged, 1)

        def later(states: np.ndarray) -> np.ndarray:
            periods = np.nan_to_num(GENERATIONS * np.median(longest_stage(moves)) / flow.period, nan=1)
            coordinates = flow.started(states)
            for _ in range(math.ceil(np.clip(periods, 1, 50))):
                coordinates = flow.advanced(rows, coordinates[:, None])[:, 0]
            return monodromy.states(coordinates)

        return mismatches(
            self.infection, flow.values(rows), r0, np.where(np.abs(points) < 1e-200, 0, points), number, later
        )
