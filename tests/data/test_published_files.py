"""Files as health offices publish them, against totals that were counted independently."""

import numpy as np
import pytest

import denguekit as dk

JABAR = "jabar_cases_by_sex_2014_2023.csv"
OPENDENGUE = "opendengue_east_west_java_V1_3.csv"
SAN_JUAN = "san_juan_testing_data.csv"
PAHO = "paho_plisa_week50.csv"
BY_YEAR = {"time": "Year", "value": "Total of Dengue Cases (b)"}
TABNET = "tabnet_brazil_states_annual.csv"


@pytest.mark.parametrize(
    ("name", "options", "periods", "total"),
    [
        (JABAR, {"where": {"nama_kabupaten_kota": "KOTA BANDUNG"}}, 10, 34_917),
        (SAN_JUAN, {"value": "total_cases"}, 1196, 46_454),
        (SAN_JUAN, {"value": "total_cases", "where": {"season": "1994/1995"}}, 52, 6690),
        ("singapore_weekly_bulletin.csv", {"where": {"disease": "Dengue Fever"}}, 574, 164_023),
        ("infodengue_sao_paulo.csv", {"provisional": 0}, 66, 372_937),
        ("sri_lanka_2019_wide.csv", {"year": 2019}, 12, 105_049),
        ("sri_lanka_2019_wide.csv", {"year": 2019, "where": {"district": "Colombo"}}, 12, 20_718),
        (TABNET, {"where": {"UF de residência": "35 São Paulo"}}, 12, 4_690_181),
        (TABNET, {"layout": "wide"}, 12, 16_411_709),
        ("yap_2011.csv", {}, 185, 978),
        ("iquitos_testing_data.csv", {"value": "total_cases"}, 676, 5115),
        ("argentina_2022.csv", {"absent": "zero", "add_repeats": True}, 47, 802),
        (PAHO, {**BY_YEAR, "where": {"Country or Subregion": "Mexico"}, "end": 2024}, 11, 1_930_989),
    ],
)
def test_periods_and_total(surveillance, name, options, periods, total):
    cases = dk.read_cases(surveillance / name, **options)
    assert cases.shape == (periods, 1)
    assert cases["cases"].sum(skipna=False) == total


def test_west_java_by_sex_is_the_built_in(surveillance):
    cases, known = dk.read_cases(surveillance / JABAR, by="jenis_kelamin"), dk.read_cases("west-java")
    assert list(cases) == ["LAKI-LAKI", "PEREMPUAN"]
    assert cases.set_axis(["male", "female"], axis=1).equals(known)


def test_east_java_is_the_built_in(surveillance):
    where = {"adm_1_name": "JAWA TIMUR", "T_res": "Month"}
    cases = dk.read_cases(surveillance / OPENDENGUE, where=where, start=2018, end=2020)
    assert cases.equals(dk.read_cases("east-java"))


@pytest.mark.parametrize("time", [None, "calendar_start_date", "Year"])
def test_years_and_months_together_are_never_added(surveillance, time):
    with pytest.raises(dk.InputError, match=r"2004-01-01/2004-12-31.*overlap.*T_res"):
        dk.read_cases(surveillance / OPENDENGUE, time=time, where={"adm_1_name": "JAWA TIMUR"})


def test_week_codes_agree_with_their_dates(surveillance):
    path = surveillance / "infodengue_sao_paulo.csv"
    weeks, dates = (
        dk.read_cases(path, time=time, value="casos", provisional=0) for time in ("SE", "data_iniSE")
    )
    assert weeks.equals(dates)


def test_cases_and_deaths_are_told_apart(surveillance):
    path = surveillance / "semarang_monthly_2023.xlsx"
    with pytest.raises(dk.InputError, match=r"'P', 'M'.*value="):
        dk.read_cases(path, year=2023)
    cases = dk.read_cases(path, year=2023, value="P")
    np.testing.assert_array_equal(cases["cases"], [84, 60, 52, 78, 46, 38, 11, 9, 8, 3, 5, 10])


@pytest.mark.parametrize(("city", "weeks", "total"), [("sj", 936, 31_993), ("iq", 520, 3934)])
def test_weeks_of_the_year_are_never_years(surveillance, city, weeks, total):
    cases = dk.read_cases(surveillance / "dengai_labels.csv", where={"city": city})["cases"]
    assert (cases.index.freqstr, cases.count(), cases.sum()) == ("W-SUN", weeks, total)


def test_weeks_without_cases_have_no_rows(surveillance):
    with pytest.warns(dk.ResultWarning) as caught:
        cases = dk.read_cases(surveillance / "argentina_2022.csv")["cases"]
    assert (str(cases.index[0]), len(cases), cases.count(), cases.sum()) == (
        "2022-01-23/2022-01-29",
        47,
        30,
        802,
    )
    assert 'absent="zero"' in str(caught[-1].message)


@pytest.mark.parametrize("time", [None, "Year"])
def test_subregions_are_not_counted_again(surveillance, time):
    with pytest.warns(dk.ResultWarning):
        cases = dk.read_cases(surveillance / PAHO, **BY_YEAR | {"time": time}, start=2018, end=2020)
    assert cases["cases"].tolist() == [733_156, 3_134_745, 2_300_379]


def test_the_last_weeks_of_a_bulletin_are_late(surveillance):
    with pytest.warns(dk.ResultWarning, match="45,634 to 3,905.*provisional=2"):
        dk.read_cases(surveillance / "infodengue_sao_paulo.csv")
