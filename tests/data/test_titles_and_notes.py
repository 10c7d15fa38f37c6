import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.data import read_table
from denguekit.data.tables import _grid, file_table
from denguekit.files import csv_text
from denguekit.present import statements

TABLES = {
    "two columns": [["Год", "Случаи"], ["2019", "5"], ["2020", "1200"], ["2021", ""]],
    "thai": [["วันที่", "จังหวัด", "ผู้ป่วย"], ["2021-01-04", "เชียงใหม่", "3"], ["2021-01-11", "ลำปาง", "4"]],
    "wide": [["District", "2019", "2020"], ["Kota Bogor", "2001", "1990"], ["Kab Bandung Barat", "7", "9"]],
    "months": [["Kuukausi", "Alue", "Tapaukset"], ["tammikuu", "Etelä", "5"], ["helmikuu", "Etelä", "8"]],
    "line list": [
        ["name", "sex", "onset"],
        ["Ani", "F", "13/03/2021"],
        ["Budi Dwi Putra", "F", ""],
        ["Cita", "F", "15/03/2021"],
        ["Dewi Nur Aini", "F", ""],
    ],
    "decimal commas": [["Data", "Chuva"], ["2021-01-01", "31,0"], ["2021-01-02", "2,5"]],
    "numbered": [["day", "cases"], *([str(k), str(k % 7)] for k in range(1, 70)), ["70", ""]],
}
ABOVE = {
    "nothing": [],
    "a title": ["Dengue cases, Brazil, 2019-2020"],
    "two titles": ["Сводка, Москва", "Dengue, 2020"],
    "semicolons": ["Cas de dengue; région Nord; 2020"],
    "comments": ["# station, 97232", "# made in 2020"],
    "hundreds of lines": [f"Line {k}, a remark, {3 * k}" for k in range(700)],
    "thousands of empty rows": ["Dengue", *[""] * 6000],
    "NASA POWER": ["-BEGIN HEADER-", "Dates (month/day/year): 01/01/2020 through 05/31/2025", "-END HEADER-"],
    "NOAA": ["Texas, Average Temperature", "Units: Degrees Fahrenheit", "Missing: -99"],
    "INMET": [["REGIAO:", "CO"], ["LATITUDE:", "-15,78"], ["DATA DE FUNDACAO:", "07/05/00"]],
    "Open-Meteo": [["latitude", "longitude", "elevation", "timezone"], ["-6.9", "107.6", "700.0", "GMT"], []],
    "keys and values": [
        ["Station", "Bandung"],
        ["Province", "Jabar"],
        ["Latitude", "-6.9"],
        ["Elevation", "700"],
    ],
}
BELOW = [
    [],
    ["Données provisoires, arrêtées au 3 mars 2021"],
    ["Nguồn: Bộ Y tế, 2021"],
    [["ที่มา:กรมควบคุมโรค"]],
    [["Dikemas kini:", "01/02/2024"]],
]


def text_of(rows, separator=","):
    """Rows of cells, and lines that are written as they are."""
    text = io.StringIO()
    for row in rows:
        if isinstance(row, str):
            text.write(row + "\n")
        else:
            csv.writer(text, delimiter=separator, lineterminator="\n").writerow(row)
    return text.getvalue()


def opened(path, sheet=None, add_repeats=None):
    """A file's table, its headings and filled rows, and the findings."""
    findings = []
    table = file_table(path, "file", sheet, None, findings.extend, add_repeats)
    columns = [
        [table[k].texts[code] for code in table[k].codes] for k, name in enumerate(table.names) if name
    ]
    rows = [list(row) for row in zip(*columns, strict=True) if any(row)]
    return table, [list(filter(None, table.names)), *rows], findings


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("above", ABOVE.values(), ids=ABOVE)
def test_what_stands_above_a_table(write, table, above):
    assert opened(write(text_of(above + table).encode()))[1] == table


@settings(max_examples=150)
@given(
    st.sampled_from(list(TABLES.values())),
    st.sampled_from([lines for lines in ABOVE.values() if len(lines) < 10]),
    st.sampled_from(BELOW),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([0, 2]),
)
def test_the_same_cells_in_any_form(tmp_path_factory, table, above, below, separator, encoding, end, margin):
    text = text_of(above + [[""] * margin + row for row in table] + below, separator)
    (path := tmp_path_factory.getbasetemp() / "form.csv").write_bytes(
        text.replace("\n", end).encode(encoding)
    )
    _, cells, findings = opened(path)
    assert cells == table
    assert [finding.code for finding in findings] == ["table.text", "table.rows"]


