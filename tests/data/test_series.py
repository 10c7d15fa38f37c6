"""Forcing series, as weather services and their users save them."""

import datetime
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk

TANK = '[states]\nW = { value = 0, signed = true }\n[equations]\nW = "rain"\n[forcing]\nrain = %s\n'


@pytest.fixture(scope="module")
def tank(make_model):
    """A model whose state is the integral of its series."""
    return make_model(TANK % "{ times = [0], values = [0] }")


@pytest.fixture
def read(tank, write):
    """The model with the series of a file."""

    def read(content, **keys):
        file = write(content, "weather.csv") if isinstance(content, str | bytes) else content
        return tank.with_series({"rain": {"file": str(file), **keys}})

    return read


def points(model):
    series = model.inputs.series["rain"]
    return str(model.start), series.times.tolist(), series.values.tolist()


def daily(values, first="2024-01-01"):
    """A table of days. A value of None leaves its row out."""
    days = pd.date_range(first, periods=len(values))
    rows = (f"{day:%Y-%m-%d},{value}" for day, value in zip(days, values, strict=True) if value is not None)
    return " | ".join(["date,mm", *rows])


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("date,mm | 2024-02-28,1.5 | 2024-02-29,2 | 2024-03-01,4", {}),
        ("mm,date | 1.5,2024-02-28 | 2,2024-02-29 | 4,2024-03-01", {}),
        ("date,mm | 2024-03-01,4 | 2024-02-28,1.5 | 2024-02-29,2 | 2024-02-29,2", {}),
        ("Rainfall at the airport |  | Tanggal;RR | 28/02/2024;1,5 | ; | 29/02/2024;2 | 01/03/2024;4", {}),
        ("date\tmm | 2/28/2024\t1.5 | 2/29/2024\t2 | 3/1/2024\t4", {}),
        ("fecha,mm | 28 feb 2024,1.5 | 29 feb 2024,2 | 1 de marzo de 2024,4", {}),
        ("date,mm | 20240228,1.5 | 20240229,2 | 20240301,4", {}),
        ("date,mm | 2024-02-28 00:00:00,1.5 | 2024-02-29 00:00:00,2 | 2024-03-01 00:00:00,4", {}),
        ("date,T,Rain | 2024-02-28,25,1.5 | 2024-02-29,26,2 | 2024-03-01,27,4", {}),
        (
            "date,T,mm | ,C,mm | 2024-02-28,25,1.5 | 2024-02-29,26,2 | 2024-03-01,27,4 | Mean,26,2.5",
            {"value": "MM"},
        ),
        ("YYYY,MM,DD,P | 2024,02,28,1.5 | 2024,02,29,2 | 2024,03,01,4", {}),
        ("YYYY,MM,DD,P | 2024,02,28,1.5 | 2024,02,29,2 | 2024,03,01,4", {"time": ["yyyy", "mm", "dd"]}),
        ("a,b,c,P | 2024,2,28,1.5 | 2024,2,29,2 | 2024,3,1,4", {"time": ["a", "b", "c"]}),
        ("YEAR,MO,DY,P | 2024,2,28,1.5 | 2024,2,29,2 | 2024,3,1,4", {}),
        ("YEAR,DOY,P | 2024,59,1.5 | 2024,60,2 | 2024,61,4", {}),
        ("YEAR,DOY,P | 2024,59,1.5 | 2024,60,2 | 2024,61,4", {"time": ["YEAR", "DOY"]}),
        ("month,day,P | 2,28,1.5 | 2,29,2 | 3,1,4", {"year": 2024}),
        ("date,mm | 2024-02-28,1.5 | 2024-02-29,2 | date,mm | 2024-03-01,4", {}),
        ("date,mm | 2024-02-28,1.5 | 2024-02-29,2 | 2024-03-01,4 | 2024-03-02,9", {"end": "2024-03-01"}),
        (
            "site,date,mm | A,2024-02-28,1.5 | B,2024-02-28,7 | A,2024-02-29,2 | A,2024-03-01,4",
            {"where": {"Site": "a"}},
        ),
        ("día;°C\n28.02.2024;1,5\n29.02.2024;2\n01.03.2024;4\n".encode("utf-16"), {}),
        ("дата;мм\n28.02.2024;1,5\n29.02.2024;2\n01.03.2024;4\n".encode("cp1251"), {"encoding": "cp1251"}),
    ],
)
def test_days_in_any_spelling(read, content, keys):
    assert points(read(content, **keys)) == ("2024-02-28", [0, 1, 2], [1.5, 2, 4])


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("time,mm | 2024-01-31T00:00,1 | 2024-01-31T06:00,2 | 2024-01-31T18:00,3", {}),
        ("time,mm | 31/01/2024 0:00,1 | 31/01/2024 6:00,2 | 31/01/2024 18:00,3", {}),
        ("time,mm | 1/31/2024 12:00:00 AM,1 | 1/31/2024 6:00:00 AM,2 | 1/31/2024 6:00:00 PM,3", {}),
        ("time,mm | 31 Jan 2024 00.00 WIB,1 | 31 Jan 2024 06.00 WIB,2 | 31 Jan 2024 18.00 WIB,3", {}),
        ("time,mm | 2024013100,1 | 2024013106,2 | 2024013118,3", {}),
        ("time,mm | 20240131T0000,1 | 20240131T0600,2 | 20240131T1800,3", {}),
        ("date,time,mm | 31/01/2024,00:00,1 | 31/01/2024,06:00,2 | 31/01/2024,18:00,3", {}),
        ("Data;Hora UTC;mm | 2024/01/31;0000 UTC;1 | 2024/01/31;0600 UTC;2 | 2024/01/31;1800 UTC;3", {}),
        ("date,hour,mm | 2024-01-30,24,1 | 2024-01-31,6,2 | 2024-01-31,18,3", {}),
        ("date,x,mm | 2024-01-31,0,1 | 2024-01-31,6,2 | 2024-01-31,18,3", {"time": ["date", "x"]}),
        ("YEAR,MO,DY,HR,P | 2024,1,31,0,1 | 2024,1,31,6,2 | 2024,1,31,18,3", {}),
        ("time,mm | 2024-01-31T00:00+07:00,1 | 2024-01-30T23:00Z,2 | 2024-01-31T18:00+07:00,3", {}),
        (
            "time,mm | 2024-01-30T17:00Z,1 | 2024-01-30T23:00Z,2 | 2024-01-31T11:00Z,3",
            {"timezone": "Asia/Jakarta"},
        ),
    ],
)
def test_the_time_of_day_is_kept(read, content, keys):
    assert points(read(content, **keys)) == ("2024-01-31", [0, 0.25, 0.75], [1, 2, 3])


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("source", ["pandas", "file"])
def test_days_keep_their_length_when_clocks_change(tank, read, first, source):
    hours = pd.date_range(first, pd.Timestamp(first) + pd.Timedelta(days=3), freq="h", tz="Europe/Rome")
    rain = pd.Series(np.arange(len(hours)) % 2 + 10.0 * (hours.day == hours[-2].day), hours, name="mm")
    model = tank.with_series({"rain": rain}) if source == "pandas" else read(rain.rename_axis("t").to_csv())
    series = model.inputs.series["rain"]
    assert series.times[-1] == 3
    assert series.times[series.values >= 10][0] == 2


