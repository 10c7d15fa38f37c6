"""From a file, a spreadsheet or a DataFrame to text cells under their headings."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
