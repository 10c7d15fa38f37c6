"""Newton's method for equilibria, from many starting points at once."""

import numpy as np

from ..._arrays import Floats, Integers
from ...expressions import JacobianEvaluator, Tape, Values, columns, levels, substitute, switches
from ...numerics import NewtonIterate, equilibrated, jacobian_batches, newton, solve
from ._conservation import random_states
from ._faces import gains_and_losses
from ._system import EquilibriumSystem

_ITERATIONS = 60
_EULER_STEPS = 50
_PATIENCE = 8
_MAX_STEP = 2.5
_SHARES = np.linspace(0, 1, 17)
_DAMPING = 1e-3
# A state whose gains and losses differ by this many e-folds is moved on its own.
_IMBALANCE = 12


def starting_points(system: EquilibriumSystem, count: int) -> Floats:
    """Starting points: half about the initial state, and half over many orders of magnitude."""
    points = random_states(system.start, count, seed=2)
    near = np.where(system.start == 0, points[::2] / 100, np.abs(system.start))
    points[::2] = near * np.exp(np.random.default_rng(3).normal(0, 2, near.shape))
    # States of one kind tend to be small together, as infected ones are near a threshold.
    small = np.abs(system.start) < np.abs(system.start).max() / 10
    points[::4, small] *= np.geomspace(1e-3, 1e3, len(points[::4]))[:, None]
    # The initial state need not be of the size of the equilibria.
    points[3::4] *= np.geomspace(1e-6, 1e8, len(points[3::4]))[:, None]
    return points * np.where(system.signed, np.random.default_rng(4).choice([-1, 1], points.shape), 1)


def _damped_step(slopes: Floats, residual: Floats, damping: Floats | float = 0.0) -> Floats:
    """Gauss and Newton's step, with at least enough damping to exist where the Jacobian is singular."""
    transposed = np.swapaxes(slopes, -1, -2)
    normal = transposed @ slopes + (1e-14 + np.asarray(damping))[..., None, None] * np.eye(slopes.shape[-1])
    return solve(normal, transposed @ residual[..., None])[..., 0]


def plain_newton(system: EquilibriumSystem, values: Values, count: int) -> Floats:
    """Newton's method on the equations as they stand, which can reach zero and negative values."""
    starts = starting_points(system, count * (4 if system.signed.any() else 1))
    starts[0], found = system.start, [starts[:0]]

    def step(points: Floats, _: Integers) -> NewtonIterate:
        residual, slopes = system.linearised(points, values)
        scale = np.abs(points) + system.typical
        scaled, sizes = equilibrated(slopes * scale[:, None, :])
        change = _damped_step(scaled, residual / sizes)
        points, length = points - change * scale, np.abs(change).max(axis=1)
        if (settled := length < 1e-11).any():
            ends = points[settled]
            cleaned = np.where(np.abs(ends) < 1e-9 * scale[settled], 0, ends)
            # What is tiny may be no rounding error, as where a trickle of imported cases reaches other patches.
            found.extend([cleaned, ends[~system.is_equilibrium(cleaned, values, 1e-6)]])
        return NewtonIterate(points, settled, ~np.isfinite(length))

    newton(step, starts, _ITERATIONS if len(system.states) <= 40 else 20, jacobian_batches(*starts.shape))
    return np.vstack(found)


def roots_from_zero(system: EquilibriumSystem, values: Values, points: Floats, states: Integers) -> Floats:
    """The equilibria to which Newton's method goes from each point once one of its states is set to 0.

    Below an Allee threshold, a patch holds only what migrates into it, which may be any number of orders of
    magnitude less. The equations are linear there as they stand, while in logarithms they lead to the threshold.
    """

    def step(points: Floats, _: Integers) -> NewtonIterate:
        change = system.newton_step(points, values)
        return NewtonIterate(points - change, (np.abs(change) <= 1e-7 * np.abs(points - change)).all(axis=1))

    starts = np.where(np.eye(points.shape[1], dtype=bool)[states], 0, points)
    iterations = _PATIENCE + len(system.states) // 4
    points, converged = newton(step, starts, iterations, jacobian_batches(*starts.shape))
    return points[converged]


