"""R0 of a periodic model, by the monodromy method of Wang and Zhao (2008).

R0 is the r at which x' = (F(t) / r - V(t)) x neither grows nor dies away over a period, where F and V are
taken along the disease-free cycle. The equations go to the compiled solvers as a model of their own.
"""

import math

import numpy as np

from ..._arrays import Booleans, Floats, Integers, Samples
from ..._checks import listing
from ...errors import InputError, SolverError
from ...expressions import Tape, dependents, magnitudes
from ...numerics import bracketed_roots
from ..equilibria import random_states
from ._cycle import RTOL, PeriodMap, disease_free_cycle
from ._delayed import check_delays
from ._linearisation import DiseaseFreeLinearisation
from ._matrices import InfectionMatrices
from ._mismatch import GENERATIONS, Mismatch, mismatches
from ._monodromy import ELIMINATED, Monodromy
from ._schedule import PACE, schedule_of

_PHASES = 24
_MAX_EDGES = 100
_SPOT_CHECKS = 32
_NEGLIGIBLE = 1e-30


class PeriodicBatch:
    """Finds R0 for each sample. `failures` then holds why it is undefined, for each sample where it is."""

    def __init__(self, linearisation: DiseaseFreeLinearisation, samples: Samples, count: int) -> None:
        model = linearisation.model
        if model.spec.period is None and linearisation.time_inputs:
            raise linearisation.time_error(
                "so R0 is undefined. If they repeat, say so at the top of the file, as period = 365. Otherwise use "
                "the effective reproduction number along a run."
            )
        is_varied = not model.spec.derivative_parameters.isdisjoint(linearisation.varying)
        if model.spec.derivative.has_memory and (min(model.orders.values()) < 1 or is_varied):
            order = f"the order {model.order}" if isinstance(model.order, str) else "every order"
            raise linearisation.time_error(
                f"and a fractional model has no monodromy, so R0 is undefined. Set {order} to 1, "
                f"or {'make the forcing constant' if linearisation.time_inputs else 'use steady rates'}."
            )
        if model.fractal is not None and (model.fractal < 1 or is_varied):
            raise linearisation.time_error(
                "and with a fractal dimension the rates do not repeat, so R0 is undefined. Set it to 1."
            )
        if linearisation.delays:
            check_delays(linearisation)
        self.linearisation, self.schedule = linearisation, schedule_of(linearisation, samples, count)
        self.samples, self.failures = {**samples, **self.schedule.columns}, self.schedule.failures
        self._parts: list[tuple[Integers, _SamePeriod]] = []

    def solve(self) -> Floats:
        """R0 for each sample, or NaN where it is undefined."""
        monodromy, lengths = Monodromy(self.linearisation), self.schedule.lengths
        results = np.full(len(lengths), np.nan)
        size = max(40_000 // len(monodromy.model.spec.states) ** 2, 1)
        for period in np.unique(lengths[np.isfinite(lengths)]):
            same = np.flatnonzero(lengths == period)
            for rows in np.split(same, range(size, len(same), size)):
                chosen = {name: column[rows] for name, column in self.samples.items()}
                part = _SamePeriod(PeriodMap(monodromy, float(period), chosen, len(rows)))
                results[rows] = part.solve()
                self.failures |= {int(rows[row]): fault for row, fault in part.faults.items()}
                if len(self._parts) < 8:
                    self._parts.append((rows, part))
        self.failures = dict(sorted(self.failures.items()))
        return results

    def spot_check(self) -> dict[int, Mismatch | None]:
        """For some of the samples, how R0 misleads about the initial state, or None if it does not."""
        found: dict[int, Mismatch | None] = {}
        for numbers, part in self._parts:
            ranked = part.rows[np.argsort(part.results[part.rows])]
            rows = ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), _SPOT_CHECKS)).astype(int)]
            if len(rows) and part.flow.monodromy.size:
                found.update(zip(numbers[rows].tolist(), part.mismatches(rows), strict=True))
        return found


