"""Tables are found wherever and however a file has them, and never guessed between two."""

import random
import re
from itertools import zip_longest

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from reference import as_matrix

import opt_core as oc

read, inf = oc.Problem.from_tables, float("inf")
TABLEAU = ",Paris,Metz,Nice,Supply\nLyon,4,6,9,60\nLille,5,3,8,40\nDemand,30,50,10,"
PLANTS = "Plant,Capacity\nLyon,60\nLille,40"
TOWNS = "Customer,Demand\nParis,30\nMetz,50\nNice,10"
COSTS = ",Paris,Metz,Nice\nLyon,4,6,9\nLille,5,3,8"
PAIRS = "Lyon,Paris,4\nLyon,Metz,6\nLyon,Nice,9\nLille,Paris,5\nLille,Metz,3\nLille,Nice,8"
LANES = "From,To,Cost\n" + PAIRS
PLAN = (
    "Shipments,Paris,Metz,Nice,Total shipped,,Supply\nLyon,30,10,10,50,<=,60\n"
    "Lille,0,40,0,40,<=,40\nTotal received,30,50,10\n,=,=,=\nDemand,30,50,10"
)


def cells(text):
    return [[int(c) if c.isdigit() else c for c in line.split(",")] for line in text.split("\n")]


def turned(text):
    return "\n".join(",".join(map(str, row)) for row in zip_longest(*cells(text), fillvalue=""))


def beside(*texts):
    return turned("\n\n".join(map(turned, texts)))


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(text=None, merge=(), **sheets):
        if text is not None:
            (tmp_path / "a.csv").write_text(text, encoding="utf-8")
            return "a.csv"
        book = openpyxl.Workbook()
        for title, text in sheets.items():
            sheet = book.create_sheet(title)
            for row in cells(text):
                sheet.append([" =" if cell == "=" else cell for cell in row])
        for area in merge:
            sheet.merge_cells(area)
        book.save("a.xlsx")
        return "a.xlsx"

    return save


def check(problem):
    assert (problem.sources, problem.targets) == (("Lyon", "Lille"), ("Paris", "Metz", "Nice"))
    assert_array_equal(as_matrix(problem.cost, (2, 3), inf), [[4, 6, 9], [5, 3, 8]])
    assert_array_equal(problem.production_max, [60, 40])
    assert_array_equal(problem.demand, [30, 50, 10])


def message_of(*tables, **options):
    with pytest.raises(oc.InputError) as caught:
        read(*tables, **options)
    return str(caught.value)


TABLEAUX = {
    "plain": TABLEAU,
    "corner": "From \\ To" + TABLEAU + "90",
    "units": "Cost (EUR/t)" + TABLEAU.replace("Supply", "Capacity (t)").replace("nd", "nd (t)"),
    "totals": TABLEAU.replace("Supply", "Total supply").replace("Demand", "Total demand") + "100",
    "words": TABLEAU.replace("Supply", "Available").replace("Demand", "Requirement"),
    "title": "Shipping plan 2026\n\n" + TABLEAU + "\n\nSource: ERP\nTotal cost,390",
    "blank rows": TABLEAU.replace("\n", "\n\n"),
    "blank column": re.sub(r",(Supply|60|40)\n", r",,\1\n", TABLEAU),
    "margins first": ",Supply,Paris,Metz,Nice\nDemand,,30,50,10\nLyon,60,4,6,9\nLille,40,5,3,8",
    "supply outside": "Supply,,Paris,Metz,Nice\n60,Lyon,4,6,9\n40,Lille,5,3,8\n,Demand,30,50,10",
    "labels outside": ",,To,,,Supply\n,,Paris,Metz,Nice\nFrom,Lyon,4,6,9,60\n,Lille,5,3,8,40\n"
    "Demand,,30,50,10",
    "sums": ",Paris,Metz,Nice,Total,Supply\nLyon,4,6,9,19,60\nLille,5,3,8,16,40\n"
    "Total,9,9,17,35,100\nDemand,30,50,10,90",
    "no label of supply": TABLEAU.replace("Supply", ""),
    "no label of demand": TABLEAU.replace("Demand", ""),
    "total as label": TABLEAU.replace("Supply", "Total"),
    "textbook": TABLEAU.replace("Supply", "Supply a_i").replace("Demand", "Warehouse requirement"),
    "both outside": ",Demand,30,50,10\nSupply,,Paris,Metz,Nice\n60,Lyon,4,6,9\n40,Lille,5,3,8",
    "row numbers": "No,Plant,Paris,Metz,Nice,Supply\n1,Lyon,4,6,9,60\n2,Lille,5,3,8,40\n"
    ",Demand,30,50,10,",
    "plan below": f"{TABLEAU}\n\n{PLAN}",
    "plan right below": f"{TABLEAU}\n{PLAN}",
    "plan above": f"{PLAN}\n\n{TABLEAU}",
    "plan beside": beside(TABLEAU, PLAN),
    "margins around the plan": f"Unit cost{COSTS}\n\n{PLAN}",
    "margins around an empty plan": f"{COSTS}\n\n" + re.sub(r"(n|e),\d,\d,\d", r"\1,,,", TABLEAU),
    "notes beside": beside("Notes\nchecked\nby Ann", TABLEAU, "Rate,Value\nUSD,2"),
}


