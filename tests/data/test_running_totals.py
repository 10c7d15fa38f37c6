import numpy as np
import pandas as pd
import pytest

import denguekit as dk

OUTBREAK = np.array([2, 5, 9, 21, 38, 52, 47, 33, 25, 12, 9, 4, 5, 2, 1, 0])


def weekly(counts, first="2024-01-01"):
    return pd.DataFrame({"date": pd.date_range(first, periods=len(counts), freq="7D"), "n": counts})


def test_they_are_known_by_their_shape():
    with pytest.raises(dk.InputError, match=r"'n' seems to hold running totals.*cumulative=True"):
        dk.read_cases(table := weekly(OUTBREAK.cumsum()))
    np.testing.assert_array_equal(dk.read_cases(table, cumulative=True)["cases"], OUTBREAK)
    np.testing.assert_array_equal(dk.read_cases(table, cumulative=False)["cases"], OUTBREAK.cumsum())


def test_a_few_weeks_of_many_places_show_it():
    rng = np.random.default_rng(0)
    table = pd.concat(weekly(rng.poisson(9, 6).cumsum()).assign(place=f"p{k}") for k in range(20))
    with pytest.raises(dk.InputError, match="running totals"):
        dk.read_cases(table)


def test_a_short_series_is_only_flagged():
    with pytest.warns(dk.ResultWarning, match="do not fall"):
        dk.read_cases(weekly([3, 8, 20, 45, 80, 110, 125, 130, 132]))


@pytest.mark.parametrize(
    "counts",
    [OUTBREAK, np.arange(1, 53), np.round(5 * 1.08 ** np.arange(60)), np.full(30, 100), OUTBREAK[:6]],
)
def test_growth_is_no_running_total(counts):
    np.testing.assert_array_equal(dk.read_cases(weekly(counts))["cases"], counts)


@pytest.mark.parametrize("first", ["2018-01-01", "2018-07-02"])
def test_they_start_again_each_year_or_season(first):
    counts = np.random.default_rng(1).poisson(20, (2, 52))
    table = weekly(counts.cumsum(axis=1).ravel(), first)
    with pytest.raises(dk.InputError, match="running totals"):
        dk.read_cases(table)
    np.testing.assert_array_equal(dk.read_cases(table, cumulative=True)["cases"], counts.ravel())


def test_a_small_correction_comes_off_the_period_before():
    with pytest.warns(dk.ResultWarning, match="taken for a correction"):
        cases = dk.read_cases(weekly([40, 100, 98, 120]), cumulative=True)
    assert cases["cases"].tolist() == [40, 58, 0, 22]


def test_a_place_without_a_row_keeps_its_total(read):
    text = "month,place,n | 2020-01,A,5 | 2020-01,B,2 | 2020-02,B,3 | 2020-04,A,9"
    assert list(read(text, cumulative=True, absent="zero").values()) == [7, 1, 0, 4]


def test_a_table_that_opens_in_mid_year_has_no_first_count():
    with pytest.warns(dk.ResultWarning, match="already 5,369"):
        cases = dk.read_cases(weekly([5369, 5437, 5490, 5540], "2023-07-31"), cumulative=True)
    np.testing.assert_array_equal(cases["cases"], [np.nan, 68, 53, 50])
