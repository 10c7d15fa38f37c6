"""Tables with a row for each case, tables without rows for zeros, and days added up to longer periods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk


def persons(days):
    onset = pd.Timestamp("2023-11-20") + pd.to_timedelta(days, "D")
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"onset": onset, "age": rng.integers(90, size=len(days)), "sex": rng.choice(["F", "M"], len(days))}
    )


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 300), min_size=1, max_size=40),
    st.sampled_from(
        [("day", None, "D"), ("week", "iso", "W-SUN"), ("week", "mmwr", "W-SAT"), ("month", None, "M")]
    ),
)
def test_cases_are_counted_as_pandas_counts_them(days, choice):
    table, (period, weeks, frequency) = persons([*days, days[0] + 1]), choice
    cases = dk.read_cases(table, line_list=True, period=period, weeks=weeks, provisional=0)["cases"]
    counted = table["onset"].dt.to_period(frequency).value_counts()
    expected = counted.reindex(pd.period_range(counted.index.min(), counted.index.max()), fill_value=0)
    pd.testing.assert_series_equal(cases, expected.astype(float), check_names=False)


def test_a_line_list_is_recognised_and_says_so():
    with pytest.warns(dk.ResultWarning, match="line_list=True"):
        cases = dk.read_cases(persons([0, 0, 1, 15]), period="week", by="sex")
    assert cases.sum(axis=1).tolist() == [3, 0, 1]


def test_start_keeps_whole_weeks():
    cases = dk.read_cases(persons([0, 7, 8, 9, 11, 15]), line_list=True, period="week", start="2023-11-30")
    assert cases["cases"].tolist() == [4, 1]


def test_a_case_without_a_date_is_left_out_and_flagged(read):
    with pytest.warns(dk.ResultWarning, match="row 3: the time is unknown"):
        assert read("id,date | a,2024-01-03 | b, | c,2024-01-03", line_list=True) == {"2024-01-03": 2}


def test_a_mistyped_year_is_flagged():
    with pytest.warns(dk.ResultWarning, match="row 6: the time is 20.0 years"):
        dk.read_cases(persons([0, 1, 2, 3, 4, -7305]), line_list=True, period="year")


def test_rows_may_hold_several_cases(read):
    text = "date,place,n | 2024-01-03,A,2 | 2024-01-03,A,1 | 2024-03-09,B,1"
    assert list(read(text, line_list=True, value="n", period="month").values()) == [3, 0, 1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,place | 2024-01-03,A | 2024-01-03,A | 2024-01-05,B", {}),
        ("date,ikä,paikka | 2024-01-03,44,A | 2024-01-03,12,A | 2024-01-05,7,B", {}),
        ("ID,date,ikä | a1,2024-01-03,44 | a2,2024-01-03,12 | a3,2024-01-05,7", {}),
        ("date,edad,sexo | 2024-01-03,44,F | 2024-01-03,12,M | 2024-01-05,7,F", {"value": "edad"}),
    ],
)
def test_ages_are_never_added(read, text, options):
    with pytest.raises(dk.InputError, match="line_list=True"):
        read(text, **options)
    assert list(read(text, line_list=True).values()) == [2, 0, 1]


@pytest.mark.parametrize("name", ["Platelet count", "Case"])
def test_a_word_of_counts_does_not_make_a_count(name):
    table = pd.DataFrame({"date": np.repeat(["2024-01-03", "2024-01-04"], 20), name: np.arange(1, 41)})
    with pytest.raises(dk.InputError, match="line_list=True"):
        dk.read_cases(table if name == "Case" else table.assign(patient=[f"p{k}" for k in range(40)]))


def test_columns_of_age_groups_are_no_line_list(read):
    with pytest.raises(dk.InputError, match="value="):
        read("year,sex,age 0-14,age 15+ | 2019,F,4,9 | 2019,M,3,8")


def test_diseases_are_not_counted_together(read):
    with pytest.raises(dk.InputError, match="should not be added"):
        read("date,disease | 2024-01-03,Dengue | 2024-01-03,Zika", line_list=True)


def test_weeks_do_not_make_months(read):
    with pytest.raises(dk.InputError, match="do not fit into months"):
        read("year,week,age | 2019,1,5 | 2019,1,8 | 2019,7,3", line_list=True, period="month")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("week,cases | 4,1 | 6,2 | 8,", [1, 0, 2, 0, None]),
        ("date,cases | 2024-01-01,1 | 2024-01-03,2 | 2024-01-05,3", [1, 0, 2, 0, 3]),
        ("date,cases | 2024-01-01,1 | 2024-01-15,2 | 2024-01-29,3", [1, 0, 2, 0, 3]),
    ],
)
def test_absent_rows_may_be_zero_but_empty_cells_are_not(read, text, expected):
    assert list(read(text, absent="zero").values()) == expected


def test_days_are_added_up_to_whole_weeks(read):
    daily = pd.Series(1, pd.date_range("2024-04-03", periods=19))
    with pytest.warns(dk.ResultWarning, match="2024-04-01/2024-04-07 lacks"):
        assert list(read(daily, period="week").values()) == [None, 7, 7]
    assert list(read(daily, period="week", absent="zero").values()) == [5, 7, 7]
