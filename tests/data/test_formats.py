import datetime
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.data import read_table
from denguekit.data.tables import _archives, _delimited

TEXT = "Município,Ano,Casos\nSão José,2019,1200\nBelém,2019,7\nSão José,2020,35\nBelém,2020,9\n"
WHERE = {"município": "São José"}
EXPECTED = {"2019": 1200, "2020": 35}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
@pytest.mark.parametrize("separator", ",;\t|")
def test_encodings_and_separators(read, encoding, separator):
    assert read(TEXT.replace(",", separator).encode(encoding), where=WHERE) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n\n"),
        TEXT.replace("\n", ",,\n"),
        TEXT.replace(",", " , "),
        TEXT.replace("Belém", '"Belém,\nPará"'),
        TEXT.replace("José", "José\0\0"),
        TEXT.replace("Casos\n", "Casos\n,,pessoas\n"),
        TEXT.rstrip(),
        TEXT.upper(),
        TEXT + TEXT.split("\n")[0],
        TEXT + "\nFonte: SINAN, 2021\nDados de 2020 sujeitos a revisão\n",
        "sep=;\n" + TEXT.replace(",", ";"),
        "Dengue, 2019 a 2020\n\n" + TEXT,
        "Casos de dengue,,\n,,\n" + TEXT,
        "Exported:,2021-03-01\nBy:,SINAN\n\n" + TEXT,
        "# a comment, with, commas\n" + TEXT,
        "Lugar,Valores,\n" + TEXT,
    ],
)
def test_other_forms_of_one_table(read, text):
    assert read(text.encode(), time="ano", value="casos", where=WHERE) == EXPECTED
    assert read(text.encode(), where=WHERE) == EXPECTED


def test_a_stray_byte_spoils_no_other_letter(read):
    assert read(TEXT.encode().replace("José".encode(), b"Jos\xe9", 1), where=WHERE) == EXPECTED


def test_another_code_page_is_flagged_until_named(read):
    raw = "place,year,cases\nМосква,2019,3\n".encode("cp1251")
    with pytest.warns(dk.ResultWarning, match="encoding="):
        read(raw)
    assert read(raw, encoding="cp1251", where={"place": "москва"}) == {"2019": 3}


@pytest.mark.parametrize(
    ("cells", "options", "numbers"),
    [
        (("1.234.567", "2.000"), {}, [1_234_567, 2000]),
        (("1,234,567", "2,000"), {}, [1_234_567, 2000]),
        (("1.234", "2,5"), {}, [1234, 2.5]),
        (("1.234", "2.5"), {}, [1.234, 2.5]),
        (("1 234", "1\xa0000"), {}, [1234, 1000]),
        (("1'234", "1,05,049"), {}, [1234, 105_049]),
        (("1e3", "12.0"), {}, [1000, 12]),
        (("1.234", "5"), {"decimal": ","}, [1234, 5]),
        (("-", "5"), {"dash": "zero"}, [0, 5]),
        (("-", "5"), {"dash": "missing"}, [None, 5]),
    ],
)
def test_numbers(read, cells, options, numbers):
    assert list(read("year;cases | 2019;{} | 2020;{}".format(*cells), **options).values()) == numbers


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        (b" \n\n", {}, "empty"),
        ("year,cases", {}, "empty below its header"),
        ("2019,3 | 2020,4", {}, "no header row"),
        ("year;cases | 2019;1.234 | 2020;5", {}, "row 2, column 'cases': '1.234' is ambiguous.*decimal="),
        ("year;cases | 2019;1.5 | 2020;2,5", {}, "needs a decimal comma"),
        ("year,cases | 2019,5 | 2020,1,234", {}, "row 3: '234' lies beyond"),
        ('year,cases | 2018,1 | 2019,"5 | 2020,6', {}, "row 3: a quote is never closed"),
        ("<!DOCTYPE html><p>Not found", {}, "not a table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0", {}, "not a table"),
        (b"PK\x03\x04 cut short", {}, "cannot be read"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "cannot be read"),
        (TEXT, {"encoding": "klingon"}, "encoding='klingon'"),
        (TEXT, {"sheet": 1}, "no sheets"),
    ],
)
def test_bad_files(read, content, options, message):
    with pytest.raises(dk.InputError, match=message):
        read(content, **options)


def test_what_is_no_file(tmp_path):
    for source, message in (
        ("west-jav", "Did you mean 'west-java'"),
        (tmp_path, "cannot be read"),
        (3, "not a"),
    ):
        with pytest.raises(dk.InputError, match=message):
            dk.read_cases(source)


