"""The text that stands for a typed cell, or for a spreadsheet's cell that has no value."""

import datetime
import numbers
import re

import numpy as np
import pandas as pd

from .._words import trim

UNCALCULATED = "an uncalculated formula"
_FAULT = re.compile(rf"({UNCALCULATED}|the error \S+) in cell ([A-Z]+\d+)")


def cell_text(value: object) -> str:
    """A typed cell as text that reads back in one way only."""
    if isinstance(value, str):
        return trim(value)
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        text = str(value).removesuffix(".0")
        # 1.234 could be taken for 1,234, and 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime.datetime) and (value.hour or value.minute or value.second):
        return value.isoformat(timespec="seconds")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, pd.Period) and value.freqstr not in ("Y-DEC", "Q-DEC", "M"):
        value = pd.Interval(value.start_time, (value + 1).start_time, "left")
    if isinstance(value, pd.Interval) and isinstance(value.left, pd.Timestamp):
        last = value.right.date() - datetime.timedelta(days=0 if value.closed == "both" else 1)
        return f"{value.left.date()}/{last}"
    return cell_text(value.left) if isinstance(value, pd.Interval) else str(value)


def cell_address(row: int, column: int) -> str:
    """A spreadsheet's name for a cell, such as B3, from its position counted from 0."""
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def fault_text(cause: str, row: int, column: int) -> str:
    """The text of a cell that holds an error such as #REF!, or is `UNCALCULATED`. #N/A is a missing value."""
    if cause == "#N/A":
        return ""
    what = cause if cause == UNCALCULATED else f"the error {''.join(cause.split())[:20] or '#ERROR'}"
    return f"{what} in cell {cell_address(row, column)}"


def is_fault(text: str) -> bool:
    """Whether a text is one that `fault_text` gives."""
    return " in cell " in text and bool(_FAULT.fullmatch(text))


def cell_fault(text: str) -> str | None:
    """What is wrong with a spreadsheet's cell that has no value, and the remedy. None for any other cell."""
    if not (found := _FAULT.fullmatch(text)):
        return None
    if found[1] == UNCALCULATED:
        return (
            f"cell {found[2]} holds a formula that was never calculated. Open the file in a spreadsheet "
            "program, recalculate it and save it."
        )
    return (
        f"cell {found[2]} holds {found[1]}. Correct its formula, or empty the cell if the value is unknown."
    )
