"""The options that say where the work runs."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .._checks import short_repr
from ..errors import InputError, SolverError
from ..runtime import Executor

CONNECT_SECONDS = 10.0


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add --threads and --scheduler."""
    add = parser.add_argument
    add("--threads", type=int, metavar="N", help="threads on this machine (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://127.0.0.1:8786")


@contextmanager
def executor_from(args: argparse.Namespace) -> Iterator[Executor | None]:
    """A Dask client for --scheduler, closed afterwards, or None if there is no such option."""
    address = args.scheduler
    if address is None:
        yield None
        return
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        # Checked first: given an empty address, Dask would start a cluster of its own.
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 65536:
        raise InputError(f"{short_repr(address)} is not an address. Write tcp://HOST:PORT.", "--scheduler")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise SolverError(
            f"--scheduler: no Dask scheduler answers at {address} ({error}). Check the address, or start one "
            "with `dask scheduler`."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(  # noqa: TID251 (it is about no result)
                f"the cluster has no workers yet. Waiting for `dask worker {address}`.", stacklevel=1
            )
        yield client
