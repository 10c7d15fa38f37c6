"""Running tasks in order on threads, on a ``concurrent.futures`` executor or on a Dask client."""

from __future__ import annotations

import functools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Protocol, TypeGuard, TypeVar

from .._checks import short_repr
from ..errors import InputError, SolverError
from ._threads import thread_count, worker_context

if TYPE_CHECKING:
    from concurrent.futures import Future

Task = TypeVar("Task")
Result = TypeVar("Result")

# Dask's errors are matched by name, so that it is never imported here.
_LOST = {"KilledWorker", "FutureCancelledError", "CommClosedError", "ClosedClientError"}


class Executor(Protocol):
    """A ``concurrent.futures`` executor, a Dask client, or anything else with their `submit`."""

    def submit(self, function: Callable[..., Result], /, *arguments: object) -> Future[Result]: ...


class _DaskClient(Protocol):
    status: str

    def submit(self, function: Callable[[], Result], /, *, pure: bool) -> Future[Result]: ...
    def nthreads(self) -> Mapping[str, int]: ...


def _is_dask(executor: object) -> TypeGuard[_DaskClient]:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "nthreads")


def worker_count(threads: int | None, executor: Executor | None) -> int:
    """How many tasks can run at once. Refuses what is not an executor."""
    threads = thread_count(threads)
    if executor is None:
        return threads
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor: {short_repr(executor)} is not an executor. Give a concurrent.futures executor, such as "
            "ProcessPoolExecutor(), or a Dask client."
        )
    if _is_dask(executor):
        if executor.status != "running":
            raise SolverError("The Dask client is not connected to a scheduler. Make a new client.")
        return max(1, sum(executor.nthreads().values()))
    # The interface has no way to ask. The standard pools, loky and mpi4py keep the number under these names.
    known = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    return known if isinstance(known, int) else max(threads, os.cpu_count() or 1)


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Generator[Result, None, None]:
    """``function(task)`` for each task, in order.

    Tasks are drawn only a little ahead of the results, so neither is ever held whole. For an executor, the
    function and the tasks must pickle. Closing the iterator cancels what has not started.
    """
    workers, counted = worker_count(threads, executor), time.monotonic()
    if executor is None and workers == 1:
        yield from map(function, tasks)
        return
    from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor

    # No thread starts until it has a task.
    own_pool = ThreadPoolExecutor(workers, thread_name_prefix="denguekit")
    pool: Executor = own_pool if executor is None else executor
    pending: deque[Future[Result]] = deque()
    stop, spare = threading.Event(), 0 if executor is None else 2

    def submit(task: Task) -> Future[Result]:
        if _is_dask(pool):
            # Dask searches a bare argument for tasks of its own, and hashes it unless told not to.
            return pool.submit(functools.partial(function, task), pure=False)
        if type(pool) is ThreadPoolExecutor:
            return pool.submit(worker_context(stop).run, function, task)
        return pool.submit(function, task)

    def results_down_to(left: int) -> Iterator[Result]:
        while len(pending) > left:
            yield pending[0].result()
            pending.popleft()

    try:
        for task in tasks:
            pending.append(submit(task))
            if time.monotonic() - counted > 2:  # A cluster can grow while the work goes on.
                workers, counted = worker_count(threads, executor), time.monotonic()
            yield from results_down_to(2 * workers + spare - 1)
        yield from results_down_to(0)
    except Exception as error:
        if not isinstance(error, BrokenExecutor | CancelledError) and type(error).__name__ not in _LOST:
            raise
        raise SolverError(
            f"The executor lost its workers or its scheduler ({type(error).__name__}: {str(error)[:200]}). "
            "Start it again, and check that each worker has denguekit installed and enough memory."
        ) from error
    finally:
        for future in pending:
            # A Dask client that has lost its scheduler cannot cancel, and has nothing left to cancel.
            client = getattr(future, "client", None)
            if not future.done() and getattr(client, "status", "running") == "running":
                future.cancel()
        stop.set()
        own_pool.shutdown(wait=False)
