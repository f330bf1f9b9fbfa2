"""Tables of a network mean what the arguments of `Network` do."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sample_tables import TEXTS, assert_same, inf, write

import opt_core as oc

SMALL = {
    "sources": "name,production_max\nA,50",
    "targets": "name,demand\nX,10",
    "lanes": "source,target,cost\nA,X,1",
    "depots": None,
}


@pytest.fixture
def read(tmp_path):
    def read(options=None, **tables):
        return oc.Network.from_tables(*write(tmp_path, **SMALL | tables), **options or {})

    return read


def with_column(role, header, *cells):
    rows = zip(TEXTS[role].splitlines(), [header, *cells * 4], strict=False)
    return {role: "".join(f"{line},{cell}\n" for line, cell in rows)}


def timed(*periods):
    return "name,period,demand\n" + "".join(f"X,{period},1\n" for period in periods)


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_give_the_network_of_their_arrays(seed):
    rng = np.random.default_rng(seed)
    sites, count = ["A", "B", "D", "X", "Y"], 3
    pairs = [("A", "D"), ("A", "D"), ("B", "D"), ("D", "X"), ("D", "Y"), ("A", "X"), ("B", "Y")]
    ends = list(zip(*pairs, strict=True))
    modes = ["rail", *["road"] * 6]
    ranges = {"production_max": (20, 40), "production_cost": (1, 4), "storage_max": (0, 9)}
    columns = {
        "sources": ranges | {"holding_cost": (0, 2), "fixed_cost": (0, 30)},
        "depots": {"throughput_max": (5, 30), "handling_cost": (0, 2)},
        "targets": {"demand": (5, 30), "shortage_cost": (20, 30)},
        "lanes": {"cost": (1, 6), "lane_max": (5, 30), "lead_time": (0, 2)},
    }
    places = {"sources": [0, 1], "depots": [2], "targets": [3, 4], "lanes": list(range(7))}
    frames, arrays = {}, {}
    for role, own in places.items():
        height = rng.choice([1, count]) if role != "targets" else count
        rows = {"name": [sites[k] for k in own]} if role != "lanes" else {"mode": modes}
        rows |= dict(zip(["source", "target"], ends, strict=True)) if role == "lanes" else {}
        frame = pd.concat([pd.DataFrame(rows).assign(period=t + 1) for t in range(height)])
        for column, (low, high) in columns[role].items():
            frame[column] = (values := rng.integers(low, high, (height, len(own)))).ravel()
            default = inf if column in ("throughput_max", "shortage_cost") else 0.0
            arrays[column] = np.full((count, 7 if role == "lanes" else 5), default)
            arrays[column][:, own] = values
        frame = frame.sample(frac=1, random_state=seed)
        frames[role] = frame if height > 1 else frame.drop(columns="period")
    expected = oc.Network(*ends, **arrays, sites=sites, periods=[1, 2, 3], modes=modes)
    network = pickle.loads(pickle.dumps(oc.Network.from_tables(**frames)))
    assert network.periods == (1, 2, 3)
    order = [network.sites.index(site) for site in sites]
    for column in (c for role in ("sources", "depots", "targets") for c in columns[role]):
        assert_array_equal(getattr(network, column)[:, order], arrays[column], column)
    assert oc.solve(network).cost == pytest.approx(oc.solve(expected).cost)
    for role in ("sources", "targets", "depots"):
        names = [network.sites[k] for k in network._origin.roles[role]]
        assert names == list(frames[role]["name"].unique())


@pytest.mark.parametrize(
    "change",
    [
        with_column("lanes", "mode", "rail", "road"),
        with_column("lanes", "lead_time", "two days"),
        with_column("lanes", "period", "May"),
        with_column("sources", "tier", 1, 2),
        with_column("sources", "Year", 1990, 2001),
        with_column("sources", "fixed_cost", 0, ""),
        with_column("sources", "storage_max", 0),
        {"sources": "name,production_max,storage_max\nLyon,2e3,9\nNA,2e3,9\n00123,9,9"},
    ],
)
def test_what_needs_no_network(tmp_path, change):
    problem = oc.Problem.from_tables(*(paths := write(tmp_path, **change)))
    if "2e3" not in change.get("sources", ""):
        assert_same(problem)
    assert oc.solve(oc.Network.from_tables(*paths)).cost == pytest.approx(oc.solve(problem).cost)


@pytest.mark.parametrize(
    "change",
    [
        with_column("sources", "fixed_cost", 5),
        with_column("sources", "storage_max", 5),
        with_column("targets", "initial_stock", 5),
        with_column("targets", "period", 1, 2),
        {"lanes": TEXTS["lanes"] + "NA,D,1,,\nD,Metz,1,,"},
    ],
)
def test_a_problem_points_to_the_network(tmp_path, change):
    with pytest.raises(oc.InputError, match=r"Read the tables with Network\.from_tables"):
        oc.Problem.from_tables(*write(tmp_path, **change))


def test_costs_from_coordinates():
    sources = pd.DataFrame({"name": [1, 0], "latitude": [10, 50], "longitude": 3})
    targets = pd.DataFrame({"name": [2], "demand": 2, "latitude": 12, "longitude": 3})
    network = oc.Network.from_tables(sources, targets, cost_per_km=0.5)
    assert oc.solve(network).flow.tolist() == [2, 0]
    assert network.cost[0] == pytest.approx(0.5 * 6371.0088 * np.radians(2))
    assert (network.sites, network.source.tolist()) == ((1, 0, 2), [0, 1])
    many = pd.DataFrame({"name": range(10**5), "demand": 1, "latitude": 0, "longitude": 0})
    with pytest.raises(MemoryError, match="10,000,000,000 lanes"):
        oc.Network.from_tables(many, many)


def test_a_name_in_several_tables(read):
    tables = {
        "sources": "name,production_max\nA,50\nB,1",
        "targets": "name,demand\nB,5\nX,10",
        "lanes": "source,target,cost\nA,B,1\nB,X,1\nA,X,9",
    }
    apart, one = read(**tables), read(**tables, depots="name\nB")
    assert apart.sites == ("A", "B (source)", "B (target)", "X")
    assert apart._origin.labels == ("A", "B", "B", "X")
    assert one._origin.roles == {"sources": (0, 1), "targets": (1, 2), "depots": (1,)}
    assert [oc.solve(own).cost for own in (apart, one)] == [5 + 1 + 9 * 9, 14 + 10]


def test_a_depot_that_only_the_lanes_name(read):
    lanes = "source,target,cost\nA,X,9\nA,Dijon,1\nDijon,X,1"
    for own in (lanes, ",Dijon,X\nA,1,9\nDijon,0,1"):
        network = read(lanes=own)
        assert (oc.solve(network).cost, network._origin.roles["depots"]) == (20, (1,))
        assert "'Dijon': only the lanes have this name" in "".join(network._origin.notes)
    assert oc.solve(read({"skip_unknown": True}, lanes=lanes)).cost == 90
    for depot in ("DIJON", "Dijonn"):
        with pytest.raises(oc.InputError, match=f"Did you mean '{depot}'"):
            read(lanes=lanes, depots=f"name\n{depot}")
    assert len(read(lanes=lanes.replace("Dijon", "Depot 12"), depots="name\nDepot 11").sites) == 4


@pytest.mark.parametrize(
    ("given", "order"),
    [
        (["Nov", "Dec", "Jan"], None),
        (["peak", "low"], None),
        ([10, 9, 11], [9, 10, 11]),
        (["Jan 2027", "Nov 2026", "Dec 2026"], ["Nov 2026", "Dec 2026", "Jan 2027"]),
        (["2026-10", "2026-9"], ["2026-9", "2026-10"]),
        (["Q1 2027", "Q4 2026"], ["Q4 2026", "Q1 2027"]),
        (["2026-W10", "2026-W9"], ["2026-W9", "2026-W10"]),
        (["01.02.2026", "31.01.2026"], ["31.01.2026", "01.02.2026"]),
        (["2026-01-01T13:00", "2026-01-01T12:00"], ["2026-01-01T12:00", "2026-01-01T13:00"]),
        (["2026-02-01", "2026-01-01"], ["2026-01-01", "2026-02-01"]),
    ],
)
def test_the_order_of_periods(read, given, order):
    assert list(map(str, read(targets=timed(*given)).periods)) == list(map(str, order or given))


@pytest.mark.parametrize("given", [["Apr", "Feb", "Mar"], ["W1", "W10", "W2"], [1, 2, 4]])
def test_periods_that_seem_out_of_step(read, given):
    with pytest.warns(UserWarning, match="the period after"):
        assert list(read(targets=timed(*given)).periods) == given


def test_missing_rows_and_empty_periods(read):
    with pytest.warns(UserWarning, match="has no row for") as caught:
        network = read(
            sources="name,period,production_max,production_cost\nA,,50,2\nA,b,30,\nB,a,,1",
            targets="name,period,demand\nX,a,1\nX,c,3\nY,a,4\nY,b,5\nY,c,6",
            lanes="source,target,period,cost\nA,X,,1\nA,Y,,1\nB,Y,a,7",
        )
    assert (network.periods, len(caught)) == (("a", "b", "c"), 3)
    assert "no row for 'X' in 'b', so it takes nothing" in str(caught[1].message)
    assert_array_equal(network.demand[:, 2:].T, [[1, 0, 3], [4, 5, 6]])
    assert_array_equal(network.production_max[:, :2].T, [[50, 30, 50], [inf, 0, 0]])
    assert_array_equal(network.production_cost[:, 0], [2, 2, 2])
    assert_array_equal(network.cost[:, 2], [7, inf, inf])


def test_a_column_for_each_period(read):
    network = read(targets="Store,Jan,Feb,Mar\nX,1,2,3")
    assert (network.periods, network.demand[:, 1].tolist()) == (("Jan", "Feb", "Mar"), [1, 2, 3])


def test_tiers(read):
    network = read(sources="name,tier,production_max,fixed_cost\nA,,5,\nA,night,7,3\nB,night,2,")
    assert_array_equal(network.production_max, [5, 0, 0])
    assert_array_equal(network.tiers["night"]["production_max"], [7, 2, 0])
    assert_array_equal(network.fixed_cost, [3, 0, 0])


TWO = timed("Jan", "Feb")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"lanes": "source,target,cost\nA,X,1\nX,A,1"}, "list it among the depots"),
        ({"targets": timed(1, 2, 1)}, "repeats row 2. Give each target one row for each period"),
        ({"targets": timed("Jan", "Feb", "Total")}, "'Total', which is no period"),
        ({"targets": timed("01/02/2026", "03/01/2026", "02/01/2026")}, "the day or the month"),
        ({"targets": TWO, "sources": "name,period\nA,January"}, "One table must name them all"),
        ({"targets": TWO, "sources": "name,Stock\nA,5"}, "may be production_max, or the stock at"),
        ({"targets": TWO, "sources": "name,Annual capacity\nA,5"}, "which are months"),
        ({"targets": TWO, "sources": "name,holding_cost\nA,5"}, "no storage_max"),
        ({"targets": TWO, "sources": "name,period,initial_stock\nA,Jan,\nA,Feb,5"}, "first period"),
        ({"targets": TWO, "lanes": "From,To,Cost,Transit days\nA,X,1,2"}, "counts in days"),
        ({"targets": TWO, "lanes": "From,To,Cost,Lead time\nA,X,1,0.5"}, "a whole number"),
        ({"targets": TWO, "depots": "name,Capacity\nD,5"}, "may be throughput_max, or the most"),
        ({"sources": "name,tier,fixed_cost\nA,a,1\nA,b,2"}, "row 2 has '1' for the same site"),
        ({"sources": "name,fixed_cost\nA,1", "depots": "name,fixed_cost\nA,2"}, "is one site"),
        ({"depots": "name,throughput_max,demand\nD,2,1"}, "belongs in the table of targets"),
        ({"lanes": "From,To,Cost,Date\nA,X,1,2025\nA,X,2,2026"}, "repeats the lane"),
        ({"sources": "name,tier\nA,day\na,night"}, "is 'a', but row 2 has 'A'"),
        ({"targets": TWO + "x,Feb,1"}, "is 'x', but row 2 has 'X'"),
        ({"targets": "name,Product,demand\nX,a,1\nX,b,1"}, "several products"),
        ({"targets": "name,SKU,demand\nX,a,1", "sources": "name,SKU\nA,b"}, "several products"),
        ({"targets": "name,Demand A,Demand B\nX,1,1"}, "several products"),
        ({"targets": "name,demand,Single source\nX,1,yes"}, "single sourcing"),
        ({"lanes": "source,target,cost,Discount\nA,X,1,5%"}, "volume discounts"),
        ({"lanes": "source,target,cost,Min qty\nA,X,2,0\nA,X,1,100"}, "volume discounts"),
        ({"lanes": "source,target,cost,From qty\nA,X,2,0\nA,X,1,100"}, "volume discounts"),
        ({"sources": "name,tier,production_cost\nA,0-99,2\nA,100+,1"}, "volume discounts"),
    ],
)
def test_what_stops(read, tables, message):
    with pytest.raises(oc.InputError, match=message):
        read(**tables)


def test_one_product_is_no_matter(read):
    assert oc.solve(read(targets="name,Product,demand,Single source\nX,a,1,no")).cost == 1


def test_odd_cells_give_a_network_or_an_input_error(read, recwarn):
    tables = {
        "sources": "name,tier,production_max,fixed_cost,storage_max\nA,a,5,1,2\nA,b,9,,\nB,a,1,0,",
        "targets": "name,period,demand,latitude,longitude\nX,1,2,3,4\nX,2,3,3,4",
        "lanes": "source,target,mode,cost,lead_time\nA,D,r,1,0\nA,D,s,2,1\nD,X,r,1,0\nB,X,r,1,0",
        "depots": "name,throughput_max\nD,9",
    }
    rng, outcomes = random.Random(0), set()
    for _ in range(150):
        role = rng.choice(list(tables))
        rows = [line.split(",") for line in tables[role].splitlines()]
        for row in rng.choices(rows, k=2):
            row[rng.randrange(len(row))] = rng.choice(["", "", "-1", "inf", "A", "X", "1e999", "é"])
        try:
            outcomes.add(type(read(**tables | {role: "\n".join(map(",".join, rows))})))
        except oc.InputError as error:
            outcomes.add(type(error))
    assert outcomes == {oc.Network, oc.InputError}
