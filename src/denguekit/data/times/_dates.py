"""What one cell says about time: a year, a month, a week, a date, or a part of one."""

import datetime
import re
from typing import NamedTuple

from .._vocabulary import EPIDEMIOLOGICAL, MONTHS, UNITS, WITHIN_YEAR
from .._words import LETTER, spelling, vocabulary_of

YEARS = range(1700, 2201)
# Thailand, Laos and Cambodia number the years from 543 BC.
BUDDHIST_YEARS, _BUDDHIST_ERA = range(2480, 2601), 543
ROMAN = {
    numeral: k
    for k, numeral in enumerate(["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"], 1)
}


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
_PLAIN_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-]((?:19|20)\d\d)", re.ASCII)
_DAY_OF_YEAR = re.compile(r"((?:19|20)\d\d)-?([0-3]\d\d)", re.ASCII)
_CLOCK = re.compile(
    r"[t ]+\d\d?[:.]\d\d(:\d\d([.,]\d+)?)(?: ?[ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$|[t ]+\d\d?:\d\d( ?[ap]m|z)?$"
)
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?/ ?(\d{4}-\d\d-\d\d)|(.{8,}) (?:-|–|to|s/d|a) (.{8,})")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? ")
_FILLERS = (
    vocabulary_of("de del of st nd rd th er ke năm ngày ปี พศ 年 日 년 일") | EPIDEMIOLOGICAL - UNITS["week"]
)
_SYMBOLS = {word: unit[0] for unit in ("week", "month", "quarter") for word in UNITS[unit]} | {
    "m": "p",
    "s": "s",
}
_SYMBOLS |= {spelling("สัปดาห์ที่"): "w", "epiweek": "w", "isoweek": "w"}
_DIVISIONS = UNITS["week"] | UNITS["month"]
_MORE_FILLERS = _FILLERS | UNITS["year"] | vocabulary_of("a e ème ère no")
_TOKEN = re.compile(rf"{LETTER}+|\d+")
_FOREIGN = re.compile(rf"(?!{LETTER})[^\d ,./_-]|^-")
# Chinese, Japanese and Korean put the unit after its number.
_COUNTER = re.compile(spelling(r"第?([0-9]+) ?(月|周|週|季|월|주)[份度]?"))
THAI = re.compile("[\u0e01-\u0e4e]")
_LIMITS = {"quarter": 4, "month": 12, "week": 53, "day": 31}

# Y is a year, n one or two digits and M a month's name; w, m and q are words for a week, a month and a quarter.
# The letter p is the M of 2024M03, and s the S of 2024-S09, for semana or semaine.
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
    "Ypn": ("year", "month"),
    "Ymn": ("year", "month"),
    "mnY": ("month", "year"),
    "mn": ("month",),
    "Ymnn": ("year", "month", "day"),
    "nmnY": ("day", "month", "year"),
    "Ywn": ("year", "week"),
    "wnY": ("week", "year"),
    "nwY": ("week", "year"),
    "wnn": ("week", "year"),
    "wYn": ("year", "week"),
    "wn": ("week",),
    "Yqn": ("year", "quarter"),
    "qnY": ("quarter", "year"),
    "qn": ("quarter",),
}


def parse_date(text: str, unit: str | None = None, dayfirst: bool = True) -> PartialDate | None:
    """The time that a cell gives, or None. `unit` says what the 7 counts in ``7`` or ``2024-07``."""
    if len(text) > 60:
        return None
    # Short cuts for the commonest forms.
    if (plain := _PLAIN_DATE.fullmatch(text)) and unit != "year":
        day, month = (int(plain[1]), int(plain[2])) if dayfirst else (int(plain[2]), int(plain[1]))
        return PartialDate(int(plain[3]), None, month, None, day) if 0 < day < 32 and 0 < month < 13 else None
    if iso := _ISO_DATE.fullmatch(text):
        return PartialDate(int(iso[1]), None, int(iso[2]), None, int(iso[3]))
    text = _WEEKDAY.sub("", _CLOCK.sub("", spelling(text))).strip("'*")
    if ends := _RANGE.fullmatch(text):
        first, last = (parse_date(end, None, dayfirst) for end in ends.groups() if end)
        return first._replace(until=last) if first and last and first.year and last.year else None
    if unit == "year":
        text = re.sub(r"^([12])[., ](\d{3})$", r"\1\2", text)
    if re.fullmatch(r"\d([.,]\d+)?e\+?0?[0-7]", text, re.ASCII):
        text = f"{float(text.replace(',', '.')):.15g}"
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
    if unit == "date" and re.fullmatch(r"[1-6]\d{4}", text):
        # A spreadsheet's serial number.
        date = datetime.date(1899, 12, 30) + datetime.timedelta(int(text))
        return PartialDate(year=date.year, month=date.month, day=date.day)
    if unit == "date" and (ordinal := _DAY_OF_YEAR.fullmatch(text)):
        return day_of_year(int(ordinal[1]), int(ordinal[2]))
    text = re.sub(r"^([a-z]{1,6} ?(?=\d{6}$))?(\d{4})(\d\d)(\d\d)?$", r"\1 \2 \3 \4", text.replace("n°", " "))
    if is_thai := bool(THAI.search(text)):
        text = text.replace(".", "")
    if _FOREIGN.search(text := _COUNTER.sub(r" \2 \1 ", text)):
        return None
    shape, numbers = _shape(text)
    if "Y" in shape and (unit == "week" or re.search(r"s ?\d\d", text)):
        # S1 and S2 are otherwise halves of a year. In Indonesian, M is for minggu.
        shape = shape.replace("s", "w").replace("p", "w" if unit == "week" else "p")
    pair = unit if unit in ("week", "quarter") else "month"
    order = ("day", "month", "year") if dayfirst else ("month", "day", "year")
    bare = {"Yn": ("year", pair), "nY": (pair, "year"), "nnY": order, "nnn": order}
    names = (unit,) if shape == "n" and unit in _LIMITS else _SHAPES.get(shape) or bare.get(shape)
    if not names:
        return None
    parts = dict(zip(names, numbers, strict=True))
    if parts.get("year", 100) < 100:
        parts["year"] += 2500 if is_thai else 2000 if parts["year"] < 69 else 1900
    if "year" in parts:
        parts["year"] = common_year(parts["year"])
    if any(not 1 <= parts.get(name, 1) <= limit for name, limit in _LIMITS.items()):
        return None
    return PartialDate._make(map(parts.get, PartialDate._fields))


