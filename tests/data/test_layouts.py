import numpy as np
import pandas as pd
import pytest

import denguekit as dk

LONG = (
    "id,District,Sex,Year,Cases | 1,Bogor,M,2019,1 | 2,Bogor,F,2019,2 | 3,São Paulo,M,2019,4 | "
    "4,São Paulo,F,2019,8 | 5,Bogor,M,2020,16 | 6,Bogor,f,2020,32 | 7,São Paulo,M,2020,64 | "
    "8,São Paulo,F,2020,128"
)


def test_built_in_counts():
    assert dk.read_cases("west-java").sum().to_dict() == {"male": 117_628, "female": 108_911}
    east = dk.read_cases("east-java")["cases"]
    assert (len(east), east.sum()) == (36, 35_184)
    assert east.index[east.isna()].astype(str).tolist() == ["2020-09"]


def test_places_are_added(read):
    assert read(LONG) == {"2019": 15, "2020": 240}


def test_filters_ignore_case_accents_and_spaces(read):
    assert read(LONG, where={" district": "SAO  PAULO ", "SEX": ["m", "f"], "year": 2020}) == {"2020": 192}


def test_groups(write):
    assert dk.read_cases(write(LONG), by="sex").to_dict("list") == {"M": [5, 80], "F": [10, 160]}
    assert dk.read_cases(write(LONG), by=["district", "sex"])["São Paulo / F"].tolist() == [8, 128]


def test_a_list_of_values_gives_a_column_each(write):
    cases = dk.read_cases(write("year,a,b,c | 2019,1,2,3 | 2020,4,5,6"), value=["c", "a"])
    assert cases.to_dict("list") == {"c": [3, 6], "a": [1, 4]}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("place,2019,2020 | A,1,20 | B,2,10", {}),
        ("place,2019,2020 | A,1,20 | B,2,10", {"layout": "wide"}),
        ("2019,2020 | 3,30", {"layout": "wide"}),
        ("place,2019,2020 | A,1,20 | *B,2,10", {}),
        ("place,2019,2020 | A,1,20 | B,2,10 | JUMLAH (KAB/KOTA),3,30 | Average,1.5,15", {}),
        ("place,year,cases | Total,2019,3 | A,2020,30 | Total,2020,30", {"where": {"place": "total"}}),
        ("place,X2019,X2020 | A,1,20 | B,2,10", {}),
        ("place,cases_2019,deaths_2019,cases_2020,deaths_2020 | A,3,1,30,1", {"value": "cases"}),
        ("place;2019;2020;Total | A;3;-;3 | B;-;30;30 | Total;3;30;33 | Fonte: SINAN", {}),
        ("No,place,2019,2020 | 1,A,1,20 | 2,B,2,10 | JUMLAH,,3,30", {}),
        ("place,2019,,2020, | ,P,M,P,M | A,1,1,20,0 | B,2,0,10,1", {"value": "p"}),
        ("place,year,cases | A,2019,3 | Total,2019,3 | A,2020,30 | Total,2020,30", {}),
        ("place,year,cases | A,2019,3 | A,2020,30 | Total,,33", {}),
        ("place,year,cases | A,2019,3 | A,2020,30 | Total,4039,33", {}),
        ("year,cases | 2019,3 | 2020,30 | TOTAL,33", {}),
        ("year,sex,cases | 2019,M,1 | 2019,F,2 | 2019,Both sexes,3 | 2020,M,10 | 2020,F,20", {}),
        ("year,population,cases,deaths,cases_per_100k | 2019,900,3,0,1.5 | 2020,950,30,1,2.5", {}),
        ("year,cases | 2019,1 | 2019,2 | 2020,15 | 2020,15", {"add_repeats": True}),
        ("year,cumulative cases | 2019,3 | 2020,33", {"cumulative": True}),
        ("year,cases | 2018,7 | 2019,10 | 2020,40", {"cumulative": True, "start": 2019}),
    ],
)
def test_layouts(read, text, options):
    assert read(text, **options) == {"2019": 3, "2020": 30}


