"""The opt-core command."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from sample_tables import EXPECTED, TEXTS, edited, write

import opt_core as oc
from opt_core.cli import main

TABLES = "solve --sources sources.csv --targets targets.csv --lanes lanes.csv"
DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds the sample tables."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path)

    def run(command):
        try:
            code = main(shlex.split(command))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def python(*arguments, **environment):
    paths = os.pathsep.join([str(Path(oc.__file__).parents[1]), *sys.path])
    environment = os.environ | {"PYTHONPATH": paths} | environment
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


@pytest.mark.parametrize("place", ["my coal", "coal.xlsx"])
def test_the_example_solves_by_the_command_it_prints(run, place):
    code, command, _ = run(f"example coal '{place}'")
    assert code == 0
    code, out, _ = run(command.removeprefix("opt-core") + " --out plan --plot map.png")
    assert (code, out.split()[3:5]) == (0, ["Cost", "26,832.85"])
    assert sorted(os.listdir("plan")) == ["flows.csv", "sources.csv", "targets.csv"]
    assert pd.read_csv("plan/flows.csv")["flow"].sum() == pytest.approx(336398.3)
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_replaces_nothing(run):
    code, _, err = run("example coal .")
    assert (code, Path("sources.csv").read_text()) == (2, TEXTS["sources"])
    assert "exists already" in err


def test_json(run):
    code, out, _ = run(f"{TABLES} --json --out plan.xlsx --min-flow 100")
    fields, result = json.loads(out), oc.solve(EXPECTED)
    assert (code, fields["status"], fields["epsilon"]) == (0, "optimal", None)
    scalars = {k for k, v in vars(result).items() if isinstance(v, str | float | int)}
    assert fields.keys() == scalars | {"epsilon", "notes"}
    assert fields["cost"] == pytest.approx(result.cost)
    assert (
        len(pd.read_excel("plan.xlsx", "flows", engine="openpyxl"))
        == (result.plan > 100).sum()
        == 3
    )


def test_solver_options(run):
    flags = "--method gas2 --epsilon 0.5 --tol 1e-8 --max-iter 500 --time-limit 600 --threads 1"
    fields = json.loads(run(f"{TABLES} --json {flags}")[1])
    assert (fields["method"], fields["epsilon"], fields["status"]) == ("gas2", 0.5, "converged")
    assert fields["residual"] <= 1e-8


def test_table_options_and_notes(run, tmp_path):
    sources = "Werk;capacity_mw;latitude;longitude;owner\nGenève;1.000;0;0;x\nB;;0;90;y\n"
    targets = "name,demand,latitude,longitude\nX,1500,0,1\n"
    write(tmp_path, sources=sources.encode("cp1252"), targets=targets)
    code, out, err = run(
        "solve --sources sources.csv --targets targets.csv --column Werk=name --cost-per-km 2 "
        "--column capacity_mw=production_max --encoding cp1252 --decimal , --shortage-cost 300"
    )
    assert code == 0
    assert "372,390.16 = transport 222,390.16 + shortage 150,000" in out
    assert "Genève" in out
    assert "columns not used: 'owner'" in err
    assert "1 empty cell taken as no limit, first in row 3" in err


def test_bad_input_is_exit_2_and_markup_stays_text(run, tmp_path):
    write(tmp_path, **edited("lanes", "Lyon", "[/b]:smile:"))
    code, out, err = run(f"{TABLES} --out plan --json")
    assert (code, json.loads(out)["status"]) == (2, "bad_input")
    assert err.startswith("error: lanes.csv, row 3, column 'source' is '[/b]:smile:'")
    assert "--skip-unknown" in err
    assert not Path("plan").exists()


def test_infeasible_is_exit_3(run, tmp_path):
    write(tmp_path, **edited("targets", "700", "9000"))
    code, out, err = run(f"{TABLES} --out plan --json")
    fields = json.loads(out)
    assert (code, fields["status"], fields["cost"]) == (3, "infeasible", None)
    assert fields["shortfall"] == 9000 - 2750
    assert "Metz needs 9000" in err
    assert not Path("plan").exists()


def test_stopped_early_is_exit_4(run):
    code, out, err = run(f"{TABLES} --method gas2 --max-iter 1 --json --out plan")
    assert (code, json.loads(out)["status"]) == (4, "iteration_limit")
    assert "warning: gas2 was stopped" in err
    assert Path("plan/flows.csv").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve", "either one workbook"),
        ("solve book.xlsx --sources sources.csv", "either one workbook"),
        ("solve absent.xlsx", "cannot read the tables from absent.xlsx"),
        (f"{TABLES} --column capacity", "HEADER=COLUMN"),
        (f"{TABLES} --column a=demand --column a=cost", "two meanings"),
        (f"{TABLES} --epsilon 1", "no regularisation"),
        (f"{TABLES} --min-flow 1", "give --out too"),
        (f"{TABLES} --out plan --min-flow nan", "0 or more"),
        (f"{TABLES} --out .", "would replace an input"),
        (f"{TABLES} --out plan/..", "would replace an input"),
        (f"{TABLES} --out sources.csv/plan", "not a folder"),
        (f"{TABLES} --out {'x' * 300}", "cannot write"),
        (f"{TABLES} --report plan.xlsx", "must end in .html"),
        (f"{TABLES} --out plan.html --report plan.html", "two outputs"),
        (f"{TABLES} --report sources.csv/plan.html", "not a folder"),
        (f"{TABLES} --baseline absent.csv --out plan", "cannot read the baseline"),
        (f"{TABLES} --baseline lanes.csv --report plan.html", "has no column 'flow'"),
        (f"{TABLES} --column sent=baseline.flow", "give --baseline too"),
        (f"{TABLES} --plot map.doc", "must end in .png"),
        (f"{TABLES} --out plan --plot map.png", "'latitude', which is needed for --plot"),
    ],
)
def test_refusals_change_nothing(run, command, message):
    code, out, err = run(command)
    assert (code, out) == (2, "")
    assert message in err
    assert {path.stem: path.read_text() for path in Path().iterdir()} == TEXTS


def test_an_input_is_safe_under_another_name(run):
    run("example coal book.xlsx")
    os.link("book.xlsx", "plan.xlsx")
    code, _, err = run("solve book.xlsx --out plan.xlsx")
    assert code == 2
    assert "would replace an input" in err


def test_a_network_with_every_output(run):
    run("example network firm.xlsx")
    code, out, err = run("solve firm.xlsx --json --out plan --plot map.svg --report plan.html")
    assert code == 0, err
    values, result = json.loads(out), oc.solve(oc.Network.from_tables("firm.xlsx"))
    scalars = {
        k for k, v in vars(result).items() if isinstance(v, str | float | int) and k[0] != "_"
    }
    assert values.keys() == scalars | {"epsilon", "notes"}
    assert sum(v for k, v in values.items() if k.endswith("_cost")) == pytest.approx(result.cost)
    assert sorted(path.stem for path in Path("plan").iterdir()) == sorted(result.to_frames().keys())
    assert "Plan for firm" in Path("plan.html").read_text(encoding="utf-8")
    assert Path("map.svg").stat().st_size
    code, _, err = run("solve firm.xlsx --method gas2")
    assert (code, "only the method exact" in err) == (2, True)


def test_what_c_code_prints_stays_out_of_the_result(run):
    run("example network firm.xlsx")
    done = python(
        "-c",
        """if True:
        import ctypes, os, sys
        from opt_core.cli import _commands, main

        def noisy(*model, solve=_commands.solve, **options):
            os.write(1, b"at once")
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).puts(b"from a buffer")
            return solve(*model, **options)

        _commands.solve = noisy
        sys.exit(main(["solve", "firm.xlsx", "--json"]))
        """,
    )
    assert json.loads(done.stdout)["status"] == "optimal"


def test_python_writes_the_same_workbook(run):
    Path("today.csv").write_text("From,To,sent\nNA,Paris,1500.5\nNA,Metz,700\n")
    flags = "--baseline today.csv --column sent=baseline.flow"
    code, out, _ = run(f"{TABLES} {flags} --out theirs.xlsx")
    result = oc.solve(oc.Problem.from_tables("sources.csv", "targets.csv", "lanes.csv"))
    comparison = result.compare("today.csv", columns={"sent": "flow"})
    assert (code, out.partition("read: ")[0]) == (
        0,
        f"{result.summary()}\n{comparison.summary()}\n",
    )
    result.to_frames(baseline=comparison).write("ours.xlsx")
    ours, theirs = (
        {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(f"{name}.xlsx")}
        for name in ("ours", "theirs")
    )
    assert ours == theirs
    assert {"changes", "broken_limits"} <= ours.keys()


def test_a_baseline_in_json_and_in_a_folder(run):
    Path("today.csv").write_text("source,target,flow\nNA,Paris,1500.5\nNA,Metz,690\nLyon,Metz,10\n")
    values = json.loads(run(f"{TABLES} --baseline today.csv --json --out plan")[1])
    baseline, cost = values["baseline"], 1500.5 * 9.75 + 690 * 8.5 + 10 * 1.25
    assert (baseline["cost"], baseline["saving"]) == pytest.approx((cost, cost - values["cost"]))
    assert baseline["missing_lanes"] == [{"source": "Lyon", "target": "Metz", "flow": 10}]
    assert [row["limit"] for row in baseline["broken_limits"]] == ["lane_min", "production_min"]
    assert len(pd.read_csv("plan/changes.csv")) == baseline["changes_count"] == 4


@pytest.mark.parametrize("place", ["plan", "plan.xlsx"])
def test_the_baseline_is_never_replaced(run, place):
    run(f"{TABLES} --out {place}")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    code, _, err = run(f"{TABLES} --shortage-cost 1 --baseline {place} --out {place}")
    assert (code, "would replace an input" in err) == (2, True)
    with pytest.raises(oc.InputError, match="would replace an input"):
        oc.solve(EXPECTED).to_frames(baseline=place).write(place)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_progress_shows_only_on_a_terminal(run, monkeypatch):
    assert run(TABLES)[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "exact: 100%" in run(TABLES)[2]


def test_as_a_module_on_an_ascii_terminal(run, tmp_path):
    write(tmp_path, **edited("targets", "Metz", "北京") | edited("lanes", "Metz", "北京"))
    done = python("-m", "opt_core", *TABLES.split(), PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")
    assert r"\u5317\u4eac" in done.stdout


def test_the_core_needs_no_extra():
    done = python(
        "-c",
        """if True:
        import sys, opt_core as oc
        result = oc.solve(oc.datasets.coal())
        result.summary(), result._repr_html_()
        extras = {"pandas", "openpyxl", "charset_normalizer", "matplotlib", "rich"}
        # scipy loads charset_normalizer by itself, where that is installed
        print(sorted(name for name in extras - {"charset_normalizer"} if name in sys.modules))
        sys.modules.update(dict.fromkeys(extras))
        for use in (result.to_frames, lambda: oc.plot):
            try:
                use()
            except ImportError as error:
                print(error)
        from opt_core.cli import main
        sys.exit(main(["solve", "book.xlsx"]))
        """,
    )
    assert (done.returncode, done.stdout.splitlines()[0]) == (1, "[]")
    hints = re.findall(r'pip install "\.\[(\w+)\]"', done.stdout + done.stderr)
    assert hints == ["tables", "plot", "cli"]


def test_a_rarer_format_names_its_library(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
    code, _, err = run("solve old.xls")
    assert code == 1
    assert "An xls workbook needs xlrd, which comes with the extra 'tables'" in err


def test_tables_as_a_dimacs_file(run):
    convert = TABLES.replace("solve", "dimacs")
    assert run(f"{convert} --out model.min.gz")[:2] == (0, "")
    cost = json.loads(run("solve model.min.gz --json")[1])["cost"]
    assert cost == pytest.approx(oc.solve(EXPECTED).cost)
    assert "would replace an input" in run(f"{convert} --out lanes.csv")[2]
    run("example network firm.xlsx")
    assert "no fixed costs" in run("dimacs firm.xlsx --out firm.min")[2]
    assert not Path("firm.min").exists()


def test_a_script_is_told_what_was_read_below_the_summary(run):
    assert "read: targets.csv: " in run(TABLES)[1]
    write(Path(), **edited("targets", "700", "9000"))
    assert "read: targets.csv: " in run(TABLES)[2]  # there is no plan, and so no summary


def test_a_scheduler_needs_its_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, err = run(TABLES + " --scheduler tcp://127.0.0.1:1")
    assert code == 1
    assert 'pip install ".[dask]"' in err


@pytest.mark.parametrize("name", ["tables.md", "reports.md", "networks.md"])
def test_the_commands_in_the_manual(run, name):
    """Each runs, and prints the lines shown below it, up to any "..."."""
    page = (DOCS / name).read_text(encoding="utf-8")
    sessions = "".join(re.findall(r"```console\n(.*?)```", page, re.S)).replace("\\\n", "")
    commands = re.findall(r"^\$ opt-core (.*)\n((?:[^$].*\n)*)", sessions, re.M)
    assert len(commands) >= 3
    for command, shown in commands:
        code, out, err = run(command)
        assert code == 0, err
        for line in shown.splitlines():
            assert line.partition("...")[0] in out + err