def pseudo_transient(system: EquilibriumSystem, values: Values) -> Floats:
    """Where the initial state goes under implicit Euler steps that lengthen until they are Newton's."""
    start = np.where(system.start == 0, 1e-6 * system.typical, system.start)
    mass = np.diag(np.isin(np.arange(len(start)), system.free)).astype(float)
    fastest = np.abs(np.diag(system.linearised(start, values)[1])[system.free]).max(initial=0) or 1.0
    lengths = iter(np.geomspace(0.3, 1e12, _EULER_STEPS) / fastest)

    def step(points: Floats, _: Integers) -> NewtonIterate:
        residual, slopes = system.linearised(points[0], values)
        moved = points + solve(mass / next(lengths) - slopes, residual[:, None]).T
        return NewtonIterate(np.where(system.signed, moved, np.maximum(moved, points / 10)), False)

    return newton(step, start[None], _EULER_STEPS)[0]


class LogNewton:
    """Solves log(gains) = log(losses) in the logarithms of the states.

    These equations are nearly linear, so Newton's method converges from far away, and it cannot fall into an
    equilibrium at which more states are zero. If `plain`, or if a state is signed, the equations are kept as they
    are, and asinh takes the logarithm's place. `free` has parameters that are further unknowns, after the
    states, each with the knee of its own asinh.
    """

    def __init__(
        self, system: EquilibriumSystem, values: Values, free: Values | None = None, plain: bool = False
    ) -> None:
        free = free or {}
        self.system, self.size = system, len(system.states)
        self.logarithmic = not (plain or system.signed.any())
        self.names = [*system.states, *free]
        self.knees = np.append(system.typical * (not self.logarithmic), list(free.values()))
        roots = [*system.rates.values(), *(system.residual[pivot] for pivot in system.pivots)]
        roots = substitute(roots, {name: value for name, value in values.items() if name not in self.names})
        steep, kinks = switches(roots, self.names)
        # The safe form of a logistic curve has a kink where the curve is steepest.
        self._switches = Tape(steep + kinks) if steep else None
        self._levels = Tape(levels(roots, self.names))
        if self.logarithmic:
            gains, losses = gains_and_losses(roots, system.rates)
            roots = gains + losses
        self._slopes = JacobianEvaluator(roots, self.names)

    def moved(self, points: Floats, change: Floats) -> Floats:
        """The points after a change in their logarithms, or in their asinh."""
        moved = points * np.exp(change)
        if not self.knees.any():
            return moved
        return np.where(self.knees > 0, self.knees * np.sinh(np.arcsinh(points / self.knees) + change), moved)

    def levels(self, points: Floats) -> Floats:
        """Along the last axis, values that change sign at the middle of each switch or peak."""
        return self._levels(columns(self.names, points), points.shape[:-1])

    def _linearised(self, points: Floats) -> tuple[Floats, Floats]:
        sides, slopes = self._slopes(columns(self.names, points), (len(points),))
        stretch = np.hypot(points, self.knees)[:, None, :]
        slopes = np.where(stretch > 0, slopes * stretch, 0)
        if not self.logarithmic:
            slopes, sizes = equilibrated(slopes)
            return sides / sizes, slopes
        relative = np.where(sides[..., None] > 0, slopes / sides[..., None], 0)
        half = sides.shape[1] // 2
        gains, losses = sides[:, :half], sides[:, half:]
        return np.where(gains == losses, 0, np.log(gains / losses)), relative[:, :half] - relative[:, half:]

    def roots(self, starts: Floats) -> Floats:
        """The equilibria to which some of the starts converge."""
        points = self.relaxed(starts, np.full(len(starts), -1))[0]
        return points[np.isfinite(points).all(axis=1)]

    def relaxed(self, starts: Floats, held: Integers) -> tuple[Floats, Floats]:
        """Each start with all equations solved but that of its `held` state, and the residual of that one.

        The held state keeps its value. A `held` of -1 holds none. A start that does not converge gives NaN.
        """
        left_over, earlier = np.full(len(starts), np.nan), np.full(len(starts), np.inf)
        taken = np.zeros(len(starts), int)

        def step(points: Floats, rows: Integers) -> NewtonIterate:
            points, length, error, left_over[rows] = self._step(points, held[rows])
            failed = (length < 1e-7) | ~np.isfinite(length)
            # Where there is no solution, points drift towards a face's edge and come no closer to balance.
            if taken[rows[0]] % _PATIENCE == 0:
                failed |= error > 0.95 * earlier[rows]
                earlier[rows] = error
            taken[rows] += 1
            return NewtonIterate(points, (length < 1e-7) & (error < 1e-7), failed)

        points, converged = newton(step, starts, _ITERATIONS, jacobian_batches(len(starts), self.size))
        return np.where(converged[:, None], points, np.nan), np.where(converged, left_over, np.nan)

    def _up_to_switches(self, points: Floats, change: Floats) -> Floats:
        """The points after a change, which is cut short on a switch that it would leap.

        An equilibrium is often on the switch, and steps from either side would only go to and fro across it.
        """
        moved = self.moved(points, change)
        if self._switches is None:
            return moved
        before = self._switches(columns(self.names, points), (len(points),))
        after = self._switches(columns(self.names, moved), (len(points),))
        leapt = (before * after < 0) & (np.minimum(abs(before), abs(after)) > 1)
        if len(rows := np.flatnonzero(leapt.any(axis=1))):
            trials = self.moved(points[rows, None], _SHARES[:, None] * change[rows, None])
            along = self._switches(columns(self.names, trials), trials.shape[:-1])
            first = ((along * before[rows, None] <= 0) & leapt[rows, None]).any(axis=2).argmax(axis=1)
            each = np.arange(len(rows))
            near, far = along[each, first - 1], along[each, first]
            share = np.where(leapt[rows] & (near * far <= 0), near / (near - far), 1).min(axis=1)
            taken = _SHARES[first - 1] + share * _SHARES[1]
            moved[rows] = self.moved(points[rows], taken[:, None] * change[rows])
        return moved

    def _step(self, points: Floats, held: Integers) -> tuple[Floats, ...]:
        """The next points, the step's length, the error before it, and the held state's residual after it."""
        residual, slopes = self._linearised(points)
        each = np.arange(len(points))
        own, own_slopes = residual[each, held], slopes[each, held]
        if (holding := held >= 0).any():
            # With its total in force, a pivot's equation would imply the held state's.
            for rows in [held[holding], *map(np.asarray, self.system.pivots)]:
                residual[holding, rows], slopes[holding, rows] = 0, 0
            slopes[holding, :, held[holding]] = 0
        error = np.linalg.norm(residual, axis=1)
        # Damping that fades with the error (Levenberg and Marquardt) keeps a nearly flat direction from taking over.
        change = -_damped_step(slopes, residual, _DAMPING * np.minimum(error, 1) ** 2)
        length = np.abs(change).max(axis=1)
        moved = self._up_to_switches(points, change / np.maximum(length / _MAX_STEP, 1)[:, None])
        if self.logarithmic and (error > _IMBALANCE).any():
            # Behind a steep switch a state may balance at 1e-200, or at 0, which capped steps would never reach.
            states, excess = points[:, : self.size], residual[:, : self.size]
            draining = np.abs(np.diagonal(slopes, axis1=1, axis2=2)[:, : self.size] + 1) < 0.1
            alone = (np.abs(excess) > _IMBALANCE) & (draining | (states == 0))
            jumped = np.where(states == 0, self.system.typical, states * np.exp(excess))
            some = alone.any(axis=1)
            moved[some], length[some] = points[some], _MAX_STEP
            moved[:, : self.size][alone] = jumped[alone]
        return moved, length, error, np.clip(own + (own_slopes * change).sum(axis=1), -50, 50)
