"""JSON that any reader accepts."""

import json
import math
from collections.abc import Mapping
from typing import Any

from .._text import escaped


def json_text(value: object) -> str:
    """Strict JSON: NumPy's values become plain ones, and numbers that are not finite become null."""

    def plain(item: object) -> object:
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
