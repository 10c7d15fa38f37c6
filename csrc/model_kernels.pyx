"""The built-in models' routines."""

from lanes cimport *

cdef extern from *:
    """
    /* A step is fast only if the right-hand side is inlined into it, whatever its size. */
    #ifdef __GNUC__
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #endif
    """

# By a system's fingerprint: the length of its array `c`, and the address of each routine.
BUILT_IN = {}

include "control/steps.pxi"
include "generated/all.pxi"
