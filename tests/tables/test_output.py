"""Results as DataFrames, and those as files."""

import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import opt_core as oc

NAMES = ["=1+1", "+A1", "-x", "@SUM(A1)", "00123", "NA", "#N/A", 'Köln, "Süd"\nII']


@pytest.fixture(scope="module")
def frames():
    """Mine is at its maximum, and Dear at its minimum, in a plan worked out on paper."""
    problem = oc.Problem(
        [[1, 2], [4, 4], [9, 9], [1, np.inf]],
        [50, 40],
        production_min=[0, 0, 5, 2],
        production_max=[60, np.inf, 20, 2],
        production_cost=[0, 1, 0, 0],
        lane_max=[[45, 99], [99, 0], [0, 99], [99, 99]],
        shortage_cost=[np.inf, 7],
        sources=["Mine", "Spare", "Dear", "Fixed"],
        targets=["X", "Y"],
    )
    return oc.solve(problem).to_frames()


def named(names):
    return oc.solve(oc.Problem(np.ones((len(names), 1)), [9], production_min=1, sources=names))


def test_the_tables(frames):
    flows, sources, targets = (f.round(9).to_dict("split", index=False) for f in frames)
    assert flows == {
        "columns": ["source", "target", "flow", "cost", "total_cost", "reduced_cost"],
        "data": [
            ["Mine", "X", 25, 1, 25, 0],
            ["Mine", "Y", 35, 2, 70, 0],
            ["Spare", "X", 23, 4, 92, 0],
            ["Dear", "Y", 5, 9, 45, 0],
            ["Fixed", "X", 2, 1, 2, 0],
        ],
    }
    assert sources == {
        "columns": ["name", "production", "production_min", "production_max", "binding", "price"],
        "data": [
            ["Mine", 60, 0, 60, "max", -4],
            ["Spare", 23, 0, np.inf, "neither", 0],
            ["Dear", 5, 5, 20, "min", 3],
            ["Fixed", 2, 2, 2, "fixed", -4],
        ],
    }
    assert targets == {
        "columns": ["name", "demand", "delivered", "shortage", "price"],
        "data": [["X", 50, 50, 0, 5], ["Y", 40, 40, 0, 6]],
    }


def test_a_full_lane_and_a_shortage():
    result = oc.solve(oc.Problem([[2]], [10], lane_max=4, production_cost=1, shortage_cost=8))
    flows, _, targets = result.to_frames()
    assert_allclose(flows, [[0, 0, 4, 2, 8, -5]])
    assert_allclose(targets, [[0, 10, 4, 6, 8]])


def test_three_ways_in(frames):
    for name, frame in zip(["flows", "sources", "targets"], frames, strict=True):
        assert frame is getattr(frames, name) is frames[name] is dict(frames)[name]


def test_a_regularised_plan_on_computed_costs():
    result = oc.solve(oc.datasets.paper_1d(30), "gas2")
    assert result.to_frames().flows["total_cost"].sum() == pytest.approx(result.transport_cost)
    assert len(result.to_frames(threshold=1e-3).flows) == (result.plan > 1e-3).sum() > 0


def test_frames_know_their_names(frames):
    assert "flows" in frames
    assert "lanes" not in frames


def test_a_plan_with_no_flow(tmp_path):
    oc.solve(oc.Problem([[1]], [0], sources=["a"])).to_frames().write(tmp_path)
    assert len(pd.read_csv(tmp_path / "flows.csv")) == 0


def test_csv_round_trip(frames, tmp_path):
    frames.write(tmp_path / "new" / "plan")
    for name, frame in dict(frames).items():
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"new/plan/{name}.csv"), frame)


def test_no_name_is_a_formula_in_csv(tmp_path):
    named(NAMES).to_frames().write(tmp_path)
    for table in ("flows", "sources"):
        with (tmp_path / f"{table}.csv").open(encoding="utf-8-sig", newline="") as file:
            names = [row[0] for row in csv.reader(file)][1:]
        assert names == [f"'{name}" for name in NAMES[:4]] + NAMES[4:]


def test_names_come_back_from_a_workbook(tmp_path):
    names = ["a\r\nb", "_x000D_", "_x0041_x0042_", "_x0041\rb", "😀"]
    named(names).to_frames().write(path := tmp_path / "plan.xlsx")
    stored = [cell.value for cell in openpyxl.load_workbook(path)["sources"]["A"][1:3]]
    assert stored == ["a_x000D_\nb", "_x005F_x000D_"]
    lanes = pd.DataFrame({"source": names, "target": 0, "cost": 1})
    ignored = dict.fromkeys(["production", "price", "shortage"])
    problem = oc.Problem.from_tables(path, path, lanes, columns=ignored)
    assert list(problem.sources) == names


def test_no_name_is_a_formula_in_a_workbook(tmp_path):
    named(NAMES).to_frames().write(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames[:4] == ["summary", "flows", "sources", "targets"]
    for table in ("flows", "sources"):
        assert [(c.value, c.data_type) for c in book[table]["A"][1:]] == [(n, "s") for n in NAMES]
    assert [book["targets"]["B2"].value, book["sources"]["D2"].value] == [9, "inf"]


@pytest.mark.parametrize(
    ("name", "place", "message"),
    [
        *((name, "plan.xlsx", "cannot hold the name") for name in ("a\x07", "a\ufffe", "a\uffff")),
        *(("a\ud800", place, "lone surrogate") for place in ("plan.xlsx", "plan")),
        ("a", "plan.csv", "a folder or an .xlsx"),
    ],
    ids=ascii,
)
def test_what_cannot_be_written(tmp_path, name, place, message):
    with pytest.raises(oc.InputError, match=message):
        named([name]).to_frames().write(tmp_path / place)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("earlier", [[], ["flows.csv", "targets.csv"]])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_changes_nothing(frames, tmp_path, monkeypatch, earlier, step):
    folder = tmp_path / "plan"
    for name in earlier:
        folder.mkdir(exist_ok=True)
        (folder / name).write_text("earlier")
    before, real, calls = sorted(tmp_path.rglob("*")), getattr(os, step), []

    def fail_third(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(os, step, fail_third)
    with pytest.raises(oc.InputError, match="No space left"):
        frames.write(folder)
    assert sorted(tmp_path.rglob("*")) == before
    assert all((folder / name).read_text() == "earlier" for name in earlier)
