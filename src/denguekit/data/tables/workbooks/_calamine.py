"""The values in an Excel workbook, read in another process so that no file can abort this one."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from ....errors import InputError
from .._cells import cell_text
from ._sheet import MAX_SHEET_CELLS, Sheet, too_many_cells, unreadable

# What the process is allowed: so much for any workbook, and so much more for each byte of it once unpacked.
_MEMORY, _MEMORY_PER_BYTE = 1_000_000_000, 6
_SECONDS, _SECONDS_PER_BYTE = 60, 2e-6


def calamine_sheets(raw: bytes, unpacked: int, names: list[str] | None, place: str) -> list[Sheet]:
    """The sheets with these names, or all. Errors and formulas without a value come as empty cells."""
    request = json.dumps([_MEMORY + _MEMORY_PER_BYTE * unpacked, names]).encode()
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-S", str(Path(__file__).with_name("_calamine_script.py"))],
            input=request + b"\n" + raw,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "RUST_BACKTRACE": "0"},
            timeout=_SECONDS + _SECONDS_PER_BYTE * unpacked,
        )
    except subprocess.TimeoutExpired:
        raise unreadable(place, "it takes too long") from None
    except OSError as error:
        raise InputError(
            f"Python could not be started to read it ({error}). Save it as CSV.", place
        ) from None
    if done.returncode:
        raise _failure(done.stderr.decode(errors="replace").strip(), place)
    output, sheets = io.BytesIO(done.stdout), []
    while line := output.readline():
        about = json.loads(line)
        rows, left = np.array(about["rows"], np.int64), about["left"]
        codes = np.frombuffer(output.read(4 * about["cells"]), np.int32).reshape(len(rows) or 1, -1)
        if len(rows) * (width := left + codes.shape[1]) > MAX_SHEET_CELLS:
            raise too_many_cells(place, about["name"], rows[-1], width - 1)
        codes = np.pad(codes[: len(rows)], [(0, 0), (left, 0)])
        sheets.append(
            Sheet(about["name"], rows, codes, list(map(cell_text, about["values"])), about["merges"])
        )
    return sheets


def _failure(message: str, place: str) -> InputError:
    if "memory allocation" in message or "MemoryError" in message or not message:
        return InputError(
            "the spreadsheet needs more memory than the limit. Delete stray cells outside the table, or use CSV.",
            place,
        )
    if "PasswordError" in message:
        return InputError("the spreadsheet is encrypted. Save it without its password.", place)
    return unreadable(place, message.splitlines()[-1].split(": ", 1)[-1][:200])
