"""The routines of the Taylor method: a model's series, with as few convolutions as can be found."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
