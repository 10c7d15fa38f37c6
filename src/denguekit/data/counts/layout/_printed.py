"""Counts as `denguekit cases` prints them: the periods, and then a column for each group, whatever it is called."""

import re

import pandas as pd

from ..._time_columns import advances
from ..._vocabulary import COUNT, unit_of
from ..._words import mentions
from ...tables import PRINTED, TextTable, is_number
from ...times import DAYS, parse_date, period_labels

# An apostrophe keeps a spreadsheet from taking a name for a formula, and this reader from taking it for a heading.
_ESCAPED = re.compile(r"'\s*[=+\-@＝＋－＠']")


def printed_table(cases: pd.DataFrame) -> pd.DataFrame:
    """The counts under the headings and labels by which they read back."""
    known = cases.fillna(0)
    is_whole = ((known % 1 == 0) & (known < 2**53)).all()
    table = pd.concat(
        [
            counts.astype("Int64") if whole else counts
            for (_, counts), whole in zip(cases.items(), is_whole, strict=True)
        ],
        axis=1,
    )
    if cases.index.dtype.kind not in "iuf":
        table.index = pd.Index(period_labels(cases))
    names = [str(name) for name in cases.columns]
    table.columns = pd.Index([f"'{name}" if _is_misread(name, len(names) == 1) else name for name in names])
    return table.rename_axis(f"period ({cases.index.name})" if cases.index.name in DAYS else "period")


def printed_groups(table: TextTable) -> dict[int, str]:
    """The name of the group in each column, if the table has the printed form."""
    columns = range(1, len(table.names))
    periods = [row[0] for row in table.sample if any(row)]
    if table.names[0] not in PRINTED or not all(table.names) or len(set(periods)) < len(periods):
        return {}
    if not all(table.numeric[k] or not table.examples[k] for k in columns):
        return {}
    names = {k: " ".join(table.headings[k]) for k in columns if not _restates_time(table, k)}
    if len(names) == 1 and not (name := next(iter(names.values()))).startswith("'") and mentions(name, COUNT):
        return dict.fromkeys(names, "cases")
    return {k: name[1:] if _is_escaped(name, len(names) == 1) else name for k, name in names.items()}


def _is_misread(name: str, is_alone: bool) -> bool:
    """A lone column such as "dengue" is the counts in any other table, and is called "cases"."""
    return name.startswith("'") or (is_alone and name != "cases" and mentions(name, COUNT))


def _is_escaped(name: str, is_alone: bool) -> bool:
    return bool(_ESCAPED.match(name)) or (name.startswith("'") and _is_misread(name[1:], is_alone))


def _restates_time(table: TextTable, position: int) -> bool:
    """Whether a column is the year, month or week of the periods, rather than a group with such a name."""
    unit, cells = unit_of(table.names[position]), table.examples[position]
    if not unit or mentions(table.names[position], COUNT) or len(table.names) < 3 or len(cells) < 2:
        return False
    dates = [parse_date(cell, unit) for cell in cells]
    if unit == "year":
        return all(dates) and advances(cells)
    is_coded = all(found and found.year for found in dates)
    return all(map(is_number, cells)) and len(set(cells)) > 1 and (is_coded or advances(cells))
