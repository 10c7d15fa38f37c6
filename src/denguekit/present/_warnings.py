"""Giving findings to the user as warnings."""

from collections.abc import Iterable

from .._findings import Finding
from ..errors import give_warnings
from ._sentences import sentence


def warn_of(findings: Iterable[Finding]) -> None:
    """Give a `ResultWarning` for each, at the user's own line, or hand them to the innermost `collected_warnings`."""
    give_warnings(findings, sentence)
