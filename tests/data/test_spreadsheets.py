import datetime
import io
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import denguekit as dk
from denguekit.data import read_table
from denguekit.data.tables import cell_fault, file_table, frame_table
from denguekit.data.tables.workbooks import _calamine

DAY, HOUR = datetime.date(2024, 5, 1), datetime.datetime(2024, 5, 1, 6)
ODS = "urn:oasis:names:tc:opendocument:xmlns"


def xlsx(rows, merged=(), from_1904=False):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(buffer)
    return buffer.getvalue()


def xls(rows, merged=(), from_1904=False):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    sheet, dated = book.add_sheet("Sheet"), xlwt.easyxf(num_format_str="DD/MM/YYYY hh:mm")
    for at, row in enumerate(rows):
        for k, cell in enumerate(row):
            if isinstance(cell, datetime.date):
                sheet.write(at, k, cell, dated)
            elif str(cell).startswith("#"):
                sheet.row(at).set_cell_error(k, cell.replace("#N/A", "#N/A!"))
            elif cell is not None:
                sheet.write(at, k, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    for left, top, right, bottom in map(range_boundaries, merged):
        sheet.merged_ranges.append((top - 1, bottom - 1, left - 1, right - 1))
    book.save(buffer)
    return buffer.getvalue()


def ods(rows, merged=(), from_1904=False, more=""):
    spans = {
        (top - 1, left - 1): f'table:number-rows-spanned="{bottom - top + 1}" '
        f'table:number-columns-spanned="{right - left + 1}"'
        for left, top, right, bottom in map(range_boundaries, merged)
    }

    def element(at, k, cell):
        shown = f"<text:p>{cell}</text:p>"
        if cell is None:
            return "<table:covered-table-cell/>"
        if isinstance(cell, datetime.date):
            kind = f'office:value-type="date" office:date-value="{cell.isoformat()}"'
        elif not isinstance(cell, str):
            kind = f'office:value-type="float" office:value="{cell}"'
        elif cell.startswith(("#", "=")):
            kind, shown = 'table:formula="of:=[.A1]"', shown if cell[0] == "#" else ""
        else:
            kind = 'office:value-type="string"'
            shown = f"<office:annotation><text:p>a comment</text:p></office:annotation>{shown}"
        return f"<table:table-cell {kind} {spans.get((at, k), '')}>{shown}</table:table-cell>"

    lines = ("".join(element(at, k, cell) for k, cell in enumerate(row)) for at, row in enumerate(rows))
    names = " ".join(f'xmlns:{name}="{ODS}:{name}:1.0"' for name in ("office", "table", "text"))
    origin = '<table:null-date table:date-value="1904-01-01"/>' if from_1904 else ""
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines) + more
    content = f'<office:spreadsheet {names}>{origin}<table:table table:name="Sheet">{body}</table:table>'
    return packed({"content.xml": content + "</office:spreadsheet>"})


