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


def decode(raw: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else from Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(raw[:400]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if not encoding.startswith("utf-8"):
        return raw.decode(encoding, errors="replace")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    text = raw.decode(errors="ignore")
    if not (invalid := len(raw) - len(text.encode())):
        return text
    # A few letters pasted from Windows-1252 must not spoil the rest of a file in UTF-8.
    if len(text) - len(text.encode("ascii", errors="ignore")) >= invalid:
        strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
        return raw.decode(errors="surrogateescape").translate(strays)
    return raw.decode("cp1252", errors="replace")
