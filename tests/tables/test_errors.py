"""What is wrong or ambiguous gets a message with the file, row, column and value."""

import pandas as pd
import pytest
from sample_tables import MATRIX, TEXTS, edited, frames, write

import opt_core as oc

read = oc.Problem.from_tables

# The table, the text to replace, its replacement, and what the message says after the file.
FAULTS = [
    ("sources", "NA,", "Lyon,", ", row 3, column 'name' is 'Lyon', which repeats row 2"),
    ("sources", "NA,", ",", ", row 3, column 'name' is empty"),
    ("sources", "NA,", "NA\0,", ", row 3, column 'name' is 'NA\\x00', which holds a control"),
    ("sources", "25000", "NaN", ", row 3, column 'production_max' is 'NaN', which is not a number"),
    ("sources", "25000", "25%", ", row 3, column 'production_max' is '25%', which is not"),
    ("sources", "25000", "25_000", ", row 3, column 'production_max' is '25_000', which is not"),
    ("sources", "25000", "10²", ", row 3, column 'production_max' is '10²', which is not"),
    ("sources", "25000", "25 0", ", row 3, column 'production_max' is '25 0', which is not"),
    ("sources", "25000", '"2\n5"', ", row 3, column 'production_max' is '2\\n5', which is not"),
    ("sources", "25000", "1e999", ", row 3, column 'production_max' is '1e999', which is too"),
    ("sources", "25000", "-1", ", row 3, column 'production_max' is '-1', but production_max cann"),
    ("sources", "25000", '"2,5"', ", row 3, column 'production_max' is '2,5', but row 2, column"),
    ("sources", "25000", "25,000", ", row 3 has 5 cells, but the header has 4"),
    ("sources", ",900,-2\n", "", ", row 4 has 2 cells, but the header has 4"),
    ("sources", "NA,", '"NA,', ", row 3 has a quote"),
    ("sources", "5,900", "901,900", ", row 4, column 'production_min' is '901', which is above"),
    ("sources", "-2\n", "-2\n\nTOTAL,15,27100.5,\n", ", row 6, column 'name' is 'TOTAL', a totals"),
    ("sources", "-2\n", "-2\nTotal east,5,25900,\n", ", row 5, column 'name' is 'Total east', a t"),
    ("sources", "_max", "_mx", ", column 'production_mx' looks like production_max"),
    (
        "sources",
        "production_max",
        "Peak output",
        ", column 'Peak output' looks like production_max",
    ),
    ("sources", "_min", "_min (old)", ", column 'production_min (old)' looks like production_min"),
    ("sources", "production_min", "demand_max", ", column 'demand_max' would be ignored"),
    ("sources", "production_min", "Production Max", " has more than one production_max"),
    ("targets", "demand", "demnad", " has no column 'demand'"),
    ("targets", "700", "", ", row 3, column 'demand' is empty"),
    ("targets", "700", "inf", ", row 3, column 'demand' is 'inf', but demand must be finite"),
    ("targets", "700\n", "700\n合计,2200.5\n", ", row 4, column 'name' is '合计', a totals row"),
    ("targets", "Paris,1500.5\nMetz,700\n", "", " has a header, but no targets"),
    ("targets", TEXTS["targets"], "\n\n", " is empty"),
    ("lanes", "lane_max", "lane_mxa", ", column 'lane_mxa' looks like lane_max"),
    ("lanes", "NA,Paris", "NA,Metz", ", row 4, column 'target' is 'Metz', which repeats the lane"),
    ("lanes", "4.5", "", ", row 3, column 'cost' is empty"),
    ("lanes", "4.5", "inf", ", row 3, column 'lane_min' is '10', but a cost of inf closes"),
    ("lanes", "650\n", "650\nTotal,,21,,\n", ", row 6, column 'source' is 'Total', which starts"),
    ("lanes", TEXTS["lanes"], "a,target,cost\nNice,Metz,1", " has no column 'source'"),
    (
        "lanes",
        TEXTS["lanes"],
        MATRIX + "NA,1,1\n",
        ", row 5, column 1 is 'NA', which repeats row 2",
    ),
    ("lanes", TEXTS["lanes"], MATRIX.replace("9.25", "?"), ", row 2, column 'Paris' is '?'"),
    (
        "lanes",
        TEXTS["lanes"],
        MATRIX.replace("Paris", "Pari"),
        ", the header of column 3 is 'Pari'",
    ),
    (
        "lanes",
        TEXTS["lanes"],
        MATRIX.replace("Paris", "Metz"),
        ", the header of column 3 is 'Metz'",
    ),
]