def test_a_zoned_start_is_the_same_instant(read):
    model = read("t,mm | 2024-05-01T17:00Z,1 | 2024-05-02T17:00Z,2", start="2024-05-03T00:00+07:00")
    assert points(model)[1] == [-1, 0]


MONTHS = " | ".join(["Year,Jan,Feb,Mar,Total", "2024,1,2,4,7"])


@pytest.mark.parametrize(
    "source",
    [
        "month,mm | 2024-01,1 | 2024-02,2 | 2024-03,4",
        "month,mm | Januari 2024,1 | Februari 2024,2 | Maret 2024,4",
        "year,month,mm | 2024,1,1 | 2024,2,2 | 2024,3,4",
        "date,mm | 2024-01-01,1 | 2024-02-01,2 | 2024-03-01,4",
        "date,mm | 2024-01-31,1 | 2024-02-29,2 | 2024-03-31,4",
        MONTHS,
        pd.Series([1, 2, 4], pd.period_range("2024-01", periods=3, freq="M")),
        pd.Series([1, 2, 4], pd.date_range("2024-01", periods=3, freq="ME")),
        pd.Series([1, 2, 4], pd.interval_range(pd.Timestamp("2024-01"), periods=3, freq="MS", closed="left")),
        pd.Series([1, 2, 4], pd.MultiIndex.from_product([[2024], [1, 2, 3]], names=["year", "month"])),
        ([datetime.date(2024, month, 1) for month in (1, 2, 3)], [1, 2, 4]),
        (["Jan 2024", "Feb 2024", "Mar 2024"], [1, 2, 4]),
    ],
)
def test_a_month_starts_on_its_first_day_and_is_covered_to_its_last(tank, read, source):
    model = read(source) if isinstance(source, str) else tank.with_series({"rain": source})
    assert points(model) == ("2024-01-01", [0, 31, 60], [1, 2, 4])
    assert dk.simulate(model, [91])["W"][0] == pytest.approx(31 * 1.5 + 29 * 3 + 31 * 4)
    with pytest.raises(
        dk.InputError, match=r"covers 2024-01-01 to 2024-03-31, but .* 2024-01-01 to 2024-04-01"
    ):
        dk.simulate(model, [92])


