"""The doubts about a series. They are worded here because they arise while a model is loaded."""

from collections.abc import Callable, Mapping, Sequence

from ..._checks import listing
from ..._findings import Caveat
from ...errors import give_warnings


def _missing(
    place: str,
    filled: int,
    gaps: Sequence[str],
    cut: int,
    kept: str,
    codes: Sequence[float],
    may_be_dry: bool,
) -> str:
    parts = []
    if filled:
        count = "1 missing value is" if filled == 1 else f"{filled:,} missing values are"
        parts.append(f"{count} interpolated, at {listing(gaps, 6)}.")
    if may_be_dry:
        parts.append('If rows are left out where the value is 0, give absent = "zero".')
    if cut:
        count = "1 value is" if cut == 1 else f"{cut:,} values are"
        parts.append(f"{count} missing at the ends, so the series covers only {kept}.")
    if codes:
        taken = listing((f"{code:g}" for code in codes), last=" and ")
        parts.append(
            f"The reader took {taken} to mean a missing value; `missing` declares other codes, or none."
        )
    return f"{place}: {' '.join(parts)}"


SERIES_DOUBTS: Mapping[str, Callable[..., str]] = {
    "missing": _missing,
    "outlier": (
        "{place}: the value {value:g} is far from all the others. Give missing = [{value:g}] if it means no value, "
        "or missing = false if it is true."
    ).format,
    "own_start": (
        "{place}: the series {name} has start = {stated}, but {cause} on {start}. It is aligned by date, with t = 0 "
        "on {start}. Leave out its `start`; to shift it on purpose, give it lag = {lag:g}."
    ).format,
    "model_start": (
        "{place}: the model has start = {stated}, but the counts start on {start}. Its t = 0 and its initial values "
        "are now on {start}. Leave out its `start`, or give counts from {stated}."
    ).format,
    "starts_differ": (
        "{place}: the series give different dates for t = 0 ({starts}), so they are shifted against each other. The "
        "model's dates count from {start}. Give one `start`, and a `lag` to a series that acts with a delay."
    ).format,
}


def warn_of_series(code: str, **values: object) -> None:
    """Give one of the doubts as a warning."""
    give_warnings([Caveat(f"series.{code}", **values)], lambda doubt: SERIES_DOUBTS[code](**doubt.values))