class _SamePeriod:
    """R0 for some samples that share a period. `rows` are those for which nothing has gone wrong."""

    def __init__(self, flow: PeriodMap) -> None:
        self.flow, self.linearisation, self.place = flow, flow.linearisation, flow.linearisation.place
        self.rows, self.results = np.arange(flow.count), np.full(flow.count, np.nan)
        self.faults: dict[int, Exception] = {}
        # A short season or a pulse may lie wholly between evenly spaced times.
        edges = flow.edges(3) % flow.period
        edges = edges[:: 1 + len(edges) // (3 * _MAX_EDGES)]
        shares = np.unique(np.round([*np.linspace(0, 1, _PHASES + 1), *edges / flow.period], 9))
        self.weights = np.diff(shares)
        self.phases = (shares[:-1] + 0.381966 * self.weights) * flow.period

    @np.errstate(all="ignore")
    def solve(self) -> Floats:
        self._check_period()
        self._check_pulses()
        self.cycle = disease_free_cycle(self.flow, self.rows)
        problem = (
            "there is no disease-free state: no cycle was found that is non-negative and stable in the absence of "
            "infection. Check that births and deaths can balance."
        )
        if tested := [name for name, event in self.linearisation.pulses.items() if event.when]:
            problem += f" Events on a condition ({listing(tested)}) may also keep runs from repeating in each period."
        self._drop(np.isnan(self.cycle[self.rows]).any(axis=1), InputError(problem, self.place))
        if len(self.rows):
            self._find_r0(self._first_guess())
        return self.results

    def _drop(self, bad: Booleans | np.bool_, error: Exception) -> None:
        self.faults |= dict.fromkeys(self.rows[bad].tolist(), error)
        self.rows = self.rows[~bad]

    def _check_period(self) -> None:
        system, roots, flow = self.linearisation.full, self.linearisation.rates, self.flow
        timed = dependents(roots, self.linearisation.time_inputs)
        roots = [root for root in roots if root in timed]
        if not roots:
            return
        tape, point = Tape(roots + magnitudes(roots)), random_states(system.start, 1)[0]

        def rates(cycles: int) -> list[Floats]:
            values = system.at(point, flow.values(self.rows, self.phases + cycles * flow.period))
            return np.split(tape(values, (len(self.phases), len(self.rows))), 2, axis=-1)

        first, size = rates(0)
        # A period that is a little off moves a jump by a little, so times right beside a jump prove nothing.
        clear = self.weights[:, None, None] > 1e-6
        moved = [(np.abs(rates(k)[0] - first) > 1e-4 * k * size.max(axis=0)) & clear for k in (1, 2, 50)]
        problem = (
            f"the equations do not repeat with the declared period, {flow.period:g}, so R0 is undefined. "
            "Correct the period, and give any forcing series `repeat`."
        )
        self._drop(np.any(moved, axis=(0, 1, 3)), InputError(problem, self.place))

    def _check_pulses(self) -> None:
        """Drop the samples in which a pulse takes away more than there is, at whatever state."""
        system = self.linearisation.full
        for name, event in self.linearisation.pulses.items():
            states = [state for state in event.changes if state not in system.model.spec.signed]
            points = random_states(system.start, len(self.phases))[:, None]
            values = system.at(points, self.flow.values(self.rows, self.phases))
            new = Tape([event.changes[state] for state in states])(values, (len(points), len(self.rows)))
            if (negative := np.asarray((new < 0).all(axis=0))).any():
                state = states[np.argwhere(negative)[0, 1]]
                problem = f"this makes {state} negative, so R0 is undefined. Remove a share of at most 1."
                self._drop(negative.any(axis=1), InputError(problem, self.place, f"[events] {name}"))

    def _matrices(self, rows: Integers, path: Floats) -> InfectionMatrices:
        """F and V by phase and by row."""
        return self.linearisation.matrices(path, self.flow.values(rows, self.phases))

    def _mean(self, matrices: InfectionMatrices) -> InfectionMatrices:
        return InfectionMatrices(*(np.tensordot(self.weights, stack, axes=1) for stack in matrices))

    def _first_guess(self) -> Floats:
        """R0 of the mean F and V, for each of `rows`. Their signs are checked on the way."""
        matrices = self._matrices(self.rows, self.flow.path(self.rows, self.cycle[self.rows], self.phases))
        if self.flow.monodromy.is_delayed:
            # What leaves a latent class now came in at another season, so F may be negative for a time.
            return np.nan_to_num(self._mean(matrices).reproduction_number(), nan=1)
        bad = matrices.has_wrong_signs().any(axis=0)
        first = InfectionMatrices(*(stack[:, bad.argmax()] for stack in matrices))
        if error := first.sign_error(self.place, self.linearisation.infected):
            self._drop(bad, error)
        return self._mean(matrices).reproduction_number()[~bad]

    def _find_r0(self, guess: Floats) -> None:
        rows = self.rows

        def growth(log_r: Floats, some: Integers) -> Floats:
            return self.flow.growth(rows[some], self.cycle[rows[some]], np.exp(-log_r))

        # Where the mean F is 0, as when the vectors die out, a short search only makes sure that no season was missed.
        nothing = guess < _NEGLIGIBLE
        ends = np.tile(np.log(np.where(guess >= _NEGLIGIBLE, guess, 1e-3)), (2, 1))
        heights = np.tile(growth(ends[0], np.arange(len(rows))), (2, 1))
        # Growth falls as r rises, so its sign says which way the root lies.
        for step in 0.03 * 3.0 ** np.arange(7):
            given_up = (nothing & (heights[1] < 0) & (step > 3)) | (heights[1] < ELIMINATED / 2)
            if len(wider := np.flatnonzero((heights[0] * heights[1] > 0) & ~given_up)):
                ends[0, wider], heights[0, wider] = ends[1, wider], heights[1, wider]
                ends[1, wider] += step * np.sign(heights[1, wider])
                heights[1, wider] = growth(ends[1, wider], wider)
        roots = bracketed_roots(growth, ends, heights, RTOL)
        self.results[rows] = np.where((heights < 0).all(axis=0), 0, np.exp(roots))
        problem = (
            "even with no new infections, the infected would not die out (Wang and Zhao's condition A7). Give every "
            "infected state a way out."
        )
        self._drop((heights > 0).all(axis=0), InputError(problem, self.place))
        problem = "the equations could not be solved over a period. Look for a division by 0, or a state that blows up."
        if self.flow.monodromy.is_delayed:
            problem += " With delays, the growth of infection may also have failed to settle."
        self._drop(np.isnan(self.results[self.rows]), SolverError(problem, self.place))

    @np.errstate(all="ignore")
    def mismatches(self, rows: Integers) -> list[Mismatch | None]:
        flow, monodromy, r0 = self.flow, self.flow.monodromy, self.results[rows]
        path, points = flow.path(rows, self.cycle[rows], self.phases), monodromy.states(self.cycle[rows])
        mean = self._mean(self._matrices(rows, path))
        averaged = mean.reproduction_number()

        def number(states: Floats) -> Floats:
            """R0, changed as that of the mean F and V is when the whole cycle is shifted to start from the states."""
            shifted = path + states - points
            shifted = np.where(self.linearisation.disease_free.signed, shifted, np.maximum(shifted, 0))
            change = self._mean(self._matrices(rows, shifted)).effective_number() - averaged
            return np.asarray(r0 + change * np.where(averaged > np.maximum(r0, 1e-6), r0 / averaged, 1))

        def later(states: Floats) -> Floats:
            length = flow.period * flow.values(rows).get(PACE, 1)
            periods = np.nan_to_num(GENERATIONS * np.median(mean.longest_stage() / length), nan=1)
            coordinates = monodromy.coordinates(states)
            for _ in range(math.ceil(np.clip(periods, 1, 50))):
                coordinates = flow.advanced(rows, coordinates[:, None])[:, 0]
            return monodromy.states(coordinates)

        taken_at = np.where(np.abs(points) < 1e-200, 0, points)
        return mismatches(self.linearisation, flow.values(rows), r0, taken_at, number, later)
