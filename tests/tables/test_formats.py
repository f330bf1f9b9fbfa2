"""Every format gives the same problem, and keeps the same guards."""

import gzip
import random
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from sample_tables import EXPECTED as PROBLEM
from sample_tables import MATRIX, TEXTS, assert_same, frames, inf, write

import opt_core as oc
from opt_core.tables._formats import xlsx
from opt_core.tables._workbook import Workbook

read = oc.Problem.from_tables
# Saved by LibreOffice: the sample tables, and sheets of sources with one fault each.
BOOKS = {kind: Path(__file__).parent / f"books/book.{kind}" for kind in ("xls", "ods")}
each_book = pytest.mark.parametrize("path", BOOKS.values(), ids=list(BOOKS))


@each_book
def test_xls_and_ods(path):
    problem = read(path)
    assert_same(problem)
    assert any("hidden rows are read too, first row 3" in n for n in problem._origin.notes)


@each_book
@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("_percent", "row 2, column 'production_min' is '90%', which is not a number but a perc"),
        ("_error", "row 3, column 'production_max' is the spreadsheet error #"),
        ("_merged", "row 4, column 'production_max' is part of the merged cell C3:C4"),
        ("_date", "row 3, column 'production_max' is '2026-05-01 00:00:00', which is not a"),
    ],
)
def test_their_cells_without_a_number(path, sheet, message):
    with pytest.raises(oc.InputError, match=message):
        read(f"{path}#{sheet}", path, path)


def changed_ods(folder, old, new):
    with zipfile.ZipFile(BOOKS["ods"]) as book, zipfile.ZipFile(folder / "b.ods", "w") as copy:
        assert old in book.read("content.xml")
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(old, new, 1))
    return folder / "b.ods"


FAR = (
    b'<table:table-row table:number-rows-repeated="%d"><table:table-cell office:value="1" '
    b'office:value-type="float" table:number-columns-repeated="9000"/></table:table-row>'
    b"</table:table>"
)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</table:table>", FAR % 10**5, "too large to read"),
        (b"</table:table>", FAR % 10**9, "more than 1,048,576 rows"),
        (b"Lyon", b'<text:s text:c="999999999"/>', "more than 131,072 characters"),
        (b"<office:document-c", b"<!DOCTYPE a><office:document-c", "declares entities"),
        (
            b'office:value-type="float" office:value="25000" calcext:value-type="float">'
            b"<text:p>25000</text:p>",
            b">",
            "row 3, column 'production_max' is a formula with no saved value",
        ),
    ],
    ids=["dense", "rows", "text", "entities", "formula"],
)
def test_guards_of_ods(tmp_path, old, new, message):
    with pytest.raises(oc.InputError, match=message):
        read(changed_ods(tmp_path, old, new))


@each_book
def test_a_damaged_book_is_an_error_or_is_read(path, tmp_path):
    rng, data, refused = random.Random(0), path.read_bytes(), 0
    for _ in range(25):
        start = rng.randrange(len(data))
        (tmp_path / path.name).write_bytes(data[:start] + data[start + rng.randrange(1, 600) :])
        try:
            read(tmp_path / path.name)
        except oc.InputError:
            refused += 1
    assert refused > 10


def test_gzip(tmp_path):
    assert_same(read(*write(tmp_path, **{r: gzip.compress(t.encode()) for r, t in TEXTS.items()})))


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    for role, frame in frames().items():
        frame.set_index(frame.columns[0]).to_parquet(tmp_path / role)
    assert_same(read(*(tmp_path / role for role in TEXTS)))
    (tmp_path / "lanes").write_bytes((tmp_path / "lanes").read_bytes()[:-9])
    with pytest.raises(oc.InputError, match="lanes cannot be read as a Parquet file"):
        read(*(tmp_path / role for role in TEXTS))


@pytest.mark.parametrize("maker", ["polars.DataFrame", "polars.LazyFrame", "pyarrow.table"])
def test_frames_of_other_libraries(maker):
    module, name = maker.split(".")
    make = getattr(pytest.importorskip(module), name)
    columns = {role: frame.to_dict("list") for role, frame in frames().items()}
    columns["sources"]["production_min"][1] = None
    assert_same(read(**{role: make(own) for role, own in columns.items()}))
    tableau = make({"": ["A", "B", "Demand"], "X": [1, 2, 5], "Supply": [3, 9, None]})
    assert oc.solve(read(tableau)).cost == 3 * 1 + 2 * 2


@pytest.mark.parametrize("gap", [" ", "  ", None], ids=["one", "two", "aligned"])
def test_columns_between_spaces(tmp_path, gap):
    def spaced(text):
        rows = [line.split(",") for line in text.splitlines()]
        return "\n".join(gap.join(r) if gap else "".join(c.rjust(17) for c in r) for r in rows)

    assert_same(read(*write(tmp_path, **{role: spaced(text) for role, text in TEXTS.items()})))
    if gap is None:
        plain = PROBLEM.replace(lane_min=0, lane_max=inf)
        assert_same(read(*write(tmp_path, lanes=spaced(MATRIX))), plain)


def test_spaces_in_names_separate_nothing(tmp_path):
    tables = {"targets": "name  demand\nLe Mans  2", "lanes": ",Le Mans\nLa Baule,1\nLe Puy,2"}
    problem = read(*write(tmp_path, sources="name\nLa Baule\nLe Puy", **tables))
    assert (problem.sources, problem.targets) == (("La Baule", "Le Puy"), ("Le Mans",))


def test_a_cell_lost_between_spaces(tmp_path):
    sources = "name production_min production_max\nLyon 10 90\nNA 25\n00123 1 9"
    with pytest.raises(oc.InputError, match="row 3 has 2 cells, but the header has 3"):
        read(*write(tmp_path, sources=sources))


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_a_long_sheet_has_the_cells_that_openpyxl_and_expat_find(tmp_path, monkeypatch, engine):
    pytest.importorskip(engine)
    rng = random.Random(1)
    texts = ["Lyon", " a ", "R&D <x>", "é😀", "0", "00123", "a\nb", "x" * 50, " ", "_x0041_"]
    odd = [*texts, None, True, -1.5e-7, 2**60, 0, pd.Timestamp("2026-01-31"), "=1+1"]
    rows = [[rng.choice(odd), rng.random(), k, rng.choice(texts[:2])] for k in range(3000)]
    with pd.ExcelWriter(path := tmp_path / "long.xlsx", engine=engine) as writer:
        pd.DataFrame(rows).to_excel(writer, sheet_name="s", index=False, header=False)
        if engine == "openpyxl":
            writer.sheets["s"].row_dimensions[2000].hidden = True
            writer.sheets["s"]["B2500"].number_format = "0%"
            writer.sheets["s"]["C2600"].number_format = "000000"

    lifted, lift = [], xlsx.lift_cells
    monkeypatch.setattr(xlsx, "lift_cells", lambda *a: lifted.append(lift(*a)) or lifted[-1])
    fast = Workbook(path.read_bytes(), "").grid("s")
    assert sum(len(own.values) for own in lifted) > 9000
    monkeypatch.setattr(xlsx, "lift_cells", lambda *a: None)
    monkeypatch.setattr(xlsx, "lift_texts", lambda xml: None)
    slow = Workbook(path.read_bytes(), "").grid("s")
    assert (fast.dense().tolist(), fast.notes) == (slow.dense().tolist(), slow.notes)
    theirs = list(openpyxl.load_workbook(path)["s"].iter_rows(min_col=2, values_only=True))
    assert fast.dense()[:2499, 1:].tolist() == list(map(list, theirs[:2499]))
