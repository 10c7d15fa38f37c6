"""Numbers and lists as sentences have them, and tables as JSON has them."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from .._files import json_text
from ..errors import InputError, finite


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, or a whole number with its thousands marked."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def distinct(*values: float) -> list[str]:
    """The numbers, with as many digits as it takes for those that differ to look different."""
    spellings = ([number(value, digits) for value in values] for digits in range(3, 15))
    return next((texts for texts in spellings if len(set(texts)) == len(set(values))), [*map(number, values)])


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def joined(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def json_ready(**fields: Any) -> dict[str, Any]:
    """The fields with a format version, as plain dicts, lists, text and finite numbers or None."""
    return json.loads(json_text({"format": 1, **fields}))


def confidence(level: Any) -> float:
    """The level of an interval, checked."""
    if not 0.5 <= (share := finite(level, "level")) <= 0.999:
        raise InputError(f"level: {share:g} will not do. Give a share from 0.5 to 0.999, such as 0.95.")
    return share
