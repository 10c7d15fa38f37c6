"""Choosing among the builds of the kernels for different instruction sets."""

import functools
import importlib.util
import os
from typing import TYPE_CHECKING

from .._checks import check_name, listing
from .._core import processor
from ..errors import InputError

VARIABLE = "DENGUEKIT_BUILD"
_BUILDS = ("baseline", "avx2", "avx512")


def available_builds() -> list[str]:
    """The builds that are installed and can run on this processor, the fastest last."""
    supported = processor.supported()
    return [name for name in supported if importlib.util.find_spec(f"denguekit._core.kernels_{name}")]


@functools.cache
def active_build() -> str:
    """The fastest build, or the one that the environment forces."""
    available, forced = available_builds(), os.environ.get(VARIABLE, "").strip().lower()
    if not forced:
        return available[-1]
    check_name(forced, _BUILDS, VARIABLE, "build")
    if forced not in available:
        remedy = f"Unset it, or choose from: {listing(available)}."
        raise InputError(f"{VARIABLE}: {forced} cannot run here. {remedy}")
    return forced


class _ActiveBuild:
    """Stands for an extension's active build, which is chosen on first use."""

    def __init__(self, extension: str) -> None:
        self._extension = extension

    def __getattr__(self, name: str) -> object:
        value = getattr(importlib.import_module(f"denguekit._core.{self._extension}_{active_build()}"), name)
        setattr(self, name, value)
        return value


if TYPE_CHECKING:
    from .._core import fit_kernels_baseline, kernels_baseline, model_kernels_baseline

    core, built_in_models = kernels_baseline, model_kernels_baseline
    fit_kernels = fit_kernels_baseline
else:
    core, built_in_models = _ActiveBuild("kernels"), _ActiveBuild("model_kernels")
    fit_kernels = _ActiveBuild("fit_kernels")
