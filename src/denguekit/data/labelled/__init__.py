"""Tables that hold a value for each of some known labels, such as populations and mixing matrices."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
