"""Reference equilibria, by long runs and multistart root-finding, and the test of a claimed one."""

import itertools

import numpy as np
from scipy.optimize import root

from .case import Case
from .equations import LOG_ZERO, Equations, logarithms
from .trajectory import integrate, leave_zero

RANDOM_STARTS = 8
MOST_FACES = 16


def same_point(a: np.ndarray, b: np.ndarray) -> bool:
    """denguekit may merge equilibria that are within 1e-4."""
    return bool(np.all(np.abs(a - b) <= 1e-4 * np.maximum(a, b) + 1e-30 * a.max()))


def jacobian(equations: Equations, x: np.ndarray) -> np.ndarray:
    return equations.jacobian(x[None], np.zeros(1), range(len(x)))[0]


def distance_from_equilibrium(equations: Equations, case: Case, x: np.ndarray) -> float:
    """The largest relative change in a Newton step that keeps the totals. It is infinite if an empty state fills."""
    if not np.isfinite(x).all() or (x < 0).any():
        return np.inf
    residual, matrix, present = equations.rates(x), jacobian(equations, x), x > 0
    if np.abs(residual[~present]).max(initial=0) * equations.day > 1e-30 * x.max():
        return np.inf
    for total in map(equations.indices, case.totals):
        matrix[total[0]] = np.isin(range(len(x)), total)
        residual[total[0]] = x[total].sum() - equations.initial[total].sum()
    scaled = matrix[np.ix_(present, present)] * x[present] / x[present, None]
    try:
        return float(np.abs(np.linalg.solve(scaled, residual[present] / x[present])).max())
    except np.linalg.LinAlgError:
        return np.inf


def stability(equations: Equations, case: Case, x: np.ndarray) -> str | None:
    """ "stable" or "unstable" within the conserved totals, or None if rounding could decide it."""
    matrix, eliminated = jacobian(equations, x), []
    for first, *others in map(equations.indices, case.totals):
        matrix[:, others] -= matrix[:, [first]]
        eliminated.append(first)
    eigenvalues = np.linalg.eigvals(np.delete(np.delete(matrix, eliminated, 0), eliminated, 1))
    rightmost = eigenvalues.real.max()
    if abs(rightmost) < 1e-9 * np.abs(eigenvalues).max():
        return None
    return "stable" if rightmost < 0 else "unstable"


def search_face(equations: Equations, case: Case, seed: np.ndarray, rng: np.random.Generator) -> list:
    """Candidates at which the positive states are those of `seed` and all that they feed."""
    system, n = equations.logarithmic, len(seed)
    system.enter(0.0, 1.0)
    y, _ = leave_zero(equations, np.append(logarithms(seed), np.zeros(len(equations.flows))))
    present = np.flatnonzero(y[:n] > LOG_ZERO / 2)
    absent = np.setdiff1d(range(n), present)
    y[absent] = LOG_ZERO
    totals = [(total, equations.initial[total].sum()) for total in map(equations.indices, case.totals)]

    def residual(unknowns: np.ndarray) -> np.ndarray:
        y[present] = unknowns
        rates = system.derivative(y, 0.0)
        for total, size in totals:
            rates[total[0]] = (np.logaddexp.reduce(y[total]) - np.log(size)) / equations.day
        return rates[present]

    times = np.linspace(0, 300 * 365 * equations.day, 301)
    run = integrate(equations, case, y[:n], times, 1e-5, absent, steps=2000)[:, present]
    run = run[np.isfinite(run).all(axis=1)]
    # The mean of an oscillation is near the equilibrium inside it, stable or not.
    mean = np.logaddexp.reduce(run[len(run) // 4 :]) - np.log(len(run) - len(run) // 4)
    typical = np.maximum(mean, np.log(seed.max()) - 16)
    starts = [run[-1], mean, typical, *(typical + rng.normal(0, 1.5, (RANDOM_STARTS, len(present))))]
    system.enter(0.0, 1.0)
    candidates = []
    for start in starts:
        found = root(residual, start, method="lm", options={"xtol": 1e-13, "maxiter": 40 * (len(start) + 1)})
        if np.abs(found.fun).max() * equations.day < 1e-11 and np.abs(found.x).max() < 100:
            candidates.append(np.zeros(n))
            candidates[-1][present] = np.exp(found.x)
    return candidates


def reference_equilibria(case: Case) -> np.ndarray:
    """A row for each equilibrium that was found. There may be others."""
    equations, rng = Equations(case.text), np.random.default_rng(0)
    invading = {name for invader in case.invaders for name in invader}
    residents = equations.vector({name: x for name, x in case.susceptible.items() if name not in invading})
    faces = list(itertools.product([0, 1], repeat=len(case.invaders)))
    if len(faces) > MOST_FACES:
        faces = [faces[0], faces[-1], *rng.choice(faces[1:-1], MOST_FACES - 2, replace=False)]
    found: list[np.ndarray] = []
    for face in faces:
        seed = residents + sum(map(equations.vector, itertools.compress(case.invaders, face)))
        for x in search_face(equations, case, seed, rng):
            known = any(same_point(x, other) for other in found)
            if not known and distance_from_equilibrium(equations, case, x) < 1e-8:
                found.append(x)
    return np.array(found).reshape(-1, len(residents))