def test_means_can_stand_in_the_middle_of_their_periods(read):
    model = read(MONTHS, position="middle")
    assert points(model) == ("2024-01-01", [15.5, 45.5, 75.5], [1, 2, 4])
    assert dk.simulate(model, [10])["W"][0] == pytest.approx(10)


def test_weeks(read, tank):
    by_number = read("year,week,mm | 2024,1,1 | 2024,2,2 | 2024,3,4", weeks="mmwr")
    assert points(by_number) == ("2023-12-31", [0, 7, 14], [1, 2, 4])
    ending = read("week ending,mm | 2024-01-07,1 | 2024-01-14,2 | 2024-01-21,4")
    resampled = (
        pd.Series(np.repeat([1, 2, 4], 7), pd.date_range("2024-01-01", periods=21)).resample("W").mean()
    )
    assert (
        points(ending)
        == points(tank.with_series({"rain": resampled}))
        == ("2024-01-01", [0, 7, 14], [1, 2, 4])
    )


def test_days_across_the_top(read):
    rows = [["year", "month", *range(1, 32)], [2023, 2, *range(28), "", "", ""], [2023, 3, *range(28, 59)]]
    assert points(read(" | ".join(",".join(map(str, row)) for row in rows))) == (
        "2023-02-01",
        *[[*range(59)]] * 2,
    )


def test_dates_of_toml(make_model):
    model = make_model(TANK % "{ times = [2024-01-01, 2024-01-03], values = [1, 2], start = 2024-01-02 }")
    assert points(model) == ("2024-01-02", [-1, 1], [1, 2])


@pytest.mark.parametrize(
    "content",
    ["t,mm | 0,1 | 1825,2 | 2000,4", "week,mm | 2000,4 | 0,1 | 1825,2", "t;mm | 0;1 | 1825,0;2 | 2000;4"],
)
def test_numbers_are_times_in_the_model_s_unit(read, content):
    assert points(read(content)) == ("None", [0, 1825, 2000], [1, 2, 4])


@pytest.mark.parametrize("code", [-9999, -999, -99.9, -99, 8888, 9999, 999.9, 9999.9, 99.99, 1e20, "", "NA"])
def test_a_sentinel_is_interpolated_and_reported(read, code):
    with pytest.warns(dk.ResultWarning, match="1 missing value is interpolated, at 2024-01-03") as caught:
        assert points(read(daily([25, 26, code, 28])))[2] == [25, 26, 27, 28]
    assert len(caught) == 1


@pytest.mark.parametrize(
    "values",
    [
        [1003, 999.9, 1001, 1002],
        [8000, 9999, 12000, 8888],
        [80, 99.9, 85, 99.99],
        [0, 12, 99.9, 3],
        [0, 9500, 9999, 9999],
        [-1, 0, 3, 1, 7, 4, 0, 9],
        [60, 99, 75, 80, 85, 91],
        [-80, -99, 60],
    ],
)
def test_a_true_value_that_looks_like_a_sentinel_is_kept(read, values):
    assert points(read(daily(values)))[2] == values


