import dataclasses
import pickle
from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse as sp
from reference import METHODS
from scipy.spatial.distance import cdist

import opt_core as oc

COST = np.array([[4.0, 6, 9], [5, 3, 8]])
BASE = {"cost": COST, "demand": [30, 50, 10], "production_max": [60, 40]}
OPTIMUM = 4 * 30 + 6 * 10 + 3 * 40 + 9 * 10


def read_only(array):
    array.flags.writeable = False
    return array


def misaligned(array):
    memory = np.zeros(array.size * 8 + 1, np.uint8)[1:].view(np.float64).reshape(array.shape)
    memory[...] = array
    return memory


FORMS = {
    "list": lambda a: a.tolist(),
    "int64": lambda a: a.astype(np.int64),
    "uint8": lambda a: a.astype(np.uint8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "misaligned": misaligned,
    "decimal": lambda a: np.vectorize(Decimal)(a),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_array_gives_the_same_plan(form, method):
    arguments = BASE | {"lane_max": np.full((2, 3), 45), "production_cost": [0, 0]}
    plain = {name: np.array(value, float) for name, value in arguments.items()}
    given = {name: FORMS[form](value.copy()) for name, value in plain.items()}
    options = {"method": method} | ({} if method == "exact" else {"tol": 1e-5})
    expected = oc.solve(oc.Problem(**plain), **options).plan
    np.testing.assert_array_equal(oc.solve(oc.Problem(**given), **options).plan, expected)
    for name, value in given.items():
        np.testing.assert_array_equal(np.asarray(value, float), plain[name])


def with_entry(array, place, value):
    array = np.array(array, float)
    array[place] = value
    return array


ONES = np.ones((2, 3))
BAD = [
    ({"cost": with_entry(COST, (1, 2), np.nan)}, r"cost\[1, 2\] is NaN"),
    ({"cost": with_entry(COST, (0, 1), -np.inf)}, r"cost\[0, 1\] is -inf"),
    ({"cost": sp.csr_array(with_entry(COST, (1, 2), np.nan))}, r"cost\[1, 2\] is NaN"),
    ({"cost": [1, 2, 3]}, r"cost has shape \(3,\)"),
    ({"cost": np.ones((2, 3, 1))}, r"cost has shape \(2, 3, 1\)"),
    ({"cost": [[1, 2, 3], [1, 2]]}, "cost is ragged"),
    ({"cost": [[1, 2, 3], [1, "7", 3]]}, r"cost\[1, 1\] is '7'"),
    ({"cost": [[1, 2, 3], [1, None, 3]]}, r"cost\[1, 1\] is None"),
    ({"cost": COST + 1j}, r"cost\[0, 0\] is \(4\+1j\)"),
    ({"cost": np.ma.masked_equal(COST, 3)}, r"cost\[1, 1\] is masked"),
    ({"cost": sp.coo_array(([1, 2], ([1, 1], [2, 2])), (2, 3))}, r"cost\[1, 2\] is stored more"),
    ({"demand": [30, 50]}, r"demand has shape \(2,\).*\(3,\)"),
    ({"demand": [30, -5, 10]}, r"demand\[1\] is -5"),
    ({"demand": [30, np.nan, 10]}, r"demand\[1\] is NaN"),
    ({"demand": [30, np.inf, 10]}, r"demand\[1\] is inf"),
    ({"demand": None}, "demand is None"),
    ({"demand": [30, -5, 10], "targets": list("abc")}, r"demand\[1\] \(target 'b'\) is -5"),
    ({"production_max": [60, -1]}, r"production_max\[1\] is -1"),
    ({"production_min": [0, 41]}, r"production_min\[1\] is 41.*production_max\[1\] = 40"),
    ({"production_min": np.nan}, "production_min is NaN"),
    ({"production_cost": [np.inf, 0]}, r"production_cost\[0\] is inf"),
    ({"production_cost": [[1], [2]]}, r"production_cost has shape \(2, 1\)"),
    ({"demand_max": [30, 49, 10]}, r"demand\[1\] is 50.*demand_max\[1\] = 49"),
    ({"shortage_cost": -2}, "shortage_cost is -2"),
    ({"lane_max": with_entry(99 * ONES, (1, 0), np.nan)}, r"lane_max\[1, 0\] is NaN"),
    ({"lane_max": with_entry(99 * ONES, (1, 0), -3)}, r"lane_max\[1, 0\] is -3"),
    ({"lane_max": np.ones(3)}, r"lane_max has shape \(3,\)"),
    ({"lane_max": oc.Outer([1, 2, 3], [1, 2])}, r"lane_max has shape \(3, 2\)"),
    ({"lane_max": sp.csr_array(ONES)}, "lane_max is sparse, but cost is not"),
    ({"lane_min": -1}, "lane_min is -1"),
    ({"lane_min": with_entry(ONES, (0, 2), -1)}, r"lane_min\[0, 2\] is -1"),
    ({"lane_min": with_entry(ONES, (0, 2), np.inf)}, r"lane_min\[0, 2\] is inf"),
    ({"lane_min": with_entry(ONES, (0, 2), np.nan)}, r"lane_min\[0, 2\] is NaN"),
    (
        {"lane_min": with_entry(ONES, (0, 2), 7), "lane_max": 6, "sources": ["x", "y"]},
        r"lane_min\[0, 2\] \(source 'x' to target 2\) is 7, but lane_max there is 6",
    ),
    ({"lane_min": ONES, "cost": with_entry(COST, (1, 1), np.inf)}, r"lane_min\[1, 1\] is 1.*inf"),
    (
        {"cost": sp.csr_array(with_entry(COST, (1, 1), 0)), "lane_min": sp.csr_array(ONES)},
        r"lane_min\[1, 1\] is 1, but cost has no such lane",
    ),
    ({"sources": ["a"]}, "sources has 1 names"),
    ({"sources": "ab"}, "sources is 'ab'"),
    ({"targets": list("aba")}, r"targets\[2\] is 'a', which repeats targets\[0\]"),
    ({"cost": -COST, "production_max": np.inf, "demand_max": np.inf}, "cost has no minimum"),
]


@pytest.mark.parametrize(("change", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_place_and_the_value(change, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Problem(**BASE | change)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: oc.PointCost([[0, 0]], [[0, 0]], "manhattan"), "metric is 'manhattan'"),
        (lambda: oc.PointCost([[0, np.nan]], [[0, 0]]), r"x\[0, 1\] is NaN"),
        (lambda: oc.PointCost([[0, 0]], [[0, 0, 0]]), "x has 2 coordinates.*y has 3"),
        (lambda: oc.PointCost([[0, 0]], [[116, 40]], "haversine"), r"y\[0, 0\] is 116.*latitude"),
        (lambda: oc.PointCost([0], [0], "haversine"), "two columns"),
        (lambda: oc.PointCost([0], [1e200]), "overflow"),
        (lambda: oc.PointCost([0], [1], scale=np.inf), "scale is inf"),
        (lambda: oc.PointCost([[]], [1]), r"x has shape \(1, 0\)"),
        (lambda: oc.Outer([1, -2], [1]), r"a\[1\] is -2"),
        (lambda: oc.Outer([[1]], [1]), r"a has shape \(1, 1\)"),
        (lambda: oc.Outer([0], [1, np.inf]), r"b\[1\] is inf"),
        (lambda: oc.datasets.paper_1d(1), "n is 1"),
        (lambda: oc.Problem(**BASE).replace(supply=3), "no argument 'supply'"),
        (lambda: oc.Problem(**BASE).cost_at([0, 2], [0, 0]), r"sources\[1\] is 2"),
    ],
)
def test_other_bad_input(build, message):
    with pytest.raises(oc.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simplex"}, "method is 'simplex'.*exact, gas1"),
        ({"epsilon": 0.1}, "epsilon is 0.1.*no regularisation"),
        ({"tol": 1e-12}, "tol is 1e-12"),
        ({"method": "gas2", "epsilon": 0}, "epsilon is 0"),
        ({"method": "gas2", "epsilon": np.nan}, "epsilon is nan"),
        ({"method": "gas2", "epsilon": 1e-20}, "cannot resolve"),
        ({"max_iter": 2.5}, "max_iter is 2.5"),
        ({"threads": 0}, "threads is 0"),
        ({"threads": True}, "threads is True"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"progress": "no"}, "progress is 'no'"),
        ({"warm_start": 3}, "warm_start is a int"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.solve(oc.Problem(**BASE), **options)


def test_warm_starts_that_cannot_be_honoured():
    problem = oc.Problem(**BASE)
    with pytest.raises(oc.InputError, match="cannot take a warm_start"):
        oc.solve(problem, "ibp", warm_start=oc.solve(problem))
    with pytest.raises(oc.InputError, match=r"shape \(30, 30\)"):
        oc.solve(problem, warm_start=oc.solve(oc.datasets.coal()))


def test_a_problem_is_immutable_and_shares_only_its_matrix():
    cost, demand = COST.copy(), np.array([30.0, 50, 10])
    problem = oc.Problem(cost, demand, production_max=[60, 40])
    demand[0] = 1000
    assert np.shares_memory(problem.cost, cost)
    assert cost.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.demand = demand
    for array in (problem.cost, problem.demand, problem.production_min):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    assert oc.solve(problem).cost == OPTIMUM


def test_replace_checks_again_and_leaves_the_original():
    problem = oc.Problem(**BASE)
    assert oc.solve(problem.replace(production_max=np.inf)).cost == 120 + 150 + 80
    assert oc.solve(problem.replace(cost=2 * COST)).cost == 2 * OPTIMUM
    assert oc.solve(problem.replace(cost=[[2]], demand=[3], production_max=9)).cost == 6
    with pytest.raises(oc.InfeasibleError):
        problem.replace(demand=[300, 0, 0])
    assert oc.solve(pickle.loads(pickle.dumps(problem))).cost == OPTIMUM


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("dim", [1, 2, 3, 17])
def test_point_costs_match_scipy(metric, dim):
    rng = np.random.default_rng(dim)
    x, y = rng.normal(size=(5, dim)), rng.normal(size=(21, dim))
    cost = oc.PointCost(x, y, metric, scale=2.5)
    np.testing.assert_allclose(cost.toarray(), 2.5 * cdist(x, y, metric), rtol=1e-14)
    i, j = [4, 0, 2], [20, 3, 3]
    np.testing.assert_array_equal(oc.Problem(cost, np.ones(21)).cost_at(i, j), cost.toarray()[i, j])


def test_haversine_matches_the_formula_all_round_the_globe():
    rng = np.random.default_rng(0)
    x, y = (rng.uniform([-90, -180], [90, 180], (count, 2)) for count in (40, 51))
    y[0], y[1] = x[0], x[1] + 1e-4
    (lat1, lon1), (lat2, lon2) = np.radians(x).T[:, :, None], np.radians(y).T[:, None]
    half = np.sin((lat2 - lat1) / 2) ** 2
    half = half + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    expected = 2 * 6371.0088 * np.arcsin(np.sqrt(half))
    np.testing.assert_allclose(oc.PointCost(x, y, "haversine").toarray(), expected, 1e-12, 1e-10)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("family", ["array", "matrix"])
def test_every_sparse_format(kind, family):
    cost = getattr(sp, f"{kind}_{family}")(with_entry(COST, (0, 2), 0))
    result = oc.solve(oc.Problem(**BASE | {"cost": cost}))
    np.testing.assert_array_equal(result.plan, [[30, 20, 0], [0, 30, 10]])


def test_stored_zeros_are_lanes_and_missing_bounds_are_defaults():
    cost = sp.coo_array(([0.0, 5, 1], ([0, 1, 1], [0, 0, 1])), (2, 2))
    lane_max = sp.coo_array(([3.0], ([0], [0])), (2, 2))
    problem = oc.Problem(cost, [4, 7], lane_max=lane_max)
    np.testing.assert_array_equal(oc.solve(problem).plan, [[3, 0], [1, 7]])
    np.testing.assert_array_equal(problem.cost_at([0, 0, 1], [0, 1, 0]), [0, np.inf, 5])


def test_a_scalar_lane_minimum_skips_closed_lanes():
    result = oc.solve(oc.Problem([[1, np.inf], [2, 1]], [5, 5], lane_min=2))
    np.testing.assert_array_equal(result.plan, [[3, 0], [2, 5]])


def test_a_matrix_too_large_to_convert_fails_at_once():
    cost = np.broadcast_to(np.float32(1), (10**6, 10**6))
    with pytest.raises(MemoryError, match=r"8,000.0 GB.*PointCost.*sparse"):
        oc.Problem(cost, np.ones(10**6))


def mostly_closed():
    rng = np.random.default_rng(0)
    return np.where(np.tri(400, k=3) > np.tri(400, k=-4), rng.random((400, 400)), np.inf)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_fault_among_closed_lanes_is_found(value):
    with pytest.raises(oc.InputError, match=r"cost\[7, 399\] is (NaN|-inf)"):
        oc.Problem(with_entry(mostly_closed(), (7, 399), value), 1)


def test_a_plan_that_was_stored_for_every_closed_lane_opens(monkeypatch):
    problem = oc.Problem(mostly_closed(), 1, production_max=2, lane_min=0.01, lane_max=0.5)
    assert problem._form.lanes.size == np.isfinite(problem.cost).sum()
    with monkeypatch.context() as patch:
        patch.setattr("opt_core._model.lane_inputs.LEAST_LISTED", np.inf)  # as release 0.1.0 has it
        whole = oc.solve(problem.replace(cost=problem.cost), "ibp", epsilon=1.0, tol=1e-3)
        stored, plan = pickle.dumps(whole), whole.plan
    np.testing.assert_allclose(pickle.loads(stored).plan, plan, rtol=1e-14)
    assert oc.solve(problem).cost == pytest.approx(oc.solve(whole.problem).cost, rel=1e-12)
