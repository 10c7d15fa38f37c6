"""Numbers as they are written around the world."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..._arrays import Floats
from ..._checks import Locator, option, short_repr
from ...errors import InputError


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = f"[{thousands} '’\xa0\u202f\u2009]"
    # The second form is South Asia's: 1,05,049.
    grouped = rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:,\d\d)+{mark}\d{{3}}"
    return re.compile(
        rf"'?[+\-−]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_UNGROUPED = {mark: re.compile(rf"[-0-9{mark}\0]*") for mark in ".,"}
_CHUNK = 200
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + " '’\xa0\u202f\u2009"))
    for mark, other in (".,", ",.")
}


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return text.isdecimal() or any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def read_numbers(texts: Sequence[str], decimal: str) -> Floats:
    """The finite number that each text stands for with this decimal mark, or NaN."""
    if all(map(str.isdecimal, texts)) and max(map(len, texts), default=0) < 300:
        return np.fromiter(map(float, texts), float)
    values = np.concatenate([_read(texts[at : at + _CHUNK], decimal) for at in range(0, len(texts), _CHUNK)])
    return np.where(np.isfinite(values), values, np.nan)


def _read(texts: Sequence[str], decimal: str) -> Floats:
    """A few texts as numbers, all at once if they have only digits, minus signs and the decimal mark."""
    if _UNGROUPED[decimal].fullmatch(joined := "\0".join(texts)) and joined.count("\0") < len(texts):
        with suppress(ValueError):
            return np.fromiter(map(float, joined.replace(",", ".").split("\0")), float)
    matches, plain = _PATTERNS[decimal].fullmatch, _PLAIN[decimal]
    numbers = [
        float(text) if text.isdecimal() else float(text.translate(plain)) if matches(text) else math.nan
        for text in texts
    ]
    return np.array(numbers)


def decimal_mark(texts: Iterable[str], place: Locator, usual: Callable[[str], str | None]) -> str:
    """The decimal mark that these cells show. If they all read both ways, `usual` is given one to decide."""
    marked = [text for text in texts if "." in text or "," in text]
    point, comma = ([bool(_PATTERNS[mark].fullmatch(text)) for text in marked] for mark in ".,")
    only_point, only_comma, both = (
        next((text for text, *fits in zip(marked, point, comma, strict=True) if fits == wanted), None)
        for wanted in ([True, False], [False, True], [True, True])
    )
    if only_point and only_comma:
        raise InputError(
            f"{place(only_comma)}: {short_repr(only_comma)} needs a decimal comma, but {short_repr(only_point)} "
            "needs a decimal point. Write all the numbers one way."
        )
    if only_point or only_comma or not both:
        return "," if only_comma else "."
    if mark := usual(both):
        return mark
    one, other = (read_numbers([both], mark)[0] for mark in ".,")
    raise InputError(
        f"{place(both)}: {short_repr(both)} is ambiguous: the mark may be a decimal or a thousands mark. "
        f"Give {option('decimal', '.')} to read {one:g}, or {option('decimal', ',')} to read {other:g}."
    )
