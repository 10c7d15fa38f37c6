"""Months and weeks that are written in a language that the vocabulary lacks."""

import re
from collections.abc import Sequence

from .._vocabulary import MONTHS, is_total
from .._words import spelling
from ._dates import ROMAN, PartialDate, parse_date

_WORD_AND_NUMBER = re.compile(r"(\D*?)\W*(\d\d?)\W*(\D*)")


def numbered_labels(texts: Sequence[str]) -> list[int] | None:
    """The numbers in labels that are otherwise the same, as "Viikko 1" and "Viikko 2" are."""
    found = [_WORD_AND_NUMBER.fullmatch(spelling(text)) for text in texts]
    frames = {(match[1], match[3]) for match in found if match}
    if not all(found) or len(frames) != 1 or frames == {("", "")}:
        return None
    return [int(match[2]) for match in found if match]


def resemble_months(texts: Sequence[str]) -> bool:
    """Whether twelve names are I to XII, or mostly begin as those of the months do in a known language."""
    if list(texts) == list(ROMAN):
        return True
    return (
        len(texts) == 12 and sum(MONTHS.get(spelling(text)[:3]) == k for k, text in enumerate(texts, 1)) >= 5
    )


def unknown_names(texts: Sequence[str], unit: str) -> list[PartialDate | None] | None:
    """The weeks or months that a column's distinct labels stand for, by their numbers or else by their order."""
    names = [text for text in texts if text and not is_total(text)]
    numbers = numbered_labels(names) if names else None
    if numbers is None and unit == "month" and len(names) == 12 and not any(map(str.isdecimal, names)):
        is_in_order = (
            sum(bool((found := parse_date(name)) and found.month != k) for k, name in enumerate(names, 1)) < 2
        )
        # A list in the order of the alphabet is not in that of the year.
        numbers = list(range(1, 13)) if is_in_order and names != sorted(names) else None
    if numbers is None:
        return None
    known = dict(zip(names, numbers, strict=True))
    return [parse_date(str(known[text]), unit) if text in known else None for text in texts]
