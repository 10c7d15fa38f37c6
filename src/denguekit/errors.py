"""The exceptions and the warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._findings import Finding
from ._text import one_line


class _PlacedError(Exception):
    """An error that reads "place: problem".

    The `place` is an argument, or a file and the entry in it, and is empty where the `problem` names it in its own
    words.
    """

    def __init__(self, problem: str = "", place: str = "") -> None:
        super().__init__(f"{place}: {problem}" if place else problem)
        self.problem, self.place = problem, place


class InputError(_PlacedError, ValueError):
    """Bad input. The message names the place, the value and the remedy."""


class SolverError(_PlacedError, RuntimeError):
    """A computation that could not be finished."""


class ResultWarning(UserWarning):
    """A result that was returned, but should not be trusted without a look."""


COLLECTED: ContextVar[list[Finding] | None] = ContextVar("collected_warnings", default=None)


def warn(message: str, stacklevel: int = 1) -> None:
    """Give a `ResultWarning`, or hand its text to the innermost `collected_warnings` of this thread."""
    if (collected := COLLECTED.get()) is None:
        warnings.warn(one_line(message), ResultWarning, stacklevel=stacklevel + 1)  # noqa: TID251
    else:
        collected.append(Finding("unworded.text", text=message))


@contextmanager
def collected_warnings() -> Iterator[list[Finding]]:
    """Keep what `warn` is given in the block. Unlike `warnings.catch_warnings`, this leaves other threads alone."""
    collected: list[Finding] = []
    token = COLLECTED.set(collected)
    try:
        yield collected
    finally:
        COLLECTED.reset(token)
