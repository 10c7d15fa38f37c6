"""From the tables of a model file to a specification, with strata, functions and transitions written out."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
