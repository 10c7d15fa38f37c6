"""Reading a file within a limit, in whichever encoding it was saved."""

import codecs
import os

from ..errors import InputError
from ._paths import PathLike

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content, refused if it is longer than the limit."""
    try:
        with open(path, "rb") as file:
            raw = b"" if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
            too_long = len(raw) > limit or (not raw and file.read(1))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", str(path)) from None
    if too_long:
        raise InputError(f"{path}: the file is larger than the limit of {limit / 1e6:g} MB. Make it smaller.")
    return raw


def encoding_of(raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    if marked := next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        return marked
    if wide := _unmarked_wide(raw[:4000]):
        return wide
    text = raw.decode(errors="ignore")
    invalid = len(raw) - len(text.encode())
    # A few letters pasted from Windows-1252 must not spoil the rest of a file in UTF-8.
    return "utf-8" if len(text) - len(text.encode("ascii", errors="ignore")) >= invalid else "cp1252"


def _unmarked_wide(head: bytes) -> str | None:
    """Digits, separators and line ends show UTF-16 and UTF-32 by their zero bytes, in any script."""
    zeros = [head[k::4].count(0) for k in range(4)]
    if not any(zeros):
        return None
    for name, (highest, next_highest) in ("utf-32-le", zeros[:1:-1]), ("utf-32-be", zeros[:2]):
        if highest >= len(head) // 4 and next_highest > len(head) / 8:
            return name
    # NULs that only pad cells fall on even and odd bytes alike, and leave line ends without their zero.
    for name, mine, others in ("utf-16-le", zeros[1::2], zeros[::2]), ("utf-16-be", zeros[::2], zeros[1::2]):
        has_line_ends = any(end in head.decode(name, errors="ignore") for end in "\r\n")
        if sum(mine) > 4 * sum(others) and sum(mine) > len(head) / (50 if has_line_ends else 4):
            return name
    return None


def decode(raw: bytes) -> str:
    """Text from bytes in the encoding that `encoding_of` finds."""
    encoding = encoding_of(raw)
    if not encoding.startswith("utf-8"):
        return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeError:
        strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
        return raw.decode("utf-8-sig", errors="surrogateescape").translate(strays)