def test_limits(read, tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(_archives.MAX_BYTES + 1)
    with pytest.raises(dk.InputError, match="limit of 300 MB"):
        read(tmp_path / "large.csv")
    with pytest.raises(dk.InputError, match="limit of 5,000,000"):
        read(b"year,cases" + b"\n" * 5_000_002)
    with pytest.raises(dk.InputError, match="limit of 20,000"):
        read("a," * 20_001 + " | " + "1," * 20_001)


def test_pieces_join_up(read, write, monkeypatch):
    monkeypatch.setattr(_delimited, "_PIECE_CELLS", 4)
    assert read(TEXT.replace("\n", "\n\n"), where=WHERE) == EXPECTED
    assert read_table(write("a,b | 1,2 | 3,4 |  | 5,6"))["b"].tolist() == [2, 4, 6]


ROWS = [
    ["Dengue", ""],
    ["", ""],
    ["date", "cases"],
    [datetime.date(2024, 1, 2), 1.234],
    [datetime.date(2024, 1, 3), 5],
]


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_spreadsheets_keep_typed_cells(read, tmp_path, ending):
    path = tmp_path / f"cases.{ending}"
    if ending == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for at, row in enumerate(ROWS):
            for k, cell in enumerate(row):
                sheet.write(at, k, cell, xlwt.easyxf(num_format_str="General" if k else "DD/MM/YYYY"))
        book.save(path)
    else:
        pd.DataFrame(ROWS).to_excel(path, header=False, index=False)
    assert read(path.rename(tmp_path / "misnamed.csv")) == {"2024-01-02": 1.234, "2024-01-03": 5}


def workbook(path, merged=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return path


def test_merged_cells(read, tmp_path):
    rows = [
        ["Kota", "Wilayah", "Jumlah Kasus", None, None, None, "Jumlah"],
        [None, None, "Jan", None, "Peb"],
        [None, None, "P", "M", "P", "M"],
        ["Semarang", "Tugu", 5, 1, 7, 0, 12],
        [None, "Mijen", 2, 0, 1, 1, 3],
        ["TOTAL", None, 7, 1, 8, 1, 15],
    ]
    merged = ["A1:A3", "B1:B3", "C1:F1", "G1:G3", "C2:D2", "E2:F2", "A4:A5"]
    path = workbook(tmp_path / "a.xlsx", merged, data=rows)
    assert read(path, year=2023, value="P", where={"kota": "semarang"}) == {"2023-01": 7, "2023-02": 8}


def test_sheets(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", North=ROWS, South=[["year", "cases"], [2019, 3], [2020, 4]])
    assert read(path, sheet="south") == read(path, sheet=3) == {"2019": 3, "2020": 4}
    with pytest.raises(dk.InputError, match=r"North, South\. Choose one with sheet="):
        read(path)
    with pytest.raises(dk.InputError, match="Did you mean 'North'"):
        read(path, sheet="Nort")


def test_a_stray_cell_far_away_is_refused(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=ROWS)
    book = openpyxl.load_workbook(path)
    book["data"]["Z1000000"] = "x"
    book.save(path)
    with pytest.raises(dk.InputError, match="Z1000000"):
        read(path)


def test_a_plain_table(write):
    path = write("Costs |  | Strategy;COST;effect | nets;1.200,5;3 | 007;80;NA | Total;1.280,5;3")
    table = read_table(path, numeric=["cost"])
    assert table.fillna(-1).to_dict("list") == {
        "Strategy": ["nets", "007"],
        "cost": [1200.5, 80],
        "effect": [3, -1],
    }
    with pytest.raises(dk.InputError, match="row 5, column 'effect': 'NA' is not a finite number"):
        read_table(path, numeric=["effect"])
    with pytest.raises(dk.InputError, match="no column 'price'"):
        read_table(path, numeric=["price"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("beta | 0.5 | 1.234", {"beta": [0.5, 1.234]}),
        ("beta | 0,5 | 1,25", {"beta": [0.5, 1.25]}),
        (",a,I(0) | 0,1,2 | 1,3,4", {"a": [1, 3], "I(0)": [2, 4]}),
        ("a b | 1 2 | 3  4", {"a": [1, 3], "b": [2, 4]}),
        ("K,k | 2000,1900 | 2010,1950", {"K": [2000, 2010], "k": [1900, 1950]}),
        ("a,b,c | 1,2,3", {"a": [1], "b": [2], "c": [3]}),
    ],
)
def test_samples(write, text, expected):
    assert read_table(write(text), numeric=True).to_dict("list") == expected


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from([",.", ";,"]))
def test_floats_read_back_exactly(tmp_path_factory, numbers, marks):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    frame = pd.DataFrame({"a": numbers, "b": 0.5})
    frame.to_csv(path, index=False, sep=marks[0], decimal=marks[1])
    np.testing.assert_array_equal(read_table(path, numeric=True), frame)


def test_a_lone_none_is_a_name(write):
    assert read_table(write("strategy,cost | none,0"))["strategy"].tolist() == ["none"]


def test_time_units_do_not_import_pandas():
    code = "import sys; from denguekit.data import DAYS; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("call", [lambda path: read_table(path, numeric=["год"]), dk.read_cases])
def test_a_doubtful_code_page_is_flagged_at_the_users_line_before_the_refusal_that_it_explains(write, call):
    path = write("год,место\nодин,Москва\n".encode("cp1251"))
    with pytest.warns(dk.ResultWarning, match="not Unicode") as caught, pytest.raises(dk.InputError):
        call(path)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", ["cases", None])
@pytest.mark.parametrize("index", [pd.date_range("2024-01-01", periods=3), pd.RangeIndex(3)])
def test_a_series_as_pandas_saves_it(read, index, name):
    assert [*read(pd.Series([4, 2, 7], index, name=name).to_csv()).values()] == [4, 2, 7]
