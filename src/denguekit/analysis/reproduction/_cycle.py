"""Runs of a periodic model over one period, and its disease-free cycle by shooting."""

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Floats, Integers, Samples
from ...expressions import Tape, Values
from ...model import initial
from ...numerics import NewtonIterate, newton, solve, spectral_radius
from ...runtime import thread_count
from ...solve import InitialValueProblem, Solver, SolverOptions
from ._auxiliary import held
from ._monodromy import SHARE, Monodromy
from ._schedule import timing_symbols

RTOL = 1e-9
# The logarithm of the size of a population that dies out. No season lifts it to where it would count.
_EXTINCT = -1e6
_ITERATIONS = 30
_POWER_ITERATIONS = 3
_LONG_RUNS = (4, 16, 64, 256, 1024)  # periods


class PeriodMap:
    """Solves a `Monodromy` for some samples that share a period. `rows` choose among the samples."""

    def __init__(self, monodromy: Monodromy, period: float, samples: Samples, count: int) -> None:
        self.monodromy, self.linearisation, self.period = monodromy, monodromy.linearisation, period
        self.samples, self.count = samples, count
        self._matrix = np.reshape(list(samples.values()), (len(samples), count)).T
        uninfected, infected = self.linearisation.disease_free.states, self.linearisation.infected
        starts = [*map(initial, uninfected), *monodromy.levels, *map(initial, infected)]
        self._names = [*map(held, samples), SHARE, *starts]
        ends = {timing_symbols(name)["until"].name for name in self.linearisation.pulses}
        self._ends = [k for k, name in enumerate(samples) if name in ends]  # which move on for a longer run
        self._outputs = [*uninfected, *monodromy.changes, *infected, *monodromy.growths]
        self._once, self._long = self._solver(np.array([period])), dict[int, Solver]()
        # Each sample's latest mixture of infected states, and whether repeating the period has always settled it.
        self._mixtures = np.empty((count, len(infected)))
        for cycle in monodromy.cycles:
            self._mixtures[:, cycle] = 1 / len(cycle)
        self._settles = np.full(count, max(map(len, monodromy.cycles)) > _POWER_ITERATIONS)

    def _solver(self, times: Floats) -> Solver:
        return Solver(self.monodromy.model, times, self._names, self._outputs, SolverOptions(rtol=RTOL))

    def edges(self, periods: int) -> Floats:
        """The times within so many periods at which the first sample's rates jump or are in a pulse."""
        model, names = self.monodromy.model, self._names[: len(self.samples)]
        return InitialValueProblem(model, names, periods * self.period).edges(self._matrix[0])

    def values(self, rows: Integers, times: Floats | None = None) -> Values:
        """The model's values. They broadcast to (rows,), or with `times` to (times, rows)."""
        values = self.linearisation.values | {name: column[rows] for name, column in self.samples.items()}
        if times is None:
            return values
        series = self.monodromy.model.inputs.series
        values |= {name: entry.pieces(times)[0][:, None] for name, entry in series.items()}
        return values | {"t": times[:, None]}

    def _run(
        self, solver: Solver, rows: Integers, coordinates: Floats, mix: ArrayLike = 0, share: ArrayLike = 0
    ) -> Floats:
        """From (rows, runs of each, coordinates) to (rows, runs of each, times, outputs)."""
        first, last = len(self.samples) + 1, len(self.samples) + 1 + coordinates.shape[-1]
        given = np.empty((*coordinates.shape[:2], len(self._names)))
        given[..., : first - 1], given[..., first - 1] = self._matrix[rows, None], share
        if solver.times[-1] > self.period:
            given[..., self._ends] += solver.times[-1]
        given[..., first:last], given[..., last:] = coordinates, mix
        values = solver.run(given.reshape(-1, given.shape[-1]), thread_count(None))[0]
        values = np.moveaxis(values, 0, -1).reshape(*given.shape[:2], values.shape[2], len(values))
        logs = slice(self.monodromy.size, coordinates.shape[-1])
        values[..., logs] += coordinates[:, :, None, logs] - self.monodromy.origin
        return values

    def advanced(self, rows: Integers, coordinates: Floats) -> Floats:
        """Disease-free states a period later, by row and by run."""
        ends = self._run(self._once, rows, self.monodromy.normalised(coordinates))
        return self.monodromy.normalised(ends[:, :, 0, : coordinates.shape[-1]])

    def path(self, rows: Integers, coordinates: Floats, times: Floats) -> Floats:
        """The disease-free states by time and by row."""
        values = self._run(self._solver(times), rows, coordinates[:, None])[:, 0, :, : coordinates.shape[-1]]
        return self.monodromy.states(np.swapaxes(values, 0, 1))

    def growth(self, rows: Integers, coordinates: Floats, share: Floats) -> Floats:
        """The logarithm of the monodromy matrix's spectral radius, with only a `share` of the new infections."""
        if self.monodromy.is_delayed:
            return self._growth_of_run(rows, coordinates, share)
        growths = np.full(len(rows), np.nan)
        left = np.flatnonzero(self._settles[rows])
        for _ in range(_POWER_ITERATIONS):
            if len(left):
                growths[left] = self._growth_of_mixture(rows[left], coordinates[left], share[left])
                left = left[np.isnan(growths[left])]
        if len(left := np.flatnonzero(np.isnan(growths))):
            self._settles[rows[left]] = False
            growths[left] = self._growth_of_matrix(rows[left], coordinates[left], share[left])
        return growths

    def _growth_of_run(self, rows: Integers, coordinates: Floats, share: Floats) -> Floats:
        """With delays the monodromy acts on the whole past. A run through many periods is its power iteration."""
        followed = np.delete(np.arange(-len(self.monodromy.cycles), 0), self.monodromy.idle)
        growths = np.full(len(rows), np.nan if len(followed) else -1.0)
        for periods in _LONG_RUNS:
            if not len(left := np.flatnonzero(np.isnan(growths))):
                break
            if periods not in self._long:
                self._long[periods] = self._solver(
                    self.period * np.array([periods // 2, 3 * periods // 4, periods])
                )
            mix = self._mixtures[rows[left], None]
            ends = self._run(self._long[periods], rows[left], coordinates[left, None], mix, share[left, None])
            before, after = np.diff(ends[:, 0][..., followed], axis=1).max(axis=2).T / (periods // 4)
            # Far from the root only the sign matters.
            growths[left] = np.where(np.abs(after - before) < 30 * RTOL + 1e-3 * np.abs(after), after, np.nan)
        return growths

    def _growth_of_mixture(self, rows: Integers, coordinates: Floats, share: Floats) -> Floats:
        """A step of the power iteration. It gives NaN unless the mixture comes back as it was.

        The spectral radius of a non-negative matrix lies between the least and the greatest factor by which it
        multiplies the parts of a positive vector (Collatz and Wielandt).
        """
        before = self._mixtures[rows]
        ends = self._run(self._once, rows, coordinates[:, None], before[:, None], share[:, None])
        after, logs = np.split(ends[:, 0, 0, coordinates.shape[-1] :], [before.shape[1]], axis=1)
        self._mixtures[rows] = np.where((after > 0).all(axis=1, keepdims=True), after, before)
        returned = (np.abs(after - before) < 10 * RTOL * before).all(axis=1)
        return np.where(returned, logs.max(axis=1), np.nan)

    def _growth_of_matrix(self, rows: Integers, coordinates: Floats, share: Floats) -> Floats:
        """From the whole matrix, which takes a run for each state of the longest cycle."""
        cycles, kinds = self.monodromy.cycles, len(self.linearisation.infected)
        runs = max(map(len, cycles))
        # The runs start from mixtures, since a state that starts at 0 would ask for very short steps.
        bases = [(np.eye(len(cycle)) + 1 / len(cycle)) / 2 for cycle in cycles]
        mix = np.empty((runs, kinds))
        for cycle, basis in zip(cycles, bases, strict=True):
            mix[:, cycle] = np.resize(basis, (runs, len(cycle)))
        starts = np.repeat(coordinates[:, None], runs, axis=1)
        ends = self._run(self._once, rows, starts, mix, share[:, None])[:, :, 0, coordinates.shape[-1] :]
        growths = []
        for place, (cycle, basis) in enumerate(zip(cycles, bases, strict=True), kinds):
            logs = ends[:, : len(cycle), place]
            most = logs.max(axis=1)
            images = ends[:, : len(cycle), cycle] * np.exp(logs - most[:, None])[..., None]
            growths.append(most + np.log(spectral_radius(np.linalg.inv(basis) @ images)))
        return np.asarray(np.max(growths, axis=0))


def disease_free_cycle(flow: PeriodMap, rows: Integers) -> Floats:
    """The coordinates at t = 0 of the stable cycle to which each sample's initial state leads, or NaN."""
    naive = flow.linearisation.naive_states(flow.values(np.arange(flow.count)), flow.count)
    start = flow.monodromy.coordinates(naive)
    cycle = np.full(start.shape, np.nan)
    warm_ups = (0,) if flow.monodromy.affine else (3, 30, 300)
    for periods in warm_ups:
        if len(rows := rows[np.isnan(cycle[rows]).any(axis=1)]):
            for _ in range(periods):
                start[rows] = flow.advanced(rows, start[rows, None])[:, 0]
            cycle[rows] = _shoot(flow, rows, start[rows])
    return cycle


def _shoot(flow: PeriodMap, rows: Integers, state: Floats) -> Floats:
    """Newton's method for the coordinates that return after a period; NaN unless that cycle attracts."""
    system, monodromy = flow.linearisation.disease_free, flow.monodromy
    size, eye = monodromy.size, np.eye(state.shape[1])
    logs = np.arange(len(eye)) >= size
    shares = np.isin(np.arange(len(eye)), [k for members in monodromy.populations for k in members])
    weights = np.pad(system.weights, ((0, 0), (0, logs.sum())))
    totals = Tape(system.totals)(flow.values(rows), (len(rows),))
    largest = np.abs(np.where(logs | shares, 0, state)).max(axis=1, keepdims=True)
    floor = np.where(shares, 1e-6, 1e-6 * np.maximum(largest, 1e-6 * system.typical.max()))
    maps = np.full((len(rows), *eye.shape), np.nan)

    def step(here: Floats, going: Integers) -> NewtonIterate:
        end = flow.advanced(rows[going], here[:, None])[:, 0]
        scale = np.where(logs, 1, np.maximum(np.abs(here), np.abs(end)) + floor[going])
        # An affine map has the same Jacobian everywhere.
        if not monodromy.affine or np.isnan(maps).all():
            nudge = scale + scale.max(axis=1, keepdims=True) if monodromy.affine else 1e-4 * scale
            nudged = flow.advanced(rows[going], here[:, None] + eye * nudge[:, None])
            maps[going] = np.swapaxes(nudged - end[:, None], 1, 2) / nudge[:, None]
        residual = end - here
        # A population dies out if it shrinks by a factor that no longer depends on its size.
        dependence = np.abs(np.diagonal(maps[going], axis1=1, axis2=2) - 1)
        extinct = logs & (here < _EXTINCT / 2)
        dying = logs & ~extinct & (dependence < 0.02 * np.minimum(-residual, 1))
        revived = np.asarray((extinct & (residual > 0)).any(axis=1))
        gone = extinct | dying
        maps[going] = np.where(gone[:, :, None] | gone[:, None, :], 0, maps[going])
        residual[gone] = 0
        slopes = maps[going] - eye
        residual[:, system.pivots], slopes[:, system.pivots] = here @ weights.T - totals[going], weights
        change = solve(slopes, residual[..., None])[..., 0]
        # A size moves the way that a run would take it, and not much further, so as to stay in its basin.
        against = logs & (change * residual > 0) & (np.abs(residual) > 1e-3)
        too_far = logs & ~(np.abs(change) < np.maximum(2, np.abs(residual)))
        pushed = here + np.where(logs, np.sign(residual) * np.maximum(np.abs(residual), 0.5), end - here)
        pushed = np.where(logs & (np.abs(residual) < 1e-6), here, pushed)
        moved = np.where((against | too_far).any(axis=1, keepdims=True), pushed, here - change)
        moved = monodromy.normalised(np.where(gone, _EXTINCT, moved))
        settled = (np.abs(change) <= 1e-6 * scale).all(axis=1) & ~dying.any(axis=1) & ~revived
        return NewtonIterate(moved, settled, revived | ~np.isfinite(moved).all(axis=1))

    state, settled = newton(step, state, _ITERATIONS)
    inside = ((state > -1e-3 * floor)[:, :size] | system.signed).all(axis=1)
    state[:, :size] = np.where(system.signed, state[:, :size], np.maximum(state[:, :size], 0))
    free = [*system.free, *range(size, len(eye))]
    within = maps[:, free][:, :, free] - maps[:, free][:, :, system.pivots] @ weights[:, free]
    return np.where((settled & inside & (spectral_radius(within) < 1 - 1e-8))[:, None], state, np.nan)
