"""The workbook of a plan, as another library reads it back."""

import dataclasses
import datetime

import numpy as np
import openpyxl
import pytest
from plans import HOSTILE, firm, solved_cases

import opt_core as oc
from opt_core._base.dust import dust_of, tidy
from opt_core._base.origin import Origin


@pytest.fixture
def book_of(tmp_path):
    def book_of(result, **options):
        result.to_frames(**options).write(tmp_path / "plan.xlsx")
        return openpyxl.load_workbook(tmp_path / "plan.xlsx")

    return book_of


def rows(sheet):
    return [[cell for cell in row if cell is not None] for row in sheet.values]


def numbers(book):
    return [cell for sheet in book for row in sheet.values for cell in row if type(cell) is float]


def test_the_summary(book_of):
    network = firm()
    vars(network)["_origin"] = Origin(notes=("=read as you like",), units={"money": "EUR"})
    book = book_of(oc.solve(network))
    assert book.active.title == "summary"
    found = rows(book.active)
    for row in [
        ["status", "optimal"],
        ["total cost", 545],
        ["unit of money", "EUR"],
        ["transport", 300, pytest.approx(300 / 545)],
        ["total", 545, 1],
        ["production_max", "Lyon", "May", 40, 4],
        ["throughput_max", "Dijon", "June", 60, 2.5],
        ["=read as you like"],
    ]:
        assert row in found
    assert any("same sites" in str(row) for row in found)


def test_the_further_sheets(book_of):
    book = book_of(oc.solve(firm()))
    assert rows(book["matrix"]) == [
        ["from \\ to", "Dijon", "Metz", "Total"],
        ["Lyon", 70, 20, 90],
        ["Lille"],
        ["Dijon", 70, 70],
        ["Total", 70, 90, 160],
    ]
    assert ["production_max", "Lyon", "overtime", "June", 10, 25, 0.4, 0] in rows(
        book["utilisation"]
    )
    assert "unused_lanes" not in book  # Lille's is the only one, and Lille is closed
    problem = oc.Problem([[1, 2], [4, 4]], [5, 5], production_max=[6, 9], sources=["a", "b"])
    assert rows(book_of(oc.solve(problem))["unused_lanes"])[1:] == [["b", 0, 4, 1, 3]]


def test_tables_are_set_for_reading(book_of):
    book = book_of(oc.solve(oc.datasets.coal()))
    for title in ("flows", "sources", "targets", "utilisation", "unused_lanes"):
        sheet = book[title]
        assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
        assert all(cell.font.bold for cell in sheet[1])
    assert book["sources"].column_dimensions["A"].width > len("Inner Mongolia")
    assert book["sources"]["B2"].number_format.startswith("#,##0.0")
    assert book["utilisation"]["E2"].number_format == "0.0%"


def test_rounding_leaves_no_dust(book_of):
    rng, dusty = np.random.default_rng(0), 0
    for _ in range(6):
        cost, demand = rng.integers(1, 90, (6, 9)) / 10, rng.integers(1, 9, 9) / 10
        result = oc.solve(oc.Problem(cost, demand, production_max=1.1, production_cost=0.1))
        reduced = cost + 0.1 - result.source_prices[:, None] - result.target_prices
        dusty += (reduced[result.plan > 0] != 0).any()
        book = book_of(result)
        del book["summary"], book["utilisation"]  # whose shares have many digits
        assert all(number == round(number, 2) for number in numbers(book))
    assert dusty


def test_real_numbers_stay_however_small():
    demand, cost = [1e9, 1e-13, 1.23456789012345], [[1e-20, 3, 0.1 + 0.2]]
    flows = oc.solve(oc.Problem(cost, demand)).to_frames().flows
    assert (flows["flow"].tolist(), flows["cost"].tolist()) == (demand, cost[0])
    values = np.random.default_rng(0).lognormal(0, 12, 20_000)
    assert np.abs(tidy(values, dust_of(values.sum(), values)) / values - 1).max() <= 1e-12
    odd = [np.inf, 0, 2.0**53 - 1, 1e300, 5e-324]
    assert tidy(odd, 0).tolist() == odd


def test_no_sheet_has_a_formula(book_of):
    count = len(HOSTILE)
    limits = {"production_max": 2, "sources": HOSTILE, "targets": HOSTILE}
    result = oc.solve(
        oc.Problem(np.add.outer(range(count), range(count)), np.ones(count), **limits)
    )
    book = book_of(result, baseline=np.eye(count) * 3)
    assert len(book.sheetnames) == 10
    for sheet in book:
        cells = [cell for row in sheet for cell in row]
        assert {cell.data_type for cell in cells} <= {"s", "n"}
        assert HOSTILE[2] in [cell.value for cell in cells]


def test_days_are_dates(book_of):
    days = [datetime.date(2026, 5, 1), datetime.date(2026, 6, 1)]
    cell = book_of(oc.solve(firm(periods=days)))["targets"]["B2"]
    assert (cell.value.date(), cell.number_format) == (days[0], "yyyy-mm-dd")


def test_a_stopped_solve_promises_no_saving(book_of):
    with pytest.warns(oc.ConvergenceWarning):
        book = book_of(oc.solve(oc.datasets.coal(), "gas2", max_iter=2))
    assert book["summary"]["A1"].value.startswith("Stopped early")
    assert "unused_lanes" not in book
    assert not any("saving_per_unit" in row for sheet in book for row in sheet.values)


def test_a_regularised_plan_has_rough_savings(book_of):
    book = book_of(oc.solve(oc.datasets.coal(), "gas1", epsilon=1e-3))
    assert any(str(row[0]).startswith("Roughly") for row in book["summary"].values)
    assert "unused_lanes" not in book


def test_other_tables_get_no_summary_of_the_plan(tmp_path):
    frames = oc.solve(oc.datasets.coal()).to_frames()
    dataclasses.replace(frames, flows=frames.flows[:3]).write(tmp_path / "some.xlsx")
    assert openpyxl.load_workbook(tmp_path / "some.xlsx").sheetnames == list(frames.keys())


@pytest.mark.parametrize(("kind", "options"), [(oc.Problem, {}), (oc.Network, {"fixed": True})])
def test_any_plan_can_be_written(book_of, tmp_path, kind, options):
    for _, result in solved_cases(kind, 8, **options):
        assert ["total cost", pytest.approx(result.cost)] in rows(book_of(result)["summary"])
        result.report(tmp_path / "plan.html")


def test_a_column_of_the_users_own(tmp_path):
    frames = oc.solve(oc.Problem([[2]], [3])).to_frames()
    frames.targets[2026] = [np.arange(2)]
    frames.write(tmp_path / "plan")
    frames.write(tmp_path / "plan.xlsx")
    lines = (tmp_path / "plan" / "targets.csv").read_text().splitlines()
    assert lines == ["name,demand,delivered,shortage,price,2026", "0,3.0,3.0,0.0,2.0,[0 1]"]
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["targets"]["F2"].value == "[0 1]"
