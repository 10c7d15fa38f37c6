"""The exceptions and the warning."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._findings import Finding
from ._text import one_line


class _PlacedError(Exception):
    """An error that reads "place: problem", or "place, entry: problem".

    The `place` is an argument, or a file and the entry in it, and is empty where the `problem` names it in its own
    words. The `entry` is kept apart in an error that may be shown where its file goes without saying.
    """

    def __init__(self, problem: str = "", place: str = "", entry: str = "") -> None:
        where = f"{place}, {entry}" if entry else place
        super().__init__(f"{where}: {problem}" if where else problem)
        self.problem, self.place, self.entry = problem, place, entry


class InputError(_PlacedError, ValueError):
    """Bad input. The message names the place, the value and the remedy."""


class SolverError(_PlacedError, RuntimeError):
    """A computation that could not be finished."""


class ResultWarning(UserWarning):
    """A result that was returned, but should not be trusted without a look."""


_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: ContextVar[list[Finding] | None] = ContextVar("collected_warnings", default=None)


def give_warnings(findings: Iterable[Finding], words: Callable[[Finding], str]) -> None:
    """Give a `ResultWarning` for each, at the user's own line, or hand them to the innermost `collected_warnings`."""
    if (collected := _collected.get()) is not None:
        collected.extend(findings)
        return
    for finding in findings:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(one_line(words(finding)), ResultWarning, stacklevel=level)  # noqa: TID251


@contextmanager
def collected_warnings() -> Iterator[list[Finding]]:
    """Keep the warnings of the block. Unlike `warnings.catch_warnings`, this leaves other threads alone."""
    collected: list[Finding] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