def test_missing_values_can_be_declared_or_switched_off(read):
    assert points(read(daily([0, 9999, 0]), missing=False))[2] == [0, 9999, 0]
    with pytest.warns(dk.ResultWarning):
        assert points(read(daily([1, -1, 3, "x", 5, 9999]), missing=[-1, "X"]))[2] == [1, 2, 3, 4, 5, 9999]
    with pytest.warns(dk.ResultWarning, match="took -7 to mean"):
        assert points(read("Missing values are written as -7 | " + daily([1, -7, 3])))[2] == [1, 2, 3]


def test_a_column_that_starts_late_is_not_passed_over(read):
    content = "t,early,late | " + " | ".join(f"{t},1,{2 if t > 500 else ''}" for t in range(600))
    with pytest.raises(dk.InputError, match="from: early, late"):
        read(content)


def test_releases_are_no_sentinels(make_model):
    model = make_model('[states]\nM = 0\n[equations]\nM = "u"\n[controls]\nu = { bounds = [0, inf] }')
    assert dk.simulate(model, [2], controls={"u": pd.Series([0, 9999, 0])})["M"][0] == pytest.approx(9999)


def test_missing_values_at_the_ends_shorten_the_series(read):
    with pytest.warns(dk.ResultWarning, match="covers only 2024-01-02 to 2024-01-04"):
        assert points(read(daily(["", 1, 2, 3, -999]))) == ("2024-01-02", [0, 1, 2], [1, 2, 3])


@pytest.mark.parametrize("lost", [None, "", -9999])
def test_a_long_gap_stops_only_the_runs_that_cross_it(read, lost):
    content = daily([2] * 10 + [lost] * 8 + [2] * 10)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model, allowed = read(content), read(content, max_gap=8)
    assert dk.simulate(model, [10])["W"][0] == pytest.approx(20)
    assert dk.simulate(model.with_start("2024-01-19"), [10])["W"][0] == pytest.approx(20)
    with pytest.raises(dk.InputError, match=r"no values for 2024-01-11 to 2024-01-18.*max_gap = 8 "):
        dk.simulate(model, [11])
    assert dk.simulate(allowed, [28])["W"][0] == pytest.approx(56)


def test_chosen_points_have_no_gaps(read):
    model = read("date,mm | 2024-01-01,1 | 2024-01-02,1 | 2024-06-01,1 | 2024-06-02,1 | 2024-12-31,1")
    assert dk.simulate(model, [366])["W"][0] == pytest.approx(366)


def test_set_hours_and_a_last_distant_point_are_no_gaps(tank):
    hours = [f"2024-01-{day:02} {hour}:00" for day in range(1, 20) for hour in ("07", "13", "18")]
    assert tank.with_series({"rain": pd.Series(1.0, pd.to_datetime(hours))}).start.hour == 7
    run = dk.simulate(tank, [365], forcing={"rain": pd.Series(1.0, [*range(20), 365])})
    assert run["W"][0] == pytest.approx(365)


