"""What one cell says about time: a year, a month, a week, a date, or a part of one."""

import datetime
import re
from typing import NamedTuple

from .._vocabulary import MONTHS, UNITS, fold

YEARS = range(1700, 2201)


class PartialDate(NamedTuple):
    """The parts of a time that a cell gives."""

    year: int | None = None
    quarter: int | None = None
    month: int | None = None
    week: int | None = None
    day: int | None = None
    until: "PartialDate | None" = None

    @property
    def unit(self) -> str:
        """The finest part given."""
        return next((unit for unit in ("day", "week", "month", "quarter") if getattr(self, unit)), "year")

    def completed(self, other: "PartialDate") -> "PartialDate":
        """This date, with the parts it lacks taken from another."""
        pairs = zip(self, other, strict=True)
        return PartialDate._make(theirs if ours is None else ours for ours, theirs in pairs)


_ISO_DATE = re.compile(r"((?:19|20)\d\d)-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])", re.ASCII)
_CLOCK = re.compile(
    r"[t ]+\d\d?[:.]\d\d(:\d\d([.,]\d+)?)(?: ?[ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$|[t ]+\d\d?:\d\d( ?[ap]m|z)?$"
)
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?/ ?(\d{4}-\d\d-\d\d)|(.{8,}) (?:-|–|to|s/d|a) (.{8,})")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? ")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "ke", "epi", "epidemiologica"}
_SYMBOLS = dict.fromkeys(UNITS["week"], "w") | dict.fromkeys(UNITS["quarter"], "q") | {"m": "m"}
_LIMITS = {"quarter": 4, "month": 12, "week": 53, "day": 31}

# Y is a year, n one or two digits and M a month's name; w, q and m mark a week, a quarter and a month.
_SHAPES = {
    "Y": ("year",),
    "M": ("month",),
    "Ynn": ("year", "month", "day"),
    "YMn": ("year", "month", "day"),
    "nMY": ("day", "month", "year"),
    "nMn": ("day", "month", "year"),
    "MnY": ("month", "day", "year"),
    "Mnn": ("month", "day", "year"),
    "YM": ("year", "month"),
    "MY": ("month", "year"),
    "Mn": ("month", "year"),
    "nM": ("day", "month"),
    "Ymn": ("year", "month"),
    "Ywn": ("year", "week"),
    "wnY": ("week", "year"),
    "wn": ("week",),
    "Yqn": ("year", "quarter"),
    "qnY": ("quarter", "year"),
    "qn": ("quarter",),
}


def parse_date(text: str, unit: str | None = None, dayfirst: bool = True) -> PartialDate | None:
    """The time that a cell gives, or None. `unit` says what the 7 counts in ``7`` or ``2024-07``."""
    if len(text) > 60:
        return None
    # A short cut for the commonest form.
    if iso := _ISO_DATE.fullmatch(text):
        return PartialDate(int(iso[1]), None, int(iso[2]), None, int(iso[3]))
    text = _WEEKDAY.sub("", _CLOCK.sub("", fold(text))).strip("'*")
    if ends := _RANGE.fullmatch(text):
        first, last = (parse_date(end, None, dayfirst) for end in ends.groups() if end)
        return first._replace(until=last) if first and last and first.year and last.year else None
    if unit == "year":
        text = re.sub(r"^([12])[., ](\d{3})$", r"\1\2", text)
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
    if unit == "date" and re.fullmatch(r"[1-6]\d{4}", text):
        # A spreadsheet's serial number.
        date = datetime.date(1899, 12, 30) + datetime.timedelta(int(text))
        return PartialDate(year=date.year, month=date.month, day=date.day)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", r"\1 \2 \3", text)
    if re.search(r"[^a-z0-9 ,./_-]|^-", text):
        return None
    shape, numbers = _shape(text)
    pair = unit if unit in ("week", "quarter") else "month"
    order = ("day", "month", "year") if dayfirst else ("month", "day", "year")
    bare = {"Yn": ("year", pair), "nY": (pair, "year"), "nnY": order, "nnn": order}
    names = (unit,) if shape == "n" and unit in _LIMITS else _SHAPES.get(shape) or bare.get(shape)
    if not names:
        return None
    parts = dict(zip(names, numbers, strict=True))
    if parts.get("year", 100) < 100:
        parts["year"] += 2000 if parts["year"] < 69 else 1900
    if any(not 1 <= parts.get(name, 1) <= limit for name, limit in _LIMITS.items()):
        return None
    return PartialDate._make(map(parts.get, PartialDate._fields))


def _shape(text: str) -> tuple[str, list[int]]:
    shape, numbers = "", []
    for token in re.findall(r"[a-z]+|\d+", text):
        if token in MONTHS:
            shape += "M"
            numbers.append(MONTHS[token])
        elif token.isdigit():
            shape += "n" if len(token) <= 2 else "Y" if int(token) in YEARS else "?"
            numbers.append(int(token))
        elif token not in _FILLERS:
            shape += _SYMBOLS.get(token, "?")
    return shape, numbers


def split_heading(text: str) -> tuple[PartialDate | None, str]:
    """The time in a column's heading, and the words beside it, as in ``cases_2019`` or R's ``X2019``."""
    if found := parse_date(text):
        return found, ""
    tokens = re.findall(r"[^\W\d_]+|\d+", text[:80])
    for cut in range(1, len(tokens)):
        for time, rest in (tokens[cut:], tokens[:cut]), (tokens[:cut], tokens[cut:]):
            if not any(map(str.isdigit, rest)) and (found := parse_date(" ".join(time))):
                return found, " ".join(rest)
    return None, text
