"""Workbooks are read as the values that their users see."""

import datetime
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from sample_tables import EXPECTED, assert_same, frames

import opt_core as oc

read = oc.Problem.from_tables


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for role, frame in frames().items():
        sheet = book.create_sheet(role)
        for row in [list(frame), *frame.itertuples(index=False)]:
            sheet.append(list(row))
    return book


@pytest.fixture
def save(book, tmp_path):
    def save(*changes):
        """Save the book, with changes to its XML that openpyxl cannot make: old, new, old, ..."""
        book.save(path := tmp_path / "book.xlsx")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return path

    return save


def test_one_workbook(save):
    path = save()
    assert_same(read(path))
    assert_same(read(path, frames()["targets"], path))


def test_a_workbook_for_one_table(tmp_path):
    sources, targets, lanes = frames().values()
    sources.to_excel(tmp_path / "plants.xlsx")
    assert_same(read(tmp_path / "plants.xlsx", targets, lanes))


def test_a_decorated_workbook(book, save):
    sheet = book["sources"]
    sheet["C2"] = "1 200,5"
    sheet["A4"] = 123
    sheet["A4"].number_format = "00000"
    sheet["F3"] = "#REF!"
    sheet.move_range("A1:F4", rows=3, cols=1)
    sheet["A1"] = "Our plants"
    sheet.merge_cells("A1:E2")
    sheet.title = " SOURCES"
    assert_same(read(save()))


def test_a_wrong_stated_size_cuts_nothing(save):
    assert_same(read(save(b'<dimension ref="A1:D4"', b'<dimension ref="A1:B2"')))


def test_formulas_give_their_saved_values(book, save):
    book["sources"]["C3"] = "=5*5000"
    path = save(b"<v></v>" if openpyxl.LXML else b"<v />", b"<v>25000</v>")
    assert_same(read(path))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=5*5000", "a formula with no saved value"),
        ("#DIV/0!", "the spreadsheet error #DIV/0!"),
        (datetime.date(2026, 5, 1), "'2026-05-01 00:00:00', which is not a number"),
        (True, "'True', which is not a number"),
        ("25.000", "'25.000', whose mark could set off decimals or thousands"),
    ],
)
def test_cells_without_a_number(book, save, value, message):
    book["sources"]["C3"] = value
    with pytest.raises(oc.InputError) as caught:
        read(save())
    assert f"xlsx, sheet 'sources', row 3, column 'production_max' is {message}" in str(
        caught.value
    )


def test_a_merged_bound_is_not_taken_as_empty(book, save):
    book["sources"].merge_cells("C3:C4")
    with pytest.raises(oc.InputError, match=r"row 4, .* is part of the merged cell C3:C4"):
        read(save())


@pytest.mark.parametrize(("role", "title"), [("lanes", "Lane costs"), ("targets", "Sheet2")])
def test_a_sheet_under_another_name(book, save, role, title):
    book[role].title = title
    assert_same(read(save()))


def test_a_missing_sheet(book, save):
    del book["targets"]
    with pytest.raises(oc.InputError, match=r"no sheet 'targets'.*its sheets are 'Read me', 'sou"):
        read(save())


def by_xlsxwriter(path, change, mode="auto"):
    pytest.importorskip("xlsxwriter")
    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        for role, frame in frames().items():
            frame.to_excel(writer, sheet_name=role, index=False)
        writer.book.set_calc_mode(mode)
        change(writer.sheets["sources"])
    return path


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize(
    ("change", "place"),
    [
        (lambda sheet: sheet.write_formula("D3", "=1/2"), "row 3, column 'production_cost'"),
        (lambda sheet: sheet.write_formula("C3", "=9", None, ""), "row 3, column 'production_max'"),
        (lambda sheet: sheet.write_formula("A3", '="NA"'), "row 3, column 'name'"),
        (lambda sheet: sheet.write_formula("B1", '="production_min"'), "the header of column 2"),
        (lambda sheet: sheet.write_array_formula("D2:D4", "{=B2:B4}"), "fault: row 3, row 4"),
    ],
)
def test_a_formula_that_was_never_computed(tmp_path, change, place, mode):
    with pytest.raises(oc.InputError, match="a formula with no saved value") as caught:
        read(by_xlsxwriter(tmp_path / "book.xlsx", change, mode))
    assert place in str(caught.value)


def test_a_formula_whose_writer_gave_its_value(tmp_path):
    def change(sheet):
        sheet.write_formula("D3", "=1/2", None, 0.5)
        sheet.write_column("F1", ["check", "=B2<C2"])

    assert_same(read(by_xlsxwriter(tmp_path / "book.xlsx", change)))


def test_a_computed_zero(book, save):
    book["sources"]["B3"] = "=2-2"
    empty = b"<v></v>" if openpyxl.LXML else b"<v />"
    computed = empty, b"<v>0</v>", b'fullCalcOnLoad="1"', b""
    assert_same(read(save(*computed)))
    by_libreoffice = b"<workbookPr", b'<fileVersion appName="Calc"/><workbookPr'
    with pytest.warns(UserWarning, match="sheet 'sources': every formula gives 0"):
        assert_same(read(save(*computed, *by_libreoffice)))


