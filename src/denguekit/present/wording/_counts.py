"""How a table of counts was understood, and the doubts about it."""

from collections.abc import Callable, Sequence

from ..._checks import listing, option, short_repr
from .._sentences import Sentences

_WEEKS = {
    "iso": "ISO weeks, from Monday",
    "mmwr": "epidemiological weeks, from Sunday",
    "ordinal": "weeks from 1 January",
}
_REASONS = {
    "blank": "without a count or a time",
    "heading": "of repeated headings or units",
    "timeless": "without a time",
    "total": "of totals",
    "level": "with the same cases at another level",
    "copy": "with a copy of another row's count",
    "outside": "outside start and end",
}


def _advising(template: str, **options: object) -> Callable[..., str]:
    """A sentence with a field for each of these options, which is spelled as the user would type it."""
    return lambda **values: template.format(
        **values, **{name: option(name, value) for name, value in options.items()}
    )


def _names(columns: Sequence[str], limit: int = 40) -> str:
    return listing(map(short_repr, columns), limit) or "none"


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _time(columns: Sequence[str], in_headings: bool) -> str:
    if not in_headings:
        return f"Time: {_names(columns)}."
    return f"Time: the headings, and {_names(columns)}." if columns else "Time: the headings."


def _value(columns: Sequence[str]) -> str:
    if len(columns) > 14:
        return (
            f"Counts: {len(columns):,} columns, from {short_repr(columns[0])} to {short_repr(columns[-1])}."
        )
    return f"Counts: {_names(columns) if columns else 'one case for each row'}."


def _dropped(reason: str, rows: int, runs: Sequence[tuple[int, int]], is_cut: bool) -> str:
    where = ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in runs)
    return f"Dropped {_rows(rows)} {_REASONS[reason]}: {where}{' and more' if is_cut else ''}."


def _result(periods: int, first: str, last: str, weeks: str | None, missing: int, total: float | None) -> str:
    kind = f" ({_WEEKS[weeks]})" if weeks else ""
    gaps = f", {missing:,} of them with a missing count" if missing else ""
    return f"Periods: {periods:,}{kind}, from {first} to {last}{gaps}." + (
        "" if total is None else f" Cases: {total:,.15g}."
    )


def _unnamed_total(place: str, labels: Sequence[str], series: int) -> str:
    names = _names(labels) + (f" and {series - len(labels):,} more" if series > len(labels) else "")
    fact = (
        "is the sum of other rows, so it was taken for a total"
        if series == 1
        else "are sums of other rows, so they were taken for totals"
    )
    return f"{place}: {names} {fact} and left out. To add every row, give {option('totals', False)}."


def _unnamed_level(place: str, labels: Sequence[str], series: int) -> str:
    return (
        f"{place}: the other rows add up to an exact multiple of {_names(labels)}, so they count the same cases "
        f"again and were left out. To add every row, give {option('totals', False)}."
    )


def _unnamed_copy(place: str, labels: Sequence[str], series: int) -> str:
    return (
        f"{place}: {_names(labels[:1])} and {series - 1:,} more repeat another row's count in every period, as when "
        f"a total is written beside each place. It was counted once. To add every row, give {option('totals', False)}."
    )


def _late(place: str, periods: int, first: str, last: float, before: float) -> str:
    which = (
        f"the last period ({first}) falls"
        if periods == 1
        else f"the last {periods} periods (from {first}) fall"
    )
    return (
        f"{place}: {which} from {before:,.15g} to {last:,.15g}, which looks like late reporting. Give "
        f"{option('provisional', periods)} to leave that out of fits, or {option('provisional', 0)} if it is complete."
    )


_FEW_ROWS = "{place}: {period} has {rows} rows where other periods have {usual}, so its sum "
_ABSENT = " ({sums:,} such sums in all). If absent rows mean no cases, give {absent}."
_FEW_DAYS = "{place}: {period} lacks the counts of some days, so its sum "
_ABSENT_DAYS = " ({periods:,} such periods in all). If absent days had no cases, give {absent}."

