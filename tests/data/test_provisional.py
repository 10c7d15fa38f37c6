import numpy as np
import pandas as pd
import pytest

import denguekit as dk

STEADY = [120, 131, 118, 140, 152, 139, 160, 171, 158, 166]


def weekly(counts):
    return pd.Series(counts, pd.period_range("2024-01-01", periods=len(counts), freq="W-SUN"))


@pytest.mark.parametrize("tail", [[41], [104, 22], [130, 80, 15], [60, *[0] * 20]])
def test_late_reports_are_flagged_with_the_option_that_marks_them(tail):
    counts = weekly([*STEADY, *tail])
    with pytest.warns(dk.ResultWarning, match=f"from 166 to {tail[-1]}.*provisional={len(tail)}"):
        np.testing.assert_array_equal(dk.read_cases(counts)["cases"], counts)
    marked = dk.read_cases(counts, provisional=len(tail))["cases"]
    np.testing.assert_array_equal(marked, STEADY + [np.nan] * len(tail))
    np.testing.assert_array_equal(dk.read_cases(counts, provisional=0)["cases"], counts)


@pytest.mark.parametrize(
    "counts",
    [
        [*STEADY, 135],
        [3, 15, 148, 704, 1141, 900, 481, 138, 37],
        [9, 12, 8, 11, 10, 13, 2],
        [900, 600, 400, 270, 180, 120, 80],
    ],
)
def test_an_ordinary_fall_is_not(counts):
    assert dk.read_cases(weekly(counts))["cases"].tolist() == counts


def test_only_the_end_of_the_table_can_be_late():
    assert len(dk.read_cases(weekly([*STEADY, 41, 150]), end="2024-03-12")) == 11


@pytest.mark.parametrize("given", [2, "2", "2024-02-28", "2024-W09", pd.Timestamp("2024-02-26")])
def test_a_number_or_a_time(given):
    cases = dk.read_cases(weekly([*STEADY, np.nan]), provisional=given)["cases"]
    assert cases.isna().tolist() == [False] * 8 + [True] * 3


@pytest.mark.parametrize(
    ("given", "message"), [(10, "every count"), (-1, "provisional"), ("soon", "not a time")]
)
def test_refusals(given, message):
    with pytest.raises(dk.InputError, match=message):
        dk.read_cases(weekly(STEADY), provisional=given)
