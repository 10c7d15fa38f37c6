import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.data import period_edges, period_labels, period_starts


def column(name, times):
    return f"{name};cases | " + " | ".join(f"{time};{k}" for k, time in enumerate(times, 1))


@pytest.mark.parametrize(
    "times",
    [
        "2023-11|2023-12|2024-01",
        "2023/11|2023/12|2024/1",
        "202311|202312|202401",
        "11/2023|12/2023|01/2024",
        "11.2023|12.2023|01.2024",
        "2023.11|2023.12|2024.01",
        "2023M11|2023M12|2024M01",
        "Nov 2023|Dec 2023|Jan 2024",
        "Nov-23|Dec-23|Jan-24",
        "Nopember 2023|DESEMBER 2023|januari 2024",
        "noviembre de 2023|diciembre de 2023|enero de 2024",
        "2023/Nov|2023/Dez|2024/Jan",
        "2023-11-01|2023-12-01|2024-01-01",
        "2023-11-15|2023-12-15|2024-01-15",
        "2023-11-30|2023-12-31|2024-01-31",
    ],
)
def test_months(read, times):
    assert read(column("month", times.split("|"))) == {"2023-11": 1, "2023-12": 2, "2024-01": 3}


@pytest.mark.parametrize(
    "names",
    [
        "January February March April May June July August September October November December",
        "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "Janeiro Fevereiro Março Abril Maio Junho Julho Agosto Setembro Outubro Novembro Dezembro",
        "1 2 3 4 5 6 7 8 9 10 11 12",
    ],
)
def test_months_without_a_year(read, names):
    text = column("month", names.split())
    assert read(text, year=2021) == {f"2021-{k:02}": k for k in range(1, 13)}


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%d-%b-%y"),
        *("%d %B %Y", "%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT08:30:00+07:00"),
        "%G-W%V",
        "%GW%V",
        "%Y-%j",
    ],
)
def test_weeks_in_any_spelling(write, form):
    weeks = pd.period_range("2020-12-14", periods=6, freq="W-SUN", name="period")
    cases = dk.read_cases(write(column("date", weeks.start_time.strftime(form))))
    pd.testing.assert_index_equal(cases.index, weeks)


def test_timestamps_are_added_by_day_on_request(read):
    times = ["2024-01-01 08:00", "2024-01-01T20:00:00Z", "2024-01-02 07:15:30.5", "2024-01-02 9:00 PM"]
    assert read(column("date", times), add_repeats=True) == {"2024-01-01": 3, "2024-01-02": 7}


def test_spreadsheet_serial_numbers(read):
    assert read(column("date", [45292, 45293])) == {"2024-01-01": 1, "2024-01-02": 2}


@pytest.mark.parametrize(
    "years",
    [
        ("2019", "2020"),
        ("2019.0", "2020.0"),
        ("2,019", "2,020"),
        ("2.019", "2.020"),
        ("2.019E+03", "2.02E+03"),
    ],
)
def test_years(read, years):
    assert read(column("Año", years)) == {"2019": 1, "2020": 2}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tahun,bulan,kasus | 2023,Des,1 | 2024,Jan,2", {"2023-12": 1, "2024-01": 2}),
        ("month,year,cases | 12,2023,1 | 1,2024,2", {"2023-12": 1, "2024-01": 2}),
        ("year,month,cases | 2023,Nov,1 | ,Dec,2 | 2024,Jan,3", {"2023-11": 1, "2023-12": 2, "2024-01": 3}),
        ("year,quarter,cases | 2023,Q4,1 | 2024,Q1,2", {"2023Q4": 1, "2024Q1": 2}),
        ("year,month,day,cases | 2024,2,29,1 | 2024,3,1,2", {"2024-02-29": 1, "2024-03-01": 2}),
        ("year,week,cases | 2020,53,1 | 2021,1,2", {"2020-12-28/2021-01-03": 1, "2021-01-04/2021-01-10": 2}),
        ("year,week,cases | 2014,53,1 | 2015,1,2", {"2014-12-28/2015-01-03": 1, "2015-01-04/2015-01-10": 2}),
        ("SE,casos | 202413,1 | 202414,2", {"2024-03-24/2024-03-30": 1, "2024-03-31/2024-04-06": 2}),
        (
            "week_ending,cases | 2024-01-06,1 | 2024-01-13,2",
            {"2023-12-31/2024-01-06": 1, "2024-01-07/2024-01-13": 2},
        ),
        (
            "start,end,cases | 01/02/2024,29/02/2024,1 | 01/03/2024,31/03/2024,2",
            {"2024-02": 1, "2024-03": 2},
        ),
        ("week,cases | 1,5 | 2,6 | 4,7", {"1": 5, "2": 6, "3": None, "4": 7}),
        ("t,cases | 0,5 | 0.5,6 | 2,7", {"0": 5, "0.5": 6, "2": 7}),
    ],
)
def test_time_columns_are_found(read, text, expected):
    assert read(text) == expected