@pytest.mark.parametrize(
    ("code", "shown"),
    [("0%", "90%"), ("0.00%", "90%"), ("[Red]0.0 %;-0%", "90%"), ('0.0"%"', "0.9%")],
)
def test_a_percentage_is_no_amount(book, save, code, shown):
    book["sources"]["B2"] = 0.9
    book["sources"]["B2"].number_format = code
    with pytest.raises(
        oc.InputError, match=f"is '{shown}', which is not a number but a percentage"
    ):
        read(save())


@pytest.mark.parametrize("code", ["0.0_%", '#,##0 "t"', "[$€-40C] 0.00", "0.00E+00", "@"])
def test_other_formats_change_no_number(book, save, code):
    book["sources"]["B2"].number_format = code
    assert_same(read(save()))


@pytest.mark.parametrize(
    ("stored", "name"),
    [
        ("Ly_x000D_\non", "Ly\r\non"),
        ("Ly_x005F_x000D_on", "Ly_x000D_on"),
        ("Ly_xD83D__xDE00_on", "Ly😀on"),
        ("L</t><rPh><t>el</t></rPh><r><t>yon</t></r><t>", "Lyon"),
    ],
)
def test_text_is_decoded(save, stored, name):
    problem = read(save(b">Lyon<", f">{stored}<".encode()))
    assert_same(problem, EXPECTED.replace(sources=[name, "NA", "00123"]))


def test_half_a_character(save):
    with pytest.raises(oc.InputError, match=r"row 2, column 'name' is .*a lone surrogate"):
        read(save(b">Lyon<", b">Ly_xD83D_on<"))


def test_strict_ooxml(save):
    old, new = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    names = b"spreadsheetml/2006/main", b"officeDocument/2006/relationships"
    changes = [url for name in names for url in (old + name, new + name.replace(b"2006/", b""))]
    assert_same(read(save(*changes)))


def test_cells_need_no_address(save):
    assert_same(read(save(b'<c r="B2"', b"<c", b'<c r="A3"', b"<c", b'<row r="3"', b"<row")))


END = b"</sheetData>"
PAST_LIMITS = {
    "a row numbered 20,000,000": b'<row r="20000000"/>' + END,
    "a row numbered 1,048,577": b'<row><c r="A1048577"><v>1</v></c></row>' + END,
    "more than 16,384 columns": b'<row><c r="XFE9"><v>1</v></c></row>' + END,
    "more than 131,072 characters": b"<row><c><is><t>%s</t></is></c></row>" % (b"a" * 10**6) + END,
    "is not a spreadsheet's": END + b"<a>" * 10**5,
    "has a cell twice": b'<row r="2"><c r="B2"><v>1</v></c></row>' + END,
}


@pytest.mark.parametrize("message", PAST_LIMITS)
def test_past_a_limit(save, message):
    with pytest.raises(oc.InputError, match=message):
        read(save(END, PAST_LIMITS[message]))


def test_no_entities(save):
    with pytest.raises(oc.InputError, match="declares entities"):
        read(save(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'))


def capped(python, path):
    """Reads the workbook with 200 MB to spare, and prints its shape or the error."""
    program = f"""
        import resource, opt_core as oc, opt_core.tables._read
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2 * 10**8, resource.RLIM_INFINITY))
        try:
            print(oc.Problem.from_tables({str(path)!r}).shape)
        except oc.InputError as error:
            print(error)
    """
    return python(program, OMP_NUM_THREADS="1").stdout


linux = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")


@linux
@pytest.mark.parametrize("honest", [True, False])
def test_a_gigabyte_is_not_unpacked(save, python, tmp_path, honest):
    with (
        zipfile.ZipFile(save()) as plain,
        zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as big,
    ):
        for name in plain.namelist():
            with big.open(name, "w") as part:
                part.write(plain.read(name))
                for _ in range((100 if honest else 30) * name.endswith("sheet4.xml")):
                    part.write(b" " * 10**7)
            if not honest:
                big.getinfo(name).file_size = plain.getinfo(name).file_size
    said = capped(python, tmp_path / "big.xlsx")
    assert ("1,000 MB when unpacked" if honest else "cannot be read as an xlsx workbook") in said


@linux
def test_memory_follows_the_cells_that_hold_values(book, save, python):
    """As rectangles, these sheets would hold 17 billion cells each."""
    sheet = book["targets"]
    for row in range(4, 4000):
        sheet.cell(row, 1, f"town {row}"), sheet.cell(row, 2, 0)
        sheet.cell(row, 16_384).number_format = "0.00"
        sheet.cell(row, 16_384 - row, "x")
    last = b'<row r="1048576"><c r="XFD1048576" t="str"><v>end</v></c></row>'
    merged = b'<mergeCells><mergeCell ref="H4001:XFC1048575"/></mergeCells>'
    assert capped(python, save(END, last + END + merged)) == "(3, 3998)\n"


def test_each_use_of_a_shared_text_counts(tmp_path):
    def change(sheet):
        sheet.write_column("F1", ["a" * 30_000] * 1000)

    with pytest.raises(oc.InputError, match="characters in one sheet"):
        read(by_xlsxwriter(tmp_path / "book.xlsx", change))