@pytest.mark.parametrize("turn", [False, True])
@pytest.mark.parametrize("name", TABLEAUX)
def test_a_tableau(save, name, turn):
    text = turned(TABLEAUX[name]) if turn else TABLEAUX[name]
    for path in (save(text), save(Model=text)):
        check(problem := read(path))
        assert any("a tableau, with" in note for note in problem._origin.notes)


@pytest.mark.parametrize("seed", range(40))
def test_random_tableaux(save, seed):
    rng = random.Random(seed)
    m, n = rng.randint(1, 5), rng.randint(1, 6)
    style = rng.choice(["{1}", "{0}{1}", "Site {0}{1}"])
    sources, targets = ([style.format(k, i + 1) for i in range(c)] for k, c in (("S", m), ("T", n)))
    cost = [[rng.choice([inf, *range(1, 9)]) if i else 7 for _ in targets] for i in range(m)]
    supply, demand = (
        [rng.randint(low, 2 * low) for _ in range(c)] for low, c in ((600, m), (50, n))
    )
    rows = [[rng.choice(["", "Costs"]), *targets, "Supply"]]
    for name, row, amount in zip(sources, cost, supply, strict=True):
        rows.append(
            [name, *(rng.choice(["-", "x", "M", ""]) if c == inf else c for c in row), amount]
        )
    text = "\n".join(",".join(map(str, row)) for row in [*rows, ["Demand", *demand, ""]])
    text = turned(text) if rng.random() < 0.5 else text
    text = "A study\n" * rng.randint(0, 2) + re.sub("(?m)^", "," * rng.randint(0, 2), text)
    problem = read(save(text) if seed % 2 else save(Sheet1=text))
    assert (problem.sources, problem.targets) == (tuple(sources), tuple(targets))
    assert (problem.cost.tolist(), list(problem.demand)) == (cost, demand)
    assert list(problem.production_max) == supply


def test_short_names_are_no_labels(save):
    problem = read(save(",T,LON,M,Supply\nMin,4,6,9,60\nLAT,5,3,8,40\nDemand,30,50,10,"))
    assert (problem.sources, problem.targets) == (("Min", "LAT"), ("T", "LON", "M"))


def test_merged_labels(save):
    text = "Study\n,,Markets,,,Supply\n,,Paris,Metz,Nice\nPlants,Lyon,4,6,9,60\n,Lille,5,3,8,40\n"
    merge = ["A1:F1", "C2:E2", "F2:F3", "A4:A5", "A6:B6", "A2:B3"]
    check(read(save(Model=text + "Demand,,30,50,10", merge=merge)))


def test_more_margins(save):
    text = (
        ",Paris,Metz,Supply,Production cost,Fixed cost\nLyon,4,6,60,1,9\nLille,5,3,40,2,0\n"
        "Demand,30,50\nShortage cost,70,80"
    )
    network = oc.Network.from_tables(save(text))
    assert_array_equal(network.production_cost, [1, 2, 0, 0])
    assert_array_equal(network.fixed_cost, [9, 0, 0, 0])
    assert_array_equal(network.shortage_cost, [inf, inf, 70, 80])