def test_a_season_runs_into_the_next_year(read):
    assert list(read(column("month", ["Nov", "Dec", "Jan"]), year=2023)) == ["2023-11", "2023-12", "2024-01"]


def test_the_week_calendar_can_be_chosen(read):
    text = column("week", ["2021-W01", "2021-W02"])
    assert next(iter(read(text))) == "2021-01-04/2021-01-10"
    assert next(iter(read(text, weeks="mmwr"))) == "2021-01-03/2021-01-09"


@pytest.mark.parametrize(
    ("days", "edges", "missing"),
    [
        ([0, 7, 21, 28], [0, 7, 14, 21, 28, 35], [2]),
        ([0, 7, 15, 22, 31, 38], [0, 7, 15, 22, 31, 38, 45], []),
        ([0, 7, 15, 29, 36], [0, 7, 15, 22, 29, 36, 43], [3]),
        ([0, 7, 14, 15, 16, 17, 24, 31], [0, 7, 14, 15, 16, 17, 24, 31, 38], []),
        ([0, 1, 2, 5, 6], [0, 1, 2, 3, 4, 5, 6, 7], [3, 4]),
        ([0, 14, 28], [0, 14, 28, 42], []),
    ],
)
def test_unequal_periods_and_gaps(write, days, edges, missing):
    cases = dk.read_cases(write(column("date", np.datetime64("2022-03-07") + np.array(days))))
    assert period_edges(cases, "day").tolist() == edges
    assert np.flatnonzero(cases["cases"].isna()).tolist() == missing


@pytest.mark.parametrize(
    ("times", "message", "options", "first"),
    [
        (["01/02/2024", "01/03/2024"], "dayfirst=True", {"dayfirst": True}, "2024-02"),
        (["01/02/2024", "01/03/2024"], "row 2.*day or the month", {"dayfirst": False}, "2024-01-02"),
        (["202401", "202402"], "a month or a week", {"period": "week"}, "2024-01-01/2024-01-07"),
        (["2024-03-04"], "period=", {"period": "month"}, "2024-03"),
        (["Jan", "Feb"], "year=", {"year": 2020}, "2020-01"),
    ],
)
def test_an_ambiguous_time_names_its_option(read, times, message, options, first):
    with pytest.raises(dk.InputError, match=message):
        read(column("time", times))
    assert next(iter(read(column("time", times), **options))) == first


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (column("date", ["13/01/2024", "01/14/2024"]), {}, "month first.*day first"),
        (column("date", ["2023-02-28", "2023-02-29"]), {}, "row 3.*no day 29"),
        (
            column("date", ["2023-02-27", "2023-02-28", "soon"]),
            {},
            "row 4, column 'date': 'soon' is not a time",
        ),
        (column("date", ["2023-02-27", "", "2023-02-28"]), {}, "row 3.*time is missing"),
        (column("week", ["2014-W52", "2014-W53"]), {"weeks": "iso"}, "no ISO week 53"),
        (column("period", ["2019", "2019-01", "2019-02"]), {}, "2019-01-01/2019-01-31.*overlap"),
        (column("year", [2019, 2020]), {"year": 2019}, "start=2019"),
        (column("year", [2019, 2020]), {"start": 2030}, "covers 2019-01-01/2020-12-31"),
        (column("year", [2019, 2020]), {"end": "later"}, "end: 'later' is not a time"),
        (column("year", ["2009-10", "2010-11"]), {}, "looks like a season"),
        (column("day", [1, 2, 9_000_000]), {}, "limit of 2,000,000"),
        (
            "year,week,cases | 2019,1,4 | 2020,1,5",
            {"time": "year", "value": "week", "by": "week"},
            "two uses",
        ),
        (
            "onset_date,report_date,cases | 2024-01-01,2024-01-03,1 | 2024-01-02,2024-01-05,1",
            {},
            "onset_date, report_date",
        ),
        ("place,cases | A,1 | B,2", {}, "no column holds"),
    ],
)
def test_bad_times(read, text, options, message):
    with pytest.raises(dk.InputError, match=message):
        read(text, **options)