@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 7)), min_size=1, max_size=6), st.randoms())
def test_short_gaps_are_straight_lines_in_any_order_of_rows(tank, runs, random):
    values = [1.0, *(x for value, lost in runs for x in (*[np.nan] * lost, value / 10))]
    rain = pd.Series(values, pd.date_range("2023-12-25", periods=len(values)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = tank.with_series({"rain": rain.iloc[random.sample(range(len(rain)), len(rain))]})
    assert points(model)[2] == pytest.approx(rain.interpolate().tolist())
    assert dk.simulate(model, [len(rain)]).ok


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("id,date,mm | 11,2024-01-01,1 | 12,2024-01-01,2", {}, r'where = \{ id = "11" \}'),
        ("date,mm | 2024-01-01,1 | 2024-01-01,2", {}, "2024-01-01 has several values.*rows 2 and 3"),
        ("site,date,mm | A,2024-01-01,1 | site,date,mm | B,2024-01-01,2", {}, "where = { site"),
        (
            "city,t,mm | " + " | ".join(f"{'AB'[t % 2]},{t},1" for t in range(9)),
            {"time": "t"},
            "where = { city",
        ),
        ("date,min,max | 2024-01-01,20,30", {}, "from: min, max"),
        ("date,a,b | 2024-01-01,1,2", {}, "Choose with `value`, from: a, b"),
        ("date,mm | 01/02/2024,1 | 01/03/2024,2", {}, "dayfirst = true or dayfirst = false"),
        (daily([1, "-", 2]), {}, 'row 3.*dash = "zero"'),
        (daily([1, "wet", 2]), {}, r'missing = \["wet"\]'),
        (daily([9999, 9999]), {}, "missing = false"),
        ("date,mm | 2024-01-01,1 | ,2 | 2024-01-03,2", {}, "row 3.*the time is missing"),
        ("date,mm | 2024-01-01 10:00,1 | 2024-01-01 25:00,2", {}, "row 3.*time of day"),
        ("YYYY,MM,DD,P | 2023,2,28,1 | 2023,2,29,1", {}, "row 3.*no day 29"),
        (daily([1, 2]), {"start": "soon"}, "start: 'soon' is not a date"),
        (daily([1, 2]), {"max_gap": -1}, "max_gap: -1 will not do"),
        (daily([1, 2]), {"missing": True}, "missing: True will not do"),
        (daily([1, 2]), {"lag": 1e300}, "lag: .* past the limit"),
        ("t,mm | 2024-01-01 10:00,1", {"timezone": "Mars"}, "'Mars' is not a zone"),
    ],
)
def test_refusals_name_the_key(read, content, keys, words):
    with pytest.raises(dk.InputError, match=words):
        read(content, **keys)


def test_spreadsheets_keep_their_hours_and_name_their_errors(read, tmp_path):
    hours = pd.date_range("2024-01-31", periods=3, freq="6h")
    pd.DataFrame({"time": hours, "mm": [1, 2, 3], "T": [1, "#DIV/0!", 3]}).to_excel(
        tmp_path / "w.xlsx", index=False
    )
    assert points(read(tmp_path / "w.xlsx", value="mm")) == ("2024-01-31", [0, 0.25, 0.5], [1, 2, 3])
    with pytest.raises(dk.InputError, match="cell C3 holds the error #DIV/0!"):
        read(tmp_path / "w.xlsx", value="T")


def test_loading_a_model_without_files_does_without_pandas(tmp_path):
    body = TANK % "{ times = [0, 1], values = [0, 1] }"
    (tmp_path / "m.toml").write_text('format = 2\ntime_unit = "day"\nstart = 2024-01-31\n' + body)
    code = "import sys, denguekit; denguekit.load_model('m.toml'); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == 0


def test_noaa(read, surveillance):
    with pytest.warns(dk.ResultWarning, match="-9999"):
        model = read(surveillance / "san_juan_weather_ghcn.csv", value="TAVG", interpolation="previous")
    assert len(points(model)[1]) == 21_623
    assert dk.simulate(model.with_start("2010"), [365])["W"][0] / 365 == pytest.approx(27.305, abs=5e-4)


def test_nasa_power(read, surveillance):
    with pytest.warns(dk.ResultWarning, match="covers only 2020-01-01 to 2025-05-30"):
        _, times, values = points(read(surveillance / "nasa_power_daily.csv", value="T2M"))
    assert times == [*range(1977)]
    assert np.mean(values) == pytest.approx(13.456, abs=5e-4)


@pytest.mark.filterwarnings("ignore::denguekit.ResultWarning")
def test_bmkg(read, surveillance):
    start, times, values = points(read(surveillance / "bmkg_denpasar_daily.xlsx", value="ff_x"))
    assert (start, times, values[:2]) == ("2021-08-01", [*range(246)], [5, 5])
    assert 47.2 <= max(points(read(surveillance / "bmkg_denpasar_daily.xlsx", value="RR"))[2]) < 300


RAIN = [0, 4.5, 0, 12, 0, 0, 31.5, 2, 0, 8, 0.5, 0]
WARM = [26, 27.5, 25, 28, 26.5, 27, 29, 25.5]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        *[(RAIN, code) for code in (32766, 32700, -1, -9.9, -88, -9991, -9998)],
        (WARM, 99),
        ([1200, 3940, 800, 2500], 8888),
        ([120, 788, 80, 250], 999.9),
    ],
)
def test_codes_that_are_out_of_place(read, values, code):
    with pytest.warns(dk.ResultWarning, match=f"took {code} to mean"):
        found = points(read(daily([values[0], code, *values[1:]])))[2]
    assert found == pytest.approx([values[0], (values[0] + values[1]) / 2, *values[1:]])


