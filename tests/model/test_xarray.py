"""DataArrays are matched by the names of their dimensions and by their coordinates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import Model

import opt_core as oc

xr = pytest.importorskip("xarray")


def array(values, **coords):
    """A dimension given as None has no coordinates."""
    return xr.DataArray(values, {k: v for k, v in coords.items() if v is not None}, list(coords))


MATRIX = np.array([[4.0, 6, 9], [5, 3, 8]])
COST = array(MATRIX, plant=["a", "b"], town=["x", "y", "z"])
DEMAND = array([10, 30, 50], town=["z", "x", "y"])
# The same places send and receive, and no cost equals that of the way back.
SQUARE = array([[1.0, 2], [7, 4]], start=["p", "q"], end=["p", "q"])
NEEDS = array([5, 3], end=["q", "p"])
BY_START = NEEDS.rename(end="start")


@pytest.mark.parametrize("cost", [COST, COST.T, COST.to_pandas()])
@pytest.mark.parametrize("demand", [DEMAND, DEMAND.to_series(), DEMAND.to_series().to_dict()])
def test_demand_in_another_order(cost, demand):
    result = oc.solve(oc.Problem(cost, demand, production_max=[60, 40]))
    assert result.cost == 390
    assert (result.problem.sources, result.problem.targets) == (("a", "b"), ("x", "y", "z"))


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_in_any_order_gives_the_optimum_of_highs(seed):
    rng = np.random.default_rng(seed)
    m, n = [(3, 4), (4, 4), (4, 4)][seed % 3]
    plants = [f"{'pps'[seed % 3]}{k}" for k in range(m)]
    towns = [f"{'tts'[seed % 3]}{k}" for k in range(n)]
    lanes, down, across = {"plant": plants, "town": towns}, {"plant": plants}, {"town": towns}
    ranges = {
        "cost": (lanes, 1, 9),
        "lane_min": (lanes, 0, 0.2),
        "lane_max": (lanes, 1, 4),
        "production_min": (down, 0, 2),
        "production_max": (down, 3, 6),
        "production_cost": (down, -1, 1),
        "demand": (across, 3, 5),
        "demand_max": (across, 5, 7),
        "shortage_cost": (across, 5, 12),
    }
    plain, given = {}, {}
    for name, (coords, low, high) in ranges.items():
        plain[name] = rng.uniform(low, high, [len(labels) for labels in coords.values()])
        value = array(plain[name], **coords)
        value = value.isel({k: rng.permutation(len(labels)) for k, labels in coords.items()})
        forms = [value, value.T, value.T, value.to_pandas(), value.to_pandas().T.to_dict()]
        given[name] = forms[rng.integers(3 if name in ("demand", "production_max") else 5)]
    optimum, problem = Model(**plain).optimum(), oc.Problem(**given)
    result = oc.solve(problem)
    assert result.cost == pytest.approx(optimum, 1e-9)
    named = array(result.plan, plant=list(problem.sources), town=list(problem.targets))
    assert_array_equal(array(problem.cost, **named.indexes).sel(lanes), plain["cost"])

    start = oc.Problem(given.pop("cost"), given.pop("demand"), sources=plants, targets=towns)
    changed = start.replace(**given)
    assert oc.solve(changed).cost == pytest.approx(optimum, 1e-9)
    assert oc.verify(changed, result)


@pytest.mark.parametrize("labels", [True, False])
def test_only_the_names_of_the_dimensions_tell(labels):
    cost, demand = SQUARE, NEEDS.sortby("end")
    if not labels:
        cost, demand = cost.drop_vars(["start", "end"]), demand.drop_vars("end")
    limit = demand.rename(end="start") * 9
    for given in (
        {"cost": cost.T, "demand": demand},
        {"cost": cost.T, "demand": [3, 5], "production_max": limit},
        {"cost": cost.T.rename(start="source", end="target"), "demand": [3, 5]},
        {"cost": cost.T, "demand": demand.to_series()},
    ):
        assert_array_equal(oc.Problem(**given).cost, SQUARE)
    problem = oc.Problem(cost, [3, 5], lane_min=cost.T / 10, lane_max=cost.T * 10)
    assert_array_equal(problem.lane_min, SQUARE / 10)
    assert_array_equal(problem.lane_max, SQUARE * 10)
    again = problem.replace(demand=[1, 1]).replace(cost=2 * cost.T, lane_max=cost.T * 20)
    assert_array_equal(again.cost, SQUARE * 2)
    assert_array_equal(again.lane_max, SQUARE * 20)


def test_a_pickle_holds_no_labels_but_the_names():
    problem = oc.Problem(COST.T, DEMAND, lane_max=99 * COST)
    names = {"sources": ["a", "b"], "targets": ["x", "y", "z"]}
    plain = oc.Problem(MATRIX, [30, 50, 10], lane_max=99 * MATRIX, **names)
    assert repr(problem.__getstate__()) == repr(plain.__getstate__())
    assert_array_equal(pickle.loads(pickle.dumps(problem)).replace(cost=COST.T).cost, MATRIX)


def test_an_unpickled_problem_does_not_guess_at_dimensions():
    problem = pickle.loads(pickle.dumps(oc.Problem(SQUARE, NEEDS)))
    with pytest.raises(oc.InputError, match="pickled or copied keeps no names of dimensions"):
        problem.replace(lane_max=9 * SQUARE.T)
    told = 9 * SQUARE.T.rename(start="source", end="target")
    assert_array_equal(problem.replace(lane_max=told).lane_max, 9 * SQUARE)
    assert_array_equal(problem.replace(lane_max=9 * SQUARE.T, demand=NEEDS).lane_max, 9 * SQUARE)


IN_ORDER = [30, 50, 10]
THREE = np.array([[4.0, 6, 9], [5, 3, 8], [7, 1, 2]])


@pytest.mark.parametrize(
    "given",
    [
        {"cost": xr.DataArray(THREE), "demand": xr.DataArray(IN_ORDER)},  # both have dim_0
        {"cost": xr.DataArray(THREE.T).T, "demand": xr.DataArray(IN_ORDER)},
        {"cost": array(MATRIX, x=None, y=None), "demand": array(IN_ORDER, x=None)},
        {"cost": COST.rename(plant="x", town="y"), "demand": DEMAND.rename(town="x")},
        {"cost": COST, "demand": array(IN_ORDER, town=None)},
        {"cost": COST.drop_vars("town"), "demand": DEMAND.sortby("town")},
        {"cost": COST.drop_vars("town"), "demand": DEMAND, "targets": ["x", "y", "z"]},
        {"cost": COST.variable, "demand": DEMAND.sortby("town").variable},
        {"cost": COST, "demand": IN_ORDER, "lane_max": 99 * MATRIX},
        {"cost": THREE, "demand": IN_ORDER, "lane_max": array(99 * THREE, i=None, j=None)},
        {"cost": list(COST), "demand": DEMAND},
        {"cost": array(THREE, source=None, target=None), "demand": array(IN_ORDER, source=None)},
        {
            "cost": array(THREE, city=list("pqr"), other=list("pqr")),
            "demand": array(IN_ORDER, city=list("pqr")),
            "production_max": array([99, 99, 99], city=list("pqr")),
        },
        {
            "cost": COST.assign_coords(town=["x", "x", "y"]),
            "demand": array(IN_ORDER, town=["x", "x", "y"]),
        },
    ],
)
def test_inputs_that_are_in_line_stay_so(given):
    problem = oc.Problem(**given)
    assert_array_equal(problem.cost, THREE[: problem.shape[0]])
    assert_array_equal(problem.demand, IN_ORDER)


def test_an_aligned_matrix_is_used_in_place():
    assert np.shares_memory(oc.Problem(COST, DEMAND).cost, MATRIX)


@pytest.mark.parametrize("names", [["z", "x", "y"], DEMAND.town, DEMAND.town.values])
def test_given_names_set_the_order(names):
    problem = oc.Problem(COST.T, DEMAND, targets=names)
    assert problem.targets == ("z", "x", "y")
    assert_array_equal(problem.cost, [[9, 4, 6], [8, 5, 3]])


def test_new_names_for_the_coordinates_of_the_cost():
    problem = oc.Problem(COST, DEMAND, targets=["Metz", "Nice", "Pau"])
    assert problem.targets == ("Metz", "Nice", "Pau")
    assert_array_equal(problem.demand, IN_ORDER)
    assert_array_equal(problem.replace(demand=DEMAND / 10).demand, [3, 5, 1])
    assert_array_equal(problem.replace(demand={"Pau": 3, "Nice": 2, "Metz": 1}).demand, [1, 2, 3])
    column = array(["Pau", "Metz", "Nice"], town=["z", "x", "y"])
    assert_array_equal(oc.Problem(COST, DEMAND, targets=column).cost[0], [9, 4, 6])


def test_bounds_of_fewer_dimensions():
    by_plant = array([2, 1], plant=["b", "a"])
    problem = oc.Problem(COST, DEMAND, lane_min=by_plant, lane_max=0.6 * DEMAND)
    full = {"lane_min": [[1] * 3, [2] * 3], "lane_max": [[18, 30, 6]] * 2}
    assert oc.solve(problem).cost == pytest.approx(Model(MATRIX, IN_ORDER, **full).optimum())
    assert_array_equal(problem.lane_min.toarray(), full["lane_min"])
    one = oc.Problem(COST, DEMAND, lane_max=DEMAND.max(), production_max=DEMAND.sel(town="y"))
    assert (one.lane_max, one.production_max.tolist()) == (50, [50, 50])
    square = oc.Problem(SQUARE, [3, 5])
    assert_array_equal(square.replace(lane_max=NEEDS).lane_max.toarray(), [[3, 5], [3, 5]])
    assert_array_equal(square.replace(lane_max=BY_START).lane_max.toarray(), [[3, 3], [5, 5]])


def test_a_dask_matrix_stays_lazy():
    pytest.importorskip("dask.array")
    cost, bound = COST.T.chunk(2), (9 * COST).isel(plant=[1, 0], town=[2, 0, 1]).chunk(1)
    problem = oc.Problem(cost, DEMAND.chunk(1), lane_max=bound, targets=["y", "z", "x"])
    assert all(hasattr(matrix, "dask") for matrix in (problem.cost, problem.lane_max))
    optimum = Model(MATRIX, IN_ORDER, lane_max=9 * MATRIX).optimum()
    assert oc.solve(problem).cost == pytest.approx(optimum)
    assert oc.verify(problem, oc.solve(oc.Problem(COST, DEMAND, lane_max=9 * COST)))


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_times_as_coordinates(unit):
    days = np.array(["2030-01-01", "2030-01-02", "2030-01-03"], f"datetime64[{unit}]")
    cost, demand = COST.assign_coords(town=days), DEMAND.assign_coords(town=days[[2, 0, 1]])
    for names in (None, days):
        problem = oc.Problem(cost.T, demand, targets=names)
        assert list(problem.targets) == list(pd.DatetimeIndex(days))
        assert_array_equal(problem.demand, IN_ORDER)
        assert_array_equal(problem.replace(demand=demand / 10).demand, [3, 5, 1])
        assert_array_equal(
            problem.replace(demand=dict.fromkeys(days, 1) | {days[1]: 2}).demand, [1, 2, 1]
        )


def test_stacked_dimensions_in_either_order():
    grid = array([[1, 2], [3, 4]], row=[0, 1], column=[0, 1])
    cost = grid.expand_dims(plant=["a"]).stack(cell=["row", "column"])
    problem = oc.Problem(cost.T, grid.stack(cell=["column", "row"]))
    assert problem.targets == ((0, 0), (0, 1), (1, 0), (1, 1))
    assert_array_equal(problem.demand, [1, 2, 3, 4])


def test_float32_keeps_its_allowance_in_a_bound_of_one_dimension():
    bound = array(np.float32([0.7, 0.7]), plant=["a", "b"])  # each a hair below 0.7
    assert oc.solve(oc.Problem(COST, [1.4, 0, 0], lane_max=bound)).cost == pytest.approx(6.3)


BARE = SQUARE.drop_vars(["start", "end"])
DIMS = xr.DataArray(SQUARE.values)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": DEMAND[:2]}, "demand has no label 'y', which cost has"),
        ({"demand": array([1] * 4, town=list("wxyz"))}, "label 'w', which cost lacks"),
        ({"demand": array([1] * 3, town=list("xxy"))}, "demand repeats the label 'x'"),
        ({"demand": array([1, 1], town=["a", "b"])}, "demand has no label 'x'"),
        ({"cost": COST.T.drop_vars("plant"), "demand": DEMAND[:2]}, "demand has no label 'y'"),
        ({"demand": DEMAND.to_dataset(name="need")}, r"xarray Dataset.*dataset\['need'\]"),
        ({"cost": xr.Dataset({"a": DEMAND, "cost": COST})}, r"dataset\['cost'\]"),
        ({"cost": DEMAND}, r"cost has shape \(3,\)"),
        ({"cost": COST.expand_dims(year=[1])}, r"cost has shape \(1, 2, 3\)"),
        ({"demand": COST}, r"demand has shape \(2, 3\)"),
        ({"lane_max": -DEMAND}, r"lane_max\[0\] is -30"),
        ({"demand": IN_ORDER, "lane_max": array([1, 1], town=None)}, r"has shape \(2, 2\)"),
        (
            {"cost": SQUARE, "demand": NEEDS, "lane_max": oc.Outer(NEEDS, BY_START)},
            "an Outer over 'end' and 'start', but its first factor must be the sources'",
        ),
        (
            {"cost": SQUARE.T, "demand": [3, 5], "lane_max": oc.Outer(BY_START, [1, 1])},
            "an Outer has them the other way round",
        ),
        (
            {"cost": SQUARE, "demand": NEEDS, "production_max": NEEDS, "demand_max": BY_START},
            "use them for both sides",
        ),
        ({"lane_max": array([9, 9, 9], other=None)}, "lane_max lies along 'other'"),
        ({"targets": ["x", "y", "w"]}, "cost has no label 'w'"),
        ({"targets": ["Z", "X", "Y"]}, "cost has no label 'Z'"),
        (
            {"targets": ["z", "x", "y"], "demand": array(IN_ORDER, town=None)},
            "demand has no coordinates along 'town'",
        ),
        (
            {"cost": MATRIX, "demand_max": DEMAND.sortby("town")},
            "demand and demand_max list the targets in different orders",
        ),
        (
            {"demand": DEMAND.rename(town="name").swap_dims(name="town")},
            r"coordinate 'name' of demand.*swap_dims\(\{'town': 'name'\}\)",
        ),
        (
            {
                "cost": COST.rename(town="name").swap_dims(name="town"),
                "demand": DEMAND.rename(town="name").swap_dims(name="town"),
            },
            "coordinate 'name' of demand is in another order than cost",
        ),
        (
            {"cost": SQUARE.T, "demand": NEEDS, "lane_max": 9 * SQUARE.values},
            "lane_max has no dimension names",
        ),
        ({"cost": SQUARE.T, "demand": NEEDS, "lane_max": 9 * DIMS}, "cost has the targets first"),
        (
            {"cost": SQUARE.values, "demand": [3, 5], "lane_min": BARE / 9, "lane_max": BARE.T},
            "lane_max has them the other way round",
        ),
        ({"cost": DIMS, "demand": [3, 5], "lane_max": 9 * DIMS.T}, "cost has them the other way"),
        (
            {"cost": SQUARE.assign_coords(start=[0, 1]), "demand": pd.Series([3, 5])},
            "demand has no label 'p'",
        ),
    ],
)
def test_what_cannot_be_read_is_an_error(changes, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Problem(**{"cost": COST, "demand": DEMAND} | changes)


PLANTS = array([[0, 1], [5, 2]], plant=["a", "b"], axis=["east", "north"])
TOWNS = array([[4, 3], [1, 7], [0, 0]], town=["y", "x", "z"], axis=["east", "north"])


@pytest.mark.parametrize("x", [PLANTS, PLANTS.T, PLANTS.to_pandas()])
@pytest.mark.parametrize("y", [TOWNS, TOWNS.T, TOWNS.isel(axis=[1, 0]), TOWNS.isel(axis=[1, 0]).T])
def test_points_in_any_layout(x, y):
    cost = pickle.loads(pickle.dumps(oc.PointCost(x, y, "cityblock")))
    problem = oc.Problem(cost, DEMAND, lane_max=9 * COST.T, targets=["x", "y", "z"])
    assert_allclose(problem.cost.toarray(), [[7, 6, 1], [9, 2, 7]])
    assert_array_equal(problem.lane_max, 9 * MATRIX)


def test_points_from_a_dataset():
    places = xr.Dataset({"longitude": ("city", [5, 3]), "latitude": ("city", [45, 50])})
    with pytest.raises(oc.InputError, match=r"x is an xarray Dataset.*to_dataarray"):
        oc.PointCost(places, places, "haversine")
    cost = oc.PointCost(places.to_dataarray(), places.to_dataarray(), "haversine")
    assert cost.x.tolist() == cost.y.tolist() == [[45, 5], [50, 3]]


@pytest.mark.parametrize("pair", [(PLANTS, PLANTS.T), (PLANTS.T, TOWNS[:2].T)])
def test_points_whose_dimensions_cannot_be_told_apart(pair):
    with pytest.raises(oc.InputError, match="nothing tells which has the points"):
        oc.PointCost(*(points.drop_vars("axis") for points in pair))


def test_factors_of_an_outer_bound():
    bound = oc.Outer(array([2, 1], plant=["b", "a"]), DEMAND)
    expected = [[30, 50, 10], [60, 100, 20]]
    assert_array_equal(oc.Problem(COST, DEMAND, lane_max=bound).lane_max.toarray(), expected)