def day_of_year(year: int, number: int) -> PartialDate | None:
    """The date of a day that is numbered from 1 January, if the year has it."""
    date = datetime.date(year, 1, 1) + datetime.timedelta(number - 1)
    return PartialDate(year=year, month=date.month, day=date.day) if date.year == year else None


def common_year(year: int) -> int:
    """The year of the common era, from itself or from a Buddhist year."""
    return year - _BUDDHIST_ERA if year in BUDDHIST_YEARS else year


def short_year(text: str) -> PartialDate | None:
    """The year that a short number stands for in a column of years.

    Three digits are Taiwan's count from 1912. From 41 to 69 the year may be Buddhist, and is refused.
    """
    if re.fullmatch(r"1[0-3]\d", text, re.ASCII):
        return PartialDate(year=int(text) + 1911)
    if not re.fullmatch(r"[0-37-9]\d|40", text, re.ASCII):
        return None
    return PartialDate(year=int(text) + (2000 if int(text) <= 40 else 1900))


def is_season(text: str) -> bool:
    """Whether a text names two years in a row, as 1994/1995 and "Season 2019-20" do."""
    found = re.fullmatch(r"\D*((?:19|20|25)\d\d) ?[/_–-] ?(?:19|20|25)?(\d\d)\D*", text)
    return bool(found and int(found[2]) == (int(found[1]) + 1) % 100)


def bare_time(text: str, unit: str | None) -> str:
    """A cell without a note in brackets, and with a plain number for S09, M-09 or IX in a column of such a unit."""
    text = without_note(text)
    if unit not in WITHIN_YEAR:
        return text
    return str(ROMAN.get(text.upper(), "")) or re.sub(r"(?i)^(?:s|m|me|t)[ ._-]?(?=\d\d?$)", "", text)


def without_note(text: str) -> str:
    """A year or a date without what follows it in brackets, as in "2022 (provisional)"."""
    return re.sub(r"(?<=\d{4}) ?[(\[].*[)\]]$", "", text) if text.endswith((")", "]")) else text


def _shape(text: str) -> tuple[str, list[int]]:
    shape, numbers = "", []
    tokens = _TOKEN.findall(text)
    # Beside a word for the week or the month, other words only say what is plain: "12ª semana del año 2022".
    fillers = _FILLERS if _DIVISIONS.isdisjoint(tokens) else _MORE_FILLERS
    for token in tokens:
        if token in MONTHS:
            shape += "M"
            numbers.append(MONTHS[token])
        elif token.isdecimal():
            shape += "n" if len(token) <= 2 else "Y" if common_year(int(token)) in YEARS else "?"
            numbers.append(int(token))
        elif token not in fillers:
            shape += _SYMBOLS.get(token, "?")
    return shape, numbers


def split_heading(text: str) -> tuple[PartialDate | None, str]:
    """The time in a column's heading, and the words beside it, as in ``cases_2019`` or R's ``X2019``."""
    if found := parse_date(text):
        return found, ""
    tokens = _TOKEN.findall(text[:80])
    for cut in range(1, len(tokens)):
        for time, rest in (tokens[cut:], tokens[:cut]), (tokens[:cut], tokens[cut:]):
            if not any(map(str.isdigit, rest)) and (found := parse_date(" ".join(time))):
                return found, " ".join(rest)
    return None, text
