"""Where a table holds its counts: which columns, which rows, and for which periods."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
