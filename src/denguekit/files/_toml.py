"""TOML as people type it, read by `tomllib` in a time that is proportional to its length."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from .._checks import short_repr
from ..errors import InputError
from ._paths import LIBRARY, PathLike
from ._reading import decode, read_bytes

MAX_TOML_BYTES = 2_000_000
MAX_KEY_PARTS = 20
MAX_NESTING = 20
# Each part of a dotted key or a heading costs tomllib time in proportion to its depth.
MAX_TOTAL_DEPTH = 1_000_000

# A string that is never closed still matches, so that no text is scanned twice. tomllib then reports it.
_PART = re.compile(r"""[\w-]++|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?""")
_TOKEN = rf"""(?x)
      \#[^\n]*+
    | \"\"\"(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{{0,5}}
    | '''(?:[^']++|'(?!''))*+'{{0,5}}
    | (?:[-+0-9.eE]{{1,30}}+,[ \t\n]*+)++  # A long series of numbers is passed over in one step.
    | (?P<bracketed>\w{{1,100}}+(?:\[[^\[\]"\\\n]{{1,200}}+\]|\([^()"\\\n]{{1,200}}+\)))(?=[ \t\xa0]*+=)
    | (?P<parts>(?:{_PART.pattern})(?:[ \t\xa0]*+\.[ \t\xa0]*+(?:{_PART.pattern})){{0,{MAX_KEY_PARTS}}}+)
      (?P<equals>[ \t\xa0]*+=)?
    | (?P<opening>[\[{{]) | (?P<closing>[\]}}]) | (?P<newline>\n\s*+) | (?P<space>\xa0++)
"""


def check_format(table: Mapping[str, object], newest: int, place: str) -> None:
    """Refuse a stored file that has no format version, or one from a later release."""
    version = table.get("format")
    if version is None:
        raise InputError(f"the format version is missing. Put `format = {newest}` on the first line.", place)
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{place}: format {short_repr(version)} is not one that this release reads (the newest is {newest}). "
            "Correct it, or upgrade denguekit."
        )


def read_toml(path: PathLike, place: str) -> dict[str, Any]:
    """A TOML file's tables. `place` is what messages call the file."""
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path, MAX_TOML_BYTES)))
    # The library's files are standard already, and a first call is sooner done without the scanner.
    is_built_in = os.path.dirname(os.path.dirname(path)) == LIBRARY
    standard = text if is_built_in else "".join(_standard(text, place))
    try:
        return tomllib.loads(standard)
    except ValueError as error:
        problem, at, position = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", position)
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        quoted = f" in {short_repr(line)}" if line else ""
        raise InputError(
            f"{place}: not valid TOML: {problem[:200]}{at}{position[:40]}{quoted}. Write each entry once, as "
            'key = value, with text and expressions in straight "quotes" and a point for decimals.'
        ) from None


def _standard(text: str, place: str) -> Iterator[str]:
    """The text in pieces, with keys such as β, I[i] and f(x) in quotes and no-break spaces made plain. Values stay."""

    def refusal(token: re.Match[str], fault: str) -> InputError:
        line = text.count("\n", 0, token.start()) + 1
        return InputError(f"{place}, line {line}: {fault}")

    copied = nesting = table_depth = total_depth = 0
    in_value = False
    for token in re.finditer(_TOKEN, text):
        kind, written = token.lastgroup, token[0]
        if kind == "opening":
            if (nesting := nesting + 1) > MAX_NESTING:
                raise refusal(token, "lists or tables are nested too deeply. Flatten them.")
        elif kind == "closing":
            if (nesting := nesting - 1) < 0:
                break  # tomllib gets no further.
        elif kind in ("newline", "space"):
            in_value = in_value and (nesting > 0 or kind == "space")
            written = written.replace("\xa0", " ")
        elif kind == "bracketed":
            written, in_value = f'"{written}"', True
        elif kind == "equals" or (kind == "parts" and not in_value) or _is_long_chain(token):
            parts = _PART.findall(token["parts"])
            if len(parts) > MAX_KEY_PARTS:
                raise refusal(token, f"a key has more than {MAX_KEY_PARTS} dotted parts. Use plain keys.")
            if kind == "equals":
                in_value = True
            elif not in_value:
                table_depth = len(parts)
            if (total_depth := total_depth + len(parts) * (table_depth + len(parts))) > MAX_TOTAL_DEPTH:
                raise refusal(token, "there are too many keys and tables, nested too deeply. Use fewer.")
            if not written.isascii():
                written = _PART.sub(_quoted, written.replace("\xa0", " "))
        if written != token[0]:
            yield text[copied : token.start()] + written
            copied = token.end()
    yield text[copied:]


def _is_long_chain(token: re.Match[str]) -> bool:
    """Whether a token is the start of a key that is too long to match whole. No value has so many parts."""
    parts = token["parts"] or ""
    return parts.count(".") >= MAX_KEY_PARTS and len(_PART.findall(parts)) > MAX_KEY_PARTS


def _quoted(part: re.Match[str]) -> str:
    return part[0] if part[0].isascii() or part[0][0] in "\"'" else f'"{part[0]}"'
