"""Choosing among the builds of the kernels for different instruction sets."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import os
from typing import Any

from .._checks import check_name, listing
from .._core import processor
from ..errors import InputError

VARIABLE = "DENGUEKIT_BUILD"
_BUILDS = ("baseline", "avx2", "avx512")


def available_builds() -> list[str]:
    """The builds that are installed and can run on this processor, the fastest last."""
    return [
        name for name in processor.supported() if importlib.util.find_spec(f"denguekit._core.kernels_{name}")
    ]


@functools.cache
def active_build() -> str:
    """The fastest build, or the one that the environment forces."""
    available, forced = available_builds(), os.environ.get(VARIABLE, "").strip().lower()
    if not forced:
        return available[-1]
    check_name(forced, _BUILDS, VARIABLE, "build")
    if forced not in available:
        raise InputError(
            f"{VARIABLE}: {forced} cannot run here. Unset it, or choose from: {listing(available)}."
        )
    return forced


@functools.cache
def core(module: str = "kernels") -> Any:
    """The active build of an extension."""
    return importlib.import_module(f"denguekit._core.{module}_{active_build()}")