def test_a_tableau_as_a_frame():
    top, *rows = cells(TABLEAU)
    frame = pd.DataFrame(rows, columns=top).set_index("")
    check(read(frame))
    check(read(frame.T))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN, "seems to hold flows, not costs"),
        (PLAN.replace("Shipments", ""), "seems to hold flows, not costs"),
        (re.sub(r"\d0,\d0,\d0,\d0", "1,1,1,3", "Least cost\n" + PLAN[9:]), "seems to hold flows"),
        (f"{TABLEAU}\n\nPlant,Unit cost\nLyon,1\nLille,2", "gives production_cost for the sources"),
        (",X,Y,Total\nA,1,2,3\nB,3,4,7\nDemand,1,1,", "is no tableau"),
        ("From,To,SKU,Cost,Demand\nA,X,a,1,5\nA,X,b,1,6", "several products"),
        ("Profit" + TABLEAU, "each profit as a negative cost"),
        (f"{TABLEAU}\n\nLane capacity{COSTS}", "looks like lanes, and has lane_max"),
        (TABLEAU.replace(",50,", ",,"), "column 3, row 'Demand' is empty"),
        (TABLEAU.replace("4,6", "4,?"), "row 2, column 'Metz' is '?'"),
        (TABLEAU.replace("60", "1,200"), "row 2 has 6 cells"),
        (TABLEAU.replace("Supply", "Supply (kt)").replace("nd", "nd (t)"), "units disagree"),
        (TABLEAU.replace("Supply", "").replace("Demand", ""), "is no tableau"),
        (f"Road{COSTS}\n\nRail{COSTS}\n\n{PLAN}", "lanes='a.csv#A1:D3' or lanes='a.csv#A5:D7'"),
    ],
)
def test_a_tableau_that_stops(save, text, message):
    assert message in message_of(save(text))


def test_two_tableaux_and_the_places_that_settle_it(save):
    path = save(A=f"{TABLEAU}\n\n{TABLEAU.replace('60', '61')}", B=TABLEAU.replace("60", "62"))
    places = re.findall('"(.*?)"', message_of(path))
    assert places == ["a.xlsx#A!A1:E4", "a.xlsx#A!A6:E9", "a.xlsx#B!A1:E4"]
    assert [read(place).production_max[0] for place in (*places, "a.xlsx#b")] == [60, 61, 62, 62]
    assert "has no sheet 'C'" in message_of("a.xlsx#C")
    assert "is empty" in message_of("a.xlsx#A!X1:Z9")
    assert "is no workbook" in message_of(save(TABLEAU) + "#A")


BOOKS = {
    "titled": {"Factories": PLANTS, "Orders": TOWNS, "Freight rates": COSTS},
    "untitled": {"Sheet1": LANES, "Sheet2": TOWNS, "Sheet3": PLANTS},
    "untitled matrix": {"a": turned(COSTS), "b": TOWNS, "c": PLANTS},
    "unknown words": {"a": "x,y,Cost\n" + PAIRS, "b": "z" + TOWNS[8:], "c": "w" + PLANTS[5:]},
    "warehouses supply": {"Warehouses": "Warehouse" + PLANTS[5:], "Stores": TOWNS, "x": COSTS},
    "other sheets": {
        "Read me": "Made by Ann",
        "Staff": "Plant,Staff\nLyon,3\nLille,4",
        "Plants": PLANTS,
        "Demand": TOWNS,
        "Distances": COSTS.replace("4", "400"),
        "Costs": COSTS,
        "Shipments": COSTS.replace("4", "30"),
    },
    "stacked": {"Data": f"Plants\n{PLANTS}\n\nTowns\n\n{TOWNS}\n\nCosts\n{COSTS}"},
    "stacked with gaps": {
        "Data": f"{PLANTS}\n\n{LANES}\n\n{TOWNS}".replace("\nLille", "\n\nLille")
    },
    "across": {"a": turned(PLANTS), "b": turned(TOWNS), "c": COSTS},
    "across on one sheet": {"Data": f"{COSTS}\n\n{turned(PLANTS[5:])}\n\n{turned(TOWNS[8:])}"},
    "titles for headers": {"Data": f"{COSTS}\n\nSupply{PLANTS[14:]}\n\nDemand{TOWNS[15:]}"},
    "quantities": {
        "Supply": "Site,Quantity" + PLANTS[14:],
        "Demand": "Site,Quantity" + TOWNS[15:],
        "Costs": COSTS,
    },
    "side by side": {"Data": beside(PLANTS, TOWNS, LANES)},
    "two and one": {"Places": beside(PLANTS, TOWNS), "lanes": LANES},
    "nodes and arcs": {
        "Nodes": "Node,Supply,Demand\nLyon,60\nLille,40\nParis,,30\nMetz,,50\nNice,,10",
        "Arcs": LANES,
    },
}


@pytest.mark.parametrize("name", BOOKS)
def test_sheets_under_any_name(save, name):
    check(read(path := save(**BOOKS[name])))
    if name != "nodes and arcs":
        check(read(path, path, path))
    if len(BOOKS[name]) == 1:
        check(read(save(BOOKS[name]["Data"])))