@pytest.mark.parametrize(
    "text", ["year,Jan,Feb | 2019,1,2 | 2020,3,4", "bulan,2019,2020 | Jan,1,3 | Feb,2,4"]
)
def test_years_against_months(read, text):
    with pytest.warns(dk.ResultWarning, match="4 of 14 periods"):
        counts = read(text)
    assert [counts[month] for month in ("2019-02", "2019-03", "2020-01")] == [2, None, 3]


def test_numbered_headings(read):
    assert read("place,1,2,3 | A,5,6,7", layout="wide", period="month", year=2020) == {
        "2020-01": 5,
        "2020-02": 6,
        "2020-03": 7,
    }


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "..."])
def test_missing_is_never_zero(read, cell):
    text = f"year,cases | 2018,0 | 2019,{cell} | 2021,5"
    assert read(text) == {"2018": 0, "2019": None, "2020": None, "2021": 5}


@pytest.mark.parametrize(
    "cell", ["NR", "Not reported", "sin datos", "não informado", "non disponible", "tidak lapor"]
)
def test_not_reported_is_missing_and_flagged(read, cell):
    with pytest.warns(dk.ResultWarning, match="row 3, column 'cases'.*not reported"):
        assert read(f"year,cases | 2018,5* | 2019,{cell} | 2020,nil") == {"2018": 5, "2019": None, "2020": 0}


def test_weeks_by_their_initial_as_headings(read):
    text = "place," + ",".join(f"S{week:02}" for week in range(1, 53)) + " | A" + ",3" * 52
    assert list(read(text, year=2022))[-1] == "2022-12-26/2023-01-01"


def test_a_sum_with_a_missing_part_is_missing(read):
    with pytest.warns(dk.ResultWarning, match="row 3: the count is missing"):
        assert read("place,2019,2020 | A,1,20 | B,,10") == {"2019": None, "2020": 30}


def test_a_sum_of_fewer_rows_is_flagged(read):
    with pytest.warns(dk.ResultWarning, match="2020 has 1 rows where other periods have 2"):
        assert read("place,year,cases | A,2019,1 | B,2019,2 | A,2020,4") == {"2019": 3, "2020": 4}


def test_a_row_without_counts_is_flagged(read):
    with pytest.warns(dk.ResultWarning, match="row 2: there are no counts"):
        assert read("place,2019,2020 | North,, | A,1,20 | B,2,10") == {"2019": 3, "2020": 30}


def test_a_total_by_another_name_is_left_out(read):
    text = "place,2018,2019,2020 | A,10,20,30 | B,5,6,7 | C,9,8,7 | Brasil,24,34,44"
    with pytest.warns(dk.ResultWarning, match="'Brasil' is the sum"):
        assert read(text) == {"2018": 24, "2019": 34, "2020": 44}


