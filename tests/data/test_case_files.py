"""Small files with the quirks of published ones, against readings worked out by hand."""

import warnings
from pathlib import Path

import pytest

import denguekit as dk

FILES = Path(__file__).parents[1] / "cases" / "files"


@pytest.mark.parametrize(
    ("name", "options", "first", "counts", "warning"),
    [
        ("week-of-year", {}, "2001-12-17/2001-12-23", [4, 6, 9, 14], ""),
        ("semanas", {}, "2022-03-20/2022-03-26", [4, 10, 25], ""),
        ("buddhist-years", {}, "2019-01", [120, 90, 150, *[None] * 9, 40, 30, 55], "6 of 15"),
        ("subtotals", {}, "2022", [167, 255], "exact multiple of 'The Americas'"),
        ("subtotals", {"time": "Year"}, "2022", [167, 255], "The Americas"),
        ("repeated-total", {}, "2020", [1500, 2800, 6100], "counted once"),
        ("repeated-total", {"totals": False}, "2020", [4500, 8400, 18300], ""),
        ("running-totals", {"cumulative": True}, "2014-12-29/2015-01-04", [14, 5, 6], ""),
        ("line-list", {}, "2018-12-30/2019-01-05", [2, 2], "one case"),
        ("line-list", {"line_list": True}, "2018-12-30/2019-01-05", [2, 2], ""),
        ("no-zero-rows", {}, "2022-01-23/2022-01-29", [7, 4, None, None, 1, 3], 'absent="zero"'),
        ("no-zero-rows", {"absent": "zero"}, "2022-01-23/2022-01-29", [7, 4, 0, 0, 1, 3], ""),
        ("week-53-first", {}, "2004-12-13/2004-12-19", [5, 7, 9, 12, 10], ""),
        ("wide-with-extras", {"value": "Cases"}, "2018", [15, 49], ""),
        ("wide-with-extras", {}, "2018", [15, 49], ""),
        ("not-reported", {"value": "Cases"}, "2019", [None, 631], "'NR' was read as not reported"),
        ("placeholders", {"start": 2016}, "2016-01-04/2016-01-10", [50, 61], ""),
        ("mmwr-headings", {}, "2023-12-31/2024-01-06", [1, 2, 2], ""),
        ("../calendars/twice-weekly", {}, "2024-03-04/2024-03-06", [30, 40] * 6, ""),
    ],
)
def test_readings(read, name, options, first, counts, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read(FILES / f"{name}.csv", **options)
    assert (next(iter(found)), list(found.values())) == (first, counts)
    assert warning in str(caught[0].message) if warning else not caught


def test_running_totals_are_asked_about():
    with pytest.raises(dk.InputError, match=r"running totals.*cumulative=True"):
        dk.read_cases(FILES / "running-totals.csv")


def test_a_state_is_no_week():
    assert dk.read_cases(FILES / "state-codes.csv").sum().to_dict() == {"SE": 270, "SP": 360, "BA": 600}