def packed(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(raw, *changes, part="xl/worksheets/sheet1.xml"):
    """A workbook with patterns replaced in one of its parts."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for pattern, replacement in changes:
        parts[part], found = re.subn(pattern, replacement, parts[part])
        assert found
    return packed(parts)


def cells_of(path):
    table = file_table(path, "file", None, None, lambda _: None)
    return [[table[k].texts[code] for code in table[k].codes] for k in range(len(table.names))]


formats = pytest.mark.parametrize("saved", [xlsx, xls, ods])


@formats
@pytest.mark.parametrize(("heading", "one", "other"), [("district", "A", "B"), ("อำเภอ", 3201, 3202)])
def test_labels_merged_down(read, saved, heading, one, other):
    rows = [[heading, "year", "cases"], [one, 2019, 1], [None, 2020, 2], [None, 2021, 3], [other, 2019, 40]]
    # The last range runs far past the table.
    raw = saved([*rows, [None, 2020, 50]], ["A2:A4", "A5:A900"])
    assert read(raw, value="cases", where={heading: one}) == {"2019": 1, "2020": 2, "2021": 3}
    assert read(raw, value="cases", where={heading: other}) == {"2019": 40, "2020": 50}


@formats
def test_times_merged_down_and_across(read, saved):
    rows = [
        ["place", "date", "cases"],
        ["A", DAY, 1],
        ["B", None, 2],
        ["A", DAY.replace(day=2), 3],
        ["B", None, 4],
    ]
    assert read(saved(rows, ["B2:B3", "B4:B5"])) == {"2024-05-01": 3, "2024-05-02": 7}
    rows = [[None, 2019, None], ["place", "Jan", "Feb"], ["A", 1, 2], ["B", 3, 4]]
    assert read(saved(rows, ["B1:C1"])) == {"2019-01": 4, "2019-02": 6}


@pytest.mark.parametrize("heading", ["cases", "jumlah", "ผู้ป่วย"])
def test_a_merged_count_is_not_repeated(write, heading):
    rows = [["place", "year", heading], ["A", 2019, 2001], ["B", 2019, None], ["A", 2020, 5], ["B", 2020, 6]]
    assert cells_of(write(xlsx(rows, ["C2:C3"])))[2] == ["2001", "", "5", "6"]


def test_a_merged_number_that_is_chosen_as_the_count_is_counted_once(write):
    rows = [["year", "ทั้งหมด", "month", "x"], [2019, 30, 1, 10], [None, None, 2, 20]]
    table = file_table(write(xlsx(rows, ["A2:A3", "B2:B3"])), "file", None, None, lambda _: None)
    table.count_once([1])
    assert [table[0].text(1), table[1].text(0), table[1].text(1)] == ["2019", "30", ""]


@formats
@pytest.mark.parametrize(
    ("cell", "cause"), [("#REF!", "#REF!"), ("#DIV/0!", "#DIV/0!"), ("=A1", "calculated")]
)
def test_a_faulty_cell_is_refused_only_where_it_is_used(read, write, saved, cell, cause):
    rows = [
        ["year", "cases", "x"],
        [2019, 5, cell],
        [2020, cell, cell],
        [2021, 7, cell],
        ["Total", cell, cell],
    ]
    raw = saved(rows)
    with pytest.raises(dk.InputError, match=f"(?=.*cell B3).*{cause}"):
        read(raw)
    with pytest.raises(dk.InputError, match=f"cell B3 holds .*{cause}"):
        read_table(write(raw), numeric=["cases"])
    rows[2][1], rows[4][0] = 6, None
    assert read(saved(rows)) == {"2019": 5, "2020": 6, "2021": 7}


@formats
def test_not_available_is_a_missing_value(read, saved):
    raw = saved([["year", "cases"], [2019, 5], [2020, "#N/A"], [2021, 7]])
    assert read(raw) == {"2019": 5, "2020": None, "2021": 7}


def test_zeros_that_stand_in_for_results(read):
    raw = xlsx([["year", "a", "b", "cases"], [2019, 3, 4, "=B2+C2"], [2020, 0, 0, "=B3+C3"]])
    zeros = edited(raw, (r"<v ?/>|<v></v>", "<v>0</v>"))
    for options in {}, {"value": "cases"}:
        with pytest.raises(dk.InputError, match=r"(?=.*cell D2).*calculated"):
            read(zeros, **options)
    assert read(zeros, value="a") == {"2019": 3, "2020": 0}
    assert read(edited(zeros, ("C2</f><v>0", "C2</f><v>7"))) == {"2019": 7, "2020": 0}
    calculated = edited(zeros, ('fullCalcOnLoad="1"', ""), part="xl/workbook.xml")
    assert read(calculated) == {"2019": 0, "2020": 0}


def test_faults_among_the_times_and_the_headings(read):
    with pytest.raises(dk.InputError, match="cell A2 holds a formula"):
        read(ods([["year", "cases"], ["=1", 1], ["=2", 2]]))
    with pytest.raises(dk.InputError, match="cell C1 holds a formula"):
        read(ods([["place", 2019, *["=B1+1"] * 5], ["A", *range(5, 11)]]))
    rows = [["Printed on", "=TODAY()"], ["year", "cases", "#REF!"], [2019, 1, 0.5], [2020, 2, 0.5]]
    assert read(ods(rows)) == {"2019": 1, "2020": 2}


def test_only_faults_are_worded():
    assert cell_fault("#REF!") is cell_fault("12") is None


@formats
def test_the_1904_date_system(read, saved):
    serial = (DAY - datetime.date(1904, 1, 1)).days
    for days in [DAY, DAY.replace(day=2)], [serial, serial + 1]:
        raw = saved([["date", "cases"], [days[0], 43000], [days[1], 5]], from_1904=True)
        assert read(raw) == {"2024-05-01": 43000, "2024-05-02": 5}


@formats
def test_the_time_of_day_is_kept(write, saved):
    rows = [["time", "rain"], [HOUR.replace(hour=0), 1], [HOUR, 2], [HOUR.replace(minute=10), 3]]
    expected = ["2024-05-01", "2024-05-01T06:00:00", "2024-05-01T06:10:00"]
    assert cells_of(write(saved(rows)))[0] == expected
    assert frame_table(pd.DataFrame(rows[1:]), lambda _: None)[0].texts == expected


YEARS = [["year", "cases"], [2018, 1], [2019, 2], [2020, 3]]
SPELLINGS = {
    "as Excel": [],
    "attributes in another order": [(r'<c r="(\w+)" (t="\w+")', r"<c \2 r='\1'")],
    "a prefix": [(r"<(/?)(?=\w)", r"<\1x:"), ("xmlns=", "xmlns:x=")],
    "a false dimension": [(r'ref="A1:\w+"', 'ref="A1:B4"')],
    "no dimension": [(r"<dimension[^>]*>", "")],
    "no addresses": [(r'<c r="[AB]\d"', "<c")],
}


@pytest.mark.parametrize("changes", SPELLINGS.values(), ids=SPELLINGS)
def test_other_spellings_of_xlsx(read, changes):
    with pytest.raises(dk.InputError, match="cell B5"):
        read(edited(xlsx([*YEARS, [2021, "#REF!"]]), *changes))
    stray = ("</sheetData>", '<row r="1000000"><c r="XFD1000000" t="n"><v>1</v></c></row></sheetData>')
    with pytest.raises(dk.InputError, match="reaches XFD1000000"):
        read(edited(xlsx(YEARS), stray, *changes))


def test_stray_cells_within_the_limit_are_ignored(read):
    far = (
        '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="16000"/>'
        '<table:table-cell office:value-type="float" office:value="7"/></table:table-row>'
    )
    expected = {"2018": 1, "2019": 2, "2020": 3}
    assert read(ods(YEARS, more=far)) == read(xls([*YEARS, *[[]] * 9000, [*[None] * 200, "x"]])) == expected
    huge = ("</sheetData>", '</sheetData><mergeCells><mergeCell ref="C1:XFD1048576"/></mergeCells>')
    assert read(edited(xlsx(YEARS), huge)) == expected
    with pytest.raises(dk.InputError, match="limit of 20,000,000 cells"):
        read(
            ods(
                YEARS,
                more=far.replace("<table:table-row>", '<table:table-row table:number-rows-repeated="9999">'),
            )
        )


def test_running_out_of_memory_is_a_refusal(read, monkeypatch):
    pytest.importorskip("resource")
    monkeypatch.setattr(_calamine, "_MEMORY", 150_000_000)
    stray = ("</sheetData>", '<row r="1000000"><c r="S1000000"><v>1</v></c></row></sheetData>')
    try:
        assert read(edited(xlsx(YEARS), stray))["2020"] == 3  # where the system does not enforce limits
    except dk.InputError as error:
        assert "more memory than the limit" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    "raw",
    [
        lambda: xls(YEARS)[:1500],
        lambda: edited(xlsx(YEARS), ("<v>2019</v>", '<v>2019</x></c><c r="C3" t="s"><v>999</v>')),
        lambda: edited(xlsx(YEARS), ("</sheets>", ""), part="xl/workbook.xml"),
        lambda: edited(ods(YEARS), ('office:value="2"', 'office:value="two"'), part="content.xml"),
        lambda: edited(ods(YEARS), ("^", '<!DOCTYPE a [<!ENTITY b "c">]>'), part="content.xml"),
    ],
)
def test_damaged_spreadsheets(read, raw):
    with pytest.raises(dk.InputError, match="cannot be read"):
        read(raw())


def test_xlsb(read):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(k, value):
        kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value or 0))
        return record(
            *(3, struct.pack("<IIB", k, 0, 23)) if value is None else (kind, struct.pack("<II", k, 0) + body)
        )

    rows = [["date", "cases", "rate"], [43951, 5, None], [43952, 8, 1]]
    cells = b"".join(
        record(0, struct.pack("<I13x", at)) + b"".join(cell(k, value) for k, value in enumerate(row))
        for at, row in enumerate(rows)
    )
    sheets = record(156, bytes(8) + text("rId1") + text("Sheet")) + record(144) + record(157, bytes(26))
    raw = packed(
        {
            "xl/workbook.bin": record(153, struct.pack("<III", 1, 0, 0)) + sheets + record(132),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin" '
            'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>',
            "_rels/.rels": '<Relationships><Relationship Id="rId1" Target="xl/workbook.bin" Type="http://schemas.'
            'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>',
            "xl/worksheets/sheet1.bin": record(148, struct.pack("<4I", 0, 2, 0, 2))
            + record(145)
            + cells
            + record(146),
        }
    )
    assert read(raw) == {"2024-05-01": 5, "2024-05-02": 8}
    with pytest.raises(dk.InputError, match=r"(?=.*cell C2).*#REF!"):
        read(raw, value="rate")


def half_swapped(path, days):
    """A sheet of dd/mm/yyyy, as a program that expects the month first leaves it. Each count is its day of the year."""
    cells = [
        pd.Timestamp(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days
    ]
    pd.DataFrame({"date": cells, "cases": days.day_of_year}).to_excel(path, index=False)
    return path


@pytest.mark.parametrize("direction", [1, -1])
def test_exchanged_days_and_months_are_changed_back(tmp_path, direction):
    path = half_swapped(tmp_path / "a.xlsx", pd.date_range("2023-01-01", periods=70)[::direction])
    with pytest.warns(dk.ResultWarning, match="exchanged the day and the month"):
        assert dk.read_cases(path, cumulative=False)["cases"].tolist() == [*range(1, 71)]


def test_exchanged_days_and_months_in_no_order_are_refused(tmp_path):
    days = pd.date_range("2023-01-01", periods=71)[[29 * k % 71 for k in range(71)]]
    with pytest.raises(dk.InputError, match=r"column 'date'.*may have exchanged"):
        dk.read_cases(half_swapped(tmp_path / "a.xlsx", days))
