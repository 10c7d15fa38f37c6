"""Rows are added over places and groups, and over nothing that may be a time."""

import ast
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk


def grid(heading, years, numbers):
    """A table with a row for each year and number, and its counts."""
    rows = [(year, k, (7 * year + 13 * k * k) % 41 + 3) for year in years for k in range(1, numbers + 1)]
    return " | ".join([heading, *(",".join(map(str, row)) for row in rows)]), [row[2] for row in rows]


def advised(source, **options):
    """The options in each sentence of a refusal that has any."""
    with pytest.raises(dk.InputError) as refusal:
        dk.read_cases(source, **options)
    entry = r"(\w+)=(\[.*?\]|\{.*?\}|\".*?\"|True|False)"
    found = (re.findall(entry, sentence) for sentence in str(refusal.value).split(". "))
    return [{name: ast.literal_eval(value) for name, value in entries} for entries in found if entries]


@pytest.mark.parametrize(("numbers", "frequency"), [(12, "M"), (52, "W-SUN"), (365, "D")])
@pytest.mark.parametrize("heading", ["year,x,cases", "vuosi,jakso,cases", "წელი,კვირა,cases"])
def test_an_unknown_division_of_the_year_is_asked_about_and_either_answer_works(
    write, heading, numbers, frequency
):
    text, counts = grid(heading, [2018, 2019], numbers)
    as_time, as_place = advised(path := write(text))
    divided = dk.read_cases(path, **as_time)
    assert (divided.index.freqstr, divided["cases"].tolist()) == (frequency, counts)
    yearly = [sum(counts[:numbers]), sum(counts[numbers:])]
    assert dk.read_cases(path, **as_place)["cases"].tolist() == yearly


@pytest.mark.parametrize(
    ("heading", "years", "numbers", "first"),
    [
        ("ปี,เดือน,ผู้ป่วย", [2562, 2563], 12, "2019-01"),
        ("年份,月份,病例数", [2019, 2020], 12, "2019-01"),
        ("民國,月份,病例數", [111, 112], 12, "2022-01"),
        ("yy,month,cases", [19, 20], 12, "2019-01"),
        ("Năm,Tuần,Số ca mắc", [2018, 2019], 52, "2018-01-01/2018-01-07"),
        ("Année,Semaine épidémiologique,Nombre de cas", [2021, 2022], 52, "2021-01-03/2021-01-09"),
        ("tahun,minggu_epidemiologi,kasus", [2021, 2022], 52, "2021-01-03/2021-01-09"),
        ("ano,Semana Epidemiológica,casos", [2021, 2022], 52, "2021-01-03/2021-01-09"),
        ("EPIYEAR,EPIWEEK,No. of cases", [2021, 2022], 52, "2021-01-03/2021-01-09"),
        ("year,doy,cases", [2019], 365, "2019-01-01"),
    ],
)
def test_known_divisions_are_used(read, heading, years, numbers, first):
    text, counts = grid(heading, years, numbers)
    found = read(text)
    assert (next(iter(found)), list(found.values())) == (first, counts)


def test_years_under_an_unknown_heading_are_used(read):
    assert read("cases,month,vuosi | 5,12,2019 | 6,1,2020") == {"2019-12": 5, "2020-01": 6}


@pytest.mark.parametrize("name", ["district", "kode kecamatan", "age group", "serotipo", "RW"])
def test_numbered_places_and_groups_are_added(read, name):
    text, counts = grid(f"year,{name},cases", [2019], 12)
    assert read(text) == {"2019": sum(counts)}


def test_naming_the_time_adds_up_whatever_is_finer(read):
    text, counts = grid("year,x,cases", [2019], 52)
    assert read(text, time="year") == {"2019": sum(counts)}


@pytest.mark.parametrize(
    ("name", "cells"), [("id", [f"r{k}" for k in range(104)]), ("mean age", np.arange(104) % 90 / 7)]
)
def test_a_column_that_happens_to_differ_does_not_hide_a_week(name, cells):
    frame = pd.DataFrame({"year": np.repeat([2018, 2019], 52), "x": np.tile(np.arange(1, 53), 2), "cases": 4})
    assert advised(frame.assign(**{name: cells}))[0]["period"] == "week"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("season,week,cases | 2019/2020,1,5 | 2019/2020,2,6 | 2020/2021,1,9", {}, "like a season"),
        (
            "month,vuosi,cases | 1,2019,5 | 2,2019,6 | 1,2020,9",
            {"year": 2019},
            "like a year.*leave out year=",
        ),
        ("month,week,cases | 2019-01,1,5 | 2019-01,2,6 | 2019-02,5,9", {}, "like a week"),
        (
            "year,x,cases | 2019,2-8 Jan,5 | 2019,9-15 Jan,6 | 2019,16-22 Jan,1 | 2019,23-29 Jan,1",
            {},
            "first day",
        ),
        ("year,semestre,cases | 2019,1,5 | 2019,2,6", {}, "first day"),
        ("year,status,cases | 2019,Notified,50 | 2019,Confirmed,6", {}, "should not be added"),
        (grid("year,No,cases", [2019], 52)[0], {}, "like a week"),
        ("year,place,cases | 2019,Bogor,5 | 2019,BOGOR,5", {}, "rows 2 and 3 repeat"),
        ("year,version,cases | 2019,1,5 | 2019,2,6 | 2020,1,9", {}, "date of revision"),
        ("year,x,cases | 2019,Dengue,5 | 2019,Zika,6", {}, "should not be added.*sum_over"),
        ("year,x,n | 2019,Cas,5 | 2019,Décès,6", {}, "should not be added"),
    ],
)
def test_questions(read, text, options, message):
    with pytest.raises(dk.InputError, match=message):
        read(text, **options)