@pytest.mark.parametrize(("values", "wild"), [(RAIN, 5555), (RAIN, -5), (WARM, 270), (WARM, 0)])
def test_a_wild_value_is_kept_with_a_warning(read, values, wild):
    with pytest.warns(dk.ResultWarning, match=rf"missing = \[{wild}\]"):
        assert points(read(daily([*values, wild])))[2][-1] == wild
    assert points(read(daily([*values, wild]), missing=False))[2][-1] == wild


def numbered(heading, times, values):
    return " | ".join([heading, *(f"{time},{value}" for time, value in zip(times, values, strict=False))])


def test_numbered_times_keep_large_values_unless_no_weather_could_have_them(read):
    for values in [1000, 9999, 1000, 2000], [100] * 10 + [999] * 10 + [100] * 20:
        assert points(read(numbered("t,rain", range(40), values)))[2] == values
    with pytest.warns(dk.ResultWarning, match="took 8888"):
        assert points(read(numbered("t,rain", range(4), [1, 8888, 3, 4])))[2] == [1, 2, 3, 4]


def test_numbered_times_may_skip_rows_but_not_leave_them_empty(read):
    with pytest.warns(dk.ResultWarning, match="at t = 10 to 25"):
        model = read(numbered("t,rain", [*range(10), *range(25, 55)], [2] * 40))
    assert dk.simulate(model, [50])["W"][0] == pytest.approx(100)
    with pytest.raises(dk.InputError, match="no values for t = 10 to 25"):
        dk.simulate(read(numbered("t,rain", range(55), [2] * 10 + [""] * 15 + [2] * 30)), [50])


NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
BY_MONTH = numbered("month,mm", range(1, 13), range(1, 13))
ONE_TO_12 = ",".join(map(str, range(1, 13)))


def values_at(model, times):
    return model.inputs.series["rain"].pieces(np.asarray(times, float))[0].tolist()


@pytest.mark.parametrize(
    "content",
    [BY_MONTH, numbered("bulan,mm", NAMES, range(1, 13)), f"PARAMETER,{','.join(NAMES)} | P,{ONE_TO_12}"],
)
def test_a_climatology_keeps_its_months_in_every_year(read, content):
    model = read(content, interpolation="previous")
    assert model.start is None
    assert values_at(model, [0, 30.5, 31, 364.5, 365]) == [1, 1, 2, 12, 1]
    days = pd.date_range("2019-07-20", "2041-03-01")
    dated = model.with_start("2019-07-20")
    assert values_at(dated, range(len(days))) == days.month.tolist()
    assert dk.simulate(dated, [len(days)])["W"][0] == pytest.approx(sum(days.month))


def test_climatologies_of_weeks_and_days_and_their_keys(read, tank, write):
    weeks = read(numbered("week,mm", range(1, 53), range(1, 53)), interpolation="previous")
    assert values_at(weeks.with_start("2020-12-31"), [0, 1, 8]) == [52, 1, 2]
    days = read(numbered("doy,mm", range(1, 367), range(1, 367)))
    assert values_at(days.with_start("2023-12-31"), [0, 1, 366, 367]) == [365, 1, 366, 1]
    assert values_at(read(BY_MONTH, position="middle"), [0, 15.5]) == [6.5, 1]
    assert values_at(read(BY_MONTH, lag=10, interpolation="previous"), [9, 10]) == [12, 1]
    assert values_at(read(BY_MONTH, repeat=365, interpolation="previous"), [3649.5, 3650]) == [12, 1]
    assert values_at(
        tank.with_start("2024-03-01").with_series({"rain": {"file": str(write(BY_MONTH))}}), [0]
    ) == [3]