NAMES = st.text(';|\t"\n\r#,:= \x01a1é', min_size=1, max_size=6).map(lambda name: f"x{name}x")
TRAPS = st.sampled_from(
    ["Total", "Source: x", "2019", "2020-01-01", "5", "# a", "a;b;c", "(mm)", "NA", "period"]
)


@given(st.lists(NAMES | TRAPS, min_size=1, max_size=4, unique=True), st.sampled_from([1, 3, 403]))
def test_what_is_printed_reads_back(tmp_path_factory, names, periods):
    frame = pd.DataFrame(None, pd.RangeIndex(periods, name="period (week)"), names, "Int64")
    frame.iloc[periods // 2] = 2019
    (path := tmp_path_factory.getbasetemp() / "printed.csv").write_bytes(csv_text(frame).encode())
    table, (_, *rows), _ = opened(path)
    assert table.headings == [(name,) for name in ["period (week)", *names]]
    assert rows == [[str(k), *["2019" if k == periods // 2 else ""] * len(names)] for k in range(periods)]


@pytest.mark.parametrize(
    "header",
    [
        "Date,Air temp,Rain | yyyy-mm-dd,°C,mm",
        "Date,Air temp,Rain | ,(deg C),[mm/day]",
        "Date,Air temp,Rain | ----,--------,----",
        "Date,Air temp,Rain | 1,2,3",
        "# A station | # Date,Air temp,Rain",
    ],
)
def test_units_and_rules_are_no_data(write, header):
    cells = opened(write(header + " | 2024-01-01,25.5,0 | # a gap | 2024-01-03,26,4 | max,26,4"))[1]
    assert cells == [["Date", "Air temp", "Rain"], ["2024-01-01", "25.5", "0"], ["2024-01-03", "26", "4"]]


def test_the_text_around_a_table_is_kept_and_accounted_for(write):
    text = (
        "Missing: -999 | date;rain;;RR: rain | 2024-01-01;1;;8888: not measured | 2024-01-02;2 | Fonte: INMET"
    )
    table, cells, findings = opened(write(text))
    assert cells == [["date", "rain"], ["2024-01-01", "1"], ["2024-01-02", "2"]]
    assert (table.above, table.below) == (
        ["Missing: -999", "RR: rain", "8888: not measured"],
        ["Fonte: INMET"],
    )
    assert statements(findings) == [
        "The file is text in UTF-8, separated by semicolons.",
        "The header is in row 2, and the data in rows 3 to 4, without 1 row of titles or units above and 1 row of "
        "notes below.",
    ]


@pytest.mark.parametrize(
    "last", ["Region: North,5,6", "Not yet known,12,", "Garut,NA,NA", "District,5,6", "Garut,2019,2021"]
)
def test_a_last_row_of_data_is_no_note(write, last):
    assert opened(write(f"District,2019,2020 | Bogor,1,2 | Depok,3,4 | {last}"))[1][-1] == last.split(",")


LONG, WIDE = "year,cases | 2019,5 | 2020,8", "District,2019,2020 | A,2,3 | B,3,5"


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        f"{LONG} |  | year,deaths | 2021,1 | 2022,2 | 2023,3",
        f"{LONG} | year,deaths | 2021,1 | 2022,2",
        f"{LONG} |  | Population | area,people,homes | North,100,20 | South,200,50",
        f"{LONG} |  | {WIDE}",
        f"{WIDE} |  | District,2021,2022 | A,7,7 | B,9,9",
        f"{WIDE} |  | Deaths | Place,2019,2020 | C,1,1 | D,1,1",
        f"{WIDE} |  | {LONG}",
    ],
)
def test_a_second_table_is_left_out(read, write, monkeypatch, text, is_long):
    if is_long:
        monkeypatch.setattr(_grid, "_SMALL_GRID_CELLS", 0)
    with pytest.warns(dk.ResultWarning, match='another table begins at row .*sheet="#1".*sheet="#2"'):
        assert read(text) == {"2019": 5, "2020": 8}
    assert read(text, sheet="#1") == {"2019": 5, "2020": 8}
    assert opened(write(text), "#2")[1][-1] == text.split(" | ")[-1].split(",")
    with pytest.raises(dk.InputError, match="only 2 tables"):
        read(text, sheet="#3")


def test_other_years_over_the_same_headings_are_another_table(write):
    block = "District,{},,{}, | ,L,P,L,P | A,9,2,3,4 | B,5,6,7,8"
    path = write(f"{block.format(2019, 2020)} | {block.format(2021, 2022)}")
    assert len(opened(path)[1]) == 3
    assert opened(path, "#2")[0].names[1] == "2021 L"


def test_a_copy_of_the_table_is_added_only_on_request(write):
    path = write(f"Cases | {WIDE} |  | Deaths | {WIDE.replace('5', '0')}")
    assert opened(path)[1][1:] == [["A", "2", "3"], ["B", "3", "5"]]
    assert opened(path, "#2", False)[1][1:] == [["A", "2", "3"], ["B", "3", "0"]]
    assert opened(path, None, True)[1][-1] == ["B", "3", "0"]
    with pytest.raises(dk.InputError, match=r"row 7, with the same headings and labels.*add_repeats=True"):
        opened(path, None, False)


@pytest.mark.parametrize("between", ["", " | ", " |  | Page 2", " | Dengue, by year | "])
def test_a_repeated_header_continues_the_table(read, write, between):
    assert read(f"{LONG}{between} | YEAR,CASES | 2021,3") == {"2019": 5, "2020": 8, "2021": 3}
    blocks = f"code,year,cases | 31,2019,1 | 31,2020,2{between} | code,year,cases | 32,2019,3 | 32,2020,4"
    assert read(blocks, where={"code": 32}) == {"2019": 3, "2020": 4}
    assert read_table(write(f"a,b | 1.5,2 | 3.5,4{between and ' | '} | a,b | 1.5,6"))["b"].tolist() == [
        2,
        4,
        6,
    ]


def test_rows_are_numbered_past_quoted_line_breaks(read):
    for place in '"A\nB"', ' "A\nB"', '5" pipe':
        with pytest.raises(dk.InputError, match="row 4, column 'cases'"):
            read(f'"Title\nin two lines" | place,year,cases | {place},2019,1 | C,2020,x | C,2021,2')


def test_the_published_weather_files(surveillance):
    table, cells, findings = opened(surveillance / "bmkg_denpasar_daily.xlsx")
    assert (cells[0][::7], cells[1][0], len(cells)) == (["Tanggal", "RR"], "01-08-2021", 1 + 246)
    assert "8888: data tidak terukur" in table.above
    assert findings[0].code == "table.second"
    table, cells, _ = opened(surveillance / "nasa_power_daily.csv")
    assert (cells[0][1], len(cells)) == ("T2M", 1 + 1978)
    assert any(line.endswith("-999") for line in table.above)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Samples, draft | beta | 0,5 | 1,25", "beta | 0,5 | 1,25"),
        (
            "Line list 2020 | onset | 5 Jan 2020 | 6 Jan 2020 | End of the list",
            "onset | 5 Jan 2020 | 6 Jan 2020",
        ),
        (
            "year,cases | 2018,1 | # later | 2019,2 | 2020,3 | 2021,4",
            "year;cases | 2018;1 | 2019;2 | 2020;3 | 2021;4",
        ),
        ("Report, final | name;place | Ali;Cayenne | Bo;Kourou", "name;place | Ali;Cayenne | Bo;Kourou"),
        (
            "Location: Latitude -2.9 | Missing data is: -999 | YEAR  T2M | 2020  13.7 | 2021  9.1",
            "YEAR;T2M | 2020;13.7 | 2021;9.1",
        ),
        ("# KNMI | # STN,YYYYMMDD,  TG | # |  260,20200101,  8", "STN;YYYYMMDD;TG | 260;20200101;8"),
        (
            "Data Source,Indicators, |  | Last Updated Date,2024-06-28, |  | Country,2019,2020, | Peru,7,8,",
            "Country;2019;2020 | Peru;7;8",
        ),
    ],
)
def test_other_publishers_forms(write, text, expected):
    assert opened(write(text))[1] == [line.split(";") for line in expected.split(" | ")]
