"""R0, equilibria, bifurcations and sensitivity of any model."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
