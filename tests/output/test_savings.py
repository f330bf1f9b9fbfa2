"""What the workbook and the report say of limits and unused lanes, against new solves."""

import copy

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from networks import by_highs
from numpy.testing import assert_allclose
from plans import solved_cases

import opt_core as oc
from opt_core._answer import margins
from opt_core._output import ledger_of, nearest
from opt_core._output.review import Review
from opt_core.tables._write import as_frame

STEP = 2.0**-10


def moved(given, name, place, step, tier=False):
    changed = {
        key: np.array(v) if isinstance(v, np.ndarray) else copy.deepcopy(v)
        for key, v in given.items()
    }
    (changed["tiers"]["overtime"] if tier else changed)[name][place] += step
    return changed


def test_each_limit_of_a_problem_saves_what_is_said():
    for given, result in solved_cases(oc.Problem, 60):
        table = as_frame(Review(ledger_of(result)).binding())
        table = table.reindex(columns=["limit", "name", "to", "saving_per_unit"])
        table = table.astype(object).where(table.notna(), "")
        said = {tuple(row[:3]): row[3] for row in table.values.tolist()}
        for limit in ("production_max", "production_min", "lane_max", "lane_min"):
            for place in zip(
                *np.nonzero((given[limit] > 0) & (given[limit] < np.inf)), strict=True
            ):
                step = STEP if limit.endswith("max") else -STEP
                saved = result.cost - oc.solve(oc.Problem(**moved(given, limit, place, step))).cost
                key = limit, f"source {place[0]}", f"target {place[1]}" if place[1:] else ""
                assert said.pop(key, 0) == pytest.approx(saved / STEP, abs=1e-8)
        assert not said


def test_each_listed_limit_of_a_network_saves_what_is_said():
    seen, overstated = set(), 0
    for given, result in solved_cases(oc.Network, 40):
        review = Review(ledger_of(result))
        for (kind, raising), (arcs, rates, exact) in review._savings.items():
            name = {"flow": "lane", "arrivals": "throughput", "stock": "storage"}.get(kind, kind)
            name += "_max" if raising else "_min"
            assert exact.all()
            overstated += (rates < np.abs(arcs.margin) - 0.1)[:2].sum()
            for place, rate in list(zip(arcs.places, rates, strict=True))[:2]:
                tier, *at = np.unravel_index(place, (2, *given[name].shape))
                changed = moved(given, name, tuple(at), STEP if raising else -STEP, tier)
                assert (result.cost - by_highs(changed)) / STEP == pytest.approx(rate, abs=1e-5)
                seen.add(name)
    assert len(seen) == 6
    assert overstated  # so the prices alone would not have passed


def test_an_unused_lane_pays_just_below_its_break_even_cost():
    listed = 0
    for given, result in solved_cases(oc.Problem, 40):
        table = as_frame(Review(ledger_of(result)).unused())
        assert table["cut_needed"].is_monotonic_increasing
        cuts = {(row.source, row.target): row.cut_needed for row in table.itertuples()}
        listed += len(cuts)
        for lane in zip(*np.nonzero((result.plan == 0) & (given["cost"] < np.inf)), strict=True):

            def saved(cut, lane=lane, given=given, result=result):
                return result.cost - oc.solve(oc.Problem(**moved(given, "cost", lane, -cut))).cost

            assert saved(cuts.get(lane, 1000)) == pytest.approx(0, abs=1e-9)
            assert lane not in cuts or saved(cuts[lane] + 0.25) > 0.1
    assert listed > 50


def test_a_vast_penalty_hides_no_small_saving():
    cost = [[0.01, np.inf], [0.03, np.inf]]
    problem = oc.Problem(cost, [5, 1], production_max=[2, 9], shortage_cost=1e15)
    table = as_frame(Review(ledger_of(oc.solve(problem))).binding())
    assert table[["name", "saving_per_unit"]].values.tolist() == [["source 0", 0.02]]


def test_an_unused_depot_does_not_make_its_lanes_look_free():
    network = oc.Network([*"AAD"], [*"TDT"], [5, 4, 3], production_max={"A": 9}, demand={"T": 2})
    table = as_frame(Review(ledger_of(oc.solve(network))).unused())
    assert table[["source", "target", "break_even_cost"]].values.tolist() == [
        ["A", "D", 2],
        ["D", "T", 1],
    ]


@pytest.mark.parametrize(
    ("form", "m", "n"),
    [
        ("dense", 70, 40),
        ("dense", 9, 300),
        ("listed", 50, 90),
        ("capped", 30, 60),
        ("points", 1500, 1600),
    ],
)
def test_the_nearest_lanes_of_a_large_problem(monkeypatch, form, m, n):
    monkeypatch.setattr(margins, "MOST_LANES", 0)
    monkeypatch.setattr(nearest, "BLOCK", 500)
    rng = np.random.default_rng(0)
    points = oc.PointCost(rng.random((m, 2)), rng.random((n, 2)))
    cost = points.toarray()
    if form == "listed":
        cost[rng.random((m, n)) < 0.4] = 0
    given = {"points": points, "listed": sp.csr_array(cost)}.get(form, cost)
    limits = {
        "production_max": rng.uniform(1, 2, m) * n / m,
        "lane_max": 0.1 if form == "capped" else np.inf,
    }
    result = oc.solve(oc.Problem(given, rng.uniform(0.5, 1.5, n), **limits))
    reduced = cost - result.source_prices[:, None] - result.target_prices
    reduced[(result.plan > 0) | (cost == 0)] = np.inf
    review = Review(ledger_of(result))
    table = as_frame(review.unused())
    assert_allclose(table["cut_needed"], np.sort(reduced, axis=None)[:50], atol=1e-12)
    assert_allclose(reduced[table["source"], table["target"]], table["cut_needed"], atol=1e-12)
    assert not review.notes()
    if form == "capped":
        monkeypatch.setattr(nearest, "MOST_READ", 0)
        review.unused()
        assert "only a part" in review.notes()[0]


@pytest.mark.parametrize("most", [3, 200])
def test_the_largest_flows_of_a_large_regularised_plan(monkeypatch, most):
    monkeypatch.setattr("opt_core._output.problem.MOST_SCANNED", 0)
    result = oc.solve(oc.datasets.paper_1d(60), "gas2")
    flows, _, total = ledger_of(result).main_flows(most)
    assert_allclose(np.sort(flows.amounts), np.sort(result.plan, axis=None)[-most:])
    assert total == pytest.approx(result.plan.sum())


def test_a_saving_that_is_only_a_bound_says_so(monkeypatch):
    """More at the first source is of no use, as its one lane is full too."""
    limits = {"production_max": [5, 9], "lane_max": [[5], [9]]}
    results = [oc.solve(oc.Problem([[1], [4]], [8], **limits))]
    assert "saves" not in results[0].summary()
    results += [result for _, result in solved_cases(oc.Problem, 30)]
    exact = [as_frame(Review(ledger_of(result)).binding()) for result in results]
    monkeypatch.setattr(margins, "MOST_LANES", 0)
    hedged = 0
    for result, truth in zip(results, exact, strict=True):
        table = as_frame(Review(ledger_of(result)).binding())
        sure = table[table["accuracy"] == "exact"] if "accuracy" in table else table
        hedged += len(table) - len(sure)
        assert pd.Series(sure["saving_per_unit"]).isin(truth["saving_per_unit"]).all()
        assert table["saving_per_unit"].sum() >= truth["saving_per_unit"].sum()
        assert "saves per unit:" not in result.summary()
    assert hedged
