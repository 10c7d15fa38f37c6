"""Machine code kept on disk between processes. A cache that is damaged or cannot be written is only slower."""

import contextlib
import hashlib
import os
from pathlib import Path

from ..files import atomic

_MOST_FILES = 2_000


def cache_folder() -> Path:
    if chosen := os.environ.get("DENGUEKIT_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("denguekit", appauthor=False)


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def fetch(key: str) -> bytes | None:
    try:
        stored = (cache_folder() / f"{key}.code").read_bytes()
    except (OSError, RuntimeError):  # The second, where there is no home folder.
        return None
    return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None


def keep(key: str, code: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        with atomic(folder / f"{key}.code") as scratch:
            scratch.write_bytes(_seal(key, code) + code)
        files = list(folder.glob("*.code"))
        if len(files) > _MOST_FILES:
            for path in sorted(files, key=os.path.getmtime)[: _MOST_FILES // 2]:
                path.unlink()
