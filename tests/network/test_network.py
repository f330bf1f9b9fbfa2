"""Small networks that can be worked out by hand, and what is said of bad ones."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opt_core as oc

INF = np.inf
LANES = ["Lyon", "Lyon", "Dijon"], ["Metz", "Dijon", "Metz"], [6, 1, 1]
MONTHS = ["January", "February", "March"]


def via_dijon(**changes):
    arguments = {
        "production_max": {"Lyon": 60},
        "throughput_max": {"Dijon": 25},
        "demand": {"Metz": 50},
    }
    return oc.Network(*LANES, **arguments | changes)


def seasonal():
    """The network behind pickles/network-format1.pickle. Never write that file anew."""
    return via_dijon(
        periods=MONTHS,
        modes=["road", "barge", "road"],
        lead_time=[0, 1, 0],
        tiers={"overtime": {"production_max": {"Lyon": 10}, "production_cost": 3}},
        production_max={"Lyon": 40},
        demand={"Metz": [10, 20, 120]},
        storage_max={"Dijon": 30},
        holding_cost=0.5,
        fixed_cost={"Dijon": 7},
        shortage_cost=20,
    )


def test_a_depot_and_its_prices():
    result = oc.solve(via_dijon(handling_cost={"Dijon": 0.5}))
    assert result.network.sites == ("Lyon", "Metz", "Dijon")
    assert (result.cost, result.transport_cost, result.handling_cost) == (212.5, 200, 12.5)
    assert result.prices.tolist() == [0, 6, 5]
    assert result.throughput_prices.tolist() == [0, 0, -3.5]
    assert "More throughput  saves per unit: Dijon 3.5" in result.summary()


def test_periods_stock_and_tiers():
    result = oc.solve(seasonal())
    assert result.flow.tolist() == [[10, 25, 0], [20, 25, 0], [50, 0, 50]]
    assert result.stock[:, 2].tolist() == [0, 25, 0]
    assert result.tier_production["overtime"][:, 0].tolist() == [0, 5, 10]
    assert result.open[:, 2].tolist() == [False, True, True]
    assert result.cost == 6 * 80 + 100 + 3 * 15 + 12.5 + 2 * 7 + 20 * 20


def test_a_closed_site_need_not_make_its_minimum():
    network = oc.Network(
        ["big", "small"],
        ["town", "town"],
        [1, 3],
        production_min={"big": 40},
        production_max={"big": 100, "small": 100},
        fixed_cost={"big": 1},
        demand={"town": 10},
    )
    assert oc.solve(network).production.tolist() == [0, 0, 10]
    assert oc.solve(network.replace(demand={"town": 40})).cost == 41


def test_no_price_counts_on_a_closed_site():
    plants = ["full", "closed", "dear"]
    network = oc.Network(
        plants,
        ["town"] * 3,
        [1, 2, 9],
        production_max=dict.fromkeys(plants, 10),
        fixed_cost={"full": 1, "closed": 5},
        demand={"town": 10},
    )
    result = oc.solve(network)
    assert result.prices[1] == 9
    assert oc.verify(network, result)


def test_a_door_that_lets_nothing_through_joins_no_parts():
    network = via_dijon(throughput_max={"Dijon": 0}, fixed_cost={"Dijon": 1, "Lyon": 2})
    network = network.replace(production_max={"Dijon": 20})
    assert oc.solve(network, max_iter=10**6).cost == oc.solve(network).cost == 20 + 180 + 3


def test_numbers_by_name_in_any_order():
    table = pd.DataFrame({"Dijon": 0, "Metz": [30, 20, 10]}, index=MONTHS[::-1])
    mapping = {"Metz": {"March": 30, "January": 10, "February": 20}}
    for demand in (table, mapping, {"Metz": [10, 20, 30]}):
        network = via_dijon(periods=MONTHS, demand=demand)
        assert network.demand.tolist() == [[0, 10, 0], [0, 20, 0], [0, 30, 0]]
    changed = network.replace(demand={"Metz": {"February": 5}, "Dijon": 1})
    assert changed.demand.tolist() == [[0, 10, 1], [0, 5, 1], [0, 30, 1]]


def test_a_named_axis_is_not_taken_for_another():
    xr = pytest.importorskip("xarray")

    def demand(value):
        return oc.Network([0], [1], 1, periods=[0, 1], demand=value).demand.tolist()

    by_site = pd.DataFrame([[1, 2], [3, 4]])
    assert demand(by_site) == [[1, 2], [3, 4]]
    assert demand(by_site.rename_axis(columns="period")) == [[1, 3], [2, 4]]
    assert demand(xr.DataArray(by_site.to_numpy(), dims=["site", "month"])) == [[1, 3], [2, 4]]
    assert demand([[1], [2]]) == [[1, 1], [2, 2]]
    with pytest.raises(oc.InputError, match="demand goes by period"):
        demand(xr.DataArray([1, 2], dims="period"))


def test_lanes_by_their_pairs():
    most = pd.Series([1, 2, 3], pd.MultiIndex.from_arrays(LANES[:2])).sort_index()
    assert via_dijon(lane_max=most).lane_max.tolist() == [1, 2, 3]
    table = pd.DataFrame({"January": most}).T
    assert via_dijon(periods=MONTHS, lane_max=table).lane_max[0].tolist() == [1, 2, 3]
    with pytest.raises(oc.InputError, match="not by one for each lane"):
        via_dijon(lane_max=most.rename({"Dijon": "Metz"}, level=0))


def test_replace_keeps_the_rest_of_the_tiers():
    network = seasonal().replace(tiers={"night": {"production_max": {"Lyon": 4, "Dijon": 2}}})
    more = {"production_max": {"Lyon": 15}}
    tiers = network.replace(tiers={"overtime": more, "night": more}).tiers
    assert tiers["overtime"]["production_cost"][0].tolist() == [3, 3, 3]
    assert tiers["night"]["production_max"][0].tolist() == [15, 0, 2]
    assert list(network.tiers) == ["overtime", "night"]
    assert network.replace(tiers=None).tiers is None


def test_replace_does_not_guess_between_names_and_indices():
    network = oc.Network([2, 3], [3, 4], 1, sites=[1, 2, 3, 4])
    with pytest.raises(oc.InputError, match="names of sites or their indices"):
        network.replace(source=network.source, target=network.target)
    assert network.replace(source=[1, 2], sites=network.sites).source.tolist() == [0, 1]
    assert network.replace(source=[4, 2]).source.tolist() == [3, 1]


@pytest.mark.parametrize("form", [lambda x: x, lambda x: [x], lambda x: {"May": x}])
def test_float32_is_seen_wherever_it_is(form):
    tier = {name: {"a": form(np.float32(0.3))} for name in ("production_min", "production_max")}
    for supply in (tier, {"tiers": {"low cost": tier}}):
        network = oc.Network(["a"], ["b"], 1, periods=["May"], demand={"b": 0.3}, **supply)
        assert oc.solve(network).cost == pytest.approx(0.3)


def test_an_empty_cell_is_no_name():
    assert via_dijon(modes=pd.Series(["rail", None, None])).modes == ("rail", None, None)
    with pytest.raises(oc.InputError, match=r"source\[1\] is <NA>"):
        oc.Network(pd.Series([1, None], dtype="Int64"), [0, 1], 1)


def test_days_and_numbers_in_messages():
    days = pd.date_range("2026-03-01", periods=1)
    network = oc.Network([7], [8], 1, sites=[7, 8], periods=days, demand={8: 5})
    with pytest.raises(oc.InfeasibleError, match="Site 8 needs 5 in 2026-03-01, but"):
        oc.solve(network)


def test_a_network_keeps_its_own_numbers():
    cost = np.array([2.0])
    network = oc.Network([0], [1], cost, production_max=[5, 0], demand=[0, 5])
    cost[0] = 9
    assert oc.solve(network).cost == 10
    with pytest.raises(ValueError, match="read-only"):
        network.cost[0] = 1


def test_verify_refuses_the_plan_of_other_numbers():
    result = oc.solve(network := via_dijon())
    assert not oc.verify(network.replace(cost=[1, 1, 1]), result)
    assert not oc.verify(network.replace(demand={"Metz": 51}), result)
    result = oc.solve(network := via_dijon(fixed_cost={"Dijon": 200}))
    assert oc.verify(network, result)
    assert not oc.verify(network.replace(fixed_cost={"Dijon": 1}), result)


def test_many_scenarios_here_and_in_other_processes():
    network = via_dijon(fixed_cost={"Dijon": 50})
    scenarios = [network.replace(demand={"Metz": amount}) for amount in (10, 50, 70)]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for executor in (None, pool):
            *results, failure, plain = oc.solve_many([*scenarios, oc.Problem([[2]], [3])], executor)
            assert [result.cost for result in (*results, plain)] == [60, 250, 6]
            assert results[1].network is scenarios[1]
            assert isinstance(failure, oc.InfeasibleError)


def test_a_stored_result_opens():
    path = Path(__file__).parents[1] / "pickles" / "network-format1.pickle"
    result, fresh = pickle.loads(path.read_bytes()), oc.solve(seasonal())
    assert (result.cost, result.network.modes) == (fresh.cost, fresh.network.modes)
    np.testing.assert_array_equal(result.flow, fresh.flow)
    assert oc.verify(fresh.network, result)
    assert oc.solve(result.network, warm_start=result).cost == fresh.cost


@pytest.mark.parametrize(
    ("changes", "message", "shortfall"),
    [
        (
            {"periods": MONTHS, "demand": {"Metz": [10, 10, 50]}, "lane_max": [10, INF, INF]},
            "Metz needs 50 in March, but at most 35 can reach it by then, as Dijon passes on at "
            "most 25 and the lane from Lyon to Metz carries at most 10. Raise throughput_max or",
            15,
        ),
        ({"production_max": {"Lyon": 40}}, "as Lyon produces at most 40. Raise production_max", 10),
        ({"periods": MONTHS, "lead_time": 1}, "50 in January, but no supply can reach it", 50),
        ({"production_min": {"Lyon": 55}}, "Lyon must produce at least 55, but at most 50", 5),
        ({"initial_stock": {"Dijon": 70}}, "Dijon starts with 70, but at most 50", 20),
        ({"lane_min": [0, 30, 0]}, "from Lyon to Dijon must carry 30, but at most 25", 5),
        ({"fixed_cost": {"Lyon": 1}, "demand": {"Metz": 61}}, "Lyon produces at most 60", 1),
    ],
)
def test_why_there_is_no_plan(changes, message, shortfall):
    with pytest.raises(oc.InfeasibleError, match=message) as caught:
        oc.solve(via_dijon(**changes))
    assert caught.value.shortfall == shortfall


def test_no_choice_of_sites_has_a_plan():
    with pytest.raises(oc.InfeasibleError, match=r"No choice .* production_min of Lyon"):
        oc.solve(via_dijon(production_min={"Lyon": 55}, fixed_cost={"Lyon": 1}))


def test_a_cycle_of_negative_cost_needs_a_limit():
    ring = ["a", "b", "c"], ["b", "c", "a"], [1, -4, 1]
    with pytest.raises(oc.InputError, match=r"gains 2 for each unit.* ship from b to c"):
        oc.Network(*ring)
    assert oc.solve(oc.Network(*ring, throughput_max={"c": 5})).cost == -10
    with pytest.raises(oc.InputError, match="produce at a, then ship from a to b, then deliver"):
        oc.Network(["a"], ["b"], -1, production_max={"a": INF}, demand_max={"b": INF})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": {"metz": 1}}, "'metz', which is not one of the sites"),
        ({"demand": [1, 2, 3]}, "no known order"),
        ({"demand": {"Metz": -1}}, "demand of Metz is -1"),
        ({"demand": {"Metz": np.nan}}, r"demand\['Metz'\] is NaN"),
        ({"demand": {"Metz": "5"}}, "not a real number"),
        ({"demand": {"Metz": [1, 2]}}, "pass periods"),
        ({"periods": MONTHS, "demand": {"Metz": {"May": 3}}}, "'May', which is not one of the per"),
        ({"periods": []}, "periods is empty"),
        ({"lead_time": 0.5}, r"lane 0 \(Lyon to Metz\) is 0.5"),
        ({"lead_time": 1}, "there are no periods"),
        ({"periods": MONTHS, "lane_max": pd.Series([1, 2, 3], MONTHS)}, "goes by period"),
        ({"lane_max": [1, 2]}, "there are 3 lanes"),
        ({"sites": ["Lyon", "Metz"]}, r"source\[2\] is 'Dijon'"),
        ({"modes": ["rail"]}, "each of the 3 lanes"),
        ({"tiers": {"night": 3}}, "tiers must map"),
        ({"tiers": {"night": {"production_max": {"Lyon": -1}}}}, "Lyon, tier 'night', is -1"),
        ({"production_min": {"Lyon": 61}}, "production_max there is 60"),
        ({"fixed_cost": {"Lyon": INF}}, "must be finite"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(oc.InputError, match=message):
        via_dijon(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gas2"}, "only by 'exact'"),
        ({"client": object()}, "cannot use a client"),
        ({"warm_start": oc.solve(oc.Problem([[1]], [1]))}, "must be an oc.NetworkResult"),
        ({"warm_start": oc.solve(oc.Network([0], [1], 1))}, "warm_start is for shape"),
    ],
)
def test_an_option_that_cannot_be_honoured(options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.solve(via_dijon(), **options)