def test_numbers_in_the_model_s_own_unit_stay_times(read, make_model, write):
    assert points(read(numbered("day,mm", range(1, 366), [1] * 365), repeat=365))[1][0] == 1
    monthly = make_model(TANK % "{ times = [0], values = [0] }", time_unit="month")
    entry = {"file": str(write(BY_MONTH)), "repeat": 12}
    assert values_at(monthly.with_series({"rain": entry}), [1, 2]) == [1, 2]
    assert values_at(monthly.with_series({"rain": entry}).with_start("2024-03"), [0, 10]) == [3, 1]
    assert values_at(monthly.with_series({"rain": entry | {"lag": -1}}).with_start("2024-01"), [0]) == [1]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (",rain | 2024-02-28,1.5 | 2024-02-29,2 | 2024-03-01,4", {}),
        (",0 | 2024-02-28,1.5 | 2024-02-29,2 | 2024-03-01,4", {"time": ""}),
        (",T,rain | 2024-02-28,20,1.5 | 2024-02-29,21,2 | 2024-03-01,22,4", {}),
        (",date,mm | 0,2024-02-28,1.5 | 1,2024-02-29,2 | 2,2024-03-01,4", {}),
        ("date,T (°C),rain (mm) | 2024-02-28,20,1.5 | 2024-02-29,21,2 | 2024-03-01,22,4", {}),
        ("date,T (°C),P (mm) | 2024-02-28,20,1.5 | 2024-02-29,21,2 | 2024-03-01,22,4", {"value": "p"}),
        ("date;T | 2024-02-28;1,5 °C | 2024-02-29;2 °C | 2024-03-01;4 °C", {}),
        ("date,P | 2024-02-28,1.5G | 2024-02-29,2 | 2024-03-01,4*", {}),
        ("@DATE RAIN | 24059 1.5 | 24060 2 | 24061 4", {}),
        ("year,P | 2024.1585,1.5 | 2024.1612,2 | 2024.1639,4", {}),
        ("time,P | 1709078400,1.5 | 1709164800,2 | 1709251200,4", {}),
        ("time,P | 1709053200000,1.5 | 1709139600000,2 | 1709226000000,4", {"timezone": "Asia/Jakarta"}),
        ("Year,Month,Day,P | 2024,February,28,1.5 | ,,29,2 | ,March,1,4", {}),
        ("date rain | 2024-02-28 00:00 1.5 | 2024-02-29 00:00 2 | 2024-03-01 00:00 4", {}),
        ("#YY MM DD P | #yr mo dy mm | 2024 02 28 1.5 | 2024 02 29 2 | 2024 03 01 4", {"value": "P"}),
        (
            "Dpto : LORETO,Prov : MAYNAS | FECHA,TEMP,,LLUVIA (mm) | ,MAX,MIN,TOTAL | 2024-02-28,30,20,1.5 | "
            "2024-02-29,30,20,2 | 2024-03-01,30,20,4",
            {"value": "lluvia"},
        ),
        (
            b"NAME       DATE     PRCP\n---------- -------- ----\nSAN JUAN   20240228 1.5\nSAN JUAN   20240229 2\n"
            b"SAN JUAN   20240301 4\n",
            {},
        ),
        (
            b"           PRECIP TMAX\n  FECHA     (MM)  (C)\n28/02/2024  1.5   30\n29/02/2024  2.0   30\n"
            b"01/03/2024  4.0   31\n",
            {"value": "PRECIP"},
        ),
        (
            b"date         T   rain  rh\n2024-02-28  25    1.5  80\n2024-02-29        2.0  80\n2024-03-01  25    4.0\n",
            {},
        ),
        (
            b"date         T   rain  rh\n2024-02-28        1.5  80\n2024-02-29        2.0  80\n"
            b"2024-03-01  25    4.0  80\n",
            {},
        ),
    ],
)
def test_days_in_the_notations_of_weather_services(read, content, keys):
    assert points(read(content, **keys)) == ("2024-02-28", [0, 1, 2], [1.5, 2, 4])


