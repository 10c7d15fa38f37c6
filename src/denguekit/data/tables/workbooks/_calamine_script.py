"""A script that reads an Excel workbook with calamine, and needs nothing else.

calamine sets memory aside for whatever sizes a file states, and Rust aborts the process when that fails. So it runs
in a process of its own, with a limit on its memory.

Standard input has a line of JSON (the limit in bytes, and the sheets' names or null for all) and then the workbook.
For each sheet, standard output has a line of JSON and then the codes of its cells as 32-bit integers.
"""

import contextlib
import datetime
import io
import json
import sys
from array import array
from collections import defaultdict
from itertools import count

from python_calamine import CalamineSheet, CalamineWorkbook


def _plain(value: object) -> object:
    """A value that JSON can hold."""
    if isinstance(value, datetime.datetime):
        # Times are stored as fractions of a day, so six o'clock may come as 05:59:59.999.
        rounded = min(value, datetime.datetime(9999, 12, 31)) + datetime.timedelta(seconds=0.5)
        return rounded.isoformat(timespec="seconds").removesuffix("T00:00:00")
    return value if isinstance(value, str | int | float) else str(value)


def _write(sheet: CalamineSheet) -> None:
    top, left = sheet.start or (0, 0)
    code_of: defaultdict[object, int] = defaultdict(count(1).__next__, {"": 0})
    rows, codes = [], array("i")
    for at, row in enumerate(sheet.to_python() if sheet.height else [], top):
        if row.count("") < len(row):
            # True would share its code with 1.
            if bool in map(type, row):
                row = [str(cell) if isinstance(cell, bool) else cell for cell in row]
            rows.append(at)
            codes.extend(map(code_of.__getitem__, row))
    merges = [(a[0], b[0], a[1], b[1]) for a, b in sheet.merged_cell_ranges or []]
    values = list(map(_plain, code_of))
    about = {"name": sheet.name, "rows": rows, "left": left, "cells": len(codes), "merges": merges}
    sys.stdout.buffer.write(json.dumps(about | {"values": values}).encode() + b"\n")
    sys.stdout.buffer.write(codes)


def _main() -> None:
    limit, names = json.loads(sys.stdin.buffer.readline())
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for name in book.sheet_names if names is None else names:
        _write(book.get_sheet_by_name(name))


if __name__ == "__main__":
    _main()
