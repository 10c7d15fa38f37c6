"""What a later run need not find again: references, the peers' tuning and their compiled code."""

import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

FOLDER = Path(
    os.environ.get("DENGUEKIT_BENCHMARK_CACHE") or Path(__file__).parents[2] / "build" / "benchmarks"
)


def path_for(kind: str, key: object, suffix: str = "") -> Path:
    (FOLDER / kind).mkdir(parents=True, exist_ok=True)
    return FOLDER / kind / f"x{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}{suffix}"


def remembered(kind: str, key: object, compute: Callable[[], T]) -> T:
    path = path_for(kind, key, ".pickle")
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(compute()))
        partial.replace(path)
    return pickle.loads(path.read_bytes())
