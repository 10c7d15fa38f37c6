"""Giving findings to the user as warnings."""

import inspect
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from .._findings import Finding
from .._text import one_line
from ..errors import COLLECTED, ResultWarning
from ._sentences import sentence

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


def warn_of(findings: Iterable[Finding]) -> None:
    """Give a `ResultWarning` for each, at the user's own line, or hand them to the innermost `collected_warnings`."""
    if (collected := COLLECTED.get()) is not None:
        collected.extend(findings)
        return
    for finding in findings:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(one_line(sentence(finding)), ResultWarning, stacklevel=level)  # noqa: TID251
