"""Sharing rows among threads, and stopping them."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import Context, ContextVar, copy_context

from .._checks import check_int

_FEWEST_EACH, _MOST_EACH = 8, 64  # the longest and the shortest chunks, as so many to a thread
_WIDEST = 8  # lanes

_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())


def worker_context(stop: threading.Event) -> Context:
    """A context for work on another thread. It warns as the caller does, and is abandoned once `stop` is set."""
    context = copy_context()
    context.run(_stops.set, (*_stops.get(), stop))
    return context


def is_abandoned() -> bool:
    """Whether nobody waits any longer for what this thread is doing."""
    return any(stop.is_set() for stop in _stops.get())


def thread_count(threads: int | None) -> int:
    """The number of threads asked for; None means one for each core that this process may use."""
    if threads is not None:
        return check_int(threads, "threads", 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _chunks(count: int, threads: int, grain: int, most: int) -> Iterator[slice]:
    """Long chunks first, since each has a cost under the GIL, and short ones last, so that threads finish together."""
    grains, start = -(-count // grain), 0
    # Where they can be, even the shortest are long enough to interleave blocks.
    shortest = max(grains // (threads * _MOST_EACH), min(4, grains // (4 * threads)), 1)
    longest = grains // (threads * _FEWEST_EACH)
    while start < grains:
        size = grains if threads == 1 else max(min((grains - start) // (2 * threads), longest), shortest)
        size = min(size, max(most // grain, 1))
        yield slice(start * grain, min((start + size) * grain, count))
        start += size


def in_chunks(
    work: Callable[[slice, threading.Event | None], None],
    count: int,
    threads: int,
    grain: int = _WIDEST,
    most: int = sys.maxsize,
) -> None:
    """Call ``work(rows, stop)`` on chunks that cover `count` rows, each a multiple of `grain` and within `most`.

    The calling thread takes part, which is how Ctrl-C is seen. After any exception, `stop` is set for the others.
    Threads last only for the call, so that a fork finds none.
    """
    if count <= grain or (threads == 1 and count <= most):
        work(slice(0, count), None)
        return
    chunks, lock, stop = _chunks(count, threads, grain, most), threading.Lock(), threading.Event()
    errors: list[BaseException] = []

    def take_chunks() -> None:
        try:
            while not stop.is_set():
                with lock:
                    rows = next(chunks, None)
                if rows is None:
                    return
                work(rows, stop)
        except BaseException as error:
            errors.append(error)
            stop.set()

    helpers = min(threads, -(-count // grain)) - 1
    others = [threading.Thread(target=worker_context(stop).run, args=[take_chunks]) for _ in range(helpers)]
    try:
        for thread in others:
            thread.start()
        take_chunks()
        for thread in others:
            while thread.is_alive():
                thread.join(0.1)
    finally:
        stop.set()
    if errors:
        raise errors[0]


def fork_safe_lock() -> AbstractContextManager[bool]:
    """A lock for a module to keep. A fork waits for it, since a child would never see another thread release it."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock
