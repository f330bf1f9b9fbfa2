"""A plan against a baseline: its figures against HiGHS, and the forms that it may come in."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from networks import by_highs
from plans import HOSTILE, firm, solved_cases

import opt_core as oc
from opt_core._base.origin import Origin

PROBLEM = oc.Problem(
    [[1, 2], [4, np.inf]],
    [30, 20],
    production_max=[40, 35],
    production_cost=[0, 1],
    sources=["Lyon", "Köln"],
    targets=["Paris", "007"],
)
TODAY = [[4.5, 20], [25.5, 0]]  # which costs 4.5 + 40 + 25.5 * 5 = 172, and the plan 110
# As version 0.1.0 wrote it.
OLD_PLAN = (
    "\ufeffsource,target,flow,cost,total_cost,reduced_cost\r\nLyon,Paris,4.5,1.0,4.5,0.0\r\n"
    "Lyon,007,20.0,2.0,40.0,2.7755575615628914e-17\r\nKöln,Paris,25.5,4.0,102.0,0.0\r\n"
)


@pytest.fixture
def compare(tmp_path):
    def compare(text, model=PROBLEM, code_page="utf-8", **options):
        (tmp_path / "today.csv").write_bytes(text.encode(code_page))
        return oc.solve(model).compare(tmp_path / "today.csv", **options)

    return compare


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).values.tolist()


def test_the_figures():
    found = oc.solve(PROBLEM).compare(TODAY)
    assert (found.baseline_cost, found.saving) == (172, 62)
    assert found.baseline_parts == {"transport": 146.5, "production": 25.5, "shortage": 0}
    assert rows(found.changes) == [
        ["Lyon", "Paris", 4.5, 20, 15.5, "more", 1, 15.5],
        ["Köln", "Paris", 25.5, 10, -15.5, "less", 4, -62],
    ]
    assert rows(found.production_changes) == [["Lyon", 24.5, 40, 15.5], ["Köln", 25.5, 10, -15.5]]
    assert (len(found.broken_limits), len(found.missing_lanes)) == (0, 0)
    assert "62 (36.05%)" in found.summary()


def test_a_baseline_that_the_model_would_not_allow():
    found = oc.solve(PROBLEM).compare([[45, 0], [0, 12]])
    assert (found.baseline_cost, found.saving) == (45 + 12, -53)
    assert rows(found.broken_limits) == [
        ["demand_max", "Paris", 30, 45, 15],
        ["demand", "007", 20, 12, -8],
        ["production_max", "Lyon", 40, 45, 5],
    ]
    assert rows(found.missing_lanes) == [["Köln", "007", 12]]
    for words in ("would not allow", "the plan costs more", "Lyon: 45, but production_max is 40"):
        assert words in found.summary()


def test_random_flows_for_a_problem():
    rng = np.random.default_rng(0)
    for given, result in solved_cases(oc.Problem, 40):
        flows = np.where(rng.random(result.plan.shape) < 0.2, rng.integers(0, 6), result.plan)
        found, runs = result.compare(flows), given["cost"] < np.inf
        made, got, soft = flows.sum(axis=1), flows.sum(axis=0), given["shortage_cost"] < np.inf
        cost = given["cost"][runs] @ flows[runs] + given["production_cost"] @ made
        cost += given["shortage_cost"][soft] @ (given["demand"] - got).clip(0)[soft]
        broken = {
            "production_min": made < given["production_min"],
            "production_max": made > given["production_max"],
            "demand": (got < given["demand"]) & ~soft,
            "demand_max": got > given["demand_max"],
            "lane_min": flows < given["lane_min"],
            "lane_max": (flows > given["lane_max"]) & runs,
        }
        assert found.baseline_cost == pytest.approx(cost)
        counts = {limit: where.sum() for limit, where in broken.items() if where.any()}
        assert found.broken_limits["limit"].value_counts().to_dict() == counts
        assert found.missing_lanes["flow"].sum() == flows[~runs].sum()
        assert len(found.changes) == ((flows != result.plan) & runs).sum()


@pytest.mark.parametrize("fixed", [False, True])
def test_flows_of_a_network_cost_what_highs_finds_with_them_held(fixed):
    rng, outcomes = np.random.default_rng(0), set()
    for given, result in solved_cases(oc.Network, 25, fixed=fixed):
        assert result.compare(result).saving == pytest.approx(0, abs=1e-5 * abs(result.cost) + 1e-9)
        flows = result.flow * rng.choice([1, 1, 1, 0.5, 0], result.flow.shape)
        found, held = (
            result.compare(flows),
            by_highs(given | {"lane_min": flows, "lane_max": flows}),
        )
        at_sites = found.broken_limits[~found.broken_limits["limit"].isin(["lane_min", "lane_max"])]
        assert (len(at_sites) == 0) == (held < np.inf)
        assert held == np.inf or found.baseline_cost == pytest.approx(held, abs=1e-6)
        outcomes.add(held < np.inf)
    assert outcomes == {False, True}


def test_where_a_network_books_its_faults():
    found = oc.solve(firm()).compare([[0, 0, 8, 0, 0], [70, 0, 0, 75, 5]])
    assert rows(found.broken_limits.filter(["limit", "name", "period", "value", "baseline"])) == [
        ["throughput_max", "Dijon", "June", 60, 70],
        ["balance", "Dijon", "June", 70, 75],
        ["demand", "Metz", "May", 10, 8],
    ]
    # Lyon makes 5 early to have 70 in June, and Lille opens for its 5.
    parts = {"transport": 278, "production": 53 * 2 + 25 * 5, "handling": 35, "holding": 5}
    assert found.baseline_parts == parts | {"shortage": 0, "fixed": 900}


def test_a_regularised_plan():
    problem = oc.datasets.paper_1d(40)
    exact, smooth = oc.solve(problem), oc.solve(problem, "gas2")
    found = smooth.compare(exact)
    assert found.saving == pytest.approx(exact.cost - smooth.cost)
    at = found.changes["source"], found.changes["target"]
    assert found.changes["change"].to_numpy() == pytest.approx((smooth.plan - exact.plan)[at])


@pytest.mark.parametrize(
    "text",
    [
        OLD_PLAN,
        "source,target,flow\nLyon,Paris,4\nLyon,007,20\nKöln,Paris,25.5\nLyon,Paris,0.5\n",
        "Shipments in May\n\nFrom;To;Quantity (t);Cost\n"
        "Lyon;Paris;4,5;9\nLyon;007;20;9\nKöln;Paris;25,5;9\n",
        ",007,PARIS\nKöln,-,25.5\nLyon,20,4.5\n",
        "Flows\n,Lyon,Köln,Total\nParis,4.5,25.5,30\n007,20,,20\nTotal,24.5,25.5,50\n",
    ],
    ids=["plan", "repeats", "words", "matrix", "turned"],
)
def test_forms_of_file(compare, text):
    assert compare(text).baseline_cost == 172


def test_code_pages_and_decimal_marks(compare):
    text = "source;target;flow\nKöln;Paris;1.000\n"
    with pytest.raises(oc.InputError, match="decimal"):
        compare(text, code_page="cp1252", encoding="cp1252")
    assert compare(text, code_page="cp1252", encoding="cp1252", decimal=",").baseline_cost == 5000
    assert compare(OLD_PLAN, decimal=",", encoding="cp1252").baseline_cost == 172


def test_forms_in_python():
    result = oc.solve(PROBLEM)
    matrix = pd.DataFrame(TODAY, PROBLEM.sources, PROBLEM.targets)
    listed = pd.read_csv(io.StringIO(OLD_PLAN), dtype={"target": str})
    forms = [sp.csr_array(TODAY), matrix, matrix.T[::-1], matrix.reset_index(), listed]
    forms += [matrix.stack(), matrix.T.to_dict(), listed.set_index(["source", "target"])]
    assert [result.compare(form).baseline_cost for form in forms] == [172] * len(forms)


@pytest.mark.parametrize("place", ["plan", "plan.xlsx", "plan/flows.csv"])
@pytest.mark.parametrize("model", ["names", "numbers", "days", "parallel"])
def test_a_plan_is_its_own_baseline(tmp_path, place, model):
    names = [*HOSTILE, "-1", "'=x", "Total", "NA", "0012", "12"]
    days = [datetime.date(2026, 5, 1), datetime.date(2026, 6, 1)]
    model = {
        "names": oc.Problem(1 - np.eye(13), np.arange(13) / 7, sources=names, targets=names),
        "numbers": oc.datasets.paper_1d(6),
        "days": firm(periods=days),
        "parallel": firm(modes=None, sites=None, periods=["=1", "2"]),
    }[model]
    result = oc.solve(model)
    result.to_frames().write(tmp_path / place.removesuffix("/flows.csv"))
    found = result.compare(tmp_path / place)
    assert (found.saving, len(found.changes), len(found.broken_limits)) == (0, 0, 0)


def test_a_site_that_is_gone(compare):
    with pytest.raises(oc.InputError, match=r"not a source in the model.*skip_unknown"):
        compare(text := "source,target,flow\nLyon,007,20\nNancy,Paris,30\n")
    for found in compare(text, skip_unknown=True), compare(OLD_PLAN.replace("Köln", "Nancy")):
        assert found.missing_lanes["source"].tolist() == ["Nancy"]
        assert len(found.broken_limits) == 0  # its goods still reach Paris


def test_modes_and_periods(compare):
    text = "source,target,mode,period,flow\nLyon,Dijon,Road,,10\nDijon,Metz,van,,10\n"
    found = compare(
        text + "Lyon,Dijon,barge,june,7\nLyon,Metz,air,May,1\nLyon,Metz,,June,2\n", firm()
    )
    assert found.baseline_parts["transport"] == 2 * 30 + 12
    assert rows(found.missing_lanes) == [
        ["Lyon", "Dijon", "barge", "June", 7],  # which would come too late
        ["Lyon", "Metz", "air", "May", 1],
    ]
    assert any("in each period" in note for note in found.notes)


def test_goods_on_a_missing_lane_take_its_lead_time():
    limits = {"production_max": {"a": 9}, "demand": {"b": 4}, "shortage_cost": {"b": 10}}
    network = oc.Network(["a"], ["b"], [[np.inf], [1]], periods=[1, 2], lead_time=1, **limits)
    found = oc.solve(network.replace(shortage_cost={"b": [10, 100]})).compare([[3], [4]])
    assert found.baseline_parts["shortage"] == 4 * 10 + 1 * 100


def test_the_plan_of_an_unrelated_model_is_no_baseline():
    with pytest.raises(oc.InputError, match="has none of the model's sites"):
        oc.solve(PROBLEM).compare(oc.solve(oc.Problem([[1]], [1])))


def test_a_name_that_two_sites_share(compare):
    network = oc.Network([0], [1], [3], production_max=[9, 0], demand=[0, 4])
    vars(network)["_origin"] = Origin(labels=("Lyon", "Lyon"), units={"amount": "t"})
    assert compare("source,target,tonnes\nLyon,Lyon,4\n", network).baseline_cost == 12
    with pytest.raises(oc.InputError, match="is in kg, but the model's amounts are in t"):
        compare("source,target,flow (kg)\nLyon,Lyon,4\n", network)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,flow\nLYON,Paris,1\n", "row 2, column 'source' is 'LYON'.*mean 'Lyon'"),
        ("source,target,flow\nLyon,7,1\n", "mean '007'"),
        ("source,target,flow\nLyon,Paris,-1\nLyon,007,n/a\n", "(?s)not a number.*0 or more"),
        ("source,target,flow\nLyon,Paris,inf\n", "a finite number"),
        ("source,target,flow\nLyon,Paris,\n", "each row needs a flow"),
        ("source,target,flow\nLyon,Paris,1\nTotal,,1\n", "line of totals"),
        ("source,target,flow\n", "no flows"),
        ("source,target,sent\nLyon,Paris,1\n", "{'sent': 'flow'}"),
        ("source,target,qty,volume\nLyon,Paris,1,2\n", "more than one flow"),
        ("source,target,period,flow\nLyon,Paris,1,1\nLyon,Paris,2,1\n", "has no periods"),
        (",Paris,Pariss\nLyon,1,2\n", "header of column 3 is 'Pariss'"),
        ("a,b\n1,2\n", "is no baseline"),
    ],
)
def test_mistakes(compare, text, message):
    with pytest.raises(oc.InputError, match=message):
        compare(text, skip_unknown="Pariss" not in text)


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        (pd.DataFrame({"source": ["Lyon"], "target": "Dijon", "flow": 1}), "several lanes"),
        (pd.DataFrame({"source": ["Lyon"], "target": "Metz", "period": 7, "flow": 1}), "'May'"),
        (np.ones(5), r"have shape \(2, 5\)"),
        (np.full((2, 5), np.nan), "NaN"),
        ({"Lyon": 3}, "not sources and targets"),
    ],
)
def test_mistakes_for_a_network(baseline, message):
    with pytest.raises(oc.InputError, match=message):
        oc.solve(firm()).compare(baseline)


def test_a_comparison_serves_only_its_own_plan():
    with pytest.raises(oc.InputError, match="another plan"):
        oc.solve(PROBLEM).to_frames(baseline=oc.solve(PROBLEM).compare(TODAY))


@pytest.mark.parametrize("place", ["plan", "plan.xlsx"])
@pytest.mark.parametrize(
    "names",
    [
        [datetime.date(2026, 3, 1), datetime.date(2026, 4, 1)],
        pd.date_range("2026-03-01", periods=2),
        [datetime.timedelta(1), datetime.timedelta(2)],
        [2, 2.5],
    ],
)
def test_a_plan_is_read_back_under_names_that_are_no_text(names, place, tmp_path):
    first, second = names
    network = oc.Network(
        [first, first],
        [second, second],
        [1, 2],
        sites=names,
        periods=names,
        modes=names,
        lane_max=2,
        production_max={first: 3},
        demand={second: 3},
    )
    for model, cost in (network, 8), (PROBLEM.replace(sources=names, targets=names), 110):
        result = oc.solve(model)
        result.to_frames().write(tmp_path / place)
        found = result.compare(tmp_path / place)
        assert (found.baseline_cost, len(found.changes)) == (cost, 0)


def test_a_whole_number_among_mixed_names_is_read_back(tmp_path):
    problem = oc.Problem([[1], [1], [9]], [2], production_max=1, sources=[1, 2.5, "idle"])
    (result := oc.solve(problem)).to_frames().write(tmp_path)
    assert result.compare(tmp_path).baseline_cost == 2
