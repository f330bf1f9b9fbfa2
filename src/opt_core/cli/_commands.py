"""What each command does, and how its outcome becomes output and an exit code."""

from __future__ import annotations

import io
import json
import math
import os
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.text import Text

from .. import ConvergenceWarning, InfeasibleError, InputError, Result, Status, datasets, solve
from .._base.wording import printable
from ..tables._options import Options
from ..tables._read import Reading, read_tables
from ..tables._write import check_writable, paths_for, render, write_all
from ._arguments import SOLVER_OPTIONS, Exit
from ._shell import command_line

SCALARS = (
    "status",
    "cost",
    "transport_cost",
    "production_cost",
    "shortage_cost",
    "lower_bound",
    "gap",
    "residual",
    "iterations",
    "method",
    "epsilon",
)
PICTURES = (".png", ".svg", ".pdf")
STYLES = {"error": "bold red", "infeasible": "bold red", "warning": "yellow", "note": "dim"}


class Terminal:
    """Messages go to standard error, so that standard output holds only the result."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, soft_wrap=True, highlight=False)
        self.said: set[str] = set()
        self.notes: list[str] = []  # with the warnings, for the JSON

    def say(self, kind: str, message: object) -> None:
        text = printable(str(message))
        if text not in self.said:
            self.said.add(text)
            if kind in ("note", "warning"):
                self.notes.append(text)
            self.console.print(Text.assemble((f"{kind}: ", STYLES.get(kind, "")), text))

    def warn(self, message: Warning | str, *_: Any) -> None:
        if "missing from" in str(message) and str(message).startswith("Glyph"):
            message = "the map's font lacks letters of some names; set font.family in matplotlibrc"
        self.say("warning", message)


def run(arguments: Namespace) -> Exit:
    terminal = Terminal()
    failure: dict[str, Any]
    try:
        with warnings.catch_warnings():
            for category in (UserWarning, UnicodeWarning, ConvergenceWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = terminal.warn  # type: ignore[assignment]
            return (_solve if arguments.command == "solve" else _example)(arguments, terminal)
    except InfeasibleError as error:
        terminal.say("infeasible", error)
        code = Exit.INFEASIBLE
        failure = {"status": "infeasible", "message": str(error), "shortfall": error.shortfall}
    except InputError as error:
        terminal.say("error", error)
        code, failure = Exit.BAD_INPUT, {"status": "bad_input", "message": str(error)}
    except MemoryError as error:
        terminal.say("error", message := f"out of memory. {error}".strip())
        code, failure = Exit.FAILED, {"status": "failed", "message": message}
    if getattr(arguments, "json", False):
        _print_json({"cost": None} | failure | {"notes": terminal.notes})
    return code


def _solve(arguments: Namespace, terminal: Terminal) -> Exit:
    _check_outputs(arguments)
    options = Options(
        columns=dict(arguments.column),
        cost_per_km=arguments.cost_per_km,
        shortage_cost=arguments.shortage_cost,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        skip_unknown=arguments.skip_unknown,
        command_line=True,
        note=lambda text: terminal.say("note", text),
    )
    tables = arguments.book or arguments.sources, arguments.targets, arguments.lanes
    with terminal.console.status("Reading the tables"):
        reading = read_tables(*tables, options, "for --plot" if arguments.plot else None)
    given = {k: value for k in SOLVER_OPTIONS if (value := getattr(arguments, k)) is not None}
    client = given.pop("scheduler", None)
    result = solve(reading.problem, progress=sys.stderr.isatty(), client=client, **given)

    files: dict[Path, bytes] = {}
    with terminal.console.status("Writing the plan"):
        if arguments.out:
            files |= render(dict(result.to_frames(threshold=arguments.min_flow)), arguments.out)
        if arguments.plot:
            files[arguments.plot] = _map(result, reading, arguments.plot.suffix[1:].lower())
        write_all(files)
    if arguments.json:
        _print_json({name: getattr(result, name) for name in SCALARS} | {"notes": terminal.notes})
    else:
        _print(result.summary())
    if files:
        terminal.say("wrote", ", ".join(map(str, files)))
    return Exit.OK if result.status in (Status.OPTIMAL, Status.CONVERGED) else Exit.STOPPED_EARLY


def _check_outputs(arguments: Namespace) -> None:
    """Refuse before the solve what could not be written after it."""
    outputs = paths_for(("flows", "sources", "targets"), arguments.out) if arguments.out else []
    if arguments.plot:
        if arguments.plot.suffix.lower() not in PICTURES:
            raise InputError(f"--plot is {arguments.plot}, but it must end in .png, .svg or .pdf")
        outputs.append(arguments.plot)
    if not 0 <= arguments.min_flow < math.inf:
        raise InputError(f"--min-flow is {arguments.min_flow}, but it must be a number, 0 or more")
    if arguments.min_flow and not arguments.out:
        raise InputError("--min-flow applies to the flows that --out writes; give --out too")
    inputs = arguments.book, arguments.sources, arguments.targets, arguments.lanes
    check_writable(outputs, filter(None, inputs))


def _map(result: Result, reading: Reading, kind: str) -> bytes:
    from matplotlib.figure import Figure

    from ..plot import flow_map

    figure, picture = Figure(figsize=(10, 8), layout="constrained"), io.BytesIO()
    flow_map(
        result,
        figure.add_subplot(),
        source_points=reading.source_points,
        target_points=reading.target_points,
    )
    figure.savefig(picture, format=kind, dpi=150, bbox_inches="tight")
    return picture.getvalue()


def _example(arguments: Namespace, terminal: Terminal) -> Exit:
    files = render(_coal_tables(), arguments.place)
    for path in files:
        if os.path.exists(os.path.realpath(path)):
            raise InputError(f"{path} exists already; choose another place for the example")
    write_all(files)
    terminal.say("wrote", ", ".join(map(str, files)))
    words = [word for path in files for word in (f"--{path.stem}", str(path))]
    _print(command_line(["opt-core", "solve", *(words if len(files) > 1 else words[1:])]))
    return Exit.OK


def _coal_tables() -> dict[str, pd.DataFrame]:
    problem, table = datasets.coal(), datasets.coal_table()
    names = table["province"]
    places = {column: table[column] for column in ("latitude", "longitude")}
    sources = {
        "production_min": problem.production_min.round(6),
        "production_max": problem.production_max.round(6),
        "production_cost": problem.production_cost,
    }
    lanes = {"source": names.repeat(len(names)), "target": np.tile(names, len(names))}
    return {
        "sources": pd.DataFrame({"name": names, **sources, **places}),
        "targets": pd.DataFrame({"name": names, "demand": problem.demand, **places}),
        "lanes": pd.DataFrame({**lanes, "cost": problem.cost.ravel()}),
    }


def _print_json(fields: dict[str, Any]) -> None:
    """JSON has no infinity, so that becomes null."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in fields.items()}
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in plain.items()
    }
    _print(json.dumps(finite, indent=2))


def _print(text: str) -> None:
    """Print in whatever the terminal can show, to a reader that may have gone."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
