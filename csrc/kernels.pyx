"""The solvers. Each advances LANES runs together, and is compiled once for each instruction set.

No lane's result depends on another's: wherever lanes may differ, a mask chooses between values.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from lanes cimport *
from libc.math cimport INFINITY, M_PI, NAN, exp, expm1, log, pow, sin, sinh, tgamma
from libc.stdlib cimport free, malloc

WIDTH = LANES

include "arrays.pxi"
include "workspace.pxi"
include "functions.pxi"
include "guards.pxi"
include "block.pxi"
include "runge_kutta.pxi"
include "trajectories.pxi"
include "crew.pxi"
include "linear.pxi"
include "fixed_step.pxi"
include "troughs.pxi"
include "adaptive.pxi"
include "embedded.pxi"
include "rosenbrock.pxi"
include "history.pxi"
include "newton.pxi"
include "fractional.pxi"
include "control_steps.pxi"
include "control_memory.pxi"
include "control_sweep.pxi"
include "control_explicit.pxi"
include "control_implicit.pxi"
include "control_needles.pxi"
include "descent_step.pxi"
include "descent_iteration.pxi"
include "descent.pxi"
