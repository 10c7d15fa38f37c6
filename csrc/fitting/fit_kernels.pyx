"""The inner loops of a fit that work in lanes. They are compiled once for each instruction set."""

import numpy as np

cimport cython
from lanes cimport *
from libc.math cimport INFINITY, M_PI, log
from libc.stdlib cimport free, malloc

include "../simd/arrays.pxi"
include "../simd/workspace.pxi"
include "losses.pxi"
include "steps.pxi"
include "absolute_step.pxi"
include "mixture.pxi"
