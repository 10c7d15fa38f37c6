"""The solvers. Each advances LANES runs together, and is compiled once for each instruction set.

No lane's result depends on another's: wherever lanes may differ, a mask chooses between values.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from lanes cimport *
from libc.math cimport INFINITY, M_PI, NAN, exp, expm1, fabs, isnan, log, pow, sin, sinh, tgamma
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memmove, memset

WIDTH = LANES

include "simd/arrays.pxi"
include "simd/workspace.pxi"
include "simd/functions.pxi"
include "runs/step_polynomial.pxi"
include "runs/queue.pxi"
include "runs/past.pxi"
include "runs/guards.pxi"
include "runs/events.pxi"
include "runs/block.pxi"
include "runs/runge_kutta.pxi"
include "runs/checkpoints.pxi"
include "runs/trajectories.pxi"
include "runs/interleaved_blocks.pxi"
include "simd/linear.pxi"
include "simd/complex_linear.pxi"
include "simd/block_linear.pxi"
include "ordinary/fixed_step.pxi"
include "ordinary/troughs.pxi"
include "ordinary/variable_step.pxi"
include "ordinary/polynomial.pxi"
include "ordinary/taylor.pxi"
include "ordinary/adaptive.pxi"
include "ordinary/embedded.pxi"
include "ordinary/rosenbrock.pxi"
include "ordinary/collocation.pxi"
include "fractional/modes.pxi"
include "fractional/step_history.pxi"
include "fractional/collocation.pxi"
include "fractional/history.pxi"
include "simd/newton.pxi"
include "fractional/product_integration.pxi"
include "fractional/integral_form.pxi"
include "fractional/branch.pxi"
include "fractional/general_collocation.pxi"
include "fractional/local_term.pxi"
include "fractional/general_rules.pxi"
include "control/steps.pxi"
include "control/memory.pxi"
include "control/feedback.pxi"
include "control/sweep.pxi"
include "control/explicit.pxi"
include "control/implicit.pxi"
include "control/needles.pxi"
include "control/descent_step.pxi"
include "control/descent_iteration.pxi"
include "control/descent.pxi"
include "control/batches.pxi"
include "control/shooting.pxi"
include "control/products.pxi"
include "control/chain_rule.pxi"
include "control/riccati.pxi"
