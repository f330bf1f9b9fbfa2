"""What tables mean: columns, lanes, coordinates, DataFrames and options."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA, needs_data
from sample_tables import EXPECTED, MATRIX, TEXTS, assert_same, edited, frames, inf, write

import opt_core as oc

read = oc.Problem.from_tables
UNBOUNDED = EXPECTED.replace(lane_min=0, lane_max=inf)


def test_files_and_frames_give_the_problem(tmp_path):
    assert_same(read(*write(tmp_path)))
    assert_same(read(*map(str, write(tmp_path))))
    given = frames()
    assert_same(read(**given))
    for role, frame in frames().items():
        pd.testing.assert_frame_equal(given[role], frame)


def test_names_can_be_the_index():
    sources, targets, lanes = frames().values()
    targets = targets.set_index("name").rename_axis(None)
    assert_same(read(sources.set_index("name"), targets, lanes.set_index(["source", "target"])))


def test_row_numbers_left_by_a_filter_are_not_names():
    sources, targets, lanes = frames().values()
    assert_same(read(sources.rename(columns={"name": "x"}).set_axis([4, 9, 2]), targets, lanes))
    with pytest.raises(oc.InputError, match="no column 'name'"):
        read(sources.drop(columns="name").set_axis([4, 9, 2]), targets, lanes)


def test_nullable_and_categorical_columns():
    given = {role: frame.convert_dtypes() for role, frame in frames().items()}
    given["sources"].loc[1, "production_min"] = pd.NA
    given["lanes"] = given["lanes"].astype({"source": "category"})
    assert_same(read(**given))


def test_frames_keep_the_type_of_their_names_and_match_files(tmp_path):
    lanes = write(tmp_path, lanes="source,target,cost\n7,1,3\n")[2]
    problem = read(pd.DataFrame({"name": [7]}), pd.DataFrame({"name": [1], "demand": 2}), lanes)
    assert (problem.sources, problem.targets, oc.solve(problem).cost) == ((7,), (1,), 6)


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        "Freight rates\n\n" + MATRIX.replace(",Metz,Paris", "source,METZ, paris"),
        "to/from,Lyon,NA,00123\nParis,4.5,9.25,\nMetz,inf,8,0\n",
        "Paris;Metz;plant;remarks\n4,5;;Lyon;by rail\n9,25;8;NA;\n;0;00123;\n",
        ",,Metz,Paris\n,NA,8,9.25\n,Lyon,,4.5\n,00123,0,\n",
    ],
    ids=["plain", "title and case", "turned", "names on the right", "margin"],
)
def test_matrix(tmp_path, matrix):
    assert_same(read(*write(tmp_path, lanes=matrix)), UNBOUNDED)


def test_matrix_as_a_frame():
    sources, targets, lanes = frames().values()
    matrix = lanes.pivot(index="source", columns="target", values="cost")
    for form in (matrix, matrix.reset_index(), matrix.T):
        assert_same(read(sources, targets, form), UNBOUNDED)


def test_matrix_with_the_same_numbers_for_names_has_sources_down_the_side(tmp_path):
    nodes = "name,demand\n1,1\n2,1\n"
    paths = write(tmp_path, sources=nodes, targets=nodes, lanes=",2,1\n1,1,2\n2,5,1\n")
    assert_array_equal(read(*paths).cost, [[2, 1], [1, 5]])


def test_empty_cells_take_the_default(tmp_path):
    problem = read(
        *write(
            tmp_path,
            sources="name,production_min,production_max,production_cost\nA,,,\nB,1,2,3\n",
            targets="name,demand,demand_max,shortage_cost\nX,4,,\nY,5,6,7\n",
            lanes="source,target,cost,lane_min,lane_max\nA,X,1,,\nB,Y,1,1,2\n",
        )
    )
    assert [problem.production_min[0], problem.production_cost[0]] == [0, 0]
    assert_array_equal(problem.production_max, [inf, 2])
    assert_array_equal(problem.demand_max, [4, 6])
    assert_array_equal(problem.shortage_cost, [inf, 7])
    assert_array_equal([problem.lane_min.data, problem.lane_max.data], [[0, 1], [inf, 2]])


def test_coordinates_give_a_point_cost():
    sources = pd.DataFrame({"name": ["pole"], "longitude": [30], "latitude": [90]})
    targets = pd.DataFrame({"name": ["equator"], "demand": 2, "latitude": 0, "longitude": -70})
    problem = read(sources, targets, cost_per_km=0.5)
    assert isinstance(problem.cost, oc.PointCost)
    assert oc.solve(problem).cost == pytest.approx(6371.0088 * np.pi / 2)


def test_distances_times_the_rate(tmp_path):
    paths = write(tmp_path, **edited("lanes", "cost", "Distance (km)"))
    assert_same(read(*paths, cost_per_km=2), EXPECTED.replace(cost=2 * EXPECTED.cost))


def test_own_headers(tmp_path):
    sources = "code,name,production_min,Capacity MW,production_cost,max_age\n" + "".join(
        line.replace(",", ",same,", 1) + ",40\n" for line in TEXTS["sources"].splitlines()[1:]
    )
    targets = "name,code,demand\nParis,75,1500.5\nMetz,57,700\n"
    columns = {"capacity_mw": "production_max", "code": "sources.name"}
    assert_same(read(*write(tmp_path, sources=sources, targets=targets), columns=columns))


def test_a_suspect_column_can_be_ignored(tmp_path):
    paths = write(tmp_path, **edited("sources", "production_max", "capacity"))
    assert_same(read(*paths, columns={"capacity": None}), EXPECTED.replace(production_max=inf))


def test_skip_unknown(tmp_path):
    lanes = TEXTS["lanes"] + "Nice,Metz,n/a,,\nNA,Brest,1,,\n"
    assert_same(read(*write(tmp_path, lanes=lanes), skip_unknown=True))
    matrix = ",Metz,Brest,Paris\nNA,8,1,9.25\nNice,1,1,1\nLyon,,1,4.5\n00123,0,1,\n"
    assert_same(read(*write(tmp_path, lanes=matrix), skip_unknown=True), UNBOUNDED)


def test_shortage_cost_for_all(tmp_path):
    paths = write(tmp_path, **edited("targets", "700", "9000"))
    with pytest.raises(oc.InfeasibleError, match="Metz"):
        read(*paths)
    assert_allclose(oc.solve(read(*paths, shortage_cost=100)).shortage, [0, 9000 - 2750])


def test_a_name_may_contain_the_word_total(tmp_path):
    changes = edited("sources", "00123", "Total Normandy") | edited(
        "lanes", "00123", "Total Normandy"
    )
    assert read(*write(tmp_path, **changes)).sources[2] == "Total Normandy"


def test_a_long_table_in_any_order(tmp_path):
    cost = np.random.default_rng(0).random((150, 200))
    lanes = pd.DataFrame(cost).stack().rename_axis(["source", "target"]).rename("cost")
    lanes.sample(frac=1, random_state=0).to_csv(tmp_path / "lanes.csv", sep=";", decimal=",")
    sources, targets = (pd.DataFrame({"name": range(n), "demand": 1}) for n in cost.shape)
    assert_array_equal(read(sources, targets, tmp_path / "lanes.csv").cost.toarray(), cost)


@needs_data
def test_us_power():
    files = DATA / "us_power/database_USA.csv", DATA / "us_power/county_centers_2010.csv"
    with pytest.raises(oc.InputError) as caught:
        read(*files)
    for message in [
        "repeats row 163.*columns={'gppd_idnr': 'name'}",
        "row 118, column 'latitude' is empty.* more",
        "county_centers_2010.csv has no column 'demand'",
    ]:
        assert re.search(message, str(caught.value))
    columns = {"gppd_idnr": "name", "fips": "name"}
    plants = (
        pd.read_csv(files[0], low_memory=False).dropna(subset="latitude").query("capacity_mw > 0")
    )
    counties = pd.read_csv(files[1], dtype={"fips": str}).eval("demand = 0.002 * population")
    problem = read(plants.eval("production_min = 0.2 * capacity_mw"), counties, columns=columns)
    assert (problem.shape, problem.targets[0]) == ((9846, 3221), "01001")
    assert_array_equal(problem.cost.x, plants[["latitude", "longitude"]])
    assert_array_equal(problem.production_max, plants["capacity_mw"])


@needs_data
def test_madagascar():
    folder = DATA / "madagascar"
    stock = pd.read_csv(folder / "inventory/actual.csv").query("ItemName == 'Buckets'")
    flood = pd.read_csv(folder / "disasters.csv").query("DisasterID == '2020-0016-MDG'")
    tables = stock, flood, folder / "distanceMatrix.csv"
    columns = {"Total": "production_max", "TotAffected": "demand"}
    with pytest.raises(oc.InputError, match=r"or columns={'gglAddress': 'targets.name'}"):
        read(*tables, columns=columns)
    columns["gglAddress"] = "targets.name"
    with pytest.raises(oc.InputError, match=r"round.*columns={'depotGglAddressAscii': 'source'}"):
        read(*tables, columns=columns)
    columns["depotGglAddressAscii"] = "source"
    problem = read(*tables, columns=columns, skip_unknown=True, shortage_cost=1e4)
    roads = pd.read_csv(tables[2], index_col=[3, 9])["distance_km"]
    assert_array_equal(
        problem.cost.toarray(), roads.unstack().loc[stock.gglAddress, flood.gglAddress]
    )
    assert oc.solve(problem).delivered.sum() == pytest.approx(stock["Total"].sum())
