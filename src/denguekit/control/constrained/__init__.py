"""Optimal control under a budget, a ceiling or a final value, by an interior-point method."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
