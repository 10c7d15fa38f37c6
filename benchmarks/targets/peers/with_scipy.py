"""SciPy. `odeint` is its fastest solver here, and is given a right-hand side compiled by Numba."""

import functools
import importlib.util
import itertools
import sys

import numba
import numpy as np
from scipy.integrate import odeint, solve_ivp

from ..cache import path_for
from .equations import INFECTED, START, constants, rates
from .generated import python_source
from .with_numba import array_rates


def trajectory(sample, times, rtol):
    """Both outputs of `sex` by time. The times begin with the start's."""
    varied, fixed = constants(sample.tolist())
    work = np.array(varied + fixed + START)
    # No state that matters is below the infected mosquitoes' start, so nothing smaller needs resolving.
    return odeint(array_rates, START, times, (work,), rtol=rtol, atol=rtol * START[1], mxstep=10**5)[
        :, INFECTED
    ]


def tight(sample, times):
    """The same, as accurate as DOP853 can make them."""
    c, span = constants(sample), (0, times[-1])
    return (
        solve_ivp(lambda t, y: rates(y, c), span, START, "DOP853", times, rtol=3e-14, atol=1e-12)
        .y[INFECTED]
        .T
    )


@functools.cache
def _compiled(roots, fastmath):
    """Numba keeps compiled code only for a function in a file."""
    source = python_source(roots, "numpy")
    path = path_for("numba", (source, fastmath), ".py")
    if not path.exists():
        path.write_text(source)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    sys.modules[path.stem] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return numba.njit(module.values, fastmath=fastmath, error_model="numpy", cache=True)


def _by_pieces(equations, runs, solve):
    """States by state, run and time, where `solve(y, grid, c)` gives them on one piece's grid."""

    def pieces(run):
        y = equations.starts[:, run].copy()
        for (grid, count), c in zip(equations.pieces, equations.constants, strict=True):
            path = solve(y, grid, c[:, run].copy())
            y = path[-1]
            yield path[1 : count + 1]

    return np.array([np.concatenate(list(pieces(run))) for run in range(runs)]).transpose(2, 0, 1)


def lsoda(equations, runs, sizes, rtol, floor):
    """A state's `atol` is `rtol` times `floor` times its size."""
    field, out, atol = _compiled(tuple(equations.rates), True), np.empty(len(sizes)), rtol * floor * sizes

    def solve(y, grid, c):
        return odeint(field, y, grid, (c, out), rtol=rtol, atol=atol, mxstep=10**5, tfirst=True)

    return lambda: equations.finished(_by_pieces(equations, runs, solve)[equations.kept])


def precise(equations, runs, landings=1):
    """Every state by state, run and time, by DOP853 at its tightest.

    Its dense output is less accurate than its steps, and so is a step over a kink. So it lands on every kink, and
    `landings` times from one output to the next.
    """
    field, states = _compiled(tuple(equations.rates), False), len(equations.rates)
    switches = equations.switches and _compiled(tuple(equations.switches), False)

    def solve(y, grid, c):
        def run(span, y, **options):
            tolerances = {"rtol": 3e-14, "atol": 1e-20 * np.abs(y).max()}
            return solve_ivp(
                lambda t, y: field(t, y, c, np.empty(states)), span, y, "DOP853", **tolerances, **options
            )

        kinks = []
        if count := len(equations.switches):
            events = [lambda t, y, k=k: switches(t, y, c, np.empty(count))[k] for k in range(count)]
            kinks = np.concatenate(
                run(grid[[0, -1]], y, events=events, max_step=np.diff(grid).max()).t_events
            )
        between = np.linspace(grid[:-1], grid[1:], landings, endpoint=False)
        stops, path = np.unique([*between.ravel(), *kinks, grid[-1]]), [y]
        for span in itertools.pairwise(stops):
            path.append(run(span, path[-1], first_step=span[1] - span[0]).y[:, -1])
        return np.array(path)[np.isin(stops, grid)]

    return _by_pieces(equations, runs, solve)