def test_two_sheets_that_fit(save):
    path = save(Plants=PLANTS, Low=TOWNS, High=TOWNS.replace("30", "35"), Road=LANES, Rail=LANES)
    assert "targets='a.xlsx#Low' or targets='a.xlsx#High'" in message_of(path)
    assert "lanes='a.xlsx#Road' or lanes='a.xlsx#Rail'" in message_of(path, "a.xlsx#Low")
    check(read(path, "a.xlsx#Low", "a.xlsx#Rail"))


def test_a_sheet_for_each_stage(save):
    network = oc.Network.from_tables(
        save(
            Plants=PLANTS,
            Sheet2="DC,Capacity,Handling cost\nDijon,70,1\nTours,99,2",
            Stores=TOWNS,
            Inbound="Plant,DC,Cost\nLyon,Dijon,1\nLille,Tours,2",
            Outbound="DC,Store,Cost\nDijon,Paris,1\nDijon,Metz,1\nTours,Metz,3\nTours,Nice,5",
        )
    )
    assert oc.solve(network).cost == 60 * (1 + 1 + 1) + 20 * (2 + 2 + 3) + 10 * (2 + 2 + 5)


@pytest.mark.parametrize("header", ["Place,Size", "Depot,Capacity", "name,throughput_max"])
def test_a_sheet_of_depots_is_never_passed_over(save, header):
    lanes = LANES + "\nLyon,Dijon,1\nDijon,Metz,1"
    path = save(sources=PLANTS, targets=TOWNS, lanes=lanes, Sheet4=f"{header}\nDijon,5")
    if "Size" in header:
        with pytest.raises(
            oc.InputError, match="column 'Size' holds numbers that would be ignored"
        ):
            oc.Network.from_tables(path)
    else:
        assert oc.Network.from_tables(path).throughput_max[2] == 5
    with pytest.raises(oc.InputError, match=r"Give depots='a\.xlsx#Sheet4'"):
        oc.Network.from_tables(path, path, path)


def test_depots_that_no_lane_names_leave_a_problem(save):
    check(read(save(sources=PLANTS, targets=TOWNS, lanes=LANES, depots="name\nDijon")))


LONG = (
    "Plant,Customer,Cost,Capacity,Demand\nLyon,Paris,4,60,30\nLyon,Metz,6,60,50\nLyon,Nice,9,60,10\n"
    "Lille,Paris,5,40,30\nLille,Metz,3,40.0,50\nLille,Nice,8,40,10"
)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "Origin,Destination,Unit cost,Origin supply,Destination demand" + LONG[35:],
        "Warehouse,Store,shipping_cost,warehouse_capacity,store_demand" + LONG[35:],
        LONG.replace("Customer", "City"),
        "A title,,,,\n" + LONG.replace("6,60", "6,").replace("40,30", "40,"),
        "From,To,Cost,Supply,Demand\nLyon,,,60,\nLille,,,40,\n,Paris,,,30\n,Metz,,,50\n,Nice,,,10\n"
        + PAIRS.replace("\n", ",,\n")
        + ",,",
    ],
    ids=["repeated", "ends", "places", "city", "once", "rows of their own"],
)
def test_one_long_table(save, text):
    check(read(save(text)))
    check(read(save(Notes="hello", Data=text)))
    check(read(pd.read_csv("a.csv", skiprows=int("title" in text))))


def test_whose_capacity_a_long_table_gives(save):
    problem = read(save(LONG.replace("6,60", "6,55")))
    assert (problem.lane_max.toarray()[0, 1], problem.production_max[0]) == (55, inf)
    message = message_of(save(LONG.replace("40.0", "60").replace(",40", ",60")))
    assert "{'Capacity': 'sources.production_max'} or columns={'Capacity': 'lane_max'}" in message
    assert read("a.csv", columns={"Capacity": "lane_max"}).production_max[0] == inf
    assert read("a.csv", columns={"Capacity": "sources.production_max"}).production_max[0] == 60
    message = message_of(save(LONG.replace("40,30", "40,31")))
    assert "row 5, column 'Demand' is '31', but row 2 has '30' for the same target" in message


def test_a_slip_in_a_long_table_makes_no_new_target(save):
    message = message_of(save(LONG.replace("Lille,Metz", "Lille,METZ")))
    assert "row 6, column 'Customer' is 'METZ', but row 3 has 'Metz'" in message


def test_a_depot_in_a_long_table_makes_nothing(save):
    text = "From,To,Cost,Supply,Demand\nLyon,Dijon,5,60,\nDijon,Metz,1,,50\nLyon,Metz,9,60,50"
    assert oc.solve(oc.Network.from_tables(save(text))).cost == 50 * 6
    network = oc.Network.from_tables(save(a=text, b="Hub,Capacity\nDijon,20"))
    assert oc.solve(network).cost == 20 * 6 + 30 * 9
