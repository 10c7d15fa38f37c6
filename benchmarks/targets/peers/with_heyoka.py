"""heyoka in batch mode: one integrator that is reused, with run-time parameters."""

import functools
import math
import operator

import heyoka as hy
import numpy as np

from denguekit.expressions import fold

from ..cache import FOLDER

hy.llvm_state.set_diskcache_path(FOLDER / "heyoka")
hy.llvm_state.set_diskcache_enabled(True)
hy.set_nthreads(1)
hy.set_logger_level_error()

WIDTH = hy.recommended_simd_size()
_ARITHMETIC = {"div": operator.truediv} | {
    op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")
}


def _system(equations, sizes):
    """The equations of the states divided by their sizes."""
    states = [hy.expression(f"y{k}") for k in range(len(sizes))]
    symbols = {f"y[{k}]": float(size) * y for k, (size, y) in enumerate(zip(sizes, states, strict=True))}
    symbols |= {f"c[{k}]": hy.par[k] for k in range(equations.constants.shape[1])} | {"t": hy.time}

    def visit(node, args):
        if not args:
            return symbols[node.name] if node.name else hy.expression(node.value)
        return (_ARITHMETIC.get(node.op) or getattr(hy, node.op))(*args)

    rates = fold(equations.rates, visit)
    return [(y, rate * float(1 / size)) for y, rate, size in zip(states, rates, sizes, strict=True)]


@functools.lru_cache(maxsize=16)
def _integrator(equations, sizes, order, batch, compact):
    # The tolerance acts only through the order, which is 1 - log(tol) / 2 rounded up.
    options = {"tol": math.exp(3 - 2 * order), "fast_math": True, "compact_mode": compact}
    integrator = hy.taylor_adaptive_batch(_system(equations, sizes), np.ones((len(sizes), batch)), **options)
    assert integrator.order == order
    return integrator


def taylor(equations, runs, sizes, order, batch, compact, dense):
    """Outputs come from `propagate_grid` if `dense`, and otherwise a step ends at each."""
    integrator, kept = _integrator(equations, tuple(sizes), order, batch, compact), equations.kept
    state, pars, starts = integrator.state, integrator.pars, equations.starts / sizes[:, None]
    pieces = [
        (np.repeat(grid[:, None], batch, axis=1) if dense else grid[1:].tolist(), count, constants)
        for (grid, count), constants in zip(equations.pieces, equations.constants, strict=True)
    ]
    # One or two rows are a slice, which NumPy copies faster than a list of them.
    rows = slice(kept[0], kept[-1] + 1, max(kept[-1] - kept[0], 1)) if kept == sorted(kept[:2]) else kept
    scales = sizes[kept, None] if (sizes != 1).any() else None

    def run():
        out = np.empty((sum(count for _, count, _ in pieces), len(kept), runs))
        for first in range(0, runs, batch):
            lanes, at = slice(first, first + batch), 0
            integrator.set_time(0.0)
            state[:] = starts[:, lanes]
            for grid, count, constants in pieces:
                pars[:] = constants[:, lanes]
                if dense:
                    out[at : at + count, :, lanes] = integrator.propagate_grid(grid)[-1][1 : count + 1, rows]
                else:
                    for k, time in enumerate(grid):
                        integrator.propagate_until(time)
                        if k < count:
                            out[at + k, :, lanes] = state[rows]
                at += count
        if scales is not None:
            out *= scales
        return equations.finished(out.transpose(1, 2, 0))

    return run


def precise(equations, runs):
    """Every state by state, run and time, in long double at a tolerance of its rounding."""
    wide, states = np.longdouble, len(equations.rates)
    system = _system(equations, np.ones(states))
    integrator = hy.taylor_adaptive(system, np.ones(states, wide), fp_type=wide, compact_mode=True)

    def solve(run):
        integrator.time, integrator.state[:] = wide(0), equations.starts[:, run]
        for (grid, count), constants in zip(equations.pieces, equations.constants, strict=True):
            integrator.pars[:] = constants[:, run]
            yield integrator.propagate_grid(grid.astype(wide))[-1][1 : count + 1]

    return np.array([np.concatenate(list(solve(run))) for run in range(runs)]).transpose(2, 0, 1)
