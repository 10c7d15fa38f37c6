"""Finding and decoding the files that users write, and writing text, CSV and JSON."""

from __future__ import annotations

import codecs
import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import short_repr, suggestion
from .._text import escaped
from ..errors import InputError
from ._atomic import atomic
from ._toml import parse_toml

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

LIBRARY = Path(__file__).parents[1] / "library"
MAX_TOML_BYTES = 2_000_000

_FORMULA_SIGNS = "=+-@＝＋－＠"
# What some reader of CSV takes for the end of a cell or a row, besides the comma.
_SEPARATORS = ";\t\r\n\v\f\x1c\x1d\x1e\x85\u2028\u2029"

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def built_in(folder: str) -> dict[str, Path]:
    """The files of one of the library's folders, by name."""
    return {path.stem: path for path in sorted((LIBRARY / folder).iterdir(), key=lambda path: path.stem)}


def locate(source: object, folder: str, kind: str) -> Path:
    """The file that a built-in's name or a path stands for. Only a ``str`` can name a built-in."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{short_repr(source)} is not a {kind}. Give a built-in's name or a file's path.")
    known = built_in(folder)
    if isinstance(source, str) and source in known:
        return known[source]
    if not os.path.exists(source):
        raise InputError(
            f"{short_repr(os.fspath(source), 200)} is neither a file nor a built-in {kind}. "
            + suggestion(source, known)
        )
    return Path(source)


def beside(folder: Path, name: str) -> Path:
    """The path that a file in `folder` names. It may have been written on Windows, or pasted with no-break spaces."""
    paths = folder / name, folder / name.replace("\\", "/").replace("\xa0", " ")
    return next(filter(os.path.isfile, paths), paths[0])


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, refused if it is longer than the limit."""
    try:
        with open(path, "rb") as file:
            raw = b"" if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
            too_long = len(raw) > limit or (not raw and file.read(1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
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


def read_toml(path: Path, place: str) -> dict[str, Any]:
    """A TOML file's tables. `place` is what messages call the file."""
    return parse_toml(decode(read_bytes(path, MAX_TOML_BYTES)), place)


def check_format(table: Mapping[str, Any], newest: int, place: str) -> None:
    """Refuse a stored file that has no format version, or one from a later release."""
    version = table.get("format")
    if version is None:
        raise InputError(
            f"{place}: the format version is missing. Put `format = {newest}` on the first line."
        )
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{place}: format {short_repr(version)} is not one that this release reads (the newest is {newest}). "
            "Correct it, or upgrade denguekit."
        )


def write_text(path: PathLike, text: str | Iterable[str]) -> None:
    """Write UTF-8 text, or its pieces, atomically."""
    # A file's name that is not in UTF-8 reaches Python with lone surrogates, which UTF-8 cannot hold.
    with (
        atomic(path) as scratch,
        open(scratch, "w", encoding="utf-8", errors="backslashreplace", newline="\n") as file,
    ):
        file.writelines([text] if isinstance(text, str) else text)


def csv_text(frame: pd.DataFrame, index: bool = True) -> str:
    """A table as CSV, in which no text can be taken for a formula, another cell or another row."""

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        first = next((letter for letter in cell if letter.isprintable() and letter != " "), None)
        return f"'{cell}" if first and (first in _FORMULA_SIGNS or cell[0] in "\t\r") else cell

    table = frame.reset_index(allow_duplicates=True) if index else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufM":
            table.isetitem(position, table.iloc[:, position].map(inert).to_numpy())
    # The csv module quotes a cell that holds any character of the line ending. Outside quotes, that is then shortened.
    pieces = table.rename(columns=inert).to_csv(index=False, lineterminator=_SEPARATORS).split('"')
    pieces[::2] = [piece.replace(_SEPARATORS, "\n") for piece in pieces[::2]]
    return '"'.join(pieces)


def json_text(value: object) -> str:
    """Strict JSON: NumPy's values become plain ones, and numbers that are not finite become null."""

    def plain(item: Any) -> Any:
        if hasattr(item, "tolist"):
            item = item.tolist()
        if isinstance(item, Mapping):
            return {str(key): plain(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        if isinstance(item, complex):
            return {"real": plain(item.real), "imag": plain(item.imag)}
        return None if isinstance(item, float) and not math.isfinite(item) else item

    text = json.dumps(plain(value), indent=1, ensure_ascii=False, allow_nan=False)
    return escaped(text) + "\n"


def json_ready(**fields: object) -> dict[str, Any]:
    """The fields with a format version, as plain dicts, lists, text and finite numbers or None."""
    return dict(json.loads(json_text({"format": 1, **fields})))
