"""A network's plan as tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from plans import firm, solved_cases

import opt_core as oc
from opt_core._base.origin import Origin


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).values.tolist()


def test_the_tables():
    frames = oc.solve(firm()).to_frames()
    assert list(frames.flows) == [
        "source",
        "target",
        "mode",
        "period",
        "arrives",
        "flow",
        "cost",
        "total_cost",
        "reduced_cost",
    ]
    assert rows(frames.flows) == [
        ["Lyon", "Dijon", "road", "May", "May", 10, 2, 20, 0],
        ["Lyon", "Dijon", "barge", "May", "June", 30, 1, 30, 0],
        ["Dijon", "Metz", None, "May", "May", 10, 1, 10, 0],
        ["Lyon", "Dijon", "road", "June", "June", 30, 2, 60, 0],
        ["Lyon", "Metz", "road", "June", "June", 20, 6, 120, 0],
        ["Dijon", "Metz", None, "June", "June", 60, 1, 60, 0],
    ]
    assert rows(frames.sources) == [
        ["Lyon", None, "May", 40, 0, 40, "max", -4, True],
        ["Lyon", None, "June", 40, 0, 40, "max", -3, True],
        ["Lyon", "overtime", "May", 0, 0, 0, "fixed", -1, True],
        ["Lyon", "overtime", "June", 10, 0, 25, "neither", 0, True],
        ["Lille", None, "May", 0, 0, 90, "closed", 0, False],
        ["Lille", None, "June", 0, 0, 90, "closed", 0, False],
    ]
    assert rows(frames.targets) == [
        ["Metz", "May", 10, 10, 0, 9.5],
        ["Metz", "June", 80, 80, 0, 11],
    ]
    assert rows(frames.depots) == [
        ["Dijon", "May", 10, 10, 60, 0],
        ["Dijon", "June", 60, 60, 60, -2.5],
    ]
    assert rows(frames.stock) == [["Lyon", "May", 0, 5, 0], ["Lyon", "June", 0, 5, 0]]


def test_they_behave_as_frames(tmp_path):
    frames = oc.solve(firm()).to_frames(threshold=25)
    flows, _, targets = frames
    assert isinstance(frames, oc.tables.Frames)
    assert (len(flows), targets is frames["targets"]) == (3, True)
    assert frames.keys() == ("flows", "sources", "targets", "depots", "stock")
    pickle.loads(pickle.dumps(frames)).write(tmp_path)
    for name, frame in dict(frames).items():
        assert rows(pd.read_csv(tmp_path / f"{name}.csv")) == rows(frame)
    with pytest.raises(oc.InputError, match="threshold is nan"):
        oc.solve(firm()).to_frames(threshold=np.nan)


def test_a_plain_network_has_the_tables_of_its_problem():
    limits = {"production_max": {"a": 6, "b": 9}, "demand": {"x": 4, "y": 5}}
    network = oc.Network([*"aabb"], [*"xyxy"], [1, 2, 4, 3], **limits)
    problem = oc.Problem([[1, 2], [4, 3]], **limits, sources=["a", "b"], targets=["x", "y"])
    for ours, theirs in zip(
        *(oc.solve(own).to_frames() for own in (network, problem)), strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs)


def test_the_tables_balance_and_add_up_to_the_cost():
    for given, result in solved_cases(oc.Network, 40, fixed=True):
        frames, balance = result.to_frames(), np.zeros(given["demand"].shape)
        balance[0] += given["initial_stock"]
        for flow in frames.flows.itertuples():
            balance[flow.period, flow.source] -= flow.flow
            balance[getattr(flow, "arrives", flow.period), flow.target] += flow.flow
        for table, column, sign in [("sources", "production", 1), ("targets", "delivered", -1)]:
            at = frames[table]["period"], frames[table]["name"]
            np.add.at(balance, at, sign * frames[table][column])
        for row in frames.stock.itertuples():
            balance[row.period, row.name] -= row.stock
            balance[row.period + 1 : row.period + 2, row.name] += row.stock
        assert np.abs(balance).max() < 1e-8
        assert frames.flows["total_cost"].sum() == pytest.approx(result.transport_cost)
        lanes = frames.flows.filter(["source", "target", "mode", "period"])
        assert not lanes.duplicated().any()


def test_sites_have_the_labels_and_roles_of_their_tables():
    network = oc.Network([0], [1], [3], sites=range(3), production_max=[9, 0, 0], demand=[0, 4, 0])
    roles = {"sources": (0,), "targets": (1, 2), "depots": ()}
    vars(network)["_origin"] = Origin(labels=("Lyon", "Lyon", "Idle"), roles=roles)
    frames = oc.solve(network).to_frames()
    assert rows(frames.flows) == [["Lyon", "Lyon", 4, 3, 12, 0]]
    assert (list(frames.targets["name"]), len(frames.depots)) == (["Lyon", "Idle"], 0)
