import datetime
import io
import struct
import tracemalloc
import zipfile

import openpyxl
import pytest

from tspdist.errors import InputError
from tspdist.formats.containers import workbooks

POINTS = [[1.234, 10], [600, 15], [90, 50]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(old, new, rows=POINTS):
    with zipfile.ZipFile(io.BytesIO(workbook(A=rows))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = parts.pop(SHEET)
    assert old in sheet
    return zipped(parts | {SHEET: sheet.replace(old, new, 1)})


def with_stated_size(content, size):
    """Of the last part, in the archive's directory."""
    place = content.rindex(b"PK\x01\x02") + 24
    return content[:place] + struct.pack("<I", size) + content[place + 4 :]


@pytest.mark.parametrize("decimal", [None, "point", "comma"])
def test_a_sheet_is_read_as_its_table_would_be(read, decimal):
    rows = [["Stops"], [], [None, "name", "x", "y"], *([None, "#1, a", *point] for point in POINTS)]
    instance = read(workbook(About=[["made", datetime.date(2024, 5, 3)]], Stops=rows), decimal=decimal)
    assert (instance.coordinates.tolist(), instance.city_names[0]) == (POINTS, "#1, a")
    assert {"sheet: 'Stops'", "sheets not used: 'About'"} <= set(instance.read_as)


def test_one_of_several_sheets_has_to_be_named(read):
    content = workbook(Stops=POINTS, Roads=[[None, "a", "b", "c"], ["a", 0], ["b", 5, 0], ["c", 6, 7, 0]])
    with pytest.raises(InputError, match=r"'Stops', 'Roads'.*read\.sheet="):
        read(content)
    with pytest.raises(InputError, match="Did you mean 'Roads'"):
        read(content, sheet="roads")
    assert read(content, sheet="Roads").matrix[0].tolist() == [0, 5, 6]


def test_a_formula_counts_with_its_stored_value_and_not_without_one(read):
    assert read(edited(b"<v>600</v>", b"<f>2*300</f><v>600</v>")).coordinates.tolist() == POINTS
    with pytest.raises(InputError, match="the formula in A2 was never worked out"):
        read(edited(b"<v>600</v>", b"<f>2*300</f>"))


def test_a_false_size_of_the_sheet_loses_no_city(read):
    assert read(edited(b'ref="A1:B3"', b'ref="A1:B2"')).n == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: workbook(A=[["x", "y"], [1, 2], [3, "#DIV/0!"]]), "sheet 'A', row 3: '#DIV/0!'"),
        (lambda: workbook(A=[[datetime.timedelta(minutes=m) for m in (0, 5, 9)]] * 3), "is a time"),
        (lambda: workbook(A=POINTS)[:-40], "damaged"),
        (lambda: edited(b"</sheetData>", b""), "damaged workbook"),
        (lambda: edited(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "declares entities"),
        (lambda: edited(b"<sheetData>", b"<a>" * 100 + b"</a>" * 100 + b"<sheetData>"), "nested 100 deep"),
        (lambda: edited(b'<row r="3"', b'<row r="999999999999"'), "over 1,000 rows"),
        (lambda: zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (lambda: zipped({"a.tsp": "", "b.tsp": ""}), "zip archive of 'a.tsp', 'b.tsp'"),
        (lambda: zipped({"model/data.pkl": ""}), "pickle"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(100), "old or encrypted spreadsheet"),
    ],
)
def test_what_is_no_usable_sheet_is_refused_by_name(read, monkeypatch, make, message):
    monkeypatch.setattr(workbooks, "MAX_ROWS", 1_000)
    with pytest.raises(InputError, match=message):
        read(make())


@pytest.mark.parametrize(("stated", "message"), [(4_000_000_000, "unzipped, is larger"), (1_000, "damaged")])
def test_a_workbook_that_unzips_to_more_than_it_may_is_never_unzipped(read, stated, message):
    content = with_stated_size(edited(b"<sheetData>", b"<sheetData>" + b" " * 30_000_000), stated)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
