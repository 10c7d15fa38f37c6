"""Refusing results that would not fit in memory, before any work is done."""

import contextlib
import gc
import math
import os
import sys
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats
from ..errors import InputError

SHARE = 0.75
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The most bytes that a result may take: a share of what the machine, a container or ulimit allows."""
    limits = [float(sys.maxsize)]
    # Windows has none of these, but it refuses an allocation that it cannot honour.
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        for path in _CONTAINER_LIMITS:
            with contextlib.suppress(OSError, ValueError), open(path) as file:
                limits.append(int(file.read()))
    return SHARE * min(limit for limit in limits if limit > 0)


def check_size(numbers: int, what: str, remedy: str) -> None:
    """Refuse to hold this many floats, if they are past the limit."""
    if numbers > 2**22 and 8 * numbers > (limit := memory_limit()):
        raise InputError(
            f"{what} would take {8 * numbers / 1e9:,.1f} GB, past the limit of {limit / 1e9:,.1f} GB "
            f"({SHARE:.0%} of the memory that this process may use). {remedy}"
        )


def allocate(shape: tuple[int, ...], what: str, remedy: str) -> Floats:
    """An empty array of floats, or a refusal."""
    numbers = math.prod(shape)
    check_size(numbers, what, remedy)
    try:
        return np.empty(shape)
    except MemoryError:
        raise InputError(
            f"{what} would take {8 * numbers / 1e9:,.1f} GB, more than the memory that is free. {remedy}"
        ) from None


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """For building a graph of expressions. It has no cycles, and the search for some would take a third of the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
