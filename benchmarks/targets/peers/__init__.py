"""The same work done with other libraries. Each function sets up and compiles, and returns the call to time.

A library is imported when it is first used, so a row needs only its own peers.
"""

import lazy_loader

_LIBRARIES = ("casadi", "desolve", "heyoka", "jax", "jitcdde", "numba", "pycaputo", "pygad", "scipy")
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, [f"with_{name}" for name in _LIBRARIES])
