"""Checks of users' values, which word a refusal the same way everywhere."""

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from ._text import one_line
from .errors import InputError


def short_repr(value: object, limit: int = 80) -> str:
    """A user's value as a message quotes it: its repr, cut short."""
    if isinstance(value, numbers.Integral) and int(value).bit_length() > 4 * limit:
        return "an integer of very many digits"
    text = repr(value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def listing(names: Iterable[object], limit: int = 20, last: str = ", ") -> str:
    """Names joined by commas, with `last` before the last. A list past the limit is cut short."""
    texts = [one_line(name) for name in names]
    if len(texts) > limit:
        texts[limit:], last = [f"{len(texts) - limit} more"], " and "
    return ", ".join([*texts[:-2], last.join(texts[-2:])])


Locator = Callable[[str], str]  # says where a text is, for a message


def _as_keyword(name: str, value: object) -> str:
    text = "" if value is None else f'"{value}"' if isinstance(value, str) else repr(value)
    return f"{name}={text}"


_SPELLING: ContextVar[Callable[[str, object], str]] = ContextVar("option_spelling", default=_as_keyword)


def option(name: str, value: object = None) -> str:
    """An option, and perhaps a value for it, as the user would type them."""
    return _SPELLING.get()(name, value)


@contextmanager
def options_spelled(spelling: Callable[[str, object], str]) -> Iterator[None]:
    """Have the block's refusals name options in another way: as a command's flags, or as a study's keys."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def as_list(value: object) -> list[object]:
    """The value of an option that takes one item or several."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return list(value)
    return [] if value is None else [value]


def nearest(name: object, known: Collection[str]) -> str | None:
    """The known name that was probably meant, if any."""
    import difflib

    wanted = str(name)[:100]
    close = [other for other in known if other.casefold() == wanted.strip().casefold()]
    return next(iter(close or difflib.get_close_matches(wanted, known, n=1)), None)


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, or else lists them."""
    known = list(known)
    if (meant := nearest(name, known)) is not None:
        return f"Did you mean {meant!r}?"
    return f"Choose from: {listing(known)}." if known else "There are none to choose from."


def check_name(name: object, known: Collection[str], place: str, kind: str = "name") -> str:
    """The name, if it is among the known ones."""
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown {kind} {short_repr(name)}. {suggestion(name, known)}", place)
    return name


def finite(value: object, place: str) -> float:
    """The value as a float, if it is a finite number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass
    raise InputError(f"{short_repr(value)} is not a finite number. Give one, such as 0.5.", place)


def positive(value: object, place: str) -> float:
    """The value as a float, if it is a finite number above zero."""
    number = finite(value, place)
    if number <= 0:
        raise InputError(f"{number:g} is not positive. Give a number above 0.", place)
    return number


def check_int(value: object, place: str, low: int = 1, high: int = 2**62) -> int:
    """The value as an int, if it is a whole number within the limits."""
    if type(value) is int and low <= value <= high:
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or not low <= int(value) <= high:
        span = f"from {low:,} to {high:,}" if high < 2**62 else f"of {low:,} or more"
        raise InputError(f"{short_repr(value)} will not do. Give a whole number {span}.", place)
    return int(value)


def interval(value: object, place: str, open_ended: bool = False) -> tuple[float, float]:
    """The value as (low, high), if it is two numbers in rising order. They are finite unless `open_ended`."""
    if isinstance(value, str | dict) or not isinstance(value, Collection) or len(value) != 2:
        raise InputError(f"{short_repr(value)} is not a pair of bounds. Give [low, high].", place)
    allowed = (-math.inf, math.inf) if open_ended else ()
    low, high = (float(end) if end in allowed else finite(end, place) for end in value)
    if low > high:
        raise InputError(f"the bounds [{low:g}, {high:g}] are reversed. Write [{high:g}, {low:g}].", place)
    if low == high:
        raise InputError(f"the range [{low:g}, {high:g}] is empty. Give a low end below the high end.", place)
    return low, high


def check_level(level: object, place: str = "level", *, any_share: bool = False) -> float:
    """The level of an interval. Unless `any_share` will do, it is one that a fit's samples can resolve."""
    share = finite(level, place)
    if any_share and not 0 < share < 1:
        raise InputError(f"{share:g} is not between 0 and 1. Give a level such as 0.95.", place)
    if not any_share and not 0.5 <= share <= 0.999:
        raise InputError(f"{share:g} will not do. Give a share from 0.5 to 0.999, such as 0.95.", place)
    return share
