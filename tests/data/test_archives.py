import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import pandas as pd
import pytest

import denguekit as dk
from denguekit.data import read_table
from denguekit.data.tables import _archives

TABLE, OTHER = b"year,cases\n2019,5\n2020,8\n", b"year;cases\n2019;1\n2020;2\n"
EXPECTED = {"2019": 5, "2020": 8}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer, member = io.BytesIO(), tarfile.TarInfo("./data/cases.csv")
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, counts in sheets.items():
            pd.DataFrame({"year": [2019, 2020], "cases": counts}).to_excel(
                writer, sheet_name=name, index=False
            )
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, tarred, lambda content: zipped({"in.csv": content})]


@pytest.mark.parametrize("pack", PACKERS)
def test_archives_are_known_by_content(read, write, pack):
    assert read(pack(TABLE)) == read(pack(workbook(data=[5, 8]))) == EXPECTED
    assert read_table(write(pack(TABLE.decode().encode("utf-16"))))["cases"].tolist() == [5, 8]


def test_what_lies_beside_the_table_is_ignored(read):
    files = {
        "data/": b"",
        "__MACOSX/data/._cases.csv": b"\0\5\26\7",
        ".DS_Store": b"\0\0\0\1",
        "README.txt": OTHER,
        "Metadata_Country.csv": OTHER,
        "petunjuk.txt": b"Data ini dari dinas kesehatan, 2020.\nSilakan dipakai, dengan menyebut sumber.\n",
        "report.pdf": b"%PDF-1.4",
        "data/cases.txt": TABLE,
    }
    assert read(zipped(files)) == EXPECTED
    assert read(zipped(files), sheet="Metadata_Country.csv") == {"2019": 1, "2020": 2}


def test_several_tables_are_chosen_between(read):
    raw = zipped({"a/north.csv": OTHER, "a/south.csv": TABLE, "all.xlsx": workbook(A=[1, 2], B=[5, 8])})
    with pytest.raises(dk.InputError, match=r'a/north.csv, a/south.csv, all.xlsx.*sheet="a/north.csv"'):
        read(raw)
    with pytest.raises(dk.InputError, match=r"all.xlsx:A, all.xlsx:B\. Choose one with sheet="):
        read(raw, sheet="all.xlsx")
    with pytest.raises(dk.InputError, match=r"Did you mean 'a/south.csv'"):
        read(raw, sheet="a/suth.csv")
    for sheet in "a/south.csv", "South.csv", "south", 2, "all.xlsx:B", "all:2":
        assert read(raw, sheet=sheet) == EXPECTED


def test_the_only_workbook_needs_no_name(read):
    raw = zipped({"all.xlsx": workbook(A=[1, 2], B=[5, 8])})
    assert read(raw, sheet="B") == read(raw, sheet=2) == EXPECTED


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_holds_once_unpacked(read, monkeypatch, pack):
    monkeypatch.setattr(_archives, "MAX_BYTES", 1_000_000)
    with pytest.raises(dk.InputError, match="unpacked, it is larger than the limit of 1 MB"):
        read(pack(TABLE + b"\n" * 1_000_000))


def patched(raw, offset, value):
    """A zip archive with a field of its directory changed."""
    at = raw.index(b"PK\1\2") + offset
    return raw[:at] + value + raw[at + len(value) :]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (zipped({"a.csv": TABLE})[:-30], "damaged or cut short"),
        (gzip.compress(TABLE)[:-10], "damaged or cut short"),
        (bz2.compress(TABLE)[:-10], "damaged or cut short"),
        (lzma.compress(TABLE)[:-10], "damaged or cut short"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_STORED).replace(b"2020,8", b"2020,9"), "damaged"),
        (patched(zipped({"a.csv": TABLE * 9999}), 24, struct.pack("<I", len(TABLE))), "damaged"),
        (patched(zipped({"a.csv": TABLE}), 8, b"\1"), "'a.csv' is encrypted"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2), "usual method"),
        (zipped({"a.zip": zipped({"a.csv": TABLE})}), "archive within an archive"),
        (gzip.compress(gzip.compress(TABLE)), "archive within an archive"),
        (zipped({}), "holds no files"),
        (zipped({"report.pdf": b"%PDF-1.4"}), "report.pdf: this is not a table"),
        (b"Rar!\x1a\x07\0", "RAR"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_archives(read, raw, message):
    with pytest.raises(dk.InputError, match=message):
        read(raw)
