import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from denguekit.present._numbers import format_number, format_ratio, joined, percent, rounded

_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_figure_reads_back_to_four_digits(value):
    text = format_number(value).translate(_PLAIN).replace("\xa0×\xa010", "e")
    assert float(text) == pytest.approx(value, rel=5.1e-4, abs=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (format_number(math.nan), "–"),
        (rounded(71_635.5), "71,600"),
        (rounded(999_999), "1\xa0million"),
        (percent(0.274), "27%"),
        (percent(0.996), "99.6%"),
        (percent(0.99999), "over 99.9%"),
        (percent(1), "100%"),
        (format_ratio(0.9996), "0.9996"),
        (format_ratio(1.2), "1.20"),
        (joined("abcdef", 4), "a, b, c and 3 more"),
    ],
)
def test_spelling(text, expected):
    assert text == expected
