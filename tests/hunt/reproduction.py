"""Reference values of R0, by the next-generation matrix or the monodromy matrix."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from .case import Case, NoReference
from .equations import LOG_ZERO, Equations, logarithms
from .trajectory import integrate

TOLERANCE = 1e-11


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def disease_free(equations: Equations, case: Case, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The logarithms of the states in a run without infection."""
    rows = integrate(equations, case, start, times, TOLERANCE, equations.infected)[:, : len(start)]
    if not np.isfinite(rows).all():
        raise NoReference("the run without infection failed")
    return rows


def disease_free_cycle(equations: Equations, case: Case, start: np.ndarray) -> np.ndarray:
    """The logarithms at t = 0 of the stable cycle, by shooting.

    The period map of logistic mosquitoes is concave, so from above, Newton's method in the states themselves
    comes to the positive cycle if there is one, and otherwise to zero.
    """

    def advance(y: np.ndarray) -> np.ndarray:
        return disease_free(equations, case, y, np.array([float(equations.period)]))[0]

    y = start
    for iteration in range(40):
        after = advance(y)
        dying = (after < start - 60) & (after < y - 1e-6)
        after[dying] = LOG_ZERO
        live = np.flatnonzero(after > LOG_ZERO / 2)
        if np.abs(after - y)[live].max() < 2e-9:
            return after
        if iteration < 3 or (y[dying] > LOG_ZERO / 2).any():
            y = after
            continue
        ratio = np.exp((after - y)[live])
        slopes = np.array([(advance(y + 1e-5 * unit) - after)[live] / 1e-5 for unit in np.eye(len(y))[live]])
        matrix, residual = ratio[:, None] * slopes.T - np.eye(len(live)), ratio - 1
        for total in map(equations.indices, case.totals):
            row = np.searchsorted(live, total[0])
            matrix[row] = np.isin(live, total) * np.exp(y[live]) / np.exp(start[total]).sum()
            residual[row] = matrix[row].sum() - 1
        y = y.copy()
        y[live] += np.log(np.maximum(1 - np.linalg.solve(matrix, residual), 1e-4))
    raise NoReference("no disease-free cycle was found")


def linearise(equations: Equations, y: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and V at each time."""
    x, infected = np.exp(y), equations.infected
    new = equations.jacobian(x, times, infected, "new_infections")
    return new, new - equations.jacobian(x, times, infected)[:, infected]


def floquet_exponent(early: np.ndarray, late: np.ndarray, widths: np.ndarray) -> float:
    """The logarithm of the monodromy matrix's spectral radius, by the Magnus method of order 4.

    `early` and `late` are the system's matrix at the two Gauss points of each step.
    """
    h = widths[:, None, None]
    omega = h / 2 * (early + late) + math.sqrt(3) / 12 * h**2 * (late @ early - early @ late)
    # scipy.linalg.expm takes a stack one matrix at a time, which is ten times slower than this.
    halvings = max(0, math.ceil(math.log2(4 * np.abs(omega).sum(axis=2).max())))
    omega /= 2**halvings
    factors = identity = np.eye(omega.shape[1])
    for order in range(8, 0, -1):
        factors = identity + omega @ factors / order
    for _ in range(halvings):
        factors = factors @ factors
    logarithm = 0.0
    while len(factors) > 1:
        if len(factors) % 2:
            factors = np.concatenate([factors, identity[None]])
        factors = factors[1::2] @ factors[::2]
        norms = np.abs(factors).max(axis=(1, 2), keepdims=True)
        factors /= norms
        logarithm += np.log(norms).sum()
    return logarithm + math.log(spectral_radius(factors[0]))


def bisected(nodes: np.ndarray, where: np.ndarray | slice = slice(None)) -> np.ndarray:
    return np.union1d(nodes, ((nodes[:-1] + nodes[1:]) / 2)[where])


def time_grid(equations: Equations, case: Case) -> np.ndarray:
    """Nodes over one period: at every switch, and crowded wherever the equations bend sharply in time."""
    steps = math.ceil(equations.period / min(4 * equations.day, case.longest_step))
    switches = [t for t in case.switches if t < equations.period]
    nodes = np.union1d(np.linspace(0, equations.period, steps + 1), switches)
    x = np.full(len(equations.states), equations.initial.mean())
    while True:
        widths = np.diff(nodes)
        rates = equations.rates(x, nodes[:-1] + np.array([[1e-6], [0.5], [1 - 1e-6]]) * widths)
        bends = np.abs(rates[:, 0] - 2 * rates[:, 1] + rates[:, 2]) * widths / equations.day
        coarse = (bends > 1e-3 * np.abs(rates).max(axis=(1, 2))[:, None]).any(axis=0)
        if not coarse.any():
            return nodes
        nodes = bisected(nodes, coarse)


def periodic_r0(
    equations: Equations, case: Case, cycle: np.ndarray, nodes: np.ndarray, guess: float | None
) -> float:
    """The r at which x' = (F/r - V) x neither grows nor decays (Wang and Zhao 2008)."""
    widths = np.diff(nodes)
    times = (nodes[:-1, None] + widths[:, None] * (0.5 + np.array([-1, 1]) / 12**0.5)).ravel()
    new, transitions = linearise(equations, disease_free(equations, case, cycle, times), times)

    @cache
    def growth(log_r: float) -> float:
        matrices = new / math.exp(log_r) - transitions
        return floquet_exponent(matrices[::2], matrices[1::2], widths)

    width = 1e-4
    if guess is None:
        mean_new, mean_transitions = (np.average(m, 0, widths.repeat(2)) for m in (new, transitions))
        guess, width = spectral_radius(mean_new @ np.linalg.inv(mean_transitions)), 0.1
    if guess == 0:
        return 0.0
    near = math.log(guess)
    direction = math.copysign(1, growth(near))
    while growth(far := near + direction * width) * direction > 0:
        near, width = far, min(4 * width, 0.5)
        if abs(near) > 20:
            raise NoReference("the periodic R0 could not be bracketed")
    return math.exp(brentq(growth, near, far, xtol=1e-8))


def reference_r0(case: Case) -> np.ndarray:
    equations = Equations(case.text, imports=False)
    start = logarithms(equations.vector(case.susceptible))
    if equations.period is None:
        rest = disease_free(equations, case, start, np.array([1e6 * equations.day]))
        new, transitions = linearise(equations, rest, np.zeros(1))
        return np.array(spectral_radius(new[0] @ np.linalg.inv(transitions[0])))
    cycle = disease_free_cycle(equations, case, start)
    nodes, coarse = time_grid(equations, case), None
    for _ in range(5):
        fine = periodic_r0(equations, case, cycle, nodes, coarse)
        if coarse is not None and abs(fine - coarse) <= 1e-5 * fine:
            return np.array(fine)
        nodes, coarse = bisected(nodes), fine
    raise NoReference("the periodic R0 did not settle as the step was halved")
