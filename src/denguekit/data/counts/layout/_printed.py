"""Counts as `denguekit cases` prints them: the periods, and then a column for each group, whatever it is called.

An apostrophe before a name marks it as plain text, as it does in a spreadsheet.
"""

from collections.abc import Sequence

import pandas as pd

from ..._time_columns import advances
from ..._vocabulary import COUNT, says_cumulative, unit_of
from ..._words import mentions
from ...tables import PRINTED, TextTable, cell_text
from ...times import DAYS, parse_date, period_labels

_ROWS_JUDGED = 30


def printed_table(cases: pd.DataFrame) -> pd.DataFrame:
    """The counts under the headings and labels by which they read back."""
    columns, names, is_alone = [], [], cases.shape[1] == 1
    for label, counts in cases.items():
        known, name = counts.dropna(), str(label)
        columns.append(counts.astype("Int64") if ((known % 1 == 0) & (known < 2**53)).all() else counts)
        is_heading = is_alone and name != "cases" and (mentions(name, COUNT) or says_cumulative(name))
        is_time = not is_alone and _restates_time(name, list(map(cell_text, known[:_ROWS_JUDGED].tolist())))
        names.append(f"'{name}" if is_heading or is_time or name.startswith("'") else name)
    table = pd.concat(columns, axis=1).set_axis(names, axis=1)
    if cases.index.dtype.kind not in "iuf":
        table.index = pd.Index(period_labels(cases))
    return table.rename_axis(f"period ({cases.index.name})" if cases.index.name in DAYS else "period")


def printed_groups(table: TextTable) -> dict[int, str]:
    """The name of the group in each column, if the table has the printed form."""
    names = {k: " ".join(parts) for k, parts in enumerate(table.headings) if k}
    periods = [row[0] for row in table.sample if any(row)]
    if table.names[0] not in PRINTED or not all(table.names) or len(set(periods)) < len(periods):
        return {}
    if not all(table.numeric[k] or not table.examples[k] for k in names):
        return {}
    if len(names) > 1:
        names = {
            k: name for k, name in names.items() if not _restates_time(name, table.examples[k][:_ROWS_JUDGED])
        }
    if len(names) == 1 and not (name := next(iter(names.values()))).startswith("'") and mentions(name, COUNT):
        return dict.fromkeys(names, "cases")
    return {k: name.removeprefix("'") for k, name in names.items()}


def _restates_time(name: str, cells: Sequence[str]) -> bool:
    """Whether a column is the year, month or week of the periods, rather than a group with such a name."""
    unit = unit_of(name)
    if not unit or not cells or name.startswith("'") or mentions(name, COUNT):
        return False
    are_dated = all(found and found.year for found in (parse_date(cell, unit) for cell in cells))
    return are_dated or (len(set(cells)) > 1 and advances(cells))
