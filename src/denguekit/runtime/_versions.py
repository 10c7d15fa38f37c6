"""The versions that a result depends on."""

import importlib.metadata
import platform


def library_versions(*others: str) -> dict[str, str]:
    """Those of Python, of the numerical libraries and of the `others`."""
    names = ("numpy", "scipy", "pandas", "sympy", "llvmlite", *others)
    return {"python": platform.python_version(), **{name: importlib.metadata.version(name) for name in names}}
