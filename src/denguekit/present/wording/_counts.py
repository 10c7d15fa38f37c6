"""How a table of counts was understood, and the doubts about it."""

from .._sentences import Sentences

_FEW_ROWS = "{place}: {period} has {rows} rows where other periods have {usual}, so its sum "
_ABSENT = " ({sums:,} such sums in all). Check that absent rows mean no cases."

SENTENCES: Sentences = {
    "sparse": "{place}: only {present:,} of {periods:,} periods have a row. Look for a mistyped time.",
    "rows_without_counts": "{place}, row {row}: there are no counts, so the row was left out ({rows:,} such rows "
    "in all). Check that it is a heading, or a place without cases.",
    "repeats_added": "{place}: rows {one} and {other} repeat the period {period}, and no other column tells them "
    "apart. They were added, as were {more:,} more. If so meant, give add_repeats=True.",
    "unnamed_total": "{place}: {label} is the sum of the other rows in every period, so it was taken for a total "
    "and left out.",
    "missing_part": "{place}, row {row}: the count is missing, so the sum for {period} is too ({sums:,} such sums "
    "in all). Fill it in, or pick the complete rows with where=.",
    "sum_missing": _FEW_ROWS + "is missing" + _ABSENT,
    "sum_low": _FEW_ROWS + "may be too low" + _ABSENT,
}