def message_of(*tables, **options):
    with pytest.raises(oc.InputError) as caught:
        read(*tables, **options)
    return str(caught.value)


@pytest.mark.parametrize(("role", "old", "new", "message"), FAULTS, ids=[f[3] for f in FAULTS])
def test_fault(tmp_path, role, old, new, message):
    assert f"{role}.csv{message}" in message_of(*write(tmp_path, **edited(role, old, new)))


@pytest.mark.parametrize(
    ("typed", "meant"), [("Lyons", "Lyon"), ("LYON", "Lyon"), ("123", "00123")]
)
def test_an_unknown_name_suggests_the_nearest(tmp_path, typed, meant):
    message = message_of(*write(tmp_path, **edited("lanes", "Lyon", typed)))
    assert f"lanes.csv, row 3, column 'source' is '{typed}', which is not a source" in message
    assert f"Did you mean '{meant}'?" in message


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,,1\nB,1,1\nC,,1", "row 2, column 'latitude' is empty"),
        ("A,,1\nB,1,1\nC,,1", "The same fault: row 4."),
        ("A,116.4,39.9", "row 2, column 'latitude' is '116.4', but a latitude lies within ±90"),
    ],
)
def test_coordinates(tmp_path, rows, message):
    paths = write(tmp_path, sources=f"name,latitude,longitude\n{rows}", lanes=None)
    assert message in message_of(*paths)


def test_no_lanes_and_no_coordinates(tmp_path):
    message = message_of(*write(tmp_path, lanes=None))
    assert "no column 'latitude', which is needed for the costs when there is no table" in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name\nКазань\nZ".encode() + b"\xfcrich\n", "line 3 is not valid utf-8: byte 0xFC"),
        (b"\x89PNG" + bytes(range(8)) * 9 + bytes(50), "is not a text file"),
        (b"\xd0\xcf\x11\xe0", "cannot be read as an xls workbook"),
        (b"PK\x03\x04cut short", "cannot be read as an xlsx workbook"),
        (b"", "is empty"),
    ],
)
def test_unreadable_files(tmp_path, content, message):
    assert message in message_of(*write(tmp_path, sources=content))


def test_what_is_not_a_table(tmp_path):
    sources, targets, lanes = write(tmp_path)
    assert "cannot read the sources from" in message_of(tmp_path / "absent.csv", targets, lanes)
    assert "cannot read the lanes from" in message_of(sources, targets, tmp_path)
    assert "targets is a dict, but it must be a DataFrame" in message_of(sources, {}, lanes)
    assert "the table of targets is missing" in message_of(sources)


@pytest.mark.parametrize("value", ["lots", True, pd.Timestamp("2026-01-01"), 10**400, [1]])
def test_a_frame_is_located_by_its_index(value):
    sources, _, lanes = frames().values()
    targets = pd.DataFrame({"name": ["Paris", "Metz"], "demand": [1, value]}, [7, 9], dtype=object)
    assert "targets, index 9, column 'demand' is " in message_of(sources, targets, lanes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"production_max": "capacity"}}, "there is no column 'capacity'"),
        ({"columns": {"capcity": "production_max"}}, "has a header 'capcity'"),
        ({"columns": ["name"]}, "must be a mapping"),
        ({"cost_per_km": 2}, "gives the costs themselves"),
        ({"cost_per_km": float("nan")}, "cost_per_km is nan"),
        ({"shortage_cost": "1"}, "shortage_cost is '1'"),
        ({"encoding": "latin-99"}, "not an encoding"),
        ({"decimal": ";"}, "decimal is ';'"),
        ({"decimal": ","}, "is '1200.5', which is not a number with decimal=','"),
        ({"skip_unknown": "no"}, "must be True or False"),
    ],
)
def test_options(tmp_path, options, message):
    assert message in message_of(*write(tmp_path), **options)
