"""diffrax, in double precision: one jitted call, vectorised over blocks of runs that fit in the cache."""

import functools
import os

os.environ.setdefault("EQX_ON_ERROR", "nan")  # Otherwise diffrax's run-time checks call back into Python.

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from .generated import python_source

jax.config.update("jax_enable_x64", True)

# XLA has no setting for its number of threads. It starts one for each core that it may use when it wakes.
if hasattr(os, "sched_setaffinity"):
    _cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(_cores)})
    jax.devices("cpu")
    os.sched_setaffinity(0, _cores)


@functools.cache
def _sweep(equations, method):
    """The tolerances are arguments, so that one compilation serves them all."""
    [(grid, _)], module = equations.pieces, {}
    exec(python_source(equations.rates, "jax.numpy"), module)

    def solve(start, c, rtol, atol):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, c: jnp.stack(module["values"](t, y, c, [0] * len(start)))),
            getattr(diffrax, method)(),
            t0=0.0,
            t1=grid[-1],
            dt0=None,
            y0=start,
            args=c,
            saveat=diffrax.SaveAt(ts=grid[1:], fn=lambda t, y, c: y[np.array(equations.kept)]),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=atol),
            adjoint=diffrax.ForwardMode(),  # which keeps no checkpoints
            throw=False,
        ).ys

    @jax.jit
    def every(blocks, rtol, atol):
        return jax.lax.map(lambda block: jax.vmap(solve, (0, 0, None, None))(*block, rtol, atol), blocks)

    return every


def adaptive(equations, runs, sizes, method, rtol, floor):
    """One of diffrax's pairs, for a model without series. A state's `atol` is `rtol` times `floor` times its size."""
    parts = equations.starts, equations.constants[0]
    blocks = [jnp.asarray(part[:, :runs].T.reshape(-1, 256, len(part))) for part in parts]

    def run():
        out = np.array(_sweep(equations, method)(blocks, rtol, rtol * floor * sizes))
        return equations.finished(out.reshape(runs, -1, len(equations.kept)).transpose(2, 0, 1))

    return run
