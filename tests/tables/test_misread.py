"""Ordinary tables that could pass for another problem are read rightly, or stop the command."""

import json
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sample_tables import write

import opt_core as oc
from opt_core.cli import main

read = oc.Problem.from_tables
# The optimum of these is 520, by HiGHS.
SOURCES = "name,production_max,production_cost\nLyon,60,1\nLille,40,2\n"
TARGETS = "name,demand\nParis,30\nMetz,50\nNice,10\n"
LANES = (
    "source,target,cost\nLyon,Paris,4\nLyon,Metz,6\nLyon,Nice,9\n"
    "Lille,Paris,5\nLille,Metz,3\nLille,Nice,8\n"
)
MATRIX = ",Paris,Metz,Nice\nLyon,4,6,9\nLille,5,3,8\n"
TABLES = "--sources sources.csv --targets targets.csv --lanes lanes.csv"


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    """Gives the JSON for the tables above, with some changed."""
    monkeypatch.chdir(tmp_path)

    def solve(flags="", inputs=TABLES, **changes):
        write(tmp_path, **{"sources": SOURCES, "targets": TARGETS, "lanes": LANES} | changes)
        code = main(["solve", "--json", *shlex.split(f"{inputs} {flags}")])
        fields = json.loads(capsys.readouterr().out)
        assert (code == 2) == (fields["status"] == "bad_input")
        return fields

    return solve


def with_column(table, header, *cells):
    lines = table.splitlines()
    cells = cells * (len(lines) // len(cells))
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, [header, *cells], strict=False))


def noted(fields, text):
    return any(text in note for note in fields["notes"])


# Totals

TOWNS = ["Paris,30", "Metz,50", "Nice,10"]


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize(
    "row", ["Total France,90", "TOTAL_FR,90", "All towns,90", "France,90", "Total France,91"]
)
def test_a_total_in_any_position(solve, place, row):
    targets = "\n".join(["name,demand", *TOWNS[:place], row, *TOWNS[place:]])
    message = solve("--shortage-cost 100", targets=targets)["message"]
    assert f"row {place + 2}, column 'name' is '{row.split(',')[0]}', a totals row" in message


@pytest.mark.parametrize(
    "rows",
    [
        "Total north,80\nParis,30\nMetz,50\nNice,10",
        "Total north,80\nParis,30\nMetz,50\nNice,10\nFrance,90",
        "Paris,30\nNice,10\nMetz,50\nTotal north,80",
        "Paris,30\nMetz,50\nNorth,80\nNice,10",
        "Paris,30\nMetz,50\nNice,10\nSubtotal south,10",
        "Paris,30\nMetz,50\nNice,10\nBrest,5\nFrance,95",
    ],
)
def test_a_subtotal(solve, rows):
    assert "a totals row" in solve("--shortage-cost 100", targets=f"name,demand\n{rows}")["message"]


@pytest.mark.parametrize("place", range(3))
def test_a_total_of_sources_that_would_produce(solve, place):
    rows = ["A,60,45,4", "B,40,50,3"]
    rows.insert(place, "Total France,100,47,3")
    fields = solve(
        inputs="--sources sources.csv --targets targets.csv",
        sources="\n".join(["name,production_max,latitude,longitude", *rows]),
        targets="name,demand,latitude,longitude\nX,90,47,3",
    )
    assert "'Total France', a totals row" in fields["message"]


def test_what_only_resembles_a_total(solve):
    # Metz needs as much as the others, and nothing reaches Brest.
    assert solve(targets=TARGETS.replace("50", "40"))["cost"] == 450
    assert solve("--shortage-cost 100", targets=TARGETS + "Brest,7\n")["cost"] == 520 + 700
    firm = {"targets": TARGETS, "lanes": LANES}
    assert solve(**{k: v.replace("Nice", "Total Nice") for k, v in firm.items()})["cost"] == 520


# The direction of a matrix. From A to B costs 1 by the first row, and 7 by the first column.

PAIR = {"sources": "name,production_max\nA,10\nB,0\n", "targets": "name,demand\nA,0\nB,10\n"}


