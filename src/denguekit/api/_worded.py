"""The doors from a result's findings to their sentences."""

from collections.abc import Sequence
from typing import Protocol

from .._findings import Finding
from ..present import caveats, statements


class _HasFindings(Protocol):
    @property
    def findings(self) -> Sequence[Finding]: ...


class Worded:
    @property
    def statements(self: _HasFindings) -> list[str]:
        """What was found, in plain words."""
        return statements(self.findings)

    @property
    def caveats(self: _HasFindings) -> list[str]:
        """The reasons for doubt that the results themselves show, in plain words."""
        return caveats(self.findings)
