"""pandas inputs are matched by label, never by position in silence."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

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