@pytest.mark.parametrize(
    ("corner", "cost"),
    [
        *((corner, 10) for corner in ["", "cost", "From \\ To", "from/to", "From → To", "source"]),
        *((corner, 10) for corner in ["From ↓ To →", "To → / From ↓", "coût de transport"]),
        *((corner, 10) for corner in ["Cost to customer (EUR/t)", "Market price", "from_id"]),
        *((corner, 70) for corner in ["Receiving plant \\ Sending plant", "to_city"]),
        *((corner, 70) for corner in ["To \\ From", "TO/FROM", "Destination \\ Origin", "To"]),
        *((corner, 70) for corner in ["From → / To ↓", "↓ to → from", "nach\\von", "target"]),
        *((corner, 70) for corner in ["columns: from; rows: to", "to_from", "Ship to", "Customer"]),
    ],
)
def test_the_corner_gives_the_direction(solve, corner, cost):
    fields = solve(**PAIR, lanes=f'"{corner}",A,B\nA,0,1\nB,7,0\n')
    assert fields["cost"] == cost
    assert noted(fields, f"read with {'sources' if cost == 10 else 'targets'} down the side")


@pytest.mark.parametrize(
    "lanes",
    [
        "source,A,B\ntarget,,\nA,0,1\nB,7,0",
        "Rows are destinations\n,A,B\nA,0,1\nB,7,0",
        ",From,\n,A,B\nA,0,1\nB,7,0",
        ",,A,B\nTo,A,0,1\n,B,7,0",
        ",,Origin,\n,,A,B\nTo,A,0,1\n,B,7,0",
    ],
)
def test_labels_beside_a_matrix_give_the_direction(solve, lanes):
    assert solve(**PAIR, lanes=lanes)["cost"] == 70


@pytest.mark.parametrize("top", ['"Distance from"', "X \\ Y", '"From\nTo"', ",From,\nFrom \\ To"])
def test_an_unclear_direction_stops_unless_it_is_no_matter(solve, top):
    assert "either way round" in solve(**PAIR, lanes=f"{top},A,B\nA,0,1\nB,7,0")["message"]
    assert solve(**PAIR, lanes=f"{top},A,B\nA,0,7\nB,7,0")["cost"] == 70


def test_names_outweigh_the_corner(solve):
    assert solve(lanes="To/From" + MATRIX)["cost"] == 520


@pytest.mark.parametrize("named", [{"index": "target"}, {"columns": "source"}])
def test_the_axes_of_a_frame_give_the_direction(tmp_path, named):
    matrix = pd.DataFrame([[0, 1], [7, 0]], ["A", "B"], ["A", "B"]).rename_axis(**named)
    np.testing.assert_array_equal(read(*write(tmp_path, **PAIR)[:2], matrix).cost, [[0, 7], [1, 0]])


# Sheets that are not used


def workbook(**sheets):
    book = openpyxl.Workbook()
    places = {
        "sources": with_column(with_column(SOURCES, "latitude", 45, 50), "longitude", 4, 3),
        "targets": with_column(with_column(TARGETS, "latitude", 48, 49, 43), "longitude", 2, 6, 7),
    }
    for title, text in (places | sheets).items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save("book.xlsx")
    return "book.xlsx"


@pytest.mark.parametrize(
    "text",
    [
        LANES.replace("source,target,cost", "Werk,Kunde,Wert"),
        LANES.replace("Ly", "ly").replace("Li", "LI").partition("\n")[2],
        "source,target\nLyon,Paris",
        MATRIX,
        ",Lyon,Lille\nParis,4,5\nMetz,6,3\nNice,9,8",
    ],
)
def test_a_sheet_that_looks_like_lanes(solve, text):
    assert "sheet 'Sheet3' looks like lanes" in solve(inputs=workbook(Sheet3=text))["message"]
    each = "--sources book.xlsx --targets book.xlsx"
    assert "sheet 'Sheet3' looks like lanes" in solve(inputs=each)["message"]
    fields = solve(inputs=workbook(_Sheet3=text))
    assert fields["status"] == "optimal"
    assert noted(fields, "sheets not used: 'Sheet', '_Sheet3'")


def test_other_sheets_are_only_noted(solve):
    fields = solve(
        inputs=workbook(staff="plant,staff\nLyon,20\nLille,30", about="From,To,Rate\nUSD,EUR,1")
    )
    assert noted(fields, "sheets not used: 'Sheet', 'staff', 'about'")
    assert solve(inputs=workbook(lanes=LANES, km=MATRIX, old=LANES))["cost"] == 520


