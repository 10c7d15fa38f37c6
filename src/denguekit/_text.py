"""Keeping users' text from acting on whatever shows it."""

import re

# Control characters but tab and line feed, which drive a terminal and are illegal in XML; Unicode's own line breaks;
# the codes that reverse the direction of what follows; and code points that are no characters. The joiners and
# direction marks that many scripts are spelled with are not among them.
_UNPRINTABLE = (
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Text with line feeds for its carriage returns, and a space for each other control character but the tab."""
    return re.sub(_UNPRINTABLE, " ", text.replace("\r\n", "\n").replace("\r", "\n"))


def one_line(text: object) -> str:
    """Printable text without line breaks and tabs."""
    return printable(str(text)).replace("\n", " ").replace("\t", " ")


def escaped(text: str) -> str:
    """JSON or TOML with its unprintable characters as escapes, which mean the same within "quotes"."""
    return re.sub(_UNPRINTABLE, lambda found: f"\\u{ord(found[0]):04x}", text)
