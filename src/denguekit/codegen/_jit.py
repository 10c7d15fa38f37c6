"""Compiling routines in memory with LLVM, for the processor at hand.

Nothing can interrupt LLVM, and a `KeyboardInterrupt` within llvmlite can free an object twice. So both are used only
on a helper thread, where Python raises none, and what would take seconds is compiled by a process that can be killed.
The interpreter waits for the helper before it exits, since exiting under LLVM crashes.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait

from ..runtime import collector_paused, fork_safe_lock, is_abandoned, worker_context
from . import _cache
from ._builds import active_build, core
from ._llvm import ENTRY

# This many lines take about half a second, and starting a process takes a tenth.
_MOST_IN_PROCESS = 8_000
_POLL_SECONDS = 0.05

# It is held for every use of LLVM. A child that was forked during one would wait for ever on llvmlite's own lock.
_lock = fork_safe_lock()
# What frees each engine that is out of use. The garbage collector runs on any thread, so the next compilation does it.
_retired: list[Callable[[], None]] = []


class Compiled:
    """What a printer makes of its arguments, as machine code that lives at `address` as long as this object."""

    def __init__(self, printer: Callable[..., str], *arguments: object) -> None:
        prefix = f"denguekit_{active_build()}_"  # of the core's exp, log and so on
        symbols = {prefix + name: address for name, address in core.LIBRARY.items()}
        with collector_paused():
            text = printer(*arguments, core.WIDTH, prefix)
        self.address = _on_helper(lambda: self._load(text, symbols))

    def _load(self, text: str, symbols: dict[str, int]) -> int:
        from . import _backend

        while _retired:
            _retired.pop()()
        key = hashlib.sha256(repr((text, _backend.host(), _backend.VERSION)).encode()).hexdigest()[:40]
        code = _cache.fetch(key)
        if code is None:
            code = _machine_code(text)
            _cache.keep(key, code)
        engine, address = _backend.load(code, symbols, ENTRY)
        weakref.finalize(self, _retired.append, engine.close).atexit = False
        return address


def _on_helper(work: Callable[[], int]) -> int:
    """``work()`` on another thread, under the lock. It is abandoned if this one stops waiting."""
    future: Future[int] = Future()
    stop = threading.Event()

    def locked() -> None:
        with _lock:
            try:
                _check_wanted()
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    try:
        threading.Thread(target=worker_context(stop).run, args=[locked], daemon=False).start()
        while not future.done():
            wait([future], timeout=_POLL_SECONDS)
    finally:
        stop.set()
    return future.result()


def _check_wanted() -> None:
    if is_abandoned():
        raise InterruptedError


def _machine_code(text: str) -> bytes:
    from . import _backend

    if text.count("\n") > _MOST_IN_PROCESS and sys.executable and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            return _output_of(_backend.__file__, text)
    _check_wanted()
    return _backend.object_code(text)


def _output_of(script: str, text: str) -> bytes:
    """What a script writes when it reads the text."""
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as made:
        given.write(text.encode())
        given.seek(0)
        # Without `site`, no start-up file prints into its output. In a session of its own it does not
        # see a terminal's Ctrl-C, which may be meant for another thread's work.
        with subprocess.Popen(
            [sys.executable, "-P", "-S", script],
            stdin=given,
            stdout=made,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        ) as child:
            try:
                while child.poll() is None:
                    _check_wanted()
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        child.wait(_POLL_SECONDS)
            finally:
                child.kill()
        if child.returncode or not made.seek(0, os.SEEK_END):
            raise subprocess.CalledProcessError(child.returncode, script)
        made.seek(0)
        return made.read()
