import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.cli import main


def test_prints_the_series(write, capsys):
    path = write("place;sex;year;n | A;M;2019;1 | A;F;2019;2 | B;M;2019;4 | A;M;2021;8 | A;F;2021;16")
    assert main(["cases", str(path), "--by", "sex", "--where", "place=a"]) == 0
    assert capsys.readouterr().out == "period,M,F\n2019,1,2\n2020,,\n2021,8,16\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,male,female | 2019,1,2 | 2021,3,", {}),
        ("month,cases | 2019-12,1.234 | 2020-01,7", {"decimal": "."}),
        ("quarter,cases | 2019-Q4,1 | 2020-Q1,2", {}),
        ("week,cases | 2014-W52,1 | 2014-W53,2 | 2015-W02,3", {}),
        ("week,cases | 2014-W52,1", {}),
        ("date,cases | 2020-01-05,1", {"period": "day"}),
        ("date,cases | 2020-01-01,1 | 2020-01-02,1", {}),
        ("date,cases | 2020-01-01,1 | 2020-01-08,2 | 2020-01-17,3 | 2020-01-24,4", {}),
        ("week,cases | 1,5 | 2,6 | 4,7", {}),
        ("t,cases | 0,5 | 0.5,6 | 2,7", {}),
        ("t,cases | 1,5 | 1.125,6 | 2,7", {"decimal": "."}),
        ("year,g,cases | 2019,=1+1,1 | 2019,2020,2 | 2019,deaths,3 | 2019,March,4", {"by": "g"}),
        ("year,g,cases | 2019,2018,1 | 2019,2020,2", {"time": "year", "by": "g"}),
    ],
)
def test_what_is_printed_reads_back(write, tmp_path, text, options):
    path, out = write(text), tmp_path / "out.csv"
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    assert main(["cases", str(path), *flags, "--out", str(out)]) == 0
    cases = dk.read_cases(path, **options)
    pd.testing.assert_frame_equal(dk.read_cases(out), cases)
    pd.testing.assert_frame_equal(dk.read_cases(cases), cases)
    assert ",=" not in out.read_text()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("date,cases | 01/02/2024,1 | 01/03/2024,2", [], "Give --dayfirst or --no-dayfirst."),
        ("place,Jan,Feb | A,1,2", [], "--year 2024"),
        ("period,res,cases | 2019,Year,9 | 2019-01,Month,1", [], "--where 'res=Month'"),
        ("year,cases | 2019,end=3", [], "'end=3' is not a number"),
        ("year,cases | 2019,1", ["--where", "year"], "has no '='"),
    ],
)
def test_messages_name_flags(write, capsys, text, flags, message):
    assert main(["cases", str(write(text)), *flags]) == 2
    assert message in capsys.readouterr().err


NAMES = [
    "SE",
    "W",
    "Dengue",
    "cases",
    "Total",
    "year",
    "week",
    "2020",
    "Jan",
    "cumulative",
    "id",
    "period",
    "NA",
    "'x",
]


@settings(max_examples=60)
@given(
    st.lists(
        st.sampled_from(NAMES) | st.text("aB1 ,;|\t\"'#=-:é", min_size=1, max_size=6).filter(str.strip),
        min_size=1,
        max_size=3,
        unique_by=lambda name: "".join(name.lower().split()),
    ),
    st.sampled_from(["M", "W-SAT", "Y"]),
)
def test_groups_read_back_whatever_they_are_called(tmp_path_factory, names, frequency):
    periods = pd.period_range("2020-01-05", periods=3, freq=frequency).astype(str)
    rows = [
        (period, name, 7 * k + 3 * at % 5)
        for at, period in enumerate(periods)
        for k, name in enumerate(names)
    ]
    path, out = (tmp_path_factory.getbasetemp() / name for name in ("groups.csv", "printed.csv"))
    pd.DataFrame(rows, columns=["date", "group", "cases"]).to_csv(path, index=False)
    assert main(["cases", str(path), "--by", "group", "--no-totals", "--quiet", "--out", str(out)]) == 0
    pd.testing.assert_frame_equal(dk.read_cases(out), dk.read_cases(path, by="group", totals=False))


def test_says_what_it_understood(write, capsys):
    path = write(
        "Dengue | id,place,sex,year,cases,deaths | 1,A,F,2018,1,0 | 2,A,F,2019,2,0 | 3,B,F,2019,4,1 | "
        "4,Total,F,2019,6,1 | 5,A,M,2019,8,0 | 6,A,F,2020,3,0 | 7,B,F,2020,5,0"
    )
    assert main(["cases", str(path), "--where", "sex=F", "--start", "2019", "--provisional", "1"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "period,cases\n2019,6\n2020,\n"
    assert printed.err.splitlines()[-9:] == [
        "Time: 'year'.",
        "Counts: 'cases'.",
        "Summed over: 'place'.",
        "Ignored: 'id', 'deaths'.",
        "Filtered by 'sex', which dropped 1 row.",
        "Dropped 1 row outside start and end: 3.",
        "Dropped 1 row of totals: 6.",
        "Provisional, and left empty: the periods from 2020, which have 8 cases so far.",
        "Periods: 2, from 2019 to 2020, 1 of them with a missing count. Cases: 6.",
    ]


def test_a_question_names_flags_that_work(write, capsys):
    path = write("year,kuu,cases | 2019,11,4 | 2019,12,6 | 2020,1,5")
    assert main(["cases", str(path)]) == 2
    assert '--time "year" --time "kuu" and --period "month"' in capsys.readouterr().err
    assert main(["cases", str(path), "--time", "year", "--time", "kuu", "--period", "month", "--quiet"]) == 0
    assert capsys.readouterr() == ("period,cases\n2019-11,4\n2019-12,6\n2020-01,5\n", "")
