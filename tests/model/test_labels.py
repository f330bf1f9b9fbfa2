"""pandas inputs and mappings are matched by label, never by position in silence."""

import collections
import datetime
import pickle
import types

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import Model

import opt_core as oc

COST = pd.DataFrame([[1.0, 2], [3, 4]], ["a", "b"], ["x", "y"])
DEMAND = pd.Series({"y": 20, "x": 10})


def test_every_argument_follows_the_cost():
    sources, turned = pd.Series({"b": 2, "a": 1}), COST.iloc[::-1, ::-1]
    problem = oc.Problem(
        COST,
        DEMAND,
        production_min=sources,
        production_max=50 * sources,
        production_cost=-sources,
        demand_max=2 * DEMAND,
        shortage_cost=3 * DEMAND,
        lane_min=turned / 10,
        lane_max=turned * 10,
    )
    assert (problem.sources, problem.targets) == (("a", "b"), ("x", "y"))
    for name, expected in {
        "production_min": [1, 2],
        "production_max": [50, 100],
        "production_cost": [-1, -2],
        "demand": [10, 20],
        "demand_max": [20, 40],
        "shortage_cost": [30, 60],
        "lane_min": COST / 10,
        "lane_max": COST * 10,
    }.items():
        assert_array_equal(getattr(problem, name), expected, name)


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, pd.Index, pd.Series])
def test_given_names_set_the_order(kind):
    problem = oc.Problem(COST, DEMAND, sources=kind(["b", "a"]), targets=kind(["y", "x"]))
    assert (problem.sources, problem.targets) == (("b", "a"), ("y", "x"))
    assert_array_equal(problem.cost, [[4, 3], [2, 1]])


def test_replace_matches_the_names_of_the_problem():
    problem = oc.Problem(COST, DEMAND).replace(demand=pd.Series({"y": 2, "x": 1}))
    assert_array_equal(problem.demand, [1, 2])


def test_columns_of_one_table_match_by_its_index():
    table = pd.DataFrame({"name": ["x", "y"], "demand": [10, 20]}, [5, 3])
    problem = oc.Problem(COST, table["demand"].sort_index(), targets=table["name"])
    assert_array_equal(problem.demand, [10, 20])


def test_names_that_are_also_the_index_in_another_order():
    table = pd.DataFrame({"id": [1, 0], "demand": [10, 20]})
    with pytest.raises(oc.InputError, match="both the values and the index of targets"):
        oc.Problem(COST.to_numpy(), table["demand"], targets=table["id"])


def test_labels_of_several_levels():
    index = pd.MultiIndex.from_tuples([("x", 1), ("x", 2)])
    problem = oc.Problem(COST.set_axis(index, axis=1), pd.Series([20, 10], index[::-1]))
    assert problem.targets == (("x", 1), ("x", 2))
    assert_array_equal(problem.demand, [10, 20])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": pd.Series([10, 20])}, r"demand has no label 'x'.*demand.to_numpy\(\)"),
        ({"demand": pd.Series({"x": 1, "y": 1, "z": 1})}, "label 'z', which cost lacks"),
        ({"demand": pd.Series([1, 1], ["x", "x"])}, "demand repeats the label 'x'"),
        ({"demand": pd.Series({"y": None, "x": 1}, dtype="Int64")}, r"demand\[1\]"),
        ({"lane_max": COST.T}, "lane_max has no label 'a'"),
        ({"sources": 2}, "must be a sequence of names"),
        ({"sources": "ab"}, "must be a sequence of names"),
        ({"sources": [["a"], ["b"]]}, "must be a sequence of names"),
    ],
)
def test_mismatches(changes, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Problem(**{"cost": COST, "demand": DEMAND} | changes)


def test_labels_inside_a_point_cost_and_an_outer_bound():
    places = pd.DataFrame({"x": [0.0, 9.0]}, ["near", "far"])
    cost = pickle.loads(pickle.dumps(oc.PointCost(places, [[0]])))
    problem = oc.Problem(
        cost,
        [3],
        production_max=pd.Series({"far": 5, "near": 2}),
        lane_max=oc.Outer(pd.Series({"far": 9, "near": 1}), [1]),
    )
    assert problem.sources == ("near", "far")
    assert oc.solve(problem).production.tolist() == [1, 2]
    assert oc.solve(oc.Problem(cost, [3], sources=["far", "near"])).production.tolist() == [0, 3]
    with pytest.raises(oc.InputError, match=r"cost\.x has no label 'other'"):
        oc.Problem(cost, [3], sources=["near", "other"])


def test_a_frame_can_change_after_the_problem_is_built():
    frame = pd.DataFrame(np.array([[1.0, 2], [3, 4]]), copy=False)
    problem = oc.Problem(frame, [1, 1])
    frame.iloc[0, 0] = 9
    assert problem.cost[0, 0] == 1


def test_levels_are_matched_by_their_names():
    index = pd.MultiIndex.from_product([[0, 1], [0, 1]], names=["row", "column"])
    demand = pd.Series([1, 2, 3, 4], index)
    problem = oc.Problem(pd.DataFrame([[1] * 4], columns=index), demand.swaplevel())
    assert_array_equal(problem.demand, [1, 2, 3, 4])
    assert_array_equal(problem.replace(demand=2 * demand.swaplevel()).demand, [2, 4, 6, 8])


def test_a_square_frame_whose_axes_say_that_it_is_transposed():
    cost = COST.set_axis(["x", "y"]).rename_axis(index="from", columns="to")
    with pytest.raises(oc.InputError, match=r"'to' down its rows.*pass lane_max\.T"):
        oc.Problem(cost, DEMAND, lane_max=99 * cost.T)
    with pytest.raises(oc.InputError, match=r"pass cost\.T"):
        oc.Problem(cost.T, DEMAND.rename_axis("to"), production_max=DEMAND.rename_axis("from"))
    # One index for the rows and the demand is how a table of distances is read from a file.
    distances = cost.rename_axis(index="city", columns=None)
    assert_array_equal(oc.Problem(distances, DEMAND.rename_axis("city")).cost, COST)


def test_a_list_of_labelled_rows():
    problem = oc.Problem([COST.loc["a"], COST.loc["b"].iloc[::-1]], DEMAND)
    assert_array_equal(problem.cost, COST)
    assert_array_equal(problem.demand, [10, 20])
    unlabelled = [pd.Series([1, 2]), pd.Series([3, 4])]
    assert_array_equal(oc.Problem(unlabelled, DEMAND).demand, [20, 10])


def test_replace_does_not_move_names_away_from_their_numbers():
    problem = oc.Problem(COST, DEMAND)
    for changes in (
        {"targets": ["y", "x"]},
        {"targets": ["y", "x"], "demand": DEMAND},
        {"targets": None, "cost": COST[["y", "x"]]},
    ):
        with pytest.raises(oc.InputError, match="would keep the old order"):
            problem.replace(**changes)
    assert problem.replace(targets=["p", "q"]).targets == ("p", "q")
    moved = problem.replace(cost=COST, demand=DEMAND, targets=["y", "x"])
    assert_array_equal(moved.cost, [[2, 1], [4, 3]])
    unlabelled = oc.Problem([[1, 2]], [10, 20], targets=["x", "y"])
    assert_array_equal(unlabelled.replace(targets=["y", "x"]).demand, [10, 20])


# Mappings

MATRIX = [[4, 6, 9], [5, 3, 8]]
NESTED = {"a": {"x": 4, "y": 6, "z": 9}, "b": {"z": 8, "y": 3, "x": 5}}
NEEDS, LIMITS = {"z": 10, "x": 30, "y": 50}, {"b": 40, "a": 60}
NAMES = {"sources": ["a", "b"], "targets": ["x", "y", "z"]}


@pytest.mark.parametrize("kind", [dict, collections.Counter, types.MappingProxyType, pd.Series])
@pytest.mark.parametrize(
    "given",
    [
        {"cost": MATRIX, **NAMES},
        {"cost": sp.dok_array(np.array(MATRIX)), **NAMES},
        {"cost": NESTED},
        {"cost": pd.DataFrame(NESTED).T},
        {"cost": {source: pd.Series(row) for source, row in NESTED.items()}},
        {"cost": list(NESTED.values()), "sources": ["a", "b"]},
    ],
)
def test_mappings_give_the_optimum(given, kind):
    result = oc.solve(oc.Problem(demand=kind(NEEDS), production_max=kind(LIMITS), **given))
    assert result.cost == 390
    assert dict(zip(result.problem.targets, result.delivered, strict=True)) == NEEDS


def test_mappings_need_no_pandas(python):
    output = python(f"""
        sys.modules["pandas"] = sys.modules["xarray"] = None  # as if they were not installed
        import opt_core as oc
        problem = oc.Problem({NESTED}, {NEEDS}, production_max={LIMITS})
        print(oc.solve(problem).cost, oc.solve(problem.replace(demand=dict(y=1, z=0, x=2))).cost)
    """).stdout
    assert output.split() == ["390.0", "11.0"]


def test_labels_import_no_library(python):
    output = python(f"""
        import opt_core as oc
        oc.Problem({NESTED}, {NEEDS}, lane_max=oc.Outer({LIMITS}, {NEEDS}))
        print({{"pandas", "xarray"}} & set(sys.modules))
    """).stdout
    assert output == "set()\n"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": {"x": 1, "y": 1}}, "demand has no key 'z', which cost has"),
        ({"demand": collections.defaultdict(int, x=1, y=1)}, "demand has no key 'z'"),
        ({"demand": NEEDS | {"w": 1}}, "demand has the key 'w', which cost lacks"),
        ({"demand": {"X": 1, "y": 1, "z": 1}}, "no key 'x'.*and has the key 'X'"),
        ({"demand": {}}, "demand has no key 'x'"),
        ({"demand": NEEDS | {"y": "3"}}, r"demand\['y'\] is '3', which is not a real number"),
        ({"demand": NEEDS | {"y": None}}, r"demand\['y'\] is None"),
        ({"demand": NEEDS | {"y": -1}}, r"demand\[1\] \(target 'y'\) is -1"),
        ({"demand": NESTED}, r"demand has shape \(2, 3\)"),
        ({"production_max": {"a": 99}}, "production_max has no key 'b'"),
        ({"cost": NESTED | {"b": {"x": 1, "y": 1}}}, r"cost\['b'\] has no key 'z'"),
        ({"cost": NESTED | {"b": NEEDS | {"x": "?"}}}, r"cost\['b'\]\['x'\] is '\?'"),
        ({"cost": {("a", "x"): 1}}, "must map each source to a mapping"),
        ({"cost": {"a": [4, 6, 9], "b": [5, 3, 8]}}, "must map each source to a mapping"),
        ({"lane_max": LIMITS}, "must map each source to a mapping"),
        ({"cost": MATRIX}, r"demand is a mapping, but cost does not name its targets.*targets=\["),
        ({"cost": MATRIX, "demand": {0: 1, 1: 1, 2: 1}}, "cost does not name its targets"),
        ({"production_max": [60, 40]}, "cost is a mapping, but production_max does not name"),
        ({"targets": ["x", "x", "y"]}, "targets repeats the label 'x'"),
    ],
)
def test_mappings_that_cannot_be_matched(changes, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Problem(**{"cost": NESTED, "demand": NEEDS} | changes)


def test_a_mapping_does_not_name_the_columns_of_an_earlier_problem():
    with pytest.raises(oc.InputError, match="cost does not name its targets"):
        oc.Problem(MATRIX, [1, 1, 1]).replace(demand=NEEDS)


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
@pytest.mark.parametrize("key", [np.datetime64, pd.Timestamp, datetime.date.fromisoformat])
def test_a_day_is_the_same_in_any_type(unit, key):
    days = np.array(["2030-01-01", "2030-01-02"], f"datetime64[{unit}]")
    demand = {key("2030-01-02"): 2, key("2030-01-01"): 1}
    problem = oc.Problem([[1, 1]], [0, 0], targets=days)
    assert_array_equal(problem.replace(demand=demand).demand, [1, 2])


def test_mappings_inside_a_point_cost_and_an_outer_bound():
    cost = oc.PointCost({"near": (0, 0), "far": (9, 0)}, {"x": (0, 1), "y": (0, 2)})
    bound = oc.Outer({"far": 9, "near": 1}, {"y": 2, "x": 1})
    for given in ((cost, bound), pickle.loads(pickle.dumps((cost, bound)))):
        problem = oc.Problem(given[0], {"y": 5, "x": 3}, lane_max=given[1])
        assert (problem.sources, problem.targets) == (("near", "far"), ("x", "y"))
        assert oc.solve(problem).plan.tolist() == [[1, 2], [2, 3]]


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame({"longitude": [5, 3], "latitude": [45, 50]}),
        pd.DataFrame({"name": ["a", "b"], "Lon": [5, 3], "Lat": [45, 50]}),
        {"longitude": [5, 3], "latitude": [45, 50]},
        {"a": {"lng": 5, "lat": 45}, "b": {"lat": 50, "lng": 3}},
    ],
)
def test_latitude_and_longitude_are_found_by_name(points):
    assert oc.PointCost(points, [[48, 2]], "haversine").x.tolist() == [[45, 5], [50, 3]]


def test_coordinates_are_matched_by_name_but_not_by_number():
    x, y = pd.DataFrame({"east": [0], "north": [3]}), pd.DataFrame({"north": [3], "east": [4]})
    assert_allclose(oc.PointCost(x, y, "euclidean").toarray(), [[4]])
    x, y = x.set_axis([0, 1], axis=1), y.set_axis([1, 0], axis=1)
    assert_allclose(oc.PointCost(x, y, "cityblock").toarray(), [[4]])


# verify


@pytest.mark.parametrize("form", ["dense", "sparse", "points"])
def test_verify_matches_names_in_any_order(form):
    rng = np.random.default_rng(0)
    x, y, demand, limit = rng.random(4), rng.random(5), 1 + rng.random(5), 1 + rng.random(4)
    y[0] = x[0]  # a lane that costs nothing, which a sparse cost must keep
    unit = rng.random(4) / 10

    def problem(i, j):
        cost, bound = oc.PointCost(x[i], y[j]), oc.Outer(limit[i], demand[j] / 2)
        if form != "points":
            cost, bound = cost.toarray(), bound.toarray()
        if form == "sparse":
            ends = tuple(np.indices(cost.shape).reshape(2, -1))
            cost, bound = (sp.coo_array((matrix.ravel(), ends)) for matrix in (cost, bound))
        more = {"production_max": 3, "production_cost": unit[i], "sources": i, "targets": j}
        return oc.Problem(cost, demand[j], lane_max=bound, **more)

    first, second = problem([0, 1, 2, 3], [0, 1, 2, 3, 4]), problem([2, 0, 3, 1], [4, 2, 0, 1, 3])
    result = oc.solve(first)
    assert result.cost == pytest.approx(Model.of(second).optimum())
    assert oc.verify(second, result)
    assert not oc.verify(second.replace(production_max=9), result)


def test_verify_proves_no_plan_for_the_wrong_names():
    problem = oc.Problem(MATRIX, [30, 50, 10], production_max=[60, 40], **NAMES)
    result = oc.solve(problem)
    assert not oc.verify(problem.replace(targets=["z", "x", "y"]), result)
    assert oc.verify(problem.replace(targets=["x", "y", "other"], sources=None), result)
    with pytest.raises(oc.InputError, match="'z' among its targets, which the problem lacks"):
        oc.verify(problem.replace(targets=["y", "x", "other"]), result)
