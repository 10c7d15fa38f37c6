"""Totals and subtotals are never counted, and places are never taken for them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk


def regions(seed, sizes, periods=12):
    """Counts by region, district and period."""
    rng = np.random.default_rng(seed)
    return {
        f"r{r}": {f"d{r}x{d}": rng.negative_binomial(3, 0.02, periods) for d in range(size)}
        for r, size in enumerate(sizes)
    }


def frame(rows):
    months = pd.period_range("2020-01", periods=len(rows[0][2]), freq="M").astype(str)
    cells = [
        (region, place, month, counts[at])
        for region, place, counts in rows
        for at, month in enumerate(months)
    ]
    return pd.DataFrame(cells, columns=["region", "place", "month", "cases"])


def whole(counts):
    return sum(district for region in counts.values() for district in region.values())


@settings(max_examples=40)
@given(
    st.integers(0, 1000),
    st.lists(st.integers(1, 4), min_size=2, max_size=4).filter(lambda sizes: max(sizes) > 1),
    st.booleans(),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["place", "month", "shuffled"]),
)
def test_subtotals_under_any_name_and_in_any_order(seed, sizes, come_first, has_grand, has_region, order):
    counts, rows = regions(seed, sizes), []
    for region, districts in counts.items():
        parts, total = (
            [(region, *district) for district in districts.items()],
            (region, region, sum(districts.values())),
        )
        rows += [total, *parts] if come_first else [*parts, total]
    table = frame([*rows, ("all", "nation", whole(counts))] if has_grand else rows)
    table = table.sort_values("month", kind="stable") if order == "month" else table
    table = table.sample(frac=1, random_state=seed) if order == "shuffled" else table
    with pytest.warns(dk.ResultWarning, match="left out"):
        cases = dk.read_cases(table if has_region else table.drop(columns="region"), provisional=0)
    np.testing.assert_array_equal(cases["cases"], whole(counts))


@settings(max_examples=40)
@given(st.integers(0, 1000), st.lists(st.integers(2, 6), min_size=1, max_size=4), st.integers(2, 12))
def test_places_are_no_totals(seed, sizes, periods):
    counts = regions(seed, sizes, periods)
    table = frame([(region, *district) for region in counts for district in counts[region].items()])
    np.testing.assert_array_equal(dk.read_cases(table, provisional=0)["cases"], whole(counts))


def test_places_in_proportion_are_no_totals():
    table = frame([("r", f"d{k}", 10 * k * np.array([1, 3, 2, 7, 4])) for k in range(1, 9)])
    assert dk.read_cases(table)["cases"].tolist() == [360, 1080, 720, 2520, 1440]


def test_a_total_of_the_sexes_within_each_place():
    men, women = regions(0, [4, 4]).values()
    by_sex = {"L": list(men.values()), "P": list(women.values())}
    by_sex["LP"] = [one + other for one, other in zip(*by_sex.values(), strict=True)]
    table = frame([(sex, f"d{k}", counts[k]) for k in range(4) for sex, counts in by_sex.items()])
    with pytest.warns(dk.ResultWarning, match="left out"):
        np.testing.assert_array_equal(dk.read_cases(table)["cases"], sum(by_sex["LP"]))


def test_a_total_with_one_slip():
    counts = regions(1, [5])
    total = whole(counts) + (np.arange(12) == 4)
    table = frame([*(("r", *district) for district in counts["r0"].items()), ("r", "nation", total)])
    with pytest.warns(dk.ResultWarning, match="'nation' is the sum"):
        np.testing.assert_array_equal(dk.read_cases(table)["cases"], whole(counts))


def test_a_near_total_is_flagged():
    counts = regions(1, [5])
    table = frame(
        [*(("r", *district) for district in counts["r0"].items()), ("r", "nation", whole(counts) + 3)]
    )
    with pytest.warns(dk.ResultWarning, match="'nation'.*may be a total"):
        dk.read_cases(table)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(dk.read_cases(table, totals=False)["cases"], 2 * whole(counts) + 3)


def test_two_breakdowns_of_one_stated_total(read):
    text = "group,2019,2020 | male,4,25 | female,9,16 | child,6,30 | adult,7,11 | Total,13,41"
    with pytest.warns(dk.ResultWarning, match="2 times the stated total"):
        assert read(text) == {"2019": 13, "2020": 41}


def test_rows_that_miss_their_stated_total_are_flagged(read):
    with pytest.warns(dk.ResultWarning, match="2020 add up to 7, but its total says 9"):
        assert read("place,2019,2020 | A,1,3 | B,2,4 | Total,3,9") == {"2019": 3, "2020": 7}


def test_a_total_over_time_in_an_unknown_language(read):
    with pytest.warns(dk.ResultWarning, match="row 4: there is no time"):
        assert read("month,cases | 2019-11,10 | 2019-12,30 | Összesen,40 | 2020-01,5") == {
            "2019-11": 10,
            "2019-12": 30,
            "2020-01": 5,
        }


@pytest.mark.parametrize(
    "text",
    [
        "place,Jan 2020,Feb 2020,Mar 2020,Q1 2020 | A,1,2,4,7",
        "place,2020-01,2020-02,2020-03,2020 | A,1,2,4,7",
        "place,Jan 2020,%,Feb 2020,Mar 2020,as of | A,1,9.5,2,4,2020-05-01 | B,0,0.5,0,0,2020-05-01",
    ],
)
def test_a_wide_table_with_subtotals_and_extras(read, text):
    assert read(text) == {"2020-01": 1, "2020-02": 2, "2020-03": 4}


@pytest.mark.parametrize(
    "text",
    [
        "month,cases | 2020,7 | ..Jan/2020,1 | ..Fev/2020,2 | ..Mar/2020,4",
        "month,x,cases | 2020-01,A,1 | 2020-01,of which severe,1 | 2020-02,A,2 | 2020-03,A,4",
    ],
)
def test_rows_that_hold_or_are_held_by_others(read, text):
    assert read(text) == {"2020-01": 1, "2020-02": 2, "2020-03": 4}
