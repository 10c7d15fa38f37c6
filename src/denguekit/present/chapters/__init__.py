"""The sections of a study's report: sentences, tables and pictures, made from what its steps computed."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
