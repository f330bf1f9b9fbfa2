"""The summary and the notebook view."""

from xml.etree import ElementTree

import pytest

import opt_core as oc


def solved(sources=("Mine", "Dear", "Shut")):
    problem = oc.Problem(
        [[1, 2], [9, 12], [20, 20]],
        [5000, 4000],
        production_min=[0, 500, 0],
        production_max=[6000, 900, 900],
        production_cost=[0.5, 0, 0],
        shortage_cost=[8, 7],
        sources=sources,
        targets=["X", "Y"],
    )
    return oc.solve(problem)


def test_summary():
    result = solved()
    lines = result.summary().splitlines()
    assert lines.pop(2).split() == ["Method", "exact,", str(result.iterations), "iterations"]
    assert lines == [
        "Optimal plan, proved",
        "  Cost             32,500 = transport 12,000 + production 3,000 + shortage 17,500",
        "  Production       6,500 from 3 sources: 1 at maximum, 1 at minimum, 1 idle",
        "  Delivered        6,500 to 2 targets, whose demand is 9,000",
        "  Shortage         2,500 at 1 target: Y 2,500",
        "  Dearest demand   costs per unit: Y 7; X 6",
        "  Raise a maximum  saves per unit: Mine 4.5",
        "  Lower a minimum  saves per unit: Dear 3",
    ]


def test_a_regularised_plan_shows_its_bound():
    summary = oc.solve(oc.datasets.paper_1d(20), "gas2", epsilon=0.01).summary()
    for words in ("Regularised plan", "epsilon 0.01", "Lower bound", "target 19"):
        assert words in summary


def test_a_stopped_solve_says_so_and_offers_no_prices():
    with pytest.warns(oc.ConvergenceWarning):
        summary = oc.solve(oc.datasets.coal(), "gas2", max_iter=2).summary()
    assert summary.startswith("Stopped early by max_iter")
    assert "per unit" not in summary


def test_names_stay_text():
    result = solved(["<b>A & B</b>", "\x1b[31m\nred", "c"])
    view = ElementTree.fromstring(result._repr_html_())
    assert view.find(".//b") is None
    assert "saves per unit: <b>A & B</b> 4.5" in [cell.text for cell in view.iter("td")]
    assert r"\x1b[31m red 3" in result.summary()