def test_a_mistyped_year_is_flagged(read):
    with pytest.warns(dk.ResultWarning, match="mistyped"):
        read(column("month", ["2019-01", "2019-02", "2091-03"]))


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        (2019, 2019, "2019-01", "2019-12"),
        ("2019-03", None, "2019-03", "2020-12"),
        (None, "Feb 2018", "2018-01", "2018-02"),
        (datetime.date(2018, 3, 20), datetime.date(2018, 5, 1), "2018-03", "2018-05"),
    ],
)
def test_start_and_end(start, end, first, last):
    labels = period_labels(dk.read_cases("east-java", start=start, end=end))
    assert (labels[0], labels[-1]) == (first, last)


def test_start_and_end_of_numbered_periods(read):
    assert read(column("week", [1, 2, 3, 4]), start=2, end=3) == {"2": 2, "3": 3}


@pytest.mark.parametrize(
    ("index", "unit", "edges"),
    [
        (pd.period_range("2019", periods=2, freq="Y"), "year", [0, 1, 2]),
        (pd.period_range("2020-01", periods=2, freq="M"), "month", [0, 1, 2]),
        (pd.period_range("2020-01", periods=2, freq="Q"), "day", [0, 91, 182]),
        (pd.date_range("2020-01-06", periods=2, freq="7D"), "day", [0, 7, 14]),
        (pd.date_range("2020-01-31", periods=2, freq="ME", tz="Asia/Jakarta"), "month", [0, 1, 2]),
        (pd.Index([3, 4], name="week"), "day", [0, 7, 14]),
        (pd.Index([1.0, 1.5, 3.5]), "year", [0, 0.5, 2.5, 4.5]),
    ],
)
def test_edges(index, unit, edges):
    np.testing.assert_allclose(period_edges(pd.Series(1, index), unit), edges, rtol=1e-15)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.PeriodIndex(["2019", "2021"], freq="Y"), "gap"),
        (pd.PeriodIndex(["2020", "2019"], freq="Y"), "out of order"),
        (pd.Index([1, 1, 2]), "overlap"),
        (pd.Index(["a", "b"]), "neither dates"),
        (pd.Index([]), "no periods"),
    ],
)
def test_edges_need_consecutive_periods(index, message):
    with pytest.raises(dk.InputError, match=message):
        period_edges(pd.Series(1, index), "day")


def test_starts():
    assert period_starts(dk.read_cases("east-java"))[13] == np.datetime64("2019-02-01")


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2050, 1, 1)),
    st.sampled_from(["D", "W-SAT", "W-SUN", "M", "Q", "Y"]),
    st.permutations(range(12)),
)
def test_shuffled_rows_with_a_gap_give_the_periods_back(first, frequency, order):
    periods = pd.period_range(first, periods=12, freq=frequency, name="period")
    rows = [k for k in order if k != 5]
    cases = dk.read_cases(pd.DataFrame({"date": periods.start_time[rows], "cases": rows}))
    pd.testing.assert_index_equal(cases.index, periods)
    np.testing.assert_array_equal(cases["cases"], [np.nan if k == 5 else k for k in range(12)])


@pytest.mark.parametrize(
    ("times", "first"),
    [
        ("SE 12/2022|SE 13/2022", "2022-03-20/2022-03-26"),
        ("SE202212|SE202213", "2022-03-20/2022-03-26"),
        ("12ª semana de 2022|13ª semana de 2022", "2022-03-20/2022-03-26"),
        ("Semaine épidémiologique 12, 2022|Semaine épidémiologique 13, 2022", "2022-03-20/2022-03-26"),
        (
            "Minggu Epidemiologi ke-12 Tahun 2022|Minggu Epidemiologi ke-13 Tahun 2022",
            "2022-03-20/2022-03-26",
        ),
        ("2022-S12|2022-S13", "2022-03-21/2022-03-27"),
        ("2022年第12周|2022年第13周", "2022-03-21/2022-03-27"),
        ("2022年3月1日|2022年3月2日", "2022-03-01"),
        ("1er mars 2022|2 mars 2022", "2022-03-01"),
        ("janv.-22|févr.-22", "2022-01"),
        ("Tháng 3/2022|Tháng 4/2022", "2022-03"),
        ("ม.ค. 65|ก.พ. 65", "2022-01"),
        ("29/02/2567|01/03/2567", "2024-02-29"),
        ("W12-22|W13-22", "2022-03-21/2022-03-27"),
        ("2022SunW12|2022SunW13", "2022-03-20/2022-03-26"),
        ("2021|2022 (provisional)", "2021"),
        ("২০২২|২০২৩", "2022"),
    ],
)
def test_times_in_other_languages(read, times, first):
    found = read(column("x", times.split("|")))
    assert (next(iter(found)), list(found.values())) == (first, [1, 2])


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("first", ["2004-12-04", "2000-01-03", "2005-11-06"])
def test_a_calendar_year_beside_an_iso_week(first, backwards):
    days = pd.date_range(first, periods=330, freq="7D")
    table = pd.DataFrame(
        {"year": days.year, "week": days.isocalendar().week.to_numpy(), "cases": np.arange(330) % 7}
    )
    cases = dk.read_cases(table[::-1] if backwards else table)
    pd.testing.assert_index_equal(cases.index, days.to_period("W-SUN"), check_names=False)
    np.testing.assert_array_equal(cases["cases"], table["cases"])


