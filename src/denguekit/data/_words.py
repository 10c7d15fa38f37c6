"""Comparing texts and headings, whatever their case, accents and script."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))
# Letters that Unicode does not take apart into a base and an accent.
_STROKED = str.maketrans("đı", "di")
# The scripts of South and Southeast Asia write vowels as marks, which `\w` leaves out.
_MARKS = (
    "\u0900-\u0963\u0971-\u09e5\u0b82-\u0be5\u0d81-\u0de5\u0e01-\u0e4e\u0e81-\u0ecd\u1000-\u103f\u1780-\u17d3"
)
LETTER = rf"(?:[^\W\d_]|[{_MARKS}])"
_WORD = re.compile(rf"(?:{LETTER}|\d)+")
# Thai, Lao, Burmese, Khmer and Chinese put no spaces between words.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3400-\u9fff]")
_PIECE = re.compile(
    "mmwr|epi|iso|cdc|calendar|cal|morbidity|report|onset|start|ending|end|of|the|number|num|no|nr"
    "|date|day|week|month|year"
)


def trim(text: str) -> str:
    """Text without the spaces around it, nor the invisible characters that copying leaves."""
    if text.isascii():
        return text.strip(" \t\r\n\x1a")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def fold(text: str) -> str:
    """Text without its case, accents and repeated spaces, for comparing."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_INVISIBLE).replace("’", "'"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(text.casefold().split())


def spelling(text: str) -> str:
    """Text as the vocabulary spells it."""
    return fold(text).translate(_STROKED)


def vocabulary_of(text: str) -> frozenset[str]:
    """The words of a text, as a vocabulary."""
    return frozenset(spelling(text).split())


@lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a column's name, be it ``week_start``, ``Week start``, ``weekStart`` or ``WEEKSTART``."""
    found: list[str] = []
    for word in _WORD.findall(spelling(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))):
        pieces = _PIECE.findall(word)
        found += pieces if "".join(pieces) == word != "weekday" else [word]
    return tuple(found)


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether a column's name has one of these words."""
    if not name.isascii() and _UNSPACED.search(name):
        text = spelling(name)
        if any(word in text for word in vocabulary if _UNSPACED.match(word)):
            return True
    return not vocabulary.isdisjoint(words(name))
