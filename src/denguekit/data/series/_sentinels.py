"""The numbers that weather services write where there is no measurement."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..._arrays import Booleans, Floats, Integers
from .._words import fold, mentions, vocabulary_of
from ._options import SeriesOptions

_USUAL = re.compile(r"-?(9{3,}(\.9+)?|99\.9+|8{4,}|888\.8|7777|3276[5-8]|32700)|-(99|888|88\.8|999\d)")
# These are codes only in weather, and only where they are out of place.
_SMALL = (99, -1, -8.8, -9, -9.9, -9.99, -88)
_WEATHER = vocabulary_of(
    "weather rain rainfall precip precipitation prcp rr temp temperature tmax tmin tavg tmean humidity rh hujan suhu "
    "lluvia precipitación chuva precipitação temperatura humedad umidade pluie mưa ฝน"
)
# NetCDF's and CMIP's fill values are past this, and no measurement is.
_FILL = 1e20
_DECLARES = re.compile(
    r"missing|no.?data|fill.?value|not (available|measured|recorded|observed)|unavailable|tidak (ada|terukur|tersedia)"
    r"|kosong|sin datos?|faltantes?|ausentes?|no disponibles?|sem dados?|falhas?|manquant|absence de|fehl|mancant"
    r"|ontbre|khong co"
)
_NUMBER = re.compile(r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?![\w/%-])")


def missing_codes(
    values: Floats, notes: Sequence[str], is_dated: bool, options: SeriesOptions
) -> list[float]:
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
    small = np.isin(rounded, _SMALL) & is_dated
    others = distinct[~(usual | declared)]
    is_weather = any(mentions(text[:500], _WEATHER) for text in [options.name, *notes[:100]])
    codes = []
    for k in np.flatnonzero(usual | declared):
        code = float(distinct[k])
        if code > 0 and (options.missing or (options.is_control and not declared[k])):
            continue
        if declared[k]:
            is_code = usual[k] or not len(others) or not others[0] <= code <= others[-1]
        elif 0 < code < _FILL and not is_dated:
            # A table of numbered times may be a schedule, or counts of mosquitoes.
            is_code = is_weather and len(others) > 1 and code > 20 * np.abs(others).max()
        else:
            is_code = _stands_apart(code, int(counts[k]), others)
        if is_code:
            codes.append(code)
    if small.any() and not (options.missing or options.is_control):
        plain = ~(usual | declared)
        codes += _small_codes(distinct[plain], counts[plain], small[plain])
    return codes


def _small_codes(distinct: Floats, counts: Integers, small: Booleans) -> list[float]:
    """Such as 99 among temperatures, or -9.9 in a series that is otherwise never negative."""
    others = distinct[~small]
    if len(others) < 5:
        return []
    low, high = others[0], others[-1]
    # Temperatures may touch -1, but they do not pile up at 0 or pass 60, as rain does.
    is_rain = high > 60 or (low == 0 and counts[~small][0] > 2 * counts[~small][1:].max())
    return [
        code
        for code in distinct[small].tolist()
        if (
            _stands_apart(code, 1, others)
            if code > 0
            else low >= 0 and (code < -1 or is_rain or low > high - low)
        )
    ]


def outlier(values: Floats, options: SeriesOptions) -> float | None:
    """The one number, if any, that lies so far from all the others that it may be an unknown code."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 8 or options.missing is not None or options.is_control:
        return None
    least, low, high, greatest = distinct[[0, 1, -2, -1]].tolist()
    if low - least > 5 * (high - low) or (least < 0 == low and (values == 0).mean() > 0.25):
        return float(least)
    # A storm in the dry season is far above the rest too.
    return (
        float(greatest) if greatest - high > 5 * (high - least) and (least != 0 or greatest > 500) else None
    )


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
    if code > 100:
        return bool(code > 1.1 * high)
    recurs = count > 1 and len(others) >= 20
    return bool(code > 2 * high or (recurs and code > max(1.25 * high, high + (high - low) / 2)))