def test_lanes_on_two_sheets(solve):
    first, second = LANES.split("Lille,Paris,5\n")
    message = solve(inputs=workbook(lanes=first, rail=f"source,target,cost\n{second}"))["message"]
    assert "sheet 'rail' looks like lanes, and has one from 'Lille' to 'Metz'" in message
    limits = "source,target,lane_max\nLille,Metz,5"
    for sheets in ({"more": limits.replace("lane_max", "capacity")}, {"lane_max": MATRIX}):
        assert "and has lane_max" in solve(inputs=workbook(lanes=LANES, **sheets))["message"]
    top, lyon, lille = MATRIX.splitlines()
    halves = workbook(lanes=f"{top}\n{lyon}", north=f"{top}\n{lille}")
    assert "has one from 'Lille' to 'Paris'" in solve(inputs=halves)["message"]


# Columns that are not used


@pytest.mark.parametrize(
    "header",
    ["Output", "Leistung", "tonnes per day", "MW", "规模", "Tonnes a year", "No. of pallets"],
)
def test_the_only_column_that_could_be_a_limit(solve, header):
    sources = SOURCES.replace("production_max", header)
    hint = re.search(r"or use (--column \".*?\")", solve(sources=sources)["message"])[1]
    assert solve(hint, sources=sources)["cost"] == 520
    assert solve(f'--column "{header}="', sources=sources)["cost"] == 500


@pytest.mark.parametrize(
    ("role", "table", "column"),
    [
        ("sources", SOURCES.replace("production_max", ""), "column 2"),
        ("sources", "name,size\nLyon,60 t\nLille,40 t", "column 'size'"),
        ("lanes", with_column(LANES, "Tonnage", 20), "column 'Tonnage'"),
        ("lanes", with_column(LANES, "Tonnes", "-", "-", 5), "column 'Tonnes'"),
        ("sources", ",name\n60,Lyon\n40,Lille", "column 1"),
    ],
)
def test_other_numbers_in_a_table_without_a_limit(solve, role, table, column):
    assert f"{column} holds numbers that would be ignored" in solve(**{role: table})["message"]


def test_numbers_that_cannot_be_a_limit_are_only_noted(solve):
    sources = (
        ",name,Plant ID,site,Year built,production_cost\n0,Lyon,7,01,1990,1\n4,Lille,9,02,2001,2"
    )
    fields = solve(sources=sources, lanes=with_column(LANES, "Transit days", 2))
    assert fields["cost"] == 500
    assert noted(fields, "columns not used: 'Transit days'")
    assert solve(sources=with_column(SOURCES, "staff", 9))["cost"] == 520


def test_a_header_in_percent(solve):
    message = solve(sources=with_column(SOURCES, "Production min (%)", 90, 5))["message"]
    assert "column 'Production min (%)' is in percent" in message


# Hints


@pytest.mark.parametrize(
    ("role", "old", "new"),
    [
        *(("sources", "production_cost", h) for h in ["Yearly cost", "Total cost", "Production"]),
        *(
            ("sources", "production_cost", h)
            for h in ["Holding cost", "Sales price", "Cost per day", "Site cost"]
        ),
        *(("sources", "production_max", h) for h in ["Max age", "Capacity used", "Max cost"]),
        *(
            ("targets", "demand", h)
            for h in ["Max demand", "Demand %", "Unmet demand", "Demand met"]
        ),
        *(
            ("lanes", "cost", h)
            for h in ["Fixed cost", "Cost per km", "Cost per lane", "Fill rate"]
        ),
    ],
)
def test_no_column_is_offered_for_what_it_is_not(solve, role, old, new):
    table = {"sources": SOURCES, "targets": TARGETS, "lanes": LANES}[role].replace(old, new)
    message = solve(**{role: table})["message"]
    assert new in message
    assert not re.search(rf"{re.escape(new)}=\w", message)


@pytest.mark.parametrize("header", ["Unit price", "Price (EUR/t)", "prodution_cost"])
def test_a_cost_for_each_unit_is_offered(solve, header):
    message = solve(sources=SOURCES.replace("production_cost", header))["message"]
    assert f'--column "{header}=production_cost"' in message


def test_a_fixed_cost_beside_the_cost_of_a_unit(solve):
    assert "paid once" in solve(sources=with_column(SOURCES, "Investment", 100, 150))["message"]
    assert "outside the model" in solve(lanes=with_column(LANES, "fixed_cost", 9))["message"]
    assert solve(sources=with_column(SOURCES, "fixed_cost", 0))["cost"] == 520


