"""Keys and values as the author of a study or a model would write them."""

from collections.abc import Mapping

import tomli_w

from .._text import escaped


def toml_value(value: object) -> str:
    """A value on one line. tomli-w alone would give each item of a list or a table its own."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_entry(key, entry) for key, entry in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str):
        # The name of a file that is not in UTF-8 has lone surrogates, which TOML cannot hold.
        value = value.encode(errors="replace").decode()
    return escaped(tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n"))


def toml_entry(name: str, value: object) -> str:
    """Such as ``holdout = 3``. Without a value, advice names the key alone."""
    key = escaped(tomli_w.dumps({name: 0}).removesuffix(" = 0\n"))
    return f"{key}=" if value is None else f"{key} = {toml_value(value)}"
