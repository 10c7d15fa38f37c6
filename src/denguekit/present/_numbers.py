"""How numbers and lists are spelled, in sentences and in tables."""

import math
from collections.abc import Iterable

from .._checks import listing

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    """Such as "10⁻⁶"."""
    return "10" + str(exponent).translate(_RAISED)


def format_number(value: float, digits: int = 4) -> str:
    """A number for a table: whole with its thousands marked if it is large, or else a few digits."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    size = abs(value)
    if 10 ** (digits - 1) <= size < 1e9:
        text = f"{size:,.0f}"
    elif size and not 1e-4 <= size < 1e9:
        mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):g}\xa0×\xa0{power_of_ten(int(exponent))}"
    else:
        text = f"{size:.{digits}g}"
    return "−" + text if value < 0 else text


def rounded(value: float, digits: int = 3) -> str:
    """A number for a sentence, with no more digits than a model can vouch for."""
    value = float(f"{value:.{digits}g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= abs(value) < 1000 * size:
            return f"{format_number(value / size, digits)}\xa0{word}"
    return format_number(value, digits)


def format_count(value: float) -> str:
    """An expected count: whole from 10 up, and rounded from 1,000 up."""
    if 10 <= abs(value) < 1000:
        return format_number(round(value))
    return rounded(value, 3 if abs(value) >= 10 else 2)


def format_ratio(value: float) -> str:
    """A reproduction number, with enough digits to show which side of 1 it is on."""
    spellings = (f"{value:.{places}f}" for places in range(2, 7))
    near = next((text for text in spellings if float(text) != 1), "1.00")
    return near if 0.1 <= value < 100 else rounded(value, 3 if value > 1 else 2)


def format_precise(value: float) -> str:
    """A number for a terminal's table: seven digits, or all of a large whole part."""
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e12 else f"{value:,.7g}"


def format_complex(value: complex) -> str:
    """An eigenvalue, such as "-0.25+1.5i"."""
    return f"{value.real:.5g}{value.imag:+.5g}i" if value.imag else f"{value.real:.5g}"


def format_brief(value: float, digits: int = 3) -> str:
    """A few significant digits, or a whole number with its thousands marked."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def format_rough(value: float) -> str:
    """Two significant digits, for a number that is only an estimate."""
    return f"{float(f'{value:.2g}'):g}"


def distinct(*values: float) -> list[str]:
    """The numbers, with as many digits as it takes for those that differ to look different."""
    spellings = ([format_brief(value, digits) for value in values] for digits in range(3, 15))
    return next(
        (texts for texts in spellings if len(set(texts)) == len(set(values))), [*map(format_brief, values)]
    )


def format_duration(seconds: float) -> str:
    """A time to three figures, in the unit that suits it."""
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def format_level(level: float) -> str:
    """The level of an interval, exactly as it was asked for."""
    return f"{100 * level:.10g}%"


def percent(share: float, digits: int = 2) -> str:
    """A share, never rounded to 0% or 100% unless it is so."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{rounded(100 * share, max(digits, 3) if share > 0.99 else digits)}%"


def counted(count: float, noun: str, plural: str = "") -> str:
    """Such as "1 year" or "12 months"."""
    return f"{format_number(count)} {noun if count == 1 else plural or noun + 's'}"


def joined(items: Iterable[str], most: int = 8) -> str:
    """Such as "a, b and c". A long list is cut short."""
    items = list(items)
    return listing(items, most if len(items) <= most else most - 1, " and ")
