"""Small files in the shapes that planners keep theirs: each gives its cost, or stops."""

import gzip
import json
import shlex
import sys
from pathlib import Path

import pytest

from opt_core.cli import main

FOLDER = Path(__file__).parent / "planners"
CASES = json.loads((FOLDER / "cases.json").read_text())
TABLES = "--sources sources.csv --targets targets.csv --lanes lanes.csv"
DIMACS = b"c two ways\np min 3 3\nn 1 10\nn 3 -10\na 1 3 0 4 1\na 1 2 0 9 2\na 2 3 0 9 3\n"


@pytest.fixture
def solve(capsys):
    def solve(arguments):
        code = main(["solve", "--json", *shlex.split(arguments)])
        out, err = capsys.readouterr()
        fields = json.loads(out)
        assert code == {"optimal": 0, "bad_input": 2}[fields["status"]]
        return fields | {"stderr": err}

    return solve


@pytest.mark.parametrize("name", CASES)
def test_case(solve, monkeypatch, name):
    case = CASES[name]
    monkeypatch.chdir(FOLDER / name)
    fields = solve(case["args"])
    if fields["status"] == "bad_input":
        assert case["kind"] == "misread", fields["message"]
        assert case["stop"] in fields["message"]
    elif "cost" in case:
        assert fields["cost"] == pytest.approx(case["cost"])
    else:
        assert name == "hub_as_both"
        assert any(case["stop"] in note for note in fields["notes"])


def test_a_terminal_is_always_told_what_was_read(solve, monkeypatch):
    monkeypatch.chdir(FOLDER / "depot")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    said = solve(f"{TABLES} --depots depots.csv")["stderr"]
    assert "depots.csv: 1 depot, with name, throughput_max, handling_cost" in said
    assert "lanes.csv: 9 lanes, with source, target, cost" in said


def test_each_mistake_has_a_line(solve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sources.csv").write_text("name,production_max,production_cost\nA,x,1\nB,-1,y\nA,1,1")
    Path("targets.csv").write_text("name,demand\nX,\nY,2\n,3")
    Path("lanes.csv").write_text("source,target,cost\nAa,X,1\nC,Y,z\nB,Z,1\nB,Y,1\nB,Y,2")
    fields = solve(TABLES)
    errors = [line for line in fields["stderr"].splitlines() if line.startswith("error: ")]
    assert [line.removeprefix("error: ") for line in errors] == fields["message"].split("\n")
    assert sorted(line[7:].partition(" is ")[0] for line in errors) == [
        "lanes.csv, row 2, column 'source'",
        "lanes.csv, row 3, column 'cost'",
        "lanes.csv, row 3, column 'source'",
        "lanes.csv, row 4, column 'target'",
        "lanes.csv, row 6, column 'target'",
        "sources.csv, row 2, column 'production_max'",
        "sources.csv, row 3, column 'production_cost'",
        "sources.csv, row 3, column 'production_max'",
        "sources.csv, row 4, column 'name'",
        "targets.csv, row 2, column 'demand'",
        "targets.csv, row 4, column 'name'",
    ]


def test_a_named_sheet_is_still_an_input(solve, tmp_path):
    book = tmp_path / "book.xlsx"
    book.write_bytes((FOLDER / "tableau_sheet/book.xlsx").read_bytes())
    assert solve(f"'{book}#Model!B4:F7'")["cost"] == 390
    assert "would replace an input" in solve(f"'{book}#Model' --out '{book}'")["message"]


@pytest.mark.parametrize("name", ["a.min", "a.dimacs", "a.min.gz", "a.gz", "a.txt"])
def test_dimacs(solve, tmp_path, name):
    (path := tmp_path / name).write_bytes(gzip.compress(DIMACS) if "gz" in name else DIMACS)
    assert solve(f"'{path}'")["cost"] == 4 * 1 + 6 * 5


def test_dimacs_takes_no_flags_of_tables(solve, tmp_path):
    (path := tmp_path / "a.min").write_bytes(DIMACS)
    message = solve(f"'{path}' --shortage-cost 0 --skip-unknown --lanes x.csv")["message"]
    assert message.endswith("leave out --lanes, --shortage-cost, --skip-unknown")
    path.write_bytes(DIMACS.replace(b"min", b"max"))
    assert "starts with 'p min" in solve(f"'{path}'")["message"]
