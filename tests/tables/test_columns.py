"""Columns are found by the planners' words and by what the tables share, and units must agree."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sample_tables import EXPECTED, MATRIX, TEXTS, assert_same, edited, inf, write

import opt_core as oc
from opt_core.tables._synonyms import meaning_of

read = oc.Problem.from_tables
WORDS = {
    "sources.name": "Plant; Factory name; supplier_id; Site; Origin; Werk",
    "sources.production_max": "Capacity; Supply (t); max_output; Annual capacity [kt]; MaxProd; "
    "Available; capacity_tonnes; Kapazität; Supply in t; Capacity (units/week); Supply 2026",
    "sources.production_min": "Min; Minimum production; production_min (t); Min. capacity",
    "sources.production_cost": "Cost; Unit cost ($); Variable cost per tonne; cost_eur_per_t; €/t",
    "sources.fixed_cost": "Fixed cost; Fixed costs (EUR/month); Opening cost; Set-up cost",
    "sources.storage_max": "Storage capacity; Max inventory; Max stock (t)",
    "sources.holding_cost": "Holding cost; Inventory holding cost (EUR/t/month); Storage cost",
    "sources.initial_stock": "Opening stock; Initial inventory (t); beginning_inventory",
    "targets.demand": "Demand; Requirement; demand_t; Weekly demand; Qty; Order quantity; Bedarf",
    "targets.demand_max": "Max demand; Demand (max)",
    "targets.shortage_cost": "Penalty; Stock-out cost; Lost sales cost per unit",
    "targets.period": "Month; Week no; Date; Time period",
    "targets.longitude": "Lon; lng; Longitude (deg)",
    "depots.throughput_max": "Throughput; Capacity; Max throughput (t)",
    "depots.handling_cost": "Handling; Handling fee; Cost per unit",
    "lanes.source": "From; Ship from; Origin city; from_id; Plant",
    "lanes.target": "To; Destination; Ship-to; Customer name",
    "lanes.cost": "Freight; Shipping cost per unit; Rate ($/ton); Transport cost; Freight rate",
    "lanes.distance_km": "Distance; km; Road distance (km)",
    "lanes.lane_max": "Capacity; Max flow; Lane capacity (t)",
    "lanes.lead_time": "Lead time; Transit time (weeks); Transit days",
    "lanes.mode": "Transport mode; Carrier",
}
NO_COLUMN = {
    "sources": "Capacity used; Max age; Cost per day; Total cost; Price; Capacity %; Capacity 2; "
    "Capacity (EUR); Safety stock; Fixed cost per t; Plant 7",
    "targets": "Demand met; Demand A; Unmet demand; Price; Capacity; Demand (EUR); Store 1",
    "lanes": "Cost per km; EUR/t/km; Total cost; Fixed cost; Fill rate; Flow; Max speed",
}


@pytest.mark.parametrize("column", WORDS)
def test_the_usual_words(column):
    role, name = column.split(".")
    said = {header: meaning_of(header, role) for header in WORDS[column].split("; ")}
    assert [header for header, own in said.items() if not own or own.column != name] == []


@pytest.mark.parametrize("role", NO_COLUMN)
def test_words_that_say_something_else(role):
    assert [header for header in NO_COLUMN[role].split("; ") if meaning_of(header, role)] == []


def headed(tmp_path, supply="production_max", demand="demand", cost="cost", **more):
    changes = edited("sources", "production_max", supply) | edited("targets", "demand", demand)
    return write(tmp_path, **changes | edited("lanes", "cost", cost) | more)


def test_units_and_notes_stay_with_the_problem(tmp_path):
    problem = read(*headed(tmp_path, "Supply (tonnes)", "demand_t", "Freight [€/t]"))
    assert_same(problem)
    origin = pickle.loads(pickle.dumps(problem))._origin
    assert origin.units == {"amount": "t", "money": "EUR"}
    assert origin.notes[0].endswith("sources.csv: read 'Supply (tonnes)' as production_max")


@pytest.mark.parametrize(
    "headers",
    [
        ("Supply (kt)", "Demand (t)", "cost"),
        ("supply_kg", "demand_tonnes", "cost"),
        ("Supply (Mt)", "Demand (MT)", "cost"),
        ("Supply ('000 t)", "Demand (t)", "cost"),
        ("Supply (pallets)", "Demand (sacks)", "cost"),
        ("Supply", "Demand (t)", "Cost (EUR/kg)"),
        ("Supply", "Demand (kg)", "Cost per 100 kg"),
        ("Supply (t/day)", "Annual demand (t)", "cost"),
    ],
)
def test_units_that_disagree(tmp_path, headers):
    with pytest.raises(oc.InputError, match="the units disagree"):
        read(*headed(tmp_path, *headers))


@pytest.mark.parametrize("unit", ["USD", "kEUR", "EUR m"])
def test_money_that_disagrees(tmp_path, unit):
    sources = edited("sources", "production_cost", f"Cost ({unit}/t)")
    with pytest.raises(oc.InputError, match="the units disagree"):
        read(*headed(tmp_path, cost="Cost (EUR/t)", **sources))


def test_units_in_a_row_of_their_own(tmp_path):
    targets = edited("targets", "demand\n", "demand\n,(kg)\n")
    assert_same(read(*write(tmp_path, **targets)))
    with pytest.raises(oc.InputError, match="the units disagree"):
        read(*headed(tmp_path, "Supply (t)", **targets))


def test_a_cost_of_whole_trucks_or_in_miles(tmp_path):
    with pytest.raises(oc.InputError, match="a cost of whole trucks, but the demand has no unit"):
        read(*headed(tmp_path, cost="Cost per truck"))
    assert_same(read(*headed(tmp_path, demand="Demand (trucks)", cost="Cost per truck")))
    with pytest.raises(oc.InputError, match="is in miles, but cost_per_km is for each km"):
        read(*headed(tmp_path, cost="Distance (miles)"), cost_per_km=2)


def test_two_words_for_one_column(tmp_path):
    sources = TEXTS["sources"].replace("production_min,production_max", "Supply,Capacity")
    paths = write(tmp_path, sources=sources)
    flags = "{'Supply': 'sources.production_max'} or columns={'Capacity': 'sources.production_max'}"
    with pytest.raises(oc.InputError, match=flags):
        read(*paths)
    problem = read(*paths, columns={"Capacity": "sources.production_max"})
    assert_same(problem, EXPECTED.replace(production_min=0))


def test_a_flag_is_no_capacity(tmp_path):
    with pytest.raises(oc.InputError, match="'Available' looks like production_max"):
        read(*write(tmp_path, sources="name,Available\nLyon,1\nNA,0\n00123,1"))


@pytest.mark.parametrize("headers", ["Plant name,Plant ID", "name,ref", "a,b"])
def test_the_names_are_those_that_the_lanes_use(tmp_path, headers):
    top, *rows = TEXTS["sources"].splitlines()
    sources = "\n".join([top.replace("name", headers), *(f"n{k},{r}" for k, r in enumerate(rows))])
    lanes = TEXTS["lanes"].replace("source,target", "u,v")
    assert_same(read(*write(tmp_path, sources=sources)))
    assert_same(read(*write(tmp_path, sources=sources, lanes=lanes)))


@pytest.mark.parametrize("mark", ["-", "x", "X", "M", " – "])
def test_marks_that_close_a_lane(tmp_path, mark):
    matrix = MATRIX.replace(",,", f",{mark},").replace(",\n", f",{mark}\n")
    assert_same(read(*write(tmp_path, lanes=matrix)), EXPECTED.replace(lane_min=0, lane_max=inf))


def test_a_matrix_of_distances(tmp_path):
    problem = read(*write(tmp_path, lanes="km" + MATRIX), cost_per_km=0)
    assert_array_equal(problem.cost, np.where(EXPECTED.cost < inf, 0, inf))
    with pytest.raises(oc.InputError, match="gives the costs themselves"):
        read(*write(tmp_path, lanes="EUR/t" + MATRIX), cost_per_km=2)


def test_coordinates_that_are_not_needed_stop_nothing(tmp_path):
    sources = "name,Lat,Lon\nLyon,45.5,4\nNA,n/a,3\n00123,400,3"
    points = read(*write(tmp_path, sources=sources))._origin.points
    assert_array_equal(points, [[45.5, 4]] + [[np.nan] * 2] * 4)
    assert read(*write(tmp_path))._origin.points is None