SENTENCES: Sentences = {
    "time": _time,
    "value": _value,
    "groups": lambda columns: f"Groups: {_names(columns)}.",
    "summed": lambda columns: f"Summed over: {_names(columns)}.",
    "ignored": lambda columns: f"Ignored: {_names(columns, 200)}.",
    "filtered": lambda rows, columns: f"Filtered by {_names(columns)}, which dropped {_rows(rows)}.",
    "dropped": _dropped,
    "differenced": "The counts are running totals, and were turned into counts per period.",
    "provisional": "Provisional, and left empty: the periods from {first}, which have {total:,.15g} cases so far.",
    "result": _result,
    "line_list": _advising(
        "{place}: no column holds counts, so each row was taken for one case. Give {line_list} to confirm that.",
        line_list=True,
    ),
    "cases_without_time": "{place}, row {row}: the time is unknown, so the row was left out ({rows:,} such "
    "rows in all).",
    "filled_down": lambda column: (
        f"Each label in column {short_repr(column)} holds for the empty cells below."
    ),
    "backlog": "{place}: the running total is already {total:,.15g} in {period}. That holds earlier cases too, so the "
    "first count is missing.",
    "stray_time": "{place}, row {row}: the time is {years:.1f} years from most others, and the periods between have "
    "no cases ({rows:,} such rows in all). Correct it, or give a start and an end.",
    "reporting_week": lambda place, week, year: (
        f"{place}: each place has one row a year, so column "
        f"{short_repr(week)} was taken for the week up to which it had reported. "
        f"Give {option('time', year)} to confirm that."
    ),
    "twelve_labels": lambda place, column, year: (
        f"{place}: the twelve labels of column {short_repr(column)} were added up as places or groups. If they are "
        f"months, give {option('time', [year, column])} and {option('period', 'month')}. If not, give "
        f"{option('sum_over', column)}."
    ),
    "weeks_end_on_monday": _advising(
        "The index has the frequency W-MON, by which pandas means weeks that end on Monday. If they start on Monday, "
        "give {label}.",
        label="start",
    ),
    "among_periods": "{place}: the heading {heading} stands among the periods but is not one, so its column was "
    "ignored.",
    "sparse": _advising(
        "{place}: only {present:,} of {periods:,} periods have a row. Look for a mistyped time, or give {absent} if "
        "the others had no cases.",
        absent="zero",
    ),
    "rows_without_counts": "{place}, row {row}: there are no counts, so the row was left out ({rows:,} such rows "
    "in all). Check that it is a heading, or a place without cases.",
    "unreported": "{place}: {text!r} was read as not reported, so the count is missing ({cells:,} such cells in all).",
    "repeats_added": _advising(
        "{place}: rows {one} and {other} repeat the period {period}, and no other column tells them apart. They were "
        "added, as were {more:,} more. If so meant, give {add_repeats}.",
        add_repeats=True,
    ),
    "total_over_time": "{place}, row {row}: there is no time, and the count is the sum of other rows, so it was taken "
    "for a total and left out ({rows:,} such rows in all).",
    "unnamed_total": _unnamed_total,
    "unnamed_level": _unnamed_level,
    "unnamed_copy": _unnamed_copy,
    "possible_total": _advising(
        "{place}: {label!r} matches other rows, or their sum, so it may be a total. It was added all the same. If it "
        "is a total, pick the rows to add with {where}. If not, give {totals}.",
        where=None,
        totals=False,
    ),
    "counted_again": "{place}: the rows add up to {times} times the stated total, so they count each case {times} "
    "times. The stated total was used.",
    "total_differs": "{place}: the rows of {period} add up to {added:,.15g}, but its total says {stated:,.15g} "
    "({sums:,} such periods in all). The rows' sum was used. Look for a subtotal, or for rows that are missing.",
    "missing_part": _advising(
        "{place}, row {row}: the count is missing, so the sum for {period} is too ({sums:,} such sums in all). Fill "
        "it in, or pick the complete rows with {where}.",
        where=None,
    ),
    "sum_missing": _advising(_FEW_ROWS + "is missing" + _ABSENT, absent="zero"),
    "sum_low": _advising(_FEW_ROWS + "may be too low" + _ABSENT, absent="zero"),
    "days_missing": _advising(_FEW_DAYS + "is missing" + _ABSENT_DAYS, absent="zero"),
    "days_absent": _advising(_FEW_DAYS + "may be too low" + _ABSENT_DAYS, absent="zero"),
    "never_falls": lambda place: (
        f"{place}: the counts rise and level off but do not fall, as running totals do. Give "
        f"{option('cumulative', True)} if they are, or {option('cumulative', False)} if not."
    ),
    "revised_down": "{place}: the running total falls a little in {period} ({periods:,} such periods in all). That "
    "was taken for a correction, and taken off the periods before.",
    "late": _late,
}
