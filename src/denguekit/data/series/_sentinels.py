"""The numbers that weather services write where there is no measurement."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..._arrays import Floats
from .._words import fold
from ._options import SeriesOptions

_USUAL = re.compile(r"-?(9{3,}(\.9+)?|99\.9+|8{4,}|888\.8|7777|3276[78])|-(99|888|88\.8)")
# NetCDF's and CMIP's fill values are past this, and no measurement is.
_FILL = 1e20
_DECLARES = re.compile(
    r"missing|no.?data|fill.?value|not (available|measured|recorded|observed)|unavailable|tidak (ada|terukur|tersedia)"
    r"|kosong|sin datos?|faltantes?|ausentes?|no disponibles?|sem dados?|falhas?|manquant|absence de|fehl|mancant"
    r"|ontbre|khong co"
)
_NUMBER = re.compile(r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?![\w/%-])")


def missing_codes(values: Floats, notes: Sequence[str], options: SeriesOptions) -> list[float]:
    """The numbers among these values that stand for a missing one, other than those that the user declares."""
    if options.missing == []:
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    declared = np.isin(distinct, [*_declared(notes)])
    # Single precision, as in NetCDF, turns -99.9 into -99.900002.
    rounded = np.round(np.clip(distinct, -_FILL, _FILL), 3)
    near = np.flatnonzero((np.abs(rounded) > 88) & (np.abs(rounded * 100 - np.round(rounded * 100)) < 1e-3))
    usual = np.abs(distinct) >= _FILL
    usual[near] |= np.array([bool(_USUAL.fullmatch(f"{x:.12g}")) for x in rounded[near].tolist()], bool)
    others = distinct[~(usual | declared)]
    codes = []
    for k in np.flatnonzero(usual | declared):
        code = float(distinct[k])
        if code > 0 and (options.missing or (options.is_control and not declared[k])):
            continue
        if declared[k]:
            is_code = usual[k] or not len(others) or not others[0] <= code <= others[-1]
        else:
            is_code = _stands_apart(code, int(counts[k]), others)
        if is_code:
            codes.append(code)
    return codes


def _declared(notes: Sequence[str]) -> Iterator[float]:
    """The codes in lines such as "missing value: -999". A small number there is more likely a count."""
    for line in notes:
        if _DECLARES.search(text := fold(line[:500]).replace("−", "-")):
            for written in _NUMBER.findall(text):
                number = float(written.replace(",", "."))
                if number < 0 or (
                    number >= 77 and len(set(written) - set(".,0")) == 1 and written[0] == written[1]
                ):
                    yield number


def _stands_apart(code: float, count: int, others: Floats) -> bool:
    """Whether a usual code is too far from the other values, which are sorted, to be one of them."""
    if not len(others):
        return not 0 < code < 100
    low, high = others[0], others[-1]
    if code < 0:
        return bool(code < 1.5 * low)
    if code < 99.95:
        # 99.9 is an ordinary day's rain or humidity, but no temperature.
        return bool(low != 0 and code > max(2 * high, high + 3 * (high - low)))
    # Weather seldom runs into thousands, as counts of mosquitoes do.
    factor = 4 if code > 1000 and code.is_integer() else 2
    recurs = count > 1 and len(others) >= 20
    return bool(code > factor * high or (recurs and code > max(1.25 * high, high + (high - low) / 2)))
