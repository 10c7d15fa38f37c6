"""The reference for each check, kept on disk."""

import hashlib
import os
from pathlib import Path

import numpy as np

from .case import Case
from .equilibria import reference_equilibria
from .reproduction import reference_r0
from .trajectory import reference_run

ROUTES = {"run": reference_run, "r0": reference_r0, "equilibria": reference_equilibria}

# Raise a check's number when its route changes, so that stored answers are not used.
REVISIONS = {"run": 1, "r0": 1, "equilibria": 1}


def reference(case: Case, check: str, cache: Path | None = None) -> np.ndarray:
    if cache is None:
        return ROUTES[check](case)
    key = hashlib.sha256(case.text.encode() + case.times.tobytes()).hexdigest()[:24]
    path = cache / f"{key}-{check}-{REVISIONS[check]}.npy"
    if not path.exists():
        answer = ROUTES[check](case)
        cache.mkdir(parents=True, exist_ok=True)
        # Several hunts can share a cache, so a file appears only when it is whole.
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, answer)
        partial.replace(path)
    return np.load(path)