def test_an_end_is_not_guessed_from_names_on_both_sides(solve):
    message = solve(**PAIR, lanes="a,b,cost\nA,A,0\nB,A,1\n")["message"]
    assert '--column "a=source" or --column "b=source"' in message
    assert solve('--column "b=source"', **PAIR, lanes="a,b,cost\nA,A,0\nB,A,1\n")["cost"] == 10
    assert solve(**PAIR, lanes="To,From,cost\nA,A,0\nB,A,1\n")["cost"] == 10


@pytest.mark.parametrize("typed", ["LILLE", "lille", "Lillé", "Lil le", "Lille.", "ＬＩＬＬＥ"])
@pytest.mark.parametrize("flags", ["", "--skip-unknown"])
@pytest.mark.parametrize("table", [LANES, MATRIX], ids=["list", "matrix"])
def test_no_lane_is_dropped_over_the_form_of_a_name(solve, table, flags, typed):
    message = solve(flags, lanes=table.replace("Lille", typed, 1))["message"]
    assert f"is '{typed}', which is not a source in sources.csv. Did you mean 'Lille'?" in message
    assert "--skip-unknown" not in message


@pytest.mark.parametrize("typed", ["7", "007.0"])
def test_nor_over_the_form_of_a_number(solve, typed):
    tables = {"sources": SOURCES.replace("Lille", "007"), "lanes": LANES.replace("Lille", typed)}
    assert "Did you mean '007'?" in solve("--skip-unknown", **tables)["message"]


@pytest.mark.parametrize(
    ("lanes", "reason"),
    [
        (LANES + "Lyon,Paris.,1\nParis.,Metz,1\n", "if it is a depot, list it"),
        (LANES + "Brest,Metz,1\nLyon,Mets,1\n", "Nor is 'Mets' (for 'Metz'?) known"),
        (LANES.replace("Lille,Metz", "Metz,Lille"), "is a target"),
        (with_column(MATRIX, "Supply", 50, 40), "Amounts belong in the tables"),
    ],
)
def test_skipping_is_not_offered_for_lanes_that_are_wanted(solve, lanes, reason):
    message = solve(lanes=lanes)["message"]
    assert reason in message
    assert "--skip-unknown" not in message


def test_skipping_drops_no_limits(solve):
    tables = {"sources": "name\nLyon\nLille", "lanes": with_column(MATRIX, "Supply", 60, 40)}
    assert "Amounts belong in the tables" in solve("--skip-unknown", **tables)["message"]


def test_skipping_is_offered_for_a_stranger(solve):
    lanes = LANES + "Brest,Metz,1\n"
    assert "--skip-unknown" in solve(lanes=lanes)["message"]
    fields = solve("--skip-unknown", lanes=lanes + "Lyons,Metz,1\n")
    assert fields["cost"] == 520
    assert noted(fields, "'Brest', 'Lyons'. Check 'Lyons' (for 'Lyon'?)")


# Notes


def test_every_note_and_warning_is_in_the_json(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sources = "Plants\nname;production_max;owner\nLyon;60,5;x\nLille;;y\n"
    write(tmp_path, sources=sources, targets=TARGETS, lanes=MATRIX.replace("9", ""))
    main(["solve", "--json", *TABLES.split(), "--method", "gas2", "--max-iter", "1"])
    out, err = capsys.readouterr()
    notes = json.loads(out)["notes"]
    assert notes == [line.partition(": ")[2] for line in err.splitlines()]
    for text in (
        "header is row 2",
        "not used: 'owner'",
        "a comma",
        "no limit",
        "no lane",
        "stopped",
    ):
        assert any(text in note for note in notes), text


def test_notes_are_a_list_whatever_the_end(solve):
    assert solve()["notes"] == solve(targets="")["notes"] == []
    fields = solve(targets=with_column(TARGETS.replace("30", "99"), "region", "x"))
    assert (fields["status"], len(fields["notes"])) == ("infeasible", 1)


def test_a_hub_gets_a_note(solve, tmp_path):
    hub = {"sources": SOURCES + "Dijon,0,0\n", "targets": TARGETS + "Dijon,0\n"}
    assert not noted(solve(**hub, lanes=LANES + "Dijon,Metz,1\n"), "pass through")
    fields = solve(**hub, lanes=LANES + "Lyon,Dijon,1\nDijon,Metz,1\n")
    assert fields["cost"] == 520
    assert noted(fields, "'Dijon': a name with no demand that both receives and ships")
    with pytest.warns(UserWarning, match="Goods do not pass through it"):
        read(*(tmp_path / f"{role}.csv" for role in ("sources", "targets", "lanes")))