MONTH_STARTS = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (f"Year,I,II,III,IV,V,VI,VII,VIII,IX,X,XI,XII | 2023,{ONE_TO_12} | PROM,{ONE_TO_12}", {}),
        (f"Year,{','.join('JFMAMJJASOND')} | 2023,{ONE_TO_12}", {}),
        (f"Năm,{','.join(f'T{k}' for k in range(1, 13))} | 2023,{ONE_TO_12}", {}),
        (f"Year,{','.join(f'P{k}' for k in range(1, 13))} | 2023,{ONE_TO_12}", {"layout": "wide"}),
        (numbered("YEARMO,P", range(202301, 202314), range(1, 14)), {"period": "month"}),
        (numbered("month,P", range(202301, 202314), range(1, 14)), {}),
        (numbered("year,P", [f"{2023 + k / 12:.3f}" for k in range(12)], range(1, 13)), {}),
        (numbered("year,P", [f"{2023 + (k + 0.5) / 12:.2f}" for k in range(12)], range(1, 13)), {}),
    ],
)
def test_months_in_the_notations_of_weather_services(read, content, keys):
    assert points(read(content, **keys)) == ("2023-01-01", MONTH_STARTS, [*range(1, 13)])


@pytest.mark.parametrize(("word", "month"), [("D", "2023-{:02}"), ("Chuva", "2023-{:02}-01")])
def test_numbered_days_across_the_top(read, word, month):
    rows = [["date", *(f"{word}{k:02}" for k in range(1, 32))]]
    rows += [[month.format(2), *range(28), "", "", ""], [month.format(3), *range(28, 59)]]
    assert points(read(" | ".join(",".join(map(str, row)) for row in rows))) == (
        "2023-02-01",
        *[[*range(59)]] * 2,
    )


def test_days_down_the_side(read):
    rows = (f"{day},{day - 1},{day + 30 if day < 29 else ''}" for day in range(1, 32))
    assert points(read(" | ".join(["Tanggal,Januari,Februari", *rows]), year=2023)) == (
        "2023-01-01",
        *[[*range(59)]] * 2,
    )


def test_dekads(read):
    model = read("Tahun,Bulan,Dasarian,CH | 2023,1,I,1 | 2023,1,II,2 | 2023,1,III,3 | 2023,2,I,4")
    assert points(model) == ("2023-01-01", [0, 10, 20, 31], [1, 2, 3, 4])


@pytest.mark.parametrize(
    "content",
    [
        "Year,Nov,Dec,Jan | 2019,1,2,3",
        "Month,2019,2020 | Nov,1,1 | Dec,2,2 | Jan,3,3",
        "year,month,P | 2019,11,1 | 2019,12,2 | 2019,1,3",
    ],
)
def test_water_years(read, content):
    with pytest.raises(dk.InputError, match='fiscal_year = "start"'):
        read(content)
    starts = [str(read(content, fiscal_year=choice).start) for choice in ("start", "end", "calendar")]
    assert starts == ["2019-11-01", "2018-11-01", "2019-01-01"]
    assert points(read(content, fiscal_year="start"))[1][:3] == [0, 30, 61]


def test_days_without_rain_may_be_absent_or_traces(read):
    content = daily([3, None, 1, 2, 5, None, None, 4, 1, 1, 2])
    with pytest.warns(dk.ResultWarning, match='absent = "zero"'):
        read(content)
    assert points(read(content, absent="zero"))[2] == [3, 0, 1, 2, 5, 0, 0, 4, 1, 1, 2]
    assert points(read("month,mm | 2024-01,1 | 2024-03,4", absent="zero"))[1:] == ([0, 31, 60], [1, 0, 4])
    assert points(read("t,mm | 0,1 | 2,4 | 3,1", absent="zero"))[2] == [1, 0, 4, 1]
    assert points(read(daily([1, None, 2]), absent="zero"))[2] == [1, 0, 2]
    assert points(read(daily([1, "Ip", 2])))[2] == [1, 0, 2]


def test_dates_may_label_the_ends_of_periods(read):
    assert (
        str(read("date,mm | 2024-01-07,1 | 2024-01-14,2 | 2024-01-21,4", label="end").start) == "2024-01-01"
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('DATE,TMP | 2024-01-01,"+0276,1" | 2024-01-02,"+0280,1"', "row 2.*quality code"),
        (daily(["1 mm", "2 in"]), "row 2.*not a number"),
        (
            b"date a b\n2024-01-01 1.25 3\n2024-01-02    4\n2024-01-03 1 30\n2024-01-04 1 3\n",
            "row 3.*Write NA",
        ),
    ],
)
def test_cells_that_cannot_be_placed_are_refused(read, content, words):
    with pytest.raises(dk.InputError, match=words):
        read(content)