def test_running_totals_may_restart_each_year_and_have_gaps(read):
    text = "month,cases | 2019-11,5 | 2019-12,9 | 2020-01,2 | 2020-03,8 | 2020-04,9"
    assert list(read(text, cumulative=True).values()) == [5, 4, 2, None, None, 1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("year,cases | 2019,3 | 2020,-4", {}, "row 3, column 'cases': '-4' is negative"),
        (
            "Title |  | year,cases | 2019,3 |  | 2020,many",
            {},
            "row 6, column 'cases': 'many' is not a number",
        ),
        ("year,cases | 2019,few | 2020,4", {}, "row 2, column 'cases': 'few'"),
        ("year,cases | 2019,3 | 2020,1e999", {}, "row 3.*not a number"),
        ("year,cases | 2019,3 | 2020,<5", {}, "row 3.*'<5'"),
        ("place,2019,2020 | A,1,2 | B,3,x", {}, "row 3, column '2020': 'x'"),
        ("year,cases | 2019, | 2020,", {}, "every count is missing"),
        ("year,cases | 2019,3 | 2020,-", {}, 'dash="zero"'),
        ("year,cases | 2019,3 | 2019,3 | 2020,1", {}, "rows 2 and 3 repeat.*add_repeats"),
        ("year,a,b | 2019,1,2 | 2020,3,4", {}, "value=, from: a, b"),
        ("year,nr | 2019,1 | 2020,2", {}, "no column is clearly the counts"),
        ("date,age | 2019-01-01,31 | 2019-01-02,8", {}, "no column is clearly the counts"),
        ("year,cases,Cases | 2019,1,2", {"value": "CASES"}, "2 columns are named"),
        ("year,disease,cases | 2019,Dengue,1 | 2019,Zika,2", {}, "should not be added.*Dengue, Zika"),
        ("year,jenis,n | 2019,Jumlah kasus,9 | 2019,Meninggal,2", {}, "'jenis' should not be added"),
        ("year,cumulative | 2019,3 | 2020,33", {}, "cumulative=True"),
        ("year,cases | 2019,30 | 2020,3", {"cumulative": True}, "falls from 30 to 3 in 2020"),
        ("place,Jan,Febuary,Mar | A,1,2,3", {"year": 2020}, "'Febuary' stands among the periods"),
        ("place,Jan,Feb,Jan | A,1,2,3", {"year": 2020}, "both for 'Jan'"),
        ("place,2019,,2020, | ,P,M,P,M | A,1,1,20,0", {}, "'P', 'M'.*value="),
        (LONG, {"layout": "wide"}, "no heading is a period"),
        (LONG, {"where": {"district": "Bogr"}}, "Did you mean 'Bogor'.*Bogor, São Paulo"),
        (LONG, {"value": "case"}, "no column 'case'. Did you mean 'Cases'"),
        (LONG, {"where": "Bogor"}, "not a mapping"),
        (LONG, {"layout": "tall"}, "layout: unknown choice"),
        (LONG, {"cumulative": "yes"}, "neither true nor false"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(dk.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"year": [2019, 2020], "cases": [3, 1.234]}),
        pd.DataFrame({"year": pd.Categorical(["2019", "2020"]), "cases": pd.array([3, 1.234], "Float64")}),
        pd.DataFrame({"place": ["A"], 2019: [3], 2020: [1.234]}),
        pd.Series([3, 1.234], [2019, 2020]),
        pd.Series([3, 1.234], pd.to_datetime(["2019-01-01", "2020-01-01"])),
        pd.Series([3, 1.234], pd.period_range("2019", periods=2, freq="Y")),
    ],
)
def test_frames(read, frame):
    before = frame.copy()
    assert read(frame) == {"2019": 3, "2020": 1.234}
    assert frame.equals(before)


def test_a_frame_with_a_negative_count(read):
    with pytest.raises(dk.InputError, match="the DataFrame, row 2, column 'cases'"):
        read(pd.DataFrame({"year": [2019, 2020], "cases": [3, -1]}))


def test_sums_agree_with_pandas(tmp_path):
    rng = np.random.default_rng(0)
    months = pd.period_range("2015-01", periods=30, freq="M")
    keys = pd.MultiIndex.from_product([months, list("ABCDEFG"), ["f", "m"]], names=["month", "place", "sex"])
    frame = pd.DataFrame({"cases": rng.poisson(900, len(keys))}, keys).reset_index()
    frame.sample(frac=1, random_state=rng).to_csv(tmp_path / "long.csv", index=False)
    frame.pivot(index=["place", "sex"], columns="month", values="cases").to_csv(tmp_path / "wide.csv")
    expected = frame.pivot_table("cases", "month", "sex", "sum")
    for name in "long.csv", "wide.csv":
        np.testing.assert_array_equal(dk.read_cases(tmp_path / name, by="sex")[["f", "m"]], expected)


def test_a_label_holds_for_its_block(read):
    text = "place,year,cases | A,2019,1 | ,2020,2 | B,2019,4 | ,2020,8"
    assert read(text, where={"place": "B"}) == {"2019": 4, "2020": 8}


def test_a_note_in_a_heading(read):
    assert read("place,2019,2020 (up to 30 June) | A,1,2") == {"2019": 1, "2020": 2}