def test_weeks_from_the_first_of_january(read):
    table = pd.DataFrame(
        {"year": np.repeat([2017, 2018], 53), "week": np.tile(np.arange(1, 54), 2), "cases": 1}
    )
    assert list(read(table))[51:54] == [
        "2017-12-24/2017-12-30",
        "2017-12-31/2017-12-31",
        "2018-01-01/2018-01-07",
    ]
    with pytest.raises(dk.InputError, match='weeks="ordinal"'):
        read(table[:53])
    assert len(read(table[:53], weeks="ordinal")) == 53


@pytest.mark.parametrize(
    ("days", "lengths"),
    [
        ([0, 2, 4, 7, 9, 11, 14], [2, 2, 3, 2, 2, 3, 2]),
        ([0, 2, 7, 9, 14, 16], [2, 5, 2, 5, 2, 5]),
        ([0, 3, 7, 14, 17, 21], [3, 4, 3, 4, 3, 4, 3]),
        ([0, 5, 10, 15, 21, 26, 31, 36], [5, 5, 5, 6, 5, 5, 5, 5]),
    ],
)
def test_reports_several_times_a_week(write, days, lengths):
    cases = dk.read_cases(write(column("date", np.datetime64("2022-03-07") + np.array(days))))
    assert np.diff(period_edges(cases, "day")).tolist() == lengths


@pytest.mark.parametrize("rule", ["W", "W-SAT", "2W", "7D", "ME", "MS", "QE", "YS"])
@pytest.mark.parametrize("zone", [None, "Asia/Jakarta"])
def test_each_resampled_period_holds_its_own_days(rule, zone):
    daily = pd.Series(np.arange(70) % 5, pd.date_range("2024-04-01", periods=70, tz=zone))
    cases = dk.read_cases(daily.resample(rule).sum(), provisional=0)
    days = (np.datetime64("2024-04-01") + np.arange(70) - period_starts(cases)[0]) / np.timedelta64(1, "D")
    np.testing.assert_array_equal(
        cases["cases"], np.histogram(days + 0.5, period_edges(cases, "day"), weights=daily)[0]
    )


def test_a_date_may_start_or_end_its_period(read):
    mondays = pd.Series([1, 2], pd.date_range("2024-04-01", periods=2, freq="W-MON"))
    with pytest.warns(dk.ResultWarning, match='label="start"'):
        assert next(iter(read(mondays))) == "2024-03-26/2024-04-01"
    assert next(iter(read(mondays, label="start"))) == "2024-04-01/2024-04-07"
    assert (
        next(iter(read(column("date", ["2024-04-07", "2024-04-14"]), label="end"))) == "2024-04-01/2024-04-07"
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,month,cases | 2022,Nov,1 | 2022,Dec,2 | 2022,Jan,3",
        "year,Nov,Dec,Jan | 2022,1,2,3",
        "month,2022,2023 | Nov,1, | Dec,2, | Jan,3,",
    ],
)
def test_a_fiscal_year_is_asked_about(read, text):
    with pytest.raises(dk.InputError, match='fiscal_year="start"'):
        read(text)
    assert read(text, fiscal_year="start", end="2023-01") == {"2022-11": 1, "2022-12": 2, "2023-01": 3}
    assert read(text, fiscal_year="end", end="2022-01") == {"2021-11": 1, "2021-12": 2, "2022-01": 3}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("tahun,triwulan,kasus | 2020,III,1 | 2020,IV,2", "2020Q3"),
        ("วันที่,ผู้ป่วย | 13/1/66,1 | 14/1/66,2", "2023-01-13"),
        ("month,cases | 2023.09,1 | 2023.1,2", "2023-09"),
        ("Semana terminada el,casos | 2023-01-07,1 | 2023-01-14,2", "2023-01-01/2023-01-07"),
        ("week,date,cases | 1,2023-01-07,1 | 2,2023-01-14,2 | 3,2023-01-21,3", "2023-01-01/2023-01-07"),
        ("year,month,days,cases | 2019,1,22,1 | 2019,2,18,2", "2019-01"),
        ("year,month,rainy days,cases | 2019,1,22,1 | 2019,2,18,2", "2019-01"),
    ],
)
def test_headings_say_how_times_are_meant(read, text, first):
    assert next(iter(read(text))) == first
