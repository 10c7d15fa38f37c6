"""The doubts that any table can raise.

They are worded here, as the reader's refusals are, because tables are read while a model is loaded or samples are
checked, where there is no result to carry them.
"""

from collections.abc import Iterable

from ..._findings import Caveat, Finding
from ...errors import give_warnings

TABLE_DOUBTS = {
    "months_by_order": "{place}: the twelve names in column {column} were taken for the months in their order, with "
    "{first} as January. If that is wrong, write the months as numbers.",
    "code_page": "{place}: the text is not Unicode, and reads as {reading} in Windows-1252. Name its code page, as "
    'in encoding="cp1251".',
    "swapped": "{place}: the order of the rows shows that the spreadsheet program exchanged the day and the month in "
    "the dates up to the 12th. They were changed back, as from {typed} to {meant}. Correct them in the file.",
    "second": "{place}: another table begins at row {row}, and is left out. Give {first} to read the first table "
    "without this warning, or {second} to read the next.",
}


def warn_of_table(findings: Iterable[Finding]) -> None:
    """Give the caveats among a table's findings as warnings."""
    caveats = [finding for finding in findings if isinstance(finding, Caveat)]
    give_warnings(
        caveats, lambda doubt: TABLE_DOUBTS[doubt.code.removeprefix("table.")].format(**doubt.values)
    )