def test_different_diseases_are_added_on_request(read):
    assert read("year,disease,cases | 2019,DD,5 | 2019,DBD,6", sum_over="disease") == {"2019": 11}


def test_a_table_pasted_twice_is_refused():
    frame = pd.DataFrame({"place": np.arange(200).astype(str), "year": 2019, "cases": np.arange(200) % 17})
    with pytest.raises(dk.InputError, match="rows 1 and 201 repeat"):
        dk.read_cases(pd.concat([frame, frame], ignore_index=True))


def test_demam_dengue_is_no_day(read):
    text = "tahun,bulan,DD,DBD | 2020,1,4,7 | 2020,2,9,3 | 2020,3,2,8"
    assert read(text) == {"2020-01": 7, "2020-02": 3, "2020-03": 8}


@given(
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%d %b %Y", "%Y%m%d", "%m/%d/%Y"]),
    st.sampled_from(["", "Casos de dengue, 2024\n\n"]),
    st.sampled_from(["\n", "\n\n", "\r\n"]),
)
def test_the_form_of_a_file_changes_nothing(tmp_path_factory, separator, encoding, case, form, title, ending):
    weeks = pd.period_range("2024-01-01", periods=4, freq="W-SUN", name="period")
    rows = [("Município", "Data", "Casos")]
    rows += [
        (place, week.start_time.strftime(form), str(k + at))
        for at, week in enumerate(weeks)
        for place, k in (("Belém", 4), ("São José", 9))
    ]
    path = tmp_path_factory.getbasetemp() / "form.csv"
    path.write_bytes(case(title + ending.join(map(separator.join, rows))).encode(encoding))
    pd.testing.assert_frame_equal(dk.read_cases(path), pd.DataFrame({"cases": [13.0, 15, 17, 19]}, weeks))


def test_a_second_table_of_the_same_rows_is_asked_about(read):
    text = "year,cases | 2019,1 | 2020,2 |  | Zika | year,cases | 2019,4 | 2020,8"
    with pytest.raises(dk.InputError, match=r"sheet=.*add_repeats"):
        read(text)
    assert read(text, add_repeats=True) == {"2019": 5, "2020": 10}


def test_a_merged_count_is_counted_once(tmp_path):
    book = openpyxl.Workbook()
    for row in ["x", "month", "place"], [30, "2020-01", "A"], [None, "2020-01", "B"], [7, "2020-02", "A"]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(path := tmp_path / "merged.xlsx")
    assert dk.read_cases(path, value="x", by="place")["A"].tolist() == [30, 7]
    assert dk.read_cases(path, value="x", by="place")["B"].isna().all()


@pytest.mark.parametrize("options", [{"by": "place"}, {"where": {"place": "A"}}])
def test_an_error_cell_is_no_label(tmp_path, options):
    book = openpyxl.Workbook()
    for row in ["place", "year", "cases"], ["A", 2019, 3], ["#REF!", 2020, 4]:
        book.active.append(row)
    book.save(path := tmp_path / "errors.xlsx")
    with pytest.raises(dk.InputError, match="cell A3 holds the error #REF!"):
        dk.read_cases(path, **options)


def test_a_filter_by_day_keeps_its_timestamps(read):
    sent = pd.to_datetime(["2021-03-01 08:30", "2021-03-02 09:00"])
    table = pd.DataFrame({"year": 2020, "updated": sent, "cases": [3, 4]})
    assert read(table, where={"updated": sent[1].date()}) == {"2020": 4}


HUNGARIAN = (
    "január február március április május június július augusztus szeptember október november december"
)
POLISH = "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień"


def labelled(heading, labels):
    counts = [(5 * k * k) % 23 for k in range(len(labels))]
    return pd.DataFrame({"year": 2019, heading: labels, "cases": counts}), counts


@pytest.mark.parametrize(("heading", "names"), [("x", HUNGARIAN), ("month", POLISH)])
def test_months_with_unknown_names_are_not_added(heading, names):
    table, counts = labelled(heading, names.split())
    with pytest.warns(dk.ResultWarning, match="months in their order"):
        cases = dk.read_cases(table, **advised(table)[0])
    assert (cases.index.freqstr, cases["cases"].tolist()) == ("M", counts)


def test_twelve_unknown_labels_are_flagged(read):
    table, counts = labelled("x", POLISH.split())
    with pytest.warns(dk.ResultWarning, match="twelve labels"):
        assert read(table) == {"2019": sum(counts)}


def test_weeks_behind_an_unknown_word(read):
    table, counts = labelled("x", [f"Viikko {week}" for week in range(1, 53)])
    assert list(read(table, **advised(table)[0]).values()) == counts
    assert read(table.replace("Viikko", "Ward", regex=True)) == {"2019": sum(counts)}
