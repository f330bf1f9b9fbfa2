"""Workbooks are read as the values that their users see."""

import datetime
import zipfile

import openpyxl
import pytest
from sample_tables import assert_same, frames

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
    def save(old=b"", new=b""):
        """Save the book, with a change to its XML that openpyxl cannot make."""
        book.save(path := tmp_path / "book.xlsx")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        assert any(old in part for part in parts.values())
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part.replace(old, new))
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


@pytest.mark.parametrize(
    ("role", "title", "message"),
    [
        ("lanes", "Lane costs", "no sheet 'lanes', but it has 'Lane costs'"),
        ("targets", "towns", "no sheet 'targets'; its sheets are 'Read me', 'sources', 'towns'"),
    ],
)
def test_a_misnamed_sheet(book, save, role, title, message):
    book[role].title = title
    with pytest.raises(oc.InputError, match=message):
        read(save())
