"""Years that do not start in January."""

import numpy as np

from ...._arrays import Integers
from ...._checks import option
from ...tables import TextTable
from ...times import PartialDate


def in_calendar_years(
    table: TextTable, months: list[PartialDate], order: Integers, fiscal_year: str | None
) -> list[PartialDate]:
    """Months under their own years, where a table runs through December and January under one year.

    `order` gives the months as the table lists them. Only the user knows which of the two years is named.
    """
    if fiscal_year == "calendar" or not all(found.year and found.unit == "month" for found in months):
        return months
    listed = order[np.diff(order, prepend=-1) != 0]
    year, month = np.array([(found.year, found.month) for found in months])[listed].T
    first, is_same = int(month[0]), np.diff(year) == 0
    wraps = (month[:-1] == 12) & (month[1:] == 1)
    follows = (month[1:] - month[:-1]) % 12 == 1
    # The year goes up only when the first month comes round again.
    turns = month[1:] == first
    is_fiscal = first > 1 and wraps.any() and is_same[wraps].all() and (follows | turns).all()
    if not is_fiscal or not is_same[~turns].all() or (is_same[turns] & ~follows[turns]).any():
        return months
    if fiscal_year is None:
        start, end, calendar = (option("fiscal_year", choice) for choice in ("start", "end", "calendar"))
        raise table.error(
            f"the year {year[0]} runs from month {first} through December and January, as a fiscal year does. Give "
            f"{start} if it starts in {year[0]}, {end} if it ends then, or {calendar} if every month is in the year "
            "that is given for it."
        )
    shift = 0 if fiscal_year == "start" else -1
    return [found._replace(year=(found.year or 0) + shift + ((found.month or 0) < first)) for found in months]
