"""From the partial dates that cells give to periods with a start and a stop."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from epiweeks import Week, Year

from ..._checks import Locator, option, short_repr
from ...errors import InputError
from .._vocabulary import EPIDEMIOLOGICAL, WITHIN_YEAR, unit_of
from .._words import mentions
from ._dates import THAI, PartialDate, bare_time, parse_date
from ._spacing import Spans, Times, date_spans, first_day, grid_period, ordinal_weeks

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SYSTEMS = {"iso": "iso", "mmwr": "cdc"}
_DAY_AND_MONTH = re.compile(r"\D*\d\d?\D+\d\d?\D+\d\d")
_YEAR_AND_NUMBER = re.compile(r"(\d{4})(?:[-/_ ]|(?=\d\d$))(\d\d?)", re.ASCII)


def _in_full(text: str, name: str) -> str:
    """A date with its year in full, if that has two digits and a Thai heading makes it Buddhist."""
    if name.isascii() or not THAI.search(name):
        return text
    return re.sub(r"^(\d\d?([/.-])\d\d?\2)(?=[4-9]\d$)", r"\g<1>25", text)


def _as_written(place: Locator, texts: Sequence[str], written: Sequence[str], text: str) -> str:
    return place(written[texts.index(text)])


@dataclass
class Calendar:
    """How times are to be read. What the user leaves open is settled from the cells, or else refused."""

    year: int | None = None
    period: str | None = None
    weeks: str | None = None
    dayfirst: bool | None = None
    label: str | None = None  # whether a date is its period's "start" or its "end"
    fiscal_year: str | None = (
        None  # whether a year that runs past December is named for its "start" or its "end"
    )
    dates_are_events: bool = (
        False  # whether only days with cases have rows, so that their spacing says nothing
    )
    is_daily: bool = False  # whether days were found, which are still to be added up to `period`
    _hint: str | None = None

    def parse_column(self, texts: Sequence[str], name: str, place: Locator) -> list[PartialDate | None]:
        """The dates of one column's distinct texts."""
        unit = self._unit(texts, name, place)
        if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts[:60]):
            # As a number, 2023.10 loses its last digit.
            texts = [text + "0" if re.fullmatch(r"\d{4}\.\d", text) else text for text in texts]
        named = unit_of(name) or self.period
        written, texts = texts, [_in_full(bare_time(text, named), name) for text in texts]
        place = partial(_as_written, place, texts, written)
        if mentions(name, frozenset({"iso", "isoweek"})):
            self._hint = "iso"
        elif mentions(" ".join([name, re.sub(r"\d", " ", "".join(texts[:1]).lower())]), EPIDEMIOLOGICAL):
            self._hint = "mmwr"
        read = [parse_date(text, unit, self.dayfirst is not False) for text in texts]
        if self.dayfirst is not None:
            return read
        swapped = [
            parse_date(text, unit, False) if _DAY_AND_MONTH.match(text) else found
            for text, found in zip(texts, read, strict=True)
        ]
        differing = [cell for cell in zip(texts, read, swapped, strict=True) if cell[1] != cell[2]]
        day_first = next((text for text, _, other in differing if not other), None)
        month_first = next((text for text, one, _ in differing if not one), None)
        if day_first and month_first:
            raise InputError(
                f"{place(month_first)}: {short_repr(month_first)} has the month first, but {short_repr(day_first)} "
                "has the day first. Write all the dates one way, best as 2024-01-31."
            )
        if differing and not (day_first or month_first):
            raise InputError(
                f"{place(differing[0][0])}: {short_repr(differing[0][0])} is ambiguous: the day or the month "
                f"may come first. Give {option('dayfirst', True)} or {option('dayfirst', False)}."
            )
        if differing:
            self.dayfirst = not month_first
        return swapped if month_first else read

    def _unit(self, texts: Sequence[str], name: str, place: Locator) -> str | None:
        """What the numbers in a column count: ``202407`` may be a month or a week."""
        unit = unit_of(name)
        if unit in WITHIN_YEAR:
            return unit
        pairs = sorted((int(m[1]), int(m[2]), m[0]) for m in map(_YEAR_AND_NUMBER.fullmatch, texts) if m)
        if not pairs:
            if not unit and not self.period and {str(week) for week in range(13, 54)}.intersection(texts):
                return "week"
            return unit or self.period
        if self.period in WITHIN_YEAR:
            return self.period
        if len(pairs) > 1 and all(number == (year + 1) % 100 for year, number, _ in pairs):
            raise InputError(
                f"{place(pairs[0][2])}: {short_repr(pairs[0][2])} looks like a season, which does not say when it "
                f"starts. Write its first day instead, or give {option('period', 'month')} if it is a month."
            )
        if sum(number > 12 for _, number, _ in pairs) > 1:
            return "week"
        # Twelve numbers to a year, or the spelling of ISO 8601, make them months.
        if pairs[0][0] != pairs[-1][0] or not pairs[0][2].isdigit():
            return "month"
        raise InputError(
            f"{place(pairs[0][2])}: {short_repr(pairs[0][2])} is ambiguous: it may be a month or a week. "
            f"Give {option('period', 'month')} or {option('period', 'week')}."
        )

    def spans(self, dates: Sequence[PartialDate], place: Callable[[int], str], closing: bool) -> Spans:
        """Each date's period. `closing` says that a day is its period's last day rather than its first."""
        dates = self._with_years(dates, place)
        self._settle_weeks({(m.year or 0, m.week) for m in dates if m.week and not m.day})
        spans = np.empty((len(dates), 2), np.int64)
        for at, found in enumerate(dates):
            try:
                spans[at] = self.span(found)
            except ValueError as error:
                raise InputError(f"{error}.", place(at)) from None
        is_day = np.array([bool(found.day and not found.until) for found in dates])
        if is_day.any():
            days, order = np.unique(spans[is_day, 0], return_inverse=True)
            if len(days) == 1 and self.period is None and not self.dates_are_events:
                raise InputError(
                    f"{place(int(is_day.argmax()))}: a single date does not tell how long its period is. "
                    f'Give {option("period", "day")}, "week", "month", "quarter" or "year".'
                )
            closing = self.label == "end" if self.label else closing
            spans[is_day] = np.column_stack(self._day_spans(days, closing))[order]
        return spans[:, 0], spans[:, 1]

    def _day_spans(self, days: Times, closing: bool) -> Spans:
        if self.dates_are_events and (period := grid_period(days)) != "day" and self.period in (None, period):
            return date_spans(days, closing, period)
        is_dense = len(days) > 1 and 2 * len(days) > np.ptp(days) + 1
        if self.dates_are_events or (is_dense and self.period):
            self.is_daily = self.period not in (None, "day")
            return days, days + 1
        return date_spans(days, closing, self.period)

    def enclosing(self, days: Times) -> Spans:
        """The `period` that each day lies in."""
        if self.period != "week":
            return date_spans(days, period=self.period)
        self.weeks = self.weeks or self._hint or "iso"
        if self.weeks == "ordinal":
            return ordinal_weeks(days)
        # Day 0 was a Thursday.
        start = days - (days + (4 if self.weeks == "mmwr" else 3)) % 7
        return start, start + 7

    def span(self, found: PartialDate) -> tuple[int, int]:
        """The days that one date covers. A ValueError says why there are none."""
        year, quarter, month, week, day, until = found
        if year is None or (day and not month) or (week and month and not day):
            raise ValueError(
                f"these columns do not make a period. Give {option('time')} a year and a month, week or quarter"
            )
        if day and month:
            try:
                start = datetime.date(year, month, day).toordinal() - _EPOCH
            except ValueError:
                raise ValueError(f"there is no day {day} in {year}-{month:02}. Correct the date") from None
            stop = start + 1
        elif week and self.weeks == "ordinal":
            day = datetime.date(year, 1, 1).toordinal() - _EPOCH + 7 * (week - 1)
            start, stop = (int(ends[0]) for ends in ordinal_weeks(np.array([day])))
        elif week:
            system = self.weeks or "iso"
            if week > Year(year, _SYSTEMS[system]).totalweeks():
                other = "mmwr" if system == "iso" else "iso"
                remedy = option(
                    "weeks", other if week <= Year(year, _SYSTEMS[other]).totalweeks() else "ordinal"
                )
                raise ValueError(f"{year} has no {system.upper()} week {week}. Correct it, or give {remedy}")
            start = Week(year, week, _SYSTEMS[system]).startdate().toordinal() - _EPOCH
            stop = start + 7
        else:
            first, count = (month - 1, 1) if month else (3 * quarter - 3, 3) if quarter else (0, 12)
            start, stop = first_day(12 * (year - 1970) + np.array([first, first + count])).tolist()
        if until and (stop := self.span(until)[1]) <= start:
            raise ValueError("the period ends before it starts. Correct its dates")
        return start, stop

    def _with_years(self, dates: Sequence[PartialDate], place: Callable[[int], str]) -> Sequence[PartialDate]:
        yearless = list(dict.fromkeys(found for found in dates if found.year is None))
        if not yearless:
            if self.year is not None and any(found.year != self.year for found in dates):
                raise InputError(
                    f"{place(0)}: the table has years of its own, so {option('year', self.year)} has no use. "
                    f"To keep one year, give {option('start', self.year)} and {option('end', self.year)}."
                )
            return dates
        if self.year is None:
            remedy = f"Give {option('year')}, such as {option('year', 2024)}."
            raise InputError(f"the {yearless[0].unit} has no year. {remedy}", place(dates.index(yearless[0])))
        # A season listed from October to March runs into the next year.
        keys = [(found.week or found.month or found.quarter or 0, found.day or 0) for found in yearless]
        falls = [at for at, (one, other) in enumerate(pairwise(keys), 1) if other < one]
        wraps = len(falls) == 1 and len(keys) > 2 and keys[-1] < keys[0]
        years = {found: self.year + (wraps and at >= falls[0]) for at, found in enumerate(yearless)}
        return [found._replace(year=years.get(found, found.year)) for found in dates]

    def _settle_weeks(self, weeks: set[tuple[int, int]]) -> None:
        """The two calendars put a 53rd week in different years, which tells them apart."""
        if self.weeks or not weeks:
            return

        def misfit(system: str) -> tuple[int, bool, int]:
            last = {year: Year(year, _SYSTEMS[system]).totalweeks() for year, _ in weeks}
            impossible = sum(week > last[year] for year, week in weeks)
            skipped = sum((year + 1, 1) in weeks and (year, week) not in weeks for year, week in last.items())
            return impossible, system != self._hint, skipped

        self.weeks = min(_SYSTEMS, key=misfit)
        # One impossible week 53 may be a slip. In several years, it shows weeks that are counted from 1 January.
        if misfit(self.weeks)[0] > 1:
            self.weeks = "ordinal"
