"""From coded findings to sentences.

The sentence for the code "topic.fact" is `SENTENCES["fact"]` in the module `wording/_topic.py`. It is a template
whose fields are the finding's values, or a function of them where the words depend on the values.
"""

import importlib
import string
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .._checks import listing
from .._findings import Caveat, Finding
from ..errors import give_warnings
from ._numbers import format_brief, format_level, format_number, joined, percent, rounded

Sentences = Mapping[str, str | Callable[..., str]]


def sentence(finding: Finding) -> str:
    """A finding in words."""
    topic, fact = finding.code.split(".")
    words = importlib.import_module(f"{__package__}.wording._{topic}").SENTENCES[fact]
    if isinstance(words, str):
        return _Formatter().format(words, **finding.values)
    return str(words(**finding.values))


def statements(findings: Iterable[Finding]) -> list[str]:
    """The findings that are no caveats, in words."""
    return [sentence(finding) for finding in findings if not isinstance(finding, Caveat)]


def caveats(findings: Iterable[Finding]) -> list[str]:
    """The caveats among the findings, in words."""
    return [sentence(finding) for finding in findings if isinstance(finding, Caveat)]


def warn_of(findings: Iterable[Finding]) -> None:
    """Give each finding to the user as a warning."""
    give_warnings(findings, sentence)


class _Formatter(string.Formatter):
    """Python's format specifications, and the package's own, as in "{share:percent}" and "{names:joined}"."""

    _OWN: Mapping[str, Callable[[Any], str]] = {
        "brief": format_brief,
        "number": format_number,
        "rounded": rounded,
        "percent": percent,
        "level": format_level,
        "joined": joined,
        "listing": listing,
        "sentence": sentence,
    }

    def format_field(self, value: object, format_spec: str) -> str:
        return self._OWN[format_spec](value) if format_spec in self._OWN else format(value, format_spec)
